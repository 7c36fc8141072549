"""Both ways of reading cells give what plain indexing does, whatever the chunking."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.wind.formats import cells
from tests.wind.making import Reading, assert_same, era5, saved

SHAPE = (23, 11, 17)


@given(
    chunks=st.tuples(*(st.integers(1, size) for size in SHAPE)),
    time_axis=st.integers(0, 2),
    dtype=st.sampled_from(["<f4", ">f4", "<i2", "<f8"]),
    shuffle=st.booleans(),
    piecewise=st.booleans(),
)
def test_any_chunking(tmp_path_factory, chunks, time_axis, dtype, shuffle, piecewise):
    random = np.random.default_rng(0)
    whole = random.normal(0, 1000, SHAPE).astype(dtype)
    wanted = {axis: random.integers(0, size, 7) for axis, size in enumerate(SHAPE) if axis != time_axis}
    expected = np.moveaxis(whole, time_axis, -1)[tuple(wanted.values())]
    path = tmp_path_factory.mktemp("chunks") / "data.h5"
    with h5py.File(path, "w") as file:
        file.create_dataset("wind", data=whole, chunks=chunks, compression="gzip", shuffle=shuffle)
    with pytest.MonkeyPatch.context() as patch:
        if piecewise:
            patch.setattr(cells, "WHOLE_CHUNK_BYTES", 0)
            patch.setattr(cells, "PIECE_BYTES", 50)
            patch.setattr(cells, "SLAB_VALUES", 20)
        np.testing.assert_array_equal(cells.read_deflated(path, "wind", time_axis, wanted), expected)
        for layout in (chunks, None):
            found = cells.read_cells(whole.__getitem__, SHAPE, layout, time_axis, wanted)
            np.testing.assert_array_equal(found, expected)


def test_only_the_chunks_with_cells_are_touched():
    touched = np.zeros((50, 100, 100), dtype=int)

    def read(window):
        touched[window] += 1
        return touched[window]

    cells.read_cells(read, touched.shape, (10, 10, 10), 0, {1: np.array([3, 4, 95]), 2: np.array([3, 3, 90])})
    assert touched.sum() == 3 * 50


def test_unwritten_chunks_and_other_filters_are_left_to_the_library(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file.create_dataset("holes", (4, 4), "f4", chunks=(2, 2), compression="gzip")[:2] = 1
        file.create_dataset("checked", data=np.ones((4, 4)), compression="gzip", fletcher32=True)
    for name in ("holes", "checked"):
        assert cells.read_deflated(tmp_path / "data.h5", name, 0, {1: np.array([0])}) is None


def test_a_compressed_file_equals_a_plain_one(tmp_path, monkeypatch):
    plain = Reading(series=saved(era5(), tmp_path / "plain.nc"))
    encoding = {name: {"zlib": True, "chunksizes": (7, 3, 2)} for name in ("u100", "v100")}
    monkeypatch.setattr("pipeline.wind.formats.netcdf.read_cells", None)
    monkeypatch.setattr("pipeline.wind.formats.netcdf.LARGE_VALUES", 0)
    assert_same(Reading(series=saved(era5(), tmp_path / "small.nc", encoding=encoding)), plain, atol=0)
