"""Every line that could be built. Without terrain these are geodesics on the WGS84 ellipsoid."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, Protocol

import geopandas as gpd
import numpy as np
import shapely

from pipeline.geodesy import GEOD, WGS84, distance_km, local_crs, lon_lat, nearest, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.inputs.places.taps import TappedLines
from windcore.arrays import Floats
from windcore.models import RouteNeed
from windcore.parallel import on_all_cores

VERTEX_SPACING_KM = 2.0


@dataclass(frozen=True)
class Fault:
    """Ground where no line may go: how much of a drawn line lies on it, and where it first does.

    An exclusion is priced as the ground beneath it. The other kinds have no true price.
    """

    kind: Literal["exclusion", "no data", "beyond the grid"]
    km: float
    lon: float
    lat: float

    def __str__(self) -> str:
        """What the line does, to follow its name in a message."""
        where = {
            "exclusion": "through an exclusion",
            "no data": "over ground for which the terrain has no data",
            "beyond the grid": "beyond the terrain that was read",
        }[self.kind]
        return f"runs {1000 * self.km:,.0f} m {where}, from longitude {self.lon:.4f}, latitude {self.lat:.4f}"


@dataclass(frozen=True, eq=False)
class Route:
    """One line as drawn, in the CRS of the result, and the ground that it crosses.

    Its vertices are at most 2 km apart, so that it keeps its course in any other CRS.
    The two tables map a readable class name to km, and are empty without their layer.
    `held_by_dem_edge` says that the line turns close to where the DEM ends.
    `faults` is empty for a line that Windcore routed.
    `weighted_km_by_cause` sums to `weighted_km`: distance, and then what is added by those of slope, cover,
    cost, access, avoid, prefer and crossings that the study has. It is empty without terrain.
    `km_by_doubt` is keyed by the words for a kind of doubtful ground, and its remedy.
    """

    geometry: shapely.LineString
    length_km: float
    weighted_km: float
    km_by_slope: dict[str, float]
    km_by_land_cover: dict[str, float]
    avoid_km: float
    road_crossings: int | None
    held_by_dem_edge: bool = False
    faults: tuple[Fault, ...] = ()
    weighted_km_by_cause: dict[str, float] = field(default_factory=dict)
    km_by_doubt: dict[tuple[str, str], float] = field(default_factory=dict)
    charged_crossings: int | None = None

    def share_of(self, cause: str) -> float:
        """The share of the line's cost that is due to one cause."""
        causes = self.weighted_km_by_cause
        return causes[cause] / sum(causes.values()) if cause in causes else 0.0


class Drawing(Protocol):
    """Draws a line on request, since a plan uses few of the lines that are priced."""

    def draw(self, start: int, end: int, weighted_km: float) -> Route: ...

    def measure(self, geometry: shapely.LineString) -> Route: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Routes:
    """The lengths of the lines between nodes, and the way to draw each. It holds only plain data.

    Nodes are numbered with the sites first, and then the loads. The first sites are the farms. A length is
    infinite where there is no route or none was asked for. Otherwise it is that of the line as drawn, so that
    a bound proven on these lengths holds for the map.

    Attributes
    ----------
    site_km
        Weighted length to each site, from each farm, or for ``all_pairs`` from each site. It is then
        symmetric, except that a line may leave a farm inside an exclusion but none may arrive there.
    load_km
        Weighted length, sites by loads: to each site's cheapest load, or for ``all_pairs`` to every load.
    site_length_km, load_length_km
        The true lengths of the same lines. None unless ``all_pairs`` was asked for.
    areas
        In the CRS of the result, with a `kind` field: ``"exclusion"`` or ``"avoid"``.
    cost_surface_tif, relief_tif
        GeoTIFF files, or None without their layers. In the CRS of the result, unless that distorts lengths.
    cut_off
        From the positions of farms that have no route to a sentence with the reason and the remedy.
    attribution
        The credit that a map of the routes must carry, or empty.
    """

    crs: str
    sites: Sites
    site_km: Floats
    load_km: Floats
    site_length_km: Floats | None = None
    load_length_km: Floats | None = None
    areas: gpd.GeoDataFrame
    drawing: Drawing
    cost_surface_tif: bytes | None = None
    relief_tif: bytes | None = None
    cut_off: dict[tuple[int, ...], str] = field(default_factory=dict)
    attribution: str = ""

    def route(self, start: int, end: int) -> Route:
        """The line from a site to any node, or to its own tap on a load that is a line.

        Raises LookupError if it was not priced.
        """
        sites = len(self.sites)
        km = float(self.site_km[start, end] if end < sites else self.load_km[start, end - sites])
        if km == float("inf"):
            raise LookupError("There is no such route to draw.")
        return self.drawing.draw(int(start), int(end), km)

    def measure(self, geometry: shapely.LineString) -> Route:
        """Price any line in the CRS of the result as a routed one is priced. See the route's `faults`."""
        return self.drawing.measure(shapely.force_2d(geometry))


