"""The paper's studies, against plans made one by one and against linear programs."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

import pipeline
import windcore
from pipeline.analyses import technologies
from pipeline.analyses.distance import OneFarm
from pipeline.analyses.jobs import Outcome
from pipeline.analyses.robustness import _regret
from pipeline.analyses.technologies import with_round_trip
from pipeline.feedback import Feedback
from pipeline.stages import Stages
from windcore import InfeasibleError, InputError
from windcore.two_level.convert import as_plan, as_problem


@pytest.fixture
def given(study):
    return Stages(Feedback()).model_input(pipeline.read_study(study))


@pytest.fixture
def problem(given):
    return as_problem(given)


def cost_of(study, overrides):
    return pipeline.plan(study, overrides=overrides | {"solve.storage_value": False}).summary["cost_per_year"]


def pool_alone(problem, junction):
    """The best cost of a junction's farms when its site is the only one."""
    farms = list(junction.farms)
    alone = windcore.Problem(
        wind=windcore.Wind.from_series(problem.wind.power_mw[farms]),
        collector_km=problem.collector_km[farms][:, [junction.site]],
        trunk_km=problem.trunk_km[[junction.site]],
        costs=problem.costs,
        storage=problem.storage,
    )
    return windcore.solve(alone).cost_per_year


def test_robustness_replans_and_prices_the_kept_layout(study, problem, tmp_path):
    found = pipeline.analyse("robustness", study, output=tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "robustness.csv").set_index(["varied", "factor"]).sort_index()
    assert len(table) == 29
    assert table.loc["costs.price_per_mwh"].loc[0.1, "status"] == "infeasible"

    row = table.loc["costs.line_per_km_year"].loc[0.1]
    assert row["cost_per_year"] == pytest.approx(cost_of(study, {"costs.line_per_km_year": 27961.7}))
    cheap = replace(problem, costs=replace(problem.costs, line_per_km_year=27961.7))
    kept = sum(pool_alone(cheap, junction) for junction in windcore.solve(problem).junctions)
    assert row["kept_cost_per_year"] == pytest.approx(kept, rel=1e-6)
    assert row["farms_moved"] > 0
    assert row["regret_per_year"] == pytest.approx(kept - row["cost_per_year"], rel=1e-3)
    assert (table["regret_per_year"][table["farms_moved"] == 0] == 0).all()

    twice = {"costs.line_per_km_year": 2 * 279617, "costs.line_per_mw_km_year": 2 * 621.371}
    assert table.loc["distance"].loc[2.0, "cost_per_year"] == pytest.approx(cost_of(study, twice), rel=1e-3)
    assert table.loc["round_trip"].sort_values("value")["cost_per_year"].is_monotonic_decreasing
    finite = table["regret_fraction"][table["regret_fraction"] < np.inf]
    assert f"the largest regret is {finite.max():.2%}" in found.text


def test_no_farm_moves_between_two_sites_on_one_spot(given, problem):
    base = windcore.solve(problem)
    twin = replace(base, junctions=tuple(replace(one, site=one.site + given.sites) for one in base.junctions))
    doubled = replace(given, site_km=np.tile(given.site_km, 2), load_km=np.tile(given.load_km, (2, 1)))
    outcome = Outcome("", as_plan(doubled, twin, None), base.cost_per_year)
    assert _regret(doubled, as_plan(doubled, base, None), outcome)["farms_moved"] == 0


def test_robustness_without_storage_has_no_storage_rows(study):
    table = pipeline.analyse("robustness", study, overrides={"storage.technology": "none"}).tables[
        "robustness"
    ]
    assert len(table) == 17
    assert not table["varied"].str.contains("storage|round_trip").any()


@pytest.mark.parametrize("efficiencies", [(0.9, 0.8), (1, 0.7), (1, 1)])
def test_a_round_trip_is_met_whatever_the_split(problem, efficiencies):
    storage = replace(
        problem.storage, charge_efficiency=efficiencies[0], discharge_efficiency=efficiencies[1]
    )
    assert with_round_trip(storage, 0.99).round_trip == pytest.approx(0.99)
    assert with_round_trip(storage, storage.round_trip).charge_efficiency == pytest.approx(efficiencies[0])


