"""A lattice of places for junctions, priced on a coarse copy of the cost surface."""

import math

import numpy as np
from scipy.spatial import KDTree

from pipeline.terrain.routing.access import AccessFinder, NodeAccess, cells_of
from pipeline.terrain.routing.lattice import LOADS, Lattice, Star, lattice_size
from pipeline.terrain.routing.least_cost import least_costs, overstatement
from windcore.arrays import Floats, Ints
from windcore.parallel import on_all_cores

BLOCKED_MULTIPLIER = 20
# What finding the junctions of a tree may cost, and about how many searches one trial makes.
CELLS_SEARCHED, FEWEST_TRIALS, SEARCHES_A_FARM = 150_000_000, 3, 3
# How many places a junction may move when it is settled on the fine cells.
LEEWAY = 4


class TerrainLattice(Lattice):
    """Evenly spaced cells. Those are usable from which a load can be reached.

    For a tree they are priced on as fine a copy of the surface as time allows: it is the thin barriers and
    the narrow passes that make routes merge.
    """

    def __init__(self, finder: AccessFinder, nodes: NodeAccess, linked: Ints, *, for_tree: bool) -> None:
        self.grid, self.multiplier = grid, multiplier = finder.grid, finder.multiplier
        self.spacing = self.step = math.ceil(math.sqrt(multiplier.size / lattice_size(len(linked))))
        if for_tree:
            one_trial = SEARCHES_A_FARM * len(linked) * multiplier.size / CELLS_SEARCHED
            self.step = min(math.ceil(math.sqrt(FEWEST_TRIALS * one_trial)), self.spacing)
            self.most_trials = max(int(self.step**2 / one_trial), 1)
        self.coarse = _coarsened(multiplier, self.step) if self.step > 1 or not for_tree else multiplier
        rows, columns = (
            (np.arange(0, side, self.spacing) + self.spacing // 2).clip(0, side - 1) for side in grid.shape
        )
        farm_cells, self.load_cells = cells_of(nodes.sites)[linked], nodes.load_cells()
        self.cells = np.append(farm_cells, rows[:, None] * grid.width + columns)
        self.places = self._coarsen(self.cells)
        self.crs, self.xy, self.farms = grid.crs, grid.xy(grid.centres(self.cells)), linked
        self.from_loads, *from_farms = on_all_cores(self._costs, [self.load_cells, *farm_cells[:, None]])
        self.from_farms = np.array(from_farms)
        self.usable = nodes.served[finder.regions.flat[self.cells]]
        self.usable[: len(linked)] &= [nodes.sites[farm].excluded_km is None for farm in linked]

    def costs_from(self, place: int) -> Floats:
        return self._costs(self.cells[[place]])

    def settle(self, stars: list[Star]) -> Floats:
        """Move each junction in turn to the fine cell nearby at which its three lines cost least."""
        cells, shape = self.cells.copy(), self.grid.shape
        from_loads = least_costs(
            self.multiplier, self.load_cells, targets=cells[[star.place for star in stars]]
        )
        for star in stars:
            middle, reach = np.array(np.divmod(cells[star.place], shape[1])), LEEWAY * self.spacing
            low, high = np.maximum(middle - reach, 0), np.minimum(middle + reach + 1, shape)
            total = np.zeros(high - low, dtype=np.float32)
            for end, weight in star.arms:
                if end == LOADS:
                    total += weight * from_loads[tuple(map(slice, low, high))]
                elif end != star.place:
                    total += weight * self._fine_costs(np.array(np.divmod(cells[end], shape[1])), low, high)
            if np.isfinite(total.min()):
                cells[star.place] = (low + np.unravel_index(total.argmin(), total.shape)) @ (shape[1], 1)
        return self.grid.xy(self.grid.centres(cells[[star.place for star in stars]]))

    def _fine_costs(self, start: Ints, low: Ints, high: Ints) -> Floats:
        """From a row and column to each cell of a box, searching only the ground around the two."""
        room = np.abs(start - low).max() // 3
        first = np.maximum(np.minimum(start, low) - room, 0)
        around = self.multiplier[tuple(map(slice, first, np.maximum(start + 1, high) + room))]
        costs = least_costs(around, np.array([(start - first) @ (around.shape[1], 1)]))
        box = np.indices(high - low).reshape(2, -1).T + low
        return np.asarray(
            costs[tuple((box - first).T)] / overstatement(box - start), dtype=np.float32
        ).reshape(high - low)

    def _coarsen(self, cells: Ints) -> Ints:
        return np.column_stack(np.divmod(cells, self.grid.width)) // self.step

    def _costs(self, cells: Ints) -> Floats:
        starts = self._coarsen(cells)
        costs = least_costs(self.coarse, starts @ (self.coarse.shape[1], 1))[tuple(self.places.T)]
        closest = starts[KDTree(starts).query(self.places)[1]] if len(starts) > 1 else starts
        return costs / overstatement(self.places - closest)


def terrain_lattice(finder: AccessFinder, nodes: NodeAccess, farms: int, *, for_tree: bool) -> Lattice | None:
    """None if no farm reaches a load, or no place is usable."""
    cells = cells_of(nodes.sites[:farms])
    linked = np.flatnonzero((cells >= 0) & nodes.served[finder.regions.flat[cells]])
    lattice = TerrainLattice(finder, nodes, linked, for_tree=for_tree) if len(linked) else None
    return lattice if lattice and lattice.usable.any() else None


def _coarsened(multiplier: Floats, step: int) -> Floats:
    tops, lefts = (np.arange(0, side, step) for side in multiplier.shape)
    strips = [
        np.nan_to_num(multiplier[top : top + step], posinf=BLOCKED_MULTIPLIER).mean(axis=0) for top in tops
    ]
    means = np.add.reduceat(strips, lefts, axis=1) / np.diff(lefts, append=multiplier.shape[1])
    return np.asarray(means, dtype=np.float32)
