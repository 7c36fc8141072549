"""Coordinate systems: those that the study names, and the one of the result."""

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion
from pyproj.exceptions import ProjError

from pipeline.feedback import Feedback
from pipeline.inputs.places.outliers import check_near, nearest, unwrapped, wrapped
from pipeline.inputs.places.points import Farms, Places
from windcore.arrays import Floats
from windcore.errors import InputError

UTM_REACH_KM = 600.0
"""This far from its central meridian, a UTM zone is still true to 0.5%."""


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


def crs_name(crs: CRS) -> str:
    """Such as "WGS 84 (EPSG:4326)"."""
    code = crs.to_json_dict().get("id")
    return f"{crs.name} ({code['authority']}:{code['code']})" if code else crs.name


def result_crs(requested: str | None, farms: Farms, loads: Places, feedback: Feedback) -> str:
    """The CRS of the result, as a code or as WKT, once the farms and loads are seen to belong together."""
    check_near(farms, "farm", loads, "load", feedback, needed=True)
    if len(loads) > 1:
        check_near(loads, "load", farms, "farm", feedback, needed=False)
    used = np.unique(nearest(farms.lon, farms.lat, loads)[1])
    lon, lat = np.concatenate([farms.lon, loads.lon[used]]), np.concatenate([farms.lat, loads.lat[used]])
    crs = parse_crs(requested, "crs") if requested else _local_crs(unwrapped(lon), lat)
    if requested:
        _check_shows(crs, lon, lat, feedback)
    feedback.note("Result", f"coordinates in {crs_name(crs)}")
    code = crs.to_json_dict().get("id")
    return f"{code['authority']}:{code['code']}" if code else crs.to_wkt()


def _local_crs(lon: Floats, lat: Floats) -> CRS:
    """The UTM zone of the study's middle, or else an equidistant map that is centred there."""
    middle_lon, middle_lat = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
    zone = int((middle_lon + 180) // 6)
    reach_km = 111.32 * np.abs(lon - (6 * zone - 177)) * np.cos(np.radians(lat))
    if reach_km.max() <= UTM_REACH_KM and lat.min() >= -80 and lat.max() <= 84:
        return CRS.from_epsg((32601 if middle_lat >= 0 else 32701) + zone % 60)
    centre = round(float(middle_lat), 1), round(float(wrapped(middle_lon)), 1)
    name = f"Azimuthal equidistant at latitude {centre[0]:g}, longitude {centre[1]:g}"
    return CRS(
        ProjectedCRS(AzimuthalEquidistantConversion(*centre), name, geodetic_crs=CRS("EPSG:4326")).to_wkt()
    )


def _check_shows(crs: CRS, lon: Floats, lat: Floats, feedback: Feedback) -> None:
    refusal = InputError(
        f"crs is {crs_name(crs)}, which cannot show a study near longitude {lon[0]:.1f}, latitude "
        f"{lat[0]:.1f}. Choose one for that part of the world, or remove crs to let Windcore choose."
    )
    try:
        transformer = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    except ProjError:
        raise refusal from None
    x, y = transformer.transform(lon, lat)
    drift_m = Geod(ellps="WGS84").inv(lon, lat, *transformer.transform(x, y, direction="INVERSE"))[2]
    outside_km = _outside_km(crs, lon, lat)
    if not (drift_m < 10).all() or outside_km.min() > 1_500:
        raise refusal
    if outside_km.max() > 300:
        feedback.warn(
            f"crs is {crs_name(crs)}, and the study reaches {outside_km.max():,.0f} km beyond the area that "
            "it is made for. The map may look distorted. Lengths and costs are not affected."
        )
    edge = transformer.transform([179.999, -179.999, 179.997], [lat[0]] * 3)[0]
    if unwrapped(lon).max() > 180 and abs(edge[1] - edge[0]) > 1_000 * abs(edge[2] - edge[0]) + 1:
        feedback.warn(
            f"The study crosses the date line, where {crs_name(crs)} is cut in two. Remove crs for a whole "
            "map."
        )


def _outside_km(crs: CRS, lon: Floats, lat: Floats) -> Floats:
    """About how far each point lies outside the area that the CRS is made for."""
    if crs.area_of_use is None:
        return np.zeros(len(lon))
    west, south, east, north = crs.area_of_use.bounds
    width = east - west if east >= west else east - west + 360
    across = np.maximum(0, np.abs(wrapped(lon - west - width / 2)) - width / 2) * np.cos(np.radians(lat))
    return 111.2 * np.hypot(across, lat - np.clip(lat, south, north))
