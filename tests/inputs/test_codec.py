"""Values come back from their bytes as they were, and bytes can name no foreign code."""

import hashlib
import json
import pickle
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from pipeline.codec import decode, encode
from windcore import Wind


def again(value):
    return decode(bytearray().join(encode(value)))


def test_plain_values_keep_their_types():
    value = {
        (1, 2): [None, True, 2**70, 0.1, float("inf")],
        "風\n\udc80": (b"\0\n", b"", ("bytes", 0, 1)),
        3: {},
    }
    assert repr(again(value)) == repr(value)
    assert again(np.int32(3)) == 3


@pytest.mark.parametrize(
    "array",
    [
        np.arange(12.0).reshape(3, 4).T,
        np.arange(9, dtype=">i2")[::2],
        np.empty((0, 2), np.float32),
        np.array(True),
        np.array(["2024-01-01"], "datetime64[s]"),
        np.array([shapely.Point(0.1, 2, 3), shapely.Polygon(), None, "text"]),
    ],
)
def test_an_array_is_the_same_and_fit_for_compiled_code(array):
    _, found = again((b"odd", array))
    np.testing.assert_array_equal(found, array, strict=True)
    assert found.flags.writeable and found.flags.aligned and found.flags.c_contiguous


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin"])
def test_times_keep_their_zone(zone):
    times = pd.date_range("2024-10-26", periods=72, freq="h", tz=zone, name="time", unit="s")
    for some in (times, times[[0, 5, 6]]):
        pd.testing.assert_index_equal(again(some), some)
        assert again(some).freq == some.freq


@pytest.mark.parametrize("rows", [[], [1, 0]])
def test_a_layer_keeps_its_fields_and_crs(rows):
    fields = {"kind": ["avoid", None], "km": [1.5, np.nan], "count": [1, 2]}
    layer = gpd.GeoDataFrame(fields, geometry=[shapely.box(0, 0, 1, 0.1), None], crs=25832).iloc[rows]
    assert_geodataframe_equal(again(layer), layer, check_index_type=False)


def test_a_dataclass_keeps_its_fields():
    wind = Wind.from_series(np.random.default_rng(0).random((3, 48)))
    found = again(wind)
    assert type(found) is Wind
    np.testing.assert_equal(vars(found), vars(wind))


@dataclass
class Foreign:
    pass


@pytest.mark.parametrize("value", [Foreign(), Wind, print, {1}, pd.Series([1])])
def test_anything_else_is_refused(value):
    with pytest.raises(TypeError):
        encode(value)


@pytest.mark.parametrize("name", ["subprocess:Popen", "pipeline.__main__:main", "pipeline.cache:Path"])
def test_only_windcores_dataclasses_are_built(name):
    head = json.dumps(["dataclass", name, {}]).encode() + b"\n"
    with pytest.raises(ValueError, match="not one of Windcore's"):
        decode(bytearray(hashlib.sha256(head).hexdigest().encode() + head))


def test_a_pickle_is_not_read():
    content = pickle.dumps("value")
    with pytest.raises(ValueError, match="damaged"):
        decode(bytearray(hashlib.sha256(content).digest() + content))
