"""Which bounds to work on, and how they add up to one on every plan."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from windcore.network.bounds.charges import Charges, catalogue_charges, continuous_charges, storage_charges
from windcore.network.bounds.lagrangian import Relaxation
from windcore.network.bounds.storage import without_use_for
from windcore.network.case import Case
from windcore.network.clock import Clock
from windcore.network.operation import Operation, operate
from windcore.network.record import Record

ITERATIONS, PRICINGS = 50, 40


class Proof:
    """A plan has no storage, or else pays for one store at least. The bound is the lesser of the two."""

    def __init__(self, case: Case, clock: Clock, offer: Callable[[Operation], None]) -> None:
        self.case, self.clock, self.offer = case, clock, offer

    def raise_bounds(
        self, bare: Operation, best: Operation, wanted_gap: float, effort: int
    ) -> Iterator[tuple[float, float]]:
        """Ever higher bounds on all plans, and on those without storage."""
        case = self.case
        jobs = [self._relaxation(self._charges(bare, case.record), bare.cost_per_year)]
        fixed = 0.0
        if case.storage and case.may_store:
            fixed = case.storage.fixed_per_year * max(len(case.kept), 1)
            if case.tables.continuous and (best.stores or not case.record.has_one_price):
                charges = storage_charges(best.tree, case.record, case.storage, self.clock.check)
            else:
                charges = self._charges(bare, self._storage_proof)
                fixed += case.record.worth.sum() - self._storage_proof.worth.sum()
            jobs.append(self._relaxation(charges, best.cost_per_year - fixed))
        for _ in range(PRICINGS):
            self.clock.check()
            bounds = self.clock.on_all_cores(lambda job: job.improve(ITERATIONS), jobs)
            yield max(min(np.inf if case.kept else bounds[0], bounds[-1] + fixed), -np.inf), bounds[0]

    @cached_property
    def _storage_proof(self) -> Record:
        assert self.case.storage
        return without_use_for(self.case.record, self.case.storage, self.clock.check)

    def _charges(self, plan: Operation, record: Record) -> Charges:
        make = continuous_charges if self.case.tables.continuous else catalogue_charges
        return make(operate(plan.tree, record), record, 2)

    def _relaxation(self, charges: Charges, target: float) -> Relaxation:
        return Relaxation(self.case.tables, charges, target)
