"""The search: rounds of growing effort, each of which looks for a cheaper plan and then for a higher bound.

Effort is counted in moves and iterations, and every seed is fixed. So the plan depends neither on the speed
of the computer nor on its number of cores, unless time ends the search.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations, count
from typing import Literal

import numpy as np

from windcore.network.bounds.proof import Proof
from windcore.network.case import Case
from windcore.network.chains import run_chains
from windcore.network.clock import Clock, OutOfTimeError
from windcore.network.exhaustive import few_trees
from windcore.network.operation import Operation, operate
from windcore.network.refining import Refiner
from windcore.network.sizing import Sized, Sizer
from windcore.network.tree import Tree

Status = Literal["optimal", "time_limit", "stopped", "unproven"]

ROUNDING_GAP = 1e-4
FRUITLESS_ROUNDS = 2
MOST_STORE_SITES = 3  # for every choice among them to be tried


class Search:
    """`best` is the cheapest plan so far, and `bare` the cheapest without storage. Each has its bound."""

    def __init__(
        self, case: Case, first: Operation, clock: Clock, report: Callable[[float, float], None]
    ) -> None:
        self.case, self.clock, self.report = case, clock, report
        self.sizer = Sizer(case.record, case.storage, case.kept, 1e-6, 4e5, clock.check)
        self.bare = first
        self.best = Sizer.idle(self.bare, case.storage, case.kept)
        self.bound = self.bare_bound = least_conceivable(case)
        self.trees: dict[bytes, Operation] = {}

    @property
    def gap(self) -> float:
        return max(self.best.cost_per_year - self.bound, 0) / self._scale

    @property
    def _scale(self) -> float:
        return max(abs(self.best.cost_per_year), self.best.building_per_year, 1e-9)

    def run(self, wanted_gap: float) -> Status:
        wanted_gap = max(wanted_gap, ROUNDING_GAP)
        try:
            proof, trees = Proof(self.case, self.clock, self._offer_tree), few_trees(self.case)
            self.prove(*((self.bound, self.bound) if len(trees) == 1 else proof.first_bounds()))
            if not (trees and self._try_each(trees)):
                self._rounds(proof, wanted_gap)
        except OutOfTimeError:
            return "optimal" if self.gap <= wanted_gap else "time_limit"
        except KeyboardInterrupt:
            return "stopped"
        return "optimal" if self.gap <= wanted_gap else "unproven"

    def offer(self, plan: Operation) -> None:
        def better(than: Operation) -> bool:
            return plan.cost_per_year < than.cost_per_year - 1e-9 * abs(than.cost_per_year)

        if not plan.stores and better(self.bare):
            self.bare = plan
        if self.case.kept.keys() <= plan.stores.keys() and better(self.best):
            self.best = plan
            self.report(min(self.gap, 1), plan.cost_per_year)

    def prove(self, bound: float, bare_bound: float) -> None:
        self.bare_bound = max(self.bare_bound, bare_bound)
        if bound >= self.bound:
            self.bound = bound
            self.report(min(self.gap, 1), self.best.cost_per_year)

    def _rounds(self, proof: Proof, wanted_gap: float) -> None:
        case, fruitless = self.case, 0
        refiner = Refiner(case, self.clock, self.offer)
        for effort in count():
            gap = self.gap
            run_chains(self.bare.tree, (case.grouped, case.sampled), effort, self.clock, self._offer_tree)
            self.offer(self.sizer.size(self.bare.tree).operation)
            if case.may_store or (case.tables.continuous and effort):
                refiner.improve(sorted(self.trees.values(), key=lambda plan: plan.cost_per_year), effort)
            for bounds in proof.raise_bounds(self.bare, self.best, wanted_gap * self._scale, effort):
                self.prove(*bounds)
                if self.gap <= wanted_gap:
                    return
            fruitless = 0 if self.gap < 0.97 * gap else fruitless + 1
            if fruitless == FRUITLESS_ROUNDS:
                return

    def _offer_tree(self, tree: Tree) -> None:
        if tree.key not in self.trees and tree.is_possible:
            self.trees[tree.key] = operate(tree, self.case.record)
            self.offer(self.trees[tree.key])

    def _try_each(self, trees: list[Tree]) -> bool:
        """Where the choice is small, as when the lines are given. False if that leaves the bound open."""
        case = self.case
        exact = Sizer(case.record, case.storage, {}, 1e-7, 3e7, self.clock.check)
        bare_bounds = {tree.key: self._offered(exact.size(tree)) for tree in trees}
        bare_bound = min(bare_bounds.values())
        bound = np.inf if case.kept else bare_bound
        self.prove(-np.inf, bare_bound)
        if case.storage and case.may_store:
            choices = [(tree, tree.built[case.storable[tree.built]].tolist()) for tree in trees]
            if any(len(sites) > MOST_STORE_SITES for _, sites in choices):
                return False
            exact, fixed = (
                Sizer(case.record, case.storage, case.kept, 1e-6, 3e7, self.clock.check),
                case.storage.fixed_per_year,
            )
            # Sizing with every site open bounds each smaller choice, which is tried only if it might win.
            choices.sort(key=lambda choice: bare_bounds[choice[0].key])
            widest = self.clock.on_all_cores(lambda pair: exact.size(*pair), choices, self._offered)
            for least, (tree, sites) in zip([each.bound for each in widest], choices, strict=True):
                bound = min(bound, least + fixed * len(sites))
                for size in range(not case.kept, len(sites)):
                    if least + fixed * size >= self.best.cost_per_year:
                        bound = min(bound, least + fixed * size)
                        continue
                    found = self.clock.on_all_cores(partial(exact.size, tree), combinations(sites, size))
                    bound = min(bound, *(self._offered(each) + fixed * size for each in found))
        self.prove(bound, bare_bound)
        return bound > -np.inf

    def _offered(self, sized: Sized) -> float:
        """Its bound."""
        self.offer(sized.operation)
        return sized.bound


def least_conceivable(case: Case) -> float:
    """Nothing built, and with storage all energy sold at the highest price."""
    record = case.record
    most = record.power_mw.sum() * record.value.max() if case.may_store else record.worth.sum()
    return float(record.worth.sum() - most)
