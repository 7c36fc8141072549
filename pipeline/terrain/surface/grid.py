"""The cells on which lines are routed: their projection, extent and size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS

from pipeline.geodesy import WGS84, distance_km, local_crs, project, transformer
from pipeline.limits import MAX_CELLS
from windcore.arrays import Bools, Floats, Ints
from windcore.errors import InputError

Bounds = tuple[float, float, float, float]

GREATEST_DISTORTION = 0.005
WIDEST_STUDY_KM = 6_000
USUAL_CELLS = 4_000_000
USUAL_CELLS_SEARCHED = 1_000_000_000
FINEST_USUAL_CELL_M = 10
FEWEST_CELLS_ACROSS, USUAL_FEWEST_ACROSS = 6, 50
ROUND_SIZES = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 9, 10)


@dataclass(frozen=True)
class Grid:
    """Square cells in a CRS of metres. A *position* is x and y in cell widths from the top left corner."""

    crs: str
    west: float
    north: float
    cell_m: float
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def bounds(self) -> Bounds:
        south, east = self.north - self.height * self.cell_m, self.west + self.width * self.cell_m
        return self.west, south, east, self.north

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_m, 0, self.west, 0, -self.cell_m, self.north)

    def positions(self, xy: Floats) -> Floats:
        return (xy - (self.west, self.north)) / (self.cell_m, -self.cell_m)

    def xy(self, positions: Floats) -> Floats:
        return positions * (self.cell_m, -self.cell_m) + (self.west, self.north)

    def holds(self, positions: Floats) -> Bools:
        return np.asarray(((positions >= 0) & (positions < (self.width, self.height))).all(axis=-1))

    def cells_at(self, positions: Floats) -> Ints:
        columns, rows = np.floor(positions).astype(int).T
        return rows * self.width + columns

    def centres(self, cells: Ints) -> Floats:
        """The positions of cells that are numbered row by row."""
        return np.stack([cells % self.width, cells // self.width], axis=-1) + 0.5

    def border(self) -> Ints:
        """The cells around the edge, clockwise."""
        rows, columns = np.arange(self.height) * self.width, np.arange(self.width)
        return np.concatenate([columns, rows + self.width - 1, rows[-1] + columns[::-1], rows[::-1]])

    def span_text(self) -> str:
        return f"{self.width * self.cell_m / 1000:,.0f} by {self.height * self.cell_m / 1000:,.0f} km"

    def lengths_km(self, positions: Floats, pairs: Ints | None = None) -> Floats:
        """The length on the ground from each position to the next, or between these pairs of them."""
        points = project(self.xy(positions), self.crs, WGS84)
        return distance_km(*((points[:-1], points[1:]) if pairs is None else points[pairs.T]))

    def part(self, top: int, left: int, height: int, width: int) -> "Grid":
        west, north = self.west + left * self.cell_m, self.north - top * self.cell_m
        return replace(self, west=west, north=north, height=height, width=width)

    def padded(self, cells: int) -> "Grid":
        return self.part(-cells, -cells, self.height + 2 * cells, self.width + 2 * cells)

    def blocks(self, side: int) -> Iterator[tuple[tuple[slice, slice], "Grid"]]:
        """The grid in squares, each with the slices that it fills."""
        for top in range(0, self.height, side):
            for left in range(0, self.width, side):
                part = self.part(top, left, min(side, self.height - top), min(side, self.width - left))
                yield (slice(top, top + part.height), slice(left, left + part.width)), part

    def box_in_degrees(self) -> Bounds:
        """West exceeds east where the grid crosses the date line."""
        return transformer(self.crs, WGS84).transform_bounds(*self.bounds, densify_pts=41)

    def boxes_in(self, crs: str) -> list[Bounds]:
        """The extent in another CRS: two boxes where it crosses the date line, none where it has no image."""
        west, south, east, north = transformer(self.crs, crs).transform_bounds(*self.bounds, densify_pts=41)
        if not np.isfinite([west, south, east, north]).all():
            return []
        spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
        return [(left, south, right, north) for left, right in spans]

    def check_cell(self) -> None:
        """Refuse cells that are too many, or too few to hold a route."""
        if (cells := self.height * self.width) > MAX_CELLS:
            fitting_m = _round_up(1.01 * self.cell_m * math.sqrt(cells / MAX_CELLS))
            raise InputError(
                f"The study spans {self.span_text()}: {cells:,} cells of {self.cell_m:g} m, and the limit "
                f"is {MAX_CELLS:,}. Set terrain.cell_size_m to {fitting_m:g} or more, or leave it out."
            )
        if max(self.shape) < FEWEST_CELLS_ACROSS:
            raise InputError(
                f"Cells of {self.cell_m:,g} m are nearly as wide as the study. Give terrain.cell_size_m a "
                "smaller size, in metres."
            )


def routing_crs(points: Floats, result_crs: str) -> str:
    """The result's CRS if a metre of it is a metre on the ground in every direction, or else a local one."""
    local = local_crs(points)
    if not np.ptp(project(points, WGS84, local), axis=0).max() < 1000 * WIDEST_STUDY_KM:
        raise InputError(
            f"The farms, sites and loads lie more than {WIDEST_STUDY_KM:,} km apart, too far to route over "
            "terrain. Check their coordinates, or split the study."
        )
    xy = project(points, WGS84, result_crs)
    if CRS(result_crs).is_projected and np.isfinite(xy).all():
        steps = np.array([(100, 0), (0, 100), (70.7107, 70.7107), (-70.7107, 70.7107)])
        ends = project((xy[:, None] + steps).reshape(-1, 2), result_crs, WGS84).reshape(-1, 4, 2)
        unbroken = np.ptp(xy, axis=0).max() < 2000 * WIDEST_STUDY_KM
        if unbroken and np.abs(distance_km(points[:, None], ends) * 10 - 1).max() < GREATEST_DISTORTION:
            return result_crs
    return local


def extent_around(xy: Floats, margin: float, data: Bounds | None) -> Bounds:
    """The points with room for detours, as a share of their span, but not beyond the `data`."""
    room = margin * max(np.ptp(xy, axis=0).max(), 10_000)
    low, high = xy.min(axis=0), xy.max(axis=0)
    limits = np.array(data or (-np.inf, -np.inf, np.inf, np.inf))
    west, south = np.minimum(low, np.maximum(low - room, limits[:2]))
    east, north = np.maximum(high, np.minimum(high + room, limits[2:]))
    return float(west), float(south), float(east), float(north)


def usual_cell_m(extent: Bounds, finest_input_m: float, farms: int, effort: float = 1) -> float:
    """A round size, no finer than the inputs, that keeps the searches to seconds."""
    cells = effort * min(USUAL_CELLS, USUAL_CELLS_SEARCHED / farms)
    area = shapely.box(*extent).area
    finest_m = min(0.95 * finest_input_m, math.sqrt(area) / USUAL_FEWEST_ACROSS)
    return _round_up(max(math.sqrt(area / cells), finest_m, FINEST_USUAL_CELL_M))


def grid_over(crs: str, extent: Bounds, cell_m: float) -> Grid:
    """Cells that cover the extent, with their edges on multiples of their size."""
    west, south, east, north = (math.floor(edge / cell_m) for edge in extent)
    return Grid(crs, (west - 1) * cell_m, (north + 2) * cell_m, cell_m, north - south + 3, east - west + 3)


def _round_up(size: float) -> float:
    scale = 10.0 ** math.floor(math.log10(size))
    return next(step * scale for step in ROUND_SIZES if step * scale >= size * (1 - 1e-9))
