"""Placing a map's labels so that they cover neither each other nor the network."""

import unicodedata

import numpy as np
import shapely
from matplotlib.axes import Axes

from windcore.arrays import Floats

_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


class Labeller:
    """Gives each label the first free place around its point. Lengths are in points of the page."""

    def __init__(self, axes: Axes, metres_per_pt: float, lines: list[shapely.Geometry]) -> None:
        self.axes, self.scale = axes, metres_per_pt
        self.lines = shapely.GeometryCollection(lines)
        shapely.prepare(self.lines)
        self.taken = np.empty((0, 4))

    def reserve(self, points: Floats, half_width_pt: float, half_height_pt: float | None = None) -> None:
        """Keep labels off a box around each point."""
        reach = np.array([half_width_pt, half_height_pt or half_width_pt]) * self.scale
        self.taken = np.vstack([self.taken, np.hstack([points - reach, points + reach])])

    def place(
        self,
        text: str,
        anchors: Floats,
        colour: str,
        size_pt: float,
        clear_pt: float,
        *,
        needed: bool = False,
    ) -> None:
        """Label one of the anchors. Without a free place the label is dropped, unless it is `needed`."""
        rows = text.split("\n")
        half = np.array([max(map(_width, rows)) * (1.12 if needed else 1), 1.2 * len(rows)]) * size_pt / 2
        centres = [
            anchor + np.array(direction) * (half + clear_pt / np.hypot(*direction)) * self.scale
            for anchor in anchors
            for direction in _DIRECTIONS
        ]
        faults = [self._faults(centre, half * self.scale) for centre in centres]
        best = int(np.argmin(faults))
        if faults[best] > 1 and not needed:
            return
        self.reserve(centres[best][None], *half)
        x, y = centres[best]
        font = {"ha": "center", "va": "center", "fontsize": size_pt, "weight": "bold" if needed else "normal"}
        # A box, since a halo would turn the letters into shapes, which only the installed fonts could give.
        backing = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.7}
        self.axes.text(x, y, text, color=colour, bbox=backing, zorder=20, fontdict=font)

    def _faults(self, centre: Floats, half: Floats) -> int:
        """1 for lying on a line, 2 for each label or mark covered, and more for leaving the map."""
        low, high = centre - half, centre + half
        (west, east), (south, north) = self.axes.get_xlim(), self.axes.get_ylim()
        outside = low[0] < west or high[0] > east or low[1] < south or high[1] > north
        covered = np.all((self.taken[:, :2] < high) & (self.taken[:, 2:] > low), axis=1).sum()
        return int(100 * outside + 2 * covered + self.lines.intersects(shapely.box(*low, *high)))


def _width(text: str) -> float:
    """An estimate, in units of the font size."""
    return 0.4 + sum(
        1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.36 if letter in " iljtfr.,'I" else 0.64
        for letter in text
    )
