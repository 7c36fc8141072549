"""From the terrain layers and the points of a study to every line that could be built."""

from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.routing.geodesics import geodesic_routes
from pipeline.terrain.routing.pooling import flat_lattice, with_pooling_points
from pipeline.terrain.routing.routes import Routes


def find_routes(
    section: TerrainSection,
    farms: Farms,
    loads: Places,
    sites: Sites,
    *,
    crs: str,
    generate: bool,
    prune: bool,
    feedback: Feedback,
) -> Routes:
    """Price the cheapest line from each farm to each site, and from each site to a load.

    `generate` adds pooling points to the sites. `prune` lets a search over terrain leave out the sites that
    are dearer to reach from a farm than its load is.
    """
    if section.has_layers:
        from pipeline.terrain.routing.overland import overland_routes

        return overland_routes(
            section, farms, loads, sites, crs=crs, generate=generate, prune=prune, feedback=feedback
        )
    check_terrain(section, farms, loads, sites, crs=crs, feedback=feedback)
    if generate:
        sites = with_pooling_points(farms, loads, sites, flat_lattice(farms, loads))
    return geodesic_routes(farms, loads, sites, crs)


def check_terrain(
    section: TerrainSection, farms: Farms, loads: Places, sites: Sites, *, crs: str, feedback: Feedback
) -> None:
    """Read and check every layer, and note what was understood. Search nothing."""
    if section.has_layers:
        from pipeline.terrain.routing.overland import check_layers

        check_layers(section, farms, loads, sites, crs, feedback)
    else:
        feedback.note("Terrain", "no layers: lines are geodesics on the WGS84 ellipsoid")
