"""Exclusions, areas to avoid, corridors to prefer and lines that cost something to cross."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from pipeline.feedback import Feedback
from pipeline.inputs.files import expand, label_of
from pipeline.inputs.maps.crs import crs_name
from pipeline.inputs.maps.outlines import closed_as_polygons, is_drawing, size_fields, stated_radii_m
from pipeline.inputs.maps.rasters import is_raster
from pipeline.inputs.maps.read_layer import read_layer
from pipeline.study.terrain import TerrainLayer, TerrainSection
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.masks import read_mask
from pipeline.terrain.surface.shapes import (
    Shapes,
    clipped,
    reproject,
    shapes_within,
    single_parts,
)
from pipeline.text import counted
from windcore.arrays import Floats
from windcore.errors import InputError

# A cell this near to an exclusion is blocked, so that no rounding or reprojection carries a line into one.
CLEARANCE_M = 1.0
HAIRLINE_M = 0.05
ARC_SEGMENTS = 8
# A point that stands for an area is looked for this far beyond the grid.
WIDEST_CIRCLE_M = 50_000
SUBJECTS = {
    "exclusions": "Exclusions",
    "avoid": "Areas to avoid",
    "prefer": "Corridors to prefer",
    "crossings": "Crossings",
}

Priced = tuple[tuple[Shapes, float], ...]
"""Layers of shapes, each with its multiplier or its charge."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """A planner's layers in the grid's CRS, with their setbacks. All are polygons but the `crossings`.

    `unmapped` is the ground beyond the edge of a raster of exclusions or of areas to avoid.
    """

    exclusions: Shapes
    avoid: Priced
    prefer: Priced
    crossings: Priced
    unmapped: Shapes


def read_constraints(section: TerrainSection, grid: Grid, xy: Floats, feedback: Feedback) -> Constraints:
    """`xy` are the points of the study."""
    layers: dict[str, list[tuple[Shapes, float]]] = {name: [] for name in SUBJECTS}
    unmapped = []
    for name, found in layers.items():
        for entry in getattr(section, name):
            given = entry if isinstance(entry, TerrainLayer) else TerrainLayer.model_construct(path=entry)
            price = (given.extra_km if name == "crossings" else given.multiplier) or 0.0
            price = price or (section.avoid_multiplier if name == "avoid" else 0.0)
            reader = _Reader(name, given.buffer_m or 0.0, price, section.crs, grid, feedback)
            sources = expand(given.path, reader.key)
            tiles = [one for one in sources if isinstance(one, Path) and is_raster(one, reader.key)]
            if tiles:
                shapes, beyond = reader.raster(tiles, xy)
                found += reader.priced(shapes)
                unmapped += beyond
            for source in sources:
                if not any(source is tile for tile in tiles):
                    found += reader.priced(reader.vector(source))
    exclusions, avoid, prefer, crossings = map(tuple, layers.values())
    return Constraints(all_shapes(exclusions), avoid, prefer, crossings, np.array(unmapped, dtype=object))


def _dissolved(areas: Shapes) -> Shapes:
    """Overlapping areas as one, which spares every later step most of a village's houses."""
    return single_parts(np.array([shapely.disjoint_subset_union_all(areas)])) if len(areas) > 1 else areas


def all_shapes(layers: Priced) -> Shapes:
    return np.concatenate([np.empty(0, dtype=object), *(shapes for shapes, _ in layers)])


