"""Opens the rasters of a study, and chooses the grids on which to route it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, distance_km, lon_lat, nearest, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.limits import MAX_CELLS
from pipeline.services import copernicus, worldcover
from pipeline.services.downloads import USE_A_FILE, can_download_roads, terrain_files
from pipeline.study.services import ServicesSection
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.surface.cost_raster import CostRaster, open_cost_raster
from pipeline.terrain.surface.elevation import Elevation, open_elevation, refuse_off_dem
from pipeline.terrain.surface.grid import Bounds, Grid, extent_around, grid_over, routing_crs, usual_cell_m
from pipeline.terrain.surface.land_cover import LandCover, open_land_cover
from pipeline.terrain.surface.roads import within_reach
from windcore.arrays import Floats

# The room left for detours, as a share of the study's span. Each is tried only if the one before seems tight.
MARGINS = (0.2, 0.6, 1.5, 4.0)
WIDENED_CELLS = 50_000_000
# Where the cell is Windcore's choice, it grows once a wider grid has this many times the usual cells.
WIDENED_EFFORT = 4
# However coarse the rasters, the outlines of areas deserve cells this fine.
AREA_DETAIL_M = 100.0
# A load is on the first grid if it is at most this many times as far from a farm as the nearest.
RIVAL_LOADS = 1.3
# Corridors to prefer raise that ratio, up to this.
FARTHEST_RIVALS = 4.0
SPARE_LOADS = 8
# A wider grid takes in no load that is farther than this from every farm.
FARTHEST_LOAD_KM = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class Layers:
    """The rasters of a study, opened, and where it lies in the CRS of its grids.

    `xy` are the points that a grid leaves room around, and `extra_xy` those that it must merely hold.
    `load_xy` are the loads that a line could reach.
    """

    section: TerrainSection
    dem: Elevation | None
    land_cover: LandCover | None
    cost: CostRaster | None
    first_grid: Grid
    farms: int
    xy: Floats
    extra_xy: Floats
    load_xy: Floats
    dem_bounds: Bounds | None

    def with_points(self, xy: Floats) -> "Layers":
        return replace(self, extra_xy=np.vstack([self.extra_xy, xy]))

    def over(self, grid: Grid, services: ServicesSection, feedback: Feedback, *, fetch: bool) -> "Layers":
        """The same with the study's downloads for this grid. Without `fetch`, only those that are kept."""
        if not self.section.has_downloads:
            return self
        points = project(self.xy, grid.crs, WGS84)
        boxes = grid.box_in_degrees(), within_reach(grid, self.section).box_in_degrees()
        section = terrain_files(self.section, services, *boxes, grid.cell_m, points, feedback, fetch=fetch)
        dem, cover, centre = self.dem, self.land_cover, tuple(points[0].tolist())
        if section.dem and not dem:
            dem = open_elevation(section, centre, Feedback())
        if section.land_cover and not cover:
            cover = open_land_cover(section, centre, Feedback())
        return replace(self, section=section, dem=dem, land_cover=cover)

    def wider_grid(self, margin: float) -> Grid:
        wide = extent_around(self.xy, margin, self.dem_bounds)
        held = extent_around(np.vstack([self.xy, self.extra_xy]), MARGINS[0], self.dem_bounds)
        extent = (*np.minimum(wide, held)[:2].tolist(), *np.maximum(wide, held)[2:].tolist())
        cell_m = self.first_grid.cell_m
        if self.section.cell_size_m is None:
            cell_m = usual_cell_m(extent, cell_m, self.farms, WIDENED_EFFORT)
        return grid_over(self.first_grid.crs, extent, cell_m)

    def obstacle_to(self, grid: Grid) -> str:
        """What the user must change before this wider grid can be used. Empty where it can."""
        first = self.first_grid.height * self.first_grid.width
        if grid.height * grid.width > min(MAX_CELLS, max(3 * first, WIDENED_CELLS)):
            return "give a larger terrain.cell_size_m"
        road_box = within_reach(grid, self.section).box_in_degrees()
        if isinstance(self.section.roads, str) and not can_download_roads(road_box):
            return USE_A_FILE
        return ""


