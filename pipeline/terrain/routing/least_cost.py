"""The least cost of reaching each cell of a surface, moving to any of sixteen neighbours.

A move costs the integral of the multiplier along it, in cell widths: half in each of its two cells, or for a
knight's move a quarter in each of the four that it passes. A blocked cell has an infinite multiplier.
A diagonal move may not slip between two cells that are each dearer than its own two together.

The answer is Dijkstra's, but the queue holds tiles rather than cells. A tile is swept down, up, right and
left until nothing improves, and then wakes the neighbours whose border it improved. A sweep updates a whole
row from the two before it, which the processor does many cells at a time and within its cache.
"""

import numba
import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled

TILE = 64
HALO = 2
SIDE = TILE + 2 * HALO
AREA = SIDE * SIDE
INFINITY = np.float32(np.inf)
STRAIGHT, DIAGONAL, KNIGHT = np.float32(1 / 2), np.float32(2**0.5 / 2), np.float32(5**0.5 / 4)
# An improvement no larger than rounding error is kept, but does not call for another sweep.
NOTICEABLE = np.float32(1 - 1e-6)
ROUNDING_ALLOWANCE = 1.001
# Sixteen neighbours overstate a straight line by less than this.
MOST_OVERSTATED = 1.03


def least_costs(
    multiplier: Floats,
    starts: Ints,
    start_costs: Floats | None = None,
    *,
    limit: float = np.inf,
    targets: Ints | None = None,
    onward: Floats | None = None,
    knights: bool = True,
) -> Floats:
    """The cost from the cheapest start to every cell. Cells are numbered row by row.

    The search ends when every cost up to `limit`, or that of every cell in `targets`, is settled. Other costs
    may be too high. `onward` is, for each tile, a lower bound on the cost from it to any target, as in A*:
    a tile is skipped if no cheapest path can pass through it. Without `knights` the search is the textbook
    one: eight neighbours, and a diagonal that only two blocked cells can stop.
    """
    multiplier = np.ascontiguousarray(multiplier, dtype=np.float32)
    height, width = multiplier.shape
    costs = np.full((height, width), INFINITY)
    first = np.zeros(len(starts), np.float32) if start_costs is None else start_costs.astype(np.float32)
    np.minimum.at(costs.reshape(-1), starts, first)
    waiting = np.full((-(-height // TILE), -(-width // TILE)), INFINITY)
    rows, columns = np.divmod(starts, width)
    for down in (-HALO, HALO):
        for across in (-HALO, HALO):
            row, column = (rows + down).clip(0, height - 1), (columns + across).clip(0, width - 1)
            np.minimum.at(waiting, (row // TILE, column // TILE), first)
    _search(
        multiplier,
        costs,
        waiting,
        np.empty(waiting.size, np.int64),
        float(limit),
        np.empty(0, np.int64) if targets is None else targets.astype(np.int64),
        np.zeros(waiting.size) if onward is None else onward.astype(float).ravel(),
        KNIGHT if knights else INFINITY,
        np.empty((2, 2 * AREA), np.float32),
    )
    return costs


def least_in_tiles(costs: Floats) -> Floats:
    """The least cost in each tile of a search."""
    for axis in (1, 0):
        costs = np.minimum.reduceat(costs, np.arange(0, costs.shape[axis], TILE), axis=axis)
    return costs


def overstatement(offsets: Ints) -> Floats:
    """How many times longer than a straight line sixteen neighbours make each offset, on flat ground."""
    down, across = np.abs(offsets).T
    short, long = np.minimum(down, across), np.maximum(down, across).clip(1)
    knights = np.minimum(short, long - short)
    return (knights * 5**0.5 + (short - knights) * 2**0.5 + (long - short - knights)) / np.hypot(short, long)


@compiled
def _search(
    multiplier: Floats,
    costs: Floats,
    waiting: Floats,
    queue: Ints,
    limit: float,
    targets: Ints,
    onward: Floats,
    knight: np.float32,
    work: Floats,
) -> None:
    """`waiting` holds, for each tile, the least cost that has improved beside it since it was last swept."""
    height, width = costs.shape
    tile_rows, tile_columns = waiting.shape
    ground, reached = work[0, :AREA], work[0, AREA:]
    keys = waiting.reshape(-1)
    queued = 0
    for tile in range(keys.size):
        if keys[tile] < INFINITY:
            queue[queued] = tile
            queued += 1
    while queued:
        best = 0
        for place in range(queued):
            if keys[queue[place]] < keys[queue[best]]:
                best = place
        tile = queue[best]
        dearest = 0.0 if len(targets) else limit
        for cell in targets:
            dearest = max(dearest, costs[cell // width, cell % width])
        limit = min(limit, dearest)
        if keys[tile] > limit:
            return
        queued -= 1
        queue[best] = queue[queued]
        needless = keys[tile] + onward[tile] > limit * ROUNDING_ALLOWANCE
        keys[tile] = INFINITY
        if needless:
            continue

        tile_row, tile_column = tile // tile_columns, tile % tile_columns
        top, left = tile_row * TILE, tile_column * TILE
        _load(multiplier, top, left, ground)
        _load(costs, top, left, reached)
        _settle(work[0], work[1], knight)

        rows, columns = min(TILE, height - top), min(TILE, width - left)
        for row in range(max(tile_row - 1, 0), min(tile_row + 2, tile_rows)):
            for column in range(max(tile_column - 1, 0), min(tile_column + 2, tile_columns)):
                if row != tile_row or column != tile_column:
                    key = _least_improved(costs, reached, top, left, row * TILE, column * TILE)
                    if key < waiting[row, column]:
                        if waiting[row, column] == INFINITY:
                            queue[queued] = row * tile_columns + column
                            queued += 1
                        waiting[row, column] = key
        for row in range(rows):
            source, target = reached[(row + HALO) * SIDE + HALO :], costs[top + row, left:]
            for column in range(columns):
                target[column] = source[column]


@compiled
def _load(whole: Floats, top: int, left: int, tile: Floats) -> None:
    """Copy a tile and its halo. What lies off the surface is infinite."""
    height, width = whole.shape
    if min(top, left) == 0 or top + TILE + HALO > height or left + TILE + HALO > width:
        tile.fill(INFINITY)
    first, last = max(left - HALO, 0), min(left + TILE + HALO, width)
    for row in range(max(top - HALO, 0), min(top + TILE + HALO, height)):
        source, target = whole[row, first:], tile[(row - top + HALO) * SIDE + first - left + HALO :]
        for column in range(last - first):
            target[column] = source[column]


@compiled
def _transpose(tile: Floats, turned: Floats) -> None:
    for row in range(SIDE):
        for column in range(SIDE):
            turned[row * SIDE + column] = tile[column * SIDE + row]


@compiled
def _settle(upright: Floats, turned: Floats, knight: np.float32) -> None:
    """Sweep in all four directions until no move within the tile or from its halo improves a cell.

    `upright` holds the tile's multipliers and then its costs. `turned` is room for their transposes.
    """
    _transpose(upright, turned)
    sweeps = idle = 0
    ahead = True  # whether the upright costs are newer than the turned ones
    while sweeps < 4 or idle < 3:
        is_turned = sweeps % 4 >= 2
        if is_turned and ahead:
            _transpose(upright[AREA:], turned[AREA:])
        tile = turned if is_turned else upright
        improved = _sweep(tile, SIDE, knight) if sweeps % 2 else _sweep(tile, -SIDE, knight)
        idle = 0 if improved else idle + 1
        sweeps += 1
        ahead = not is_turned and (ahead or improved)
        if sweeps % 4 == 0 and idle < 2:
            _transpose(turned[AREA:], upright[AREA:])


@numba.njit(inline="always")
def _sweep(tile: Floats, back: int, knight: np.float32) -> bool:
    """Relax the seven moves that come from the two rows `back` of each row. Say whether a cell improved.

    Inlined, every offset is a constant within one array, so the vector loop needs no checks for overlap.
    """
    improved, slack = False, np.float32(1 if knight < INFINITY else 1e20)
    for step in range(HALO, HALO + TILE):
        row = (step if back < 0 else SIDE - 1 - step) * SIDE
        for column in range(HALO, HALO + TILE):
            cell = row + column
            here, behind = tile[np.uint64(cell)], tile[np.uint64(cell + back)]
            best = tile[np.uint64(AREA + cell + back)] + STRAIGHT * (here + behind)
            before = tile[np.uint64(AREA + cell)]
            best = best if best < before else before  # done last, this becomes a slow masked store
            for side in range(-1, 2, 2):
                near = cell + back + side
                beside, pair = tile[np.uint64(cell + side)], here + tile[np.uint64(near)]
                diagonal = tile[np.uint64(AREA + near)] + DIAGONAL * pair
                long = tile[np.uint64(AREA + near + back)] + knight * (
                    pair + behind + tile[np.uint64(near + back)]
                )
                broad = tile[np.uint64(AREA + near + side)] + knight * (
                    pair + beside + tile[np.uint64(near + side)]
                )
                diagonal = diagonal if (beside if beside < behind else behind) <= slack * pair else INFINITY
                long = long if long < broad else broad
                long = long if long < diagonal else diagonal
                best = best if best < long else long
            tile[np.uint64(AREA + cell)] = best
            improved |= best < before * NOTICEABLE
    return improved


@compiled
def _least_improved(
    costs: Floats, reached: Floats, top: int, left: int, other_top: int, other_left: int
) -> np.float32:
    """The least improved cost of a tile that lies within the halo of another."""
    least = INFINITY
    bottom = min(top + TILE, other_top + TILE + HALO, costs.shape[0])
    right = min(left + TILE, other_left + TILE + HALO, costs.shape[1])
    for row in range(max(top, other_top - HALO), bottom):
        for column in range(max(left, other_left - HALO), right):
            cost = reached[(row - top + HALO) * SIDE + column - left + HALO]
            if cost < least and cost < costs[row, column] * NOTICEABLE:
                least = cost
    return least
