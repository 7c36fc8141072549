"""What the two-level models return, and the items of its yearly cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from windcore.arrays import Floats
from windcore.options import Model, Solver
from windcore.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Junction:
    """A site in use.

    Attributes
    ----------
    site, farms
        Positions in the problem, from zero.
    collector_mw, trunk_mw
        The rating of each farm's line to the site, in the order of `farms`, and of the line to the load.
    has_storage, storage_mwh, storage_mw
        The storage and its converter. In a moments plan, storage of zero MWh is base storage only, which
        the fixed cost pays for.
    """

    site: int
    farms: tuple[int, ...]
    collector_mw: tuple[float, ...]
    trunk_mw: float
    has_storage: bool = False
    storage_mwh: float = 0.0
    storage_mw: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Design:
    """A network, its yearly cost item by item, and how far that can be from the best.

    Attributes
    ----------
    status
        ``"optimal"`` once the gap is proven. Otherwise ``"time_limit"`` if time ran out first, ``"stopped"``
        if the user ended the search, and ``"unproven"`` if the solver gave up.
    junctions, unconnected
        The sites in use, and the farms that are left out.
    lower_bound_per_year
        No two-level network on these sites costs less in this model.
    solver_gap
        The proven relative gap: in the hourly model, between `cost_per_year` and the bound. In the moments
        model it is that of program (13), whose optimum is the bound, and the cost is the paper's upper bound.
    """

    model: Model
    solver: Solver
    status: Literal["optimal", "time_limit", "stopped", "unproven"]
    junctions: tuple[Junction, ...]
    unconnected: tuple[int, ...]
    costs_per_year: dict[str, float]
    lower_bound_per_year: float
    solver_gap: float

    @property
    def cost_per_year(self) -> float:
        return sum(self.costs_per_year.values())


@dataclass(frozen=True, kw_only=True, eq=False)
class JunctionReplay:
    """One junction run hour by hour. What is made is delivered, curtailed, or lost to friction or overflow.

    Attributes
    ----------
    curtailed_mwh_per_year
        What collectors, or a trunk without storage, could not take.
    friction_mwh_per_year, overflow_mwh_per_year
        What storage lost in charging and discharging, and the surplus that it could not take.
    collector_mean_mw
        In the order of the junction's farms.
    inflow_mw, trunk_flow_mw, storage_level_mwh
        One value an hour.
    """

    made_mwh_per_year: float
    delivered_mwh_per_year: float
    curtailed_mwh_per_year: float
    friction_mwh_per_year: float
    overflow_mwh_per_year: float
    storage_cycles_per_year: float
    collector_mean_mw: tuple[float, ...]
    inflow_mw: Floats
    trunk_flow_mw: Floats
    storage_level_mwh: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Replay:
    """A network run hour by hour.

    Attributes
    ----------
    junctions
        In the design's order.
    unconnected_mwh_per_year, costs_per_year
        The output of the farms that are left out, and the items of cost on this record.
    """

    junctions: tuple[JunctionReplay, ...]
    unconnected_mwh_per_year: float
    costs_per_year: dict[str, float]

    @property
    def cost_per_year(self) -> float:
        return sum(self.costs_per_year.values())


def built_per_year(problem: Problem, junctions: Sequence[Junction]) -> dict[str, float]:
    """The cost of the lines and the storage, as rated."""
    costs, storage = problem.costs, problem.storage
    items = {"collector_lines": 0.0, "trunk_lines": 0.0, "storage": 0.0}
    for junction in junctions:
        for farm, rating in zip(junction.farms, junction.collector_mw, strict=True):
            items["collector_lines"] += costs.line_per_year(problem.collector_km[farm, junction.site], rating)
        items["trunk_lines"] += costs.line_per_year(problem.trunk_km[junction.site], junction.trunk_mw)
        if storage and junction.has_storage:
            items["storage"] += storage.cost_per_year(junction.storage_mwh, junction.storage_mw)
    return items


def left_out_per_year(problem: Problem, unconnected: Sequence[int]) -> dict[str, float]:
    """The energy of farms that are not connected. There is no such item where all must be."""
    if problem.connect_all:
        return {}
    return {"unconnected_farms": float(problem.worth_per_year[list(unconnected)].sum())}
