"""Searches the surface from the loads and the sites, and prices every line as it will be drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from pipeline.terrain.routing.access import NodeAccess, cells_of
from pipeline.terrain.routing.drawing import Corners
from pipeline.terrain.routing.least_cost import ROUNDING_ALLOWANCE, least_costs, least_in_tiles
from pipeline.terrain.routing.paths import Tracer, line_cost, slid_ends, straighten
from pipeline.terrain.routing.pricing import Pricer
from pipeline.terrain.surface.cost_surface import Surface
from windcore.arrays import Floats, Ints
from windcore.models import RouteNeed
from windcore.parallel import on_all_cores

# Straightening can change which load is cheapest, so this many groups of loads are searched apart.
LOAD_GROUPS = 8
# Sixteen neighbours overstate a straight line by up to 2.8%. Pruning allows for twice that.
PRUNING_ALLOWANCE, PRUNING_ALLOWANCE_CELLS = 1.06, 4
MOST_CELLS_IN_SEARCHES = 500_000_000
BORDER_STRETCHES = 300
WORTH_WIDENING = 0.97

Done = Callable[[], None]


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines of one search: for each of `corners.ends`, the node it starts from and its lengths.

    `costs` is what each costs on the cells, in cell widths, without the access path at its end.
    """

    starts: Ints
    corners: Corners
    weighted_km: Floats
    length_km: Floats
    costs: Floats


