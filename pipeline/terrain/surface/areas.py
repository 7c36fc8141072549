"""Exclusions and priced areas on the cells of the grid."""

import geopandas as gpd
import numpy as np
import shapely
from rasterio.features import rasterize

from pipeline.terrain.surface.constraints import CLEARANCE_M, Priced, all_shapes
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.sampling import cell_means
from pipeline.terrain.surface.shapes import (
    LONGEST_EDGE_M,
    Shapes,
    reproject,
)
from windcore.arrays import Bools, Floats

SAMPLES_ACROSS = 4
BLOCK_CELLS = 512


def excluded_cells(exclusions: Shapes, grid: Grid) -> Bools:
    """Every cell that an exclusion touches."""
    return _burn(shapely.buffer(exclusions, CLEARANCE_M, quad_segs=2), grid, 1, all_touched=True).view(bool)


def cells_within(shapes: Shapes, grid: Grid) -> Bools:
    """Every cell whose middle lies in one of the shapes."""
    return _burn(shapes, grid, 1, all_touched=False).view(bool)


def area_factor(layers: Priced, grid: Grid) -> Floats:
    """The mean multiplier of each cell. Where layers overlap, that farthest from 1 counts, and only once.

    A cell that an area only grazes is never wholly free of it.
    """
    factor = np.ones(grid.shape, dtype=np.float32)
    prices = sorted({price for _, price in layers}, key=lambda price: abs(price - 1))
    trees = [shapely.STRtree(all_shapes(tuple(one for one in layers if one[1] == at))) for at in prices]
    for cells, block in grid.blocks(BLOCK_CELLS):
        samples = np.zeros((block.height * SAMPLES_ACROSS, block.width * SAMPLES_ACROSS), dtype=np.float32)
        grazed = np.zeros(block.shape, dtype=np.float32)
        for price, tree in zip(prices, trees, strict=True):
            near = tree.geometries[tree.query(shapely.box(*block.bounds))]
            near = shapely.clip_by_rect(near, *block.padded(1).bounds)
            if len(near := near[~shapely.is_empty(near)]):
                np.copyto(samples, price - 1, where=_burn(near, block, SAMPLES_ACROSS, all_touched=False) > 0)
                grazed[_burn(near, block, 1, all_touched=True) > 0] = (price - 1) / (4 * SAMPLES_ACROSS**2)
        if grazed.any():
            means = cell_means(samples, SAMPLES_ACROSS)
            factor[cells] += np.where(means != 0, means, grazed)
    return factor


def area_layer(exclusions: Shapes, avoid: Shapes, source: str, target: str) -> gpd.GeoDataFrame:
    shapes = reproject(
        shapely.segmentize(np.concatenate([exclusions, avoid]), LONGEST_EDGE_M), source, target
    )
    kinds = np.array(["exclusion"] * len(exclusions) + ["avoid"] * len(avoid), dtype=object)
    return gpd.GeoDataFrame({"kind": kinds}, geometry=list(shapes), crs=target)


def _burn(shapes: Shapes, grid: Grid, across: int, *, all_touched: bool) -> np.ndarray:
    burnt = np.zeros((grid.height * across, grid.width * across), dtype=np.uint8)
    if len(shapes):
        transform = grid.transform @ grid.transform.scale(1 / across)
        rasterize(shapes, out=burnt, transform=transform, all_touched=all_touched)
    return burnt
