"""Every line that could be built."""

from dataclasses import dataclass, field
from typing import Protocol

import geopandas as gpd
import shapely

from pipeline.inputs.places.points import Sites
from windcore.arrays import Floats


@dataclass(frozen=True, eq=False)
class Route:
    """One line as drawn, in the CRS of the result, and the ground that it crosses.

    Its vertices are at most 2 km apart, so that it keeps its course in any other CRS.
    The two tables map a readable class name to km, and are empty without their layer.
    `held_by_dem_edge` says that the line turns close to where the DEM ends.
    """

    geometry: shapely.LineString
    length_km: float
    weighted_km: float
    km_by_slope: dict[str, float]
    km_by_land_cover: dict[str, float]
    avoid_km: float
    road_crossings: int | None
    held_by_dem_edge: bool = False


class Drawing(Protocol):
    """Draws a line on request, since a plan uses few of the lines that are priced."""

    def draw(self, start: int, end: int, weighted_km: float) -> Route: ...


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
        """The line from a site to any node. Raises LookupError if it was not priced."""
        sites = len(self.sites)
        km = float(self.site_km[start, end] if end < sites else self.load_km[start, end - sites])
        if km == float("inf"):
            raise LookupError("There is no such route to draw.")
        return self.drawing.draw(int(start), int(end), km)

    @property
    def collector_km(self) -> Floats:
        return self.site_km

    @property
    def trunk_km(self) -> Floats:
        return self.load_km.min(axis=1)

    @property
    def trunk_load(self) -> Floats:
        return self.load_km.argmin(axis=1)

    def collector(self, farm: int, site: int) -> Route:
        return self.route(farm, site)

    def trunk(self, site: int) -> Route:
        return self.route(site, len(self.sites) + int(self.load_km[site].argmin()))
