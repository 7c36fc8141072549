"""Lines that cost something to cross, as short segments in positions of the grid."""

from typing import NamedTuple

import numpy as np
import shapely

from pipeline.terrain.surface.areas import Priced
from pipeline.terrain.surface.grid import Grid
from windcore.arrays import Floats, Ints
from windcore.compiled import compiled

# Segments are at most this many cells long, and are filed by their middles in squares this wide.
SQUARE = 8
SPREAD_CELLS = 0.25


class Crossings(NamedTuple):
    """Each row of `segments` has x and y of both ends, and the charge in cell widths.

    Those of the square in a row and column run from `firsts[row, column]` to `firsts[row, column + 1]`.
    """

    segments: Floats
    firsts: Ints


def file_crossings(layers: Priced, grid: Grid) -> Crossings:
    """A segment that a layer holds twice, as the border of two polygons is held, counts once."""
    found = [np.empty((0, 5))]
    for shapes, extra_km in layers:
        lines = shapely.get_parts(shapely.transform(shapes, grid.positions))
        points, owners = shapely.get_coordinates(shapely.segmentize(lines, SQUARE), return_index=True)
        ends = np.hstack([points[:-1], points[1:]])[owners[:-1] == owners[1:]].round(7)
        backward = (ends[:, 2:] - ends[:, :2]) @ (1, 1e-9) < 0
        ends = np.unique(np.where(backward[:, None], np.roll(ends, 2, axis=1), ends), axis=0)
        found.append(np.column_stack([ends, np.full(len(ends), 1000 * extra_km / grid.cell_m)]))
    segments, squares = np.vstack(found), np.array([grid.width, grid.height]) // SQUARE + 1
    middles = ((segments[:, :2] + segments[:, 2:4]) / 2 // SQUARE).astype(int).clip(0, squares - 1)
    keys = middles @ (1, squares[0] + 1)
    order = np.argsort(keys, kind="stable")
    firsts = np.searchsorted(keys[order], np.arange((squares[0] + 1) * squares[1]))
    return Crossings(segments[order], firsts.reshape(squares[1], -1))


def with_crossings(multiplier: Floats, crossings: Crossings) -> Floats:
    """The surface to search, on which each charge is spread over the cells beside its line."""
    if len(crossings.segments):
        multiplier = multiplier.copy()
        _spread(crossings.segments, multiplier)
    return multiplier


@compiled
def _spread(segments: Floats, multiplier: Floats) -> None:
    height, width = multiplier.shape
    for at in range(len(segments)):
        x0, y0, x1, y1, price = segments[at]
        length = np.hypot(x1 - x0, y1 - y0)
        steps = int(length / SPREAD_CELLS) + 1
        for step in range(steps):
            x, y = x0 + (x1 - x0) * (step + 0.5) / steps - 0.5, y0 + (y1 - y0) * (step + 0.5) / steps - 0.5
            for row in range(max(int(np.floor(y)), 0), min(int(np.floor(y)) + 2, height)):
                for column in range(max(int(np.floor(x)), 0), min(int(np.floor(x)) + 2, width)):
                    share = (1 - abs(x - column)) * (1 - abs(y - row))
                    multiplier[row, column] += price * length / steps * share


@compiled
def charge(segments: Floats, firsts: Ints, x0: float, y0: float, x1: float, y1: float) -> float:
    """What a straight line pays for crossings, in cell widths. A point on a line lies to one side of it."""
    run, fall, total = x1 - x0, y1 - y0, 0.0
    top, bottom, reach = min(y0, y1), max(y0, y1), SQUARE / 2 + 1e-6
    for row in range(
        max(int((top - reach) / SQUARE), 0), min(int((bottom + reach) / SQUARE) + 1, len(firsts))
    ):
        enters, leaves = x0, x1
        if fall:
            enters = x0 + run * (max(row * SQUARE - reach, top) - y0) / fall
            leaves = x0 + run * (min((row + 1) * SQUARE + reach, bottom) - y0) / fall
        left = max(int((min(enters, leaves) - reach) / SQUARE), 0)
        right = min(int((max(enters, leaves) + reach) / SQUARE) + 1, firsts.shape[1] - 1)
        for at in range(firsts[row, left], firsts[row, right]):
            ax, ay, bx, by = segments[at, 0], segments[at, 1], segments[at, 2], segments[at, 3]
            if (run * (ay - y0) > fall * (ax - x0)) != (run * (by - y0) > fall * (bx - x0)) and (
                (bx - ax) * (y0 - ay) > (by - ay) * (x0 - ax)
            ) != ((bx - ax) * (y1 - ay) > (by - ay) * (x1 - ax)):
                total += segments[at, 4]
    return total
