"""Every line that could be built."""

from dataclasses import dataclass

import geopandas as gpd
import shapely

from pipeline.inputs.places import Sites
from windcore.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Route:
    """One line as drawn, in the CRS of the result, and the ground that it crosses.

    The two tables map a readable class name to km, and are empty without their layer.
    """

    geometry: shapely.LineString
    length_km: float
    weighted_km: float
    km_by_slope: dict[str, float]
    km_by_land_cover: dict[str, float]
    avoid_km: float
    road_crossings: int | None


@dataclass(frozen=True, eq=False)
class Routes:
    """Weighted lengths between farms, sites and loads, and the way to draw each.

    `collector_km` is farms by sites. `trunk_km` leads from each site to its cheapest load, whose position is
    in `trunk_load`. A length is infinite where there is no route, and otherwise exactly the `weighted_km` of
    the line as drawn, so that a bound proven on these lengths holds for the map.

    `areas` has a `kind` field, ``"exclusion"`` or ``"avoid"``, and is in the CRS of the result. The two
    rasters are compressed GeoTIFF files, or None without their layers.
    """

    crs: str
    sites: Sites
    collector_km: Floats
    trunk_km: Floats
    trunk_load: Ints
    areas: gpd.GeoDataFrame
    cost_surface_tif: bytes | None
    relief_tif: bytes | None

    def collector(self, farm: int, site: int) -> Route:
        raise NotImplementedError

    def trunk(self, site: int) -> Route:
        raise NotImplementedError
