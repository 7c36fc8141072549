"""What every model hands on: trees of nodes and lines, with their equipment, flows and costs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from windcore.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Line:
    """The one line that leaves a node.

    Attributes
    ----------
    parent
        Where it ends: a position in `Plan.nodes`.
    voltage_kv, circuits
        What is built. For a line of continuous rating, the smallest voltage class that would carry it.
    line_type
        The catalogue's name, or None for a line of continuous rating.
    cost_per_year, station_per_year
        The line itself; and its bays, the station at its start, its transformers and any tap at its end.
    mean_flow_mw, peak_flow_mw, loss_mwh_per_year
        What it sends and loses. None without a wind series.
    """

    parent: int
    weighted_km: float
    capacity_mw: float
    voltage_kv: float | None
    circuits: int
    cost_per_year: float
    line_type: str | None = None
    station_per_year: float = 0.0
    mean_flow_mw: float | None = None
    peak_flow_mw: float | None = None
    loss_mwh_per_year: float | None = None


@dataclass(frozen=True, kw_only=True)
class Store:
    """The storage at a node. A capacity of zero is the base storage of the moments model."""

    energy_mwh: float
    power_mw: float
    cost_per_year: float
    cycles_per_year: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Flows:
    """A junction hour by hour: what reaches it, what its line sends, and what its store holds."""

    inflow_mw: Floats
    sent_mw: Floats
    storage_level_mwh: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Node:
    """A farm, a junction, both at once, or a load.

    Attributes
    ----------
    place
        Where it stands, in the numbering of `ModelInput`: sites first, then loads.
    farm
        The farm whose output enters here.
    line
        None at a load.
    energy_mwh_per_year
        At a junction, the balance of the tree behind it and of its own line: ``made`` is the sum of the other
        parts, and ``delivered`` is what arrives at its parent. None elsewhere, and without a wind series.
    flows
        Likewise at a junction only. A node is one if its line ends at a load, lines end at it, or it stores.
    connection_per_year, peak_mw
        At a load: its charges, and the most that it takes in an hour, which is None without a wind series.
    """

    place: int
    farm: int | None = None
    is_junction: bool = False
    line: Line | None = None
    store: Store | None = None
    energy_mwh_per_year: dict[str, float] | None = None
    flows: Flows | None = None
    connection_per_year: float = 0.0
    peak_mw: float | None = None


@dataclass(frozen=True, kw_only=True)
class FarmLoss:
    """What a farm makes and does not deliver, and what that adds to the plan's cost.

    In each hour, what a line or a store loses is shared among the farms by their part in its flow.
    """

    mwh_per_year: float
    cost_per_year: float


@dataclass(frozen=True, kw_only=True)
class Earnings:
    """What the delivered energy sells for, and how much of that is owed to storage, on the same lines.

    `storage_per_year` knows the whole record, and `storage_day_ahead_per_year` only the next 24 hours.
    """

    revenue_per_year: float
    storage_per_year: float = 0.0
    storage_day_ahead_per_year: float = 0.0


@dataclass(frozen=True, kw_only=True)
class StorageValue:
    """What storage is worth in a study.

    Attributes
    ----------
    verdict
        ``"pays"``: the plan builds storage. ``"too_dear"``: it would pay at `break_even_factor` times its
        cost. ``"never"``: it would not pay even if it were free.
    saving_per_year
        The cost of the best plan found without storage, less the plan's. Zero where none is built. It is
        below zero where the moments model, which lays out the network as if storage capacity were free, has
        made a dearer plan than it would without storage.
    saving_at_least_per_year
        The same against the proven bound on every plan without storage.
    break_even_factor
        With ``"too_dear"``, the factor on all three storage costs below which storage begins to pay.
    """

    verdict: Literal["pays", "too_dear", "never"]
    saving_per_year: float = 0.0
    saving_at_least_per_year: float = 0.0
    break_even_factor: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """A network, its yearly cost item by item, and how far that can be from the best.

    Attributes
    ----------
    status
        ``"optimal"`` is proven to the gap that was asked for. Otherwise the search met its time limit, was
        stopped by the user, or ran out of ways to narrow the gap.
    nodes
        Those in use, each after its parent.
    unconnected
        The farms that are left out.
    solver_gap
        The proven relative gap of the problem that the model solved.
    replayed_costs_per_year
        The items when the plan is run hour by hour. None without a wind series.
    energy_mwh_per_year
        The balance of all farms: ``made`` is the sum of the other parts. None without a wind series.
    farm_losses
        One for each farm, those left out too.
    baseline_per_year
        The cost with every farm on a line of its own. None where that cannot be built, or was not worked out.
    caveats
        What the planner must be told about this plan, in whole sentences.
    """

    model: str
    solver: str
    status: Literal["optimal", "time_limit", "stopped", "unproven"]
    nodes: tuple[Node, ...]
    unconnected: tuple[int, ...] = ()
    costs_per_year: dict[str, float]
    lower_bound_per_year: float
    solver_gap: float
    replayed_costs_per_year: dict[str, float] | None = None
    energy_mwh_per_year: dict[str, float] | None = None
    farm_losses: tuple[FarmLoss, ...] = ()
    earnings: Earnings | None = None
    baseline_per_year: float | None = None
    storage_value: StorageValue | None = None
    caveats: tuple[str, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def cost_per_year(self) -> float:
        return sum(self.costs_per_year.values())

    @cached_property
    def farms_behind(self) -> tuple[tuple[int, ...], ...]:
        """For each node, the farms whose output passes through it, its own included."""
        farms = [[] if node.farm is None else [node.farm] for node in self.nodes]
        for at in reversed(range(len(self.nodes))):
            if line := self.nodes[at].line:
                farms[line.parent] += farms[at]
        return tuple(tuple(sorted(behind)) for behind in farms)

    @cached_property
    def roots(self) -> tuple[int, ...]:
        """For each node, the position of the load at which its tree ends."""
        roots: list[int] = []
        for at, node in enumerate(self.nodes):
            roots.append(roots[node.line.parent] if node.line else at)
        return tuple(roots)
