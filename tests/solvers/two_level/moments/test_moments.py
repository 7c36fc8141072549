"""The moments model: three solvers and brute force, and the heuristic's bounds."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.solvers.cases import KINDS, PAPER_COSTS, PAPER_STORAGE, random_problem
from tests.solvers.oracles import brute_force, conic_objective
from windcore import InputError, Options, Problem, Wind, solve

seeds = st.integers(0, 2**32 - 1)
EXACT = Options(model="moments", gap=0)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(seed=seeds, friction_aware=st.booleans())
def test_highs_equals_brute_force(kind, seed, friction_aware):
    problem = random_problem(
        seed, kind, farms=5, sites=4, connect_all=False if kind == "far" else seed % 3 > 0
    )
    best = brute_force(problem, partial(conic_objective, friction_aware=friction_aware))
    design = solve(problem, replace(EXACT, friction_aware_collectors=friction_aware))
    assert design.lower_bound_per_year == pytest.approx(best, rel=1e-6, abs=1)
    assert design.cost_per_year >= best - 1e-6 * abs(best) - 1


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(seed=seeds)
def test_scip_equals_brute_force(kind, seed):
    problem = random_problem(
        seed, kind, farms=4, sites=3, connect_all=False if kind == "far" else seed % 3 > 0
    )
    design = solve(problem, replace(EXACT, solver="scip"))
    assert design.lower_bound_per_year == pytest.approx(
        brute_force(problem, conic_objective), rel=1e-4, abs=1
    )
    assert (design.solver, design.status) == ("scip", "optimal")


def test_the_awkward_kinds_hold_negative_and_perfect_correlations():
    assert random_problem(1, "opposite").wind.correlation.min() == pytest.approx(-1)
    assert random_problem(1, "identical").wind.correlation.min() == pytest.approx(1)


def one_farm(km, storage=PAPER_STORAGE, std_mw=35.0):
    wind = Wind([100], [40], [std_mw], [[1]], [0.7 * std_mw], [[1]])
    return Problem(wind=wind, collector_km=[[0]], trunk_km=[km], costs=PAPER_COSTS, storage=storage)


def test_storage_that_no_longer_pays_once_sized_is_dropped():
    problem = one_farm(150, replace(PAPER_STORAGE, fixed_per_year=1.9e6, energy_per_mwh_year=5e4))
    design, without = solve(problem), solve(replace(problem, storage=None))
    assert design.lower_bound_per_year < 0.9999 * without.lower_bound_per_year
    assert design.junctions == without.junctions
    assert design.cost_per_year == without.cost_per_year


def test_no_line_is_larger_than_its_farm_and_the_items_still_add_up():
    problem = one_farm(10, None, std_mw=45)
    design = solve(problem)
    assert design.junctions[0].trunk_mw == 100
    assert design.costs_per_year["trunk_lines"] == pytest.approx(10 * (279617 + 100 * 621.371))
    assert design.cost_per_year == pytest.approx(10 * 279617 + conic_objective(problem, 0, [0], False))


def test_the_conic_program_refuses_a_study_too_large_for_it():
    wind = Wind(*[np.ones(300)] * 3, np.eye(300), np.ones(300), np.eye(300))
    problem = Problem(wind=wind, collector_km=np.ones((300, 300)), trunk_km=np.ones(300), costs=PAPER_COSTS)
    with pytest.raises(InputError, match="too large"):
        solve(problem, Options(solver="scip"))