class Router:
    """Prices lines on one surface. Nodes are numbered as in `Routes`. Search from the loads first."""

    def __init__(
        self, surface: Surface, searched: Floats, pricer: Pricer, nodes: NodeAccess, farms: int
    ) -> None:
        """`searched` is the surface's multiplier with the charges for crossings spread over its cells."""
        self.surface, self.multiplier, self.pricer = surface, searched, pricer
        self.farms, self.sites = farms, len(nodes.sites)
        self.crossings = pricer.crossings if len(pricer.crossings.segments) else None
        self.paths = nodes.sites + nodes.loads
        self.cells = cells_of(self.paths)
        self.taps = {self.sites + load: taps for load, taps in nodes.taps.items()}
        self.points = np.array([path.vertices[0] for path in self.paths])
        self.entries = np.array([path.entry for path in self.paths])
        self.cells_per_km = 1000 / surface.grid.cell_m
        self.access_costs = pricer.price([path.vertices for path in self.paths])[:, 0] * self.cells_per_km
        self.loads = self.sites + np.flatnonzero(self.cells[self.sites :] >= 0)
        self.load_groups = [self.loads[at::LOAD_GROUPS] for at in range(min(len(self.loads), LOAD_GROUPS))]
        # A line may leave a farm that is inside an exclusion, but none may enter for the sake of a site.
        self.may_receive = np.array([path.excluded_km is None for path in nodes.sites])
        self.may_send = self.may_receive | (np.arange(self.sites) < farms)
        self.from_loads: list[Lines] = []
        self.border_costs = np.full(len(surface.grid.border()), np.inf, dtype=np.float32)
        self.cheapest_km, self.cheapest_costs = np.full((2, self.sites), np.inf)
        self.cheapest_load = np.full(self.sites, self.sites)

    def search_from_loads(self, done: Done) -> None:
        """Find each site's cheapest load, and the cost from the loads to the border of the grid."""

        def search(group: Ints) -> tuple[Lines, Floats]:
            lines, costs = self._search(group, np.flatnonzero(self.may_send))
            return lines, costs.flat[self.surface.grid.border()]

        for lines, border in self._each(search, self.load_groups, done):
            self.from_loads.append(lines)
            self.border_costs = np.minimum(self.border_costs, border)
            better = lines.weighted_km < self.cheapest_km[lines.corners.ends]
            sites = lines.corners.ends[better]
            self.cheapest_km[sites], self.cheapest_costs[sites] = (
                lines.weighted_km[better],
                lines.costs[better],
            )
            self.cheapest_load[sites] = lines.starts[better]
        for site, node in self._coincident():
            if node >= self.sites:
                self.cheapest_km[site], self.cheapest_costs[site], self.cheapest_load[site] = 0, 0, node

    def needs_more_room(self, other_loads: Floats) -> tuple[bool, Floats]:
        """Whether a farm might do better by leaving the grid, if the ground outside is like that inside.

        It could come back in elsewhere on the border, or the shortest way out of an exclusion could end
        beyond the border. Or it could go to one of the `other_loads`, given as positions: those are returned.
        """
        grid, multiplier, border = self.surface.grid, self.multiplier, self.surface.grid.border()
        if self.surface.off_dem.flat[border].all():
            return False, other_loads[:0]
        for node in {*range(self.farms), *self.cheapest_load[: self.farms]}:
            to_border = min(*self.points[node], *((grid.width, grid.height) - self.points[node]))
            if (km := self.paths[node].excluded_km) and km * self.cells_per_km > to_border:
                return True, other_loads[:0]
        sample = multiplier[::7, ::7]
        typical = np.median(sample[np.isfinite(sample)]) if np.isfinite(sample).any() else 1.0
        step = -(-len(border) // BORDER_STRETCHES)
        along = np.arange(0, len(border), step)
        apart = np.abs(along[:, None] - along)
        outside = typical * np.minimum(apart, len(border) - apart)
        # From each stretch of the border: the cost of coming back in, then that of going to each other load.
        back_in = (np.minimum.reduceat(self.border_costs, along) + outside).min(axis=1)
        away = typical * np.linalg.norm(grid.centres(border[along])[:, None] - other_loads, axis=2)
        ways, stretch = np.column_stack([back_in, away]), np.arange(len(border)) // step
        onward = ways.min(axis=1)[stretch]
        usable = np.isfinite(onward + multiplier.flat[border])
        exits, onward, stretch = border[usable], onward[usable], stretch[usable]
        # One search inward from the border gives every farm its cheapest detour.
        farms = np.flatnonzero(self.cells[: self.farms] >= 0)
        to_beat = WORTH_WIDENING * self.cheapest_costs[farms]
        costs = least_costs(multiplier, exits, onward, limit=to_beat.max(initial=0))
        tempted, tracer = farms[costs.flat[self.cells[farms]] < to_beat], Tracer(multiplier, costs, exits)
        left_by = [np.argmax(exits == tracer.path(cell)[0]) for cell in self.cells[tempted]]
        taken = np.unique(ways.argmin(axis=1)[stretch[left_by]])
        return bool(len(tempted)), other_loads[taken[taken > 0] - 1]

    def price(self, need: RouteNeed, done: Done) -> tuple[Floats, Floats, dict[int, Corners]]:
        """The lengths to sites and to loads, and the corners of the lines from each node.

        The first axis of the lengths holds the weighted ones, and for ``all_pairs`` then the true ones.
        """
        all_pairs, sites = need == "all_pairs", self.sites
        kinds, rows = (2, sites) if all_pairs else (1, self.farms)
        to_sites = np.full((kinds, rows, sites), np.inf)
        to_loads = np.full((kinds, sites, len(self.paths) - sites), np.inf)
        if all_pairs:
            found = self._between_all(done) + (self.from_loads if len(self.loads) <= LOAD_GROUPS else [])
        else:
            found = self._from_farms(done, near_only=need == "farms_to_near_sites") + self.from_loads
        corners: dict[int, Corners] = {}
        for lines in found:
            ends, km = lines.corners.ends, np.array([lines.weighted_km, lines.length_km])[:kinds]
            for start in np.unique(lines.starts).tolist():
                corners[start] = lines.corners  # a group of loads shares them
                if start >= sites:
                    wanted = (lines.starts == start) & (all_pairs | (self.cheapest_load[ends] == start))
                    to_loads[:, ends[wanted], start - sites] = km[:, wanted]
                    continue
                is_site = ends < sites
                to_sites[:, start, ends[is_site]] = km[:, is_site]
                to_loads[:, start, ends[~is_site] - sites] = km[:, ~is_site]
        if all_pairs:
            to_sites = np.minimum(to_sites, to_sites.transpose(0, 2, 1))
            to_sites[:, :, ~self.may_receive] = np.inf
        for site, node in self._coincident():
            if node >= sites:
                to_loads[:, site, node - sites] = 0
            elif site < rows:
                to_sites[:, site, node] = 0
        return to_sites, to_loads, corners

    def _coincident(self) -> list[tuple[int, int]]:
        """Each site with each usable node at its position. These need no line, wherever they stand."""
        at: dict[bytes, list[int]] = {}
        for node in [*range(self.sites), *self.loads[::-1].tolist()]:
            at.setdefault(self.points[node].tobytes(), []).append(node)
        return [(site, node) for site in range(self.sites) for node in at[self.points[site].tobytes()]]

    def _from_farms(self, done: Done, *, near_only: bool) -> list[Lines]:
        """From each farm to every site, or only to those that are about as cheap to reach as its load."""

        def search(farm: int) -> Lines:
            direct = max(
                self.cheapest_km[farm] * self.cells_per_km,
                self.cheapest_costs[farm] + self.access_costs[farm],
            )
            limit = (direct + PRUNING_ALLOWANCE_CELLS) * PRUNING_ALLOWANCE
            ends = np.flatnonzero(self.may_receive)
            return self._search(np.array([farm]), ends, limit=limit if near_only else np.inf)[0]

        return self._each(search, range(self.farms), done)

    def _between_all(self, done: Done) -> list[Lines]:
        """Each pair of sites once, and each site to every load unless the loads were searched one by one.

        Sites are taken from the outside in, by their cost from a central one. Each searches only for those
        after it, and the triangle inequality on the central costs keeps it out of tiles that cannot help.
        """
        sites = np.flatnonzero(self.may_send & (self.cells[: self.sites] >= 0))
        if not len(sites):
            return []
        off_centre = np.hypot(*(self.points[sites] - self.points[sites].mean(axis=0)).T)
        centre = sites[np.lexsort((off_centre, np.isinf(self.cheapest_km[sites])))[0]]
        central = least_costs(self.multiplier, self.cells[[centre]])
        radius, tile_radius = central.flat[self.cells].astype(float), least_in_tiles(central)
        farthest = radius.copy()
        for node, taps in self.taps.items():
            along = central.flat[taps.cells]
            farthest[node] = along.max(initial=0, where=np.isfinite(along))
        sites = sites[np.argsort(-radius[sites], kind="stable")]
        loads = self.loads[: 0 if len(self.loads) <= LOAD_GROUPS else None]

        def search(turn: int) -> Lines:
            start, ends = sites[[turn]], np.sort(np.append(sites[turn + 1 :], loads))
            if np.isinf(radius[start[0]]):  # walled off from the central site
                return self._search(start, ends)[0]
            ends = ends[np.isfinite(radius[ends])]
            reach = farthest[ends].max(initial=0)
            via_centre = self.access_costs[start[0]] + radius[start[0]] + reach
            limit, onward = via_centre * ROUNDING_ALLOWANCE, np.maximum(tile_radius - reach, 0)
            return self._search(start, ends, limit=limit, targets=self.cells[ends], onward=onward)[0]

        return self._each(search, range(len(sites)), done)

    def _each(self, search: Callable[[Any], Any], items: Any, done: Done) -> list[Any]:
        def work(item: Any) -> Any:
            found = search(item)
            done()
            return found

        return on_all_cores(work, items, MOST_CELLS_IN_SEARCHES // self.surface.multiplier.size)

    def _entries(self, nodes: Ints) -> tuple[Ints, Ints, Floats]:
        """The node, cell and position of each place where a line may leave these nodes."""
        ways = [(nodes, self.cells[nodes], self.entries[nodes])]
        for node in nodes[np.isin(nodes, list(self.taps))].tolist():
            taps = self.taps[node]
            ways.append((np.full(len(taps.cells), node), taps.cells, taps.positions))
        owners, cells, positions = map(np.concatenate, zip(*ways, strict=True))
        return owners, cells, positions

    def _search(self, starts: Ints, ends: Ints, limit: float = np.inf, **aim: Any) -> tuple[Lines, Floats]:
        """The line to each end from its cheapest start, and the cost of every cell."""
        grid, multiplier = self.surface.grid, self.multiplier
        starts, start_cells, entries = self._entries(starts[self.cells[starts] >= 0])
        start_costs = self.access_costs[starts]
        costs = least_costs(multiplier, start_cells, start_costs, limit=limit, **aim)
        end_cells, exits = self.cells[ends], self.entries[ends]
        for at in np.flatnonzero(np.isin(ends, list(self.taps))).tolist():
            taps = self.taps[ends[at]]
            cheapest = costs.flat[taps.cells].argmin()
            end_cells[at], exits[at] = taps.cells[cheapest], taps.positions[cheapest]
        reached = costs.flat[end_cells]
        found = (end_cells >= 0) & np.isfinite(reached) & (reached <= limit)
        ends, end_cells, exits = ends[found], end_cells[found], exits[found]

        tracer, chosen, lines, on_cells, taps_at = Tracer(multiplier, costs, start_cells), [], [], [], {}
        for end, cell, entry in zip(ends.tolist(), end_cells, exits, strict=True):
            (first, positions), at = tracer.path(cell), 0
            if len(starts) > 1:
                sharing = np.flatnonzero(start_cells == first)
                at = int(sharing[np.argmin(start_costs[sharing] + np.hypot(*(entries[sharing] - entry).T))])
            positions[0], positions[-1], start = entries[at], entry, int(starts[at])
            kept, stretches = straighten(self.surface.multiplier, positions, self.crossings)
            line = positions.take(kept, axis=0)
            if end in self.taps:
                line = self._best_tap(line, self.taps[end].line)
                taps_at[end] = line[-1].tolist()
            elif start in self.taps:
                line = self._best_tap(line[::-1], self.taps[start].line)[::-1]
                taps_at[end] = line[0].tolist()
            chosen.append(start)
            lines.append(line)
            on_cells.append(stretches.sum() + start_costs[at])

        km = self.pricer.price(list(map(self._with_access, chosen, lines, ends.tolist())))
        cells = grid.cells_at(np.vstack([np.empty((0, 2)), *(line[1:-1] for line in lines)]))
        offsets = np.cumsum([0, *(len(line) - 2 for line in lines)])
        corners = Corners(ends.astype(np.int32), offsets.astype(np.int32), cells.astype(np.int32), taps_at)
        return Lines(np.array(chosen, dtype=int), corners, km[:, 0], km[:, 1], np.array(on_cells)), costs

    def _with_access(self, start: int, line: Floats, end: int) -> Floats:
        leaving, arriving = self.paths[start].vertices, self.paths[end].vertices
        return (
            line if len(leaving) == len(arriving) == 1 else np.vstack([leaving[:-1], line, arriving[-2::-1]])
        )

    def _best_tap(self, corners: Floats, tapped: shapely.Geometry) -> Floats:
        """The cheapest of the ways in which a path could end on a load that is a line."""
        ways = [corners]
        for way in slid_ends(corners, tapped):
            (x, y), (to_x, to_y) = way[-2:]
            if (
                self.surface.grid.holds(way[-1])
                and line_cost(self.multiplier, x, y, to_x, to_y, 1e30) < np.inf
            ):
                ways.append(way)
        return ways[self.pricer.price(ways)[:, 0].argmin()]
