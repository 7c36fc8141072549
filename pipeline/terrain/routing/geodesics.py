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
from windcore.models import RouteNeed
from windcore.parallel import on_all_cores

VERTEX_SPACING_KM = 2.0


@dataclass(frozen=True, eq=False)
class Geodesics:
    """Draws geodesics between nodes, which are given as longitude and latitude."""

    crs: str
    points: Floats

    def draw(self, start: int, end: int, weighted_km: float) -> Route:
        first, last, km = self.points[start], self.points[end], weighted_km
        count = math.floor(km / VERTEX_SPACING_KM)
        between = GEOD.npts(first[0], first[1], last[0], last[1], count) if count else []
        line = shapely.LineString(project(np.array([first, *between, last]), WGS84, self.crs))
        return Route(line, km, km, km_by_slope={}, km_by_land_cover={}, avoid_km=0.0, road_crossings=None)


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
    return Routes(
        crs=crs,
        sites=sites,
        site_km=site_km,
        load_km=load_km,
        site_length_km=site_km if all_pairs else None,
        load_length_km=load_km if all_pairs else None,
        areas=gpd.GeoDataFrame({"kind": np.array([], dtype=object)}, geometry=[], crs=crs),
        drawing=Geodesics(crs, np.vstack([site_points, load_points])),
    )
