"""A lattice of places for junctions, priced on a coarse copy of the cost surface."""

import math

import numpy as np
from scipy.spatial import KDTree

from pipeline.terrain.routing.access import AccessFinder, NodeAccess, cells_of
from pipeline.terrain.routing.lattice import LOADS, Lattice, Star, lattice_size
from pipeline.terrain.routing.least_cost import MOST_OVERSTATED, least_costs, overstatement
from windcore.arrays import Floats, Ints
from windcore.parallel import on_all_cores

# What a closed cell counts for in a coarse one. A tree must see thin barriers, though narrow passes close.
BLOCKED_MULTIPLIER, BLOCKED_FOR_TREE = 20, 300
# What finding the junctions of a tree may cost, and about how many searches one trial makes.
CELLS_SEARCHED, FEWEST_TRIALS, SEARCHES_A_FARM = 150_000_000, 3, 3
# The least room around a junction's lines, in places, when it is settled on the true surface.
LEEWAY = 4
WORTH_A_SITE = 0.01


class TerrainLattice(Lattice):
    """Evenly spaced cells. Those are usable from which a load can be reached.

    For a tree they are priced on as fine a copy of the surface as time allows: it is the thin barriers and
    the narrow passes that make routes merge.
    """

    def __init__(
        self, finder: AccessFinder, multiplier: Floats, nodes: NodeAccess, linked: Ints, *, for_tree: bool
    ) -> None:
        self.grid, self.multiplier, grid = finder.grid, multiplier, finder.grid
        self.spacing = self.step = math.ceil(math.sqrt(multiplier.size / lattice_size(len(linked))))
        if for_tree:
            one_trial = SEARCHES_A_FARM * len(linked) * multiplier.size / CELLS_SEARCHED
            self.step = min(math.ceil(math.sqrt(FEWEST_TRIALS * one_trial)), self.spacing)
            self.most_trials = max(int(self.step**2 / one_trial), 1)
        blocked = BLOCKED_FOR_TREE if for_tree else BLOCKED_MULTIPLIER
        self.coarse = (
            _coarsened(multiplier, self.step, blocked) if self.step > 1 or not for_tree else multiplier
        )
        rows, columns = (
            (np.arange(0, side, self.spacing) + self.spacing // 2).clip(0, side - 1) for side in grid.shape
        )
        farm_cells, self.load_cells = cells_of(nodes.sites)[linked], nodes.load_cells()
        self.cells = np.append(farm_cells, rows[:, None] * grid.width + columns)
        self.load_places = KDTree(np.column_stack(np.divmod(self.load_cells, grid.width)))
        self.places = self._coarsen(self.cells)
        self.crs, self.xy, self.farms = grid.crs, grid.xy(grid.centres(self.cells)), linked
        self.from_loads, *from_farms = on_all_cores(self._costs, [self.load_cells, *farm_cells[:, None]])
        self.from_farms = np.array(from_farms)
        self.usable = nodes.served[finder.regions.flat[self.cells]]
        self.usable[: len(linked)] &= [nodes.sites[farm].excluded_km is None for farm in linked]

    def costs_from(self, place: int) -> Floats:
        return self._costs(self.cells[[place]])

    def settle(self, stars: list[Star], spare: list[Star], most: int) -> Floats:
        """Move each junction in turn to the cell at which its three lines cost least on the true surface."""
        cells, from_loads = self.cells.copy(), least_costs(self.multiplier, self.load_cells)
        for star in stars:
            cells[star.place] = self._best_cell(star, cells, from_loads)[0]
        chosen = [cells[star.place] for star in stars]
        if self.step > 1 and len(stars) < most:  # the coarse cells may have hidden that two routes merge
            moves = on_all_cores(lambda star: self._best_cell(star, cells, from_loads), spare)
            chosen += [cell for cell, saving in sorted(moves, key=lambda move: -move[1]) if saving > 0]
        return self.grid.xy(self.grid.centres(np.array(chosen[:most], dtype=int)))

    def _best_cell(self, star: Star, cells: Ints, from_loads: Floats) -> tuple[int, float]:
        """The cell, sought on the ground around the star, and what it saves, or 0 if that is little."""
        ends = [star.place, *(end for end, _ in star.arms if end != LOADS)]
        places = np.column_stack(np.divmod(cells[ends], self.grid.width))
        room = np.ptp(places, axis=0).max() // 2 + LEEWAY * self.spacing
        first = np.maximum(places.min(axis=0) - room, 0)
        box = tuple(map(slice, first, places.max(axis=0) + room + 1))
        around, (here, *starts) = np.ascontiguousarray(self.multiplier[box]), places - first
        width, weights = around.shape[1], [weight for end, weight in star.arms if end != LOADS]
        costs = [least_costs(around, np.array([start @ (width, 1)])).ravel() for start in starts]
        onward = from_loads[box].ravel() * star.arms[2][1] if len(starts) < 3 else np.zeros_like(costs[0])
        rough = sum(map(np.multiply, weights, costs), onward)
        if np.isinf(rough.min()):
            return int(cells[star.place]), 0.0
        near = np.append(here @ (width, 1), np.flatnonzero(rough <= MOST_OVERSTATED * rough.min()))
        tried = np.column_stack(np.divmod(near, width))
        loads = self.load_places.data[self.load_places.query(first + tried)[1]]
        totals = onward[near] / overstatement(first + tried - loads)
        for weight, each, start in zip(weights, costs, starts, strict=True):
            totals += weight * each[near] / overstatement(tried - start)
        saving = float(totals[0] - totals.min())
        return int((first + tried[totals.argmin()]) @ (self.grid.width, 1)), saving * (
            saving > WORTH_A_SITE * totals.min()
        )

    def _coarsen(self, cells: Ints) -> Ints:
        return np.column_stack(np.divmod(cells, self.grid.width)) // self.step

    def _costs(self, cells: Ints) -> Floats:
        starts = self._coarsen(cells)
        costs = least_costs(self.coarse, starts @ (self.coarse.shape[1], 1))[tuple(self.places.T)]
        closest = starts[KDTree(starts).query(self.places)[1]] if len(starts) > 1 else starts
        return costs / overstatement(self.places - closest)


def terrain_lattice(
    finder: AccessFinder, multiplier: Floats, nodes: NodeAccess, farms: int, *, for_tree: bool
) -> Lattice | None:
    """None if no farm reaches a load, or no place is usable."""
    cells = cells_of(nodes.sites[:farms])
    linked = np.flatnonzero((cells >= 0) & nodes.served[finder.regions.flat[cells]])
    lattice = TerrainLattice(finder, multiplier, nodes, linked, for_tree=for_tree) if len(linked) else None
    return lattice if lattice and lattice.usable.any() else None


def _coarsened(multiplier: Floats, step: int, blocked: float) -> Floats:
    tops, lefts = (np.arange(0, side, step) for side in multiplier.shape)
    strips = [np.nan_to_num(multiplier[top : top + step], posinf=blocked).mean(axis=0) for top in tops]
    means = np.add.reduceat(strips, lefts, axis=1) / np.diff(lefts, append=multiplier.shape[1])
    return np.asarray(means, dtype=np.float32)
