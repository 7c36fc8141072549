"""The first stage of the search: Lagrangian relaxation, which needs no solver and often proves a layout.

The rule that each farm is connected once, (13d), is replaced by a Lagrangian multiplier a farm. Any
multipliers give a valid bound. Good ones show which few facilities and links can be in a good layout.
"""

from collections.abc import Sequence

import numpy as np

from windcore.arrays import Floats
from windcore.compiled import compiled
from windcore.two_level.layout.facilities import has_storage, pools_of, twin_of
from windcore.two_level.layout.local_search import layout_near, polish
from windcore.two_level.layout.state import SearchState, facility_margins

MOST_TURNS = 12
STEPS_A_TURN = 300
POOLS_A_BATCH = 32


def lagrangian_ascent(state: SearchState) -> None:
    """In turn, improve the multipliers, and the cuts of the facilities that they would open."""
    fixed, link, leave_out = state.facilities.fixed, state.facilities.link, state.facilities.leave_out
    multipliers, last = _layout_multipliers(state), -np.inf
    for _ in range(MOST_TURNS):
        tighten_cuts(state, multipliers, nearly=0.1)
        multipliers, opened = _volume_algorithm(
            fixed, link, state.cut_coefficients, leave_out, multipliers, state.cost
        )
        bound = state.offer_multipliers(multipliers, state.margins(multipliers))
        if not state.done:
            layout_near(state, opened > 0.5)
        if state.done or bound - last < 0.1 * (state.cost - bound):
            break
        last = bound
    polish(state)


def tighten_cuts(
    state: SearchState, multipliers: Floats, *, nearly: float = 0.0, skip: Sequence[int] = ()
) -> None:
    """Price the best pool of each facility that would open, and blend that cut into its coefficients.

    A facility counts as opening if its reduced cost is below the fraction `nearly` of its fixed cost.
    """
    facilities = state.facilities
    for _ in range(2):
        margins = state.margins(multipliers)
        opening = margins < nearly * np.where(np.isfinite(margins), facilities.fixed, 0)
        chosen = np.setdiff1d(np.flatnonzero(opening), np.array(skip, int))
        for batch in np.array_split(chosen, len(chosen) // POOLS_A_BATCH + 1):
            if state.seconds_left <= 0:
                return
            gains = multipliers - facilities.link[batch] - state.cut_coefficients[batch]
            pools = [
                (int(facility), (gain > 0).astype(float)) for facility, gain in zip(batch, gains, strict=True)
            ]
            for facility, gain, priced in zip(batch, gains, state.price(pools), strict=True):
                change = priced.cut - state.cut_coefficients[facility]
                state.cut_coefficients[facility] += best_blend(gain, change) * change


def _layout_multipliers(state: SearchState) -> Floats:
    """What each farm costs in the best layout, with an equal part of its facility's fixed cost."""
    facilities, pools = state.facilities, pools_of(state.layout)
    multipliers = facilities.leave_out.copy()
    for (facility, pool), farm_costs in zip(pools, state.farm_costs(pools), strict=True):
        multipliers[pool > 0] = farm_costs[pool > 0] + facilities.fixed[facility] / pool.sum()
    return np.minimum(multipliers, facilities.leave_out)


@compiled
def _volume_algorithm(
    fixed: Floats, link: Floats, coefficients: Floats, cap: Floats, start: Floats, ceiling: float
) -> tuple[Floats, Floats]:
    """Better multipliers by Barahona and Anbil's volume algorithm, and how often each facility opened.

    `ceiling` is the cost of a known layout.
    """
    farms = len(start)
    best, multipliers = start.copy(), start.copy()
    direction, slope = np.zeros(farms), np.empty(farms)
    opened = np.zeros(len(fixed))
    best_bound, stride, failures = -np.inf, 0.1, 0
    for step in range(STEPS_A_TURN):
        margins = facility_margins(fixed, link, coefficients, multipliers)
        blend = 0.1 if step else 1.0
        bound = 0.0
        for farm in range(farms):
            slope[farm] = 1.0
            bound += multipliers[farm]
        for facility in range(len(fixed)):
            opened[facility] *= 1 - blend
            twin = margins[twin_of(facility)]
            wins_tie = margins[facility] == twin < 0 and not has_storage(facility)
            if margins[facility] < min(twin, 0.0) or wins_tie:
                bound += margins[facility]
                opened[facility] += blend
                for farm in range(farms):
                    slope[farm] -= multipliers[farm] > link[facility, farm] + coefficients[facility, farm]
        agreement = length = 0.0
        improved = bound > best_bound
        for farm in range(farms):
            if improved:
                best[farm] = multipliers[farm]
            agreement += slope[farm] * direction[farm]
            direction[farm] += blend * (slope[farm] - direction[farm])
            if best[farm] < cap[farm] or direction[farm] < 0:
                length += direction[farm] ** 2
        failures = 0 if improved else failures + 1
        if improved:
            best_bound = bound
            stride = min(stride * 1.1, 2.0) if agreement >= 0 else stride
        elif failures % 10 == 0:
            stride *= 0.66
        if length < 1e-12 or best_bound >= ceiling:
            break
        for farm in range(farms):
            move = stride * (ceiling - best_bound) / length * direction[farm]
            multipliers[farm] = min(best[farm] + move, cap[farm])
    return best, opened


@compiled
def best_blend(gains: Floats, change: Floats) -> float:
    """The step in [0, 1] that makes ``sum(max(gains - step * change, 0))`` least, by bisection.

    For 100 farms it takes 4 µs, where scipy's ``minimize_scalar`` takes 440 µs.
    """
    low, high = 0.0, 1.0
    for _ in range(20):
        step = (low + high) / 2
        descent = 0.0
        for farm in range(len(gains)):
            if gains[farm] > step * change[farm]:
                descent += change[farm]
        low, high = (step, high) if descent > 0 else (low, step)
    return 1.0 if high == 1 else low
