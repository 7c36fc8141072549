"""The places where a junction might be proposed, priced on a coarse copy of the surface."""

import math

import numpy as np
from scipy.spatial import KDTree

from pipeline.terrain.routing.access import AccessFinder
from pipeline.terrain.routing.least_cost import least_costs
from pipeline.terrain.routing.nodes import NodeAccess, cells_of
from pipeline.terrain.routing.pooling import Lattice, lattice_size
from windcore.arrays import Floats, Ints
from windcore.parallel import on_all_cores

BLOCKED_MULTIPLIER = 20


def terrain_lattice(finder: AccessFinder, nodes: NodeAccess, farms: int) -> Lattice | None:
    """Only open cells from which a load can be reached are usable. None if there is no such place."""
    grid, multiplier = finder.grid, finder.surface.multiplier
    farm_cells, load_cells = cells_of(nodes.sites[:farms]), cells_of(nodes.loads)
    linked = np.flatnonzero((farm_cells >= 0) & nodes.served[finder.regions.flat[farm_cells]])
    if not len(linked):
        return None
    farm_cells, load_cells = farm_cells[linked], load_cells[load_cells >= 0]

    step = math.ceil(math.sqrt(grid.height * grid.width / lattice_size(farms)))
    tops, lefts = np.arange(0, grid.height, step), np.arange(0, grid.width, step)
    strips = [
        np.nan_to_num(multiplier[top : top + step], posinf=BLOCKED_MULTIPLIER).mean(axis=0) for top in tops
    ]
    coarse = np.add.reduceat(strips, lefts, axis=1) / np.diff(lefts, append=grid.width)
    rows, columns = (
        np.minimum(tops + step // 2, grid.height - 1),
        np.minimum(lefts + step // 2, grid.width - 1),
    )
    cells = np.append(farm_cells, rows[:, None] * grid.width + columns)

    def coarsen(fine: Ints) -> Ints:
        return np.column_stack(np.divmod(fine, grid.width)) // step

    places = coarsen(cells)

    def costs_from(fine: Ints) -> Floats:
        starts = coarsen(fine)
        costs = least_costs(coarse, starts @ (len(lefts), 1))[tuple(places.T)]
        closest = starts[KDTree(starts).query(places)[1]] if len(starts) > 1 else starts
        return costs / _overstatement(places - closest)

    from_loads, *from_farms = on_all_cores(costs_from, [load_cells, *farm_cells[:, None]])
    usable = nodes.served[finder.regions.flat[cells]]
    usable[: len(linked)] &= [nodes.sites[farm].excluded_km is None for farm in linked]
    if not usable.any():
        return None
    return Lattice(grid.crs, grid.xy(grid.centres(cells)), usable, linked, np.array(from_farms), from_loads)


def _overstatement(offsets: Ints) -> Floats:
    """How many times longer than a straight line sixteen neighbours make each offset, on flat ground."""
    short, long = np.abs(offsets).min(axis=1), np.abs(offsets).max(axis=1).clip(1)
    knights = np.minimum(short, long - short)
    return (knights * 5**0.5 + (short - knights) * 2**0.5 + (long - short - knights)) / np.hypot(short, long)
