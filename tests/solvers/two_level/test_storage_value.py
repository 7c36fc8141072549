"""What storage saves, and the cost at which it begins to pay."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.instances import synthetic_problem
from tests.solvers.cases import PAPER_COSTS, PAPER_STORAGE, random_problem
from tests.solvers.oracles import brute_force, junction_program
from windcore import Options, Wind, solve, storage_value
from windcore.two_level.moments.closed_forms import size_junction

MODELS = ["hourly", "moments"]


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
