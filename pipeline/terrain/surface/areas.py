"""Exclusions and areas to avoid."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from rasterio.features import rasterize

from pipeline.feedback import Feedback
from pipeline.inputs.files import expand, label_of
from pipeline.inputs.maps.crs import crs_name
from pipeline.inputs.maps.read_layer import read_layer
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.sampling import cell_means
from pipeline.terrain.surface.shapes import LONGEST_EDGE_M, Shapes, reproject, shapes_within
from pipeline.text import counted
from windcore.arrays import Bools, Floats
from windcore.errors import InputError

# A cell this near to an exclusion is blocked, so that no rounding or reprojection carries a line into one.
CLEARANCE_M = 1.0
HAIRLINE_M = 0.05
SAMPLES_ACROSS = 4


def read_exclusions(sources: Any, crs: str | None, grid: Grid, feedback: Feedback) -> Shapes:
    """Polygons. A line or a point becomes a very thin one."""
    key = "terrain.exclusions"
    layers = [_read(source, key, crs, grid, feedback) for source in expand(sources, key)]
    shapes = np.concatenate([np.empty(0, dtype=object), *layers])
    thin = shapely.get_dimensions(shapes) < 2
    shapes[thin] = shapely.buffer(shapes[thin], HAIRLINE_M, quad_segs=1)
    return shapes


def read_areas_to_avoid(sources: Any, crs: str | None, grid: Grid, feedback: Feedback) -> Shapes:
    layers = [np.empty(0, dtype=object)]
    for source in expand(sources, "terrain.avoid"):
        shapes = _read(source, "terrain.avoid", crs, grid, feedback)
        layers.append(shapes[shapely.get_dimensions(shapes) == 2])
        if len(layers[-1]) < len(shapes):
            problem = (
                f"{label_of(source, 'terrain.avoid')} holds lines or points, which have no area to avoid."
            )
            if not len(layers[-1]):
                raise InputError(f"{problem} Buffer them into polygons, or give them as terrain.exclusions.")
            feedback.warn(f"{problem} Only its polygons are used.")
    return np.concatenate(layers)


def excluded_cells(exclusions: Shapes, grid: Grid) -> Bools:
    """Every cell that an exclusion touches."""
    return _burn(shapely.buffer(exclusions, CLEARANCE_M, quad_segs=2), grid, 1, all_touched=True).view(bool)


def covered_share(areas: shapely.STRtree, block: Grid) -> Floats:
    """How much of each cell the areas cover. A cell that they only graze is never wholly free."""
    near = shapely.clip_by_rect(
        areas.geometries[areas.query(shapely.box(*block.bounds))], *block.padded(1).bounds
    )
    near = near[~shapely.is_empty(near)]
    share = cell_means(_burn(near, block, SAMPLES_ACROSS, all_touched=False), SAMPLES_ACROSS)
    return np.maximum(share, _burn(near, block, 1, all_touched=True) / (4 * SAMPLES_ACROSS**2))


def area_layer(exclusions: Shapes, avoid: Shapes, source: str, target: str) -> gpd.GeoDataFrame:
    shapes = reproject(
        shapely.segmentize(np.concatenate([exclusions, avoid]), LONGEST_EDGE_M), source, target
    )
    kinds = np.array(["exclusion"] * len(exclusions) + ["avoid"] * len(avoid), dtype=object)
    return gpd.GeoDataFrame({"kind": kinds}, geometry=list(shapes), crs=target)


def _read(source: Any, key: str, crs: str | None, grid: Grid, feedback: Feedback) -> Shapes:
    layer = read_layer(source, key=key, feedback=feedback, crs=crs, bbox=grid.box_in_degrees())
    shapes, label = shapes_within(layer.geometry.to_numpy(), layer.crs, grid), label_of(source, key)
    if not len(shapes):
        feedback.warn(
            f"{label} has nothing near the farms and loads, so it changes no route. If it should, check its "
            "coordinate system."
        )
    feedback.note(
        "Areas to avoid" if key == "terrain.avoid" else "Exclusions",
        f"{label} in {crs_name(layer.crs)}: {counted(len(shapes), 'shape')} in the study, "
        f"{shapely.area(shapes).sum() / 1e6:,.1f} km²",
    )
    return shapes


def _burn(shapes: Shapes, grid: Grid, across: int, *, all_touched: bool) -> np.ndarray:
    burnt = np.zeros((grid.height * across, grid.width * across), dtype=np.uint8)
    if len(shapes):
        transform = grid.transform @ grid.transform.scale(1 / across)
        rasterize(shapes, out=burnt, transform=transform, all_touched=all_touched)
    return burnt
