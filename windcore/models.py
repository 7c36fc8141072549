"""The table of models. Code elsewhere looks a model up here, and never branches on its name."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Literal

RouteNeed = Literal["farms_to_near_sites", "farms_to_all_sites", "all_pairs"]
"""The lengths that a model reads. The first two need only each site's cheapest load.

``farms_to_near_sites`` may leave out a site that is dearer to reach from a farm than a load is.
"""


@dataclass(frozen=True, kw_only=True)
class Model:
    """What the rest of Windcore knows of a model.

    Attributes
    ----------
    module
        Holds its ``find_plan``. It is imported on first use, since solvers are slow to import.
    estimates_cost
        Whether the plan's cost rests on an approximation of the wind, and so differs from its replay.
    bound_covers
        The networks among which the lower bound holds, as the subject of a sentence.
    """

    module: str
    solvers: tuple[str, ...]
    needs_series: bool
    routes: RouteNeed
    estimates_cost: bool
    bound_covers: str

    @property
    def code(self) -> ModuleType:
        return import_module(self.module)


_TWO_LEVELS = "two-level network (each farm joins one junction, and each junction runs straight to a load)"

MODELS = {
    "hourly": Model(
        module="windcore.two_level.model",
        solvers=("highs",),
        needs_series=True,
        routes="farms_to_near_sites",
        estimates_cost=False,
        bound_covers=_TWO_LEVELS,
    ),
    "moments": Model(
        module="windcore.two_level.model",
        solvers=("highs", "scip", "mosek"),
        needs_series=False,
        routes="farms_to_all_sites",  # a far farm of opposite wind can narrow a pool's spread
        estimates_cost=True,
        bound_covers=_TWO_LEVELS,
    ),
}
