"""Places the labels of a map where they cover nothing."""

import unicodedata
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes

from pipeline.outputs import palette
from windcore.arrays import Floats

_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
_CLEAR_PT = 4.5
_FURTHER_PT = (0, 12, 24, 40, 60, 85)
_ON_A_LINE, _COVERING, _OFF_THE_MAP = 1, 4, 10_000


class Labeller:
    """Gives each label the first free place around its point. Lengths are in points of the page."""

    def __init__(self, axes: Axes, metres_per_pt: float, lines: list[shapely.Geometry]) -> None:
        self.axes, self.scale = axes, metres_per_pt
        self.lines = shapely.GeometryCollection(lines)
        shapely.prepare(self.lines)
        self.taken = np.empty((0, 4))
        self.labels: list[shapely.Polygon] = []

    def reserve(self, points: Floats, half_width_pt: float, half_height_pt: float | None = None) -> None:
        """Keep labels off a box around each point."""
        reach = np.array([half_width_pt, half_height_pt or half_width_pt]) * self.scale
        self.taken = np.vstack([self.taken, np.hstack([points - reach, points + reach])])

    def place(
        self, text: str, anchors: Floats, colour: str, size_pt: float, *, names_a_line: bool = False
    ) -> None:
        """Label one of the anchors, or none where no place is free. A line's label lies on no other line."""
        half = _half_size(text, size_pt)
        centres = self._around(anchors, half, _CLEAR_PT)
        faults = [self._faults(centre, half) for centre in centres]
        if min(faults) <= (0 if names_a_line else _ON_A_LINE):
            self._write(text, centres[np.argmin(faults)], half, {"color": colour, "fontsize": size_pt})

    def insist(self, text: str, anchor: Floats, colour: str, size_pt: float) -> None:
        """Label a point in bold: beside it, or else further off with a pointer."""
        half = _half_size(text, size_pt) * (1.12, 1)
        places = [
            (
                self._faults(centre, half) + self._crosses_a_label(anchor, centre) + further_pt / 30,
                further_pt,
                centre,
            )
            for further_pt in _FURTHER_PT
            for centre in self._around(anchor[None], half, 2 * _CLEAR_PT + further_pt)
        ]
        _, further_pt, centre = min(places, key=lambda place: place[0])
        self._write(text, centre, half, {"color": colour, "fontsize": size_pt, "weight": "bold"})
        if further_pt:
            edge = np.clip(anchor, centre - half * self.scale, centre + half * self.scale)
            self.axes.plot(*np.array([anchor, edge]).T, color=palette.MUTED, linewidth=0.5, zorder=5)
            self.reserve(np.linspace(anchor, edge, 12), 1)

    def _around(self, anchors: Floats, half: Floats, clear_pt: float) -> list[Floats]:
        return [
            anchor + np.array(direction) * (half + clear_pt / np.hypot(*direction)) * self.scale
            for anchor in anchors
            for direction in _DIRECTIONS
        ]

    def _faults(self, centre: Floats, half: Floats) -> int:
        low, high = centre - half * self.scale, centre + half * self.scale
        (west, east), (south, north) = self.axes.get_xlim(), self.axes.get_ylim()
        outside = low[0] < west or high[0] > east or low[1] < south or high[1] > north
        covered = np.all((self.taken[:, :2] < high) & (self.taken[:, 2:] > low), axis=1).sum()
        on_line = self.lines.intersects(shapely.box(*low, *high))
        return int(_OFF_THE_MAP * outside + _COVERING * covered + _ON_A_LINE * on_line)

    def _crosses_a_label(self, anchor: Floats, centre: Floats) -> int:
        pointer = shapely.LineString([anchor, centre])
        return _COVERING * sum(pointer.intersects(label) for label in self.labels)

    def _write(self, text: str, centre: Floats, half: Floats, font: dict[str, Any]) -> None:
        self.reserve(centre[None], *half)
        self.labels.append(shapely.box(*self.taken[-1]))
        # A box, since a halo would turn the letters into shapes, which only the installed fonts could give.
        backing = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.7}
        self.axes.text(centre[0], centre[1], text, font, ha="center", va="center", bbox=backing, zorder=20)


def _half_size(text: str, size_pt: float) -> Floats:
    rows = text.split("\n")
    return np.array([max(map(_width, rows)), 1.2 * len(rows)]) * size_pt / 2


def _width(text: str) -> float:
    """An estimate, in units of the font size."""
    return 0.4 + sum(
        1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.36 if letter in " iljtfr.,'I" else 0.64
        for letter in text
    )
