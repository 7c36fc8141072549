"""Read a few cells of a large array through time, in little memory, however it is chunked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windcore.arrays import Ints

SLAB_VALUES = 4_000_000
UNCHUNKED_TILE = 64


def read_cells(
    read: Callable[[tuple[slice, ...]], NDArray[Any]],
    shape: Sequence[int],
    chunks: Sequence[int] | None,
    time_axis: int,
    cells: Mapping[int, Ints],
) -> NDArray[Any]:
    """The values, cells by time. `cells` gives each cell's index along every axis but that of time.

    Cells in one chunk are read together, in slabs of whole chunks, so that no chunk is unpacked twice.
    """
    tile = chunks or [1 if axis == time_axis else UNCHUNKED_TILE for axis in range(len(shape))]
    axes, steps = sorted(cells), shape[time_axis]
    index = np.column_stack([cells[axis] for axis in axes] or [np.zeros(1, dtype=int)])
    groups = np.unique(index // ([tile[axis] for axis in axes] or 1), axis=0, return_inverse=True)[1].ravel()
    values = None
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        low, high = index[members].min(axis=0), index[members].max(axis=0) + 1
        length = max(1, SLAB_VALUES // int(np.prod(high - low)) // tile[time_axis]) * tile[time_axis]
        length = min(length, 1024 * tile[time_axis])  # HDF5 sets memory aside for each chunk that it touches
        window = {axis: slice(int(low[n]), int(high[n])) for n, axis in enumerate(axes)}
        within = tuple((index[members] - low).T[: len(axes)])
        for start in range(0, steps, length):
            window[time_axis] = slice(start, min(start + length, steps))
            slab = np.moveaxis(read(tuple(window[axis] for axis in range(len(shape)))), time_axis, -1)
            if values is None:
                values = np.empty((len(index), steps), dtype=slab.dtype)
            values[members, window[time_axis]] = slab[within]
    return np.asarray(values)
