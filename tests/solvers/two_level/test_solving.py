"""What both models share: the stages of the search, time limits, infeasibility and the validator."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.instances import synthetic_problem
from tests.solvers.cases import PAPER_COSTS, PAPER_STORAGE, random_problem
from tests.solvers.oracles import brute_force, conic_objective, junction_program
from windcore import Costs, InfeasibleError, InputError, Options, Problem, Wind, solve
from windcore.two_level.layout import search
from windcore.two_level.layout.column_generation import cheapest_pool
from windcore.two_level.validate import InvalidDesignError, validate

MODELS = ["hourly", "moments"]
STAGES = ["lagrangian_ascent", "cut_relaxation", "generate_columns"]


@pytest.mark.parametrize("options", [{"model": "hourly"}, {"model": "moments"}, {"solver": "scip"}])
def test_any_time_limit_gives_a_plan_and_a_valid_bound(options):
    problem = synthetic_problem(10, 12, hours=200, cheap_lines=True)
    hurried = solve(problem, Options(**options, time_limit_s=1e-9))
    best = solve(problem, Options(model=hurried.model, gap=0))
    assert hurried.status == "time_limit"
    assert 0 < hurried.lower_bound_per_year <= best.lower_bound_per_year
    assert hurried.solver_gap > 0.001
    assert sorted(farm for junction in hurried.junctions for farm in junction.farms) == list(range(10))


@pytest.mark.parametrize("model", MODELS)
def test_the_bound_holds_wherever_the_clock_runs_out(model, monkeypatch):
    problem = synthetic_problem(14, 16, hours=100, cheap_lines=True, seed=4)
    best = solve(problem, Options(model=model, gap=0))
    optimum = best.lower_bound_per_year
    gaps = []
    for readings in (2, 5, 10, 20, 40, 80, 160, 10**6):
        monkeypatch.setattr("windcore.deadline._now", iter(range(10**7)).__next__)
        design = solve(problem, Options(model=model, gap=0, time_limit_s=readings))
        assert design.lower_bound_per_year <= optimum * (1 + 1e-7) <= design.cost_per_year * (1 + 2e-7)
        gaps.append(design.solver_gap)
    assert gaps[0] > 1e-3 > 1e-7 > gaps[-1]


@pytest.mark.parametrize("kept", [None, *STAGES])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(3))
def test_the_integer_stage_reaches_the_optimum_after_any_other(kept, model, seed, monkeypatch):
    for stage in set(STAGES) - {kept}:
        monkeypatch.setattr(search, stage, lambda state: None)
    problem = random_problem(seed, "opposite", farms=4, hours=12)
    best = brute_force(problem, junction_program if model == "hourly" else conic_objective)
    assert solve(problem, Options(model=model, gap=0)).lower_bound_per_year == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_column_generation_and_branching_agree_where_the_relaxation_is_loose(model, monkeypatch):
    problem = synthetic_problem(24, 28, hours=150, cheap_lines=True, seed=3)
    bounds = []
    for skipped in (["generate_columns", "cut_integers"], ["generate_columns"], ["cut_integers"]):
        with monkeypatch.context() as patch:
            for stage in skipped:
                patch.setattr(search, stage, lambda state: None)
            bounds.append(solve(problem, Options(model=model, gap=0)).lower_bound_per_year)
    relaxed, branched, generated = bounds
    assert relaxed * 1.00001 < generated <= branched * (1 + 1e-7)


@given(seed=st.integers(0, 2**32 - 1), farms=st.integers(0, 9), cutoff=st.sampled_from([0.0, -1.0]))
def test_the_search_for_a_whole_pool_equals_enumeration(seed, farms, cutoff):
    costs = np.random.default_rng(seed).normal(-0.3, 1, (farms, 5))
    least = min((np.array(pool) @ costs).max() for pool in itertools.product([0.0, 1], repeat=farms))
    bound, pool = cheapest_pool(costs, cutoff)
    assert bound == pytest.approx(min(least, cutoff))
    assert (pool @ costs).max() == pytest.approx(least if least < cutoff - 1e-12 else 0, abs=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_the_same_problem_gives_the_same_design(model):
    problem = synthetic_problem(30, 36, hours=300, cheap_lines=True)
    assert solve(problem, Options(model=model)) == solve(problem, Options(model=model))


def stranded(**changes):
    return Problem(
        wind=Wind.from_series([[0, 900, 500], [10, 90, 20], [5, 5, 50]]),
        collector_km=[[0, 1500], [1500, 0], [np.inf, np.inf]],
        trunk_km=[50, 1400],
        costs=PAPER_COSTS,
        farm_ids=("Near", "Distant", "Walled"),
        **changes,
    )


def test_an_infeasible_problem_names_the_farms_and_the_reason():
    with pytest.raises(InfeasibleError) as raised:
        solve(stranded())
    message = str(raised.value)
    assert "Distant needs a line of 1,400 weighted km; Walled has no route" in message
    assert "1,128" in message
    assert "Near" not in message


@pytest.mark.parametrize("options", [{"model": "hourly"}, {"model": "moments"}, {"solver": "scip"}])
def test_farms_may_be_left_out_at_the_cost_of_their_energy(options):
    design = solve(stranded(connect_all=False), Options(**options))
    assert design.unconnected == (1, 2)
    assert design.costs_per_year["unconnected_farms"] == pytest.approx(80 * 8760 * 60)
    nothing = replace(stranded(connect_all=False), trunk_km=[np.inf, np.inf])
    assert solve(nothing, Options(**options)).junctions == ()


@pytest.mark.parametrize("model", MODELS)
def test_free_lines_cost_nothing(model):
    problem = random_problem(2, costs=Costs(price_per_mwh=80, line_per_km_year=0, line_per_mw_km_year=0))
    design = solve(problem, Options(model=model))
    assert (design.cost_per_year, design.solver_gap, design.status) == (0, 0, "optimal")


@pytest.mark.parametrize("model", MODELS)
def test_the_validator_catches_each_kind_of_fault(model):
    problem = synthetic_problem(12, 14, hours=300)
    design = solve(problem, Options(model=model))
    first, *others = sorted(design.junctions, key=lambda junction: not junction.has_storage)

    def with_first(**changes):
        return replace(design, junctions=(replace(first, **changes), *others))

    walled = problem.collector_km.copy()
    walled[first.farms[0], first.site] = np.inf
    faults = [
        ("each farm", problem, replace(design, junctions=tuple(others))),
        ("every farm", problem, replace(design, junctions=tuple(others), unconnected=first.farms)),
        ("used once", problem, with_first(site=others[0].site)),
        ("has a route", replace(problem, collector_km=walled), design),
        ("finite", problem, with_first(trunk_mw=np.nan)),
        ("larger", problem, with_first(trunk_mw=1e5)),
        ("only where it may", replace(problem, storage_allowed=np.zeros(14, bool)), design),
        ("it costs", problem, replace(design, costs_per_year={"all": design.cost_per_year * 0.9999})),
        ("lower bound", problem, replace(design, lower_bound_per_year=design.cost_per_year * 1.001)),
    ]
    for message, changed_problem, changed_design in faults:
        with pytest.raises(InvalidDesignError, match=message):
            validate(changed_problem, changed_design)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Options(model="hourly", solver="scip"), "moments model only"),
        (lambda: Options(solver="gurobi"), "solver must be one of"),
        (lambda: Options(gap=5), "gap must be"),
        (lambda: Options(time_limit_s=0), "time_limit_s"),
        (lambda: Wind.from_series([[1, np.nan]]), "blank"),
        (lambda: Wind([1, 1], [1, 1], [1, 1], [[1, 2], [2, 1]], [1, 1], np.eye(2)), "correlation matrix"),
        (lambda: replace(PAPER_COSTS, price_per_mwh=-1), "price_per_mwh"),
        (lambda: replace(PAPER_STORAGE, charge_efficiency=90), "at most 1"),
        (lambda: replace(stranded(), trunk_km=[1]), "shape"),
        (lambda: solve(synthetic_problem(3, 3), Options(model="hourly")), "wind through time"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
