"""Seeded, synthetic routing work: one search beside the peers, and all the routes of a study."""

import csv
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from scipy.ndimage import zoom

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, lon_lat, project
from pipeline.stages import Stages
from pipeline.study.reader import read_study
from pipeline.terrain.routing.find import find_routes
from pipeline.terrain.routing.least_cost import least_costs
from pipeline.terrain.routing.paths import line_cost
from pipeline.terrain.routing.routes import Routes
from windcore.arrays import Floats, Ints
from windcore.models import RouteNeed

CRS = "EPSG:32613"
WEST, NORTH, CELL_M = 410_000, 4_600_000, 30


def make_surface(size: int, seed: int = 0) -> Ints:
    """Slope × land cover × road access on `size` × `size` cells, in whole hundredths for pyorps."""
    random = np.random.default_rng(seed)
    slope = np.array([1, 1.4, 1.75])[np.digitize(_noise(random, size, (8, 60)), [0, 0.8])]
    cover = np.array([1, 1.2, 2.25, 10])[np.digitize(_noise(random, size, (20, 150)), [0.2, 0.5, 2])]
    roads = 1 + 0.25 * np.minimum(np.abs(_noise(random, size, (200,))), 1)
    return np.rint(100 * slope * cover * roads).astype(np.uint16)


def search_windcore(surface: Ints, *, knights: bool = True) -> float:
    """The least cost from the top left cell to the bottom right one, which takes nearly the whole surface."""
    return float(least_costs(surface.astype(np.float32), np.array([0]), knights=knights)[-1, -1])


def search_scikit_image(surface: Ints) -> float:
    """With eight neighbours, so its cost is that of ``search_windcore(surface, knights=False)``."""
    from skimage.graph import MCP_Geometric

    corner = (len(surface) - 1,) * 2
    return float(MCP_Geometric(surface.astype(float)).find_costs([(0, 0)], [corner])[0][corner])


def search_pyorps(surface: Ints, method: str = "fused") -> float:
    """With sixteen neighbours, on all cores where the method can use them.

    pyorps prices a diagonal by four cells rather than two, so its cost differs by a few tenths of a percent.
    """
    from pyorps.utils import _delta_stepping, _delta_stepping_fused, _dijkstra
    from pyorps.utils.neighborhood import get_neighborhood_steps

    searches: dict[str, Callable[..., Ints]] = {
        "dijkstra": _dijkstra.dijkstra_2d_cython,
        "delta-stepping": partial(_delta_stepping.delta_stepping_2d_persistent, delta=100),
        "fused": partial(_delta_stepping_fused.delta_stepping_2d_fused, delta=100),
    }
    steps = get_neighborhood_steps(2)
    path = searches[method](surface, steps, 0, surface.size - 1)
    return float(_dijkstra.price_route_cython(surface, steps, np.array(path, dtype=np.uint32)))


def write_study(folder: Path, size: int, seed: int = 0, farms: int = 24) -> Path:
    """A study with every kind of terrain layer, whose routing grid is about `size` × `size` cells of 30 m."""
    random, span = np.random.default_rng(seed), size * CELL_M
    folder.mkdir(parents=True, exist_ok=True)

    def scatter(count: int) -> Floats:
        return random.uniform(0.03, 0.97, (count, 2)) * (span, -span) + (WEST, NORTH)

    heights = 1500 + 8 * _noise(random, size, (15,)) + 90 * _noise(random, size, (150,))
    _write_raster(folder / "dem.tif", heights)
    codes = np.array([82, 71, 90, 42, 22, 11], dtype=np.uint8)
    _write_raster(
        folder / "cover.tif", codes[np.digitize(_noise(random, size, (20, 250)), [-0.6, 0.3, 0.4, 1.5, 2])]
    )

    points = scatter(farms + 1)
    points[1:5] = np.array([(0.1, 0.1), (0.9, 0.12), (0.12, 0.9), (0.9, 0.9)]) * (span, -span) + (WEST, NORTH)
    walks = scatter(400)[:, None] + random.normal(0, span / 300, (400, 60, 2)).cumsum(axis=1)
    blobs = shapely.buffer(shapely.points(scatter(120)), random.uniform(0.005, 0.03, 120) * span)
    blobs = blobs[~shapely.dwithin(blobs, shapely.multipoints(points), 10 * CELL_M)]
    for name, shapes in {
        "roads": shapely.linestrings(walks),
        "parks": blobs[::2],
        "reserves": blobs[1::2],
    }.items():
        gpd.GeoSeries(shapes, crs=CRS).to_file(folder / f"{name}.gpkg")
    load, *places = project(points, CRS, WGS84).tolist()
    with (folder / "farms.csv").open("w", newline="", encoding="utf-8") as file:
        rows = [(f"F{number}", *place, random.integers(50, 400)) for number, place in enumerate(places)]
        csv.writer(file).writerows([("id", "lon", "lat", "capacity_mw"), *rows])
    (folder / "study.toml").write_text(
        f'name = "Synthetic routing benchmark"\ncrs = "{CRS}"\n[farms]\npath = "farms.csv"\n'
        f"[load]\nlon = {load[0]}\nlat = {load[1]}\n"
        '[terrain]\ndem = "dem.tif"\nland_cover = "cover.tif"\nland_cover_scheme = "nlcd"\n'
        'roads = "roads.gpkg"\n'
        f'exclusions = "parks.gpkg"\navoid = "reserves.gpkg"\ncell_size_m = {CELL_M}\n'
        '[wind]\npower = "not needed for routes.csv"\n',
        encoding="utf-8",
    )
    return folder / "study.toml"


