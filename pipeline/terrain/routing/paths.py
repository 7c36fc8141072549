"""From the costs of a search to a line: traced back, then straightened wherever that is no dearer."""

import math

import numba
import numpy as np
import shapely

from pipeline.terrain.routing.crossings import Crossings, charge
from pipeline.terrain.routing.least_cost import DIAGONAL, INFINITY, KNIGHT, STRAIGHT
from windcore.arrays import Floats, Ints
from windcore.compiled import compiled
from windcore.errors import InputError

MOVES = np.array(
    [(down, across) for down in range(-2, 3) for across in range(-2, 3) if math.gcd(down, across) == 1]
)
# How many corners ahead the last stage of straightening looks for a short cut. Twice as many gain
# under 0.001% on average, and take four times as long.
LOOK_AHEAD = 4
# The shares of the way from a tap to the foot of the perpendicular that are tried.
SLIDES = (1, 0.5, 0.25)
NO_DEARER = 1 + 1e-9
CORNER = 1e-9
# A line between two dear cells that meet at a corner must cross this much of one, as a knight's move does.
LEAST_CROSSING = 0.5


class Tracer:
    """Follows one search back to its starts. Paths share most of their way, so each move is chosen once."""

    def __init__(self, multiplier: Floats, costs: Floats, starts: Ints) -> None:
        self.multiplier, self.costs, self.starts = multiplier, costs, set(starts.tolist())
        self.moves = np.zeros(costs.shape, dtype=np.int8)
        self.positions = np.empty((4 * sum(costs.shape), 2))

    def path(self, end: int) -> tuple[int, Floats]:
        """The cell where the cheapest path to `end` starts, and the middles of its cells.

        A spare row at each end is for the caller's own end points. The next path overwrites them all.
        """
        while (first := _trace(self.multiplier, self.costs, self.moves, end, self.positions)) == 0:
            self.positions = np.empty((8 * len(self.positions), 2))
        start = int(self.positions[first, 1]) * self.costs.shape[1] + int(self.positions[first, 0])
        if start not in self.starts:
            raise InputError(
                "The terrain multipliers are too far apart to add up accurately. Lower "
                "terrain.avoid_multiplier or the dearest land cover, and use terrain.exclusions for ground "
                "that no line may cross."
            )
        return start, self.positions[first - 1 :]


def straighten(
    multiplier: Floats, positions: Floats, crossings: Crossings | None = None
) -> tuple[Ints, Floats]:
    """Which positions of a path remain as corners, and the cost of each stretch between them."""
    kept, stretches = np.arange(len(positions)), np.empty(len(positions))
    count = _drop_corners(
        multiplier, crossings, positions, kept, stretches, np.ones(len(positions), dtype=np.bool_)
    )
    before, totals = np.empty(count, dtype=np.int64), np.empty(count)
    first = _cut_short(multiplier, crossings, positions, kept[:count], stretches, before, totals)
    return kept[first:count], stretches[first + 1 : count]


def slid_ends(corners: Floats, line: shapely.Geometry) -> list[Floats]:
    """Ways for a path to meet the line on which it ends more squarely, from one of its last corners."""
    last = np.arange(max(len(corners) - 1 - LOOK_AHEAD, 0), len(corners) - 1).repeat(len(SLIDES))
    aims = corners[-1] + np.resize(SLIDES, len(last))[:, None] * (corners[last] - corners[-1])
    feet = shapely.get_coordinates(shapely.shortest_line(shapely.points(aims), line))[1::2]
    return [np.vstack([corners[: corner + 1], foot]) for corner, foot in zip(last, feet, strict=True)]


@compiled
def line_cost(multiplier: Floats, x0: float, y0: float, x1: float, y1: float, limit: float) -> float:
    """The integral of the multiplier along a line, in cell widths.

    Given a `limit`, it may be infinite past that, and is so where the line slips between dear cells.
    """
    run, fall = x1 - x0, y1 - y0
    length = math.sqrt(run * run + fall * fall)
    column, row = int(x0), int(y0)
    across, down = 1 if run > 0 else -1, 1 if fall > 0 else -1
    # Shares of the line: from one cell edge to the next, and from the start to the next edge.
    per_column, per_row = abs(1 / run), abs(1 / fall)
    next_column = (column + (run > 0) - x0) / run if run else math.inf
    next_row = (row + (fall > 0) - y0) / fall if fall else math.inf
    done = total = 0.0
    here, before, came_sideways = multiplier[row, column], INFINITY, False
    while True:
        edge = next_column if next_column < next_row else next_row
        if edge > 1 - CORNER:
            return (total + (1 - done) * here) * length
        total += (edge - done) * here
        if not total * length <= limit or total == math.inf:
            return math.inf
        sideways, onward = next_column < edge + CORNER, next_row < edge + CORNER
        row, column = row + down * onward, column + across * sideways
        next_row += per_row if onward else 0.0
        next_column += per_column if sideways else 0.0
        after = multiplier[row, column]
        if sideways and onward:
            flank = min(multiplier[row - down, column], multiplier[row, column - across])
            if flank == math.inf or (flank > here + after and limit < math.inf):
                return math.inf
        elif here > before + after and sideways != came_sideways and (edge - done) * length < LEAST_CROSSING:
            opposite = multiplier[row - down * sideways, column - across * onward]
            if opposite > before + after and limit < math.inf:
                return math.inf
        done, came_sideways, before, here = edge, sideways, INFINITY if sideways and onward else here, after


