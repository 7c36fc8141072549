"""Local search in which every choice is judged with its sizes solved for: stores, equipment and the tree.

Choices are sized on an excerpt of the record, and only the best on the whole. The prices that sizing gives
tell which sites are worth a store.
"""

from collections.abc import Callable, Iterator
from itertools import cycle, islice

import numpy as np

from windcore.network.case import Case
from windcore.network.chains import run_chains
from windcore.network.clock import Clock
from windcore.network.operation import Operation, operate
from windcore.network.sizing import Sized, Sizer
from windcore.network.storing import Choice, promising_sites, rough_sizer, with_smaller_lines
from windcore.network.tree import Tree

SIZINGS, AT_ONCE = 40, 4  # in the first round, and of one kind of change
NEAREST, RANKING_WORK = 5, 5000  # the ends tried for a line; trees ranked × their sites
SMALLEST_GAIN = 2e-5  # as a share of the building cost


class Refiner:
    """`best` is sized on the excerpt. Each plan that is sized on the whole record is offered."""

    def __init__(self, case: Case, clock: Clock, offer: Callable[[Operation], None]) -> None:
        self.case, self.clock, self.offer = case, clock, offer
        self.exact = Sizer(case.record, case.storage, case.kept, 1e-5, 1e7, clock.check)
        self.tried: set[tuple[bytes, frozenset[int]]] = set()
        self.trees: list[Tree] = []
        self.ranked: dict[bytes, list[Tree]] = {}
        self.best: Sized | None = None
        self.rough: Sizer | None = None

    def improve(self, plans: list[Operation], effort: int) -> None:
        """`plans` are the best known without storage, the cheapest first."""
        rough = self.rough = self.rough or rough_sizer(self.case, plans[0].tree, self.clock)
        before, best = self.best, self.best or rough.size(plans[0].tree)
        self.trees, smoothed = [plan.tree for plan in plans[: 2 + effort]], False
        kinds = [self._more, self._more, self._other_trees, self._smaller, self._moved, self._fewer]
        left, idle = SIZINGS * 2**effort, 0
        for kind in cycle(kinds):
            if best.operation.stores and not smoothed:
                records, smoothed = (self.case.smoothed,) * 2, True
                run_chains(best.operation.tree, records, effort, self.clock, self.trees.append, share=0.3)
            choices = list(islice(self._untried(kind(best, effort)), AT_ONCE))
            found = self.clock.on_all_cores(lambda choice: rough.size(*choice), choices)
            better = sorted((each for each in found if _cheaper(each, best)), key=_cost)
            if len(better) > 1 and kind != self._other_trees:  # changes to different stores often add up
                changed = frozenset().union(*(self._chosen(each) ^ self._chosen(best) for each in better))
                better.append(rough.size(better[0].operation.tree, self._chosen(best) ^ changed))
            best, left = min([best, *better], key=_cost), left - len(choices)
            idle = 0 if better else idle + 1
            if left <= 0 or idle == len(kinds) * (1 + 2 * effort):
                break
        self.best = best
        if best is not before:
            # The excerpt may miss the hours in which a store pays.
            tree, sites = best.operation.tree, list(self._chosen(best))
            if self.case.storage and not sites:
                sites = promising_sites(self.case, self.exact.size(tree))[:1]
            self.offer(self.exact.size(tree, sites).operation)

    def _untried(self, choices: Iterator[Choice]) -> Iterator[Choice]:
        for tree, sites in choices:
            if (key := (tree.key, sites)) not in self.tried and tree.is_possible:
                self.tried.add(key)
                yield tree, sites

    def _chosen(self, sized: Sized) -> frozenset[int]:
        return frozenset(sized.operation.stores.keys() - self.case.kept.keys())

    def _candidates(self, sized: Sized, effort: int) -> list[int]:
        """A first store's worth may lie wholly in the smaller lines that it allows, which prices miss."""
        tree, promising = sized.operation.tree, promising_sites(self.case, sized) if self.case.storage else []
        others = [] if sized.operation.stores else tree.built[self.case.storable[tree.built]][::-1].tolist()
        return list(dict.fromkeys([*promising, *others[: 2 + effort]]))

    def _more(self, sized: Sized, effort: int) -> Iterator[Choice]:
        """Sites next to one already tried come last."""
        tree, sites, near, later = sized.operation.tree, self._chosen(sized), set[int](), []
        for site in self._candidates(sized, effort):
            if {site, tree.parent[site]} & near:
                later.append((tree, sites | {site}))
            else:
                near |= {site, tree.parent[site]} - set(tree.loads)
                yield tree, sites | {site}
        yield from later

    def _fewer(self, sized: Sized, effort: int) -> Iterator[Choice]:
        run, sites = sized.operation, self._chosen(sized)
        return (
            (run.tree, sites - {site}) for site in sorted(sites, key=lambda at: run.stores[at].energy_mwh)
        )

    def _smaller(self, sized: Sized, effort: int) -> Iterator[Choice]:
        for site in sorted(sized.operation.stores) or self._candidates(sized, effort)[: 2 + effort]:
            for tree in with_smaller_lines(sized.operation.tree, site):
                yield tree, self._chosen(sized) | {site} - self.case.kept.keys()

    def _moved(self, sized: Sized, effort: int) -> Iterator[Choice]:
        tree, sites = sized.operation.tree, self._chosen(sized)
        built = tree.built[self.case.storable[tree.built]]
        for site in sorted(sites):
            for other in built[(tree.parent[built] == site) | (built == tree.parent[site])].tolist():
                if other not in sites:
                    yield tree, sites - {site} | {other}

    def _other_trees(self, sized: Sized, effort: int) -> Iterator[Choice]:
        """Those that annealing found, and then the best looking of the trees one change away."""
        run, sites = sized.operation, self._chosen(sized)
        yield from ((tree, sites) for tree in self.trees)
        if not (run.stores or effort):
            return
        if run.tree.key not in self.ranked:
            record = self.case.smoothed if run.stores else self.case.grouped
            trees = islice(_one_change_away(run.tree), RANKING_WORK // len(run.tree.parent))
            costs = [(operate(tree, record).cost_per_year, tree) for tree in trees if tree.is_possible]
            self.ranked = {run.tree.key: [tree for _, tree in sorted(costs, key=lambda pair: pair[0])]}
        for tree in self.ranked[run.tree.key]:
            moved = np.flatnonzero(tree.parent != run.tree.parent)
            turned = frozenset(moved[self.case.storable[moved]].tolist() if len(moved) > 1 else ())
            yield tree, sites | turned if sites & turned else sites


def _one_change_away(tree: Tree) -> Iterator[Tree]:
    """A line turned round or led to another place in use, those that add the least length first."""
    km, sites, changes = tree.tables.weighted_km, len(tree.parent), []
    ends = np.append(tree.built, range(sites, km.shape[1]))
    for site in tree.built:
        old, option = tree.parent[site], tree.option[site]
        if old < sites:
            turned = tree.with_line(site, tree.parent[old], tree.option[old]).with_line(old, site, option)
            changes.append((km[site, tree.parent[old]] - km[old, tree.parent[old]], turned))
        for end in ends[np.argsort(km[site, ends], kind="stable")[:NEAREST]]:
            below = end
            while below < sites and below != site:
                below = tree.parent[below]
            if below != site and end != old:
                changes.append((km[site, end] - km[site, old], tree.with_line(site, end, option)))
    return (changed for _, changed in sorted(changes, key=lambda pair: pair[0]))


def _cost(sized: Sized) -> float:
    return sized.operation.cost_per_year


def _cheaper(sized: Sized, than: Sized) -> bool:
    return _cost(sized) < _cost(than) - SMALLEST_GAIN * than.operation.building_per_year
