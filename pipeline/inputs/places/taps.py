"""Where lines could tap a load that is an existing line."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from pipeline.feedback import Feedback
from pipeline.geodesy import GEOD, WGS84, local_crs, lon_lat, project
from pipeline.inputs.maps.layer import Layer
from pipeline.inputs.places.points import Places
from windcore.arrays import Floats, Ints

# A shorter line that touches no other is a substation, drawn by its busbar or its fence.
SHORTEST_LINE_KM = 0.5
# A line keeps its course in any other CRS with vertices this close, in metres or in degrees.
VERTEX_SPACING_M, VERTEX_SPACING_DEGREES = 2000, 0.02


def lines_to_tap(layer: Layer) -> np.ndarray:
    """For each row of a layer of loads, its line in WGS84, or None if it is a substation."""
    shapes, crs = layer.frame.geometry.to_numpy(), layer.frame.crs
    lines = np.full(len(shapes), None, dtype=object)
    rows = np.flatnonzero((shapely.get_dimensions(shapes) == 1) & ~shapely.is_closed(shapes))
    if len(rows):
        spacing = VERTEX_SPACING_DEGREES if crs.is_geographic else VERTEX_SPACING_M
        dense = shapely.segmentize(shapes[rows], np.maximum(spacing, shapely.length(shapes[rows]) / 2000))
        placed = shapely.transform(dense, lambda xy: project(xy, crs.to_wkt(), WGS84))
        touching = np.bincount(
            shapely.STRtree(shapes[rows]).query(shapes[rows], "intersects")[0], None, len(rows)
        )
        long = np.array([GEOD.geometry_length(line) for line in placed]) >= 1000 * SHORTEST_LINE_KM
        lines[rows[long | (touching > 1)]] = placed[long | (touching > 1)]
    return lines


@dataclass(frozen=True, eq=False)
class TappedLines:
    """The loads that are lines, in a conformal projection about some points. `loads` has their positions."""

    crs: str
    loads: Ints
    shapes: np.ndarray

    @classmethod
    def of(cls, loads: Places, crs: str) -> "TappedLines":
        shapes = np.empty(0, dtype=object) if loads.lines is None else loads.lines
        which = np.flatnonzero(~shapely.is_missing(shapes))
        return cls(crs, which, shapely.transform(shapes[which], lambda points: project(points, WGS84, crs)))

    def nearest_lines(self, points: Floats) -> Ints:
        """For each longitude and latitude, which of `shapes` is nearest."""
        return np.asarray(shapely.STRtree(self.shapes).nearest(self._placed(points)))

    def taps(self, points: Floats, lines: Ints | int) -> Floats:
        """The point of each of these `shapes` that is nearest to each longitude and latitude."""
        return self._far_ends(shapely.shortest_line(self._placed(points), self.shapes[lines]))

    def taps_of_all(self, points: Floats) -> Floats:
        """The point of every line that is nearest to any of these."""
        placed = self._placed(points)
        closest = placed[shapely.STRtree(placed).nearest(self.shapes)]
        return self._far_ends(shapely.shortest_line(closest, self.shapes))

    def _placed(self, points: Floats) -> np.ndarray:
        return np.asarray(shapely.points(project(points, WGS84, self.crs)))

    def _far_ends(self, lines: np.ndarray) -> Floats:
        return project(shapely.get_coordinates(lines)[1::2], self.crs, WGS84)


def placed_near(loads: Places, farms: Places, feedback: Feedback) -> Places:
    """The loads, with each line placed where it comes nearest to the farms."""
    if loads.lines is None:
        return loads
    points = lon_lat(farms)
    lines, placed = TappedLines.of(loads, local_crs(points)), lon_lat(loads)
    placed[lines.loads] = lines.taps_of_all(points)
    return replace(loads, lon=placed[:, 0], lat=placed[:, 1])


def with_taps(loads: Places, points: Floats) -> Places:
    """The loads as points, followed by each point's tap on its nearest line, under that line's name."""
    if loads.lines is None:
        return loads
    lines = TappedLines.of(loads, local_crs(points))
    closest = lines.nearest_lines(points)
    owners = [*range(len(loads)), *lines.loads[closest]]
    lon, lat = np.vstack([lon_lat(loads), lines.taps(points, closest)]).T
    return Places(tuple(loads.ids[at] for at in owners), tuple(loads.names[at] for at in owners), lon, lat)
