"""The hourly model: prices pools for the layout search, and sizes the junctions of its answer."""

from collections.abc import Sequence

import numpy as np

from windcore.arrays import Floats
from windcore.parallel import on_all_cores
from windcore.problem import Problem
from windcore.two_level.design import Junction
from windcore.two_level.hourly.replay import dispatch, pooled_inflow
from windcore.two_level.hourly.sizing import PoolInput, cut_coefficients, size_pool
from windcore.two_level.layout.facilities import (
    WITH_STORAGE,
    Facilities,
    Pool,
    Priced,
    building_costs,
    by_facility,
    facility_at,
    finite_km,
    has_storage,
    site_of,
)

FINEST = 1e-9
FIRST_GUESS = np.array([1.8, 8.0, 0.7])  # trunk MW, storage MWh and converter MW, for each MW of mean output


class HourlyModel:
    """A problem in the units of `size_pool`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.power = problem.wind.series_mw
        self.windiest = problem.wind._windiest_hours
        self.value = problem.costs.value_per_mw_year
        per_km = problem.costs.line_per_mw_km_year / self.value
        collector_km, trunk_km = finite_km(problem)
        self.collector_cost = np.where(problem.buildable.T, per_km * collector_km, np.inf).copy(order="C")
        self.size_cost = by_facility(np.full((len(trunk_km), 3), np.inf))
        self.size_cost[:, 0] = per_km * by_facility(trunk_km)
        self.efficiency = np.ones(2)
        if storage := problem.storage:
            rates = np.array([storage.energy_per_mwh_year, storage.power_per_mw_year])
            self.size_cost[WITH_STORAGE, 1:] = rates / self.value
            self.efficiency[:] = storage.charge_efficiency, storage.discharge_efficiency
        self.guesses = np.tile(FIRST_GUESS, (len(self.size_cost), 1))

    def facilities(self, gap: float) -> Facilities:
        """The layout problem, with pools priced finely enough to prove `gap`."""
        tolerance = min(max(gap / 20, FINEST), 1e-4)

        def price(pools: Sequence[Pool]) -> list[Priced]:
            each = on_all_cores if len(pools) > 1 else map  # one pool is not worth a thread
            answers = list(each(lambda pool: self._price(pool, tolerance), pools))
            for (facility, _), (_, guess) in zip(pools, answers, strict=True):
                self.guesses[facility] = guess
            return [priced for priced, _ in answers]

        # Each MWh is either lost, or carried over both lines by at least its mean in MW.
        carried = np.minimum(by_facility(self.collector_cost) + self.size_cost[:, :1], 1)
        fixed, link, leave_out = building_costs(self.problem)
        return Facilities(fixed, link, carried * self.value * self.power.mean(axis=1), leave_out, price)

    def junction(self, pool: Pool) -> Junction:
        """The best sizes for a pool, none larger than it is ever used. Storage stays only if it pays."""
        facility, weights = pool
        farms = np.flatnonzero(weights)
        cost, ratings, sizes, _ = self._size((facility_at(site_of(facility), False), weights), FINEST)
        if self.problem.storage and has_storage(facility):
            stored_cost, stored_ratings, stored_sizes, _ = self._size(pool, FINEST)
            if stored_cost + self.problem.storage.fixed_per_year / self.value < cost * (1 - 10 * FINEST):
                ratings, sizes = stored_ratings, stored_sizes
        inflow = pooled_inflow(self.power, farms, ratings)
        flow, level, charge = dispatch(inflow, *sizes, *self.efficiency)
        energy = float(np.ptp(level)) if np.ptp(level) > 1e-9 * inflow.max() else 0.0
        if energy and sizes[1] > energy:
            flow, level, charge = dispatch(inflow, sizes[0], energy, sizes[2], *self.efficiency)
        return Junction(
            site=site_of(facility),
            farms=tuple(farms.tolist()),
            collector_mw=tuple(ratings.tolist()),
            trunk_mw=float(flow.max()),
            has_storage=energy > 0,
            storage_mwh=energy,
            storage_mw=float(np.abs(charge).max()) if energy else 0.0,
        )

    def _price(self, pool: Pool, tolerance: float) -> tuple[Priced, Floats]:
        facility, weights = pool
        cost, _, sizes, prices = self._size(pool, tolerance)
        cut = cut_coefficients(self.power, self.windiest, prices, self.collector_cost[site_of(facility)])
        made = weights @ self.problem.wind.mean_mw
        return Priced(cost * self.value, cut * self.value), sizes / made if made else FIRST_GUESS

    def _size(self, pool: Pool, tolerance: float) -> tuple[float, Floats, Floats, Floats]:
        facility, weights = pool
        farms = np.flatnonzero(weights)
        costs = self.collector_cost[site_of(facility)], self.size_cost[facility]
        given = PoolInput(self.power, self.windiest, farms, weights[farms], *costs, self.efficiency)
        return size_pool(given, self.guesses[facility], tolerance)
