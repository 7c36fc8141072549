"""Small synthetic studies, laid out in km east and north of a corner in UTM zone 32."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from pyproj import Geod, Transformer

from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.inputs.places.taps import placed_near
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.routing.find import check_terrain, find_routes

UTM = "EPSG:32632"
CORNER = np.array([480_000.0, 5_600_000.0])
GEOD = Geod(ellps="WGS84")


def moved(points, source, target):
    x, y = np.asarray(points, dtype=float).reshape(-1, 2).T
    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(list(x), list(y)))


def degrees(km):
    return moved(CORNER + 1000 * np.reshape(km, (-1, 2)), UTM, 4326)


def on_map(*shapes_km, **fields):
    shapes = shapely.transform(list(shapes_km), lambda km: CORNER + 1000 * km)
    return gpd.GeoDataFrame(fields, geometry=shapes, crs=UTM)


def places(farms, loads, sites=()):
    """From longitudes and latitudes."""
    farms, loads, sites = (np.reshape(points, (-1, 2)).astype(float) for points in (farms, loads, sites))
    farm_ids, load_ids, site_ids = (
        tuple(f"{letter}{number}" for number in range(len(points)))
        for letter, points in zip("FLS", (farms, loads, sites), strict=True)
    )
    ids, origins = farm_ids + site_ids, ("farm",) * len(farms) + ("user",) * len(sites)
    return (
        Farms(farm_ids, farm_ids, *farms.T, np.full(len(farms), 100.0), np.full(len(farms), np.nan)),
        Places(load_ids, load_ids, *loads.T),
        Sites(ids, ids, *np.vstack([farms, sites]).T, origins, np.ones(len(ids), dtype=bool)),
    )


def route(
    farms,
    loads,
    sites=(),
    *,
    to_degrees=degrees,
    result_crs=UTM,
    generate=False,
    load_lines=None,
    need="farms_to_all_sites",
    **terrain,
):
    """The routes, and what was said. `load_lines` has, for each load, its vertices in km or None."""
    points, said = list(places(*map(to_degrees, (farms, loads, sites)))), Feedback()
    if load_lines:
        lines = [
            line and shapely.transform(shapely.LineString(line).segmentize(1), degrees) for line in load_lines
        ]
        points[1] = placed_near(replace(points[1], lines=np.array(lines, dtype=object)), points[0], said)
    section = TerrainSection(**terrain)
    return find_routes(section, *points, crs=result_crs, generate=generate, need=need, feedback=said), said


def check(farms, loads, *, to_degrees=degrees, **terrain):
    said = Feedback()
    check_terrain(
        TerrainSection(**terrain), *places(to_degrees(farms), to_degrees(loads)), crs=UTM, feedback=said
    )
    return said


def write_raster(path, values, west, north, pixel, crs=UTM, *, scale=1, offset=0, unit=None, **profile):
    wide, high = np.broadcast_to(pixel, 2)
    transform = profile.pop("transform", rasterio.Affine(wide, 0, west, 0, -high, north))
    bands = values.reshape(-1, *values.shape[-2:])
    driver, shape = profile.pop("driver", "GTiff"), bands.shape[::-1]
    with rasterio.open(path, "w", driver, *shape, crs, transform, values.dtype, **profile) as raster:
        raster.write(bands)
        if (scale, offset) != (1, 0):
            raster.scales, raster.offsets = [scale], [offset]
        if unit:
            raster.units = [unit]
    return path


def paint(path, of_km, *, pixel=100, crs=UTM, dtype="float32", extent_km=(-6, -6, 26, 26), **profile):
    """A raster of a function of km east and north, in any CRS."""
    west, south, east, north = on_map(shapely.box(*extent_km)).to_crs(crs).total_bounds
    x, y = np.meshgrid(np.arange(west + pixel / 2, east, pixel), np.arange(north - pixel / 2, south, -pixel))
    utm = Transformer.from_crs(crs, UTM, always_xy=True).transform(x, y)
    values = np.broadcast_to(of_km((utm[0] - CORNER[0]) / 1000, (utm[1] - CORNER[1]) / 1000), x.shape)
    return write_raster(path, values.astype(dtype), west, north, pixel, crs, **profile)


def hills(east, north):
    return 300 + 60 * np.sin(east / 1.3) * np.cos(north / 0.9) + 40 * np.sin((east + north) / 2.1)


def patches(east, north):
    """NLCD codes: cropland with woods, towns and lakes."""
    pattern = np.sin(east * 0.9 + 1) * np.sin(north * 0.7) + 0.4 * np.sin(east * 2.3 + north)
    return np.select([pattern > 1.1, pattern > 0.4, pattern < -0.9], [11, 41, 22], 82)


def read_tif(content):
    with rasterio.MemoryFile(content) as file, file.open() as raster:
        return raster.read(1, masked=True), raster.transform, raster.crs.to_wkt()


def multiplier_at(routes, km):
    values, transform, crs = read_tif(routes.cost_surface_tif)
    column, row = ~transform @ tuple(moved(degrees(km), 4326, crs)[0])
    return values[int(row), int(column)]


def ground_km(line, crs):
    return GEOD.line_length(*moved(line.coords, crs, 4326).T) / 1000


def trunk(routes, site=0):
    """The line from a site to its cheapest load."""
    return routes.route(site, len(routes.sites) + routes.load_km[site].argmin())


def every_line(routes):
    sites, pairs = (
        np.flatnonzero(np.isfinite(routes.load_km.min(1))),
        np.argwhere(np.isfinite(routes.site_km)),
    )
    return [trunk(routes, site) for site in sites] + [routes.route(*pair) for pair in pairs]
