"""The master problem in HiGHS: facility location over chosen links, with a cost variable a facility."""

from dataclasses import dataclass, field

import highspy
import numpy as np

from windcore.arrays import Bools, Floats, Ints
from windcore.errors import WindcoreError
from windcore.layout.facilities import LEFT_OUT, Facilities, Pool

INFINITY = highspy.kHighsInf
Status = highspy.HighsModelStatus


@dataclass
class _Entry:
    """A facility in the model. Its links pay `base`, one of its cuts, and `extra` pays what others add."""

    opened: int
    extra: int
    base: Floats
    farms: Ints = field(default_factory=lambda: np.empty(0, int))
    columns: Ints = field(default_factory=lambda: np.empty(0, int))
    cut_rows: list[int] = field(default_factory=list)
    cuts: list[Floats] = field(default_factory=list)


class Master:
    """Grows by links and cuts, and starts each solve from the last. Row i connects farm i."""

    def __init__(self, facilities: Facilities, unit: float) -> None:
        """`unit` is a typical farm's cost: the solver's tolerances suit numbers near one."""
        self.facilities = facilities
        self.unit = unit
        self.entries: dict[int, _Entry] = {}
        self.has_link: Bools = np.zeros(facilities.link.shape, bool)
        self.values: Floats = np.empty(0)
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        farms = len(facilities.leave_out)
        self._add_rows(np.empty((farms, 0), int), np.empty((farms, 0)), 1, 1)
        optional = np.flatnonzero(np.isfinite(facilities.leave_out))
        self._add_columns(facilities.leave_out[optional], optional[:, None], np.ones((len(optional), 1)))

    def add_links(self, wanted: Bools, shares: Floats) -> int:
        """Add those of the wanted links that are new, and their facilities. Returns how many."""
        new = wanted & ~self.has_link
        self.has_link |= new
        for facility in np.flatnonzero(new.any(axis=1)).tolist():
            if facility not in self.entries:
                self._add_facility(facility, shares[facility].copy())
            entry, farms = self.entries[facility], np.flatnonzero(new[facility])
            rows = np.column_stack([farms, np.tile(np.array(entry.cut_rows, int), (len(farms), 1))])
            values = np.column_stack([np.ones(len(farms))] + [cut[farms] for cut in entry.cuts])
            columns = self._add_columns(
                self.facilities.link[facility, farms] + entry.base[farms], rows, values
            )
            pairs = np.column_stack([columns, np.full(len(farms), entry.opened)])
            self._add_rows(pairs, np.tile([1.0, -1.0], (len(farms), 1)), -INFINITY, 0)  # (13f), (13g)
            entry.farms, entry.columns = np.append(entry.farms, farms), np.append(entry.columns, columns)
        return int(new.sum())

    def add_cut(self, facility: int, cut: Floats) -> None:
        entry = self.entries[facility]
        entry.cuts.append((cut - entry.base) / self.unit)
        entry.cut_rows.append(self.highs.getNumRow())
        columns, values = np.append(entry.columns, entry.extra), np.append(entry.cuts[-1][entry.farms], -1)
        self._add_rows(columns[None], values[None], -INFINITY, 0)

    def modelled_cost(self, pool: Pool) -> float:
        """The variable cost that the cuts so far give a pool."""
        facility, weights = pool
        entry = self.entries[facility]
        return float(entry.base @ weights + self.unit * max([0, *(cut @ weights for cut in entry.cuts)]))

    def solve_relaxation(self, seconds: float) -> float | None:
        """The optimum of the linear relaxation over the links so far, or None if time ran out."""
        # The simplex method counts time from the first solve, and branch and bound from its own start.
        if self._run(self.highs.getRunTime() + seconds) != Status.kOptimal:
            return None
        self.values = np.array(self.highs.getSolution().col_value)
        return self.highs.getObjectiveValue() * self.unit

    def read_duals(self, shares: Floats) -> Floats:
        """The farm charges. Each facility's row of `shares` becomes the mix of its cuts that goes with them."""
        duals = np.array(self.highs.getSolution().row_dual)
        for facility, entry in self.entries.items():
            weights = np.maximum(-duals[entry.cut_rows], 0)
            shares[facility] = entry.base
            for place in np.flatnonzero(weights):
                shares[facility] += self.unit * weights[place] / max(weights.sum(), 1) * entry.cuts[place]
        return np.minimum(duals[: shares.shape[1]] * self.unit, self.facilities.leave_out)

    def solve_integer(self, seconds: float, cutoff: float, gap: float) -> tuple[float, list[Ints]]:
        """A bound on layouts over these links, at most `cutoff`, and the layouts met below `cutoff`."""
        whole = np.concatenate([[entry.opened, *entry.columns] for entry in self.entries.values()])
        self.highs.changeColsIntegrality(len(whole), whole.astype(np.int32), np.ones(len(whole), np.uint8))
        self.highs.setOptionValue("objective_bound", cutoff / self.unit)
        self.highs.setOptionValue("mip_rel_gap", gap)
        self.highs.setOptionValue("mip_abs_gap", 1e-9)
        self.highs.setOptionValue("mip_improving_solution_save", True)
        status = self._run(seconds)
        if status in (Status.kInfeasible, Status.kObjectiveBound):
            return cutoff, []
        found = [np.array(saved.col_value) for saved in self.highs.getSavedMipSolutions()]
        if self.highs.getSolution().value_valid:
            found.append(np.array(self.highs.getSolution().col_value))
        bound = min(self.highs.getInfo().mip_dual_bound * self.unit, cutoff)
        return bound, [self.nearest_layout(values) for values in found]

    def pools(self) -> list[Pool]:
        """The pools of the last relaxation, each scaled so that its largest share is one."""
        pools = []
        for facility, entry in self.entries.items():
            if self.values[entry.opened] > 1e-6 and (taken := self.values[entry.columns]).max() > 1e-6:
                weights = np.zeros(len(entry.base))
                weights[entry.farms] = (taken / taken.max()).round(6).clip(0)
                pools.append((facility, weights))
        return pools

    def opened(self) -> Floats:
        """How far each facility is open in the last relaxation."""
        opened = np.zeros(len(self.facilities.fixed))
        opened[list(self.entries)] = self.values[[entry.opened for entry in self.entries.values()]]
        return opened

    def nearest_layout(self, values: Floats) -> Ints:
        """Each farm at the facility that takes most of it."""
        layout = np.full(len(self.facilities.leave_out), LEFT_OUT)
        most = np.zeros(len(layout))
        optional = np.isfinite(self.facilities.leave_out)
        most[optional] = values[: optional.sum()]
        for facility, entry in self.entries.items():
            more = values[entry.columns] > most[entry.farms]
            layout[entry.farms[more]], most[entry.farms[more]] = facility, values[entry.columns[more]]
        return layout

    def _add_facility(self, facility: int, base: Floats) -> None:
        costs = np.array([self.facilities.fixed[facility], self.unit])
        opened, extra = self._add_columns(costs, np.empty((2, 0), int), np.empty((2, 0))).tolist()
        self.entries[facility] = _Entry(opened, extra, base)
        if twin := self.entries.get(facility ^ 1):
            self._add_rows(np.array([[opened, twin.opened]]), np.ones((1, 2)), -INFINITY, 1)  # (13e)

    def _add_columns(self, costs: Floats, rows: Ints, values: Floats) -> Ints:
        first, count = self.highs.getNumCol(), len(costs)
        self.highs.addCols(
            count, costs / self.unit, np.zeros(count), np.full(count, INFINITY), *_packed(rows, values)
        )
        return np.arange(first, first + count)

    def _add_rows(self, columns: Ints, values: Floats, lower: float, upper: float) -> None:
        count = len(columns)
        self.highs.addRows(
            count, np.full(count, float(lower)), np.full(count, float(upper)), *_packed(columns, values)
        )

    def _run(self, seconds: float) -> highspy.HighsModelStatus:
        self.highs.setOptionValue("time_limit", max(seconds, 0.0))
        self.highs.run()
        status = self.highs.getModelStatus()
        if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInfeasible, Status.kObjectiveBound):
            raise WindcoreError(f"HiGHS stopped with the status '{self.highs.modelStatusToString(status)}'.")
        return status


def _packed(indices: Ints, values: Floats) -> tuple[int, Ints, Ints, Floats]:
    """Vectors of equal length, one a row of the arguments, as HiGHS takes them."""
    count, length = indices.shape
    return (
        indices.size,
        np.arange(count, dtype=np.int32) * length,
        indices.ravel().astype(np.int32),
        values.ravel(),
    )