def route_study(path: Path, need: RouteNeed = "farms_to_near_sites", *, generate: bool = True) -> Routes:
    """All routes of a study, from its files, without the cache."""
    study, feedback = read_study(path), Feedback()
    at = Stages(feedback).points(study)
    return find_routes(
        study.terrain,
        at.farms,
        at.loads,
        at.sites,
        crs=at.crs,
        generate=generate,
        need=need,
        feedback=feedback,
    )


def route_tree(path: Path) -> list[int]:
    """Every pair that a tree could use. Gives how many sites there are, and how many pairs have no route."""
    routes = route_study(path, "all_pairs")
    return [len(routes.sites), int(np.isinf(routes.site_km).sum() + np.isinf(routes.load_km).sum())]


def worst_excess(path: Path, routes: Routes, farms: int = 3, seed: int = 0) -> float:
    """By what share the worst of a sample of lines exceeds the exact least cost between its cells.

    The sample is every trunk, and every collector of a few farms, against unpruned searches of the exported
    surface, on whose cells the lines are priced here.
    The share is negative where straightening gains on every line, and infinite if a collector that
    is cheaper than its farm's direct line was pruned.
    """
    with rasterio.MemoryFile(routes.cost_surface_tif) as file, file.open() as raster:
        multiplier, to_cells, crs = (
            raster.read(1, masked=True).filled(np.inf),
            ~raster.transform,
            raster.crs.to_wkt(),
        )
        km = raster.res[0] / 1000
    loads = Stages(Feedback()).points(read_study(path)).loads
    columns, rows = to_cells @ tuple(
        project(np.vstack([lon_lat(routes.sites), lon_lat(loads)]), WGS84, crs).T
    )
    sites, load_cells = np.split(
        rows.astype(int) * multiplier.shape[1] + columns.astype(int), [len(routes.sites)]
    )
    # A line may start and end anywhere in its cells, where the exact search starts and ends in their middles.
    ends_km = km * 2**0.5 * multiplier.flat[sites]

    def on_cells_km(start: int, end: int) -> float:
        xy = project(shapely.get_coordinates(routes.route(start, end).geometry), routes.crs, crs)
        corners = np.column_stack(to_cells @ tuple(xy.T))
        return km * sum(line_cost(ground, a[0], a[1], b[0], b[1], np.inf) for a, b in pairwise(corners))

    ground = np.nan_to_num(multiplier, posinf=1)  # rounding can move a line over the corner of a closed cell
    trunks = [on_cells_km(site, len(sites) + load) for site, load in enumerate(routes.load_km.argmin(1))]
    pairs = [(trunks - ends_km, km * least_costs(multiplier, load_cells).flat[sites])]
    for farm in np.random.default_rng(seed).permutation(len(routes.site_km))[:farms]:
        exact, priced = (
            km * least_costs(multiplier, sites[[farm]]).flat[sites],
            np.isfinite(routes.site_km[farm]),
        )
        collectors = [on_cells_km(farm, site) if known else np.inf for site, known in enumerate(priced)]
        needed = priced | (exact <= routes.load_km.min(1)[farm])
        pairs.append(((collectors - ends_km)[needed], exact[needed]))
    found, least = np.concatenate(pairs, axis=1)
    compared = (least > 0) & np.isfinite(least)
    return float((found[compared] / least[compared]).max() - 1)


def _noise(random: np.random.Generator, size: int, grains: tuple[int, ...]) -> Floats:
    """Smooth noise of unit spread, with features of about each number of cells."""
    total = np.zeros((size, size), dtype=np.float32)
    for grain in grains:
        knots = random.standard_normal((size // grain + 2,) * 2, dtype=np.float32)
        total += zoom(knots, grain, order=1)[:size, :size]
    return total / total.std()


def _write_raster(path: Path, values: np.ndarray) -> None:
    transform = rasterio.Affine(CELL_M, 0, WEST, 0, -CELL_M, NORTH)
    with rasterio.open(
        path, "w", "GTiff", *values.shape, 1, CRS, transform, values.dtype, tiled=True
    ) as raster:
        raster.write(values, 1)
