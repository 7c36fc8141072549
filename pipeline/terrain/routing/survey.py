"""Measures the ground under one line, on the rasters' own pixels. Plain data, kept with the routes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.sheets import Sheets, look_up
from windcore.arrays import Floats, Ints

RASTERS = ("slope", "cover", "cost")
# A line that starts or ends on a river, or taps an existing line, does not cross it.
FREE_END_M = 1.0
LEAST_KM = 1e-6


@dataclass(frozen=True, eq=False)
class Runs:
    """A value for each cell, run-length encoded."""

    starts: Ints
    values: np.ndarray

    @classmethod
    def of(cls, raster: np.ndarray) -> "Runs":
        flat = raster.reshape(-1)
        starts = np.flatnonzero(np.append(True, flat[1:] != flat[:-1]))
        return cls(starts.astype(np.int32), flat[starts])

    def __getitem__(self, cells: Ints) -> np.ndarray:
        return np.asarray(self.values[np.searchsorted(self.starts, cells.astype(np.int32), "right") - 1])


class Measured(NamedTuple):
    """The fields of a `Route` that rest on the ground."""

    weighted_km: float
    weighted_km_by_cause: dict[str, float]
    km_by_slope: dict[str, float]
    km_by_land_cover: dict[str, float]
    km_by_doubt: dict[tuple[str, str], float]
    charged_crossings: int | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """The sheets, and the cells of the `Surface`, which hold where the ground is doubtful or a pixel unknown.

    `doubts` has the words and the remedy for each kind. Each row of `crossings` has x and y of both ends of a
    segment, and its charge in cell widths.
    """

    grid: Grid
    sheets: Sheets
    factors: dict[str, Runs]
    slope: Runs | None
    cover: Runs | None
    slope_names: tuple[str, ...]
    cover_names: tuple[str, ...]
    doubt: Runs
    doubts: tuple[tuple[str, str], ...]
    crossings: Floats | None

    def measure(self, positions: Floats) -> Measured:
        """Each cause adds its share to the cost that those before it have made."""
        km, cells, (slope, cover, cost) = self.pieces(positions)
        sheets, doubt = self.sheets, self.doubt[cells]
        by_pixel = (
            {"slope": np.where(cover == sheets.water, 1, sheets.slope_multipliers[slope])}
            if sheets.slope
            else {}
        )
        by_pixel["cover"] = np.where(cover > 0, sheets.cover_multipliers[cover], not sheets.cover)
        by_pixel["cost"] = cost if sheets.cost else np.ones(len(km))
        known = (doubt == 0) & np.all(list(by_pixel.values()), axis=0)
        weighted, causes = km, {"distance": float(km.sum())}
        for name, runs in self.factors.items():
            factor = np.where(known, by_pixel[name], runs[cells]) if name in by_pixel else runs[cells]
            causes[name], weighted = float(weighted @ (factor - 1.0)), weighted * factor
        charges = None if self.crossings is None else self._charges(self.crossings, positions)
        if charges is not None:
            causes["crossings"] = float(charges.sum()) * self.grid.cell_m / 1000
        by_slope, by_cover = (
            {} if runs is None else _km_by(names, np.where((doubt == 0) & (own > 0), own, runs[cells]), km)
            for names, runs, own in (
                (self.slope_names, self.slope, slope),
                (self.cover_names, self.cover, cover),
            )
        )
        by_doubt = np.bincount(doubt, km)
        return Measured(
            weighted_km=sum(causes.values()),
            weighted_km_by_cause=causes,
            km_by_slope=by_slope,
            km_by_land_cover=by_cover,
            km_by_doubt={
                self.doubts[at]: float(by_doubt[at]) for at in np.flatnonzero(by_doubt > LEAST_KM) if at
            },
            charged_crossings=None if charges is None else len(charges),
        )

    def pieces(self, positions: Floats) -> tuple[Floats, Ints, list[np.ndarray]]:
        """Cut a line at the edges of cells and pixels. Gives each piece's km, cell and rasters' values."""
        spacing = next((sheet.spacing for sheet in self.sheets), np.inf)
        parts = (np.hypot(*np.diff(positions, axis=0).T) / spacing).astype(int) + 1
        along = np.append(0, np.cumsum(np.repeat(1 / parts, parts)))
        points = _between(positions, along)
        frames = [points, *(sheet.pixels(points).clip(-1e5, 1e7) for sheet in self.sheets)]
        cuts = np.unique(np.concatenate([_edges(axis) for frame in frames for axis in frame.T]).round(10))
        middles = (cuts[:-1] + cuts[1:]) / 2
        km = np.diff(cuts) * np.repeat(self.grid.lengths_km(positions) / parts, parts)[middles.astype(int)]
        in_grid, *in_sheets = (_between(frame, middles) for frame in frames)
        pixels, kinds = iter(in_sheets), (self.sheets.slope, self.sheets.cover, self.sheets.cost)
        values = [look_up(kind, [next(pixels) for _ in kind], len(km)) for kind in kinds]
        return km, self.grid.cells_at(in_grid.clip(0, (self.grid.width - 1, self.grid.height - 1))), values

    def _charges(self, segments: Floats, positions: Floats) -> Floats:
        """The charge of each crossing. A point on a line is taken to lie on one side of it."""
        done, free = (
            np.append(0, np.cumsum(np.hypot(*np.diff(positions, axis=0).T))),
            FREE_END_M / self.grid.cell_m,
        )
        if done[-1] <= 2 * free:
            return np.empty(0)
        ends = _between(positions, np.interp([free, done[-1] - free], done, np.arange(len(done))))
        inner = np.vstack([ends[0], positions[(done > free) & (done < done[-1] - free)], ends[1]])
        stretches = np.stack([inner[:-1], inner[1:]], axis=1)
        own, other = self._segments.query(shapely.linestrings(stretches), "dwithin", 1e-6)
        first, second = stretches[own], segments[other, :4].reshape(-1, 2, 2)
        return np.asarray(segments[other[_parts(first, second) & _parts(second, first)], 4])

    @cached_property
    def _segments(self) -> shapely.STRtree:
        assert self.crossings is not None  # nosec B101
        return shapely.STRtree(shapely.linestrings(self.crossings[:, :4].reshape(-1, 2, 2)))


def _parts(lines: Floats, pairs: Floats) -> np.ndarray:
    """Whether each line has the two points of a pair on different sides."""
    (run, fall), offsets = (lines[:, 1] - lines[:, 0]).T[:, :, None], pairs - lines[:, :1]
    left = run * offsets[..., 1] > fall * offsets[..., 0]
    return np.asarray(left[:, 0] != left[:, 1])


def _between(points: Floats, along: Floats) -> Floats:
    """Points along a line, where its vertices lie at 0, 1, 2 and so on."""
    return np.column_stack([np.interp(along, np.arange(len(points)), axis) for axis in points.T])


def _edges(values: Floats) -> Floats:
    """Where along a line one of its coordinates is a whole number, and where its vertices lie."""
    whole = np.floor(values)
    counts = np.abs(np.diff(whole)).astype(int)
    stretch = np.repeat(np.arange(len(counts)), counts)
    numbers = (
        np.minimum(whole[:-1], whole[1:])[stretch]
        + 1
        + np.arange(len(stretch))
        - (counts.cumsum() - counts)[stretch]
    )
    return np.append(stretch + (numbers - values[stretch]) / np.diff(values)[stretch], np.arange(len(values)))


def _km_by(names: tuple[str, ...], classes: Ints, km: Floats) -> dict[str, float]:
    totals = np.bincount(classes, weights=km, minlength=len(names))
    return {names[at]: float(totals[at]) for at in (*range(1, len(names)), 0) if totals[at] > LEAST_KM}
