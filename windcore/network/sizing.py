"""The best ratings and storage for one tree, found together with its dispatch."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.network.interior_point import WEAR, Program, solve_program
from windcore.network.operation import Operation, RunningStore, operate, own_wind, places_of, rating_terms
from windcore.network.record import Record
from windcore.network.tables import PER_YEAR
from windcore.network.tree import Tree
from windcore.problem import Storage

SMALLEST_STORE = 1e-4  # in hours of the peak output behind it; less is rounding
UNLIMITED = 25  # what costs nothing is given this many times the peak output behind it


@dataclass(frozen=True, eq=False)
class Sized:
    """`prices` are the dual prices at each place.

    No sizes of these lines and stores cost less than `bound` plus the fixed cost of the stores chosen.
    """

    operation: Operation
    prices: dict[int, Floats]
    bound: float


@dataclass(frozen=True, eq=False)
class Sizer:
    """Sizes trees on one record, and remembers their parts.

    `kept` holds the MWh and MW of the given stores, by site. Where a part's open ratings, squared, times its
    steps are above `most_work`, those away from storage stay as `operate` sets them, and nothing is proven.
    """

    record: Record
    storage: Storage | None
    kept: Mapping[int, tuple[float, float]]
    tolerance: float
    most_work: float
    check: Callable[[], None]
    _known: dict[tuple[bytes, tuple[int, ...]], Sized] = field(default_factory=dict, init=False)

    @staticmethod
    def idle(run: Operation, storage: Storage | None, kept: Mapping[int, tuple[float, float]]) -> Operation:
        """A plan without storage, with the given stores built but never used."""
        stores = {site: RunningStore(*sizes, np.zeros(len(run.record))) for site, sizes in kept.items()}
        return replace(run, storage=storage, stores=stores)

    def size(self, tree: Tree, sites: Collection[int] = ()) -> Sized:
        """With the given stores, and one at each of these sites where any size of it pays."""
        rating, worth = np.zeros(tree.tables.weighted_km.shape[1]), float(self.record.worth.sum())
        stores, prices = dict[int, RunningStore](), dict[int, Floats]()
        bound = worth + tree.tables.loads[tree.loads - len(tree.parent), PER_YEAR].sum()
        for part in _independent_parts(tree):
            key = part.key, tuple(site for site in part.built.tolist() if site in sites or site in self.kept)
            if key not in self._known:
                if len(self._known) * len(self.record) * len(tree.parent) > 2e7:
                    del self._known[next(iter(self._known))]
                self._known[key] = self._size_part(part, key[1])
            sized = self._known[key]
            rating = np.maximum(rating, sized.operation.rating_mw)
            stores, prices = stores | dict(sized.operation.stores), prices | sized.prices
            bound += sized.bound - worth - _load_charge(part)
        return Sized(Operation(tree, self.record, rating, self.storage, stores), prices, float(bound))

    def _size_part(self, tree: Tree, sites: tuple[int, ...]) -> Sized:
        plain, everything = operate(tree, self.record), np.arange(len(self.record))
        open_places = [place for place in places_of(tree) if rating_terms(tree, place)[1] >= 0]
        load = int(tree.loads[0]) if len(tree.loads) else -1
        has_limit_below = any(
            place != load and (tree.parent[place] != load or rating_terms(tree, load)[0] < np.inf)
            for place in open_places
        )
        if not sites and len(open_places) < 2 and not has_limit_below:
            return Sized(plain, plain.prices, plain.cost_per_year)
        steps = everything if sites else _full_steps(plain, 0.9)
        if len(open_places) ** 2 * len(steps) > self.most_work:
            sized = self._solve(plain, sites, sites, steps) if sites else Sized(plain, plain.prices, 0)
            return replace(sized, bound=-np.inf)
        # Without storage, the steps in which no line is full are left out until a solution fills one.
        sized = self._solve(plain, (*sites, *open_places), sites, steps)
        while len(np.setdiff1d(_full_steps(sized.operation, 1 + 1e-6), steps)):
            steps = np.union1d(steps, _full_steps(sized.operation, 0.9))
            sized = self._solve(plain, (*sites, *open_places), sites, steps)
        if not sized.operation.stores and plain.cost_per_year <= sized.operation.cost_per_year:
            return replace(sized, operation=plain)
        return sized

    def _solve(self, plain: Operation, free: tuple[int, ...], sites: tuple[int, ...], steps: Ints) -> Sized:
        """Size the places from the `free` ones down to the load, on these steps."""
        tree, record = plain.tree, self.record
        nodes = _on_the_way_from(tree, free)
        peaks = tree.behind(np.append(record.power_mw.max(axis=1), 0)[tree.tables.source]) + 1e-6
        program = self._program(plain, nodes, sites, peaks)
        solution = solve_program(program.at(steps), self.tolerance, self.check)

        opened = [(at, place) for at, place in enumerate(nodes) if rating_terms(tree, place)[1] >= 0]
        rating = plain.rating_mw.copy()
        for at, place in opened:
            rating[place] = min(solution.limit[at], rating_terms(tree, place)[0])
        operation = Operation(tree, record, rating, self.storage)
        for site, level in zip(sites, solution.level, strict=True):
            if site in self.kept or np.ptp(level) > SMALLEST_STORE * peaks[site]:
                store = self._running(level, operation.inflow_mw[site], self.kept.get(site))
                operation = replace(operation, stores={**operation.stores, site: store})
        rating = rating.copy()
        for _, place in opened:  # no rating stays above its highest flow
            rating[place] = min(rating[place], operation.offered_mw(place).max())

        prices = {place: record.value.copy() for place in places_of(tree)}
        for place, price in zip(nodes, solution.price, strict=False):
            prices[place][steps] = price
        for site in tree.built[::-1]:
            if site not in nodes:
                prices[site] = prices[tree.parent[site]] * plain.passed_on(site)

        held = plain.rating_mw.copy()
        held[[place for _, place in opened]] = 0
        stores = [
            self.storage.cost_per_year(*self.kept[at]) for at in sites if self.storage and at in self.kept
        ]
        bound = Operation(tree, record, held).line_costs.sum() + _load_charge(tree) + sum(stores)
        left_out = np.delete(record.value * program.wind.sum(axis=0), steps).sum()
        bound += record.worth.sum() - left_out + solution.least_cost
        bound -= WEAR * record.worth.sum() * bool(sites)
        return Sized(replace(operation, rating_mw=rating), prices, float(bound))

    def _program(self, plain: Operation, nodes: list[int], sites: tuple[int, ...], peaks: Floats) -> Program:
        """What hangs from the nodes enters as wind. Each limit comes with its cost, or 0 if it is given."""
        tree, record, storage, load = plain.tree, self.record, self.storage, int(plain.tree.loads[0])
        wind = {place: own_wind(tree, record, place) for place in nodes}
        for site in tree.built:
            if site not in wind and tree.parent[site] in wind:
                wind[tree.parent[site]] += plain.arriving_mw(site)
        kept_mw = sum(power for _, power in self.kept.values())
        limits = []
        for place in nodes:
            most, per_mw = rating_terms(tree, place)
            ample = UNLIMITED * peaks[place] + kept_mw
            limits.append((peaks[place], per_mw) if per_mw > 0 else (np.clip(most, 1e-9, ample), 0))
        parent = [
            nodes.index(tree.parent[at]) if tree.parent[at] in wind else -1 for at in nodes if at != load
        ]
        loss, winds = [tree.limits[1, place] for place in nodes if place != load], list(wind.values())
        most, per_mw = rating_terms(tree, load)
        if per_mw > 0 and most < np.inf:  # the charge on a load's peak is one node, and its limit another
            parent, loss, winds = [*parent, len(nodes)], [*loss, 0], [*winds, np.zeros(len(record))]
            limits.append((max(most, 1e-9), 0))
        if load in wind:
            parent, loss = [*parent, -1], [*loss, 0]
        if storage:
            power, energy = storage.power_per_mw_year, storage.energy_per_mwh_year
            sizes = ((1, power, 1 if power else UNLIMITED), (0, energy, 8 if energy else record.hours.sum()))
            for part, cost, guess in sizes:
                for site in sites:
                    given = self.kept.get(site)
                    limits.append((max(given[part], 1e-9), 0) if given else (guess * peaks[site], cost))
        limit, cost_of = np.array(limits, dtype=float).T
        return Program(
            wind=np.array(winds),
            value=record.value,
            hours=record.hours,
            parent=np.array(parent),
            loss=np.array(loss, dtype=float),
            store_node=np.array([nodes.index(site) for site in sites], dtype=int),
            efficiency=(storage.charge_efficiency, storage.discharge_efficiency) if storage else (1, 1),
            limit=limit,
            size=np.where(cost_of > 0, np.cumsum(cost_of > 0) - 1, -1),
            size_cost=cost_of[cost_of > 0],
        )

    def _running(self, level: Floats, inflow_mw: Floats, kept: tuple[float, float] | None) -> RunningStore:
        """A schedule that keeps every rule exactly, from levels that keep them up to a tolerance."""
        assert self.storage  # nosec B101
        alpha, beta, hours = (
            self.storage.charge_efficiency,
            self.storage.discharge_efficiency,
            self.record.hours,
        )
        change = level - np.roll(level, 1)
        gained, drawn = np.clip(change, 0, alpha * hours * inflow_mw), np.maximum(-change, 0)
        drawn *= gained.sum() / max(drawn.sum(), 1e-300)
        charge = (gained / alpha - drawn * beta) / hours
        sizes = float(np.ptp(np.cumsum(gained - drawn))), float(np.abs(charge).max())
        if kept is None:
            return RunningStore(*sizes, charge)
        return RunningStore(*kept, charge * min(1, *np.divide(kept, np.maximum(sizes, 1e-300))))


def _is_free(tree: Tree, load: int) -> bool:
    """Whether a load takes all that it is sent, at no charge a MW."""
    most, per_mw = rating_terms(tree, load)
    return most == np.inf and not per_mw > 0


def _load_charge(part: Tree) -> float:
    return float(part.tables.loads[part.loads[0] - len(part.parent), PER_YEAR])


def _independent_parts(tree: Tree) -> Iterator[Tree]:
    """What feeds each load, or each trunk where the load is free."""
    part_of = np.full(len(tree.parent), -1)
    for site in tree.built[::-1]:
        end = tree.parent[site]
        part_of[site] = part_of[end] if end < len(part_of) else site if _is_free(tree, end) else end
    for part in np.unique(part_of[tree.built]):
        yield replace(tree, parent=np.where(part_of == part, tree.parent, tree.tables.weighted_km.shape[1]))


def _on_the_way_from(tree: Tree, places: Collection[int]) -> list[int]:
    """The places between these and their load, each before its parent.

    The last node of a program has no losses, so a free load is left out only behind a continuous line.
    """
    reached = set(places)
    for site in tree.built.tolist():
        if site in reached:
            reached.add(int(tree.parent[site]))
    if tree.tables.continuous:
        reached -= {load for load in tree.loads.tolist() if _is_free(tree, load)}
    return [place for place in places_of(tree) if place in reached]


def _full_steps(operation: Operation, share: float) -> Ints:
    """The steps in which some line or load is offered this share of its rating, or more."""
    full = [flow >= share * operation.rating_mw[place] for place, flow in operation.inflow_mw.items()]
    return np.flatnonzero(np.any(full, axis=0))
