"""The band of ground through which a line would cost little more than by its cheapest route."""

import numpy as np
import shapely
from rasterio.features import shapes

from pipeline.terrain.routing.least_cost import MOST_OVERSTATED, least_costs, overstatement
from pipeline.terrain.surface.grid import Grid
from windcore.arrays import Floats


def band_around(
    multiplier: Floats, grid: Grid, line: shapely.LineString, share: float
) -> shapely.MultiPolygon:
    """The cells whose least costs from the line's two ends sum to at most `share` more than the least sum.

    The line is in the grid's CRS. An end in a closed cell is taken where the line first meets open ground.
    """
    positions = grid.positions(shapely.get_coordinates(line.segmentize(grid.cell_m / 2)))
    cells = grid.cells_at(positions[grid.holds(positions)])
    cells = cells[np.isfinite(multiplier.flat[cells])]
    if not len(cells) or np.isinf(
        least := least_costs(multiplier, cells[:1], targets=cells[-1:]).flat[cells[-1]]
    ):
        return shapely.MultiPolygon()
    limit = least * (1 + share) * MOST_OVERSTATED
    costs = [least_costs(multiplier, cells[[end]], limit=limit) for end in (0, -1)]
    near = np.flatnonzero(costs[0] + costs[1] <= limit)
    places = np.column_stack(np.divmod(near, grid.width))
    sums = sum(
        each.flat[near] / overstatement(places - np.divmod(end, grid.width))
        for each, end in zip(costs, cells[[0, -1]], strict=True)
    )
    # The correction for direction is exact only on even ground, so a routed line is kept within its band.
    its_own = np.isin(near, cells) & (costs[0].flat[near] + costs[1].flat[near] <= least * MOST_OVERSTATED)
    places = places[(sums <= (1 + share) * np.min(sums)) | its_own]
    first = places.min(axis=0)
    inside = np.zeros(places.max(axis=0) - first + 1, dtype=np.uint8)
    inside[tuple((places - first).T)] = 1
    transform = grid.part(*first.tolist(), *inside.shape).transform
    return shapely.MultiPolygon(
        [shapely.geometry.shape(one) for one, _ in shapes(inside, inside, 4, transform)]
    )
