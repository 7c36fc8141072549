"""One bound, raised in steps: by the relaxation, and then for few farms by the dynamic program."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats
from windcore.network.bounds.charges import Charges
from windcore.network.bounds.lagrangian import Relaxation
from windcore.network.bounds.subtrees import TooMuchWorkError, cheapest_below, has_few_members
from windcore.network.operation import Operation, places_of
from windcore.network.tree import Tree

PASSES, ITERATIONS = 40, 15
SOFTNESS = 0.1, 0.003  # first and last, in the cost of a typical line
FEW_SOURCES = 24
GROUPS, WORK, TOLERANCE = 192, 6e9, 5e-5
NEARLY_FULL = 0.04  # within this share of its rating


class Step(NamedTuple):
    """Some work is done. It may have found a tree that is worth costing."""

    tree: Tree | None = None


class Climb:
    """`bound` holds for every tree. `plan` is a good one, on the record of the charges."""

    def __init__(self, plan: Operation, charges: Charges, check: Callable[[], None]) -> None:
        self.plan, self.check, self.relaxation = plan, check, Relaxation(plan.tree, charges, check)
        self.bound, self.may_enumerate = -np.inf, has_few_members(plan.tree.tables)

    def steps(self, enough: float, effort: int) -> Iterator[Step]:
        """They end early once the bound is `enough`."""
        # Every source adds to a line's rounding, so more of them need less.
        unit = self.plan.typical_line_cost * min(FEW_SOURCES / len(self.plan.record.worth), 1) ** 1.5
        first = SOFTNESS[0] if self.bound == -np.inf else 3 * SOFTNESS[1]
        for softness in unit * np.geomspace(first, SOFTNESS[1] / 2**effort, PASSES):
            self.bound = max(self.bound, self.relaxation.improve(ITERATIONS, softness))
            yield Step()
            if self.bound >= enough:
                return
        if self.may_enumerate:
            with suppress(TooMuchWorkError):
                yield from self._by_subtrees(enough, effort)

    def _by_subtrees(self, enough: float, effort: int) -> Iterator[Step]:
        """If even the lowest limit is too much work, no later round tries again."""
        record = self.plan.record
        group = record.groups(GROUPS * 2**effort, _features(self.plan))
        tolerance, self.may_enumerate = TOLERANCE * abs(self.plan.cost_per_year) / 2**effort, False
        for rung, limit in enumerate(np.linspace(self.bound, enough + 1e-9 * abs(enough), 5)[1:]):
            work = WORK * 2**rung * 3**effort
            bound, tree = cheapest_below(self.relaxation, record, group, limit, tolerance, work, self.check)
            self.bound, self.may_enumerate = max(self.bound, bound), True
            yield Step(tree)
            if self.bound < limit:
                return


def _features(plan: Operation) -> Floats:
    """Series in which steps must be alike if merging them is to hide little of this plan's lost energy."""
    tree, power = plan.tree, plan.record.power_mw
    losses = np.append(tree.limits[1], np.zeros(len(plan.rating_mw) - len(tree.parent)))
    series = list(np.sqrt(0.3 * losses.max() + 1e-12) * power)
    for place in places_of(tree):
        flow, rating = plan.inflow_mw[place], plan.rating_mw[place]
        series.append(np.sqrt(losses[place]) * np.minimum(flow, rating))
        if 0 < (width := NEARLY_FULL * rating) < np.inf:
            series.append(np.sqrt(width) * np.clip((flow - rating) / width, -1, 1))
    return np.array(series)
