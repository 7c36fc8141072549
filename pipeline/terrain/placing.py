"""Moves a proposed junction to where the terrain favours it, judged on a coarse copy of the surface."""

import math

import numpy as np

from pipeline.terrain.cores import on_all_cores
from pipeline.terrain.earth import WGS84, project
from pipeline.terrain.gates import Gates
from pipeline.terrain.pooling import Placer
from pipeline.terrain.search import least_costs
from windcore.arrays import Bools, Floats, Ints

MOST_CELLS = 100_000
MOST_CELLS_FOR_ALL_FARMS = 30_000_000
BLOCKED_MULTIPLIER = 20
# Sixteen neighbours favour some bearings. A smaller saving than this may be no more than that.
WORTH_MOVING = 0.99


def terrain_placer(gates: Gates, wanted: Bools, farm_cells: Ints, load_cells: Ints) -> Placer:
    """Junctions go only to open cells in the `wanted` regions. A farm with no open cell is -1."""
    grid = gates.grid
    most = min(MOST_CELLS, MOST_CELLS_FOR_ALL_FARMS / len(farm_cells))
    step = math.ceil(math.sqrt(grid.height * grid.width / most))
    tops, lefts = np.arange(0, grid.height, step), np.arange(0, grid.width, step)
    multiplier = gates.surface.multiplier
    strips = [
        np.nan_to_num(multiplier[top : top + step], posinf=BLOCKED_MULTIPLIER).mean(axis=0) for top in tops
    ]
    coarse = np.add.reduceat(strips, lefts, axis=1) / np.diff(lefts, append=grid.width)
    rows, columns = (
        np.minimum(tops + step // 2, grid.height - 1),
        np.minimum(lefts + step // 2, grid.width - 1),
    )
    middles = (rows[:, None] * grid.width + columns).ravel()
    barred = np.where(wanted[gates.regions.flat[middles]], 0, np.inf).astype(np.float32)

    def coarsen(cells: Ints) -> Ints:
        return cells // grid.width // step * len(lefts) + cells % grid.width // step

    def costs_from(cells: Ints) -> Floats:
        return least_costs(coarse, coarsen(cells[cells >= 0])).ravel()

    from_loads, *from_farms = on_all_cores(costs_from, [load_cells, *farm_cells[:, None]])

    is_linked = (farm_cells >= 0) & wanted[gates.regions.flat[farm_cells]]

    def place(members: list[int], weights: Floats, flat: Floats) -> Floats | None:
        total = float(weights[-1]) * from_loads
        linked = [(farm, weight) for farm, weight in zip(members, weights, strict=False) if is_linked[farm]]
        if len(linked) < 2:
            return None
        for farm, weight in linked:
            total += float(weight) * from_farms[farm]
        best = int((total + barred).argmin())
        if not np.isfinite(total[best] + barred[best]):
            return None
        position = grid.positions(project(flat[None], WGS84, grid.crs))
        if grid.holds(position)[0]:
            cell = gates.cells_at(position)
            if wanted[gates.regions.flat[cell[0]]] and total[best] > WORTH_MOVING * total[coarsen(cell)[0]]:
                return flat
        return project(grid.xy(grid.centres(middles[[best]])), grid.crs, WGS84)[0]

    return place
