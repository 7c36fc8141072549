"""What both models share: time limits, infeasibility, the validator, and the value of storage."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.instances import synthetic_problem
from tests.core.cases import PAPER_COSTS, PAPER_STORAGE, random_problem
from tests.core.oracles import brute_force, conic_objective, junction_program
from windcore import Costs, InfeasibleError, InputError, Options, Problem, Wind, solve, storage_value
from windcore.layout import search
from windcore.moments.sizing import size_junction
from windcore.validate import InvalidDesignError, validate

MODELS = ["hourly", "moments"]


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
        monkeypatch.setattr(search.time, "monotonic", iter(range(10**7)).__next__)
        design = solve(problem, Options(model=model, gap=0, time_limit_s=readings))
        assert design.lower_bound_per_year <= optimum * (1 + 1e-7) <= design.cost_per_year * (1 + 2e-7)
        gaps.append(design.solver_gap)
    assert gaps[0] > 1e-3 > 1e-7 > gaps[-1]


@pytest.mark.parametrize(
    "skipped", [["_find_charges"], ["_cut_relaxation"], ["_find_charges", "_cut_relaxation"]]
)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(4))
def test_the_later_stages_reach_the_optimum_by_themselves(skipped, model, seed, monkeypatch):
    for stage in skipped:
        monkeypatch.setattr(search, stage, lambda known: None)
    problem = random_problem(seed, "opposite", farms=4, hours=12)
    best = brute_force(problem, junction_program if model == "hourly" else conic_objective)
    assert solve(problem, Options(model=model, gap=0)).lower_bound_per_year == pytest.approx(best, rel=1e-6)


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


def test_the_saving_of_storage_equals_brute_force():
    problem = random_problem(
        5, costs=PAPER_COSTS, storage=PAPER_STORAGE, storage_allowed=None, connect_all=True
    )
    options = Options(gap=0)
    value = storage_value(problem, solve(problem, options), options)
    saving = brute_force(replace(problem, storage=None), junction_program) - brute_force(
        problem, junction_program
    )
    assert value.verdict == "pays"
    assert (value.saving_per_year, value.saving_at_least_per_year) == pytest.approx(
        (saving, saving), rel=1e-4
    )


@pytest.mark.parametrize("seed", range(6))
def test_storage_begins_to_pay_at_the_break_even_factor(seed):
    problem = synthetic_problem(8, 10, hours=400, cheap_lines=seed % 2 == 1, seed=seed)
    problem = replace(problem, storage=PAPER_STORAGE.scaled(300))
    options = Options(gap=0)
    value = storage_value(problem, solve(problem, options), options)

    def stores_at(factor):
        design = solve(replace(problem, storage=problem.storage.scaled(factor)), options)
        return any(junction.has_storage for junction in design.junctions)

    assert value.verdict == "too_dear"
    assert stores_at(0.98 * value.break_even_factor)
    assert not stores_at(1.03 * value.break_even_factor)


@pytest.mark.parametrize("seed", range(4))
def test_the_break_even_factor_of_the_moments_model_equals_brute_force(seed):
    problem = synthetic_problem(4, 5, cheap_lines=seed % 2 == 1, seed=seed)
    problem = replace(problem, storage=PAPER_STORAGE.scaled(300))
    factor = storage_value(problem, solve(problem)).break_even_factor

    def table_5(problem, site, farms, stores):
        junction, cost = size_junction(problem, site, farms, stores, False)
        lengths = problem.collector_km[list(farms), site].sum() + problem.trunk_km[site]
        if junction.has_storage != stores:
            return np.inf
        return cost - problem.costs.line_per_km_year * lengths - (stores and problem.storage.fixed_per_year)

    def best(storage):
        return brute_force(replace(problem, storage=storage), table_5)

    assert best(problem.storage.scaled(0.98 * factor)) < best(None) * (1 - 1e-8)
    assert best(problem.storage.scaled(1.03 * factor)) == pytest.approx(best(None), rel=1e-9)


def test_a_moments_plan_that_is_dearer_than_one_without_storage_says_so():
    problem = synthetic_problem(8, 10, hours=400, cheap_lines=True, seed=5)
    problem = replace(problem, storage=PAPER_STORAGE.scaled(2.4))
    options = Options(model="moments", gap=0)
    design = solve(problem, options)
    without = solve(replace(problem, storage=None), options)
    assert without.cost_per_year < design.cost_per_year
    saving = storage_value(problem, design, options).saving_per_year
    assert saving == pytest.approx(without.cost_per_year - design.cost_per_year)


@pytest.mark.parametrize("model", MODELS)
def test_steady_wind_has_no_use_for_free_storage(model):
    problem = replace(synthetic_problem(2, 2), wind=Wind.from_series(np.full((2, 48), 200)))
    assert storage_value(problem, solve(problem, Options(model=model))).verdict == "never"


def test_storage_has_no_value_to_report_where_it_is_forbidden():
    problem = random_problem(1, storage_allowed=np.zeros(3, bool))
    assert storage_value(problem, solve(problem)) is None
