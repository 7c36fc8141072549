"""From a problem to a checked design, and to what storage saves in it or at what cost it would pay."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from windcore.arrays import Ints
from windcore.deadline import Deadline
from windcore.errors import InfeasibleError, InputError
from windcore.models import MODELS, Report
from windcore.options import Model, Options, default_model
from windcore.plan import StorageValue
from windcore.problem import Problem
from windcore.two_level.design import Design, Junction, left_out_per_year
from windcore.two_level.hourly.model import HourlyModel
from windcore.two_level.hourly.replay import replay_junctions
from windcore.two_level.layout.facilities import LEFT_OUT, Pool, facility_at, has_storage, pools_of, site_of
from windcore.two_level.layout.search import Found, finest_gap, search
from windcore.two_level.layout.state import Watcher
from windcore.two_level.moments.closed_forms import report_junctions, size_junction
from windcore.two_level.moments.conic import solve_conic
from windcore.two_level.moments.program import layout_program
from windcore.two_level.validate import validate

ROUNDING_GAP = 1e-4  # the most that the solvers' own tolerances leave of a gap of zero

Sized = tuple[tuple[Junction, ...], dict[str, float]]
SMALLEST_SAVING = 1e-7  # as a share of the plan's cost; less is rounding
FACTOR_STEP = 1.005  # how finely the break-even factor is found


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
        If MOSEK fails.
    """
    options = options or Options()
    return _solve(
        problem, options, Deadline(options.time_limit_s), lambda gap, *_: progress and progress(gap)
    )


def solve_reporting(problem: Problem, options: Options, deadline: Deadline, report: Report) -> Design:
    """As `solve`, and with each gap it reports what the best plan costs."""

    @cache
    def sized_cost(layout: tuple[int, ...]) -> float:
        return sum(size_layout(problem, np.array(layout), options)[1].values())

    def watcher(gap: float, layout: Ints, cost: float) -> None:
        report(gap, sized_cost(tuple(layout)) if MODELS[model_for(problem, options)].estimates_cost else cost)

    return _solve(problem, options, deadline, watcher)


