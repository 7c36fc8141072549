"""Every line that could be built."""

from dataclasses import dataclass, field
from typing import Protocol

import geopandas as gpd
import numpy as np
import shapely

from pipeline.inputs.places.points import Sites
from windcore.arrays import Floats, Ints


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

    def collector(self, farm: int, site: int, weighted_km: float) -> Route: ...

    def trunk(self, site: int, load: int, weighted_km: float) -> Route: ...


@dataclass(frozen=True, eq=False)
class Routes:
    """Weighted lengths between farms, sites and loads, and the way to draw each.

    `collector_km` is farms by sites. `trunk_km` leads from each site to its cheapest load, whose position is
    in `trunk_load`. A length is infinite where there is no route, and otherwise exactly the `weighted_km` of
    the line as drawn, so that a bound proven on these lengths holds for the map.

    `areas` has a `kind` field, ``"exclusion"`` or ``"avoid"``, and is in the CRS of the result. The two
    rasters are compressed GeoTIFF files, or None without their layers. They are in the CRS of the result
    unless that distorts lengths.

    `cut_off` maps the positions of farms that have no route to a sentence with the reason and the remedy.
    `attribution` is the credit that a map of the routes must carry, or empty.
    """

    crs: str
    sites: Sites
    collector_km: Floats
    trunk_km: Floats
    trunk_load: Ints
    areas: gpd.GeoDataFrame
    cost_surface_tif: bytes | None
    relief_tif: bytes | None
    drawing: Drawing
    cut_off: dict[tuple[int, ...], str] = field(default_factory=dict)
    attribution: str = ""

    @property
    def site_km(self) -> Floats:
        """Weighted length to each site, as `ModelInput` has it."""
        return self.collector_km

    def route(self, start: int, end: int) -> Route:
        """The line from a site to any place. Places are numbered with the sites first, and then the loads."""
        return self.collector(start, end) if end < len(self.sites) else self.trunk(start)

    @property
    def load_km(self) -> Floats:
        """Weighted length from each site to each load, as `ModelInput` has it."""
        km = np.full((len(self.sites), self.trunk_load.max() + 1), np.inf)
        km[np.arange(len(km)), self.trunk_load] = self.trunk_km
        return km

    def collector(self, farm: int, site: int) -> Route:
        """The line from a farm to a site."""
        return self.drawing.collector(farm, site, _finite(self.collector_km[farm, site]))

    def trunk(self, site: int) -> Route:
        """The line from a site to its cheapest load."""
        return self.drawing.trunk(site, int(self.trunk_load[site]), _finite(self.trunk_km[site]))


def _finite(weighted_km: float) -> float:
    if weighted_km == float("inf"):
        raise LookupError("There is no such route to draw.")
    return float(weighted_km)
