"""From a problem to a checked design."""

import math
from collections.abc import Callable

import numpy as np

from windcore.arrays import Ints
from windcore.errors import InfeasibleError
from windcore.options import Model, Options, default_model
from windcore.problem import Problem
from windcore.two_level.accounts import left_out_per_year
from windcore.two_level.design import Design, Junction
from windcore.two_level.hourly.model import HourlyModel
from windcore.two_level.hourly.replay import replay_junctions
from windcore.two_level.layout.facilities import LEFT_OUT, pools_of
from windcore.two_level.layout.search import Found, finest_gap, search
from windcore.two_level.moments.program import layout_program
from windcore.two_level.moments.sizing import report_junctions, size_junction
from windcore.two_level.validate import validate

ROUNDING_GAP = 1e-4  # the most that the solvers' own tolerances leave of a gap of zero


def solve(
    problem: Problem, options: Options | None = None, *, progress: Callable[[float], None] | None = None
) -> Design:
    """The cheapest network, with a proven bound. `progress` is called with the gap each time that it narrows.

    Raises `InfeasibleError` if a farm must be connected and cannot be.
    """
    options = options or Options()
    check_feasible(problem)
    model = model_for(problem, options)
    found = _find_layout(problem, options, progress or (lambda _: None))
    junctions, items = size_layout(problem, found.layout, options)
    cost = sum(items.values()) if model == "hourly" else found.cost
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


def size_layout(
    problem: Problem, layout: Ints, options: Options
) -> tuple[tuple[Junction, ...], dict[str, float]]:
    """The best sizes for a layout, and its items of cost."""
    unconnected = np.flatnonzero(layout == LEFT_OUT).tolist()
    if model_for(problem, options) == "hourly":
        junctions = tuple(map(HourlyModel(problem).junction, pools_of(layout)))
        return junctions, replay_junctions(problem, junctions, unconnected).costs_per_year
    sized = [
        size_junction(
            problem,
            facility // 2,
            np.flatnonzero(pool).tolist(),
            facility % 2 == 1,
            options.friction_aware_collectors,
        )
        for facility, pool in pools_of(layout)
    ]
    junctions, items = report_junctions(problem, sized)
    return junctions, items | left_out_per_year(problem, unconnected)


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


def _find_layout(problem: Problem, options: Options, progress: Callable[[float], None]) -> Found:
    if model_for(problem, options) == "hourly":
        facilities = HourlyModel(problem).facilities(finest_gap(options.gap, problem.buildable.size))
        return search(facilities, options.gap, options.time_limit_s, progress)
    program = layout_program(problem, options.friction_aware_collectors)
    if options.solver == "highs" or not problem.buildable.any():
        return search(program.facilities(), options.gap, options.time_limit_s, progress)
    from windcore.two_level.moments.conic import solve_conic  # cvxpy takes a second to import

    gap = finest_gap(options.gap, problem.buildable.size)
    return solve_conic(program, options.solver, gap, options.time_limit_s)
