"""One time limit covers all solving, and a search can be stopped. Clocks here count work, not seconds."""

import threading
from dataclasses import replace

import numpy as np
import pytest

import pipeline
from benchmarks.instances import synthetic_problem
from tests.solvers.cases import PAPER_STORAGE
from windcore import Options, solve, storage_value
from windcore.deadline import Deadline
from windcore.highs import GrowingModel
from windcore.parallel import stopped_by
from windcore.two_level import planning
from windcore.two_level.moments import by_scip


@pytest.fixture
def ticking(monkeypatch):
    """Makes each call of a function take one second, and all else none. Returns the list of calls."""
    calls = []
    monkeypatch.setattr("windcore.deadline._now", lambda: len(calls))

    def tick(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: calls.append(name) or real(*given))
        return calls

    return tick


def test_the_search_for_the_break_even_cost_ends_at_the_limit(ticking):
    problem = replace(synthetic_problem(8, 10, hours=400), storage=PAPER_STORAGE.scaled(300))
    design, sizings = solve(problem), ticking(planning, "size_layout")
    whole = storage_value(problem, design).break_even_factor
    needed = len(sizings)
    factors = []
    for limit in (1, 3, needed - 1):
        sizings.clear()
        value = storage_value(problem, design, Options(time_limit_s=limit))
        assert (len(sizings), value.verdict) == (limit, "too_dear")
        factors.append(value.break_even_factor)
    assert factors[:2] == [None, None] and 0 < factors[2] <= whole


def test_a_plan_says_that_the_limit_cut_its_value_of_storage_short(ticking, tmp_path):
    (tmp_path / "farms.csv").write_text("id,lon,lat,capacity_mw\nA,-102,40,100\n")
    hours = [f"2024-01-01 {hour:02}:00,{hour * 37 % 100}\n" for hour in range(24)]
    (tmp_path / "power.csv").write_text("time,A\n" + "".join(hours))
    study = pipeline.Study(
        farms={"path": tmp_path / "farms.csv"},
        load={"lon": -105, "lat": 40},
        wind={"power": tmp_path / "power.csv"},
        storage={"technology": "li_ion"},
    )
    sizings = ticking(planning, "size_layout")
    hurried = pipeline.plan(study, overrides={"solve.time_limit_s": 3}).summary
    assert len(sizings) == 3
    assert any("time limit ended the valuing of storage" in one for one in hurried["warnings"])
    assert not any("valuing" in one for one in pipeline.plan(study).summary["warnings"])


def test_building_the_model_for_scip_ends_at_the_limit(ticking):
    cones = ticking(by_scip, "_add_cone")
    design = solve(synthetic_problem(10, 12), Options(solver="scip", time_limit_s=3))
    assert (len(cones), design.status) == (3, "time_limit")


def test_another_thread_runs_while_scip_solves_and_can_stop_it(monkeypatch):
    stop, real = threading.Event(), by_scip._optimise

    def stopped_soon(model, deadline):
        threading.Timer(0.3, stop.set).start()
        real(model, deadline)
        assert model.getStatus() == "userinterrupt"

    monkeypatch.setattr(by_scip, "_optimise", stopped_soon)
    with stopped_by(stop):
        design = solve(synthetic_problem(30, 30, cheap_lines=True), Options(solver="scip", gap=0))
    assert design.status == "stopped"


@pytest.mark.parametrize("model", ["hourly", "moments"])
def test_a_stopped_search_keeps_a_plan_whose_cost_it_had_reported(model):
    problem, stop, costs = synthetic_problem(10, 12, hours=200, cheap_lines=True), threading.Event(), []
    with stopped_by(stop):
        options, deadline = Options(model=model, gap=0), Deadline(1e9)
        design = planning.solve_reporting(
            problem, options, deadline, lambda _, cost: costs.append(cost) or stop.set()
        )
    assert design.status == "stopped"
    assert design.cost_per_year == pytest.approx(costs[-1], rel=1e-5)
    assert design.lower_bound_per_year <= solve(problem, options).cost_per_year


def test_branch_and_bound_can_be_stopped():
    """A market-split problem, which would take HiGHS hours."""
    weights = np.random.default_rng(1).integers(0, 100, (6, 50)).astype(float)
    model, stop = GrowingModel(1.0), threading.Event()
    for row in weights:
        model.add_empty_rows(1, row.sum() // 2, row.sum() // 2)
    columns = model.add_columns(np.ones(50), np.tile(np.arange(6), (50, 1)), weights.T.copy())
    model.add_rows(columns[:, None], np.ones((50, 1)), 0, 1)
    with stopped_by(stop):
        threading.Timer(0.3, stop.set).start()
        model.solve_whole(columns, Deadline(120), np.inf)
    assert model.highs.getModelStatus().name == "kInterrupt"
