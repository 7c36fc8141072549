"""The `windcore.models.Planner` of the network model."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from windcore.arrays import HOURS_PER_YEAR
from windcore.errors import InfeasibleError
from windcore.gaps import gap_text
from windcore.model_input import ModelInput
from windcore.models import Report
from windcore.network.case import Case, case_of, first_possible_tree, terms_of
from windcore.network.chains import run_chains
from windcore.network.clock import Clock, OutOfTimeError
from windcore.network.convert import costs_of, dispatch_of, energy_of, farm_losses, nodes_of
from windcore.network.operation import Operation, operate, own_wind, places_of
from windcore.network.search import Search
from windcore.network.sizing import Sizer
from windcore.network.storing import break_even_factor
from windcore.network.tables import in_one_layout, options_of
from windcore.network.terms import KeptLine
from windcore.network.tree import Tree, first_tree
from windcore.network.validate import validate
from windcore.options import Options
from windcore.plan import Earnings, Plan, StorageValue

SEARCH_SHARE = 0.9  # of the time limit, where storage is still to be valued
NOTABLE_LOSS = 0.25


def check_solver(options: Options) -> None:
    """The model needs no solver that could be missing."""


# The search has threads of its own. Those of BLAS would fight them, and make sums depend on the cores.
@threadpool_limits.wrap(limits=1)
def find_plan(given: ModelInput, options: Options, progress: Report = lambda *_: None) -> Plan:
    case, terms = case_of(given), terms_of(given)
    clock = Clock(options.time_limit_s * (SEARCH_SHARE if case.may_store else 1))
    baseline = _baseline(given, case)
    trees = [
        first_possible_tree(given, case),
        *([replace(baseline.tree, tables=case.tables)] if baseline else []),
    ]
    search = Search(case, _cheapest(trees, case), clock, progress)
    status = search.run(options.gap)
    best, prices = search.best, terms.prices_per_mwh
    flows = dispatch_of(best, np.ones(len(case.record), dtype=bool) if prices is None else prices >= 0)
    nodes = nodes_of(given, case, best, flows)
    costs = costs_of(given, best, nodes)
    plan = Plan(
        model="network",
        solver=options.solver,
        status=status,
        nodes=nodes,
        unconnected=tuple(np.setdiff1d(range(given.farms), best.tree.built).tolist()),
        costs_per_year=costs,
        lower_bound_per_year=float(search.bound),
        solver_gap=float(search.gap),
        replayed_costs_per_year=costs,
        energy_mwh_per_year=energy_of(best, flows),
        farm_losses=farm_losses(given, best, flows),
        earnings=None if prices is None else _earnings(best),
        baseline_per_year=baseline.cost_per_year if baseline else None,
        storage_value=_saving(search) if best.stores else None,
    )
    validate(given, terms, plan)
    return replace(plan, lower_bound_per_year=min(plan.lower_bound_per_year, plan.cost_per_year))


@threadpool_limits.wrap(limits=1)
def value_storage(given: ModelInput, plan: Plan, options: Options) -> StorageValue | None:
    """The search has valued any storage that it built. Otherwise look for the break-even cost."""
    case = case_of(given)
    if plan.storage_value or not case.may_store or plan.status == "stopped":
        return plan.storage_value
    with suppress(OutOfTimeError, KeyboardInterrupt):
        factor = break_even_factor(case, _tree_of(given, case, plan), Clock(options.time_limit_s))
        return StorageValue(verdict="too_dear" if factor else "never", break_even_factor=factor or None)
    return None


def kept_cost_per_year(given: ModelInput, plan: Plan, options: Options) -> float:
    ends = [(node.place, plan.nodes[node.line.parent].place) for node in plan.nodes if node.line]
    terms = replace(terms_of(given), kept_lines=tuple(KeptLine(start=start, end=end) for start, end in ends))
    site_km, load_km = given.site_km.copy(), given.load_km.copy()
    site_km[list(plan.unconnected)] = load_km[list(plan.unconnected)] = np.inf
    kept = replace(given, network=terms, site_km=site_km, load_km=load_km)
    try:
        return find_plan(kept, options).cost_per_year
    except InfeasibleError:
        return np.inf


def caveats(given: ModelInput, plan: Plan) -> Iterator[str]:
    if plan.status == "unproven":
        gap = plan.solver_gap
        proven = f"proven only to within {gap_text(gap)} of" if gap < 1 else "not proven to be near"
        yield (
            f"The plan is {proven} the cheapest. The search ended because further rounds found neither a "
            "cheaper plan nor a higher bound."
        )
    if plan.storage_value and (plan.storage_value.break_even_factor or 0) >= 1:
        yield "Storage would pay at these costs, but the search ended without it. Raise solve.time_limit_s."
    for at, node in enumerate(plan.nodes):
        limit = np.inf if node.line else given.load_terms[node.place - given.sites].capacity_mw
        if (node.peak_mw or 0) >= limit * (1 - 1e-6):
            farms = list(plan.farms_behind[at])
            made = given.wind.mean_mw[farms].sum() * HOURS_PER_YEAR
            lost = sum(plan.farm_losses[farm].mwh_per_year for farm in farms) / max(made, 1e-300)
            yield (
                f"{given.ids[node.place]} is at its limit of {limit:,g} MW in some hours. Its farms "
                f"have {given.wind.capacity_mw[farms].sum():,.0f} MW, and lose {lost:.1%} of their energy "
                "from all causes together."
            )
    losing = [
        f"{given.ids[farm]} ({loss.mwh_per_year / made:.0%})"
        for farm, (loss, made) in enumerate(
            zip(plan.farm_losses, given.wind.mean_mw * HOURS_PER_YEAR, strict=True)
        )
        if farm not in plan.unconnected and loss.mwh_per_year > NOTABLE_LOSS * made > 0
    ]
    if losing:
        more = f" and {len(losing) - 12:,} more" if len(losing) > 12 else ""
        yield (
            f"Much of the energy of {', '.join(losing[:12])}{more} is not delivered. Look at the loads' "
            "limits, at the price of energy, and at the ratings that the catalogue offers."
        )


def _baseline(given: ModelInput, case: Case) -> Operation | None:
    """The best plan in which every farm has its own line to a load, if each can. It keeps nothing given."""
    tables, farms = case.tables, given.farms
    km = np.full_like(tables.weighted_km, np.inf)
    km[:farms, given.sites :] = given.load_km[:farms, case.loads]
    star = tables._replace(
        weighted_km=km,
        length_km=np.hstack(
            [tables.length_km[:, : given.sites], terms_of(given).load_length_km[:, case.loads]]
        ),
        allowed=np.ones_like(tables.allowed),
        kept_mw=np.full(given.sites, np.nan),
        may_leave=np.arange(given.sites) >= farms * given.connect_all,
    )
    if not (tree := first_tree(in_one_layout(star))).is_possible:
        return None
    trees = [tree]
    if tables.tap.size > 1 or not given.connect_all:  # options by loads
        run_chains(tree, (case.grouped, case.sampled), 0, Clock(np.inf), trees.append, max(0.03, 1 / farms))
    return Sizer(case.record, None, {}, 1e-6, 4e5, lambda: None).size(_cheapest(trees, case).tree).operation


def _cheapest(trees: list[Tree], case: Case) -> Operation:
    plans = (operate(tree, case.record) for tree in trees if tree.is_possible)
    return min(plans, key=lambda plan: plan.cost_per_year)


def _saving(search: Search) -> StorageValue:
    cost = search.best.cost_per_year
    saving = search.bare.cost_per_year - cost
    at_least = min(max(search.bare_bound - cost, 0), max(saving, 0))
    return StorageValue(verdict="pays", saving_per_year=saving, saving_at_least_per_year=float(at_least))


def _earnings(run: Operation) -> Earnings:
    if not (run.stores and run.storage):
        return Earnings(revenue_per_year=run.revenue_per_year)
    from windcore.network.foresight import revenue_with_foresight

    tree, places, without = run.tree, places_of(run.tree), replace(run, stores={}).revenue_per_year
    day_ahead = revenue_with_foresight(
        np.array([own_wind(tree, run.record, place) for place in places]),
        np.array([places.index(tree.parent[site]) for site in tree.built] + [-1] * len(tree.loads)),
        run.rating_mw[places],
        np.append(tree.limits[1, tree.built], np.zeros(len(tree.loads))),
        {places.index(site): store[:2] for site, store in run.stores.items()},
        run.record.value,
        (run.storage.charge_efficiency, run.storage.discharge_efficiency),
    )
    return Earnings(
        revenue_per_year=run.revenue_per_year,
        storage_per_year=run.revenue_per_year - without,
        storage_day_ahead_per_year=day_ahead - without,
    )


def _tree_of(given: ModelInput, case: Case, plan: Plan) -> Tree:
    catalogue, places = terms_of(given).catalogue, [*range(given.sites), *(given.sites + case.loads)]
    options = [(row.name, circuits) for row, circuits in options_of(catalogue)] if catalogue else []
    parent, option = np.full(given.sites, len(places)), np.zeros(given.sites, dtype=int)
    for node in plan.nodes:
        if line := node.line:
            parent[node.place] = places.index(plan.nodes[line.parent].place)
            option[node.place] = options.index((line.line_type, line.circuits)) if line.line_type else 0
    return Tree(case.tables, parent, option)
