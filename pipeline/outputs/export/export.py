"""A result as files for other programs."""

import math
import zipfile
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from pipeline.geodesy import local_crs
from pipeline.outputs.export import formats, kml, pypsa
from pipeline.outputs.result.contents import Contents, map_layers
from pipeline.outputs.result.fields import FIELDS, as_multipolygon, conform
from pipeline.outputs.result.styles import cost_surface_qml
from pipeline.outputs.safe import atomic_files, atomic_write
from windcore.errors import InputError

Layers = dict[str, gpd.GeoDataFrame]

WIDEST_CORRIDOR_M = 10_000
WIDEST_BAND_PERCENT = 100

_WRITERS: dict[str, Callable[[Contents, Layers, Path], None]] = {
    "shapefile": formats.write_shapefiles,
    "geojson": formats.write_geojson,
    "kml": kml.write,
    "csv": formats.write_tables,
    "pypsa": pypsa.write,
}
_ALWAYS_WGS84 = {"kml": "KML", "pypsa": "A PyPSA network"}
_ASKED_FOR = {"corridors": "a corridor width", "bands": "a band's percentage"}
_WGS84 = pyproj.CRS.from_epsg(4326)
_FILE_SUFFIXES = (".shp", ".geojson", ".json", ".kml", ".kmz", ".csv", ".gpkg", ".tif", ".html", ".xlsx")


class Options(NamedTuple):
    """The choices of `Result.export`."""

    format: str
    crs: Any
    corridor_width_m: float | None
    cost_surface: bool
    band_percent: float | None


def export(
    result: Contents, path: Path, options: Options, *, overwrite: bool, inputs: Sequence[Path]
) -> list[Path]:
    """Write into a folder or a zip. Nothing appears there until every file is complete."""
    _check(result, path, options)
    layers = _layers(result, options)
    if path.suffix.lower() == ".zip" and not path.is_dir():
        with atomic_write(path, overwrite=overwrite, inputs=inputs) as partial:
            folder = partial.with_name("files")
            folder.mkdir()
            _fill(folder, result, layers, options)
            with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
                for file in sorted(folder.iterdir()):
                    archive.write(file, file.name)
        return [path]
    with atomic_files(path, overwrite=overwrite, inputs=inputs) as folder:
        _fill(folder, result, layers, options)
        for name in _ASKED_FOR.keys() - layers.keys() if overwrite else ():
            _check_not_left(path, name, {file.suffix for file in folder.glob("lines.*")})
        return [path / file.name for file in sorted(folder.iterdir())]


def _check(result: Contents, path: Path, options: Options) -> None:
    if options.format not in _WRITERS:
        raise InputError(f"The format {options.format!r} is not known. Use one of {', '.join(_WRITERS)}.")
    if path.suffix.lower() in _FILE_SUFFIXES and not path.is_dir():
        raise InputError(
            f"An export has several files, so {path} cannot hold it. Give a folder, or a name ending in .zip."
        )
    width_m = options.corridor_width_m
    if width_m is not None and not (isinstance(width_m, Real) and 1 <= width_m <= WIDEST_CORRIDOR_M):
        raise InputError(
            f"The corridor width must be from 1 to {WIDEST_CORRIDOR_M:,} metres, not {width_m!r}."
        )
    percent = options.band_percent
    if percent is not None and not (isinstance(percent, Real) and 1 <= percent <= WIDEST_BAND_PERCENT):
        raise InputError(f"The band must be from 1 to {WIDEST_BAND_PERCENT} percent, not {percent!r}.")
    if (width_m or percent) and options.format == "pypsa":
        raise InputError(
            "A PyPSA network has no corridors or bands. Leave them out, or choose another format."
        )
    if (options.cost_surface or percent) and result._details.cost_surface_tif is None:
        raise InputError(
            "This result has no cost surface, because its study has no terrain layers. "
            "Export without it and without bands, or add a [terrain] section to the study."
        )


def _check_not_left(folder: Path, name: str, suffixes: set[str]) -> None:
    """Corridors or bands that are left beside new lines would pass for theirs."""
    for suffix in suffixes & {".shp", ".geojson", ".csv"}:
        if (folder / f"lines{suffix}").exists() and (stale := folder / f"{name}{suffix}").exists():
            raise InputError(
                f"{stale} is from an earlier export, and may not fit the new lines. "
                f"Give {_ASKED_FOR[name]} to replace it, delete it, or choose another folder."
            )


