"""From the terrain layers and the points of a study to every line that could be built."""

from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.study.services import PUBLIC, ServicesSection
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.routing.lattice import FlatLattice
from pipeline.terrain.routing.pooling import with_junctions
from pipeline.terrain.routing.routes import Routes, geodesic_routes
from windcore.models import RouteNeed


def find_routes(
    section: TerrainSection,
    farms: Farms,
    loads: Places,
    sites: Sites,
    *,
    crs: str,
    generate: bool,
    need: RouteNeed,
    feedback: Feedback,
    services: ServicesSection = PUBLIC,
) -> Routes:
    """Price the cheapest lines between the sites and loads that a model will `need`.

    `generate` adds proposed junctions to the sites. `crs` is that of the result, in which lines are drawn.
    Raises InputError if a layer cannot be used, or a farm or every load lies off the DEM.
    """
    if section.has_layers:
        from pipeline.terrain.routing.overland import overland_routes

        return overland_routes(
            section,
            farms,
            loads,
            sites,
            crs=crs,
            generate=generate,
            need=need,
            services=services,
            feedback=feedback,
        )
    check_terrain(section, farms, loads, sites, crs=crs, feedback=feedback)
    if generate:
        sites = with_junctions(farms, loads, sites, FlatLattice(farms, loads), need)
    return geodesic_routes(farms, loads, sites, crs, need)


def check_terrain(
    section: TerrainSection,
    farms: Farms,
    loads: Places,
    sites: Sites,
    *,
    crs: str,
    feedback: Feedback,
    services: ServicesSection = PUBLIC,
) -> None:
    """Read and check every layer, and note what was understood. Search and download nothing."""
    if section.has_layers:
        from pipeline.terrain.routing.overland import check_layers

        check_layers(section, farms, loads, sites, crs, services, feedback)
    else:
        feedback.note(
            "Terrain", "no layers: lines are geodesics on the WGS84 ellipsoid, and ignore seas and mountains"
        )
