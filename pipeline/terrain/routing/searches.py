"""Searches the surface from the loads and from each farm, and prices every line as it will be drawn."""

from dataclasses import dataclass

import numpy as np

from pipeline.feedback import Feedback
from pipeline.terrain.routing.access import Gate, weigh
from pipeline.terrain.routing.least_cost import least_costs
from pipeline.terrain.routing.paths import Tracer, straighten
from pipeline.terrain.routing.terminals import Terminals, cells_of
from pipeline.terrain.surface.cost_surface import Surface
from pipeline.terrain.surface.grid import Grid
from windcore.arrays import Bools, Floats, Ints
from windcore.parallel import on_all_cores

# Straightening can change which load is cheapest, so this many groups of loads are searched apart.
LOAD_GROUPS = 8
# Sixteen neighbours overstate a straight line by up to 2.8%. Pruning allows for twice that.
PRUNING_ALLOWANCE, PRUNING_ALLOWANCE_CELLS = 1.06, 4
MOST_CELLS_IN_SEARCHES = 500_000_000
BORDER_STRETCHES = 300
WORTH_WIDENING = 0.97
# The cost from the end of one line to the start of the next, where lines are measured end to end.
NO_LEAP = np.zeros(1)


@dataclass(frozen=True, eq=False)
class Fan:
    """The lines from one search to every site: their weighted km, and their corners as cells, end to end.

    `start` says which of the search's gates each line leaves from. `border` is the least cost on each stretch
    of the grid's edge.
    """

    weighted_km: Floats
    start: Ints
    corners: Ints
    offsets: Ints
    border: Floats

    def corners_to(self, site: int) -> Ints:
        return self.corners[self.offsets[site] : self.offsets[site + 1]]


@dataclass(frozen=True, eq=False)
class Network:
    """A fan for each farm and for each group of loads. `trunk_fan` is the cheapest group for each site."""

    collectors: list[Fan]
    trunks: list[Fan]
    trunk_fan: Ints
    trunk_km: Floats
    trunk_load: Ints


def search_network(
    surface: Surface, terminals: Terminals, farms: int, prune: bool, feedback: Feedback
) -> Network:
    sites, grid = terminals.sites, surface.grid
    usable = np.flatnonzero(cells_of(terminals.loads) >= 0)
    groups = [usable[first::LOAD_GROUPS] for first in range(min(max(len(usable), 1), LOAD_GROUPS))]
    # No line but its own may enter an exclusion for the sake of a site.
    outside = np.array([gate.excluded_km is None for gate in sites])
    every = np.arange(len(sites))
    most = MOST_CELLS_IN_SEARCHES // surface.multiplier.size

    def from_loads(group: Ints) -> Fan:
        fan = _fan(
            surface, [terminals.loads[load] for load in group], sites, outside | (every < farms), np.inf
        )
        done()
        return fan

    def from_farm(farm: int) -> Fan:
        direct = 1000 * trunk_km[farm] / grid.cell_m
        limit = (direct + PRUNING_ALLOWANCE_CELLS) * PRUNING_ALLOWANCE if prune else np.inf
        fan = _fan(surface, [sites[farm]], sites, outside, limit)
        done()
        return fan

    with feedback.step("Finding routes", len(groups) + farms) as done:
        trunks = on_all_cores(from_loads, groups, most)
        trunk_fan = np.argmin([fan.weighted_km for fan in trunks], axis=0)
        trunk_km = np.min([fan.weighted_km for fan in trunks], axis=0)
        collectors = on_all_cores(from_farm, range(farms), most)
    loads = [groups[fan][trunks[fan].start[site]] if len(usable) else 0 for site, fan in enumerate(trunk_fan)]
    return Network(collectors, trunks, trunk_fan, trunk_km, np.array(loads))


