"""Where storage should stand, and at what cost it would begin to pay.

A choice of stores is judged by sizing it with its lines on spells of hours, and only the best on the whole
record. The prices that sizing gives tell which sites are worth a try.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from windcore.arrays import Floats
from windcore.compiled import compiled
from windcore.network.case import Case
from windcore.network.clock import Clock
from windcore.network.operation import Operation
from windcore.network.sizing import Sized, Sizer
from windcore.network.tables import line_cost, line_limits
from windcore.network.tree import Tree
from windcore.problem import Storage

SPELL_WORK = 16_000  # spells × lines
TRIED_SITES, TRIED_TREES = 3, 2
SMALLEST_GAIN = 2e-5  # as a share of the building cost
DURATIONS_H = (1, 2, 4, 8, 24)
Choice = tuple[Tree, frozenset[int]]


class StoreSearch:
    """Local search over stores, and over the equipment of the lines that they relieve."""

    def __init__(self, case: Case, clock: Clock, offer: Callable[[Operation], None]) -> None:
        self.case, self.clock, self.offer = case, clock, offer
        self.exact = Sizer(case.record, case.storage, case.kept, 1e-5, 1e7, clock.check)
        self.sites: frozenset[int] = frozenset()
        self.tried: set[bytes] = set()
        self.best: Sized | None = None
        self.rough: Sizer | None = None

    def improve(self, plans: list[Operation], effort: int) -> None:
        """Start from the first few of these plans that have not been tried."""
        trees = [plan.tree for plan in plans if plan.tree.key not in self.tried][: TRIED_TREES + effort]
        self.rough = self.rough or rough_sizer(self.case, plans[0].tree, self.clock)
        before = self.best
        for tree in trees:
            self.tried.add(tree.key)
            sized = self.rough.size(tree, self.sites)
            if self.best is None or _cheaper(sized, self.best):
                self.best = self._descend(self.rough, sized, effort)
                self.sites = _chosen(self.case, self.best)
        if before and before is self.best:
            self.best = self._descend(self.rough, before, effort)
            self.sites = _chosen(self.case, self.best)
        if self.best and self.best is not before:
            # Spells hide short swings, so a store that does not pay on them may pay on the hours.
            sites = self.sites or promising_sites(self.case, self.exact.size(self.best.operation.tree))[:1]
            self.offer(self.exact.size(self.best.operation.tree, sites).operation)

    def _descend(self, rough: Sizer, sized: Sized, effort: int) -> Sized:
        while True:
            for choices in _neighbours(self.case, sized, TRIED_SITES * (1 + effort)):
                found = self.clock.on_all_cores(lambda choice: rough.size(*choice), choices)
                best = min(found, key=lambda each: each.operation.cost_per_year, default=sized)
                if _cheaper(best, sized):
                    sized = best
                    break
            else:
                return sized


def rough_sizer(case: Case, tree: Tree, clock: Clock) -> Sizer:
    """Prices swing within a day, and so need more spells than wind does."""
    spells = SPELL_WORK // (len(tree.built) + 10) * (1 if case.record.has_one_price else 4)
    return Sizer(case.record.in_spells(max(spells, 200)), case.storage, case.kept, 1e-5, 1e6, clock.check)


def promising_sites(case: Case, sized: Sized) -> list[int]:
    """The sites at which a first MW of storage would earn its cost, by its profit times their mean flow."""
    run = sized.operation
    assert run.storage
    scores = {
        site: (first_return(sized.prices[site], run.record.hours, run.storage) - 1)
        * run.inflow_mw[site].mean()
        for site in run.tree.built.tolist()
        if case.storable[site] and site not in run.stores
    }
    return [site for site in sorted(scores, key=lambda site: -scores[site]) if scores[site] > 0]


def first_return(value: Floats, hours: Floats, storage: Storage) -> float:
    """About the most that a store earns at these prices for each unit of its cost, its fixed cost aside."""
    price = np.repeat(value / hours, np.rint(hours).astype(int))
    efficiency = storage.charge_efficiency, storage.discharge_efficiency
    return max(
        _trading(price, duration, *efficiency)
        / max(storage.energy_per_mwh_year * duration + storage.power_per_mw_year, 1e-9)
        for duration in DURATIONS_H
    )


def break_even_factor(case: Case, tree: Tree, clock: Clock) -> float:
    """The highest factor on the costs of storage at which one store was found to pay on these routes, or 0.

    That is the best ratio of what a store saves to what it costs, which Dinkelbach's method climbs to.
    """
    storage, rough = case.storage, rough_sizer(case, tree, clock)
    assert storage

    def climb(sizer: Sizer, bare: float, choice: Choice, factor: float, rounds: int) -> float:
        found = 0.0
        for _ in range(rounds):
            run = replace(sizer, storage=storage.scaled(factor)).size(*choice).operation
            cost = sum(storage.cost_per_year(*store[:2]) for store in run.stores.values())
            ratio = (bare - run.cost_per_year) / cost + factor if cost else 0.0
            if ratio < 1.01 * found:
                return max(found, ratio)
            found, factor = max(ratio, 0.0), ratio if ratio > 0 else factor / 30
        return found

    plain = rough.size(tree)
    nearly_free = replace(plain, operation=replace(plain.operation, storage=storage.scaled(1e-6)))
    sites = promising_sites(case, nearly_free) or tree.built[case.storable[tree.built]][::-1].tolist()
    if not sites:
        return 0.0
    start = min(max(first_return(plain.prices[sites[0]], rough.record.hours, storage) / 3, 1e-3), 1)
    trees = [tree, *_with_smaller_lines(tree, sites[0])][:2]
    choices = [(each, frozenset(sites[:1])) for each in trees]
    bare = plain.operation.cost_per_year
    factors = clock.on_all_cores(lambda choice: climb(rough, bare, choice, start, 6), choices)
    best = max(zip(factors, choices, strict=True), key=lambda pair: pair[0])
    if best[0] == 0:
        return 0.0
    exact = replace(rough, record=case.record, most_work=0)
    return min(max(best[0], climb(exact, exact.size(tree).operation.cost_per_year, best[1], best[0], 1)), 1.0)


def _neighbours(case: Case, sized: Sized, tries: int) -> Iterator[list[Choice]]:
    """One kind of change after another: a store more, a store fewer, smaller lines, a store moved."""
    tree, sites = sized.operation.tree, _chosen(case, sized)
    promising = promising_sites(case, sized)
    if not sized.operation.stores:  # a store's worth may lie wholly in the smaller lines that it allows
        promising = list(
            dict.fromkeys([*promising[:tries], *tree.built[case.storable[tree.built]][::-1].tolist()])
        )
    yield [(tree, sites | {site}) for site in promising[:tries]]
    smallest = sorted(sites, key=lambda site: sized.operation.stores[site].energy_mwh)[:tries]
    yield [(tree, sites - {site}) for site in smallest]
    yield [
        (smaller, sites | {site} - case.kept.keys())
        for site in sorted(sized.operation.stores) or promising[:tries]
        for smaller in _with_smaller_lines(tree, site)
    ]
    built = tree.built[case.storable[tree.built]]
    yield [
        (tree, sites - {site} | {other})
        for site in smallest
        for other in built[(tree.parent[built] == site) | (built == tree.parent[site])].tolist()
        if other not in sites
    ]


def _with_smaller_lines(tree: Tree, site: int) -> Iterator[Tree]:
    """The lines from a site to its load given the next cheaper option: all at once, and then each alone."""
    tables, together, alone = tree.tables, tree, []
    while site < len(tree.parent) and not tables.continuous:
        end, now = tree.parent[site], tree.option[site]
        cheaper = [
            (line_limits(tables, site, end, option)[0], -line_cost(tables, site, end, option), option)
            for option in range(len(tables.level))
            if line_cost(tables, site, end, option) < line_cost(tables, site, end, now)
        ]
        options = [option for rating, _, option in sorted(cheaper, reverse=True) if rating > 0][:4]
        alone += [each for each in (tree.with_line(site, end, at) for at in options) if each.is_possible][:1]
        trees = (together.with_line(site, end, option) for option in options)
        together, site = next((each for each in trees if each.is_possible), together), end
    yield from {each.key: each for each in (together, *alone) if each is not tree}.values()


def _chosen(case: Case, sized: Sized) -> frozenset[int]:
    return frozenset(sized.operation.stores.keys() - case.kept.keys())


def _cheaper(sized: Sized, than: Sized) -> bool:
    old = than.operation
    return sized.operation.cost_per_year < old.cost_per_year - SMALLEST_GAIN * old.building_per_year


@compiled
def _trading(price: Floats, duration: int, charge_efficiency: float, discharge_efficiency: float) -> float:
    """What a store that moves one MWh an hour earns at hourly prices, by dynamic programming on its level."""
    earned = np.full(duration + 2, -np.inf)
    earned[0] = 0.0
    for now in price:
        below = -np.inf
        for level in range(duration + 1):
            here = earned[level]
            earned[level] = max(
                here, below - now / charge_efficiency, earned[level + 1] + now * discharge_efficiency
            )
            below = here
    return earned[0]
