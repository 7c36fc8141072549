"""Cutting planes on the master problem: on its linear relaxation, and at last with whole farms."""

from dataclasses import dataclass, field

import numpy as np

from windcore.arrays import Bools, Floats, Ints
from windcore.deadline import Deadline
from windcore.highs import INFINITY, GrowingModel
from windcore.two_level.layout.facilities import LEFT_OUT, Facilities, Pool, by_facility, pools_of, twin_of
from windcore.two_level.layout.lagrangian import tighten_cuts
from windcore.two_level.layout.local_search import layout_near, one_facility_a_site, polish
from windcore.two_level.layout.state import SearchState, facility_margins, site_margins

CUTS_CARRIED_OVER = 12


@dataclass
class _FacilityColumns:
    """A facility in the model. Its links pay `base`, one of its cuts, and `extra` pays what others add."""

    opened: int
    extra: int
    base: Floats
    farms: Ints = field(default_factory=lambda: np.empty(0, int))
    columns: Ints = field(default_factory=lambda: np.empty(0, int))
    cut_rows: list[int] = field(default_factory=list)
    cuts: list[Floats] = field(default_factory=list)


class Master:
    """Facility location in HiGHS, which grows by links and cuts. Row i connects farm i, as (13d) does."""

    def __init__(self, facilities: Facilities, unit: float) -> None:
        self.facilities = facilities
        self.unit = unit
        self.entries: dict[int, _FacilityColumns] = {}
        self.has_link: Bools = np.zeros(facilities.link.shape, bool)
        self.model = GrowingModel(unit)
        self.model.add_empty_rows(len(facilities.leave_out), 1, 1)
        self.model.add_slacks(facilities.leave_out)

    def add_links(self, wanted: Bools, coefficients: Floats) -> int:
        """Add those of the wanted links that are new, and their facilities. Returns how many."""
        new = wanted & ~self.has_link
        self.has_link |= new
        for facility in np.flatnonzero(new.any(axis=1)).tolist():
            if facility not in self.entries:
                self._add_facility(facility, coefficients[facility].copy())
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

    def add_margin(self, facility: int, multipliers: Floats, margin: float) -> None:
        """No pool of whole farms here costs less than its multipliers plus `margin`. Add links first."""
        entry = self.entries[facility]
        slopes = (multipliers - self.facilities.link[facility] - entry.base)[entry.farms]
        self._add_bound(entry, slopes / self.unit, (margin - self.facilities.fixed[facility]) / self.unit)

    def shortfall(self, pool: Pool, cut: Floats) -> float:
        """By how much a cut raises the variable cost that the cuts so far give a pool."""
        facility, weights = pool
        entry = self.entries[facility]
        known = max([0.0, *(float(earlier @ weights) for earlier in entry.cuts)])
        return float((cut - entry.base) @ weights - self.unit * known)

    def read_duals(self, coefficients: Floats) -> Floats:
        """The multipliers. Each row of `cut_coefficients` becomes the mix of cuts that goes with them."""
        duals = self.model.duals()
        for facility, entry in self.entries.items():
            weights = np.maximum(-duals[entry.cut_rows], 0)
            coefficients[facility] = entry.base
            for place in np.flatnonzero(weights):
                coefficients[facility] += (
                    self.unit * weights[place] / max(weights.sum(), 1) * entry.cuts[place]
                )
        return np.minimum(duals[: coefficients.shape[1]] * self.unit, self.facilities.leave_out)

    def solve_whole(self, deadline: Deadline, cutoff: float) -> tuple[float, list[Ints]]:
        """A bound on layouts over these links, at most `cutoff`, and the layouts met below `cutoff`."""
        whole = np.concatenate([[entry.opened, *entry.columns] for entry in self.entries.values()])
        bound, found = self.model.solve_whole(whole, deadline, cutoff)
        return bound, [self.nearest_layout(values) for values in found]

    def pools(self, values: Floats) -> list[Pool]:
        """The pools of a solution, each scaled so that its largest fraction is one."""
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
        self.entries[facility] = _FacilityColumns(opened, extra, base)
        if twin := self.entries.get(twin_of(facility)):
            self.model.add_rows(np.array([[opened, twin.opened]]), np.ones((1, 2)), -INFINITY, 1)  # (13e)

    def _add_bound(self, entry: _FacilityColumns, slopes: Floats, when_open: float) -> int:
        columns = np.append(entry.columns, [entry.opened, entry.extra])
        return int(
            self.model.add_rows(columns[None], np.append(slopes, [when_open, -1])[None], -INFINITY, 0)[0]
        )


