"""The search for a layout, in stages of rising effort. It ends as soon as the gap is proven."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windcore.arrays import Ints
from windcore.two_level.layout.column_generation import generate_columns
from windcore.two_level.layout.cutting_planes import cut_integers, cut_relaxation
from windcore.two_level.layout.facilities import Facilities, by_site
from windcore.two_level.layout.lagrangian import lagrangian_ascent
from windcore.two_level.layout.local_search import layout_near
from windcore.two_level.layout.state import SearchState

SMALL_PAIRS = 2_500
CLOSEST_GAP = 1e-8


class Found(NamedTuple):
    """The best layout, its cost, a bound on every layout, and whether time ran out first."""

    layout: Ints
    cost: float
    bound: float
    timed_out: bool


def search(
    facilities: Facilities, gap: float, time_limit_s: float, progress: Callable[[float], None]
) -> Found:
    """Prove a layout within `gap` of the best. However short the time, there is a layout and a bound."""
    state = first_layout(facilities, progress)
    state.deadline = time.monotonic() + time_limit_s
    state.gap = finest_gap(gap, by_site(facilities.link)[:, 0].size)
    for stage in (lagrangian_ascent, cut_relaxation, generate_columns):
        if not state.done:
            stage(state)
    state.gap = max(state.gap, gap)
    if not state.done:
        cut_integers(state)
    timed_out = state.bound < state.target and state.seconds_left <= 0
    return Found(state.layout, state.cost, state.bound, timed_out)


def finest_gap(gap: float, pairs: int) -> float:
    """A small study is taken closer than was asked, as far as that is quick. None is taken past rounding."""
    return max(gap / 20 if pairs <= SMALL_PAIRS else gap, CLOSEST_GAP)


def first_layout(facilities: Facilities, progress: Callable[[float], None]) -> SearchState:
    """A layout and a bound from the floor cuts alone."""
    state = SearchState(facilities, progress)
    layout_near(state, np.zeros(len(facilities.fixed), bool))
    return state
