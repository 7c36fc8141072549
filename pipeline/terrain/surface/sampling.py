"""Looks up a raster at evenly spaced points in each routing cell, reading only the window beneath them.

GDAL's `WarpedVRT` warps only a file, whereas slope is worked out on the DEM's own pixels, across the edges of
tiles, before it is sampled. On one plain file it is quicker: 0.15 s against 0.28 s for 4 million samples.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pipeline.inputs.maps.rasters import Mosaic
from pipeline.terrain.surface.grid import Grid
from windcore.arrays import Floats, Ints

MOST_SAMPLES_ACROSS = 8
MOST_CELLS_SAMPLED_FINER = 1_500_000
LARGEST_WINDOW_PIXELS = 6_000_000
KNOTS = 17

Reader = Callable[[int, int, int, int], np.ndarray]
"""Gives the classes or the positive values in a window (top, left, height, width). 0 is no data."""
Source = tuple[Mosaic, Reader, tuple[int, int]]
"""A mosaic, its reader, and how many of its pixels, across and down, the reader takes for one."""


def samples_across(cell_m: float, pixel_m: float, finer: int) -> int:
    """How many samples across a routing cell see every pixel in it, and up to `finer` where that is few."""
    usual, more = (math.ceil(times * cell_m / pixel_m - 0.01) for times in (1, finer))
    return min(max(usual, min(more, finer), 1), MOST_SAMPLES_ACROSS)


def finer_samples(grid: Grid) -> int:
    """With one sample a cell, a search sees pixels up to half a cell out of place. More take longer."""
    return 3 if grid.height * grid.width <= MOST_CELLS_SAMPLED_FINER else 1


def sample_all(
    sources: Sequence[Source],
    block: Grid,
    across: int,
    dtype: type = np.uint16,
) -> np.ndarray:
    """Sample several mosaics, each with its reader and step. A later one fills the gaps of the earlier."""
    samples: np.ndarray = np.zeros((block.height * across, block.width * across), dtype=dtype)
    for mosaic, read, step in sources:
        if not samples.all():
            samples = np.where(samples > 0, samples, _sample(mosaic, block, across, read, step, dtype))
    return samples


def _sample(
    mosaic: Mosaic, block: Grid, across: int, read: Reader, step: tuple[int, int], dtype: type
) -> Ints:
    """The class at `across` × `across` points in each cell. `read` works in pixels `step` wide and high.

    A few points are projected exactly and the rest interpolated, which errs by a hundredth of a cell.
    """
    knots = np.meshgrid(np.linspace(0, block.width, KNOTS), np.linspace(0, block.height, KNOTS))
    pixels = mosaic.pixels(block.xy(np.stack(knots, axis=-1).reshape(-1, 2)), block.crs)
    classes: Ints = np.zeros((block.height * across, block.width * across), dtype=dtype)
    left, top, right, bottom = mosaic.box()
    if (pixels.max(axis=0) < (left, top)).any() or (pixels.min(axis=0) > (right, bottom)).any():
        return classes
    columns, rows = (
        _interpolate(pixels[:, axis].reshape(KNOTS, KNOTS) / step[axis], classes.shape)
        .clip(first // step[axis] - 1, last // step[axis] + 1)
        .astype(np.int32)
        for axis, first, last in ((0, left, right), (1, top, bottom))
    )
    _look_up(rows, columns, read, classes, LARGEST_WINDOW_PIXELS // (step[0] * step[1]))
    return classes


def cell_means(values: Floats, across: int) -> Floats:
    """The mean of the samples in each cell."""
    rows = sum(values[offset::across] for offset in range(across))
    return np.asarray(sum(np.asarray(rows)[:, offset::across] for offset in range(across))) / across**2


def cell_centres(samples: Ints, across: int) -> Ints:
    """The sample at the middle of each cell."""
    return samples[across // 2 :: across, across // 2 :: across]


def _interpolate(knots: Floats, shape: tuple[int, ...]) -> Floats:
    for size in reversed(shape):
        knots = knots.T
        place = (np.arange(size) + 0.5) / size * (KNOTS - 1)
        before = place.astype(int)
        knots = knots[before] + np.diff(knots, axis=0)[before] * (place - before)[:, None]
    return np.floor(knots + 1e-6)


def _look_up(rows: Ints, columns: Ints, read: Reader, classes: Ints, largest: int) -> None:
    top, left = int(rows.min()), int(columns.min())
    height, width = int(rows.max()) + 1 - top, int(columns.max()) + 1 - left
    if height * width <= max(largest, 1):
        classes[...] = read(top, left, height, width).take((rows - top) * width + (columns - left))
        return
    halves = (np.array_split(array, 2, axis=int(np.argmax(rows.shape))) for array in (rows, columns, classes))
    for half_rows, half_columns, half_classes in zip(*halves, strict=True):
        _look_up(half_rows, half_columns, read, half_classes, largest)
