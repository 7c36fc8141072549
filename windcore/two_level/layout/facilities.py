"""The layout problem as both models see it: facility location with a convex cost a facility.

A site without storage and the same site with storage are two facilities, numbered ``2 * site`` and
``2 * site + 1``. Only this module knows that. A layout gives each farm its facility, or `LEFT_OUT`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from windcore.arrays import Floats, Ints
from windcore.problem import Problem

LEFT_OUT = -1
WITH_STORAGE = slice(1, None, 2)  # of an array with a row a facility

Index = TypeVar("Index", int, Ints)
Pool = tuple[int, Floats]
"""A facility, and the fraction of each farm that it takes."""


class Priced(NamedTuple):
    """A pool's variable cost, and a cut: at this facility any pool `y` costs at least ``cut @ y``."""

    cost: float
    cut: Floats


@dataclass(frozen=True, eq=False)
class Facilities:
    """Yearly costs, facilities by farms. What cannot be built costs infinity in `fixed` and `link`.

    `floor` is a cut for each facility that is known without pricing. `leave_out` is infinite where a farm
    must be connected.
    """

    fixed: Floats
    link: Floats
    floor: Floats
    leave_out: Floats
    price: Callable[[Sequence[Pool]], list[Priced]]


def building_costs(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """The `fixed`, `link` and `leave_out` costs that do not depend on the model: g, h and lost farms."""
    per_km = problem.costs.line_per_km_year
    buildable = by_facility(problem.buildable.T)
    collector_km, trunk_km = finite_km(problem)
    fixed = per_km * by_facility(trunk_km)
    if problem.storage:
        fixed[WITH_STORAGE] += problem.storage.fixed_per_year
    buildable[WITH_STORAGE] &= problem.storable[:, None]
    fixed[~buildable.any(axis=1)] = np.inf
    link = per_km * by_facility(collector_km)
    link[~buildable] = np.inf
    leave_out = np.full(link.shape[1], np.inf) if problem.connect_all else problem.worth_per_year
    return fixed, link, leave_out


def finite_km(problem: Problem) -> tuple[Floats, Floats]:
    """Collector lengths, sites by farms, and trunk lengths. Zero stands for a line that cannot be built."""
    collector_km = np.where(problem.buildable, problem.collector_km, 0).T
    return collector_km, np.where(problem.buildable.any(axis=0), problem.trunk_km, 0)


def facility_at(site: Index, storage: bool) -> Index:
    return 2 * site + storage


def site_of(facility: Index) -> Index:
    return facility // 2


@register_jitable
def has_storage(facility: int) -> bool:
    return facility % 2 == 1


@register_jitable
def twin_of(facility: Index) -> Index:
    """The other facility at the same site."""
    return facility ^ 1


def by_facility(rows_by_site: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.repeat(rows_by_site, 2, axis=0))


def by_site(values_by_facility: np.ndarray) -> np.ndarray:
    """A row a site, which holds the values of its two facilities."""
    return values_by_facility.reshape(-1, 2, *values_by_facility.shape[1:])


def pools_of(layout: Ints) -> list[Pool]:
    return [(int(used), (layout == used).astype(float)) for used in np.unique(layout[layout != LEFT_OUT])]
