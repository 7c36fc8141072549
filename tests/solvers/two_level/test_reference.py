"""Real studies whose answers were computed by other programs."""

import json

import numpy as np
import pandas as pd
import pytest

import pipeline
from windcore import Costs, Problem, Storage, Wind
from windcore.two_level.hourly.model import HourlyModel
from windcore.two_level.hourly.replay import replay_junctions


def expected(published, study):
    return json.loads((published / "reference" / "expected.json").read_text())[study]


def summary(published, study, **solve):
    overrides = {f"solve.{key}": value for key, value in solve.items()} | {"solve.storage_value": False}
    return pipeline.plan(published / "reference" / f"{study}.toml", overrides=overrides).summary


@pytest.mark.parametrize(
    ("study", "solver"),
    [
        ("nz_north", "highs"),
        ("nz_north", "scip"),
        ("colorado_24", "highs"),
        ("colorado_24_cheap_lines", "highs"),
    ],
)
def test_the_moments_optimum(published, study, solver):
    found = summary(published, study, model="moments", solver=solver)
    assert found["lower_bound_per_year"] == pytest.approx(
        expected(published, study)["moments"]["optimum"], rel=1e-4
    )
    assert found["replayed_per_year"] >= expected(published, study)["hourly"]["at_least"]


@pytest.mark.parametrize("study", ["nz_north", "colorado_24", "colorado_24_cheap_lines", "colorado_100"])
def test_the_hourly_optimum(published, study):
    found, known = summary(published, study), expected(published, study)["hourly"]
    assert known["at_least"] <= found["cost_per_year"] <= 1.001 * known["at_most"]
    assert 0.999 * found["cost_per_year"] <= found["lower_bound_per_year"] <= known["at_most"]


@pytest.mark.parametrize("number", range(5))
def test_one_junction_as_pypsa_sized_it(published, number):
    known = json.loads((published / "reference" / "junction_sizing.json").read_text())
    case = known["cases"][number]
    power = pd.read_csv(published / "reference" / known["power"])[list(known["collector_km"])]
    problem = Problem(
        wind=Wind.from_series(power.to_numpy().T),
        collector_km=[[km] for km in known["collector_km"].values()],
        trunk_km=[case["trunk_km"]],
        costs=Costs(
            line_per_km_year=0, **{key: known[key] for key in ("price_per_mwh", "line_per_mw_km_year")}
        ),
        storage=Storage(
            fixed_per_year=0,
            **{key: case[key] for key in ("energy_per_mwh_year", "power_per_mw_year")},
            **{key: known[key] for key in ("charge_efficiency", "discharge_efficiency")},
        ),
    )
    junction = HourlyModel(problem).junction((1, np.ones(4)))
    assert replay_junctions(problem, [junction], []).cost_per_year == pytest.approx(
        case["variable_cost_per_year"], rel=1e-6
    )
    assert junction.has_storage == (case["storage_mwh"] > 0)
