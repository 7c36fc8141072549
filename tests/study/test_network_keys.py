"""A study's equipment, money and loads' terms, on their way to the model. All data is synthetic."""

import re
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.check import check_study
from pipeline.feedback import Feedback
from pipeline.stages import Stages, options_of
from pipeline.study.reference import template
from windcore.errors import InputError

HOURS = pd.date_range("2024-01-01", periods=48, freq="h", tz="UTC", name="time")
STUDY = """
farms.path = "farms.csv"
load = { lon = 6, lat = 50 }
sites.generate = false
wind.power = "power.csv"
"""
NETWORK = {"solve.model": "network"}
YEARLY = 0.07 / (1 - 1.07**-40) + 0.015


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("farms.csv").write_text("id,lon,lat,capacity_mw\nA,6.2,50,40\nB,6.3,50.1,40\n")
    pd.DataFrame({"A": np.arange(48) % 40, "B": 20}, HOURS).to_csv("power.csv")
    pd.Series(np.arange(48) - 8, HOURS, name="price (EUR/MWh)").to_csv("prices.csv")
    Path("study.toml").write_text(STUDY)
    return lambda overrides: pipeline.read_study("study.toml", overrides)


def given(study):
    return Stages(Feedback()).model_input(study)


def test_every_key_reaches_the_model(study):
    network = {
        "catalogue": "europe",
        "max_circuits": 2,
        "power_factor": 0.9,
        "collector_kv": 20,
        "forbid": ["B", "load"],
    }
    keys = {f"network.{key}": value for key, value in network.items()}
    found = given(study(NETWORK | keys | {"costs.prices": "prices.csv", "load.capacity_mw": 30}))
    catalogue = found.network.catalogue
    assert (catalogue.max_circuits, catalogue.power_factor, catalogue.collector_kv) == (2, 0.9, 20)
    assert catalogue.types[0].line_per_km_year == pytest.approx(131_300 * YEARLY)
    assert (found.currency, found.network.forbidden, found.load_terms[0].capacity_mw) == (
        "EUR",
        ((1, 2),),
        30,
    )
    assert found.network.prices_per_mwh.tolist() == list(range(-8, 40))


@pytest.mark.parametrize(
    ("keys", "limits"),
    [
        ({}, ("hourly", 0.001, 300)),
        (NETWORK, ("network", 0.01, 60)),
        (NETWORK | {"solve.gap": 0}, ("network", 0, 60)),
    ],
)
def test_the_limits_follow_the_model(study, keys, limits):
    options = options_of(study(keys))
    assert (options.model, options.gap, options.time_limit_s) == limits


@pytest.mark.parametrize("model", [None, "moments"])
@pytest.mark.parametrize(
    ("key", "value"),
    [("costs.prices", "prices.csv"), ("network.forbid", ["A", "B"]), ("network.catalogue", "europe")],
)
def test_a_two_level_model_refuses_what_it_cannot_honour(study, model, key, value):
    with pytest.raises(InputError, match=f'{key}.*solve.model = "network"'):
        study({"solve.model": model, key: value})


def test_a_two_level_model_warns_of_a_loads_terms(study):
    check_study(study({"load.capacity_mw": 20, "load.voltage_kv": 110}), feedback := Feedback())
    assert any("hourly model ignores the capacity and voltage" in text for text in feedback.warnings)


def test_two_currencies_meet_only_at_the_users_rate(study):
    keys = NETWORK | {"costs.prices": "prices.csv"}
    with pytest.raises(InputError, match=r"prices.csv are in EUR.*in USD.*exchange_rates"):
        given(study(keys))
    found = given(study(keys | {"costs.exchange_rates": {"EUR": 2}}))
    assert (found.currency, found.network.prices_per_mwh[-1]) == ("USD", 78)
    found = given(study(keys | {"costs.currency": "EUR", "costs.exchange_rates": {"USD": 0.5}}))
    assert found.network.catalogue.types[0].line_per_km_year == pytest.approx(0.5 * 173_700 * YEARLY)
    with pytest.raises(InputError, match='"li_ion" are in USD'):
        given(study(NETWORK | {"network.catalogue": "europe", "storage.technology": "li_ion"}))


def test_a_forbidden_line_must_have_known_ends(study):
    with pytest.raises(InputError, match=r'names "b".*Did you mean "B"'):
        check_study(study(NETWORK | {"network.forbid": ["A", "b"]}), Feedback())


def test_a_new_study_and_the_second_sample_use_the_network_model(tmp_path):
    (tmp_path / "new.toml").write_text(template(), encoding="utf-8")
    assert pipeline.read_study(tmp_path / "new.toml").model_name == "network"
    check_study(
        pipeline.read_study(str(files("pipeline.sample_data") / "network.toml")), feedback := Feedback()
    )
    assert ("Lines", "500 kV") in {(subject, text.partition(":")[0]) for subject, text in feedback.notes}
    assert feedback.warnings == []


def test_the_manuals_catalogue_is_read(study):
    page = (Path(__file__).parents[2] / "docs" / "costs.md").read_text(encoding="utf-8")
    Path("lines.csv").write_text(re.search("```text\n(.*?)```", page, re.DOTALL)[1])
    found = given(study(NETWORK | {"network.catalogue": "lines.csv", "storage.technology": "none"}))
    assert (found.currency, [one.max_km for one in found.network.catalogue.types]) == ("GBP", [20, np.inf])