def _solve(
    problem: Problem, options: Options, deadline: Deadline, watcher: Watcher = lambda *_: None
) -> Design:
    check_solver(options)
    check_feasible(problem)
    model = model_for(problem, options)
    found = _FIND_LAYOUT[model](problem, options, deadline, watcher)
    junctions, items = size_layout(problem, found.layout, options)
    cost = found.cost if MODELS[model].estimates_cost else sum(items.values())
    if found.bound > cost + 1e-6 * max(abs(cost), problem.worth_per_year.sum(), 1):
        raise RuntimeError(f"The bound {found.bound} exceeds the cost {cost} of a plan.")
    bound = min(found.bound, cost, sum(items.values()))
    gap = 0.0 if math.isclose(bound, cost, abs_tol=1e-6) else (cost - bound) / max(abs(cost), abs(bound))
    proven = gap <= max(options.gap, 0 if found.ending else ROUNDING_GAP)
    design = Design(
        model=model,
        solver=options.solver,
        status="optimal" if proven else found.ending or "unproven",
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
        from windcore.two_level.moments.by_mosek import check_mosek  # cvxpy takes a second to import

        check_mosek()


def model_for(problem: Problem, options: Options) -> Model:
    model = options.model or default_model(problem.wind.power_mw is not None, options.solver)
    if model not in _SIZE_POOLS:
        raise InputError(
            f"The {model} model needs more than a Problem holds. Plan a study with pipeline.plan."
        )
    return model


def size_layout(problem: Problem, layout: Ints, options: Options) -> Sized:
    """The best sizes for a layout, and its items of cost."""
    junctions, items = _SIZE_POOLS[model_for(problem, options)](problem, pools_of(layout), options)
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


def _hourly_layout(problem: Problem, options: Options, deadline: Deadline, watcher: Watcher) -> Found:
    facilities = HourlyModel(problem).facilities(finest_gap(options.gap, problem.buildable.size))
    return search(facilities, options.gap, deadline, watcher)


def _hourly_sizes(problem: Problem, pools: list[Pool], options: Options) -> Sized:
    junctions = tuple(map(HourlyModel(problem).junction, pools))
    return junctions, replay_junctions(problem, junctions, ()).costs_per_year


def _moments_layout(problem: Problem, options: Options, deadline: Deadline, watcher: Watcher) -> Found:
    program = layout_program(problem, options.friction_aware_collectors)
    if options.solver == "highs" or not problem.buildable.any():
        return search(program.facilities(), options.gap, deadline, watcher)
    gap = finest_gap(options.gap, problem.buildable.size)
    return solve_conic(program, options.solver, gap, deadline, watcher)


def _moments_sizes(problem: Problem, pools: list[Pool], options: Options) -> Sized:
    aware = options.friction_aware_collectors
    sized = [
        size_junction(problem, site_of(facility), np.flatnonzero(pool).tolist(), has_storage(facility), aware)
        for facility, pool in pools
    ]
    return report_junctions(problem, sized)


_FIND_LAYOUT = {"hourly": _hourly_layout, "moments": _moments_layout}
_SIZE_POOLS = {"hourly": _hourly_sizes, "moments": _moments_sizes}


def storage_value(problem: Problem, design: Design, options: Options | None = None) -> StorageValue | None:
    """Compare a design with plans made without storage, or with cheaper storage.

    Parameters
    ----------
    problem, design
        A problem, and what `solve` made of it.
    options
        The gap of the further plans, which HiGHS solves, and the time limit that they share. If it ends the
        search for the break-even factor, the factor is None or too low.

    Returns
    -------
    StorageValue or None
        None where no site allows storage.
    """
    if not problem.storable.any():
        return None
    options = replace(options or Options(), model=design.model, solver="highs")
    deadline = Deadline(options.time_limit_s)
    stores = any(junction.has_storage for junction in design.junctions)
    rival = stores or MODELS[design.model].estimates_cost
    without = _solve(replace(problem, storage=None), options, deadline) if rival else design
    saving = without.cost_per_year - design.cost_per_year
    if saving > -max(design.solver_gap, SMALLEST_SAVING) * abs(design.cost_per_year):
        saving = max(saving, 0.0) if stores else 0.0
    if stores:
        proven = max(without.lower_bound_per_year - design.cost_per_year, 0.0)
        return StorageValue(
            verdict="pays", saving_per_year=saving, saving_at_least_per_year=min(proven, max(saving, 0.0))
        )
    factor = _break_even_factor(
        problem, min(design, without, key=lambda plan: plan.cost_per_year), options, deadline
    )
    never = not factor and not deadline.ending
    return StorageValue(
        verdict="never" if never else "too_dear", saving_per_year=saving, break_even_factor=factor or None
    )


def layout_of(problem: Problem, design: Design) -> Ints:
    """A design's pools, each open to storage if its site allows it."""
    layout = np.full(len(problem.farm_ids), LEFT_OUT)
    for junction in design.junctions:
        layout[list(junction.farms)] = facility_at(junction.site, problem.storable[junction.site])
    return layout


def resized_cost(problem: Problem, design: Design, options: Options) -> float:
    """The cost of keeping a design's pools in another problem, with the best sizes and choice of storage."""
    layout = layout_of(problem, design)
    if any(not problem.buildable[list(junction.farms), junction.site].all() for junction in design.junctions):
        return np.inf
    return sum(size_layout(problem, layout, replace(options, model=design.model))[1].values())


def _break_even_factor(problem: Problem, design: Design, options: Options, deadline: Deadline) -> float:
    """Find the factor for one layout, and plan afresh just above it while another layout does better."""
    bare = replace(problem, storage=None)
    to_beat = design.cost_per_year
    layouts, factor = [design], _factor_for(problem, design, options, deadline, to_beat)
    while factor < 1 and len(layouts) < 6 and not deadline.ending:
        rival = _solve(_cheaper(problem, min(1.02 * factor, 1)), options, deadline)
        if deadline.ending or any(
            np.array_equal(layout_of(bare, rival), layout_of(bare, known)) for known in layouts
        ):
            break
        layouts.append(rival)
        if (without := resized_cost(bare, rival, options)) < to_beat:  # it is better even without storage
            to_beat, factor = without, 0.0
            for known in reversed(layouts):
                factor = _factor_for(problem, known, options, deadline, to_beat, factor)
        elif (better := _factor_for(problem, rival, options, deadline, to_beat, factor)) > factor:
            factor = better
        else:
            break
    return factor


def _factor_for(
    problem: Problem, design: Design, options: Options, deadline: Deadline, to_beat: float, above: float = 0.0
) -> float:
    """The highest factor on storage costs at which these pools cost less than `to_beat`, or else `above`.

    By bisection: the saving is flat at every higher factor, which leaves ``brentq`` no slope to follow. It
    is given up at the deadline.
    """

    def pays(factor: float) -> bool:
        cost = resized_cost(_cheaper(problem, factor), design, options)
        return cost < to_beat - SMALLEST_SAVING * abs(to_beat)

    if deadline.ending or not pays(above * FACTOR_STEP):
        return above
    low, high = max(above * FACTOR_STEP, 1e-9), 1.0
    while high > FACTOR_STEP * low:
        if deadline.ending:
            return above
        middle = max((low * high) ** 0.5, high / 8)
        low, high = (middle, high) if pays(middle) else (low, middle)
    return min(low, 1.0)


def _cheaper(problem: Problem, factor: float) -> Problem:
    return replace(problem, storage=problem.storage and problem.storage.scaled(factor))
