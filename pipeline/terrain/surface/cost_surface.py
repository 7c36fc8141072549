"""The cost surface: how many times dearer a line is in each cell than on flat, open ground."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.ndimage import label, maximum_filter

from pipeline.feedback import Feedback
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.surface.areas import covered_share, excluded_cells, read_areas_to_avoid, read_exclusions
from pipeline.terrain.surface.elevation import Elevation
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.land_cover import LandCover
from pipeline.terrain.surface.multipliers import LAND_COVER, SLOPE_NAMES, WATER
from pipeline.terrain.surface.roads import read_roads, road_access
from pipeline.terrain.surface.sampling import samples_across
from pipeline.terrain.surface.shapes import Shapes
from pipeline.text import listed, percent
from windcore.arrays import Bools, Floats, Ints
from windcore.parallel import on_all_cores

BLOCK_SAMPLES = 1024


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface:
    """`multiplier` is infinite in exclusions and off the DEM. `ground` is what it would be but for them.

    `slope` and `cover` hold the class at the middle of each cell, or are None without their layer.
    `at_zero` marks what may be sea or an undeclared gap: ground flat at height 0 that no layer makes dear.
    """

    grid: Grid
    multiplier: Floats
    ground: Floats
    off_dem: Bools
    at_zero: Bools
    slope: Ints | None
    shade: Ints | None
    cover: Ints | None
    cover_names: tuple[str, ...]
    exclusions: Shapes
    avoid: Shapes
    roads: Shapes | None
    attribution: str

    def dem_edge(self) -> Ints:
        """The cells beside the outer edge of the DEM. A hole in it is no edge."""
        if not self.off_dem.any():
            return np.empty(0, dtype=int)
        gaps, _ = label(self.off_dem)
        beyond = self.off_dem & np.isin(gaps, gaps.flat[self.grid.border()], kind="table")
        return np.flatnonzero(maximum_filter(beyond, size=3) & ~beyond)


def build_surface(
    section: TerrainSection,
    grid: Grid,
    dem: Elevation | None,
    land_cover: LandCover | None,
    feedback: Feedback,
) -> Surface:
    """Slope × land cover × road access × areas to avoid."""
    exclusions = read_exclusions(section.exclusions, section.crs, grid, feedback)
    avoid = read_areas_to_avoid(section.avoid, section.crs, grid, feedback)
    roads, attribution = (None, "") if section.roads is None else read_roads(section, grid, feedback)
    access = None if roads is None else road_access(roads, grid, section)

    ground = np.ones(grid.shape, dtype=np.float32)
    slope, shade = np.zeros((2, *grid.shape), dtype=np.uint8)
    at_zero = np.zeros(grid.shape, dtype=bool)
    cover = np.zeros(grid.shape, dtype=land_cover.class_of.dtype if land_cover else np.uint8)
    pixels_m = [dem.slope_cell_m if dem else np.inf, land_cover.pixel_m if land_cover else np.inf]
    blocks = list(grid.blocks(BLOCK_SAMPLES // samples_across(grid.cell_m, min(pixels_m))))

    def fill(cells: tuple[slice, slice], block: Grid) -> Counter[int]:
        codes: Counter[int] = Counter()
        if dem:
            ground[cells], slope[cells], shade[cells], at_zero[cells] = dem.read(block)
        if land_cover:
            land, water, cover[cells], codes = land_cover.read(block)
            ground[cells] = ground[cells] * land + water
        if access:
            ground[cells] *= access.read(*cells)
        done()
        return codes

    with feedback.step("Reading the terrain", len(blocks)) as done:
        codes = sum(on_all_cores(lambda block: fill(*block), blocks, most=8), Counter[int]())
    has_relief = slope[~at_zero].any()  # a DEM that is 0 everywhere stands for level ground
    areas = shapely.STRtree(avoid)
    for cells, block in grid.blocks(BLOCK_SAMPLES // 2) if len(avoid) else ():
        avoided = covered_share(areas, block)
        ground[cells] *= 1 + (section.avoid_multiplier - 1) * avoided
        at_zero[cells] &= avoided == 0

    off_dem = slope == 0 if dem else np.zeros(grid.shape, dtype=bool)
    if land_cover:
        land_cover.report(codes, feedback)
        if WATER in land_cover.names:
            off_dem &= cover != land_cover.names.index(WATER)  # the price of water needs no slope
    if dem:
        at_zero &= (ground < LAND_COVER[WATER]) & has_relief
        shares = [
            f"{name} ({percent(np.count_nonzero(slope == at) / slope.size)})"
            for at, name in enumerate(SLOPE_NAMES)
        ]
        feedback.note("Elevation", f"slope, with its share of the grid: {listed(shares[1:] + shares[:1])}")
    closed = off_dem | excluded_cells(exclusions, grid)
    return Surface(
        grid=grid,
        multiplier=np.where(closed, np.float32(np.inf), ground),
        ground=ground,
        off_dem=off_dem,
        at_zero=at_zero & ~closed,
        slope=slope if dem else None,
        shade=shade if dem else None,
        cover=cover if land_cover else None,
        cover_names=land_cover.names if land_cover else (),
        exclusions=exclusions,
        avoid=avoid,
        roads=roads,
        attribution=attribution,
    )
