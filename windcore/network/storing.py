"""What prices say of storage: where it is worth a try, and at what cost it would begin to pay."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from windcore.arrays import Floats
from windcore.compiled import compiled
from windcore.network.case import Case
from windcore.network.clock import Clock
from windcore.network.sizing import Sized, Sizer
from windcore.network.tables import line_cost, line_limits
from windcore.network.tree import Tree
from windcore.problem import Storage

EXCERPT_HOURS, BLOCK_HOURS = 1536, 96
SPELL_WORK = 16_000  # spells × lines
DURATIONS_H = (1, 2, 4, 8, 24)
Choice = tuple[Tree, frozenset[int]]


def rough_sizer(case: Case, tree: Tree, clock: Clock) -> Sizer:
    """On an excerpt of the record, in spells. Prices swing within a day, and so need more than wind does."""
    spells = max(SPELL_WORK // (len(tree.built) + 10) * (1 if case.record.has_one_price else 3), 200)
    record = case.record.excerpt(EXCERPT_HOURS, BLOCK_HOURS).in_spells(spells)
    return Sizer(record, case.storage, case.kept, 1e-5, 1e6, clock.check)


def promising_sites(case: Case, sized: Sized) -> list[int]:
    """The sites at which a first MW of storage would earn its cost, by its profit times their mean flow."""
    run = sized.operation
    assert run.storage  # nosec B101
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
    assert storage  # nosec B101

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
    trees = [tree, *with_smaller_lines(tree, sites[0])][:2]
    choices = [(each, frozenset(sites[:1])) for each in trees]
    bare = plain.operation.cost_per_year
    factors = clock.on_all_cores(lambda choice: climb(rough, bare, choice, start, 6), choices)
    best = max(zip(factors, choices, strict=True), key=lambda pair: pair[0])
    if best[0] == 0:
        return 0.0
    exact = replace(rough, record=case.record, most_work=0)
    return min(climb(exact, exact.size(tree).operation.cost_per_year, best[1], 0.9 * best[0], 3), 1.0)


def with_smaller_lines(tree: Tree, site: int) -> Iterator[Tree]:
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
