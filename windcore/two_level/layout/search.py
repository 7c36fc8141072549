"""The search for a layout, in stages of rising effort. It ends as soon as the gap is proven."""

from typing import NamedTuple

import numpy as np

from windcore.arrays import Ints
from windcore.deadline import Deadline, Ending
from windcore.two_level.layout.column_generation import generate_columns
from windcore.two_level.layout.cutting_planes import cut_integers, cut_relaxation
from windcore.two_level.layout.facilities import Facilities, by_site
from windcore.two_level.layout.lagrangian import lagrangian_ascent
from windcore.two_level.layout.local_search import layout_near
from windcore.two_level.layout.state import SearchState, Watcher

SMALL_PAIRS = 2_500
CLOSEST_GAP = 1e-8


class Found(NamedTuple):
    """The best layout, its cost, a bound on every layout, and what cut the search short, if anything."""

    layout: Ints
    cost: float
    bound: float
    ending: Ending | None


def search(facilities: Facilities, gap: float, deadline: Deadline, watcher: Watcher) -> Found:
    """Prove a layout within `gap` of the best. However short the time, there is a layout and a bound."""
    state = first_layout(facilities, watcher)
    state.deadline = deadline
    state.gap = finest_gap(gap, by_site(facilities.link)[:, 0].size)
    for stage in (lagrangian_ascent, cut_relaxation, generate_columns):
        if not state.done:
            stage(state)
    state.gap = max(state.gap, gap)
    if not state.done:
        cut_integers(state)
    return Found(
        state.layout, state.cost, state.bound, deadline.ending if state.bound < state.target else None
    )


def finest_gap(gap: float, pairs: int) -> float:
    """A small study is taken closer than was asked, as far as that is quick. None is taken past rounding."""
    return max(gap / 20 if pairs <= SMALL_PAIRS else gap, CLOSEST_GAP)


def first_layout(facilities: Facilities, watcher: Watcher) -> SearchState:
    """A layout and a bound from the floor cuts alone."""
    state = SearchState(facilities, watcher)
    layout_near(state, np.zeros(len(facilities.fixed), bool))
    return state
