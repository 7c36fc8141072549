"""Prices many lines at once: the exact integral over the rasters' own pixels, and each crossing.

`survey.py` measures one line in the same way, by plain NumPy and with its causes.
"""

import math

import numpy as np

from pipeline.terrain.routing.crossings import charge, file_crossings
from pipeline.terrain.routing.survey import FREE_END_M, RASTERS
from pipeline.terrain.surface.cost_surface import Surface
from pipeline.terrain.surface.sheets import Sheet, Sheets
from windcore.arrays import Floats, Ints
from windcore.compiled import compiled

SLOPE, COVER, COST = range(3)


class Pricer:
    """Where the ground is doubtful, or a pixel is unknown, the cell's multiplier holds."""

    def __init__(self, surface: Surface, sheets: Sheets) -> None:
        self.grid, self.ground, self.sheets = surface.grid, surface.ground, sheets
        self.crossings = file_crossings(surface.crossings, surface.grid)
        self.others = (surface.doubt == 0).astype(np.float32)
        for name, factor in surface.factors.items():
            if name not in RASTERS:
                self.others *= factor
        kinds = sheets.slope, sheets.cover, sheets.cost
        self.values = tuple(map(_joined, kinds, (np.uint8, np.uint8, np.float32)))
        rows = []
        for kind, own in enumerate(kinds):
            starts = np.cumsum([0, *(sheet.values.size for sheet in own)])
            rows += [(kind, start, *sheet.values.shape) for start, sheet in zip(starts, own, strict=False)]
        self.table = np.array(rows, dtype=np.int64).reshape(-1, 4)
        self.knots = np.array([sheet.knots for sheet in sheets] or np.empty((0, 2, 2, 2)))
        self.spacing = next((sheet.spacing for sheet in sheets), np.inf)

    def price(self, lines: list[Floats]) -> Floats:
        """The weighted and the true km of each line of positions. Shared stretches are priced once."""
        if not lines:
            return np.empty((0, 2))
        grid, positions, firsts = self.grid, np.vstack(lines), np.cumsum([0, *map(len, lines)])
        starts = np.delete(np.arange(len(positions)), firsts[1:] - 1)
        owners = np.repeat(np.arange(len(lines)), np.diff(firsts) - 1)
        points, numbers = np.unique(positions[:, 0] + 1j * positions[:, 1], return_inverse=True)
        pairs, which = np.unique(numbers[starts] * len(points) + numbers[starts + 1], return_inverse=True)
        corners, ends = points.view(float).reshape(-1, 2), np.column_stack(np.divmod(pairs, len(points)))
        lengths_km, means = grid.lengths_km(corners, ends), np.empty(len(pairs))
        sheets, stretches = self.sheets, corners[ends].reshape(-1, 4)
        slopes, covers, costs = self.values
        _mean_multipliers(
            stretches, self.ground, self.others, self.table, self.knots, float(self.spacing), slopes, covers,
            costs, sheets.slope_multipliers, sheets.cover_multipliers, sheets.water, means,
        )  # fmt: skip
        km = np.column_stack(
            [np.bincount(owners, each[which], len(lines)) for each in (lengths_km * means, lengths_km)]
        ).astype(float)
        if len(self.crossings.segments):
            charges = np.zeros(len(lines))
            _charges(*self.crossings, positions, firsts, FREE_END_M / grid.cell_m, charges)
            km[:, 0] += charges * grid.cell_m / 1000
        return km


def _joined(sheets: tuple[Sheet, ...], dtype: type) -> np.ndarray:
    parts = [sheet.values.reshape(-1) for sheet in sheets]
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])


@compiled
def _charges(segments: Floats, squares: Ints, at: Floats, firsts: Ints, free: float, charges: Floats) -> None:
    """What each line pays for the crossings that are farther than `free` from its ends."""
    for line in range(len(charges)):
        stretches = range(firsts[line], firsts[line + 1] - 1)
        whole = done = 0.0
        for start in stretches:
            whole += math.hypot(at[start + 1, 0] - at[start, 0], at[start + 1, 1] - at[start, 1])
        for start in stretches:
            x0, y0, x1, y1 = at[start, 0], at[start, 1], at[start + 1, 0], at[start + 1, 1]
            length = math.hypot(x1 - x0, y1 - y0)
            head, tail = max(free - done, 0) / length, max(free - (whole - done - length), 0) / length
            if head + tail < 1:
                run, fall = x1 - x0, y1 - y0
                charges[line] += charge(
                    segments, squares, x0 + head * run, y0 + head * fall, x1 - tail * run, y1 - tail * fall
                )
            done += length