@numba.njit(inline="always")
def _stretch_cost(
    multiplier: Floats, crossings: Crossings | None, at: Floats, start: int, end: int, limit: float
) -> float:
    x0, y0, x1, y1 = at[start, 0], at[start, 1], at[end, 0], at[end, 1]
    cost = line_cost(multiplier, x0, y0, x1, y1, limit)
    if crossings is not None:
        cost += 0.0 if cost > limit else charge(crossings.segments, crossings.firsts, x0, y0, x1, y1)
    return cost


@compiled
def _trace(multiplier: Floats, costs: Floats, moves: Ints, end: int, positions: Floats) -> int:
    """Fill `positions` backward from the last but one. Returns where the path begins, or 0 if out of room.

    `moves` remembers the move back from each cell, counted from 1.
    """
    row, column = end // costs.shape[1], end % costs.shape[1]
    for place in range(len(positions) - 2, 0, -1):
        positions[place, 0], positions[place, 1] = column + 0.5, row + 0.5
        if moves[row, column] == 0:
            moves[row, column] = _move_back(multiplier, costs, row, column) + 1
        move = moves[row, column] - 1
        if move < 0:
            return place
        row, column = row + MOVES[move, 0], column + MOVES[move, 1]
    return 0


@compiled
def _move_back(multiplier: Floats, costs: Floats, row: int, column: int) -> int:
    """Which of `MOVES` leads to the cell from which this one was reached, or -1 at a start."""
    height, width = costs.shape
    here, reached = multiplier[row, column], costs[row, column]
    best, chosen = reached * (1 + 1e-5), -1
    for move in range(len(MOVES)):
        down, across = MOVES[move, 0], MOVES[move, 1]
        other_row, other_column = row + down, column + across
        if not (0 <= other_row < height and 0 <= other_column < width):
            continue
        if not costs[other_row, other_column] < reached:
            continue
        ends = here + multiplier[other_row, other_column]
        if down * across == 0:
            cost = STRAIGHT * ends
        elif abs(down) == 2:
            middle = row + down // 2
            cost = KNIGHT * (ends + multiplier[middle, column] + multiplier[middle, other_column])
        elif abs(across) == 2:
            middle = column + across // 2
            cost = KNIGHT * (ends + multiplier[row, middle] + multiplier[other_row, middle])
        elif min(multiplier[other_row, column], multiplier[row, other_column]) > ends:
            continue
        else:
            cost = DIAGONAL * ends
        if costs[other_row, other_column] + cost < best:
            best, chosen = costs[other_row, other_column] + cost, move
    return chosen


@compiled
def _drop_corners(
    multiplier: Floats,
    crossings: Crossings | None,
    at: Floats,
    kept: Ints,
    stretches: Floats,
    untried: np.ndarray,
) -> int:
    """Drop every other corner that can go, again and again, so that stretches double in each round.

    `stretches` holds the cost of arriving at each kept corner. Returns how many are kept.
    """
    count = len(kept)
    for end in range(1, count):
        stretches[end] = _stretch_cost(multiplier, crossings, at, end - 1, end, math.inf)
    while True:
        corner = written = 1
        while corner < count:
            if corner + 1 < count and untried[corner]:
                start, end = kept[written - 1], kept[corner + 1]
                limit = (stretches[corner] + stretches[corner + 1]) * NO_DEARER
                direct = _stretch_cost(multiplier, crossings, at, start, end, limit)
                untried[corner] = False
                if direct <= limit:
                    corner += 1
                    stretches[corner] = direct
                    untried[written - 1] = untried[corner] = True
            kept[written], stretches[written] = kept[corner], stretches[corner]
            untried[written] = untried[corner]
            written += 1
            corner += 1
        if written == count:
            return count
        count = written


@compiled
def _cut_short(
    multiplier: Floats,
    crossings: Crossings | None,
    at: Floats,
    kept: Ints,
    stretches: Floats,
    before: Ints,
    totals: Floats,
) -> int:
    """The cheapest chain through the corners, moved to the end of `kept`. Returns where it begins."""
    totals[0] = 0.0
    for corner in range(1, len(kept)):
        before[corner], totals[corner] = corner - 1, totals[corner - 1] + stretches[corner]
        for earlier in range(corner - 2, max(corner - LOOK_AHEAD, 0) - 1, -1):
            start, end = kept[earlier], kept[corner]
            limit = (totals[corner] - totals[earlier]) * NO_DEARER
            direct = _stretch_cost(multiplier, crossings, at, start, end, limit)
            if direct <= limit:
                before[corner], totals[corner], stretches[corner] = earlier, totals[earlier] + direct, direct
    place = corner = len(kept) - 1
    while corner:
        kept[place], stretches[place] = kept[corner], stretches[corner]
        place, corner = place - 1, before[corner]
    kept[place] = kept[0]
    return place
