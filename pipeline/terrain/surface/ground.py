"""Reads the rasters onto the grid, and prices unknown ground so that it is no short cut."""

from collections import Counter

import numpy as np
import shapely
from scipy.ndimage import maximum_filter

from pipeline.feedback import Feedback
from pipeline.terrain.surface import doubts
from pipeline.terrain.surface.areas import cells_within
from pipeline.terrain.surface.cost_raster import CostRaster
from pipeline.terrain.surface.doubts import bridge_seams, nearest_known, patches_in, rim_of
from pipeline.terrain.surface.elevation import AT_ZERO, BELOW_SEA, DEEP, Elevation
from pipeline.terrain.surface.extent import Layers
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.land_cover import LandCover
from pipeline.terrain.surface.multipliers import LAND_COVER, SLOPE_NAMES, SLOPES, WATER
from pipeline.terrain.surface.sampling import finer_samples, samples_across
from pipeline.text import listed, percent
from windcore.arrays import Bools, Floats, Ints
from windcore.parallel import on_all_cores

BLOCK_SAMPLES = 1024
WATER_PRICE, STEEPEST = LAND_COVER[WATER], max(SLOPES.values())
# A code of the user's own that is at least this dear needs no slope, as open water needs none.
LIKE_WATER = 5.0
MOSTLY, NEARLY_ALL = 0.5, 0.8


