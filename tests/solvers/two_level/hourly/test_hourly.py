"""The hourly model against a plain linear program and against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from tests.solvers.cases import KINDS, PAPER_COSTS, PAPER_STORAGE, random_power, random_problem
from tests.solvers.oracles import brute_force, junction_program
from windcore import Options, Problem, Wind, replay, solve
from windcore.two_level.hourly.model import HourlyModel
from windcore.two_level.hourly.simplex import maximise_first

seeds = st.integers(0, 2**32 - 1)


def close_to(value, problem):
    return pytest.approx(value, rel=1e-6, abs=1e-7 * problem.worth_per_year.sum())


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(seed=seeds, farms=st.integers(1, 4), hours=st.integers(1, 60), stores=st.booleans())
def test_sizing_equals_a_linear_program(kind, seed, farms, hours, stores):
    problem = random_problem(seed, kind, farms, 1, hours, storage_allowed=None)
    pool = np.flatnonzero(problem.buildable[:, 0])
    (priced,) = HourlyModel(problem).facilities(0).price([(int(stores), problem.buildable[:, 0] * 1.0)])
    expected = junction_program(problem, 0, pool, stores)
    assert priced.cost == close_to(expected, problem)
    assert priced.cut[pool].sum() == close_to(expected, problem)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=5)
@given(seed=seeds)
def test_the_plan_equals_brute_force(kind, seed):
    problem = random_problem(seed, kind, hours=16)
    best = brute_force(problem, junction_program)
    design = solve(problem, Options(gap=0))
    assert design.cost_per_year == close_to(best, problem)
    assert design.lower_bound_per_year == close_to(best, problem)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(seed=seeds, facility=st.integers(0, 3), gap=st.sampled_from([0, 0.5]))
def test_no_cut_exceeds_the_cost_of_any_pool(kind, seed, facility, gap):
    problem = random_problem(seed, kind, farms=4, sites=2, storage_allowed=None)
    facilities = HourlyModel(problem).facilities(gap)
    reachable = problem.buildable[:, facility // 2]
    weights = np.random.default_rng(seed).choice([0, 0.3, 1], (4, 4)) * reachable
    cuts = [priced.cut for priced in facilities.price([(facility, row) for row in weights])]
    for size in range(1, 5):
        for pool in itertools.combinations(np.flatnonzero(reachable), size):
            true = junction_program(problem, facility // 2, pool, facility % 2)
            for cut in [*cuts, facilities.floor[facility]]:
                assert cut[list(pool)].sum() <= true + 1e-8 * problem.worth_per_year.sum()


def three_farms(power):
    return Problem(
        wind=Wind.from_series(power),
        collector_km=np.array([[0, 12], [12, 0], [20, 9]]),
        trunk_km=np.array([260, 255]),
        costs=PAPER_COSTS,
        storage=PAPER_STORAGE,
    )


def test_a_record_of_several_years_costs_what_its_repeated_part_does():
    power = random_power(np.random.default_rng(3), 3, 72)
    short = three_farms(power)
    design = solve(three_farms(np.tile(power, 365)), Options(gap=0))
    assert any(junction.has_storage for junction in design.junctions)
    assert design.cost_per_year == close_to(brute_force(short, junction_program), short)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", ["hourly", "moments"])
@settings(max_examples=5)
@given(seed=seeds)
def test_a_replay_balances_and_keeps_to_its_ratings(kind, model, seed):
    problem = random_problem(seed, kind, farms=4, hours=200, connect_all=False)
    design = solve(problem, Options(model=model))
    replayed = replay(problem, design)
    made = replayed.unconnected_mwh_per_year + sum(one.made_mwh_per_year for one in replayed.junctions)
    assert made == pytest.approx(8760 * problem.wind.power_mw.mean(axis=1).sum())
    for junction, one in zip(design.junctions, replayed.junctions, strict=True):
        parts = [
            one.delivered_mwh_per_year,
            one.curtailed_mwh_per_year,
            one.friction_mwh_per_year,
            one.overflow_mwh_per_year,
        ]
        assert min(parts) >= 0
        assert sum(parts) == pytest.approx(one.made_mwh_per_year)
        assert one.trunk_flow_mw.max() <= junction.trunk_mw
        assert 0 <= one.storage_level_mwh.min() <= one.storage_level_mwh.max() <= junction.storage_mwh
    assert replayed.cost_per_year >= solve(problem).lower_bound_per_year * (1 - 1e-9)


def test_a_replay_worked_by_hand():
    problem = Problem(
        wind=Wind.from_series([[0, 100, 100, 0]]),
        collector_km=[[0]],
        trunk_km=[100],
        costs=PAPER_COSTS,
        storage=PAPER_STORAGE,
    )
    design = solve(problem)
    junction = replace(
        design.junctions[0], collector_mw=(90,), trunk_mw=30, has_storage=True, storage_mwh=63, storage_mw=50
    )
    (one,) = replay(problem, replace(design, junctions=(junction,))).junctions
    # 50 MW is charged and 45 MWh stored, then 20 and 18. Hour 4 draws 37.5 for 30, and hour 1 the last 25.5.
    assert one.storage_level_mwh == pytest.approx([0, 45, 63, 25.5])
    assert one.trunk_flow_mw == pytest.approx([20.4, 30, 30, 30])
    energy = (
        np.array([one.curtailed_mwh_per_year, one.overflow_mwh_per_year, one.friction_mwh_per_year]) / 2190
    )
    assert energy == pytest.approx([20, 50, 19.6])
    assert one.storage_cycles_per_year == pytest.approx(2190)


@given(seed=seeds)
def test_the_small_simplex_method_equals_highs(seed):
    random = np.random.default_rng(seed)
    matrix = np.vstack([random.integers(-3, 4, (6, 9)), np.ones(9)])
    limits = random.choice([0.0, 1, 2], 7)
    solution, duals = maximise_first(matrix, limits)
    assert solution[0] == pytest.approx(-linprog(-np.eye(9)[0], matrix, limits).fun, abs=1e-9)
    assert (matrix @ solution <= limits + 1e-9).all()
    assert duals @ limits == pytest.approx(solution[0], abs=1e-9)