@dataclass(frozen=True)
class _Reader:
    """Reads the sources of one entry under the key `name`."""

    name: str
    buffer_m: float
    price: float
    crs: str | None
    grid: Grid
    feedback: Feedback

    @property
    def key(self) -> str:
        return f"terrain.{self.name}"

    def priced(self, shapes: Shapes) -> list[tuple[Shapes, float]]:
        """An area is crossed by way of two edges, so each bears half of the charge."""
        if self.name != "crossings":
            return [(shapes, self.price)]
        is_area = shapely.get_dimensions(shapes) == 2
        edges = shapely.boundary(single_parts(np.array([shapely.union_all(shapes[is_area])])))
        parts = (shapes[~is_area], self.price), (single_parts(edges), self.price / 2)
        return [(lines, km) for lines, km in parts if len(lines)]

    def raster(self, tiles: list[Path], xy: Floats) -> tuple[Shapes, list[shapely.Geometry]]:
        """The marked areas, and any ground beyond the raster that stays in doubt."""
        around = self._around(0)
        marked, covered, described = read_mask(tiles, self.key, self.crs, around)
        shapes = self._noted(self._widened(marked, 0), tiles[0].name, f"{described}, where it is not 0")
        beyond = shapely.box(*self.grid.bounds) - covered.buffer(CLEARANCE_M)
        if self.name not in ("exclusions", "avoid") or beyond.is_empty:
            return shapes, []
        # A map of the whole study has cut its areas short, whereas a cut-out of one area is whole.
        if covered.intersects(shapely.points(xy)).all() and beyond.dwithin(marked, 2 * CLEARANCE_M).any():
            self.feedback.note(SUBJECTS[self.name], f"{tiles[0].name}: the ground beyond its edge counts too")
            return np.append(shapes, single_parts(np.array([beyond]))), []
        return shapes, [beyond]

    def vector(self, source: Any) -> Shapes:
        label = label_of(source, self.key)
        layer = self._layer(source, self._around(0))
        drawn = layer.geometry.to_numpy()
        circles = drawn[:0]
        if self.name != "crossings":
            if size_fields(layer):
                layer = self._layer(source, self._around(WIDEST_CIRCLE_M))
                drawn, radii_m = layer.geometry.to_numpy(), stated_radii_m(layer)
                circles = self._circles(drawn[radii_m > 0], radii_m[radii_m > 0], layer.crs, label)
                drawn = drawn[radii_m == 0]
            if is_drawing(layer):  # an outline may be drawn in pieces, some of them far away
                drawn = closed_as_polygons(self._layer(source, None).geometry.to_numpy())
            elif self.name != "exclusions" and not self.buffer_m:
                drawn = closed_as_polygons(drawn)
        shapes = self._usable(shapes_within(drawn, layer.crs, self._around(0)), label, len(circles) > 0)
        shapes = np.append(self._widened(shapes, 0), circles)
        return self._noted(shapes, label, f"{label} in {crs_name(layer.crs)}")

    def _layer(self, source: Any, around: Grid | None) -> gpd.GeoDataFrame:
        box = around.box_in_degrees() if around else None
        return read_layer(source, key=self.key, feedback=self.feedback, crs=self.crs, bbox=box)

    def _around(self, more_m: float) -> Grid:
        return self.grid.padded(math.ceil((self.buffer_m + more_m) / self.grid.cell_m))

    def _circles(self, points: Shapes, radii_m: Floats, crs: Any, label: str) -> Shapes:
        circles = self._widened(reproject(points, crs.to_2d().to_wkt(), self.grid.crs), radii_m)
        if len(circles):
            self.feedback.warn(
                f"{label} has points with a size but no boundary. Each is "
                "taken as a circle of that area. Give the boundaries, if you have them."
            )
        return circles

    def _usable(self, shapes: Shapes, label: str, has_more: bool) -> Shapes:
        """Without a setback, lines and points have no area to price, and points cannot be crossed."""
        dimensions = shapely.get_dimensions(shapes)
        setback = f'as in {self.key} = [{{ path = "...", buffer_m = 100 }}]'
        if self.buffer_m:
            return shapes
        if self.name == "exclusions":
            if (dimensions == 0).any():
                self.feedback.warn(
                    f"{label} holds points, which close no area: a line may pass within metres of them. "
                    f"Give them a setback, {setback}."
                )
            return shapes
        usable = dimensions >= (1 if self.name == "crossings" else 2)
        if usable.all():
            return shapes
        problem, remedy = {
            "avoid": (
                "lines or points, which have no area to avoid",
                f"Buffer them, {setback}, or give lines as terrain.crossings or terrain.exclusions",
            ),
            "prefer": ("lines or points, which have no area to prefer", "Give that layer a buffer_m"),
            "crossings": ("points, which no line crosses", "Give them as terrain.avoid, with a buffer_m"),
        }[self.name]
        if not usable.any() and not has_more:
            raise InputError(f"{label} holds {problem}. {remedy}.")
        self.feedback.warn(f"{label} holds {problem}. Only its other shapes are used. {remedy}.")
        return shapes[usable]

    def _widened(self, shapes: Shapes, radii_m: Floats | float) -> Shapes:
        """With the setback, which neither the chords of an arc nor the scale of the map may shorten."""
        if self.buffer_m or np.any(radii_m):
            corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (self.grid.width, self.grid.height)
            cell_km = min(self.grid.lengths_km(np.array([at, at + 1]))[0] for at in corners) / math.sqrt(2)
            stretch = max(self.grid.cell_m / 1000 / cell_km, 1) / math.cos(math.pi / 4 / ARC_SEGMENTS)
            shapes = shapely.buffer(shapes, stretch * (radii_m + self.buffer_m), quad_segs=ARC_SEGMENTS)
            return _dissolved(clipped(shapes, shapely.box(*self.grid.bounds)))
        if self.name == "exclusions":
            thin = shapely.get_dimensions(shapes) < 2
            shapes[thin] = shapely.buffer(shapes[thin], HAIRLINE_M, quad_segs=1)
        return shapes

    def _noted(self, shapes: Shapes, label: str, described: str) -> Shapes:
        if not len(shapes):
            self.feedback.warn(
                f"{label} has nothing near the farms and loads, so it changes no route. If it should, check "
                "its coordinate system."
            )
        facts = [f"{counted(len(shapes), 'shape')} in the study"]
        if self.name == "crossings":
            facts.append(f"{self.price:g} weighted km for each crossing")
        else:
            facts.append(f"{shapely.area(shapes).sum() / 1e6:,.1f} km²")
            facts += [f"widened by {self.buffer_m:,g} m"] * bool(self.buffer_m)
            facts += [f"at ×{self.price:g}"] * bool(self.price)
        self.feedback.note(SUBJECTS[self.name], f"{described}: {', '.join(facts)}")
        return shapes
