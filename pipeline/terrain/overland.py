"""Routes over terrain: layers -> surface -> gates -> searches -> lines."""

from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from pipeline.feedback import Feedback
from pipeline.inputs.places import Farms, Places, Sites
from pipeline.limits import MAX_CELLS
from pipeline.study.terrain import TerrainSection
from pipeline.terrain import grid as grids
from pipeline.terrain.areas import area_layer
from pipeline.terrain.earth import WGS84, distance_km, lon_lat, nearest, project
from pipeline.terrain.elevation import Elevation, open_elevation
from pipeline.terrain.gates import Gates
from pipeline.terrain.geotiffs import cost_surface_tif, relief_tif
from pipeline.terrain.grid import Grid
from pipeline.terrain.land_cover import LandCover, open_land_cover
from pipeline.terrain.lattice import terrain_lattice
from pipeline.terrain.network import needs_more_room, search_network
from pipeline.terrain.pooling import with_pooling_points
from pipeline.terrain.routes import Routes
from pipeline.terrain.surface import Surface, build_surface
from pipeline.terrain.survey import keep_for_drawing
from pipeline.terrain.terminals import Terminals, find_gates, find_terminals, refuse_off_dem, report_terminals
from pipeline.terrain.words import named, percent
from windcore.arrays import Floats

# The room left for detours, as a share of the study's span. Each is tried only if the one before seems tight.
MARGINS = (0.2, 0.6, 1.5, 4.0)
WIDENED_CELLS = 50_000_000
# However coarse the rasters, the outlines of areas deserve cells this fine.
AREA_DETAIL_M = 100.0
# A load is sure of a place on the grid if it is at most this many times as far from a farm as the nearest.
RIVAL_LOADS = 1.3


@dataclass(frozen=True, eq=False)
class Layers:
    """The rasters of a study, opened, and the grids on which to try it, each wider than the last.

    `capped` says that a still wider one would have too many cells.
    """

    dem: Elevation | None
    land_cover: LandCover | None
    grids: list[Grid]
    capped: bool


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
    known = layers.dem.covers(lon_lat(loads)) if layers.dem else np.ones(len(loads), dtype=bool)
    for grid in layers.grids:
        held = _Held(feedback)
        surface = build_surface(section, grid, layers.dem, layers.land_cover, held)
        gates = Gates(surface)
        sites, terminals = _sites_and_terminals(gates, farms, loads, given, generate)
        network = search_network(surface, terminals, len(farms), prune, held)
        positions = np.array([gate.way[0] for gate in terminals.loads])
        if not needs_more_room(surface, terminals, network, positions[known & ~grid.holds(positions)]):
            break
    else:
        if layers.capped:
            held.warn(
                "A better route may lie beyond the routing grid, which has too many cells to grow. A larger "
                "terrain.cell_size_m lets it."
            )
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
        relief_tif=relief_tif(surface, crs),
        drawing=keep_for_drawing(surface, terminals, network, crs, site_xy, load_xy),
        cut_off=report_terminals(gates, terminals, farms, loads, sites, feedback),
        attribution=surface.attribution,
    )


def check_layers(
    section: TerrainSection, farms: Farms, loads: Places, sites: Sites, crs: str, feedback: Feedback
) -> None:
    layers = open_layers(section, farms, loads, sites, crs, feedback)
    surface = build_surface(section, layers.grids[0], layers.dem, layers.land_cover, feedback)
    _report_surface(surface, farms, loads, feedback)
    gates, held = Gates(surface), Feedback()
    cut_off = report_terminals(gates, find_terminals(gates, farms, loads, sites), farms, loads, sites, held)
    for message in held.warnings:
        wider = len(layers.grids) > 1 and message in cut_off.values()
        feedback.warn(message + " A plan first looks further afield for a way round." * wider)


def open_layers(
    section: TerrainSection, farms: Farms, loads: Places, sites: Sites, crs: str, feedback: Feedback
) -> Layers:
    """Read the rasters' headers and choose the grids, before any memory is set aside for cells."""
    centre = float(farms.lon[0]), float(farms.lat[0])
    dem = open_elevation(section, centre, feedback) if section.dem else None
    land_cover = open_land_cover(section, centre, feedback) if section.land_cover else None
    site_points, load_points = lon_lat(sites), lon_lat(loads)
    if dem:
        refuse_off_dem("farm", farms, ~dem.covers(lon_lat(farms)))
        covered = dem.covers(load_points)
        if not covered.any():
            refuse_off_dem("load", loads, ~covered)
        if len(missed := np.setdiff1d(nearest(lon_lat(farms), load_points)[0], np.flatnonzero(covered))):
            feedback.warn(
                f"The DEM does not reach {named('load', loads, missed)}, which some farms have nearest. "
                "Lines go to the other loads."
            )
        site_points, load_points = site_points[dem.covers(site_points)], load_points[covered]
    points = np.vstack(
        [
            site_points,
            _rival_loads(lon_lat(farms), load_points),
            load_points[nearest(site_points, load_points)[0]],
        ]
    )
    frame = grids.routing_crs(points, crs)
    xy, data = project(points, WGS84, frame), dem.bounds(frame) if dem else None
    extents = [grids.extent_around(xy, margin, data) for margin in MARGINS]
    finest_m = min((layer.pixel_m for layer in (dem, land_cover) if layer), default=0.0)
    if section.exclusions or section.avoid:
        finest_m = min(finest_m, AREA_DETAIL_M)
    cell_m = section.cell_size_m or grids.usual_cell_m(extents[0], finest_m, len(farms))
    first, *wider = dict.fromkeys(grids.grid_over(frame, extent, cell_m) for extent in extents)
    grids.check_size(first)
    most = min(MAX_CELLS, max(3 * first.height * first.width, WIDENED_CELLS))
    fitting = [grid for grid in wider if grid.height * grid.width <= most]
    return Layers(dem, land_cover, [first, *fitting], len(fitting) < len(wider))


def _sites_and_terminals(
    gates: Gates, farms: Farms, loads: Places, given: Sites, generate: bool
) -> tuple[Sites, Terminals]:
    terminals = find_terminals(gates, farms, loads, given)
    if not generate or not (lattice := terrain_lattice(gates, terminals, len(farms))):
        return given, terminals
    sites = with_pooling_points(farms, loads, given, lattice)
    more = find_gates(gates, sites, terminals.served, len(given))
    return sites, replace(terminals, sites=terminals.sites + more)


def _rival_loads(farms: Floats, loads: Floats) -> Floats:
    _, nearest_km = nearest(farms, loads)
    _, from_farms_km = nearest(loads, farms)
    loads = loads[from_farms_km <= RIVAL_LOADS * nearest_km.max()]
    return loads[(distance_km(farms[:, None], loads) <= RIVAL_LOADS * nearest_km[:, None]).any(axis=0)]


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
    if (share := surface.off_dem[between].mean()) > 0.01:
        feedback.warn(
            f"The DEM has no height for {percent(share)} of the ground between the farms and loads. No line "
            "goes there. Add tiles to terrain.dem if one should."
        )
    if (
        surface.cover is not None
        and (share := ((surface.cover == 0) & ~surface.off_dem)[between].mean()) > 0.01
    ):
        feedback.warn(
            f"The land cover is unknown for {percent(share)} of the ground between the farms and loads, "
            "which is priced as the dearest land. Check terrain.land_cover and its scheme."
        )
