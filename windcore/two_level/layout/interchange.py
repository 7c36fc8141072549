"""Local search for facility location with linear costs: open one, close one, or swap two."""

import numpy as np

from windcore.arrays import Bools, Floats, Ints
from windcore.compiled import compiled


@compiled
def interchange(fixed: Floats, cost: Floats, leave_out: Floats, start: Bools) -> Ints:
    """The layout at a local optimum near the facilities of `start`. `leave_out` must be finite."""
    count, farms = cost.shape
    opened = start.copy()
    layout = np.empty(farms, np.int64)
    first, second = np.empty(farms), np.empty(farms)
    closing = np.zeros(count)
    used = _assign(cost, leave_out, opened, layout, first, second)
    candidate = unchanged = 0
    while unchanged < count:
        candidate = (candidate + 1) % count
        unchanged += 1
        if fixed[candidate] == np.inf:
            continue
        # For an open candidate the gain is zero, which leaves the move of closing one.
        gain = 0.0 if opened[candidate] else -fixed[candidate]
        for facility in used:
            closing[facility] = fixed[facility]
        for farm in range(farms):
            here = np.inf if opened[candidate] else cost[candidate, farm]
            if here < first[farm]:
                gain += first[farm] - here
            elif layout[farm] >= 0:
                closing[layout[farm]] -= min(here, second[farm]) - first[farm]
        closed, saved = -1, 0.0
        for facility in used:
            if closing[facility] > saved:
                closed, saved = facility, closing[facility]
        if gain + saved > 1e-9 * (abs(gain) + saved) + 1e-6:
            opened[candidate] = True
            if closed >= 0:
                opened[closed] = False
            used = _assign(cost, leave_out, opened, layout, first, second)
            unchanged = 0
    return layout


@compiled
def _assign(
    cost: Floats, leave_out: Floats, opened: Bools, layout: Ints, first: Floats, second: Floats
) -> list[int]:
    """Fill in each farm's best open facility and its two lowest costs. Returns the open facilities."""
    used = [facility for facility in range(len(opened)) if opened[facility]]
    for farm in range(len(layout)):
        layout[farm], first[farm], second[farm] = -1, leave_out[farm], leave_out[farm]
    for facility in used:
        for farm in range(len(layout)):
            here = cost[facility, farm]
            if here < first[farm]:
                layout[farm], second[farm], first[farm] = facility, first[farm], here
            elif here < second[farm]:
                second[farm] = here
    return used
