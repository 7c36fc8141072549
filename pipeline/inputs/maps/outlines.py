"""Areas that a layer gives as something else: a closed line, or a point with its size."""

import geopandas as gpd
import numpy as np
import shapely

from pipeline.inputs.maps.layer import words_of
from pipeline.inputs.tables.columns import cell_text
from pipeline.numerals import proven_marks, readings
from windcore.arrays import Floats

# The fields that GDAL gives the entities of DXF, DWG and DGN files, as a shapefile cuts them.
_CAD_FIELDS = {"entityhand", "graphicgro"}
_SQUARE_METRES = {
    "km2": 1e6,
    "sqkm": 1e6,
    "ha": 1e4,
    "hectares": 1e4,
    "m2": 1.0,
    "sqm": 1.0,
    "acres": 4046.86,
}
# The World Database on Protected Areas reports its sizes in km², as REP_AREA.
_AREA_FIELDS = {"reparea": 1e6} | {
    start + unit: size for start in ("area", "areain", "size") for unit, size in _SQUARE_METRES.items()
}


def is_drawing(layer: gpd.GeoDataFrame) -> bool:
    """Whether the layer comes from CAD, which has no other way to draw an area than by its outline."""
    return any(str(name).lower()[:10] in _CAD_FIELDS for name in layer.columns)


def closed_as_polygons(shapes: np.ndarray) -> np.ndarray:
    """The shapes, with the area that their lines enclose in place of those lines."""
    is_line = shapely.get_dimensions(shapes) == 1
    if not is_line.any():
        return shapes
    lines = shapely.get_parts(shapes[is_line])
    is_closed = _ends_meet(lines)
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines[~is_closed])))
    lines = np.append(lines[is_closed], joined)
    is_closed = _ends_meet(lines)
    lines[is_closed] = [shapely.Polygon(ring.coords) for ring in lines[is_closed]]
    return np.append(shapes[~is_line], lines)


def _ends_meet(lines: np.ndarray) -> np.ndarray:
    gap = shapely.distance(shapely.get_point(lines, 0), shapely.get_point(lines, -1))
    return np.asarray((gap <= 1e-4 * shapely.length(lines)) & (shapely.get_num_points(lines) > 3))


def size_fields(layer: gpd.GeoDataFrame) -> dict[str, float]:
    """The fields that give an area, each with its unit in m²."""
    units = {name: _AREA_FIELDS.get("".join(words_of(str(name)))) for name in layer.columns}
    return {name: unit for name, unit in units.items() if unit}


def stated_radii_m(layer: gpd.GeoDataFrame) -> Floats:
    """The radius of each point that states its size, and 0 for other shapes."""
    shapes, area = layer.geometry.to_numpy(), np.zeros(len(layer))
    for name, unit in size_fields(layer).items():
        cells = [cell_text(cell) for cell in layer[name]]
        marks = proven_marks([*cells, *layer.head(100).to_numpy().ravel()])
        order = -1 if list(marks) == [","] else 1
        stated = [next(filter(None, readings(cell)[::order]), 0.0) for cell in cells]
        area = np.fmax(area, np.array(stated) * unit)
    area[(shapely.get_dimensions(shapes) != 0) | np.isinf(area)] = 0
    return np.asarray(np.sqrt(area / shapely.get_num_geometries(shapes).clip(1) / np.pi))
