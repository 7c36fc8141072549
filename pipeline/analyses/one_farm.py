"""One farm on one line: the paper's closed forms beside what its record gives.

Costs here are variable costs, as in the paper: line and storage capacity and lost energy, without the fixed
costs of the line and of the storage site.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from windcore.arrays import Floats
from windcore.model_input import ModelInput
from windcore.problem import Costs, Storage
from windcore.two_level.hourly.replay import dispatch
from windcore.two_level.moments.closed_forms import (
    economic_line,
    es_free_line,
    farm_output,
    line_with_storage,
    overflow_bound_mwh,
)
from windcore.wind import Wind


class OneFarm:
    """A farm of a study, with the study's costs and storage."""

    def __init__(self, wind: Wind, farm: int, costs: Costs, storage: Storage) -> None:
        pick, alone = [farm], np.ones((1, 1))
        power = None if wind.power_mw is None else wind.power_mw[pick]
        spreads = wind.std_mw[pick], alone, wind.bulk_std_mw[pick], alone
        self.wind = Wind(wind.capacity_mw[pick], wind.mean_mw[pick], *spreads, wind.bulk_interval_h, power)
        self.output = farm_output(wind, farm)
        self.costs = replace(costs, line_per_km_year=0)
        self.storage = replace(storage, fixed_per_year=0)
        self.has_series = power is not None

    def model_input(self, km: float, with_storage: bool) -> ModelInput:
        """The farm at its own junction, `km` from the load."""
        return ModelInput(
            ids=("farm", "load"),
            wind=self.wind,
            site_km=np.zeros((1, 1)),
            load_km=np.array([[km]]),
            costs=self.costs,
            storage=self.storage if with_storage else None,
            storage_allowed=np.array([True]),
        )

    def closed_forms(self, km: float) -> dict[str, float]:
        """(10), (5) and Table 5, and what their sizes, held to nameplate, cost on the record."""
        bare = es_free_line(self.output, km, self.costs)
        free = economic_line(self.output, km, self.costs, self.storage.round_trip)
        sized = line_with_storage(self.output, km, self.costs, self.storage)
        figures = {
            "no_storage_formula_per_year": bare.cost_per_year,
            "free_storage_formula_per_year": free.cost_per_year,
            "storage_formula_per_year": sized.cost_per_year,
            "storage_formula_mwh": sized.storage_mwh,
        }
        if not self.has_series:
            return figures
        bare_mw, free_mw, sized_mw, converter_mw = np.clip(
            [bare.line_mw, free.line_mw, sized.line_mw, sized.storage_mw], 0, self.wind.capacity_mw[0]
        )
        capacity_cost = self.storage.energy_per_mwh_year * sized.storage_mwh
        return figures | {
            "no_storage_replayed_per_year": self._replayed(km, bare_mw, 0, 0),
            "free_storage_replayed_per_year": self._with_free_storage(km, free_mw),
            "free_storage_best_per_year": _least(
                lambda line: self._with_free_storage(km, line), self.output.mean_mw, self._power.max()
            )[1],
            "storage_replayed_per_year": self._replayed(km, sized_mw, sized.storage_mwh, converter_mw)
            + capacity_cost,
        }

    def with_size(self, km: float, storage_mwh: float) -> tuple[float, float]:
        """The best line for storage of a given size, and the cost without that of the MWh themselves."""
        if not self.has_series:
            return self._estimate_with_size(km, storage_mwh)
        peak = float(self._power.max())

        def cost(line_mw: float) -> float:
            if not (storage_mwh and self.storage.power_per_mw_year):
                return self._replayed(km, line_mw, storage_mwh, peak if storage_mwh else 0)
            return _least(
                lambda converter_mw: self._replayed(km, line_mw, storage_mwh, converter_mw), 0, peak
            )[1]

        return _least(cost, 0, peak)

    @property
    def _power(self) -> Floats:
        return self.wind.series_mw[0]

    def _replayed(self, km: float, line_mw: float, storage_mwh: float, storage_mw: float) -> float:
        storage = self.storage
        sizes = float(line_mw), float(storage_mwh), float(storage_mw)
        flow, _, _ = dispatch(self._power, *sizes, storage.charge_efficiency, storage.discharge_efficiency)
        lost = self.costs.value_per_mw_year * (self._power.mean() - flow.mean())
        return float(self.costs.line_per_year(km, line_mw) + storage.power_per_mw_year * storage_mw + lost)

    def _with_free_storage(self, km: float, line_mw: float) -> float:
        """(3) on the record: storage without limit or price loses only friction."""
        friction_mw = (1 - self.storage.round_trip) * np.maximum(self._power - line_mw, 0).mean()
        return float(self.costs.line_per_year(km, line_mw) + self.costs.value_per_mw_year * friction_mw)

    def _estimate_with_size(self, km: float, storage_mwh: float) -> tuple[float, float]:
        """(3) and the overflow of Proposition 3, where that beats (10). Zero MWh is base storage alone."""
        output, storage, costs = self.output, self.storage, self.costs
        bare, peak = es_free_line(output, km, costs), output.mean_mw + output.width_mw / 2
        if not output.width_mw:
            return bare.line_mw, bare.cost_per_year

        def cost(line_mw: float) -> float:
            lost_mw = (1 - storage.round_trip) * (peak - line_mw) ** 2 / (2 * output.width_mw)
            if storage_mwh:
                lost_mw += overflow_bound_mwh(output, line_mw, storage_mwh, storage) / output.bulk_interval_h
            converter = storage.power_per_mw_year * (peak - line_mw)
            return costs.line_per_year(km, line_mw) + converter + costs.value_per_mw_year * lost_mw

        least_mw = output.mean_mw + (0 if storage_mwh else min(output.bulk_width_mw, output.width_mw) / 2)
        return min(_least(cost, least_mw, peak), (bare.line_mw, bare.cost_per_year), key=lambda pair: pair[1])


def _least(convex: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """Where a convex function is least between two bounds, and its value there."""
    tried = [low, max(low, high)]
    if high > low:
        tried.append(
            minimize_scalar(convex, bounds=(low, high), method="bounded", options={"xatol": 1e-6 * high}).x
        )
    return min(((float(at), convex(at)) for at in tried), key=lambda pair: pair[1])
