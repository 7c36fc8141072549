"""Read a few cells of a large array through time, in little memory, however it is chunked."""

import threading
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import deflate
import h5py
import numpy as np
from numpy.typing import NDArray

from windcore.arrays import Ints
from windcore.parallel import on_all_cores

SLAB_VALUES = 4_000_000
UNCHUNKED_TILE = 64
WHOLE_CHUNK_BYTES = 32 * 2**20  # a larger chunk is unpacked piece by piece
PIECE_BYTES = 4 * 2**20
MOST_THREADS = 4
_HDF5 = threading.Lock()  # two threads in that library can crash it, and h5py does not guard every call
_PIPELINES = ([h5py.h5z.FILTER_DEFLATE], [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE])


class _Unusual(Exception):
    """A chunk is absent or stored in another way. HDF5 itself has to read it."""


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


def read_deflated(path: Path, name: str, time_axis: int, cells: Mapping[int, Ints]) -> NDArray[Any] | None:
    """The same as `read_cells`, or None where the variable is not plainly deflated.

    HDF5 unpacks one chunk at a time, and puts all its bytes back in order. Here chunks are unpacked on every
    core with libdeflate, and only the bytes of the wanted cells are picked out. docs/wind.md gives the gain.
    """
    try:
        with h5py.File(path, "r", locking=False) as file:
            variable = file[name]
            plan = variable.id.get_create_plist()
            filters = [plan.get_filter(at)[0] for at in range(plan.get_nfilters())]
            if filters not in _PIPELINES or not cells or file.userblock_size:
                return None
            return _read(path, variable, len(filters) == 2, time_axis, cells)
    except (_Unusual, OSError, RuntimeError, KeyError, zlib.error, deflate.DeflateError):
        return None


def _read(
    path: Path, variable: Any, shuffled: bool, time_axis: int, cells: Mapping[int, Ints]
) -> NDArray[Any]:
    chunk, dtype, steps = np.array(variable.chunks), variable.dtype, variable.shape[time_axis]
    count, length = int(chunk.prod()), int(chunk[time_axis])
    index = np.zeros((len(next(iter(cells.values()))), len(chunk)), dtype=int)
    for axis, along in cells.items():
        index[:, axis] = along
    strides = count // np.cumprod(chunk)
    corners, groups = np.unique(index // chunk * chunk, axis=0, return_inverse=True)
    values = np.empty((len(index), steps), dtype=dtype)

    def read_run(job: tuple[int, range]) -> None:
        group, starts = job
        members, corner = np.flatnonzero(groups.ravel() == group), corners[group].tolist()
        first = index[members] % chunk @ strides
        items = np.add.outer(first, strides[time_axis] * np.arange(length))[:, :, None]
        byte = np.arange(dtype.itemsize)
        wanted = items + byte * count if shuffled else items * dtype.itemsize + byte
        for start in starts:
            corner[time_axis] = start
            picked = _pick(path, variable.id, tuple(corner), count * dtype.itemsize, wanted)
            values[members, start : start + length] = picked.view(dtype)[:, : steps - start, 0]

    starts, run = range(0, steps, length), max(1, min(512, 2_000_000 // count))
    jobs = [
        (group, starts[at : at + run]) for at in range(0, len(starts), run) for group in range(len(corners))
    ]
    on_all_cores(read_run, jobs, MOST_THREADS)
    return values


def _pick(path: Path, handle: Any, corner: tuple[int, ...], size: int, wanted: Ints) -> NDArray[np.uint8]:
    """The bytes at the `wanted` places of one chunk, whose unpacked size is `size`."""
    if size <= WHOLE_CHUNK_BYTES:
        with _HDF5:
            skipped_filters, packed = handle.read_direct_chunk(corner)
        if skipped_filters or len(unpacked := deflate.zlib_decompress(packed, size)) != size:
            raise _Unusual
        return np.frombuffer(unpacked, dtype=np.uint8).take(wanted)
    with _HDF5:
        stored = handle.get_chunk_info_by_coord(corner)
    if stored.byte_offset is None or stored.filter_mask:
        raise _Unusual
    places, order = np.unique(wanted, return_inverse=True)
    picked, stream, done = np.empty(len(places), dtype=np.uint8), zlib.decompressobj(), 0
    with path.open("rb") as file:
        file.seek(stored.byte_offset)
        while not stream.eof:
            packed = stream.unconsumed_tail or file.read(PIECE_BYTES)
            piece = np.frombuffer(stream.decompress(packed, PIECE_BYTES), dtype=np.uint8)
            if not packed and not len(piece):
                raise _Unusual
            first, last = np.searchsorted(places, [done, done + len(piece)])
            picked[first:last] = piece[places[first:last] - done]
            done += len(piece)
    if done != size:
        raise _Unusual
    return picked[order].reshape(wanted.shape)
