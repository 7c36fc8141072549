"""The `windcore.models.Planner` of the two-level models."""

from collections.abc import Iterator

from windcore.deadline import Deadline
from windcore.gaps import gap_text
from windcore.model_input import ModelInput
from windcore.models import Report
from windcore.options import Options
from windcore.plan import Plan, StorageValue
from windcore.planning import LEAST_SHARE_FOR_STORAGE
from windcore.two_level.convert import as_design, as_plan, as_problem
from windcore.two_level.hourly.replay import replay
from windcore.two_level.planning import check_solver as check_solver
from windcore.two_level.planning import resized_cost, solve_reporting, storage_value


def find_plan(given: ModelInput, options: Options, progress: Report = lambda *_: None) -> Plan:
    problem = as_problem(given)
    share = 1 - LEAST_SHARE_FOR_STORAGE if problem.storable.any() else 1
    design = solve_reporting(problem, options, Deadline(share * options.time_limit_s), progress)
    return as_plan(given, design, None if given.wind.power_mw is None else replay(problem, design))


def value_storage(given: ModelInput, plan: Plan, options: Options) -> StorageValue | None:
    if plan.status == "stopped":
        return None
    return storage_value(as_problem(given), as_design(given, plan), options)


def kept_cost_per_year(given: ModelInput, plan: Plan, options: Options) -> float:
    return float(resized_cost(as_problem(given), as_design(given, plan), options))


def caveats(given: ModelInput, plan: Plan) -> Iterator[str]:
    if plan.status == "unproven":
        yield f"The solver gave up at a gap of {gap_text(plan.solver_gap)}, so a cheaper plan may exist."
    if plan.storage_value and (saving := plan.storage_value.saving_per_year) < 0:
        reason = ", since the moments model lays out the network as if storage capacity were free"
        yield (
            f"A plan without any storage costs {-saving:,.0f} a year less than this one"
            f'{reason if plan.model == "moments" else ""}. Set storage.technology = "none" to see it.'
        )
    adjustment = plan.costs_per_year.get("uniform_fit_adjustment", 0)
    if abs(adjustment) > 0.02 * abs(plan.cost_per_year):
        yield (
            "The moments model fits this wind poorly: it rates lines above nameplate or below zero, by "
            f"{abs(adjustment / plan.cost_per_year):.0%} of the cost. The ratings shown are corrected. "
            "Prefer the hourly model."
        )