def _chosen_crs(result: Contents, options: Options) -> pyproj.CRS:
    if options.crs is None:
        return _WGS84 if options.format in ("geojson", *_ALWAYS_WGS84) else result.farms.crs
    try:
        crs = pyproj.CRS.from_user_input(options.crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"The coordinate system {options.crs!r} is not known. Give a code such as EPSG:25832."
        ) from error
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{crs.name} is not a coordinate system for maps. Give a code such as EPSG:25832.")
    if options.format in _ALWAYS_WGS84 and not crs.equals(_WGS84, ignore_axis_order=True):
        raise InputError(
            f"{_ALWAYS_WGS84[options.format]} is always in WGS84. Leave the coordinate system out, or choose "
            "another format."
        )
    if options.format == "geojson" and crs.to_authority(min_confidence=100) is None:
        raise InputError(
            "GeoJSON can only name a coordinate system by its code, such as EPSG:25832. "
            "Give one, or export shapefiles."
        )
    return crs


def _layers(result: Contents, options: Options) -> Layers:
    crs = _chosen_crs(result, options)
    layers = map_layers(result)
    if not crs.equals(result.farms.crs):
        layers = {name: _reprojected(layer, crs) for name, layer in layers.items()}
    if options.corridor_width_m is not None:
        layers["corridors"] = _corridors(result.lines, float(options.corridor_width_m), crs)
    if options.band_percent is not None:
        from pipeline.outputs.export.bands import bands  # the search is slow to import

        layers["bands"] = _reprojected(bands(result, float(options.band_percent)), crs)
    if crs.is_geographic and options.format in ("shapefile", "csv"):
        return _unbroken_at_date_line(layers)
    return layers


def _unbroken_at_date_line(layers: Layers) -> Layers:
    """Let longitudes run on past 180, or a shape that crosses there would be drawn around the globe."""
    shapes = [layers[name].geometry.to_numpy() for name in ("lines", "areas", *_ASKED_FOR) if name in layers]
    lon = shapely.get_coordinates(np.concatenate(shapes))[:, 0]
    if not len(lon) or np.ptp(lon % 360) >= np.ptp(lon) - 1:
        return layers
    return {
        name: layer.set_geometry(
            layer.geometry.transform(lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
        )
        for name, layer in layers.items()
    }


def _reprojected(layer: gpd.GeoDataFrame, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    """Refuse a CRS from which the layer would not come back to where it is."""
    try:
        moved = layer.to_crs(crs)
        here, back = (shapely.get_coordinates(each.geometry.to_crs(4326)) for each in (layer, moved))
        with np.errstate(invalid="ignore"):
            error_degrees = np.abs((back - here + 180) % 360 - 180).max(initial=0)
    except pyproj.exceptions.ProjError:
        error_degrees = math.inf
    if not error_degrees < 1e-3:
        raise InputError(
            f"{crs.name} does not cover the area of this plan. Choose a coordinate system that does."
        )
    return moved


def _fill(folder: Path, result: Contents, layers: Layers, options: Options) -> None:
    _WRITERS[options.format](result, layers, folder)
    if options.cost_surface and result._details.cost_surface_tif:
        (folder / "cost_surface.tif").write_bytes(result._details.cost_surface_tif)
        (folder / "cost_surface.qml").write_text(cost_surface_qml(), encoding="utf-8")
    if result.summary["status"] == "edited":
        (folder / "edited.txt").write_text(result.summary["warnings"][0] + "\n", encoding="utf-8")
    if result._details.attribution:
        (folder / "attribution.txt").write_text(result._details.attribution + "\n", encoding="utf-8")


def _corridors(lines: gpd.GeoDataFrame, width_m: float, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    """One right of way a line, cut square at both ends. A line of no length has none."""
    lines = lines[lines["length_km"] > 0]
    strips = [_strip(line, width_m) for line in lines.to_crs(4326).geometry]
    table = lines[["id", "from_id", "to_id", "role", "length_km"]].rename(columns={"id": "line_id"})
    table = table.assign(width_m=width_m, area_ha=[area_m2 / 1e4 for _, area_m2 in strips])
    polygons = gpd.GeoSeries([polygon for polygon, _ in strips], crs=4326).to_crs(crs)
    return gpd.GeoDataFrame(conform(table, FIELDS["corridors"]), geometry=polygons.array)


def _strip(line: shapely.LineString, width_m: float) -> tuple[shapely.MultiPolygon, float]:
    """Buffer a WGS84 line in a projection of its own, whatever the scale of the result's CRS is there."""
    lon, lat = shapely.get_coordinates(line).T
    project = pyproj.Proj(local_crs(shapely.get_coordinates(line)))
    flat = shapely.LineString(np.column_stack(project(lon, lat)))
    strip = flat.buffer(width_m / 2, cap_style="flat")
    back = shapely.transform(strip, lambda x, y: project(x, y, inverse=True), interleaved=False)
    return as_multipolygon(back), strip.area
