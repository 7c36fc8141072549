"""The least cost of reaching each cell of a surface, moving to any of sixteen neighbours.

A move costs the integral of the multiplier along it, in cell widths: half in each of its two cells, or for a
knight's move a quarter in each of the four that it passes. A blocked cell has an infinite multiplier.

The answer is Dijkstra's, but the queue holds tiles rather than cells. A tile is swept down, up, right and
left until nothing improves, and then wakes the neighbours whose border it improved. A sweep updates a whole
row from the two before it, which the processor does many cells at a time and within its cache.
"""

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled

TILE = 64
HALO = 2
SIDE = TILE + 2 * HALO
INFINITY = np.float32(np.inf)
STRAIGHT, DIAGONAL, KNIGHT = np.float32(1 / 2), np.float32(2**0.5 / 2), np.float32(5**0.5 / 4)
# An improvement no larger than rounding error is kept, but does not call for another sweep.
NOTICEABLE = np.float32(1 - 1e-6)
ROUNDING_ALLOWANCE = 1.001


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
    a tile is skipped if no cheapest path can pass through it. Without `knights` there are eight neighbours.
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
        np.empty((4, SIDE * SIDE), np.float32),
    )
    return costs


def least_in_tiles(costs: Floats) -> Floats:
    """The least cost in each tile of a search."""
    for axis in (1, 0):
        costs = np.minimum.reduceat(costs, np.arange(0, costs.shape[axis], TILE), axis=axis)
    return costs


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
    ground, ground_turned, reached, reached_turned = work[0], work[1], work[2], work[3]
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
        _transpose(ground, ground_turned)
        _settle(ground, ground_turned, reached, reached_turned, knight)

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
def _settle(
    ground: Floats, ground_turned: Floats, reached: Floats, reached_turned: Floats, knight: np.float32
) -> None:
    """Sweep in all four directions until no move within the tile or from its halo improves a cell."""
    sweeps = idle = 0
    ahead = True  # whether `reached` is newer than its turned copy
    while sweeps < 4 or idle < 3:
        turned = sweeps % 4 >= 2
        if turned and ahead:
            _transpose(reached, reached_turned)
        back = SIDE * (2 * (sweeps % 2) - 1)
        improved = _sweep(
            ground_turned if turned else ground, reached_turned if turned else reached, back, knight
        )
        idle = 0 if improved else idle + 1
        sweeps += 1
        ahead = not turned and (ahead or improved)
        if sweeps % 4 == 0 and idle < 2:
            _transpose(reached_turned, reached)


@compiled
def _sweep(ground: Floats, reached: Floats, back: int, knight: np.float32) -> bool:
    """Relax the seven moves that come from the two rows `back` of each row. Say whether a cell improved."""
    improved = np.int32(0)
    for step in range(HALO, HALO + TILE):
        row = (step if back < 0 else SIDE - 1 - step) * SIDE
        ground0, ground1, ground2 = ground[row:], ground[row + back :], ground[row + 2 * back :]
        reached0, reached1, reached2 = reached[row:], reached[row + back :], reached[row + 2 * back :]
        for column in range(HALO, HALO + TILE):
            here, behind = ground0[column], ground1[column]
            best = reached1[column] + STRAIGHT * (here + behind)
            for side in range(-1, 2, 2):
                near, far = np.uint64(column + side), np.uint64(column + 2 * side)
                beside, pair = ground0[near], here + ground1[near]
                diagonal = reached1[near] + DIAGONAL * pair
                long = reached2[near] + knight * (pair + behind + ground2[near])
                broad = reached1[far] + knight * (pair + beside + ground1[far])
                diagonal = diagonal if (beside if beside < behind else behind) < INFINITY else INFINITY
                long = long if long < broad else broad
                long = long if long < diagonal else diagonal
                best = best if best < long else long
            before = reached0[column]
            reached0[column] = best if best < before else before
            improved |= np.int32(best < before * NOTICEABLE)
    return improved != 0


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
