"""What loads take and charge, on synthetic layers."""

import math

import geopandas as gpd
import pytest
import shapely

from pipeline.feedback import Feedback
from pipeline.inputs.places.load_terms import read_load_terms
from pipeline.study.places import LoadSection
from windcore.errors import InputError
from windcore.model_input import LoadTerms


def layer(**fields):
    count = len(next(iter(fields.values())))
    return gpd.GeoDataFrame(fields, geometry=shapely.points(range(count), 50), crs=4326)


def read(path, **keys):
    feedback = Feedback()
    return read_load_terms(LoadSection(path=path, **keys), feedback)[0], " ".join(feedback.warnings)


def test_the_keys_serve_a_position():
    terms, warnings = read(None, lon=1, lat=2, capacity_mw=30, connection_per_mw_year=5)
    assert (terms, warnings) == ((LoadTerms(capacity_mw=30, connection_per_mw_year=5),), "")


def test_a_field_goes_before_the_key_and_a_blank_is_never_silent():
    loads = layer(capacity_mw=[20, None], connection_per_year=[0, 7])
    terms, warnings = read(loads, capacity_mw=90)
    assert terms == (LoadTerms(capacity_mw=20), LoadTerms(capacity_mw=90, connection_per_year=7))
    assert "only for the 1 load" in warnings
    terms, warnings = read(loads)
    assert terms[1].capacity_mw == math.inf
    assert "any amount" in warnings


@pytest.mark.parametrize(
    ("field", "cells", "kv", "warning"),
    [
        ("voltage", ["220000;110000", "110000", None], [220, 110, None], "the highest is used"),
        ("voltage", ["20000", "400"], [20, 0.4], "too low"),
        ("voltage", [400, 132], [400, 132], ""),
        ("voltage", ["132/33 kV", "66kV", "n/a"], [132, 66, None], "the highest is used"),
        ("voltage", ["110 kV", "380000"], [110, 380], ""),
        ("Voltage (V)", [1000, 33000], [1, 33], ""),
        ("MAX_VOLT", [34.5, -999999], [34.5, None], ""),
    ],
)
def test_voltages_as_registers_write_them(field, cells, kv, warning):
    terms, warnings = read(layer(**{field: cells}))
    assert [one.voltage_kv for one in terms] == pytest.approx(kv)
    assert warning in warnings and bool(warning) == bool(warnings)


@pytest.mark.parametrize(
    ("field", "cell", "keys"),
    [("capacity_kw", 20000, {}), ("Capacity", "20 MW", {}), ("room", 20, {"capacity_field": "room"})],
)
def test_capacities_in_any_unit(field, cell, keys):
    assert read(layer(**{field: [cell]}), **keys) == ((LoadTerms(capacity_mw=20),), "")


def test_a_shapefile_cuts_names_short(tmp_path):
    fields = {"capacity_m": [20], "voltage_kV": [110], "connection": [5]}
    layer(**fields).to_file(tmp_path / "loads.shp")
    terms, warnings = read(tmp_path / "loads.shp")
    assert terms == (LoadTerms(capacity_mw=20, voltage_kv=110),)
    assert "not used: connection." in warnings


@pytest.mark.parametrize(
    ("field", "cell"),
    [("voltage_kv", 110000), ("capacity_mw", -5), ("capacity_mw", "some"), ("voltage", "high")],
)
def test_a_cell_that_makes_no_sense_is_named(field, cell):
    with pytest.raises(InputError, match=f'field "{field}" holds "{cell}"'):
        read(layer(**{field: [cell]}))