def test_technologies_are_compared_as_their_presets_have_them(study, tmp_path):
    own = {"storage.energy_per_mwh_year": 300}
    found = pipeline.analyse("technologies", study, overrides=own, output=tmp_path / "out")
    table = found.tables["technologies"].set_index("technology")
    bare = cost_of(study, {"storage.technology": "none"})
    assert table["saving_per_year"]["study"] == pytest.approx(bare - cost_of(study, own))
    assert table["saving_per_year"]["paper"] == pytest.approx(bare - cost_of(study, {}))
    assert table["saving_per_year"]["li_ion"] == 0 < table["storage_break_even_factor"]["li_ion"] < 1
    assert table["bottleneck"]["li_ion"] == "energy_per_mwh_year"
    assert "The study's storage saves most" in found.text
    grid = found.tables["storage_grid"].set_index(["fixed_per_year", "round_trip", "energy_per_mwh_year"])
    savings, slack = grid["saving_per_year"].sort_index().to_numpy().reshape(3, 4, 5), 1e-4 * bare
    for axis, direction in enumerate((-1, 1, -1)):
        assert (direction * np.diff(savings, axis=axis) > -slack).all()
    assert savings[0, -1, 0] > savings[-1, 0, -1] + slack
    assert len(list((tmp_path / "out").glob("*.png"))) == 2


@pytest.mark.parametrize(
    ("key", "value", "bottleneck"),
    [
        ("fixed_per_year", 5e8, "fixed_per_year"),
        ("energy_per_mwh_year", 2e5, "energy_per_mwh_year"),
        ("power_per_mw_year", 1e6, "power_per_mw_year"),
        ("charge_efficiency", 0.1, "round_trip"),
    ],
)
def test_the_figure_that_was_spoilt_is_named_as_the_bottleneck(study, monkeypatch, key, value, bottleneck):
    monkeypatch.setattr(technologies, "get_args", lambda _: ["paper"])
    monkeypatch.setattr(technologies, "GRID_ROUND_TRIPS", [0.8])
    table = pipeline.analyse("technologies", study, overrides={f"storage.{key}": value}).tables[
        "technologies"
    ]
    assert table["bottleneck"][0] == bottleneck


def least_cost(power, km, costs, storage, storage_mwh):
    """A linear program in the line, the converter, and each hour's flow, charge, discharge and level."""
    hours = len(power)
    eye, ones = sparse.eye(hours), np.ones((hours, 1))
    rows = [
        [None, None, eye, eye, -eye, None],
        [-ones, None, eye, None, None, None],
        [None, -ones, None, eye, None, None],
        [None, -ones, None, None, eye, None],
        [
            None,
            None,
            None,
            -storage.charge_efficiency * eye,
            eye / storage.discharge_efficiency,
            eye - np.roll(np.eye(hours), 1, 0),
        ],
    ]
    prices = [costs.line_per_mw_km_year * km, storage.power_per_mw_year]
    prices += [-costs.value_per_mw_year / hours] * hours + [0] * (3 * hours)
    bounds = [(0, None)] * (2 + 3 * hours) + [(0, storage_mwh)] * hours
    best = linprog(prices, sparse.bmat(rows), np.append(power, np.zeros(4 * hours)), bounds=bounds)
    return best.fun + costs.value_per_mw_year * power.mean()


@pytest.mark.parametrize(("storage_mwh", "converter"), [(0, 0), (400, 0), (400, 30_000), (5_000, 30_000)])
def test_the_cost_for_a_given_storage_size_is_that_of_a_linear_program(problem, storage_mwh, converter):
    storage = replace(problem.storage, power_per_mw_year=converter)
    _, cost = OneFarm(problem.wind, 1, problem.costs, storage).with_size(250, storage_mwh)
    assert cost == pytest.approx(
        least_cost(problem.wind.power_mw[1], 250, problem.costs, storage, storage_mwh), rel=1e-5
    )


@pytest.mark.parametrize("km", [60, 300])
def test_on_uniform_output_the_closed_forms_are_the_replay(problem, km):
    wind = windcore.Wind.from_series([np.random.default_rng(0).permutation(np.linspace(0, 100, 4800))])
    figures = OneFarm(wind, 0, problem.costs, problem.storage).closed_forms(km)
    for case, way in (("no_storage", "replayed"), ("free_storage", "replayed"), ("free_storage", "best")):
        assert figures[f"{case}_{way}_per_year"] == pytest.approx(
            figures[f"{case}_formula_per_year"], rel=1e-3
        )