def open_layers(
    section: TerrainSection,
    farms: Farms,
    loads: Places,
    sites: Sites,
    crs: str,
    feedback: Feedback,
    *,
    spare_loads: bool = False,
) -> Layers:
    """Read the rasters' headers and choose the first grid, before any memory is set aside for cells.

    `spare_loads` takes in further loads, for a model in which the nearest may be full or dear.
    """
    centre = float(farms.lon[0]), float(farms.lat[0])
    dem, land_cover, pixels_m = None, None, []
    if section.dem == "copernicus":
        pixels_m.append(copernicus.PIXEL_M)
    elif section.dem or section.slope:
        dem = open_elevation(section, centre, feedback)
    if section.land_cover == "worldcover":
        pixels_m.append(worldcover.PIXEL_M)
    elif section.land_cover:
        land_cover = open_land_cover(section, centre, feedback)
    cost = open_cost_raster(section, centre, feedback) if section.cost else None
    farm_points, site_points, load_points = lon_lat(farms), lon_lat(sites), lon_lat(loads)
    if dem:
        _check_cover(dem, farms, loads, feedback)
        site_points, load_points = site_points[dem.covers(site_points)], load_points[dem.covers(load_points)]
    cheapest = min((getattr(layer, "multiplier", 1.0) for layer in section.prefer), default=1.0)
    from_farms_km = nearest(load_points, farm_points)[1]
    spare = np.argsort(from_farms_km, kind="stable")[: SPARE_LOADS if spare_loads else 0]
    spare_points = load_points[spare[from_farms_km[spare] < FARTHEST_LOAD_KM]]
    nearest_points = load_points[nearest(site_points, load_points)[0]]
    points = np.vstack(
        [site_points, _rival_loads(farm_points, load_points, cheapest), spare_points, nearest_points]
    )
    frame = routing_crs(points, crs)
    xy, dem_bounds = project(points, WGS84, frame), dem.bounds(frame) if dem else None
    # By Snell's law, a corridor farther off than this share of a line's length is not worth the detour.
    extent = extent_around(xy, max(MARGINS[0], math.sqrt((1 - cheapest) / (1 + cheapest)) / 2), dem_bounds)
    finest_m = min(pixels_m + [layer.pixel_m for layer in (dem, land_cover, cost) if layer], default=0.0)
    if section.has_shapes:
        finest_m = min(finest_m, AREA_DETAIL_M)
    grid = grid_over(frame, extent, section.cell_size_m or usual_cell_m(extent, finest_m, len(farms)))
    grid.check_cell()
    return Layers(
        section=section,
        dem=dem,
        land_cover=land_cover,
        cost=cost,
        first_grid=grid,
        farms=len(farms),
        xy=xy,
        extra_xy=xy[:0],
        load_xy=project(load_points, WGS84, frame)[from_farms_km < FARTHEST_LOAD_KM],
        dem_bounds=dem_bounds,
    )


def _check_cover(dem: Elevation, farms: Farms, loads: Places, feedback: Feedback) -> None:
    refuse_off_dem("farm", farms, ~dem.covers(lon_lat(farms)), dem.extent_text())
    covered = dem.covers(lon_lat(loads))
    if not covered.any():
        refuse_off_dem("load", loads, ~covered, dem.extent_text())
    if len(missed := np.setdiff1d(nearest(lon_lat(farms), lon_lat(loads))[0], np.flatnonzero(covered))):
        feedback.warn(
            f"The DEM does not reach {loads.named('load', missed)}, which some farms have nearest. "
            "Lines go to the other loads."
        )


def _rival_loads(farms: Floats, loads: Floats, cheapest: float) -> Floats:
    """`cheapest` is the least multiplier of a corridor to prefer."""
    ratio = min(max(RIVAL_LOADS, 1 / cheapest), FARTHEST_RIVALS)
    _, nearest_km = nearest(farms, loads)
    _, from_farms_km = nearest(loads, farms)
    loads = loads[from_farms_km <= ratio * nearest_km.max()]
    return loads[(distance_km(farms[:, None], loads) <= ratio * nearest_km[:, None]).any(axis=0)]
