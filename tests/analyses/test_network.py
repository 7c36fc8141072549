"""Sweeps and analyses with the network model, on the synthetic study."""

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.analyses import robustness, technologies
from pipeline.analyses.jobs import BUILD, Job, receive, solve_job, solve_received
from pipeline.codec import decode, encode
from pipeline.feedback import Feedback
from pipeline.stages import Stages, options_of
from windcore.errors import InputError

NETWORK = {"solve.model": "network", "storage.technology": "none", "farms.filter": "id = 'A'"}


@pytest.fixture
def priced(study):
    hours = pd.date_range("2024-01-01", periods=504, freq="h", tz="UTC", name="time")
    pd.Series(60 + 70 * np.sin(np.arange(504) / 4), hours, name="price").to_csv(study.with_name("prices.csv"))
    return NETWORK | {"costs.prices": study.with_name("prices.csv")}


def given_by(study, overrides):
    return Stages(Feedback()).model_input(pipeline.read_study(study, overrides))


def test_the_items_of_a_row_add_up_to_the_cost_of_its_own_plan(study, priced, tmp_path):
    overrides = priced | {"load.connection_per_year": 5e5}
    table = pipeline.sweep(
        study, {"network.line_cost_factor": [1, 2]}, overrides=overrides, output=tmp_path / "out"
    )
    items = ["collector_lines", "trunk_lines", "stations", "connection_charges", "energy_made", "revenue"]
    assert table[[f"{item}_per_year" for item in items]].sum(axis=1).tolist() == pytest.approx(
        table["cost_per_year"].tolist()
    )
    alone = pipeline.plan(study, overrides=overrides | {"network.line_cost_factor": 2})
    assert table["cost_per_year"][1] == pytest.approx(alone.summary["cost_per_year"])
    assert table["currency"].tolist() == ["USD", "USD"]


def test_scenarios_in_two_currencies_need_a_rate(study):
    vary = {"network.catalogue": ["us", "europe"]}
    with pytest.raises(InputError, match=r"us is in USD and network.catalogue = europe in EUR"):
        pipeline.sweep(study, vary, overrides=NETWORK)
    rates = {"costs.currency": "USD", "costs.exchange_rates": {"EUR": 1.1}}
    assert set(pipeline.sweep(study, vary, overrides=NETWORK | rates)["currency"]) == {"USD"}


def test_a_workers_plan_is_the_local_one(study, priced):
    job = Job("one", given_by(study, priced), options_of(pipeline.read_study(study, priced)))
    small, large = job.parts()
    sent = [receive(BUILD, b"".join(encode(one))) for one in large]
    outcome = decode(bytearray(solve_received(BUILD, b"".join(encode((job.label, small))), *sent)))
    assert outcome.figures == solve_job(job).figures


@pytest.mark.parametrize("key", ["network.line_cost_factor", "network.station_cost_factor"])
def test_robustness_scales_the_catalogue_as_the_key_does(study, key):
    scaled, _ = robustness._scaled(given_by(study, NETWORK), key, 2.0)
    assert scaled.network.catalogue == given_by(study, NETWORK | {key: 2}).network.catalogue


def test_robustness_scales_hourly_prices_and_true_lengths(study, priced):
    given = given_by(study, priced)
    cases = {(row["varied"], row["factor"]): changed for row, changed in robustness._cases(given)}
    assert len(cases) == 4 * 4  # price, lines, stations and distance
    assert cases["costs.price_per_mwh", 2].worth_per_year == pytest.approx(2 * given.worth_per_year)
    assert cases["distance", 5].network.load_length_km == pytest.approx(5 * given.network.load_length_km)


def test_a_layout_that_does_not_change_has_no_regret(study, monkeypatch):
    monkeypatch.setattr(robustness, "NAMES", {"network.line_cost_factor": "cost of lines"})
    table = pipeline.analyse("robustness", study, overrides=NETWORK).tables["robustness"]
    same = table[table["farms_moved"] == 0]
    assert len(same) > 1
    assert same["kept_cost_per_year"].tolist() == pytest.approx(same["cost_per_year"].tolist())


def test_technologies_in_another_currency_are_left_out_or_exchanged(study):
    def compared(**rates):
        feedback, costs = Feedback(), {"network.catalogue": "europe", "costs.preset": "wecc"} | rates
        found, own = technologies._technologies(pipeline.read_study(study, NETWORK | costs), "EUR", feedback)
        return found, own, feedback.warnings

    found, own, (warning,) = compared()
    assert (list(found), own, "left out: paper, li_ion" in warning) == (["battery_4h"], "battery_4h", True)
    found, _, warnings = compared(**{"costs.exchange_rates": {"USD": 0.9}})
    assert (found["paper"].energy_per_mwh_year, warnings) == (450, [])


def test_distance_needs_continuous_lines(study):
    network = {"solve.model": "network"}
    with pytest.raises(InputError, match=r"know no network.catalogue"):
        pipeline.analyse("distance", study, overrides=network)
    continuous = network | {"network.catalogue": "continuous", "network.forbid": ["A", "B"]}
    assert (
        pipeline.analyse("distance", study, overrides=continuous).text
        == pipeline.analyse("distance", study).text
    )


def test_a_search_that_was_cut_short_proves_nothing_about_storage(study, monkeypatch):
    for name in ("CUTS", "GRID_ROUND_TRIPS", "GRID_ENERGY_FACTORS", "GRID_FIXED_FACTORS"):
        monkeypatch.setattr(technologies, name, getattr(technologies, name)[:1])
    hurried = NETWORK | {"network.catalogue": "europe", "costs.preset": "wecc", "solve.time_limit_s": 1e-9}
    text = pipeline.analyse("technologies", study, overrides=hurried).text
    assert ("Not proven: " in text, "No technology pays" in text) == (True, False)
