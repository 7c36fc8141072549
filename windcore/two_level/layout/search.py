"""The search for a layout, in stages of rising effort. It ends as soon as the gap is proven."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windcore.arrays import Ints
from windcore.two_level.layout.ascent import find_charges
from windcore.two_level.layout.cutting import cut_integers, cut_relaxation
from windcore.two_level.layout.facilities import Facilities
from windcore.two_level.layout.improve import layout_near
from windcore.two_level.layout.knowledge import Knowledge
from windcore.two_level.layout.partition import partition_pools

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
    known = first_layout(facilities, progress)
    known.deadline = time.monotonic() + time_limit_s
    known.gap = finest_gap(gap, facilities.link.size // 2)
    for stage in (find_charges, cut_relaxation, partition_pools):
        if not known.done:
            stage(known)
    known.gap = max(known.gap, gap)
    if not known.done:
        cut_integers(known)
    return Found(
        known.layout, known.cost, known.bound, known.bound < known.target and known.seconds_left <= 0
    )


def finest_gap(gap: float, pairs: int) -> float:
    """A small study is taken closer than was asked, as far as that is quick. None is taken past rounding."""
    return max(gap / 20 if pairs <= SMALL_PAIRS else gap, CLOSEST_GAP)


def first_layout(facilities: Facilities, progress: Callable[[float], None]) -> Knowledge:
    """A layout and a bound from the floor cuts alone."""
    known = Knowledge(facilities, progress)
    layout_near(known, np.zeros(len(facilities.fixed), bool))
    return known
