"""The master problem in HiGHS: facility location over chosen links, with a cost variable a facility."""

from dataclasses import dataclass, field

import numpy as np

from windcore.arrays import Bools, Floats, Ints
from windcore.two_level.layout.facilities import LEFT_OUT, Facilities, Pool
from windcore.two_level.layout.highs import INFINITY, GrowingModel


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
    """Grows by links and cuts. Row i connects farm i, as (13d) does."""

    def __init__(self, facilities: Facilities, unit: float) -> None:
        self.facilities = facilities
        self.unit = unit
        self.entries: dict[int, _Entry] = {}
        self.has_link: Bools = np.zeros(facilities.link.shape, bool)
        self.model = GrowingModel(unit)
        self.model.add_empty_rows(len(facilities.leave_out), 1, 1)
        self.model.add_slacks(facilities.leave_out)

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
            columns = self.model.add_columns(
                self.facilities.link[facility, farms] + entry.base[farms], rows, values
            )
            pairs = np.column_stack([columns, np.full(len(farms), entry.opened)])
            self.model.add_rows(pairs, np.tile([1.0, -1.0], (len(farms), 1)), -INFINITY, 0)  # (13f), (13g)
            entry.farms, entry.columns = np.append(entry.farms, farms), np.append(entry.columns, columns)
        return int(new.sum())

    def add_cut(self, facility: int, cut: Floats) -> None:
        entry = self.entries[facility]
        entry.cuts.append((cut - entry.base) / self.unit)
        entry.cut_rows.append(self._add_bound(entry, entry.cuts[-1][entry.farms], 0.0))

    def add_margin(self, facility: int, charges: Floats, margin: float) -> None:
        """Say that no pool of whole farms here costs less than its charges plus `margin`. Add links first."""
        entry = self.entries[facility]
        slopes = (charges - self.facilities.link[facility] - entry.base)[entry.farms]
        self._add_bound(entry, slopes / self.unit, (margin - self.facilities.fixed[facility]) / self.unit)

    def shortfall(self, pool: Pool, cut: Floats) -> float:
        """By how much a cut raises the variable cost that the cuts so far give a pool."""
        facility, weights = pool
        entry = self.entries[facility]
        return float(
            (cut - entry.base) @ weights
            - self.unit * max([0.0, *(float(known @ weights) for known in entry.cuts)])
        )

    def read_duals(self, shares: Floats) -> Floats:
        """The farm charges. Each facility's row of `shares` becomes the mix of cuts that goes with them."""
        duals = self.model.duals()
        for facility, entry in self.entries.items():
            weights = np.maximum(-duals[entry.cut_rows], 0)
            shares[facility] = entry.base
            for place in np.flatnonzero(weights):
                shares[facility] += self.unit * weights[place] / max(weights.sum(), 1) * entry.cuts[place]
        return np.minimum(duals[: shares.shape[1]] * self.unit, self.facilities.leave_out)

    def solve_whole(self, seconds: float, cutoff: float) -> tuple[float, list[Ints]]:
        """A bound on layouts over these links, at most `cutoff`, and the layouts met below `cutoff`."""
        whole = np.concatenate([[entry.opened, *entry.columns] for entry in self.entries.values()])
        bound, found = self.model.solve_whole(whole, seconds, cutoff)
        return bound, [self.nearest_layout(values) for values in found]

    def pools(self, values: Floats) -> list[Pool]:
        """The pools of a solution, each scaled so that its largest share is one."""
        pools: list[Pool] = []
        for facility, entry in self.entries.items():
            if values[entry.opened] > 1e-6 and (taken := values[entry.columns]).max() > 1e-6:
                weights = np.zeros(len(entry.base))
                weights[entry.farms] = (taken / taken.max()).round(6).clip(0)
                pools.append((facility, weights))
        return pools

    def opened(self, values: Floats) -> Floats:
        """How far each facility is open."""
        opened = np.zeros(len(self.facilities.fixed))
        opened[list(self.entries)] = values[[entry.opened for entry in self.entries.values()]]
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
        opened, extra = self.model.add_columns(costs, np.empty((2, 0), int), np.empty((2, 0))).tolist()
        self.entries[facility] = _Entry(opened, extra, base)
        if twin := self.entries.get(facility ^ 1):
            self.model.add_rows(np.array([[opened, twin.opened]]), np.ones((1, 2)), -INFINITY, 1)  # (13e)

    def _add_bound(self, entry: _Entry, slopes: Floats, when_open: float) -> int:
        columns = np.append(entry.columns, [entry.opened, entry.extra])
        return int(
            self.model.add_rows(columns[None], np.append(slopes, [when_open, -1])[None], -INFINITY, 0)[0]
        )
