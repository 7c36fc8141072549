"""A raster's own pixels over the grid, on which lines are priced. Plain data, which needs no GIS library."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windcore.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Sheet:
    """The window of one mosaic: classes or multipliers, with 0 for no data.

    `knots` has the column and row in that window of the grid positions that are multiples of `spacing`.
    """

    values: np.ndarray
    knots: Floats
    spacing: float

    def pixels(self, positions: Floats) -> Floats:
        """The column and row of each position, in fractions, by bilinear interpolation."""
        scaled = positions / self.spacing
        first = scaled.astype(int).clip(0, np.array(self.knots.shape[1::-1]) - 2)
        (column, row), (right, down) = first.T, (scaled - first).T[:, :, None]
        above, below = (
            (1 - right) * self.knots[at, column] + right * self.knots[at, column + 1] for at in (row, row + 1)
        )
        return np.asarray((1 - down) * above + down * below)


@dataclass(frozen=True, eq=False)
class Sheets:
    """The sheets of each raster, of which a later one fills the gaps of the earlier.

    `cover_multipliers` has that of each class. The class `water`, or -1, is priced whatever its slope.
    """

    slope: tuple[Sheet, ...]
    cover: tuple[Sheet, ...]
    cost: tuple[Sheet, ...]
    slope_multipliers: Floats
    cover_multipliers: Floats
    water: int

    def __iter__(self) -> Iterator[Sheet]:
        return iter((*self.slope, *self.cover, *self.cost))


def look_up(sheets: tuple[Sheet, ...], pixels: list[Floats], count: int) -> Floats | Ints:
    """The first known value at each of `count` points, given by its pixels in each sheet."""
    found = np.zeros(count, dtype=sheets[0].values.dtype if sheets else int)
    for sheet, own in zip(sheets, pixels, strict=True):
        wanted = (found == 0) & ((own >= 0) & (own < sheet.values.shape[::-1])).all(axis=1)
        found[wanted] = sheet.values[tuple(own[wanted].astype(int).T[::-1])]
    return found
