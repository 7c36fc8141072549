"""Routes over terrain: from the layers to a cost surface, which is widened until the lines have room."""

import math
import zlib
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, lon_lat, nearest, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.study.services import ServicesSection
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.routing.access import (
    AccessFinder,
    NodeAccess,
    cells_of,
    find_access_paths,
    find_node_access,
    report_access,
)
from pipeline.terrain.routing.drawing import PackedClasses, RouteDrawer
from pipeline.terrain.routing.least_cost import least_costs
from pipeline.terrain.routing.pooling import Lattice, lattice_size, with_pooling_points
from pipeline.terrain.routing.routes import Routes
from pipeline.terrain.routing.searches import Router
from pipeline.terrain.surface.areas import area_layer
from pipeline.terrain.surface.cost_surface import Surface, build_surface
from pipeline.terrain.surface.doubts import DOUBTS
from pipeline.terrain.surface.elevation import GAP_REMEDY
from pipeline.terrain.surface.extent import MARGINS, open_layers
from pipeline.terrain.surface.geotiffs import cost_surface_tif, relief_tif
from pipeline.terrain.surface.multipliers import SLOPE_NAMES
from pipeline.text import percent
from windcore.arrays import Floats, Ints
from windcore.models import RouteNeed
from windcore.parallel import on_all_cores

# Less of the ground than this is not worth a warning.
NOTABLE_SHARE = 0.01
BLOCKED_MULTIPLIER = 20


class _DeferredFeedback(Feedback):
    """Shows progress at once, but holds what is said of a grid until that grid is the final one."""

    def __init__(self, shown: Feedback) -> None:
        super().__init__()
        self.shown = shown
        self.step = shown.step  # type: ignore[method-assign]

    def release(self) -> None:
        for subject, text in self.notes:
            self.shown.note(subject, text)
        for message in self.warnings:
            self.shown.warn(message)


def overland_routes(
    section: TerrainSection,
    farms: Farms,
    loads: Places,
    given: Sites,
    *,
    crs: str,
    generate: bool,
    need: RouteNeed,
    services: ServicesSection,
    feedback: Feedback,
) -> Routes:
    all_pairs = need == "all_pairs"
    layers = open_layers(section, farms, loads, given, crs, feedback, spare_loads=all_pairs)
    grid, margins = layers.first_grid, iter(MARGINS[1:])
    while True:
        held = _DeferredFeedback(feedback)
        here = layers.over(grid, services, feedback, fetch=True)
        surface = build_surface(here, grid, held)
        finder = AccessFinder(surface)
        sites, nodes = _sites_and_access(finder, farms, loads, given, generate)
        router = Router(surface, nodes, len(farms))
        with feedback.step("Finding routes to the loads", len(router.load_groups)) as done:
            router.search_from_loads(done)
        others = grid.positions(layers.load_xy)
        tight, tempting = router.needs_more_room(others[~grid.holds(others)])
        if not tight:
            break
        layers = layers.with_points(grid.xy(tempting))
        wider = next((each for each in map(layers.wider_grid, margins) if each != grid), None)
        remedy = layers.obstacle_to(wider) if wider else ""
        if wider is None or remedy:
            held.warn(
                f"A better route may lie beyond the routing grid, which spans {grid.span_text()}."
                + (f" To let it grow, {remedy}." if remedy else "")
            )
            break
        grid = wider
    held.release()
    _report_surface(surface, farms, loads, feedback)
    with feedback.step("Finding routes", len(sites if all_pairs else farms)) as done:
        to_sites, to_loads, corners = router.price(need, done)
    if all_pairs and len(beyond := np.flatnonzero(~grid.holds(router.points[len(sites) :]))):
        feedback.warn(
            f"The routing grid does not reach {loads.named('load', beyond)}, so the plan and its bound leave "
            "that out. To try a far load, remove nearer ones, and see that the DEM covers it."
        )
    roads = None
    if surface.roads is not None:
        xy, owners = shapely.get_coordinates(shapely.simplify(surface.roads, 1.0), return_index=True)
        roads = grid.positions(xy).astype(np.float32), owners.astype(np.int32)
    drawer = RouteDrawer(
        crs=crs,
        grid=grid,
        xy=project(np.vstack([lon_lat(sites), lon_lat(loads)]), WGS84, crs),
        access_paths=tuple(path.vertices for path in router.paths),
        corners=corners,
        slope=PackedClasses.pack(surface.slope, SLOPE_NAMES),
        cover=PackedClasses.pack(surface.cover, surface.cover_names),
        avoid=shapely.GeometryCollection(list(surface.avoid)),
        roads=roads,
        dem_edge=surface.dem_edge(),
        ground=PackedClasses((), "<f4", zlib.compress(surface.ground.tobytes(), 1)),
        off_dem=PackedClasses((), "?", zlib.compress(surface.off_dem.tobytes(), 1)),
        exclusions=shapely.GeometryCollection(list(surface.exclusions)),
    )
    return Routes(
        crs=crs,
        sites=sites,
        site_km=to_sites[0],
        load_km=to_loads[0],
        site_length_km=to_sites[1] if all_pairs else None,
        load_length_km=to_loads[1] if all_pairs else None,
        areas=area_layer(surface.exclusions, surface.avoid, grid.crs, crs),
        cost_surface_tif=cost_surface_tif(surface),
        relief_tif=relief_tif(surface),
        drawing=drawer,
        cut_off=report_access(finder, nodes, farms, loads, sites, feedback),
        attribution=surface.attribution,
    )


