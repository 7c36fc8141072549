"""Draws a line that was found over terrain, and measures the ground that it crosses."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from pipeline.geodesy import WGS84, project
from pipeline.terrain.routing.routes import Fault, Route, close_vertices
from pipeline.terrain.routing.survey import Runs, Survey
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.shapes import LONGEST_EDGE_M
from windcore.arrays import Floats, Ints

# How near to the edge of the DEM counts as close: in cells, and as a share of the line's length.
NEAR_EDGE_CELLS, NEAR_EDGE_SHARE = 1.5, 0.02


@dataclass(frozen=True, eq=False)
class Corners:
    """The cells at which the lines of one search turn, line after line in the rising order of `ends`.

    `taps` has, by the end of each line to or from a load that is a line, the position at which it taps that.
    """

    ends: Ints
    offsets: Ints
    cells: Ints
    taps: dict[int, list[float]]

    def to(self, end: int) -> Ints | None:
        at = int(np.searchsorted(self.ends, end))
        return self.cells[self.offsets[at] : self.offsets[at + 1]] if end in self.ends[at : at + 1] else None


@dataclass(frozen=True, kw_only=True, eq=False)
class RouteDrawer:
    """What is kept of the terrain once the searches are done. It needs none of their libraries.

    A line is the access path of one node, its corners, and the access path of the other. `corners` is keyed
    by the node that the search started from. `xy` has the nodes in the result's `crs`. `roads` holds the
    position of each vertex, and the road that it belongs to. `dem_edge` has the cells at the DEM's edge.
    """

    crs: str
    grid: Grid
    xy: Floats
    access_paths: tuple[Floats, ...]
    corners: dict[int, Corners]
    survey: Survey
    avoid: shapely.GeometryCollection
    roads: tuple[Floats, Ints] | None
    dem_edge: Ints
    off_dem: Runs
    exclusions: shapely.GeometryCollection

    def draw(self, start: int, end: int, weighted_km: float) -> Route:
        cells, tap = np.empty(0, dtype=int), None  # nodes that share a position have no corners
        for source, target, step in ((end, start, -1), (start, end, 1)):
            if source in self.corners and (found := self.corners[source].to(target)) is not None:
                cells, tap = found[::step], self.corners[source].taps.get(target)
        leaving, arriving = self.access_paths[start], self.access_paths[end][::-1]
        ends = self.xy[[start, end]]
        if tap is not None:
            arriving = np.array([tap])
            ends[1] = project(self.grid.xy(arriving), self.grid.crs, self.crs)[0]
        positions = np.vstack([leaving, self.grid.centres(cells), arriving])
        if np.allclose(positions[0], positions[-1], rtol=0, atol=1e-6):
            crossings = None if self.roads is None else 0
            return Route(shapely.LineString(ends), 0.0, 0.0, {}, {}, 0.0, crossings)
        return replace(self._survey(positions, ends), weighted_km=weighted_km)

    def measure(self, geometry: shapely.LineString) -> Route:
        xy = close_vertices(geometry, self.crs, 1.1 * LONGEST_EDGE_M / 1000)
        line = shapely.LineString(self.grid.positions(project(xy, self.crs, self.grid.crs)))
        if not line.length:
            return Route(geometry, 0.0, 0.0, {}, {}, 0.0, None if self.roads is None else 0)
        positions = shapely.get_coordinates(line.simplify(1e-6, preserve_topology=False))
        route = self._survey(positions, xy[[0, -1]])
        return replace(route, geometry=shapely.LineString(xy), faults=self._faults(positions))

    def _faults(self, positions: Floats) -> tuple[Fault, ...]:
        """Where a line may not go. The way out from a node that lies badly is allowed."""
        line = shapely.LineString(self.grid.xy(positions))
        ends = positions[[0, -1]]
        own = [
            path for path in self.access_paths if np.hypot(*(ends - path[0]).T).min() < 1 and len(path) > 1
        ]
        ways_out = shapely.union_all([shapely.LineString(self.grid.xy(path)) for path in own])
        rest = line.difference(ways_out.buffer(self.grid.cell_m))
        cells = np.unique(self.survey.pieces(positions)[1])
        x, y = self.grid.xy(self.grid.centres(cells[self.off_dem[cells]])).T
        half, extent = self.grid.cell_m / 2, shapely.box(*self.grid.bounds)
        parts = shapely.get_parts(self.exclusions)
        closed: dict[Any, shapely.Geometry] = {
            "exclusion": rest & shapely.union_all(parts[shapely.intersects(line, parts)]),
            "no data": rest & extent & shapely.union_all(shapely.box(x - half, y - half, x + half, y + half)),
            "beyond the grid": line - extent,
        }
        faults = []
        for kind, part in closed.items():
            if part.length > 0.01:
                xy = shapely.get_coordinates(part)
                first = xy[[shapely.line_locate_point(line, shapely.points(xy)).argmin()]]
                faults.append(
                    Fault(kind, part.length / 1000, *project(first, self.grid.crs, WGS84)[0].tolist())
                )
        return tuple(faults)

    def _survey(self, positions: Floats, ends: Floats) -> Route:
        positions = positions[np.append(True, np.diff(positions, axis=0).any(axis=1))]
        length_km, line = (
            float(self.grid.lengths_km(positions).sum()),
            shapely.LineString(self.grid.xy(positions)),
        )
        drawn = project(shapely.get_coordinates(line.segmentize(LONGEST_EDGE_M)), self.grid.crs, self.crs)
        return Route(
            geometry=shapely.LineString([ends[0], *drawn[1:-1], ends[1]]),
            length_km=length_km,
            avoid_km=length_km * self._share_to_avoid(line),
            road_crossings=None if self.roads is None else self._road_crossings(positions),
            held_by_dem_edge=self._held_by_dem_edge(positions),
            **self.survey.measure(positions)._asdict(),
        )

    def _share_to_avoid(self, line: shapely.LineString) -> float:
        crossed = self._areas.geometries[self._areas.query(line, predicate="intersects")]
        return float(line.intersection(shapely.union_all(crossed)).length / line.length)

    def _road_crossings(self, positions: Floats) -> int:
        """Roads that are met in one place, such as two that join there, count once."""
        line = shapely.LineString(positions)
        met = line.intersection(self._roads.geometries[self._roads.query(line, predicate="intersects")])
        along = np.sort(shapely.line_locate_point(line, shapely.centroid(shapely.get_parts(met))))
        return int((np.diff(along, prepend=-np.inf) * self.grid.cell_m > 1).sum())

    def _held_by_dem_edge(self, positions: Floats) -> bool:
        """Whether a line bends at the edge, or swings out close to it. On rough ground few lines touch it."""
        if not len(self.dem_edge):
            return False
        gap = self._edge.query_nearest(shapely.points(positions), return_distance=True, all_matches=False)[1]
        swing = min(NEAR_EDGE_SHARE * shapely.LineString(positions).length, gap[0] / 2, gap[-1] / 2)
        return bool((gap[1:-1] <= max(NEAR_EDGE_CELLS, swing)).any())

    @cached_property
    def _edge(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.points(self.grid.centres(self.dem_edge)))

    @cached_property
    def _areas(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.get_parts(self.avoid))

    @cached_property
    def _roads(self) -> shapely.STRtree:
        positions, owners = self.roads or ((), ())
        return shapely.STRtree(shapely.linestrings(positions, indices=owners) if len(owners) else [])