def needs_more_room(
    surface: Surface, terminals: Terminals, network: Network, other_loads: Floats
) -> tuple[bool, Floats]:
    """Whether a farm might do better by leaving the grid, if the ground outside is like that inside.

    It could come back in elsewhere on the border, or the shortest way out of an exclusion could end beyond
    the border. Or it could go to one of the `other_loads`, given as positions: those are returned too.
    """
    grid, farms = surface.grid, len(network.collectors)
    cells, along = grid.border(), _stretches(grid)
    if surface.off_dem.flat[cells].all():
        return False, other_loads[:0]
    used = np.unique(network.trunk_load[:farms])
    for gate in terminals.sites[:farms] + [terminals.loads[load] for load in used]:
        to_border = min(*gate.way[0], *((grid.width, grid.height) - gate.way[0]))
        if gate.excluded_km and 1000 * gate.excluded_km > to_border * grid.cell_m:
            return True, other_loads[:0]
    sample = surface.multiplier[::7, ::7]
    typical = np.median(sample[np.isfinite(sample)]) if np.isfinite(sample).any() else 1.0
    apart = np.abs(along[:, None] - along)
    from_loads = np.min([fan.border for fan in network.trunks], axis=0)
    onward = (from_loads + typical * np.minimum(apart, len(cells) - apart)).min(axis=1)
    # From each stretch of the border: the cost of coming back in, then that of going to each other load.
    away = typical * np.linalg.norm(grid.centres(cells[along])[:, None] - other_loads, axis=2)
    ways = np.column_stack([onward, away])
    detours = np.array([fan.border for fan in network.collectors]) + ways.min(axis=1)
    tempted = detours.min(axis=1) * grid.cell_m / 1000 < WORTH_WIDENING * network.trunk_km[:farms]
    taken = np.unique(ways.argmin(axis=1)[detours[tempted].argmin(axis=1)])
    return bool(tempted.any()), other_loads[taken[taken > 0] - 1]


def _stretches(grid: Grid) -> Ints:
    """Where each stretch of the grid's border begins."""
    cells = 2 * (grid.height + grid.width)
    return np.arange(0, cells, -(-cells // BORDER_STRETCHES))


def _fan(surface: Surface, starts: list[Gate], ends: list[Gate], allowed: Bools, limit: float) -> Fan:
    grid, multiplier = surface.grid, surface.multiplier
    start_cells, end_cells = cells_of(starts), cells_of(ends)
    start_costs = np.array([1000 * gate.weighted_km / grid.cell_m for gate in starts])
    costs = least_costs(multiplier, start_cells[start_cells >= 0], start_costs[start_cells >= 0], limit=limit)
    reached = costs.flat[end_cells]
    sites = np.flatnonzero(allowed & (end_cells >= 0) & np.isfinite(reached) & (reached <= limit))

    weighted_km, chosen = np.full(len(ends), np.inf), np.zeros(len(ends), dtype=np.int32)
    counts = np.zeros(len(ends) + 1, dtype=np.int32)
    tracer, lines, stretches = Tracer(multiplier, costs, start_cells), [], []
    for site in sites:
        first, positions = tracer.path(end_cells[site])
        if len(starts) > 1:
            sharing = np.flatnonzero(start_cells == first)
            gaps = [start_costs[at] + np.hypot(*(starts[at].door - ends[site].door)) for at in sharing]
            chosen[site] = sharing[np.argmin(gaps)]
        start = starts[chosen[site]]
        positions[0], positions[-1] = start.door, ends[site].door
        kept, line_costs = straighten(multiplier, positions)
        lines.append(positions.take(kept, axis=0))
        stretches += [line_costs, NO_LEAP]
        counts[site + 1] = len(kept) - 2
        weighted_km[site] = start.weighted_km + ends[site].weighted_km
    corners = grid.cells_at(np.vstack([np.empty((0, 2)), *(line[1:-1] for line in lines)]))
    if lines:
        positions = np.vstack(lines)
        weighted = weigh(grid.lengths_km(positions), positions, np.concatenate(stretches)[:-1])
        weighted_km[sites] += np.add.reduceat(weighted, np.cumsum([0, *map(len, lines[:-1])]))

    # Points that share a position need no line, wherever they stand.
    points = np.array([gate.way[0] for gate in ends])
    for place, start in enumerate(starts):
        same = (points == start.way[0]).all(axis=1)
        weighted_km[same], chosen[same] = 0.0, place
    border = np.minimum.reduceat(costs.flat[grid.border()], _stretches(grid))
    return Fan(weighted_km, chosen, corners.astype(np.int32), counts.cumsum(dtype=np.int32), border)
