"""Reads the pixels of the rasters that lie under the grid."""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from pipeline.terrain.surface.elevation import CLASS_BITS, SLOPE_MULTIPLIERS
from pipeline.terrain.surface.extent import Layers
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.multipliers import WATER
from pipeline.terrain.surface.sampling import Source
from pipeline.terrain.surface.sheets import Sheet, Sheets
from windcore.parallel import on_all_cores

# Of a raster that would take more than this, only every second pixel is kept, or every third, and so on.
MOST_BYTES = 128_000_000
KNOT_SPACING_M, MOST_KNOTS_ACROSS = 500, 250
WINDOW_PIXELS_ACROSS = 1500
# A line along the edge between two pixels lies in the later one, whatever the rounding.
NUDGE = 1e-8


def read_sheets(layers: Layers, grid: Grid) -> Sheets:
    dem, cover, cost = layers.dem, layers.land_cover, layers.cost
    return Sheets(
        slope=_read(dem.sources(), grid, lambda packed: packed & CLASS_BITS, np.uint8) if dem else (),
        cover=_read(cover.sources(), grid, cover.class_of.take, cover.class_of.dtype.type) if cover else (),
        cost=_read(cost.sources(), grid, np.asarray, np.float32) if cost else (),
        slope_multipliers=SLOPE_MULTIPLIERS,
        cover_multipliers=cover.multipliers if cover else np.ones(1, dtype=np.float32),
        water=cover.names.index(WATER) if cover and WATER in cover.names else -1,
    )


def _read(
    sources: Sequence[Source], grid: Grid, convert: Callable[[np.ndarray], np.ndarray], dtype: type
) -> tuple[Sheet, ...]:
    spacing = max(KNOT_SPACING_M / grid.cell_m, max(grid.shape) / MOST_KNOTS_ACROSS)
    lattice = np.meshgrid(*(spacing * np.arange(math.ceil(side / spacing) + 1) for side in grid.shape[::-1]))
    xy, windows = grid.xy(np.stack(lattice, axis=-1).reshape(-1, 2)), []
    for source in sources:
        mosaic, _, step = source
        knots, box = mosaic.pixels(xy, grid.crs) / step, np.reshape(mosaic.box(), (2, 2)) / step
        first = np.floor(np.maximum(knots.min(axis=0), box[0])).astype(int)
        size = np.ceil(np.minimum(knots.max(axis=0), box[1])).astype(int) - first
        if size.min() > 0:
            windows.append((source, (knots - first).reshape(*lattice[0].shape, 2), first, size))
    needed = np.dtype(dtype).itemsize * sum(math.prod(size.tolist()) for *_, size in windows)
    stride = math.ceil(math.sqrt(needed / MOST_BYTES))
    return tuple(
        Sheet(_values(source, first, size, stride, convert, dtype), knots / stride + NUDGE, spacing)
        for source, knots, first, size in windows
    )


def _values(
    source: Source,
    first: np.ndarray,
    size: np.ndarray,
    stride: int,
    convert: Callable[[np.ndarray], np.ndarray],
    dtype: type,
) -> np.ndarray:
    (left, top), (_, read, step) = first.tolist(), source
    values: np.ndarray = np.empty(-(-size[::-1] // stride), dtype=dtype)
    side = max(WINDOW_PIXELS_ACROSS // (stride * max(step)), 1)

    def fill(corner: tuple[int, ...]) -> None:
        part = values[corner[0] : corner[0] + side, corner[1] : corner[1] + side]
        pixels = read(top + stride * corner[0], left + stride * corner[1], *(stride * n for n in part.shape))
        part[...] = convert(pixels[stride // 2 :: stride, stride // 2 :: stride])

    on_all_cores(fill, list(product(*(range(0, length, side) for length in values.shape))), most=8)
    return values
