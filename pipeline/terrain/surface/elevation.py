"""Slope classes and shaded relief from a DEM, or slope classes from a raster of slope."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyproj import CRS
from scipy.ndimage import binary_dilation

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84
from pipeline.inputs.maps.rasters import BLANKS, Mosaic, Tile, describe, join_tiles, open_tiles
from pipeline.inputs.places.points import Places
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.surface.grid import Bounds, Grid
from pipeline.terrain.surface.multipliers import SLOPE_LIMITS_PERCENT, SLOPES
from pipeline.terrain.surface.sampling import Source, cell_centres, cell_means, sample_all, samples_across
from pipeline.units import METRES_PER
from windcore.arrays import Bools, Floats, Ints
from windcore.errors import InputError

SLOPE_CELL_M = 90.0
SLOPE_MULTIPLIERS = np.array([0, *SLOPES.values()], dtype=np.float32)
HIGHEST_GROUND_M, DEEPEST_GROUND_M = 8_900, -11_000
SPELLINGS = {"ft": r"f(oo|ee)?t", "dm": r"^dm$|decimet", "cm": r"^cm$|centimet", "m": r"^m\b|^met(er|re)"}
SLOPE_WORDS = r"(?<![a-z])(slopes?|neigung|hangneigung|pente|pendiente)(?![a-z])"
RIM = 4
# No dry land behind dykes lies this low.
SEA_BED_M = -10.0
# A sample holds the slope class in its low bits, then how it lies to sea level, then the shade.
CLASS_BITS, LEVEL_SHIFT, SHADE_SHIFT = 7, 3, 8
AT_ZERO, BELOW_SEA, DEEP = 1, 2, 3
GAP_REMEDY = (
    "Give terrain.dem (or terrain.slope) tiles that cover the whole study, or fill its gaps. If the gap is "
    "sea, give terrain.land_cover that shows open water there, or trace the sea in a layer of terrain.avoid."
)


@dataclass(frozen=True)
class Elevation:
    """A DEM, in metres. Each mosaic is averaged over its `step` of pixels, across and down, to take slope.

    With a `slope_unit`, the raster holds the slope itself.
    """

    mosaics: list[Mosaic]
    steps: list[tuple[int, int]]
    pixel_m: float
    slope_unit: str | None = None

    @property
    def slope_cell_m(self) -> float:
        return self.pixel_m if self.slope_unit else max(self.pixel_m, SLOPE_CELL_M)

    def covers(self, points: Floats) -> Bools:
        return np.any([mosaic.covers(points) for mosaic in self.mosaics], axis=0)

    def bounds(self, crs: str) -> Bounds | None:
        """The extent of the tiles, or None if they reach round the Earth."""
        points = np.vstack([mosaic.outline(crs) for mosaic in self.mosaics])
        if not np.isfinite(points).all() or np.ptp(points, axis=0).max() >= 1e7:
            return None
        return (*points.min(axis=0).tolist(), *points.max(axis=0).tolist())

    def extent_text(self) -> str:
        """Empty where the tiles reach off the globe."""
        if not (bounds := self.bounds(WGS84)):
            return ""
        return "longitude {0:.2f} to {2:.2f} and latitude {1:.2f} to {3:.2f}".format(*bounds)

    def sources(self) -> list[Source]:
        reader = partial(_stated_slope, self.slope_unit) if self.slope_unit else _slope_and_shade
        return [
            (one, partial(reader, one, step), step)
            for one, step in zip(self.mosaics, self.steps, strict=True)
        ]

    def read(self, block: Grid, finer: int) -> tuple[Floats, Floats, Ints, Ints, Ints]:
        """Each cell's mean known multiplier and unknown share, and its middle's class, shade and level."""
        across = samples_across(block.cell_m, self.slope_cell_m, finer)
        packed = sample_all(self.sources(), block, across)
        centres, known = cell_centres(packed, across), cell_means((packed > 0).astype(np.float32), across)
        multiplier = cell_means(SLOPE_MULTIPLIERS.take(packed & CLASS_BITS), across) / known.clip(1e-6)
        return multiplier, 1 - known, centres & CLASS_BITS, centres >> SHADE_SHIFT, centres >> LEVEL_SHIFT & 3


def refuse_off_dem(kind: str, places: Places, off: Bools, extent: str = "") -> None:
    if off.any():
        first = int(off.argmax())
        raise InputError(
            f"The DEM has no height at {places.named(kind, np.flatnonzero(off))} "
            f"(longitude {places.lon[first]:.4f}, latitude {places.lat[first]:.4f}). "
            + (f"It lies within {extent}. " if extent else "")
            + GAP_REMEDY
        )


def open_elevation(section: TerrainSection, centre: tuple[float, float], feedback: Feedback) -> Elevation:
    if section.slope:
        return _open_slope(section, centre, feedback)
    tiles = open_tiles(section.dem, "terrain.dem", section.crs)
    if re.search(SLOPE_WORDS, tiles[0].name.lower()) or _slope_unit(tiles[0].unit):
        feedback.warn(
            f"{tiles[0].name} is read as heights, but seems to hold slope. If so, give it as terrain.slope, "
            "not as terrain.dem."
        )
    units = [section.dem_unit or _height_unit(tile, feedback) for tile in tiles]
    in_metres = [
        replace(tile, scale=tile.scale * METRES_PER[unit], offset=tile.offset * METRES_PER[unit])
        for tile, unit in zip(tiles, units, strict=True)
    ]
    mosaics = join_tiles(in_metres, "terrain.dem", centre)
    steps = [(_step(width), _step(height)) for width, height in map(Mosaic.pixel_m, mosaics)]
    feedback.note("Elevation", f"{describe(mosaics)}, heights in {' and '.join(dict.fromkeys(units))}")
    return Elevation(mosaics, steps, min(mosaics[0].pixel_m()))


def ground_heights(section: TerrainSection, points: Floats, feedback: Feedback) -> tuple[float, ...]:
    """The height of the ground, or of the sea, at each longitude and latitude. NaN where the DEM has none."""
    heights = np.full(len(points), np.nan)
    for mosaic in open_elevation(section, (float(points[0, 0]), float(points[0, 1])), feedback).mosaics:
        pixels = np.floor(mosaic.pixels(points, WGS84)).astype(int)
        for at in np.flatnonzero(np.isnan(heights) & mosaic.covers(points)):
            heights[at] = mosaic.read(int(pixels[at, 1]), int(pixels[at, 0]), 1, 1, BLANKS)[0, 0]
    heights[(heights < DEEPEST_GROUND_M) | (heights > HIGHEST_GROUND_M)] = np.nan
    return tuple(np.maximum(heights, 0).tolist())


def _open_slope(section: TerrainSection, centre: tuple[float, float], feedback: Feedback) -> Elevation:
    tiles = open_tiles(section.slope, "terrain.slope", section.crs)
    stated = {_slope_unit(tile.unit) or _slope_unit(tile.name) for tile in tiles} - {None}
    if len(stated) > 1 and not section.slope_unit:
        raise InputError(
            "Some tiles of terrain.slope are in percent and others in degrees. Give them all in one."
        )
    unit: str | None = section.slope_unit
    unit = unit or next(iter(stated), None)
    if not unit:
        feedback.warn(
            f"{tiles[0].name} does not state its unit, and is read as percent. QGIS and ArcGIS write degrees "
            'by default. Set terrain.slope_unit to "percent" or "degrees" to settle it.'
        )
    mosaics = join_tiles(tiles, "terrain.slope", centre)
    feedback.note("Elevation", f"{describe(mosaics)}, slope in {unit or 'percent'}")
    return Elevation(mosaics, [(1, 1)] * len(mosaics), min(mosaics[0].pixel_m()), unit or "percent")


def _slope_unit(text: str) -> str | None:
    if re.search(r"percent|prozent|%|(?<![a-z])(pct|perc)(?![a-z])", text.lower()):
        return "percent"
    return "degrees" if re.search(r"degree|°|(?<![a-z0-9])(deg|grad)(?![a-z])", text.lower()) else None


def _stated_slope(
    unit: str, mosaic: Mosaic, _: tuple[int, int], top: int, left: int, height: int, width: int
) -> Ints:
    """The packed samples of a window of a slope raster. Where it is rounded to whole numbers, 0 is usual."""
    slope = mosaic.read(top, left, height, width, BLANKS)
    if unit == "degrees" and (slope > 90).any():
        raise InputError(
            f"{mosaic.tiles[0].name} has a slope of {np.nanmax(slope):,g}, which cannot be degrees. Set "
            'terrain.slope_unit = "percent". If that value means no data, declare it so in the file.'
        )
    limits = np.array(SLOPE_LIMITS_PERCENT)
    classes = (slope >= 0).astype(np.uint16)
    for limit in np.degrees(np.arctan(limits / 100)) if unit == "degrees" else limits:
        classes += slope >= np.float32(limit)
    if not mosaic.tiles[0].is_whole:
        classes[slope == 0] |= AT_ZERO << LEVEL_SHIFT
    return classes


def _step(pixel_m: float) -> int:
    return max(round(SLOPE_CELL_M / pixel_m), 1)


def _height_unit(tile: Tile, feedback: Feedback) -> str:
    for unit, spelling in SPELLINGS.items():
        if re.search(spelling, tile.unit.strip().lower()):
            return unit
    if re.search(SPELLINGS["ft"], CRS(tile.crs).axis_info[0].unit_name.lower()):
        feedback.warn(
            f"{tile.name} does not state the unit of its heights. They are taken to be feet, like its "
            'coordinates. Set terrain.dem_unit to "ft" or "m" to settle it.'
        )
        return "ft"
    return "m"


def _slope_and_shade(
    mosaic: Mosaic, step: tuple[int, int], top: int, left: int, height: int, width: int
) -> Ints:
    """The packed samples of a window of averaged pixels."""
    top, left, height, width = top - RIM, left - RIM, height + 2 * RIM, width + 2 * RIM
    pixels = mosaic.read(top * step[1], left * step[0], height * step[1], width * step[0], BLANKS)
    pixels[pixels < DEEPEST_GROUND_M] = np.nan
    if (pixels > HIGHEST_GROUND_M).any():
        raise InputError(
            f"{describe([mosaic])} has a height of {np.nanmax(pixels):,.0f} m. If its heights are in feet, "
            'set terrain.dem_unit = "ft". If that value means no data, declare it so in the file.'
        )
    parts = [pixels[row :: step[1]] for row in range(step[1])]
    heights = _sum_across(np.sum(parts, axis=0), step[0]) / (step[0] * step[1])
    known = _sum_across(np.sum(np.isfinite(parts), axis=0), step[0]) > 0

    middle = np.column_stack(
        [np.full(height, (left + width / 2) * step[0]), (top + np.arange(height)) * step[1]]
    )
    with np.errstate(all="ignore"):
        wide, high, diagonal = (side.astype(np.float32)[:, None] for side in mosaic.sides_m(middle))
        cosine = (wide**2 + high**2 - diagonal**2) / (2 * wide * high)
        rightward, downward = _rise(heights.T).T / (wide * step[0]), _rise(heights) / (high * step[1])
        squared = (rightward**2 + downward**2 - 2 * cosine * rightward * downward) / (1 - cosine**2)
    classes = np.isfinite(squared).astype(np.uint16)
    for limit in SLOPE_LIMITS_PERCENT:
        classes += squared >= (limit / 100) ** 2
    if (known & (classes == 0)).any():
        classes = _steepest_nearby(classes)

    # Lit from the north-west, with heights doubled so that gentle hills show.
    facing = np.nan_to_num(rightward * np.sign(mosaic.transform.a) - downward * np.sign(mosaic.transform.e))
    shade = 255 * (0.707 + facing) / np.sqrt(1 + 4 * np.nan_to_num(squared))
    if (heights <= 0).any():
        at_zero = binary_dilation((heights == 0) & (squared == 0), np.ones((3, 3)), mask=heights == 0)
        level = np.select([at_zero, heights < SEA_BED_M, heights < 0], [AT_ZERO, DEEP, BELOW_SEA])
        classes |= level.astype(np.uint16) << LEVEL_SHIFT
    return ((classes | shade.clip(1, 255).astype(np.uint16) << SHADE_SHIFT) * known)[RIM:-RIM, RIM:-RIM]


def _sum_across(values: Floats, step: int) -> Floats:
    return np.sum([values[:, column::step] for column in range(step)], axis=0)


def _rise(heights: Floats) -> Floats:
    """The rise from row to row: a central difference, or a one-sided one beside a gap."""
    rise = np.full_like(heights, np.nan)
    steps = np.diff(heights, axis=0)
    rise[1:-1] = (np.fmax(steps[:-1], steps[1:]) + np.fmin(steps[:-1], steps[1:])) / 2
    return rise


def _steepest_nearby(classes: Ints) -> Ints:
    """Where heights are too few for a slope, the steepest class within two cells, or else of all."""
    for _ in range(2):
        nearby = np.maximum(classes, np.maximum(np.roll(classes, 1, 0), np.roll(classes, -1, 0)))
        nearby = np.maximum(nearby, np.maximum(np.roll(nearby, 1, 1), np.roll(nearby, -1, 1)))
        classes = np.where(classes > 0, classes, nearby)
    return np.where(classes > 0, classes, len(SLOPES)).astype(np.uint16)
