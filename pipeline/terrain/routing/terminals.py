"""The farms, sites and loads on the surface, and what a user must know of those that lie badly."""

from dataclasses import dataclass

import numpy as np

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, lon_lat, project
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.terrain.routing.access import Gate, Gates
from pipeline.terrain.words import named
from windcore.arrays import Bools, Floats, Ints
from windcore.errors import InputError

DEM_REMEDY = "Give terrain.dem tiles that cover the whole study, or fill its gaps."


@dataclass(frozen=True, eq=False)
class Terminals:
    """A gate for each load and each site, the farms being the first sites.

    `served` says of each region whether it holds a load.
    """

    loads: list[Gate]
    sites: list[Gate]
    served: Bools


def find_terminals(gates: Gates, farms: Farms, loads: Places, sites: Sites) -> Terminals:
    near_farms = gates.wanted(gates.grid.cells_at(_positions(gates, farms)), largest=True)
    load_gates = find_gates(gates, loads, near_farms)
    served = gates.wanted(cells_of(load_gates))
    site_gates = find_gates(gates, sites, served)
    refuse_off_dem("farm", farms, np.array([gate.off_dem for gate in site_gates[: len(farms)]]))
    if not served.any():
        refuse_off_dem("load", loads, np.array([gate.off_dem for gate in load_gates]))
    return Terminals(load_gates, site_gates, served)


def find_gates(gates: Gates, places: Places, wanted: Bools, first: int = 0) -> list[Gate]:
    """The gates of the places from `first` on. A place outside the grid has none."""
    return [
        gates.find(position, wanted) if gates.grid.holds(position) else Gate(position[None], -1)
        for position in _positions(gates, places)[first:]
    ]


def cells_of(gates: list[Gate]) -> Ints:
    return np.array([gate.cell for gate in gates], dtype=np.int64)


def refuse_off_dem(kind: str, places: Places, off: Bools, extent: str = "") -> None:
    if off.any():
        first = int(off.argmax())
        raise InputError(
            f"The DEM has no height at {named(kind, places, np.flatnonzero(off))} "
            f"(longitude {places.lon[first]:.4f}, latitude {places.lat[first]:.4f}). "
            + (f"It lies within {extent}. " if extent else "")
            + DEM_REMEDY
        )


def report_terminals(
    gates: Gates, terminals: Terminals, farms: Farms, loads: Places, sites: Sites, feedback: Feedback
) -> dict[tuple[int, ...], str]:
    """Warn of each point that lies badly. Returns the farms that have no route, grouped by the reason."""
    for kind, places, found in (("farm", farms, terminals.sites), ("load", loads, terminals.loads)):
        for position, gate in enumerate(found[: len(places)]):
            if gate.excluded_km is not None and gate.cell >= 0:
                feedback.warn(
                    f"The {named(kind, places, [position])} lies inside an exclusion. Its own lines "
                    f"leave by the shortest way, {1000 * gate.excluded_km:,.0f} m. No other line may enter."
                )
    held = gates.grid.holds(_positions(gates, loads))
    if shut := [at for at, gate in enumerate(terminals.loads) if gate.cell < 0 and held[at]]:
        feedback.warn(
            f"No line can reach {named('load', loads, shut)}: exclusions or gaps in the DEM surround it."
        )
    linked = [gate.cell >= 0 and terminals.served[gates.regions.flat[gate.cell]] for gate in terminals.sites]
    theirs = [at for at, origin in enumerate(sites.origins) if origin == "user"]
    if unusable := [at for at in theirs if not linked[at] or terminals.sites[at].excluded_km is not None]:
        feedback.warn(
            f"No junction can stand at {named('site', sites, unusable)}: "
            "in an exclusion, off the DEM or walled in."
        )
    # A way round may lie beyond the grid only where both ends of a line can reach its border.
    at_border = gates.wanted(gates.grid.border())
    load_at_border = (at_border & terminals.served).any() or not held.all()
    groups: dict[bool, list[int]] = {}
    for farm, gate in enumerate(terminals.sites[: len(farms)]):
        if not linked[farm]:
            farm_at_border = gate.cell >= 0 and at_border[gates.regions.flat[gate.cell]]
            groups.setdefault(bool(load_at_border and farm_at_border), []).append(farm)
    cut_off = {
        tuple(group): _why_cut_off(gates, farms, loads, group, by_grid) for by_grid, group in groups.items()
    }
    for reason in cut_off.values():
        feedback.warn(reason)
    return cut_off


def _why_cut_off(gates: Gates, farms: Farms, loads: Places, group: list[int], by_grid: bool) -> str:
    causes, remedies = [], []
    if len(gates.surface.exclusions):
        causes.append("exclusions")
        remedies.append(
            f"If there is a narrow gap, set terrain.cell_size_m below {gates.grid.cell_m:g}. Otherwise "
            "move the areas in the way from terrain.exclusions to terrain.avoid."
        )
    if gates.surface.off_dem[2:-2, 2:-2].any() or not causes:
        causes.append("gaps in the DEM")
        remedies.append(DEM_REMEDY)
    goal = named("load", loads, [0]) if len(loads) == 1 else "every load"
    reach = ", as far as the routing grid reaches" if by_grid else ""
    return (
        f"The {named('farm', farms, group)} {'is' if len(group) == 1 else 'are'} walled off from {goal} by "
        f"{' or '.join(causes)}{reach}. {' '.join(remedies)}"
    )


def _positions(gates: Gates, places: Places) -> Floats:
    return gates.grid.positions(project(lon_lat(places), WGS84, gates.grid.crs))
