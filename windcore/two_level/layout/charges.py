"""Lagrangian bounds: charge each farm for its connection, and let every facility take whom it likes.

Any charges give a valid bound. Good ones show which few facilities and links can be in a good layout, which
keeps the master problem small.
"""

import numpy as np

from windcore.arrays import Floats
from windcore.compiled import compiled, vectorised


@compiled
def facility_margins(fixed: Floats, link: Floats, shares: Floats, charges: Floats) -> Floats:
    """The least that each facility can cost, less the charges of its farms. Below zero, it would open."""
    margins = np.empty(len(fixed))
    for facility in range(len(fixed)):
        margins[facility] = fixed[facility] - _surplus(charges, link[facility], shares[facility])
    return margins


@vectorised
def _surplus(charges: Floats, link: Floats, shares: Floats) -> float:
    total = 0.0
    for farm in range(len(charges)):
        total += max(charges[farm] - link[farm] - shares[farm], 0.0)
    return total


def site_margins(margins: Floats) -> Floats:
    """What each site adds to the bound: it opens its better facility, or neither."""
    return np.minimum(margins.reshape(-1, 2).min(axis=1), 0)


def proven_bound(charges: Floats, margins: Floats) -> float:
    """The bound for charges no higher than the cost of leaving out."""
    return float(charges.sum() + site_margins(margins).sum())


@compiled
def raise_charges(
    fixed: Floats, link: Floats, shares: Floats, cap: Floats, start: Floats, ceiling: float, steps: int
) -> tuple[Floats, Floats]:
    """Better charges by Barahona and Anbil's volume algorithm, and how often each facility opened.

    `ceiling` is the cost of a known layout.
    """
    farms = len(start)
    best, charges = start.copy(), start.copy()
    direction, slope = np.zeros(farms), np.empty(farms)
    opened = np.zeros(len(fixed))
    best_bound, stride, failures = -np.inf, 0.1, 0
    for step in range(steps):
        margins = facility_margins(fixed, link, shares, charges)
        blend = 0.1 if step else 1.0
        bound = 0.0
        for farm in range(farms):
            slope[farm] = 1.0
            bound += charges[farm]
        for facility in range(len(fixed)):
            opened[facility] *= 1 - blend
            twin = margins[facility ^ 1]
            if margins[facility] < min(twin, 0.0) or (margins[facility] == twin < 0 and facility % 2 == 0):
                bound += margins[facility]
                opened[facility] += blend
                for farm in range(farms):
                    slope[farm] -= charges[farm] > link[facility, farm] + shares[facility, farm]
        agreement = length = 0.0
        improved = bound > best_bound
        for farm in range(farms):
            if improved:
                best[farm] = charges[farm]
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
            charges[farm] = min(
                best[farm] + stride * (ceiling - best_bound) / length * direction[farm], cap[farm]
            )
    return best, opened


@compiled
def best_blend(gains: Floats, change: Floats) -> float:
    """The step in [0, 1] that makes ``sum(max(gains - step * change, 0))`` least."""
    low, high = 0.0, 1.0
    for _ in range(20):
        step = (low + high) / 2
        descent = 0.0
        for farm in range(len(gains)):
            if gains[farm] > step * change[farm]:
                descent += change[farm]
        low, high = (step, high) if descent > 0 else (low, step)
    return 1.0 if high == 1 else low
