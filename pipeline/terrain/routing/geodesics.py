"""Routes where there is no terrain: the shortest lines on the WGS84 ellipsoid."""

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from pipeline.geodesy import GEOD, WGS84, distance_km, lon_lat, nearest, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.terrain.routing.routes import Route, Routes
from windcore.arrays import Floats
from windcore.parallel import on_all_cores

VERTEX_SPACING_KM = 2.0


@dataclass(frozen=True, eq=False)
class Geodesics:
    """Draws geodesics between points given as longitude and latitude."""

    crs: str
    farms: Floats
    sites: Floats
    loads: Floats

    def collector(self, farm: int, site: int, weighted_km: float) -> Route:
        return self._draw(self.farms[farm], self.sites[site], weighted_km)

    def trunk(self, site: int, load: int, weighted_km: float) -> Route:
        return self._draw(self.sites[site], self.loads[load], weighted_km)

    def _draw(self, start: Floats, end: Floats, km: float) -> Route:
        count = math.floor(km / VERTEX_SPACING_KM)
        between = GEOD.npts(start[0], start[1], end[0], end[1], count) if count else []
        line = shapely.LineString(project(np.array([start, *between, end]), WGS84, self.crs))
        return Route(line, km, km, km_by_slope={}, km_by_land_cover={}, avoid_km=0.0, road_crossings=None)


def geodesic_routes(farms: Farms, loads: Places, sites: Sites, crs: str) -> Routes:
    """Every farm to every site, and every site to its nearest load."""
    drawing = Geodesics(crs, lon_lat(farms), lon_lat(sites), lon_lat(loads))
    trunk_load, trunk_km = nearest(drawing.sites, drawing.loads)
    collector_km = np.array(on_all_cores(lambda farm: distance_km(farm, drawing.sites), drawing.farms))
    return Routes(
        crs=crs,
        sites=sites,
        collector_km=collector_km,
        trunk_km=trunk_km,
        trunk_load=trunk_load,
        areas=gpd.GeoDataFrame({"kind": np.array([], dtype=object)}, geometry=[], crs=crs),
        cost_surface_tif=None,
        relief_tif=None,
        drawing=drawing,
    )
