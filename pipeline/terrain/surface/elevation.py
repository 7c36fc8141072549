"""Slope classes and shaded relief from a DEM."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyproj import CRS

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84
from pipeline.inputs.maps.rasters import Mosaic, Tile, describe, join_tiles, open_tiles
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.surface.grid import Bounds, Grid
from pipeline.terrain.surface.multipliers import SLOPE_LIMITS_PERCENT, SLOPES
from pipeline.terrain.surface.sampling import cell_centres, cell_means, sample, samples_across
from pipeline.units import METRES_PER
from windcore.arrays import Bools, Floats, Ints
from windcore.errors import InputError

SLOPE_CELL_M = 90.0
SLOPE_MULTIPLIERS = np.array([max(SLOPES.values()), *SLOPES.values()], dtype=np.float32)
# What DEMs hold where they have no height, whether or not they declare it.
BLANKS = (-32768.0, -32767.0, -999.0, -9999.0, -99999.0, -999999.0, 32767.0, 65535.0)
HIGHEST_GROUND_M, DEEPEST_GROUND_M = 8_900, -11_000
SPELLINGS = {"ft": r"f(oo|ee)?t", "dm": r"^dm$|decimet", "cm": r"^cm$|centimet", "m": r"^m\b|^met(er|re)"}
RIM = 4
# A sample holds the slope class in its low bits, then whether it is flat at height 0, then the shade.
CLASS_BITS, AT_ZERO, SHADE_SHIFT = 127, 128, 8


@dataclass(frozen=True)
class Elevation:
    """A DEM, in metres. Each mosaic is averaged over its `step` of pixels, across and down, to take slope."""

    mosaics: list[Mosaic]
    steps: list[tuple[int, int]]
    pixel_m: float

    @property
    def slope_cell_m(self) -> float:
        return max(self.pixel_m, SLOPE_CELL_M)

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

    def read(self, block: Grid) -> tuple[Floats, Ints, Ints, Bools]:
        """For each cell, the mean slope multiplier, and at its middle the class, the shade and `AT_ZERO`."""
        across = samples_across(block.cell_m, self.slope_cell_m)
        packed = np.zeros((block.height * across, block.width * across), dtype=np.uint16)
        for mosaic, step in zip(self.mosaics, self.steps, strict=True):
            if not packed.all():
                more = sample(mosaic, block, across, partial(_slope_and_shade, mosaic, step), step)
                packed = np.where(packed > 0, packed, more)
        centres = cell_centres(packed, across)
        multiplier = cell_means(SLOPE_MULTIPLIERS.take(packed & CLASS_BITS), across)
        return multiplier, centres & CLASS_BITS, centres >> SHADE_SHIFT, centres & AT_ZERO > 0


def open_elevation(section: TerrainSection, centre: tuple[float, float], feedback: Feedback) -> Elevation:
    tiles = open_tiles(section.dem, "terrain.dem", section.crs)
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
    classes[(heights == 0) & (squared == 0)] |= AT_ZERO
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
