"""How a farm, site or load joins the open cells of the surface."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.ndimage import label, maximum_filter

from pipeline.terrain.routing.paths import line_cost
from pipeline.terrain.surface.cost_surface import Surface
from pipeline.terrain.surface.shapes import single_parts
from windcore.arrays import Bools, Floats, Ints

# How far a point in a blocked cell looks for an open one, along a line that is clear of every exclusion.
REACH_CELLS = 10
# How far it may cross a gap in the DEM to do so.
LONGEST_GAP_M = 200.0
STEP_OUT_M = 0.3
MOST_EXITS_TRIED = 300


@dataclass(frozen=True, eq=False)
class AccessPath:
    """The positions from a point to its entry, which lies in the open `cell`. In the open, both are one.

    `cell` is -1 where there is no way. `excluded_km` is how far the way leads through an exclusion: None if
    the point is in none, and infinite if it cannot get out.
    """

    vertices: Floats
    cell: int
    weighted_km: float = 0.0
    length_km: float = 0.0
    excluded_km: float | None = None
    off_dem: bool = False

    @property
    def entry(self) -> Floats:
        return self.vertices[-1]


class AccessFinder:
    """Finds access paths. A *region* is a connected stretch of open cells. Region 0 is the blocked ones."""

    def __init__(self, surface: Surface) -> None:
        self.surface, self.grid = surface, surface.grid
        self.regions, self.region_count = label(np.isfinite(surface.multiplier))
        self.exclusions = shapely.STRtree(surface.exclusions)

    def wanted(self, cells: Ints, *, largest: bool = False) -> Bools:
        """For each region, whether it holds one of these cells, or else is the largest."""
        wanted = np.zeros(self.region_count + 1, dtype=bool)
        wanted[self.regions.flat[cells[cells >= 0]]] = True
        if largest and self.region_count:
            sizes = np.bincount(self.regions[::4, ::4].ravel(), minlength=len(wanted))
            wanted[1 + sizes[1:].argmax()] = True
        wanted[0] = False
        return wanted

    def find(self, position: Floats, wanted: Bools) -> AccessPath:
        """The access path into a wanted region, or failing that into the point's own."""
        cell = int(self.grid.cells_at(position))
        if wanted[self.regions.flat[cell]]:
            return AccessPath(position[None], cell)
        point = shapely.Point(self.grid.xy(position))
        if len(self.exclusions.query(point, predicate="intersects")):
            return self._way_out(point, position, wanted)
        off_dem = bool(self.surface.off_dem.flat[cell])
        if (entry := self._entry(position, wanted)) is not None:
            return self._priced(np.array([position, entry]))
        if self.regions.flat[cell]:
            return AccessPath(position[None], cell)
        if (entry := self._entry(position, np.arange(len(wanted)) > 0)) is not None:
            return self._priced(np.array([position, entry]))
        return AccessPath(position[None], -1, off_dem=off_dem)

    @cached_property
    def _merged(self) -> shapely.STRtree:
        grown = shapely.buffer(self.surface.exclusions, STEP_OUT_M, quad_segs=2)
        return shapely.STRtree(single_parts(np.array([shapely.disjoint_subset_union_all(grown)])))

    def _way_out(self, point: shapely.Point, position: Floats, wanted: Bools) -> AccessPath:
        """Straight to the nearest edge from which a wanted region can be reached."""
        own = self._merged.nearest(point)
        edge = self._merged.geometries[own].boundary
        along = shapely.get_coordinates(shapely.segmentize(edge, self.grid.cell_m / 2))
        exits = self.grid.positions(np.vstack([shapely.shortest_line(point, edge).coords[1], along]))
        exits = exits[self.grid.holds(exits)]
        exits = exits[np.argsort(np.hypot(*(exits - position).T), kind="stable")]
        if len(exits):
            columns, rows = exits.astype(int).T
            top, left = max(rows.min() - 2, 0), max(columns.min() - 2, 0)
            window = wanted[self.regions[top : rows.max() + 3, left : columns.max() + 3]]
            beside = maximum_filter(window, size=5)[rows - top, columns - left]
            exits = exits[beside | (np.arange(len(exits)) == 0)]
        for leaving in exits[:MOST_EXITS_TRIED]:
            line = shapely.LineString([point, self.grid.xy(leaving)])
            if set(self._merged.query(line, predicate="intersects")) <= {own} and self._on_dem(
                position, leaving
            ):
                in_the_open = wanted[self.regions.flat[self.grid.cells_at(leaving)]]
                if (entry := leaving if in_the_open else self._entry(leaving, wanted)) is not None:
                    return self._priced(np.array([position, leaving, entry]), line.length / 1000)
        return AccessPath(
            position[None],
            -1,
            excluded_km=np.inf,
            off_dem=bool(self.surface.off_dem.flat[self.grid.cells_at(position)]),
        )

    def _entry(self, position: Floats, wanted: Bools) -> Floats | None:
        """The nearest point of a wanted cell that a straight line reaches without touching an exclusion."""
        reach = max(REACH_CELLS, int(LONGEST_GAP_M / self.grid.cell_m))
        left, top = np.maximum(position.astype(int) - reach, 0)
        rows, columns = np.nonzero(
            wanted[self.regions[top : top + 2 * reach + 1, left : left + 2 * reach + 1]]
        )
        corners = np.column_stack([columns + left, rows + top])
        entries = np.vstack([position.clip(corners + 0.05, corners + 0.95), corners + 0.5])
        entries = entries[np.argsort(np.hypot(*(entries - position).T), kind="stable")]
        for some in np.split(entries, [8]):
            lines = shapely.linestrings(
                self.grid.xy(np.stack([np.broadcast_to(position, some.shape), some], axis=1))
            )
            touching = self.exclusions.query(lines, predicate="dwithin", distance=self._leeway_m(position))[0]
            for entry in np.delete(some, touching, axis=0):
                if self._on_dem(position, entry):
                    return entry
        return None

    def _leeway_m(self, position: Floats) -> float:
        """How near to an exclusion a way may pass: a little less than its start already is."""
        point = shapely.Point(self.grid.xy(position))
        near = self.surface.exclusions[self.exclusions.query(point.buffer(STEP_OUT_M))]
        return 0.5 * float(shapely.distance(point, near).min(initial=STEP_OUT_M))

    def _on_dem(self, start: Floats, end: Floats) -> bool:
        """Whether a way keeps to the DEM, but for a short gap at its start."""
        length = float(np.hypot(*(end - start)))
        along = np.linspace(0, 1, int(4 * length) + 2)
        missing = self.surface.off_dem.flat[self.grid.cells_at(start + along[:, None] * (end - start))]
        allowed = max(LONGEST_GAP_M / self.grid.cell_m, 1.5) if missing[0] else 0
        return not missing[along * length > allowed].any()

    def _priced(self, way: Floats, excluded_km: float | None = None) -> AccessPath:
        costs = [
            line_cost(self.surface.ground, x0, y0, x1, y1, np.inf) for (x0, y0), (x1, y1) in pairwise(way)
        ]
        km = self.grid.lengths_km(way)
        weighted_km = float(weigh(km, way, np.array(costs)).sum())
        return AccessPath(way, int(self.grid.cells_at(way[-1])), weighted_km, float(km.sum()), excluded_km)


def weigh(lengths_km: Floats, positions: Floats, costs: Floats) -> Floats:
    """The weighted km of each stretch: its length on the ground times its mean multiplier."""
    return lengths_km * costs / np.maximum(np.hypot(*np.diff(positions, axis=0).T), 1e-300)
