"""Which bounds to work on, and how they add up to one on every plan."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from windcore.network.bounds.charges import catalogue_charges, charges_with_storage, continuous_charges
from windcore.network.bounds.climb import Climb, Step
from windcore.network.bounds.storage import without_use_for
from windcore.network.case import Case
from windcore.network.clock import Clock
from windcore.network.operation import Operation, operate
from windcore.network.record import Record
from windcore.network.tables import ENDS, LIMIT_MW, PER_KM
from windcore.network.tree import Tree

MOST_SOURCES_FOR_ZONES = 50  # more lie so close that a path escapes its zone's hours


class Proof:
    """A plan has no storage, or else pays for one store at least. The bound is the lesser of the two."""

    def __init__(self, case: Case, clock: Clock, offer: Callable[[Tree], None]) -> None:
        self.case, self.clock, self.offer = case, clock, offer
        self.fixed = case.storage.fixed_per_year * max(len(case.kept), 1) if case.storage else 0.0
        self.climbs: list[Climb] = []
        self.made_for = np.full(2, np.inf)

    def first_bounds(self) -> tuple[float, float]:
        """On all plans, and on those without storage: each farm pays for the shortest line that it has."""
        tables, sites = self.case.tables, self.case.tables.source_sites
        km = np.minimum(tables.weighted_km[sites].min(axis=1, keepdims=True), 1e30)
        lines = (km * tables.options[:, PER_KM] + tables.options[:, ENDS]).min(axis=1)

        def on(record: Record) -> float:
            return float(np.where(tables.may_leave[sites], np.minimum(lines, record.worth), lines).sum())

        bare = on(self.case.record)
        return self._both(bare, on(self._stored[0]) + self._stored[1] if self.case.may_store else np.inf)

    def raise_bounds(
        self, bare: Operation, best: Operation, allowed: float, effort: int
    ) -> Iterator[tuple[float, float]]:
        """Ever higher bounds of those two kinds. One within `allowed` of the cost of `best` will do."""
        costs = np.array([bare.cost_per_year, best.cost_per_year])
        if (self.made_for - costs).max() > 0.2 * allowed:
            self.climbs, self.made_for = self._climbs(bare, best), costs
        enough = [best.cost_per_year - allowed - self.fixed * (self.case.may_store and at) for at in range(2)]
        runs = [climb.steps(target, effort) for climb, target in zip(self.climbs, enough, strict=False)]

        def advance(run: Iterator[Step]) -> Step | None:
            return next(run, None)

        while steps := [step for step in self.clock.on_all_cores(advance, runs) if step]:
            for step in steps:
                if step.tree:
                    self.offer(step.tree)
            bounds = [climb.bound for climb in self.climbs]
            yield self._both(*bounds) if self.case.may_store else (max(bounds), max(bounds))

    def _both(self, bare: float, stored: float) -> tuple[float, float]:
        """`stored` leaves out the stores' fixed cost, and so bounds the plans without storage too."""
        bare = max(bare, stored) if self.case.may_store else bare
        return min(np.inf if self.case.kept else bare, stored + self.fixed), bare

    def _climbs(self, bare: Operation, best: Operation) -> list[Climb]:
        """Two at most. Where storage may be built, the second is for plans that have it."""
        case, check = self.case, self.clock.check
        make = continuous_charges if case.tables.continuous else catalogue_charges
        zones = 1 if len(case.record.worth) > MOST_SOURCES_FOR_ZONES else 2
        first = Climb(bare, make(bare, zones), check)
        if not (case.storage and case.may_store):
            return [
                first,
                *([Climb(bare, make(bare, 1), check)] if case.tables.continuous and zones > 1 else []),
            ]
        if case.tables.continuous and (best.stores or not case.record.has_one_price):
            return [
                first,
                Climb(best, charges_with_storage(best.tree, case.record, case.storage, check), check),
            ]
        record, constant = self._stored
        plan = operate(best.tree, record)
        return [first, Climb(plan, make(plan, zones)._replace(constant=constant), check)]

    @cached_property
    def _stored(self) -> tuple[Record, float]:
        case = self.case
        assert case.storage  # nosec B101
        return without_use_for(
            case.record, case.storage, case.tables.loads[:, LIMIT_MW].sum(), self.clock.check
        )
