"""Routes over terrain: from the layers to a cost surface, which is widened until the lines have room."""

from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, lon_lat, nearest, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.inputs.places.taps import with_taps
from pipeline.study.services import ServicesSection
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.routing.access import (
    AccessFinder,
    NodeAccess,
    find_access_paths,
    find_node_access,
    report_access,
)
from pipeline.terrain.routing.crossings import with_crossings
from pipeline.terrain.routing.drawing import Corners, RouteDrawer
from pipeline.terrain.routing.pooling import with_junctions
from pipeline.terrain.routing.pricing import Pricer
from pipeline.terrain.routing.routes import Routes
from pipeline.terrain.routing.searches import Router
from pipeline.terrain.routing.survey import Runs, Survey
from pipeline.terrain.routing.terrain_lattice import terrain_lattice
from pipeline.terrain.surface.areas import area_layer
from pipeline.terrain.surface.cost_surface import Surface, build_surface
from pipeline.terrain.surface.doubts import DOUBTS
from pipeline.terrain.surface.elevation import GAP_REMEDY
from pipeline.terrain.surface.extent import MARGINS, open_layers
from pipeline.terrain.surface.geotiffs import cost_surface_tif, relief_tif
from pipeline.terrain.surface.multipliers import SLOPE_NAMES
from pipeline.terrain.surface.read_sheets import read_sheets
from pipeline.text import percent
from windcore.arrays import Floats
from windcore.models import RouteNeed

# Less of the ground than this is not worth a warning.
NOTABLE_SHARE = 0.01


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
    layers = open_layers(
        section, farms, with_taps(loads, lon_lat(given)), given, crs, feedback, spare_loads=all_pairs
    )
    grid, margins = layers.first_grid, iter(MARGINS[1:])
    while True:
        held = _DeferredFeedback(feedback)
        here = layers.over(grid, services, feedback, fetch=True)
        surface = build_surface(here, grid, held)
        pricer = Pricer(surface, read_sheets(here, grid))
        survey = _survey(surface, pricer)
        surface = replace(surface, factors={})  # they are large, and the survey has them packed
        finder = AccessFinder(surface)
        searched = with_crossings(surface.multiplier, pricer.crossings)
        sites, nodes = _sites_and_access(finder, searched, farms, loads, given, generate, need)
        router = Router(surface, searched, pricer, nodes, len(farms))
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
    drawer = _drawer(
        router, survey, corners, project(np.vstack([lon_lat(sites), lon_lat(loads)]), WGS84, crs), crs
    )
    return Routes(
        crs=crs,
        sites=sites,
        site_km=to_sites[0],
        load_km=to_loads[0],
        site_length_km=to_sites[1] if all_pairs else None,
        load_length_km=to_loads[1] if all_pairs else None,
        areas=area_layer(surface.exclusions, surface.avoid, grid.crs, crs),
        cost_surface_tif=cost_surface_tif(searched, grid),
        relief_tif=relief_tif(surface),
        drawing=drawer,
        cut_off=report_access(finder, nodes, farms, loads, sites, feedback),
        attribution=surface.attribution,
    )


def _survey(surface: Surface, pricer: Pricer) -> Survey:
    return Survey(
        grid=surface.grid,
        sheets=pricer.sheets,
        factors={name: Runs.of(factor) for name, factor in surface.factors.items()},
        slope=None if surface.slope is None else Runs.of(surface.slope),
        cover=None if surface.cover is None else Runs.of(surface.cover),
        slope_names=SLOPE_NAMES,
        cover_names=surface.cover_names,
        doubt=Runs.of(surface.doubt),
        doubts=tuple((doubt.ground, doubt.remedy) for doubt in DOUBTS),
        crossings=pricer.crossings.segments if surface.crossings else None,
    )


def _drawer(router: Router, survey: Survey, corners: dict[int, Corners], xy: Floats, crs: str) -> RouteDrawer:
    surface, grid, roads = router.surface, router.surface.grid, None
    if surface.roads is not None:
        vertices, owners = shapely.get_coordinates(shapely.simplify(surface.roads, 1.0), return_index=True)
        roads = grid.positions(vertices).astype(np.float32), owners.astype(np.int32)
    return RouteDrawer(
        crs=crs,
        grid=grid,
        xy=xy,
        access_paths=tuple(path.vertices for path in router.paths),
        corners=corners,
        survey=survey,
        avoid=shapely.GeometryCollection(list(surface.avoid)),
        roads=roads,
        dem_edge=surface.dem_edge(),
        off_dem=Runs.of(surface.off_dem),
        exclusions=shapely.GeometryCollection(list(surface.exclusions)),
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
    layers = open_layers(section, farms, with_taps(loads, lon_lat(sites)), sites, crs, feedback)
    here = layers.over(layers.first_grid, services, feedback, fetch=False)
    surface = build_surface(here, layers.first_grid, feedback)
    _report_surface(surface, farms, loads, feedback)
    finder, held = AccessFinder(surface), Feedback()
    cut_off = report_access(finder, find_node_access(finder, farms, loads, sites), farms, loads, sites, held)
    for message in held.warnings:
        further = message in cut_off.values() and layers.wider_grid(MARGINS[1]) != surface.grid
        feedback.warn(message + (" A plan first looks further afield for a way round." if further else ""))


def _sites_and_access(
    finder: AccessFinder,
    searched: Floats,
    farms: Farms,
    loads: Places,
    given: Sites,
    generate: bool,
    need: RouteNeed,
) -> tuple[Sites, NodeAccess]:
    nodes = find_node_access(finder, farms, loads, given)
    if not generate or not (
        lattice := terrain_lattice(finder, searched, nodes, len(farms), for_tree=need == "all_pairs")
    ):
        return given, nodes
    sites = with_junctions(farms, loads, given, lattice, need)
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
