"""The coefficients of the conic layout program (13), and its cuts for the layout search."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.problem import Problem
from windcore.two_level.layout.facilities import (
    WITH_STORAGE,
    Facilities,
    Pool,
    Priced,
    building_costs,
    by_facility,
    finite_km,
    site_of,
)
from windcore.two_level.moments.closed_forms import (
    WIDTH_PER_STD,
    Uniform,
    curtailment,
    economic_line,
    es_free_line,
)


class Cone(NamedTuple):
    """Taking y of `farms`, a facility costs ``fixed + link @ y + spread_cost * norm(root @ y)``."""

    facility: int
    farms: Ints
    fixed: float
    link: Floats
    spread_cost: float
    root: Floats


@dataclass(frozen=True, eq=False)
class Program:
    """Facility f with the farms y costs ``fixed[f] + link[f] @ y + spread_cost[f] * E``.

    E is the pooled width (12b): the norm of ``widths[site_of(f)] * y`` under `correlation`.
    """

    fixed: Floats
    link: Floats
    leave_out: Floats
    spread_cost: Floats
    widths: Floats
    correlation: Floats

    def facilities(self) -> Facilities:
        return Facilities(self.fixed, self.link, np.zeros_like(self.link), self.leave_out, self._price)

    def cones(self, unit: float) -> Iterator[Cone]:
        """With money counted in `unit`s, and without the pairs that (13h) and (13i) fix at zero."""
        scale = self.widths.max() or 1.0
        for facility in np.flatnonzero(np.isfinite(self.fixed)).tolist():
            farms = np.flatnonzero(np.isfinite(self.link[facility]))
            # The correlation may be only semi-definite, so its root comes from eigenvectors and not Cholesky.
            values, vectors = np.linalg.eigh(self.correlation[np.ix_(farms, farms)])
            root = (vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-12]
            yield Cone(
                facility,
                farms,
                self.fixed[facility] / unit,
                self.link[facility, farms] / unit,
                self.spread_cost[facility] * scale / unit,
                root * self.widths[site_of(facility), farms] / scale,
            )

    def _price(self, pools: Sequence[Pool]) -> list[Priced]:
        """The cut is the tangent of the norm."""
        priced = []
        for facility, weights in pools:
            widths, farms = self.widths[site_of(facility)], np.flatnonzero(weights)
            taken = widths[farms] * weights[farms]
            covariance = taken @ self.correlation[farms]
            pooled = np.sqrt(max(covariance[farms] @ taken, 0))
            cost = self.spread_cost[facility]
            slope = cost / pooled if pooled > 1e-7 * taken.sum() else 0.0
            priced.append(Priced(cost * pooled, slope * widths * covariance))
        return priced


def layout_program(problem: Problem, friction_aware_collectors: bool) -> Program:
    """The objective (13a), with the pooled mean of (12a) in every bracket, and optionally (EC.30)."""
    costs, wind = problem.costs, problem.wind
    fixed, link, leave_out = building_costs(problem)
    width = WIDTH_PER_STD * wind.std_mw
    collector_km, trunk_km = finite_km(problem)
    q = costs.line_per_mw_km_year * collector_km
    eta = q / costs.value_per_mw_year
    lost, narrowing = curtailment(eta)

    round_trip = problem.storage.round_trip if problem.storage else 1.0
    collector_eta = by_facility(eta)
    if friction_aware_collectors:
        collector_eta[WITH_STORAGE] = np.minimum(eta / round_trip, 1)
    link += by_facility(q) * (wind.mean_mw + (1 - collector_eta) / 2 * width)
    link += by_facility(costs.line_per_mw_km_year * trunk_km[:, None] * (wind.mean_mw - lost * width))

    spread = Uniform(mean_mw=0.0, width_mw=1.0)
    trunks = [
        (es_free_line(spread, km, costs), economic_line(spread, km, costs, round_trip)) for km in trunk_km
    ]
    spread_cost = np.array([sizes.cost_per_year for pair in trunks for sizes in pair])
    return Program(fixed, link, leave_out, spread_cost, narrowing * width, wind.correlation)
