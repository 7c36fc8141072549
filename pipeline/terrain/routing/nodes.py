"""The farms, sites and loads on the surface, and what a user must know of those that lie badly."""

from dataclasses import dataclass

import numpy as np

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, lon_lat, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.terrain.routing.access import AccessFinder, AccessPath
from windcore.arrays import Bools, Floats, Ints
from windcore.errors import InputError

DEM_REMEDY = "Give terrain.dem tiles that cover the whole study, or fill its gaps."


@dataclass(frozen=True, eq=False)
class NodeAccess:
    """An access path for each load and each site, the farms being the first sites.

    `served` says of each region whether it holds a load.
    """

    loads: list[AccessPath]
    sites: list[AccessPath]
    served: Bools


def find_node_access(finder: AccessFinder, farms: Farms, loads: Places, sites: Sites) -> NodeAccess:
    near_farms = finder.wanted(finder.grid.cells_at(_positions(finder, farms)), largest=True)
    load_paths = find_access_paths(finder, loads, near_farms)
    served = finder.wanted(cells_of(load_paths))
    site_paths = find_access_paths(finder, sites, served)
    refuse_off_dem("farm", farms, np.array([path.off_dem for path in site_paths[: len(farms)]]))
    if not served.any():
        refuse_off_dem("load", loads, np.array([path.off_dem for path in load_paths]))
    return NodeAccess(load_paths, site_paths, served)


def find_access_paths(
    finder: AccessFinder, places: Places, wanted: Bools, first: int = 0
) -> list[AccessPath]:
    """The access paths of the places from `first` on. A place outside the grid has no cell."""
    return [
        finder.find(position, wanted) if finder.grid.holds(position) else AccessPath(position[None], -1)
        for position in _positions(finder, places)[first:]
    ]


def cells_of(paths: list[AccessPath]) -> Ints:
    return np.array([path.cell for path in paths], dtype=np.int64)


def refuse_off_dem(kind: str, places: Places, off: Bools, extent: str = "") -> None:
    if off.any():
        first = int(off.argmax())
        raise InputError(
            f"The DEM has no height at {places.named(kind, np.flatnonzero(off))} "
            f"(longitude {places.lon[first]:.4f}, latitude {places.lat[first]:.4f}). "
            + (f"It lies within {extent}. " if extent else "")
            + DEM_REMEDY
        )


def report_access(
    finder: AccessFinder, nodes: NodeAccess, farms: Farms, loads: Places, sites: Sites, feedback: Feedback
) -> dict[tuple[int, ...], str]:
    """Warn of each point that lies badly. Returns the farms that have no route, grouped by the reason."""
    for kind, places, found in (("farm", farms, nodes.sites), ("load", loads, nodes.loads)):
        for position, path in enumerate(found[: len(places)]):
            if path.excluded_km is not None and path.cell >= 0:
                feedback.warn(
                    f"The {places.named(kind, [position])} lies inside an exclusion. Its own lines "
                    f"leave by the shortest way, {1000 * path.excluded_km:,.0f} m. No other line may enter."
                )
    held = finder.grid.holds(_positions(finder, loads))
    if shut := [at for at, path in enumerate(nodes.loads) if path.cell < 0 and held[at]]:
        feedback.warn(
            f"No line can reach {loads.named('load', shut)}: exclusions or gaps in the DEM surround it."
        )
    linked = [path.cell >= 0 and nodes.served[finder.regions.flat[path.cell]] for path in nodes.sites]
    theirs = [at for at, origin in enumerate(sites.origins) if origin == "user"]
    if unusable := [at for at in theirs if not linked[at] or nodes.sites[at].excluded_km is not None]:
        feedback.warn(
            f"No junction can stand at {sites.named('site', unusable)}: "
            "in an exclusion, off the DEM or walled in."
        )
    # A way round may lie beyond the grid only where both ends of a line can reach its border.
    at_border = finder.wanted(finder.grid.border())
    load_at_border = (at_border & nodes.served).any() or not held.all()
    groups: dict[bool, list[int]] = {}
    for farm, path in enumerate(nodes.sites[: len(farms)]):
        if not linked[farm]:
            farm_at_border = path.cell >= 0 and at_border[finder.regions.flat[path.cell]]
            groups.setdefault(bool(load_at_border and farm_at_border), []).append(farm)
    cut_off = {
        tuple(group): _why_cut_off(finder, farms, loads, group, by_grid) for by_grid, group in groups.items()
    }
    for reason in cut_off.values():
        feedback.warn(reason)
    return cut_off


def _why_cut_off(finder: AccessFinder, farms: Farms, loads: Places, group: list[int], by_grid: bool) -> str:
    causes, remedies = [], []
    if len(finder.surface.exclusions):
        causes.append("exclusions")
        remedies.append(
            f"If there is a narrow gap, set terrain.cell_size_m below {finder.grid.cell_m:g}. Otherwise "
            "move the areas in the way from terrain.exclusions to terrain.avoid."
        )
    if finder.surface.off_dem[2:-2, 2:-2].any() or not causes:
        causes.append("gaps in the DEM")
        remedies.append(DEM_REMEDY)
    goal = loads.named("load", [0]) if len(loads) == 1 else "every load"
    reach = ", as far as the routing grid reaches" if by_grid else ""
    return (
        f"The {farms.named('farm', group)} {'is' if len(group) == 1 else 'are'} walled off from {goal} by "
        f"{' or '.join(causes)}{reach}. {' '.join(remedies)}"
    )


def _positions(finder: AccessFinder, places: Places) -> Floats:
    return finder.grid.positions(project(lon_lat(places), WGS84, finder.grid.crs))
