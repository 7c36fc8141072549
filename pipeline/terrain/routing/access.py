"""How farms, sites and loads join the open cells, and what is said of those that lie badly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.ndimage import label, maximum_filter

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, lon_lat, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.inputs.places.taps import TappedLines
from pipeline.terrain.surface.cost_surface import Surface
from pipeline.terrain.surface.elevation import GAP_REMEDY, refuse_off_dem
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
        stuck = AccessPath(position[None], -1, off_dem=bool(self.surface.off_dem.flat[cell]))
        if len(self.exclusions.query(point, predicate="intersects")):
            return self._way_out(point, position, wanted) or replace(stuck, excluded_km=np.inf)
        if (entry := self._entry(position, wanted)) is not None:
            return self._path(np.array([position, entry]))
        if self.regions.flat[cell]:
            return AccessPath(position[None], cell)
        if (entry := self._entry(position, np.arange(len(wanted)) > 0)) is not None:
            return self._path(np.array([position, entry]))
        return stuck

    @cached_property
    def _merged(self) -> shapely.STRtree:
        grown = shapely.buffer(self.surface.exclusions, STEP_OUT_M, quad_segs=2)
        return shapely.STRtree(single_parts(np.array([shapely.disjoint_subset_union_all(grown)])))

    def _way_out(self, point: shapely.Point, position: Floats, wanted: Bools) -> AccessPath | None:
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
            met = set(self._merged.query(line, predicate="intersects"))
            if met <= {own} and self._on_dem(position, leaving):
                in_the_open = wanted[self.regions.flat[self.grid.cells_at(leaving)]]
                if (entry := leaving if in_the_open else self._entry(leaving, wanted)) is not None:
                    return self._path(np.array([position, leaving, entry]), line.length / 1000)
        return None

    def _entry(self, position: Floats, wanted: Bools) -> Floats | None:
        """The nearest point of a wanted cell that a straight line reaches without touching an exclusion."""
        reach = max(REACH_CELLS, int(LONGEST_GAP_M / self.grid.cell_m))
        left, top = np.maximum(position.astype(int) - reach, 0)
        rows, columns = np.nonzero(wanted[self.regions[top:, left:][: 2 * reach + 1, : 2 * reach + 1]])
        corners = np.column_stack([columns + left, rows + top])
        entries = np.vstack([position.clip(corners + 0.05, corners + 0.95), corners + 0.5])
        entries = entries[np.argsort(np.hypot(*(entries - position).T), kind="stable")]
        for some in np.split(entries, [8]):
            lines = shapely.linestrings(self.grid.xy(np.stack(np.broadcast_arrays(position, some), axis=1)))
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

    def _path(self, way: Floats, excluded_km: float | None = None) -> AccessPath:
        return AccessPath(way, int(self.grid.cells_at(way[-1])), excluded_km)


@dataclass(frozen=True, eq=False)
class Taps:
    """A load that is a line, in positions, and one position on it in each open cell that it passes."""

    line: shapely.Geometry
    positions: Floats
    cells: Ints


@dataclass(frozen=True, eq=False)
class NodeAccess:
    """An access path for each load and each site, the farms being the first sites.

    `served` says of each region whether it holds a load. `taps` has the loads that are lines on open ground.
    """

    loads: list[AccessPath]
    sites: list[AccessPath]
    served: Bools
    taps: dict[int, Taps]

    def load_cells(self) -> Ints:
        """Every cell in which a line may end."""
        cells = np.concatenate([cells_of(self.loads), *(taps.cells for taps in self.taps.values())])
        return cells[cells >= 0]


def find_node_access(finder: AccessFinder, farms: Farms, loads: Places, sites: Sites) -> NodeAccess:
    near_farms = finder.wanted(finder.grid.cells_at(_positions(finder, farms)), largest=True)
    load_paths = find_access_paths(finder, loads, near_farms)
    taps = _find_taps(finder, loads)
    for load, own in taps.items():
        away = np.hypot(*(own.positions - load_paths[load].vertices[0]).T)
        first = np.lexsort((away, ~near_farms[finder.regions.flat[own.cells]]))[0]
        load_paths[load] = AccessPath(own.positions[[first]], int(own.cells[first]))
    nodes = NodeAccess(load_paths, [], near_farms, taps)
    served = finder.wanted(nodes.load_cells())
    site_paths = find_access_paths(finder, sites, served)
    refuse_off_dem("farm", farms, np.array([path.off_dem for path in site_paths[: len(farms)]]))
    if not served.any():
        refuse_off_dem("load", loads, np.array([path.off_dem for path in load_paths]))
    return replace(nodes, sites=site_paths, served=served)


def _find_taps(finder: AccessFinder, loads: Places) -> dict[int, Taps]:
    grid, lines, found = finder.grid, TappedLines.of(loads, finder.grid.crs), {}
    within = shapely.clip_by_rect(
        shapely.transform(lines.shapes, grid.positions), 0, 0, grid.width, grid.height
    )
    for load, line in zip(lines.loads.tolist(), within, strict=True):
        positions = shapely.get_coordinates(shapely.segmentize(line, 0.4))
        positions = positions[grid.holds(positions)]
        positions = positions[np.argsort(np.hypot(*(positions % 1 - 0.5).T), kind="stable")]
        cells, nearest_middle = np.unique(grid.cells_at(positions), return_index=True)
        if (is_open := finder.regions.flat[cells] > 0).any():
            found[load] = Taps(line, positions[nearest_middle[is_open]], cells[is_open])
    return found


def find_access_paths(
    finder: AccessFinder, places: Places, wanted: Bools, first: int = 0
) -> list[AccessPath]:
    """The access paths of the places from `first` on. A place outside the grid has no cell."""
    return [
        finder.find(position, wanted) if finder.grid.holds(position) else AccessPath(position[None], -1)
        for position in _positions(finder, places)[first:]
    ]


def cells_of(paths: list[AccessPath]) -> Ints:
    return np.array([path.cell for path in paths], dtype=np.int64)


def report_access(
    finder: AccessFinder, nodes: NodeAccess, farms: Farms, loads: Places, sites: Sites, feedback: Feedback
) -> dict[tuple[int, ...], str]:
    """Warn of each point that lies badly. Returns the farms that have no route, grouped by the reason."""
    for kind, places, found in (("farm", farms, nodes.sites), ("load", loads, nodes.loads)):
        for position, path in enumerate(found[: len(places)]):
            if path.excluded_km is not None and path.cell >= 0:
                feedback.warn(
                    f"The {places.named(kind, [position])} lies inside an exclusion. Its own lines "
                    f"leave by the shortest way, {1000 * path.excluded_km:,.0f} m. No other line may enter."
                )
    held = finder.grid.holds(_positions(finder, loads))
    if shut := [at for at, path in enumerate(nodes.loads) if path.cell < 0 and held[at]]:
        feedback.warn(
            f"No line can reach {loads.named('load', shut)}: exclusions or gaps in the DEM surround it."
        )
    linked = [path.cell >= 0 and nodes.served[finder.regions.flat[path.cell]] for path in nodes.sites]
    theirs = [at for at, origin in enumerate(sites.origins) if origin == "user"]
    if unusable := [at for at in theirs if not linked[at] or nodes.sites[at].excluded_km is not None]:
        feedback.warn(
            f"No junction can stand at {sites.named('site', unusable)}: "
            "in an exclusion, off the DEM or walled in."
        )
    # A way round may lie beyond the grid only where both ends of a line can reach its border.
    at_border = finder.wanted(finder.grid.border())
    load_at_border = (at_border & nodes.served).any() or not held.all()
    groups: dict[bool, list[int]] = {}
    for farm, path in enumerate(nodes.sites[: len(farms)]):
        if not linked[farm]:
            farm_at_border = path.cell >= 0 and at_border[finder.regions.flat[path.cell]]
            groups.setdefault(bool(load_at_border and farm_at_border), []).append(farm)
    cut_off = {
        tuple(group): _why_cut_off(finder, farms, loads, group, by_grid) for by_grid, group in groups.items()
    }
    for reason in cut_off.values():
        feedback.warn(reason)
    return cut_off


def _why_cut_off(finder: AccessFinder, farms: Farms, loads: Places, group: list[int], by_grid: bool) -> str:
    causes, remedies = [], []
    if len(finder.surface.exclusions):
        causes.append("exclusions")
        remedies.append(
            f"If there is a narrow gap, set terrain.cell_size_m below {finder.grid.cell_m:g}. Otherwise "
            "move the areas in the way from terrain.exclusions to terrain.avoid."
        )
    if finder.surface.off_dem[2:-2, 2:-2].any() or not causes:
        causes.append("gaps in the DEM")
        remedies.append(GAP_REMEDY)
    goal = loads.named("load", [0]) if len(loads) == 1 else "every load"
    reach = ", as far as the routing grid reaches" if by_grid else ""
    return (
        f"The {farms.named('farm', group)} {'is' if len(group) == 1 else 'are'} walled off from {goal} by "
        f"{' or '.join(causes)}{reach}. {' '.join(remedies)}"
    )


def _positions(finder: AccessFinder, places: Places) -> Floats:
    return finder.grid.positions(project(lon_lat(places), WGS84, finder.grid.crs))