@dataclass(frozen=True, eq=False)
class Geodesics:
    """Draws geodesics between nodes, which are given as longitude and latitude.

    `lines` numbers the loads that are lines as nodes.
    """

    crs: str
    points: Floats
    lines: TappedLines

    def draw(self, start: int, end: int, weighted_km: float) -> Route:
        first, last, km = self.points[start], self.points[end], weighted_km
        if len(tapped := np.flatnonzero(self.lines.loads == end)):
            last = self.lines.taps(first[None], tapped)[0]
        count = math.floor(km / VERTEX_SPACING_KM)
        between = GEOD.npts(first[0], first[1], last[0], last[1], count) if count else []
        line = shapely.LineString(project(np.array([first, *between, last]), WGS84, self.crs))
        return Route(line, km, km, km_by_slope={}, km_by_land_cover={}, avoid_km=0.0, road_crossings=None)

    def measure(self, geometry: shapely.LineString) -> Route:
        xy = close_vertices(geometry, self.crs, VERTEX_SPACING_KM)
        points = project(xy, self.crs, WGS84)
        km = float(distance_km(points[:-1], points[1:]).sum())
        return Route(shapely.LineString(xy), km, km, {}, {}, avoid_km=0.0, road_crossings=None)


def close_vertices(line: shapely.LineString, crs: str, spacing_km: float) -> Floats:
    """The vertices of a line, with more wherever they are farther apart than this on the ground."""
    xy = shapely.get_coordinates(line)
    points = project(xy, crs, WGS84)
    pieces = np.ceil(distance_km(points[:-1], points[1:]) / spacing_km).clip(1).astype(int)
    stretches = map(partial(np.linspace, endpoint=False), xy[:-1], xy[1:], pieces)
    return np.vstack([*stretches, xy[-1]])


def geodesic_routes(farms: Farms, loads: Places, sites: Sites, crs: str, need: RouteNeed) -> Routes:
    """Every farm to every site and every site to its nearest load, or else all pairs."""
    site_points, load_points, all_pairs = lon_lat(sites), lon_lat(loads), need == "all_pairs"

    def lengths_km(starts: Floats, ends: Floats) -> Floats:
        return np.array(on_all_cores(lambda start: distance_km(start, ends), starts))

    site_km = lengths_km(site_points if all_pairs else lon_lat(farms), site_points)
    if all_pairs:
        load_km = lengths_km(site_points, load_points)
    else:
        load_km = np.full((len(sites), len(loads)), np.inf)
        load, km = nearest(site_points, load_points)
        load_km[np.arange(len(sites)), load] = km
    lines = TappedLines.of(loads, WGS84 if loads.lines is None else local_crs(site_points))
    if len(lines.loads):
        for line in range(len(lines.loads)) if all_pairs else np.unique(lines.nearest_lines(site_points)):
            load_km[:, lines.loads[line]] = distance_km(site_points, lines.taps(site_points, line))
        if not all_pairs:
            load_km[np.arange(len(loads)) != load_km.argmin(axis=1)[:, None]] = np.inf
    return Routes(
        crs=crs,
        sites=sites,
        site_km=site_km,
        load_km=load_km,
        site_length_km=site_km if all_pairs else None,
        load_length_km=load_km if all_pairs else None,
        areas=gpd.GeoDataFrame({"kind": np.array([], dtype=object)}, geometry=[], crs=crs),
        drawing=Geodesics(
            crs, np.vstack([site_points, load_points]), replace(lines, loads=lines.loads + len(sites))
        ),
    )
