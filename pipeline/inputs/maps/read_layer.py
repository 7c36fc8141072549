"""Any vector layer or table of positions, as valid flat geometry in a known coordinate system."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, transformer
from pipeline.inputs.files import expand, label_of, split_filter, split_layer
from pipeline.inputs.maps.archives import members_of
from pipeline.inputs.maps.coordinates import read_table_layer
from pipeline.inputs.maps.crs import crs_name, on_earth, parse_crs
from pipeline.inputs.maps.filters import filtered
from pipeline.inputs.maps.layer import Layer, LayerRequest, unique_names
from pipeline.inputs.maps.vectors import holds_layers, read_vector
from pipeline.text import counted, listed
from windcore.arrays import Floats
from windcore.errors import InputError

Box = tuple[float, float, float, float]
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def read_layer(
    source: Path | pd.DataFrame,
    *,
    key: str,
    feedback: Feedback,
    crs: str | None = None,
    bbox: Box | None = None,
) -> gpd.GeoDataFrame:
    """The features that have a geometry, in the layer's own CRS. `crs` serves where the file states none.

    `bbox` is west, south, east and north in WGS84 degrees. Across the date line, west exceeds east or east
    exceeds 180. Features that touch it are kept whole, and others may be left out.
    """
    found = open_layer(source, LayerRequest(key=key, feedback=feedback, crs=crs), bbox)
    shapeless = np.flatnonzero(found.frame.geometry.isna())
    if len(shapeless):
        feedback.warn(f"{found.label} has no geometry in {found.rows(shapeless)}, which the plan leaves out.")
    frame = found.frame.drop(index=found.frame.index[shapeless])
    if box := _box_in(frame.crs, bbox, frame.total_bounds if len(frame) else None):
        frame = frame[shapely.intersects(shapely.envelope(frame.geometry.to_numpy()), shapely.box(*box))]
    return frame.reset_index(drop=True)


def open_layer(source: Path | pd.DataFrame, request: LayerRequest, bbox: Box | None = None) -> Layer:
    """Every row of one source. The frame has a CRS, and None in place of an empty geometry."""
    first, *more = expand(source, request.key)
    if more:
        raise InputError(
            f"{request.key} matches several files: {listed(one.name for one in [first, *more])}. Name one."
        )
    if isinstance(first, Path):
        first, subset = split_filter(first)
        first, name = split_layer(first)
        both = f"({subset}) AND ({request.filter})" if subset and request.filter else subset or request.filter
        request = replace(request, layer=request.layer or name, filter=both)
        first = _table_within(first, request.key) or first
    if isinstance(first, gpd.GeoDataFrame) and first.active_geometry_name in first.columns:
        layer = filtered(_from_memory(first, request))
    elif isinstance(first, Path) and first.suffix.lower() not in _TABLES:
        layer = filtered(
            read_vector(first, request, lambda info: _window(info, bbox)), may_be_empty=bool(bbox)
        )
        if bbox and request.filter and layer.frame.empty:  # a slip in the filter, or nothing in this area?
            layer = filtered(read_vector(first, request, lambda _: None))
    else:
        layer = _with_prj(read_table_layer(first, request), first)
    return _with_crs(_repaired(layer))


def _table_within(path: Path, key: str) -> Path | None:
    """The one table of an archive that holds no map layer. A text file counts only where it is alone."""
    members = None if path.suffix.lower() in _TABLES else members_of(path, key)
    if not members or holds_layers(members):
        return None
    tables = [one for one in members if one.name.lower().endswith(_TABLES)]
    tables = [one for one in tables if len(members) == 1 or not one.name.lower().endswith(".txt")]
    return tables[0].on_disk() if len(tables) == 1 else None


def _from_memory(given: gpd.GeoDataFrame, request: LayerRequest) -> Layer:
    keep_index = given.index.name is not None and given.index.name not in given.columns
    fields = pd.DataFrame(given.drop(columns=[given.active_geometry_name, "geometry"], errors="ignore"))
    fields = fields.reset_index(drop=not keep_index)
    fields.columns = unique_names(fields.columns)
    frame = gpd.GeoDataFrame(fields, geometry=given.geometry.array.copy())
    frame.index += 1
    style = request.number_style()
    return Layer(frame, label_of(given, request.key), "row", "memory", request, style, ("a layer in memory",))


def _with_prj(layer: Layer, source: Any) -> Layer:
    """QGIS writes the coordinate system of a CSV file beside it."""
    if isinstance(source, Path) and source.suffix.lower() == ".csv" and layer.frame.crs is None:
        prj = source.with_suffix(".prj")
        if prj.is_file() and not layer.request.crs and not source.with_suffix(".shp").exists():
            crs = parse_crs(prj.read_text(encoding="utf-8-sig", errors="replace"), prj.name)
            return replace(layer, frame=layer.frame.set_crs(crs))
    return layer


def _repaired(layer: Layer) -> Layer:
    shapes = shapely.force_2d(layer.frame.geometry.to_numpy())
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    shapes[owners[~(np.abs(points) < 1e30).all(axis=1)]] = None
    shapes[shapely.is_empty(shapes)] = None
    invalid = ~shapely.is_valid(shapes) & (shapely.get_dimensions(shapes) == 2)
    if invalid.any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        layer.request.feedback.note(layer.label, f"{counted(int(invalid.sum()), 'invalid polygon')} repaired")
    return replace(layer, frame=layer.frame.set_geometry(gpd.array.from_shapely(shapes, crs=layer.frame.crs)))


def _with_crs(layer: Layer) -> Layer:
    bounds = shapely.bounds(layer.frame.geometry.to_numpy())
    crs = _crs_of(layer, bounds[~np.isnan(bounds[:, 0])])
    x, y = np.abs(bounds[:, ::2]).max(axis=1), np.abs(bounds[:, 1::2]).max(axis=1)
    if crs.is_geographic and len(off := np.flatnonzero((x > 360.5) | (y > 90.5))):
        swapped = bool((x[off] <= 90).all() and (y[off] <= 360).all())
        raise InputError(_off_the_globe(layer, off, bounds[off[0]], swapped=swapped))
    frame = layer.frame.set_crs(crs, allow_override=True)
    return replace(layer, frame=frame, facts=(*layer.facts, f"coordinates in {crs_name(crs)}"))


def _crs_of(layer: Layer, bounds: Floats) -> CRS:
    """The file's CRS, or else the study's, or else WGS84: the first that the coordinates can be in."""
    request, stated, key = layer.request, on_earth(layer.frame.crs), layer.request.setting("crs")
    given = parse_crs(request.crs, key) if request.crs else None
    if not len(bounds):
        return stated or given or CRS("EPSG:4326")
    in_degrees = bool((np.abs(bounds).max(axis=1) <= 360.5).any())
    if stated and (stated.is_projected or in_degrees):
        if given and request.of_points and not stated.equals(given, ignore_axis_order=True):
            request.feedback.warn(f"{key} is not used, since {layer.label} is in {crs_name(stated)}.")
        return stated
    if given and given.is_geographic == in_degrees:
        return given
    if not in_degrees:
        raise InputError(
            f"The coordinates of {layer.label}, such as {bounds[0, 0]:.10g}, {bounds[0, 1]:.10g}, are not "
            f'degrees, and no projected coordinate system is stated. Set {key}, such as "EPSG:32632". If '
            "they are meant as degrees, their decimal mark has been lost."
        )
    if given and request.of_points:
        raise InputError(
            f"The coordinates of {layer.label} look like degrees, but {key} is {crs_name(given)}. Set {key} "
            '= "EPSG:4326". The coordinate system of the result is crs, above the first section.'
        )
    request.feedback.warn(
        f"{layer.label} states no coordinate system, and is read as WGS84 longitude and latitude. "
        f"Set {key} to confirm or change that."
    )
    return CRS("EPSG:4326")


def _off_the_globe(layer: Layer, rows: Any, corner: Any, *, swapped: bool) -> str:
    request, remedy = layer.request, "Correct the position."
    if swapped and request.of_points and layer.form == "table":
        keys = f"{request.setting('x_field')} and {request.setting('y_field')}"
        remedy = f"The two seem swapped. Correct them, or name the right columns in {keys}."
    elif swapped:
        remedy = 'The two seem swapped. "Swap X and Y coordinates" in QGIS puts them right.'
    place = f"longitude {corner[0]:g}, latitude {corner[1]:g}"
    return f"{layer.label}, {layer.rows(rows)}: {place} is not on the globe. {remedy}"


def _window(info: dict[str, Any], bbox: Box | None) -> Box | None:
    """The box for GDAL to read. None where the whole layer is needed to judge its coordinate system."""
    crs, bounds = on_earth(info["crs"]), info["total_bounds"]
    doubtful = not crs or (crs.is_geographic and (bounds is None or np.abs(bounds[1::2]).max() > 90.001))
    return None if doubtful else _box_in(crs, bbox, bounds)


def _box_in(crs: Any, bbox: Box | None, bounds: Any) -> Box | None:
    """The box in the layer's coordinates, a little enlarged. None where it has no safe equivalent."""
    if bbox is None or bounds is None:
        return None
    past_date_line = crs.is_geographic and max(-bounds[0], bounds[2]) > 180.001
    if past_date_line or not -180 <= bbox[0] <= bbox[2] <= 180:
        return None
    try:
        box = transformer(WGS84, crs.to_wkt()).transform_bounds(*bbox, 101)
    except ProjError:
        return None
    if not np.isfinite(box).all() or box[0] > box[2]:
        return None
    margin = 0.001 * max(box[2] - box[0], box[3] - box[1])
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin
