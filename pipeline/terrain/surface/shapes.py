"""Brings the shapes of a layer into the routing grid's CRS."""

from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from pipeline.geodesy import project
from pipeline.terrain.surface.grid import Grid

Shapes = np.ndarray
"""An array of Shapely geometries."""

# An edge that is straight in one CRS bends in another. Over this length it bends by centimetres.
LONGEST_EDGE_M = 500.0


def shapes_within(shapes: Shapes, crs: Any, grid: Grid) -> Shapes:
    """The valid, single parts that lie in the grid, cut at its edge."""
    system = CRS(crs).to_2d()
    source = system.to_wkt()
    metres = 111_000 if system.is_geographic else system.axis_info[0].unit_conversion_factor
    boxes = grid.boxes_in(source)
    if system.is_geographic:
        boxes = [(w + turn, s, e + turn, n) for w, s, e, n in boxes for turn in (0, 360, -360)]
    shapes = shapely.force_2d(shapes)
    near = np.concatenate([shapes[:0], *(clipped(shapes, shapely.box(*box)) for box in boxes)])
    moved = reproject(shapely.segmentize(near, LONGEST_EDGE_M / metres), source, grid.crs)
    return clipped(moved, shapely.box(*grid.bounds))


def reproject(shapes: Shapes, source: str, target: str) -> Shapes:
    return shapes if source == target else shapely.transform(shapes, lambda xy: project(xy, source, target))


def single_parts(shapes: Shapes) -> Shapes:
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes = shapely.get_parts(shapes)
    return shapes[~shapely.is_empty(shapes) & ~shapely.is_missing(shapes)]


def clipped(shapes: Shapes, box: shapely.Polygon) -> Shapes:
    shapely.prepare(box)
    near = shapes[shapely.intersects(box, shapely.envelope(shapes))]
    broken = ~shapely.is_valid(near)
    near[broken] = shapely.make_valid(near[broken], method="structure")
    crossing = ~shapely.contains(box, near)
    near[crossing] = shapely.intersection(near[crossing], box)
    return single_parts(near)