def test_without_a_series_the_best_storage_size_is_that_of_table_5(problem):
    farm = OneFarm(replace(problem.wind, power_mw=None), 0, problem.costs, problem.storage)
    figures = farm.closed_forms(300)
    size = figures["storage_formula_mwh"]
    assert size > 0
    costs = [farm.with_size(300, mwh)[1] + 500 * mwh for mwh in (size, 0.8 * size, 1.2 * size)]
    assert min(costs) == costs[0] == pytest.approx(figures["storage_formula_per_year"])


def test_the_distance_command_orders_its_costs_and_finds_diminishing_value(study, tmp_path):
    for name, old in (("farms.csv", "\nB,"), ("power.csv", ",B,")):
        file = study.parent / name
        file.write_text(file.read_text().replace(old, old.replace("B", "$\\x{$")))
    command = ["analyse", "distance", study, "--farm", "$\\x{$", "-o", tmp_path / "out"]
    done = subprocess.run([sys.executable, "-m", "pipeline", *command], capture_output=True, text=True)
    assert "For $\\x{$ alone, storage pays from" in done.stdout, done.stderr
    table, sizes = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("distance", "storage_size"))
    for low, high in (
        ("storage_best", "no_storage_best"),
        ("storage_best", "storage_replayed"),
        ("no_storage_best", "no_storage_replayed"),
        ("free_storage_best", "free_storage_replayed"),
        ("free_storage_formula", "storage_formula"),
    ):
        assert (table[f"{low}_per_year"] <= table[f"{high}_per_year"] * (1 + 1e-7)).all()
    assert (sizes["marginal_per_mwh_year"].diff().dropna() < 0.1).all()
    own = table.loc[(table["weighted_km"] % 10 != 0).idxmax()]
    assert sizes["net_saving_per_year"].max() == pytest.approx(own["net_saving_per_year"], rel=1e-4)


@pytest.mark.parametrize(
    ("analysis", "arguments", "error", "message"),
    [
        ("sensitivity", {}, InputError, "Choose one of"),
        ("robustness", {"farm": "A"}, InputError, "Only the distance"),
        ("distance", {"farm": "Z"}, InputError, "The ids are A, B"),
        ("distance", {"overrides": {"storage.technology": "none"}}, InputError, "needs storage"),
        ("robustness", {"overrides": {"costs.price_per_mwh": 1}}, InfeasibleError, "No network"),
        ("technologies", {"overrides": {"costs.price_per_mwh": 1}}, InfeasibleError, "No network"),
    ],
)
def test_what_cannot_be_analysed_is_explained(study, analysis, arguments, error, message):
    with pytest.raises(error, match=message):
        pipeline.analyse(analysis, study, **arguments)


def test_storage_that_no_one_figure_saves_is_studied_where_it_breaks_even(study, monkeypatch):
    monkeypatch.setattr(technologies, "get_args", lambda _: ["paper"])
    monkeypatch.setattr(technologies, "GRID_ROUND_TRIPS", [0.8])
    dear = {"storage.fixed_per_year": 5e9, "storage.energy_per_mwh_year": 2e5}
    found = pipeline.analyse("technologies", study, overrides=dear)
    row = found.tables["technologies"].iloc[0]
    assert row["cost_factor"] == row["storage_break_even_factor"] < 1
    halved = {key: value * row["cost_factor"] for key, value in dear.items()}
    halved[f"storage.{row['bottleneck']}"] /= 2
    saving = cost_of(study, {"storage.technology": "none"}) - cost_of(study, halved)
    assert row["gain_per_year"] == pytest.approx(saving)
    assert "needs more than one figure cut" in found.text
    assert (found.tables["storage_grid"]["saving_per_year"] > 0).any()


def test_rounding_is_not_reported_as_a_saving(study):
    found = pipeline.analyse("distance", study, overrides={"storage.power_per_mw_year": 1e6})
    assert not found.tables["storage_size"]["saving_per_year"].any()
    assert "storage of any size would save nothing" in found.text
