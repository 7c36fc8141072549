"""From a problem to a checked design."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windcore.arrays import Ints
from windcore.errors import InfeasibleError
from windcore.models import MODELS
from windcore.options import Model, Options, default_model
from windcore.problem import Problem
from windcore.two_level.design import Design, Junction, left_out_per_year
from windcore.two_level.hourly.model import HourlyModel
from windcore.two_level.hourly.replay import replay_junctions
from windcore.two_level.layout.facilities import LEFT_OUT, Pool, has_storage, pools_of, site_of
from windcore.two_level.layout.search import Found, finest_gap, search
from windcore.two_level.moments.program import layout_program
from windcore.two_level.moments.sizing import report_junctions, size_junction
from windcore.two_level.validate import validate

ROUNDING_GAP = 1e-4  # the most that the solvers' own tolerances leave of a gap of zero

Sized = tuple[tuple[Junction, ...], dict[str, float]]


def solve(
    problem: Problem, options: Options | None = None, *, progress: Callable[[float], None] | None = None
) -> Design:
    """Find the cheapest two-level network, with a proven bound.

    Parameters
    ----------
    problem
        The farms, sites, wind and costs.
    options
        The model, the solver and when to stop. By default ``Options()``.
    progress
        Called with the relative gap each time that it narrows.

    Returns
    -------
    Design
        The best network found. Its `status` says whether time ran out first.

    Raises
    ------
    InfeasibleError
        If a farm must be connected and cannot be.
    InputError
        If the hourly model has no wind series, or the solver is missing, unlicensed or too small for the job.
    WindcoreError
        If SCIP or MOSEK stops without a plan.
    """
    options = options or Options()
    check_feasible(problem)
    model = model_for(problem, options)
    found = _METHODS[model].find_layout(problem, options, progress or (lambda _: None))
    junctions, items = size_layout(problem, found.layout, options)
    cost = found.cost if MODELS[model].estimates_cost else sum(items.values())
    if found.bound > cost + 1e-6 * max(abs(cost), problem.worth_per_year.sum(), 1):
        raise RuntimeError(f"The bound {found.bound} exceeds the cost {cost} of a plan.")
    bound = min(found.bound, cost, sum(items.values()))
    gap = 0.0 if math.isclose(bound, cost, abs_tol=1e-6) else (cost - bound) / max(abs(cost), abs(bound))
    design = Design(
        model=model,
        solver=options.solver,
        status="optimal" if gap <= max(options.gap, 0 if found.timed_out else ROUNDING_GAP) else "time_limit",
        junctions=junctions,
        unconnected=tuple(np.flatnonzero(found.layout == LEFT_OUT).tolist()),
        costs_per_year=items,
        lower_bound_per_year=float(bound),
        solver_gap=float(gap),
    )
    validate(problem, design, options.friction_aware_collectors)
    return design


def check_solver(options: Options) -> None:
    """Refuse a solver that cannot run here, before any long work."""
    if options.solver == "mosek":
        from windcore.two_level.moments.conic import check_mosek

        check_mosek()


def model_for(problem: Problem, options: Options) -> Model:
    return options.model or default_model(problem.wind.power_mw is not None, options.solver)


def size_layout(problem: Problem, layout: Ints, options: Options) -> Sized:
    """The best sizes for a layout, and its items of cost."""
    junctions, items = _METHODS[model_for(problem, options)].size_pools(problem, pools_of(layout), options)
    return junctions, items | left_out_per_year(problem, np.flatnonzero(layout == LEFT_OUT).tolist())


def check_feasible(problem: Problem) -> None:
    """Every farm needs one site that it can reach, and that can reach a load."""
    stranded = np.flatnonzero(~problem.buildable.any(axis=1))
    if not problem.connect_all or not len(stranded):
        return
    longer_leg = np.maximum(problem.collector_km[stranded], problem.trunk_km).min(axis=1)
    reasons = [
        f"{problem.farm_ids[farm]} "
        + (f"needs a line of {km:,.0f} weighted km" if km < np.inf else "has no route to a load")
        for farm, km in zip(stranded[:10], longer_leg, strict=False)
    ]
    message = "No network connects every farm: " + "; ".join(reasons)
    message += f"; and so for {len(stranded) - 10} more." if len(stranded) > 10 else "."
    if np.isfinite(longer_leg).any():
        message += (
            f" At {problem.costs.price_per_mwh:g} a MWh, a line of {problem.costs.reach_km:,.0f} weighted km "
            "or more costs more than all the energy that it could carry. Check the price, the line costs and "
            "the position of the load."
        )
    raise InfeasibleError(message + ' To plan without these farms, set connect = "profitable".')


def _hourly_layout(problem: Problem, options: Options, progress: Callable[[float], None]) -> Found:
    facilities = HourlyModel(problem).facilities(finest_gap(options.gap, problem.buildable.size))
    return search(facilities, options.gap, options.time_limit_s, progress)


def _hourly_sizes(problem: Problem, pools: list[Pool], options: Options) -> Sized:
    junctions = tuple(map(HourlyModel(problem).junction, pools))
    return junctions, replay_junctions(problem, junctions, ()).costs_per_year


def _moments_layout(problem: Problem, options: Options, progress: Callable[[float], None]) -> Found:
    program = layout_program(problem, options.friction_aware_collectors)
    if options.solver == "highs" or not problem.buildable.any():
        return search(program.facilities(), options.gap, options.time_limit_s, progress)
    from windcore.two_level.moments.conic import solve_conic  # cvxpy takes a second to import

    gap = finest_gap(options.gap, problem.buildable.size)
    return solve_conic(program, options.solver, gap, options.time_limit_s)


def _moments_sizes(problem: Problem, pools: list[Pool], options: Options) -> Sized:
    aware = options.friction_aware_collectors
    sized = [
        size_junction(problem, site_of(facility), np.flatnonzero(pool).tolist(), has_storage(facility), aware)
        for facility, pool in pools
    ]
    return report_junctions(problem, sized)


class _Method(NamedTuple):
    find_layout: Callable[[Problem, Options, Callable[[float], None]], Found]
    size_pools: Callable[[Problem, list[Pool], Options], Sized]


_METHODS = {
    "hourly": _Method(_hourly_layout, _hourly_sizes),
    "moments": _Method(_moments_layout, _moments_sizes),
}