class Ground:
    """The rasters' values in each cell. Its multiplier is (`slope` × `land` + `water`) × `cost`.

    A `no_` array has the share of each cell that its raster lacks. Zeros never written take no memory.
    """

    def __init__(self, layers: Layers, grid: Grid, feedback: Feedback) -> None:
        self.layers, self.grid, self.feedback = layers, grid, feedback
        dem, land_cover, cost = layers.dem, layers.land_cover, layers.cost
        self.slope, self.land, self.water, self.cost = (np.zeros(grid.shape, np.float32) for _ in range(4))
        self.no_slope, self.no_cover, self.no_cost = (np.zeros(grid.shape, np.float16) for _ in range(3))
        self.slope_class, self.shade, self.level, self.doubt = np.zeros((4, *grid.shape), dtype=np.uint8)
        self.cover = np.zeros(grid.shape, dtype=land_cover.class_of.dtype if land_cover else np.uint8)
        self.off_dem = np.zeros(grid.shape, dtype=bool)
        pixels_m = [dem.slope_cell_m if dem else np.inf, *(one.pixel_m for one in (land_cover, cost) if one)]
        finer = finer_samples(grid)
        blocks = list(grid.blocks(BLOCK_SAMPLES // samples_across(grid.cell_m, min(pixels_m), finer)))

        def fill(at: tuple[slice, slice], block: Grid) -> Counter[int]:
            codes: Counter[int] = Counter()
            if dem:
                self.slope[at], missing, *middles = dem.read(block, finer)
                np.copyto(self.no_slope[at], missing, where=missing > 0)
                self.slope_class[at], self.shade[at], self.level[at] = middles
            if land_cover:
                self.land[at], self.water[at], missing, self.cover[at], codes = land_cover.read(block, finer)
                np.copyto(self.no_cover[at], missing, where=missing > 0)
            if cost:
                self.cost[at], self.no_cost[at] = cost.read(block, finer)
            done()
            return codes

        with feedback.step("Reading the terrain", len(blocks)) as done:
            codes = sum(on_all_cores(lambda block: fill(*block), blocks, most=8), Counter[int]())
        if land_cover:
            land_cover.report(codes, feedback)

    def settle(self, avoided: Bools | None) -> dict[str, Floats]:
        """The factors of slope, cover and cost. Marks `doubt`, and leaves in `off_dem` what stays closed."""
        dem, land_cover, cost = self.layers.dem, self.layers.land_cover, self.layers.cost
        if dem:
            self._bridge_slope(dem)
        if land_cover:
            self._settle_cover(land_cover)
        if dem:
            self._settle_slope(dem, np.zeros_like(self.off_dem) if avoided is None else avoided)
        factors: dict[str, Floats] = {"slope": self.slope} if dem else {}
        wet = self.water > 0
        if land_cover or wet.any():
            factors["cover"], water = self.land, self.water[wet]
            if not land_cover:
                self.land[~wet] = 1
            slope = self.slope[wet] if dem else 1
            self.slope[wet] = 1 + (slope - 1) * (1 - water / WATER_PRICE)  # water replaces the slope
            self.land[wet] = (slope * self.land[wet] + water) / self.slope[wet]
        if cost:
            factors["cost"] = self._settled_cost(cost)
        return factors

    def _bridge(self, gap: Bools, missing: Floats, pixel_m: float, *values: np.ndarray) -> Bools:
        """What is left of a gap once its seams are bridged."""
        seam = bridge_seams(gap, missing, pixel_m, self.grid.cell_m, *values)
        self.doubt[seam] = np.maximum(self.doubt[seam], doubts.SEAM)
        return gap & ~seam

    def _bridge_slope(self, dem: Elevation) -> None:
        values = self.slope, self.slope_class, self.shade, self.level
        self.off_dem = self._bridge(self.slope_class == 0, self.no_slope, dem.pixel_m, *values)
        shares = [
            f"{name} ({percent(np.count_nonzero(self.slope_class == at) / self.slope.size)})"
            for at, name in enumerate(SLOPE_NAMES)
        ]
        self.feedback.note(
            "Elevation", f"slope, with its share of the grid: {listed(shares[1:] + shares[:1])}"
        )

    def _settle_cover(self, land_cover: LandCover) -> None:
        """Open water is taken to go on where its map ends, unless the DEM shows a slope there."""
        values = self.land, self.water, self.cover
        lacking = self.cover == 0  # codes that the scheme lacks are no gap
        gap = lacking.copy()
        gap[lacking] = self.no_cover[lacking] > 0
        unknown = self._bridge(gap, self.no_cover, land_cover.pixel_m, *values) | (lacking & ~gap)
        self.doubt[unknown] = doubts.NO_COVER
        level = unknown & (self.slope_class <= 1) & ~self.off_dem
        if not level.any() or WATER not in land_cover.names:
            return
        is_water = self.cover == land_cover.names.index(WATER)
        if (is_water & rim_of(unknown)).any():
            level[level] = is_water[nearest_known(unknown, level)]
            self._flood(level, doubts.NO_COVER_AT_SEA)

    def _settle_slope(self, dem: Elevation, avoided: Bools) -> None:
        """Land cover has the last word on what is sea, and then an area to avoid that traces it."""
        land_cover, mapped = self.layers.land_cover, self.cover > 0
        wet = np.zeros_like(mapped)
        for place in np.flatnonzero(land_cover.multipliers[1:] >= LIKE_WATER) if land_cover else ():
            wet |= self.cover == int(place) + 1
        opened = self.off_dem & ~wet & patches_in(avoided, self.off_dem, MOSTLY)
        if opened.any() and (bounds := self.layers.dem_bounds):
            opened &= cells_within(np.array([shapely.box(*bounds)]), self.grid)
        self.doubt[opened] = doubts.GAP_TO_AVOID
        self.slope[self.off_dem] = np.where((wet | opened)[self.off_dem], 1, STEEPEST)
        self.off_dem &= ~(wet | opened)
        if not self.level.any():
            return
        zero, low = (self.level == AT_ZERO) & ~wet, (self.level >= BELOW_SEA) & ~mapped
        if not self.slope_class[self.level != AT_ZERO].any():
            return  # a raster that is 0 everywhere stands for level ground
        if dem.slope_unit:
            self._settle_zero_slope(zero)
            return
        # Substations stand on land. So where most of them are at 0 or below it, such ground is land.
        loads = self._cells(self.layers.load_xy)
        if len(loads) and zero.flat[loads].mean() > MOSTLY:
            self.doubt[zero & ~mapped & ~avoided] = doubts.ZERO_AS_LEVEL
        else:
            self._steepen(zero & mapped)
            self._flood_unless_traced(zero & ~mapped, avoided, doubts.ZERO_AS_WATER)
        self.doubt[low & ~avoided] = doubts.LOW_LAND
        if not len(loads) or low.flat[loads].mean() <= MOSTLY:
            self._flood_unless_traced(patches_in(low, self.level == DEEP), avoided, doubts.SEA_BED)

    def _settle_zero_slope(self, zero: Bools) -> None:
        """Slopes of exactly 0 are a margin where they reach the edge, and no farm or load stands on any."""
        if not zero.flat[self._cells(self.layers.xy)].any():
            edge = maximum_filter(self.off_dem, 5, mode="constant", cval=True)
            self._steepen(patches_in(zero, edge))

    def _cells(self, xy: Floats) -> Ints:
        positions = self.grid.positions(xy)
        return self.grid.cells_at(positions[self.grid.holds(positions)])

    def _steepen(self, cells: Bools) -> None:
        self.slope[cells], self.slope_class[cells], self.doubt[cells] = STEEPEST, 0, doubts.ZERO_AS_STEEP

    def _flood_unless_traced(self, sea: Bools, avoided: Bools, doubt: int) -> None:
        self._flood(sea & ~(avoided & patches_in(sea, avoided, NEARLY_ALL)), doubt)

    def _flood(self, cells: Bools, doubt: int) -> None:
        self.land[cells], self.water[cells], self.doubt[cells] = 0, WATER_PRICE, doubt

    def _settled_cost(self, cost: CostRaster) -> Floats:
        gap = self.no_cost > MOSTLY
        cost.report(self.cost[~gap], self.feedback)
        gap = self._bridge(gap, self.no_cost, cost.pixel_m, self.cost)
        self.cost[gap], self.doubt[gap] = max(self.cost.max(), WATER_PRICE), doubts.NO_COST
        return self.cost