@compiled
def _mean_multipliers(
    stretches: Floats,
    ground: Floats,
    others: Floats,
    table: Ints,
    knots: Floats,
    spacing: float,
    slopes: Ints,
    covers: Ints,
    costs: Floats,
    slope_multipliers: Floats,
    cover_multipliers: Floats,
    water: int,
    means: Floats,
) -> None:
    """Walk each stretch from one edge to the next, of a cell or of any sheet's pixel.

    `table` has each sheet's kind, its start in the values of that kind, its height and its width. An *axis*
    is x or y, of the grid and then of each sheet that a part of the stretch touches.
    """
    axes = 2 * len(table) + 2
    origin, change, next_edge, per_edge = np.empty(axes), np.empty(axes), np.empty(axes), np.empty(axes)
    touched = np.empty(len(table), np.int64)
    for stretch in range(len(stretches)):
        x, y = stretches[stretch, 0], stretches[stretch, 1]
        run, fall = stretches[stretch, 2] - x, stretches[stretch, 3] - y
        parts, total = int(math.hypot(run, fall) / spacing) + 1, 0.0
        for part in range(parts):
            origin[0], origin[1] = x + run * part / parts, y + fall * part / parts
            change[0], change[1], count = run / parts, fall / parts, 0
            for sheet in range(len(table)):
                inside = True
                for side in range(2):
                    first = _pixel(knots, sheet, side, origin[0] / spacing, origin[1] / spacing)
                    last = _pixel(
                        knots,
                        sheet,
                        side,
                        (origin[0] + change[0]) / spacing,
                        (origin[1] + change[1]) / spacing,
                    )
                    origin[2 * count + 2 + side], change[2 * count + 2 + side] = first, last - first
                    inside &= max(first, last) >= 0 and min(first, last) < table[sheet, 3 - side]
                    inside &= abs(last - first) < 1e7  # or else the part has no image in that raster
                touched[count] = sheet
                count += inside
            for axis in range(2 * count + 2):
                to_edge = np.floor(origin[axis]) + (change[axis] > 0) - origin[axis]
                next_edge[axis] = to_edge / change[axis] if change[axis] else math.inf
                per_edge[axis] = abs(1 / change[axis])
            done = 0.0
            while done < 1:
                edge, crossed = 1.0, 0
                for axis in range(2 * count + 2):
                    if next_edge[axis] < edge:
                        edge, crossed = next_edge[axis], axis
                next_edge[crossed] += per_edge[crossed]
                middle, share, done = (done + edge) / 2, edge - done, edge
                slope, cover, cost = 0 if len(slopes) else 1, 0, 0.0 if len(costs) else 1.0
                for at in range(count):
                    column = origin[2 * at + 2] + middle * change[2 * at + 2]
                    row, sheet = origin[2 * at + 3] + middle * change[2 * at + 3], touched[at]
                    if 0 <= row < table[sheet, 2] and 0 <= column < table[sheet, 3]:
                        pixel = table[sheet, 1] + int(row) * table[sheet, 3] + int(column)
                        if table[sheet, 0] == SLOPE:
                            slope = slope if slope else int(slopes[pixel])
                        elif table[sheet, 0] == COVER:
                            cover = cover if cover else int(covers[pixel])
                        elif not cost:
                            cost = costs[pixel]
                down = min(int(origin[1] + middle * change[1]), ground.shape[0] - 1)
                across = min(int(origin[0] + middle * change[0]), ground.shape[1] - 1)
                price = cost * others[down, across] * (1 if cover == water else slope_multipliers[slope])
                if len(covers):
                    price *= cover_multipliers[cover] if cover else 0
                total += share * (price if price else ground[down, across])
        means[stretch] = total / parts


@compiled
def _pixel(knots: Floats, sheet: int, side: int, x: float, y: float) -> float:
    row, column = min(int(y), knots.shape[1] - 2), min(int(x), knots.shape[2] - 2)
    right, down = x - column, y - row
    above = (1 - right) * knots[sheet, row, column, side] + right * knots[sheet, row, column + 1, side]
    below = (1 - right) * knots[sheet, row + 1, column, side] + right * knots[
        sheet, row + 1, column + 1, side
    ]
    return float((1 - down) * above + down * below)
