"""What the two-level models return."""

from dataclasses import dataclass
from typing import Literal

from windcore.arrays import Floats
from windcore.options import Model, Solver


@dataclass(frozen=True, kw_only=True)
class Junction:
    """A site in use: its farms, the rating of each one's collector, its trunk and its storage.

    In a moments plan, `has_storage` with `storage_mwh` zero means base storage only, which the fixed
    cost pays for.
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

    `solver_gap` is the proven relative gap of the problem that was solved. In the hourly model that is the
    gap between `cost_per_year` and `lower_bound_per_year`. In the moments model it is the gap of program
    (13), whose optimum is the lower bound, while `cost_per_year` is the paper's upper bound.
    """

    model: Model
    solver: Solver
    status: Literal["optimal", "time_limit"]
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

    Curtailed energy is what collectors, or a trunk without storage, could not take. Overflow is the surplus
    that storage could not take. `collector_mean_mw` follows the order of the junction's farms.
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
    """A network run hour by hour: one entry a junction, in the design's order, and what it then costs."""

    junctions: tuple[JunctionReplay, ...]
    unconnected_mwh_per_year: float
    costs_per_year: dict[str, float]

    @property
    def cost_per_year(self) -> float:
        return sum(self.costs_per_year.values())
