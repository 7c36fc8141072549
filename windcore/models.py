"""The table of models. Code elsewhere looks a model up here, and never branches on its name."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol

if TYPE_CHECKING:
    from windcore.model_input import ModelInput
    from windcore.options import Options
    from windcore.plan import Plan, StorageValue

RouteNeed = Literal["farms_to_near_sites", "farms_to_all_sites", "all_pairs"]
"""The lengths that a model reads. The first two need only each site's cheapest load.

``farms_to_near_sites`` may leave out a site that is dearer to reach from a farm than a load is.
"""


class Report(Protocol):
    """Hears each narrower gap of a search, and the cost of its best plan where that is known."""

    def __call__(self, gap: float, cost: float | None = None, /) -> None: ...


class Planner(Protocol):
    """The functions that a model's module offers."""

    def check_solver(self, options: "Options") -> None:
        """Refuse a solver that cannot run here, before any long work."""

    def find_plan(self, given: "ModelInput", options: "Options", progress: Report) -> "Plan":
        """The cheapest plan, replayed where there is a wind series."""

    def value_storage(self, given: "ModelInput", plan: "Plan", options: "Options") -> "StorageValue | None":
        """What storage saves in the plan, or at what cost it would pay. None if none is allowed."""

    def kept_cost_per_year(self, given: "ModelInput", plan: "Plan", options: "Options") -> float:
        """The cost of another input's plan in this one, sized anew. Infinite if it cannot be built."""

    def caveats(self, given: "ModelInput", plan: "Plan") -> Iterable[str]:
        """The model's own warnings about a plan, once its storage is valued."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """What the rest of Windcore knows of a model.

    Attributes
    ----------
    load
        Imports its `Planner`. That waits for the first use, since solvers are slow to import.
    estimates_cost
        Whether the plan's cost rests on an approximation of the wind, and so differs from its replay.
    bound_covers
        The networks among which the lower bound holds, as the subject of a sentence.
    assumptions
        What the reader of a plan must know of the model, a short paragraph each.
    storage_caveat
        What to tell someone who compares kinds of storage with this model, or empty.
    break_even_caveat
        What its search for the break-even cost of storage leaves untried, or empty.
    builds_equipment
        Whether it reads `ModelInput.network` and the loads' terms.
    gap, time_limit_s
        When its search stops, unless the study says otherwise.
    """

    load: Callable[[], Planner]
    solvers: tuple[str, ...]
    needs_series: bool
    routes: RouteNeed
    estimates_cost: bool
    bound_covers: str
    assumptions: tuple[str, ...] = ()
    storage_caveat: str = ""
    break_even_caveat: str = ""
    builds_equipment: bool = False
    gap: float = 0.001
    time_limit_s: float = 300.0


def _two_level() -> Planner:
    from windcore.two_level import model

    return model


def _network() -> Planner:
    from windcore.network import model

    return model


_TWO_LEVELS = "two-level network (each farm joins one junction, and each junction runs straight to a load)"
_ONE_PRICE = (
    "The plan minimises the yearly cost of lines and storage plus the value of lost energy, at one price for "
    "all hours. A load takes all that reaches it."
)
_NO_EQUIPMENT = (
    "Ratings may take any value. Electrical losses, voltage, stability, outages, substations and the price "
    "of land are not modelled. Routes are for planning, and need a survey."
)
_ON_THE_RECORD = (
    "Lines and storage are sized on the hourly wind record itself. Storage takes what the trunk cannot, "
    "gives it back as soon as the trunk has room, and ends the record at the level at which it began."
)
_ON_THE_MOMENTS = (
    "The moments model takes each farm's output as spread evenly about its mean. Its cost is an estimate. "
    "Its lower bound takes storage capacity as free, and its bounds hold within that approximation."
)
_ON_A_TREE = (
    "The plan minimises the yearly cost of lines, stations, storage and connection charges, plus the worth "
    "of the energy made, less what the delivered energy sells for. Wind is curtailed where a line or a load "
    "is full, and at a negative price."
)
_KNOWS_THE_RECORD = (
    "Storage is sized and run knowing all wind and prices of the record in advance, which flatters it. It "
    "never charges from the grid, and ends the record at the level at which it began."
)
_NO_POWER_FLOW = (
    "Lines of a catalogue lose energy by their resistance, at their nominal voltage and one power factor. "
    "Transformers lose nothing. Reactive power, voltage drop, faults, outages and the price of land are not "
    "modelled, so the plan needs a power-flow study. Routes are for planning, and need a survey."
)

MODELS = {
    "hourly": Model(
        load=_two_level,
        solvers=("highs",),
        needs_series=True,
        routes="farms_to_near_sites",
        estimates_cost=False,
        bound_covers=_TWO_LEVELS,
        assumptions=(_ONE_PRICE, _ON_THE_RECORD, _NO_EQUIPMENT),
    ),
    "moments": Model(
        load=_two_level,
        solvers=("highs", "scip", "mosek"),
        needs_series=False,
        routes="farms_to_all_sites",  # a far farm of opposite wind can narrow a pool's spread
        estimates_cost=True,
        bound_covers=_TWO_LEVELS,
        assumptions=(_ONE_PRICE, _ON_THE_MOMENTS, _NO_EQUIPMENT),
        storage_caveat="The moments model takes the store for swings within a day as paid for by the fixed "
        "cost of storage, which flatters any technology whose capacity is dear.",
    ),
    "network": Model(
        load=_network,
        solvers=("highs",),
        needs_series=True,
        routes="all_pairs",
        estimates_cost=False,
        bound_covers="radial network (trees of any depth, built of the study's kinds of line)",
        assumptions=(_ON_A_TREE, _KNOWS_THE_RECORD, _NO_POWER_FLOW),
        break_even_caveat="That is for one store on this plan's routes. Elsewhere it may pay sooner.",
        builds_equipment=True,
        gap=0.01,
        time_limit_s=60.0,
    ),
}
"""In order of preference: where no model is named, the first that suits the wind and the solver is used."""


def models_for(solver: str, has_series: bool = True) -> list[str]:
    """The names of the models that can run with this solver and this wind."""
    return [
        name
        for name, model in MODELS.items()
        if solver in model.solvers and (has_series or not model.needs_series)
    ]
