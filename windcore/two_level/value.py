"""What storage saves, or at what cost it would begin to pay."""

import time
from dataclasses import replace

import numpy as np

from windcore.arrays import Ints
from windcore.models import MODELS
from windcore.options import Options
from windcore.plan import StorageValue
from windcore.problem import Problem
from windcore.two_level.design import Design
from windcore.two_level.layout.facilities import LEFT_OUT, facility_at
from windcore.two_level.planning import size_layout, solve

SMALLEST_SAVING = 1e-7  # as a share of the plan's cost; less is rounding
FACTOR_STEP = 1.005  # how finely the break-even factor is found


def storage_value(problem: Problem, design: Design, options: Options | None = None) -> StorageValue | None:
    """Compare a design with plans made without storage, or with cheaper storage.

    Parameters
    ----------
    problem, design
        A problem, and what `solve` made of it.
    options
        The gap of the further plans, which HiGHS solves, and the time limit that they share.

    Returns
    -------
    StorageValue or None
        None where no site allows storage.
    """
    if not problem.storable.any():
        return None
    options = replace(options or Options(), model=design.model, solver="highs")
    deadline = time.monotonic() + options.time_limit_s
    stores = any(junction.has_storage for junction in design.junctions)
    rival = stores or MODELS[design.model].estimates_cost
    without = solve(replace(problem, storage=None), options) if rival else design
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
    return StorageValue(
        verdict="too_dear" if factor else "never", saving_per_year=saving, break_even_factor=factor or None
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


def _break_even_factor(problem: Problem, design: Design, options: Options, deadline: float) -> float:
    """Find the factor for one layout, and plan afresh just above it while another layout does better."""
    bare = replace(problem, storage=None)
    to_beat = design.cost_per_year
    layouts, factor = [design], _factor_for(problem, design, options, to_beat)
    while factor < 1 and len(layouts) < 6:
        seconds = max(deadline - time.monotonic(), 1e-3)
        rival = solve(_cheaper(problem, min(1.02 * factor, 1)), replace(options, time_limit_s=seconds))
        if any(np.array_equal(layout_of(bare, rival), layout_of(bare, known)) for known in layouts):
            break
        layouts.append(rival)
        if (without := resized_cost(bare, rival, options)) < to_beat:  # it is better even without storage
            to_beat, factor = without, 0.0
            for known in reversed(layouts):
                factor = _factor_for(problem, known, options, to_beat, factor)
        elif (better := _factor_for(problem, rival, options, to_beat, factor)) > factor:
            factor = better
        else:
            break
    return factor


def _factor_for(
    problem: Problem, design: Design, options: Options, to_beat: float, above: float = 0.0
) -> float:
    """The highest factor on storage costs at which these pools cost less than `to_beat`, or else `above`.

    By bisection: the saving is flat at every higher factor, which leaves ``brentq`` no slope to follow.
    """

    def pays(factor: float) -> bool:
        cost = resized_cost(_cheaper(problem, factor), design, options)
        return cost < to_beat - SMALLEST_SAVING * abs(to_beat)

    if not pays(above * FACTOR_STEP):
        return above
    low, high = max(above * FACTOR_STEP, 1e-9), 1.0
    while high > FACTOR_STEP * low:
        middle = max((low * high) ** 0.5, high / 8)
        low, high = (middle, high) if pays(middle) else (low, middle)
    return min(low, 1.0)


def _cheaper(problem: Problem, factor: float) -> Problem:
    return replace(problem, storage=problem.storage and problem.storage.scaled(factor))
