"""Coordinate systems as the study and the messages name them."""

from typing import Any

from pyproj import CRS
from pyproj.exceptions import ProjError

from windcore.errors import InputError


def parse_crs(text: str, key: str) -> CRS:
    """The horizontal coordinate system that a key names."""
    try:
        crs = CRS.from_user_input(text).to_2d()
    except ProjError:
        raise InputError(
            f'{key} = "{text[:80]}" is not a coordinate system that Windcore knows. Give its code, such as '
            '"EPSG:4326". QGIS shows it in the properties of a layer.'
        ) from None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f'{key} = "{text[:80]}" ({crs.name}) is not a coordinate system for maps. Give one such as '
            '"EPSG:4326".'
        )
    return crs


def on_earth(stated: Any) -> CRS | None:
    """The system that a file states. None for a local one, or the stand-in of a GeoPackage that has none."""
    crs = CRS(stated) if stated else None
    known = crs and (crs.is_geographic or crs.is_projected) and not crs.name.lower().startswith("undefined")
    return crs if known else None


def crs_name(crs: CRS) -> str:
    """Such as "WGS 84 (EPSG:4326)"."""
    return f"{crs.name} ({code})" if (code := crs_code(crs)) else crs.name


def crs_code(crs: CRS) -> str | None:
    """Such as "EPSG:4326", where the system states its own code. None is searched for."""
    code = crs.to_json_dict().get("id")
    return f"{code['authority']}:{code['code']}" if code else None