def check_layers(
    section: TerrainSection,
    farms: Farms,
    loads: Places,
    sites: Sites,
    crs: str,
    services: ServicesSection,
    feedback: Feedback,
) -> None:
    layers = open_layers(section, farms, loads, sites, crs, feedback)
    here = layers.over(layers.first_grid, services, feedback, fetch=False)
    surface = build_surface(here, layers.first_grid, feedback)
    _report_surface(surface, farms, loads, feedback)
    finder, held = AccessFinder(surface), Feedback()
    cut_off = report_access(finder, find_node_access(finder, farms, loads, sites), farms, loads, sites, held)
    for message in held.warnings:
        further = message in cut_off.values() and layers.wider_grid(MARGINS[1]) != surface.grid
        feedback.warn(message + (" A plan first looks further afield for a way round." if further else ""))


def _sites_and_access(
    finder: AccessFinder, farms: Farms, loads: Places, given: Sites, generate: bool
) -> tuple[Sites, NodeAccess]:
    nodes = find_node_access(finder, farms, loads, given)
    if not generate or not (lattice := terrain_lattice(finder, nodes, len(farms))):
        return given, nodes
    sites = with_pooling_points(farms, loads, given, lattice)
    more = find_access_paths(finder, sites, nodes.served, len(given))
    return sites, replace(nodes, sites=nodes.sites + more)


def _report_surface(surface: Surface, farms: Farms, loads: Places, feedback: Feedback) -> None:
    """Note the grid, and warn of missing data within the box of the farms and their loads."""
    grid, system = surface.grid, CRS(surface.grid.crs).name
    feedback.note(
        "Routing",
        f"{grid.width:,} × {grid.height:,} cells of {grid.cell_m:g} m in "
        f"{'a local projection' if system == 'unknown' else system}, "
        f"{percent(np.isinf(surface.multiplier).mean())} of them closed to lines",
    )
    points = np.vstack([lon_lat(farms), lon_lat(loads)[nearest(lon_lat(farms), lon_lat(loads))[0]]])
    positions = grid.positions(project(points, WGS84, grid.crs))
    positions = positions[grid.holds(positions)].astype(int)
    (left, top), (right, bottom) = positions.min(axis=0), positions.max(axis=0) + 1
    between = np.s_[top:bottom, left:right]
    if (share := surface.off_dem[between].mean()) > NOTABLE_SHARE:
        feedback.warn(
            f"The DEM has no height for {percent(share)} of the ground between the farms and loads. No line "
            f"goes there. {GAP_REMEDY}"
        )
    shares = np.bincount(surface.doubt[between].ravel()) / surface.doubt[between].size
    for doubt, share in list(zip(DOUBTS, shares, strict=False))[1:]:
        if share > NOTABLE_SHARE:
            feedback.warn(
                f"{doubt.finding[0].upper()}{doubt.finding[1:]} for {percent(share)} of the ground between "
                f"the farms and loads, which is priced as {doubt.price}. {doubt.remedy}"
            )


def terrain_lattice(finder: AccessFinder, nodes: NodeAccess, farms: int) -> Lattice | None:
    """Open places from which a load can be reached, priced on a coarse surface. None if there are none."""
    grid, multiplier = finder.grid, finder.surface.multiplier
    farm_cells, load_cells = cells_of(nodes.sites[:farms]), cells_of(nodes.loads)
    linked = np.flatnonzero((farm_cells >= 0) & nodes.served[finder.regions.flat[farm_cells]])
    if not len(linked):
        return None
    farm_cells, load_cells = farm_cells[linked], load_cells[load_cells >= 0]

    step = math.ceil(math.sqrt(grid.height * grid.width / lattice_size(farms)))
    tops, lefts = np.arange(0, grid.height, step), np.arange(0, grid.width, step)
    strips = [
        np.nan_to_num(multiplier[top : top + step], posinf=BLOCKED_MULTIPLIER).mean(axis=0) for top in tops
    ]
    coarse = np.add.reduceat(strips, lefts, axis=1) / np.diff(lefts, append=grid.width)
    rows, columns = (tops + step // 2).clip(0, grid.height - 1), (lefts + step // 2).clip(0, grid.width - 1)
    cells = np.append(farm_cells, rows[:, None] * grid.width + columns)

    def coarsen(fine: Ints) -> Ints:
        return np.column_stack(np.divmod(fine, grid.width)) // step

    places = coarsen(cells)

    def costs_from(fine: Ints) -> Floats:
        starts = coarsen(fine)
        costs = least_costs(coarse, starts @ (len(lefts), 1))[tuple(places.T)]
        closest = starts[KDTree(starts).query(places)[1]] if len(starts) > 1 else starts
        return costs / _overstatement(places - closest)

    from_loads, *from_farms = on_all_cores(costs_from, [load_cells, *farm_cells[:, None]])
    usable = nodes.served[finder.regions.flat[cells]]
    usable[: len(linked)] &= [nodes.sites[farm].excluded_km is None for farm in linked]
    if not usable.any():
        return None
    return Lattice(grid.crs, grid.xy(grid.centres(cells)), usable, linked, np.array(from_farms), from_loads)


def _overstatement(offsets: Ints) -> Floats:
    """How many times longer than a straight line sixteen neighbours make each offset, on flat ground."""
    short, long = np.abs(offsets).min(axis=1), np.abs(offsets).max(axis=1).clip(1)
    knights = np.minimum(short, long - short)
    return (knights * 5**0.5 + (short - knights) * 2**0.5 + (long - short - knights)) / np.hypot(short, long)
