"""The cost surface: how many times dearer a line is in each cell than on flat, open ground."""

from dataclasses import dataclass

import numpy as np
import shapely

from pipeline.feedback import Feedback
from pipeline.terrain.surface import doubts
from pipeline.terrain.surface.areas import area_factor, cells_within, excluded_cells
from pipeline.terrain.surface.constraints import Priced, all_shapes, read_constraints
from pipeline.terrain.surface.extent import Layers
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.ground import Ground
from pipeline.terrain.surface.roads import read_roads, road_access
from pipeline.terrain.surface.shapes import Shapes
from windcore.arrays import Bools, Floats, Ints

ROAD_BLOCK_CELLS = 1024
# The edge of a DEM in degrees is curved on the grid, and so may lie this far within its hull.
HULL_SHARE = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface:
    """`multiplier` is infinite in exclusions and off the DEM. `ground` is what it would be but for them.

    Attributes
    ----------
    factors
        Those of slope, cover, cost, access, avoid and prefer that act, in that order. Their product is
        `ground`.
    doubt
        For each cell, its place in `DOUBTS`: 0 where the ground is sound, or closed.
    slope, cover
        The class at the middle of each cell, or None without their layer.
    avoid, prefer
        The polygons of all such layers. `priced_areas` has them layer by layer, with their multipliers.
    crossings
        Layers of lines, each with the weighted km that one crossing costs.
    """

    grid: Grid
    multiplier: Floats
    ground: Floats
    factors: dict[str, Floats]
    doubt: Ints
    off_dem: Bools
    slope: Ints | None
    shade: Ints | None
    cover: Ints | None
    cover_names: tuple[str, ...]
    exclusions: Shapes
    avoid: Shapes
    prefer: Shapes
    priced_areas: Priced
    crossings: Priced
    roads: Shapes | None
    attribution: str

    def dem_edge(self) -> Ints:
        """The cells beside the outer edge of the DEM: on its convex hull, unlike those of a hole or a bay."""
        if not self.off_dem.any():
            return np.empty(0, dtype=int)
        rim = np.flatnonzero(doubts.rim_of(self.off_dem))
        border = self.grid.border()
        outer = self.grid.centres(np.append(rim, border[~self.off_dem.flat[border]]))
        inner = shapely.multipoints(outer).convex_hull.buffer(-2 - HULL_SHARE * max(self.grid.shape))
        return rim[~shapely.contains_xy(inner, *outer[: len(rim)].T)]


def build_surface(layers: Layers, grid: Grid, feedback: Feedback) -> Surface:
    """Slope × land cover × the cost raster × road access × areas to avoid × corridors to prefer."""
    section = layers.section
    given = read_constraints(section, grid, layers.xy, feedback)
    roads, attribution = (None, "") if section.roads is None else read_roads(section, grid, feedback)
    avoid = area_factor(given.avoid, grid) if given.avoid else None
    ground = Ground(layers, grid, feedback)
    factors = ground.settle(None if avoid is None else avoid > 1)
    if roads is not None:
        access, factors["access"] = road_access(roads, grid, section), np.empty(grid.shape, dtype=np.float32)
        for cells, _ in grid.blocks(ROAD_BLOCK_CELLS):
            factors["access"][cells] = access.read(*cells)
    if avoid is not None:
        factors["avoid"] = avoid
    if given.prefer:
        factors["prefer"] = area_factor(given.prefer, grid)
    product = np.ones(grid.shape, dtype=np.float32)
    for factor in factors.values():
        product *= factor
    if len(given.unmapped):
        ground.doubt[cells_within(given.unmapped, grid) & (ground.doubt == 0)] = doubts.BEYOND_MASK
    closed = ground.off_dem | excluded_cells(given.exclusions, grid)
    ground.doubt[closed] = doubts.SOUND
    return Surface(
        grid=grid,
        multiplier=np.where(closed, np.float32(np.inf), product),
        ground=product,
        factors=factors,
        doubt=ground.doubt,
        off_dem=ground.off_dem,
        slope=ground.slope_class if layers.dem else None,
        shade=ground.shade if layers.dem and section.dem else None,
        cover=ground.cover if layers.land_cover else None,
        cover_names=layers.land_cover.names if layers.land_cover else (),
        exclusions=given.exclusions,
        avoid=all_shapes(given.avoid),
        prefer=all_shapes(given.prefer),
        priced_areas=given.avoid + given.prefer,
        crossings=given.crossings,
        roads=roads,
        attribution=attribution,
    )
