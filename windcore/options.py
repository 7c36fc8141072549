"""How a problem is to be solved."""

from dataclasses import dataclass
from typing import Literal, cast, get_args

from windcore.errors import InputError
from windcore.models import MODELS, models_for

Model = Literal["hourly", "moments", "network"]
Solver = Literal["highs", "scip", "mosek"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """How `solve` looks for a plan, and when it stops.

    Attributes
    ----------
    model
        By default ``"hourly"`` where there is a series and the solver is HiGHS, and else ``"moments"``.
        ``"network"`` needs more than a `Problem` holds, and is planned from a study.
    solver
        ``"highs"``, or for the moments model also ``"scip"`` or ``"mosek"``, which needs a licence.
    gap
        Stop once the plan is proven within this share of the best: 0.001 is 0.1%.
    time_limit_s
        After this, return the best plan found. The first plan is always finished.
    friction_aware_collectors
        In the moments model, rate collectors into storage by (EC.30) of the paper.

    Raises
    ------
    InputError
        If a name is unknown, the solver cannot solve the model, or `gap` or `time_limit_s` is out of range.
    """

    model: Model | None = None
    solver: Solver = "highs"
    gap: float = 0.001
    time_limit_s: float = 300.0
    friction_aware_collectors: bool = False

    def __post_init__(self) -> None:
        for name, allowed in (("model", (*MODELS, None)), ("solver", get_args(Solver))):
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} must be one of {allowed}, not {getattr(self, name)!r}.")
        if self.model and self.model not in (able := models_for(self.solver)):
            raise InputError(
                f'{self.solver} solves the {" or ".join(able)} model only. Use model = "{able[0]}" or '
                f'solver = "{MODELS[self.model].solvers[0]}".'
            )
        if not 0 <= self.gap < 1:
            raise InputError(f"gap must be at least 0 and below 1 (0.001 is 0.1%), not {self.gap!r}.")
        if not self.time_limit_s > 0:
            raise InputError(f"time_limit_s must be above zero, not {self.time_limit_s!r}.")


def default_model(has_series: bool, solver: Solver) -> Model:
    return cast(Model, models_for(solver, has_series)[0])