def cut_relaxation(state: SearchState) -> None:
    """Solve the linear relaxation, adding the cuts and the links that it turns out to need."""
    unit = state.unit
    master = Master(state.facilities, unit)
    promising = _promising(state, state.proof.multipliers, 0.05 * unit, 0.02 * unit)
    master.add_links(_links_of(state) | promising, state.cut_coefficients)
    _add_cuts(state, master, pools_of(state.layout))
    turn = 0
    while (value := master.model.solve_linear(state.seconds_left)) is not None:
        values, multipliers = master.model.values(), master.read_duals(state.cut_coefficients)
        tighten_cuts(state, multipliers, skip=list(master.entries))
        state.offer_multipliers(multipliers, state.margins(multipliers))
        if state.done:
            return
        pools, opened = master.pools(values), master.opened(values)
        missing = _add_cuts(state, master, pools) @ opened[[facility for facility, _ in pools]]
        # The relaxation can prove no more than this, so stop once it is far from enough.
        settled = value + missing - state.bound <= max(0.5 * (state.target - state.bound), 1e-7 * state.cost)
        if settled or turn % 3 == 0:
            before = state.cost
            state.offer_layout(one_facility_a_site(state, master.nearest_layout(values)))
            layout_near(state, opened > 0.5)
            if state.cost < before:
                polish(state)
        added = master.add_links(_promising(state, multipliers, -1e-7 * unit, 0.0), state.cut_coefficients)
        if state.done or settled or not (added or missing):
            return
        turn += 1


def cut_integers(state: SearchState) -> None:
    """Solve with whole farms over the links that could still beat the target, until no layout can."""
    master = Master(state.facilities, state.unit)
    master.add_links(_possible(state) | _links_of(state), state.proof.cut_coefficients)
    if not master.entries:
        state.offer_bound(state.target)
    for facility in master.entries:
        master.add_margin(facility, state.proof.multipliers, state.proof.margins[facility])
        for cut in state.cuts[facility][-CUTS_CARRIED_OVER:]:
            master.add_cut(facility, cut)
    _add_cuts(state, master, pools_of(state.layout))
    while not state.done:
        bound, layouts = master.solve_whole(state.deadline, state.target)
        state.offer_bound(bound)
        before, raised = state.cost, 0.0
        for layout in layouts[-5:]:
            state.offer_layout(layout)
            raised += _add_cuts(state, master, pools_of(layout)).sum()
        if state.cost < before:
            polish(state)
        elif not raised:  # only rounding in the prices is left
            return


def _add_cuts(state: SearchState, master: Master, pools: list[Pool]) -> Floats:
    """Add the cut of each pool that the master undervalues. Returns by how much it did."""
    shortfalls = np.zeros(len(pools))
    for place, (pool, priced) in enumerate(zip(pools, state.price(pools), strict=True)):
        if (shortfall := master.shortfall(pool, priced.cut)) > 1e-9 * master.unit:
            master.add_cut(pool[0], priced.cut)
            shortfalls[place] = shortfall
    return shortfalls


def _links_of(state: SearchState) -> Bools:
    links = np.zeros(state.cut_coefficients.shape, bool)
    connected = np.flatnonzero(state.layout != LEFT_OUT)
    links[state.layout[connected], connected] = True
    return links


def _promising(state: SearchState, multipliers: Floats, margin: float, excess: float) -> Bools:
    """The links that cost at most `excess` over the multiplier, at facilities within `margin` of opening."""
    chosen = state.margins(multipliers) < margin
    links = np.zeros(state.cut_coefficients.shape, bool)
    links[chosen] = state.facilities.link[chosen] + state.cut_coefficients[chosen] < multipliers + excess
    return links


def _possible(state: SearchState) -> Bools:
    """The links that do not by themselves lift the Lagrangian bound to the target."""
    facilities, (bound, multipliers, margins, coefficients) = state.facilities, state.proof
    room = state.target - bound + by_facility(site_margins(margins))
    with_link = facility_margins(facilities.fixed, facilities.link, coefficients, multipliers)[:, None]
    with_link = with_link + np.maximum(facilities.link + coefficients - multipliers, 0)
    return np.maximum(with_link, margins[:, None]) <= room[:, None]
