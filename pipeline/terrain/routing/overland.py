"""Routes over terrain: layers -> surface -> gates -> searches -> lines."""

from dataclasses import replace

import numpy as np
from pyproj import CRS

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, lon_lat, nearest, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.routing.access import Gates
from pipeline.terrain.routing.drawing import keep_for_drawing
from pipeline.terrain.routing.lattice import terrain_lattice
from pipeline.terrain.routing.pooling import with_pooling_points
from pipeline.terrain.routing.routes import Routes
from pipeline.terrain.routing.searches import needs_more_room, search_network
from pipeline.terrain.routing.terminals import Terminals, find_gates, find_terminals, report_terminals
from pipeline.terrain.surface.areas import area_layer
from pipeline.terrain.surface.cost_surface import Surface, build_surface
from pipeline.terrain.surface.extent import MARGINS, open_layers
from pipeline.terrain.surface.geotiffs import cost_surface_tif, relief_tif
from pipeline.text import percent

# Less of the ground than this is not worth a warning.
NOTABLE_SHARE = 0.01


class _Held(Feedback):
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
    prune: bool,
    feedback: Feedback,
) -> Routes:
    layers = open_layers(section, farms, loads, given, crs, feedback)
    grid, margins = layers.first_grid, iter(MARGINS[1:])
    while True:
        held = _Held(feedback)
        surface = build_surface(section, grid, layers.dem, layers.land_cover, held)
        gates = Gates(surface)
        sites, terminals = _sites_and_terminals(gates, farms, loads, given, generate)
        network = search_network(surface, terminals, len(farms), prune, held)
        others = grid.positions(layers.load_xy)
        tight, tempting = needs_more_room(surface, terminals, network, others[~grid.holds(others)])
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
    site_xy, load_xy = (project(lon_lat(places), WGS84, crs) for places in (sites, loads))
    return Routes(
        crs=crs,
        sites=sites,
        collector_km=np.array([fan.weighted_km for fan in network.collectors]),
        trunk_km=network.trunk_km,
        trunk_load=network.trunk_load,
        areas=area_layer(surface.exclusions, surface.avoid, grid.crs, crs),
        cost_surface_tif=cost_surface_tif(surface),
        relief_tif=relief_tif(surface),
        drawing=keep_for_drawing(surface, terminals, network, crs, site_xy, load_xy),
        cut_off=report_terminals(gates, terminals, farms, loads, sites, feedback),
        attribution=surface.attribution,
    )


def check_layers(
    section: TerrainSection, farms: Farms, loads: Places, sites: Sites, crs: str, feedback: Feedback
) -> None:
    layers = open_layers(section, farms, loads, sites, crs, feedback)
    surface = build_surface(section, layers.first_grid, layers.dem, layers.land_cover, feedback)
    _report_surface(surface, farms, loads, feedback)
    gates, held = Gates(surface), Feedback()
    cut_off = report_terminals(gates, find_terminals(gates, farms, loads, sites), farms, loads, sites, held)
    for message in held.warnings:
        further = message in cut_off.values() and layers.wider_grid(MARGINS[1]) != surface.grid
        feedback.warn(message + (" A plan first looks further afield for a way round." if further else ""))


def _sites_and_terminals(
    gates: Gates, farms: Farms, loads: Places, given: Sites, generate: bool
) -> tuple[Sites, Terminals]:
    terminals = find_terminals(gates, farms, loads, given)
    if not generate or not (lattice := terrain_lattice(gates, terminals, len(farms))):
        return given, terminals
    sites = with_pooling_points(farms, loads, given, lattice)
    more = find_gates(gates, sites, terminals.served, len(given))
    return sites, replace(terminals, sites=terminals.sites + more)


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
            "goes there. Add tiles to terrain.dem if one should."
        )
    if (share := surface.at_zero[between].mean()) > NOTABLE_SHARE:
        feedback.warn(
            f"The DEM is flat at height 0 for {percent(share)} of the ground between the farms and loads, "
            "which is priced as level land. If it is sea, give terrain.land_cover or terrain.avoid for it. "
            "If 0 means no data, declare that in the file."
        )
    if surface.cover is None:
        return
    if (share := ((surface.cover == 0) & ~surface.off_dem)[between].mean()) > NOTABLE_SHARE:
        feedback.warn(
            f"The land cover is unknown for {percent(share)} of the ground between the farms and loads, "
            "which is priced as the dearest land. Check terrain.land_cover and its scheme."
        )
