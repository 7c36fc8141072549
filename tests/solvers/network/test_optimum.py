"""Plans and bounds against brute force."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.solvers.network.cases import KINDS, planned, random_study
from tests.solvers.network.oracles import brute_force
from windcore import Wind
from windcore.model_input import LoadTerms
from windcore.network import exhaustive
from windcore.network.bounds.charges import catalogue_charges
from windcore.network.bounds.lagrangian import Relaxation
from windcore.network.bounds.proof import Proof
from windcore.network.bounds.subtrees import cheapest_below
from windcore.network.case import case_of
from windcore.network.clock import Clock
from windcore.network.model import caveats
from windcore.network.operation import operate
from windcore.network.tree import first_tree

SHAPES = {
    "catalogue": {},
    "farms only": {"farms": 4},
    "continuous": {"continuous": True, "farms": 2, "sites": 3},
    "continuous with storage": {"continuous": True, "sites": 3, "stores": 2},
    "catalogue with storage": {"farms": 2, "sites": 2, "stores": 2},
}
CASES = [
    (shape, kind, 0) for shape in SHAPES for kind in KINDS if "with" not in shape or kind not in KINDS[1:8:2]
]
CASES += [("catalogue", kind, 1) for kind in KINDS]


@cache
def solved(shape, kind, seed):
    given = random_study(seed, kind, **SHAPES[shape])
    return given, brute_force(given)


def slack(given):
    return 3e-5 * given.worth_per_year


@pytest.mark.parametrize(("shape", "kind", "seed"), CASES)
def test_the_search_finds_the_cheapest_plan_and_never_bounds_above_it(shape, kind, seed, monkeypatch):
    monkeypatch.setattr(exhaustive, "MOST_TREES", 0)
    given, least = solved(shape, kind, seed)
    plan = planned(given)
    assert plan.cost_per_year == pytest.approx(least, abs=slack(given))
    assert plan.lower_bound_per_year <= least + slack(given)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stores", [0, 1])
def test_where_trees_are_few_the_plan_is_proven(kind, stores):
    given = random_study(2, kind, farms=2, sites=2, stores=stores)
    plan, least = planned(given), brute_force(given)
    assert plan.status == "optimal"
    assert (plan.cost_per_year, plan.lower_bound_per_year) == pytest.approx((least, least), abs=slack(given))


@pytest.mark.parametrize(("shape", "kind", "seed"), CASES)
def test_a_bound_that_starts_from_a_poor_plan_is_still_a_bound(shape, kind, seed):
    given, least = solved(shape, kind, seed)
    case = case_of(given)
    poor, proof = operate(first_tree(case.tables), case.record), Proof(case, Clock(600), lambda _: None)
    first, *_, last = proof.first_bounds(), *proof.raise_bounds(poor, poor, -0.1 * abs(least), 0)
    assert first[0] < last[0] <= least + slack(given)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("groups", [4, 12])
def test_the_dynamic_program_is_exact_on_all_hours_and_a_bound_on_groups(kind, groups):
    given, least = solved("farms only", kind, 0)
    case = case_of(given)
    poor = operate(first_tree(case.tables), case.record)
    relaxation = Relaxation(poor.tree, catalogue_charges(poor, 2), lambda: None)
    for softness in np.geomspace(0.1, 0.01, 10):
        relaxation.improve(10, softness * poor.typical_line_cost)
    bound, tree = cheapest_below(
        relaxation, case.record, case.record.groups(groups), 1.1 * least, 0, 1e12, lambda: None
    )
    assert bound <= least + slack(given) <= operate(tree, case.record).cost_per_year + 2 * slack(given)
    if groups == len(case.record):
        assert bound >= least * 0.995


def with_terms(given, **changes):
    return replace(given, network=replace(given.network, **changes))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "change",
    [
        lambda given: replace(given, wind=Wind.from_series(np.zeros((3, 12)), capacity_mw=np.ones(3))),
        lambda given: with_terms(given, prices_per_mwh=-np.ones(12)),
        lambda given: with_terms(given, prices_per_mwh=500 * np.eye(12)[3]),
        lambda given: replace(given, site_km=0 * given.site_km, load_km=0 * given.load_km),
        lambda given: replace(given, connect_all=False, costs=replace(given.costs, price_per_mwh=0.01)),
        lambda given: replace(given, load_terms=(LoadTerms(capacity_mw=0.001),)),
    ],
    ids=["no wind", "no price", "one dear hour", "free ground", "nothing pays", "a full load"],
)
def test_a_degenerate_study_is_solved_like_any_other(change):
    given = change(random_study(0))
    plan, least = planned(given), brute_force(given)
    assert plan.lower_bound_per_year <= plan.cost_per_year == pytest.approx(least, rel=1e-6, abs=slack(given))


def test_the_cases_hold_the_awkward_things_that_they_are_meant_to():
    plans = {kind: [planned(random_study(seed, kind), 0.05) for seed in (0, 1)] for kind in KINDS}
    used = [{node.place for node in plan.nodes} for each in plans.values() for plan in each]
    assert 0 < sum(3 in places for places in used) < len(used)  # the junction
    assert any({4, 5} <= places for places in used)  # both loads
    assert any(
        "is at its limit" in each
        for plan, seed in zip(plans["limits"], (0, 1), strict=True)
        for each in caveats(random_study(seed, "limits"), plan)
    )
    assert any(plan.unconnected for plan in plans["optional"])
    assert any(
        len({node.line.voltage_kv for node in plan.nodes if node.line}) > 1
        for plan in plans["plain"] + plans["short"]
    )
