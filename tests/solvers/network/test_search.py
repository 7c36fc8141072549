"""What the search promises besides the cheapest plan: sameness, a plan at any moment, other figures."""

from dataclasses import replace
from threading import Event

import numpy as np
import pytest

from tests.solvers.network.cases import planned, random_study
from tests.solvers.network.oracles import brute_force, cheapest_equipment, every_tree, sized_by_program
from windcore import InfeasibleError, parallel
from windcore.network.model import value_storage
from windcore.options import Options
from windcore.parallel import stopped_by


def layout(plan):
    return [(node.place, node.line, node.store) for node in plan.nodes], plan.lower_bound_per_year


@pytest.mark.parametrize("shape", [{}, {"continuous": True, "stores": 3}])
def test_the_plan_does_not_depend_on_the_number_of_cores(shape, monkeypatch):
    given, plans = random_study(1, "limits", farms=5, sites=6, hours=150, **shape), []
    for cores in (1, 3):
        monkeypatch.setattr(parallel, "usable_cores", lambda cores=cores: cores)
        plans.append(layout(planned(given, gap=0.4)))
    assert plans[0] == plans[1]


@pytest.mark.parametrize("stores", [0, 2])
@pytest.mark.parametrize("reports", [1, 2, 4])
@pytest.mark.parametrize("by_ctrl_c", [True, False])
def test_a_stopped_search_keeps_what_it_last_showed(by_ctrl_c, reports, stores):
    given, stop, shown = random_study(0, "limits", farms=5, sites=6, stores=stores), Event(), []

    def watch(gap, cost):
        shown.append((gap, cost))
        if len(shown) == reports:
            stop.set()
            if by_ctrl_c:
                raise KeyboardInterrupt

    with stopped_by(Event() if by_ctrl_c else stop):
        plan = planned(given, progress=watch)
    assert plan.status == "stopped"
    assert (min(plan.solver_gap, 1), plan.cost_per_year) == pytest.approx(shown[-1])
    assert shown == sorted(shown, key=lambda pair: -pair[1])


def test_with_no_time_there_is_still_a_plan_and_a_bound():
    given = random_study(0)
    plan = planned(given, seconds=1e-9)
    assert plan.status == "time_limit"
    assert 0 < plan.lower_bound_per_year <= brute_force(given) <= plan.cost_per_year * (1 + 1e-9)


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("kind", ["plain", "limits", "tapped"])
def test_the_baseline_is_the_cheapest_plan_with_a_line_for_each_farm(kind, continuous):
    given = random_study(0, kind, continuous=continuous)
    stars = [tree for tree in every_tree(given) if min(tree.values()) >= given.sites]
    cost_of = sized_by_program if continuous else cheapest_equipment
    least = min(cost_of(given, tree) for tree in stars)
    assert planned(given, gap=0.9).baseline_per_year == pytest.approx(least, rel=1e-4)


def test_the_saving_of_storage_is_the_difference_of_two_optima():
    given = random_study(0, continuous=True, sites=3, stores=1)
    given = replace(given, storage=replace(given.storage, energy_per_mwh_year=500))
    saving, value = (
        brute_force(replace(given, storage=None, storage_allowed=np.zeros(3, bool))) - brute_force(given),
        planned(given).storage_value,
    )
    assert value.saving_at_least_per_year <= saving * 1.001
    assert value.saving_per_year == pytest.approx(saving, rel=0.01)


def test_storage_begins_to_pay_at_its_break_even_cost():
    given = random_study(0, continuous=True, farms=1, sites=1, hours=200, stores=1)
    given = replace(given, storage=replace(given.storage, energy_per_mwh_year=2e6))
    factor = value_storage(given, planned(given), Options(model="network")).break_even_factor
    for share, pays in ((0.95, True), (1.05, False)):
        plan = planned(replace(given, storage=given.storage.scaled(share * factor)))
        assert any(node.store for node in plan.nodes) == pays


def test_a_farm_out_of_reach_is_named_with_the_limit():
    given = random_study(0, "optional")
    catalogue = given.network.catalogue
    short = replace(catalogue, types=tuple(replace(row, max_km=300) for row in catalogue.types))
    given = replace(given, network=replace(given.network, catalogue=short))
    with pytest.raises(InfeasibleError, match=r'P0 is [\d.]+ km from .* max_km allows 300.*"profitable"'):
        planned(replace(given, connect_all=True))
    assert planned(given).unconnected == (0,)
