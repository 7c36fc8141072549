"""One farm: cost against distance (Figure 2, Table 6), and the value of storage by size (section 5.4)."""

import difflib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from pipeline.analyses.analysis_charts import distance_chart, size_chart
from pipeline.analyses.jobs import Job
from pipeline.analyses.runner import Findings, Runner, aligned, currency_of
from pipeline.outputs.money_text import REPLAY_NOTE
from pipeline.stages import model_of
from pipeline.study.network import NetworkSection
from pipeline.study.reader import with_overrides
from pipeline.study.schema import Study
from pipeline.text import amount, listed, money
from windcore.arrays import Floats
from windcore.errors import InputError
from windcore.model_input import ModelInput
from windcore.options import Options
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

PAPER_RANGE_KM = 320
STEPS = 16
ROUNDING = 1e-6  # a saving below this share of the cost is none
SIZES_H = (0, 0.5, 1, 2, 4, 8, 12, 18, 24, 36, 48, 72, 96, 144, 192)  # in hours of mean output
COLUMNS = (
    "weighted_km",
    *(
        f"{case}_{way}_per_year"
        for case in ("no_storage", "free_storage", "storage")
        for way in ("formula", "replayed", "best")
    ),
    "storage_formula_mwh",
    "storage_best_mwh",
)


class OneFarm:
    """One farm on one line: the paper's closed forms beside what its record gives.

    Costs are variable costs, as in the paper: without the fixed costs of the line and of the storage site.
    """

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


def study_distance(study: Study, farm_id: str | None, runner: Runner) -> Findings:
    """The farm alone on one line, at its own distance and at others."""
    if study.has_catalogue or study.costs.prices:
        raise InputError(
            "The distance analysis tries the paper's closed forms, which know no "
            f"{'network.catalogue' if study.has_catalogue else 'costs.prices'}. Set network.catalogue = "
            '"continuous" and one costs.price_per_mwh for it. With a catalogue, a sweep of '
            "network.line_cost_factor shows whether storage pays where lines are dearer."
        )
    if study.model.builds_equipment:  # one farm on one line needs no tree
        study = with_overrides(
            study.model_copy(update={"network": NetworkSection()}), {"solve.model": "hourly"}
        )
    given = runner.stages.model_input(with_overrides(study, {"solve.connect": "profitable"}))
    if given.storage is None:
        raise InputError("This analysis needs storage. Name a kind, as in --set storage.technology=li_ion.")
    index = _find_farm(given, farm_id)
    name, own_km = given.ids[index], float(given.load_km[index].min())
    farm = OneFarm(given.wind, index, given.costs, given.storage)
    distances = _distances(own_km, given.costs.reach_km)
    if not 0 < own_km < given.costs.reach_km:
        own_km = distances[len(distances) // 2]
        runner.feedback.warn(
            f"{name} has no line that storage could help, so {own_km:g} weighted km is taken instead."
        )
    if not farm.has_series:
        runner.feedback.warn(
            f"There is no wind series, so the closed forms are not replayed. {model_of(study).storage_caveat}"
        )
    table = distance_table(
        farm, sorted([own_km, *(km for km in distances if abs(km / own_km - 1) > 0.01)]), runner
    )
    way = "best" if farm.has_series else "formula"
    saving = table[f"no_storage_{way}_per_year"] - table[f"storage_{way}_per_year"]
    table["net_saving_per_year"] = saving - given.storage.fixed_per_year
    table["currency"] = given.currency
    own = table[table["weighted_km"] == own_km].iloc[0]
    sizes = _size_table(farm, own_km, own[f"storage_{way}_mwh"], given.storage.fixed_per_year)
    sizes["currency"] = given.currency
    lines = [_distance_text(table, own, name), *_accuracy_text(table), _size_text(sizes, farm)]
    text = _grid_text(table, way) + "\n\n" + "\n".join(lines)
    return runner.finish(
        Findings(text, {"distance": table, "storage_size": sizes}),
        lambda: {
            "distance": distance_chart(table, name, own_km),
            "storage_size": size_chart(sizes, name, own_km, farm.storage.energy_per_mwh_year),
        },
    )


def distance_table(farm: OneFarm, distances: Sequence[float], runner: Runner) -> pd.DataFrame:
    """Variable costs by the closed forms, by replaying their sizes, and with the best sizes."""
    table = pd.DataFrame(
        [{"weighted_km": km, **farm.closed_forms(km)} for km in distances], columns=COLUMNS, dtype=float
    )
    if farm.has_series:
        options = Options(model="hourly", gap=1e-6)
        jobs = [
            Job(f"{km:g} km", farm.model_input(km, stores), options)
            for km in distances
            for stores in (False, True)
        ]
        figures = pd.DataFrame([outcome.figures for outcome in runner.solve(jobs, "Sizing at each distance")])
        table["no_storage_best_per_year"] = figures["cost_per_year"][::2].to_numpy()
        table["storage_best_per_year"] = figures["cost_per_year"][1::2].to_numpy()
        table["storage_best_mwh"] = figures["storage_mwh"][1::2].to_numpy()
    return table


def _find_farm(given: ModelInput, farm_id: str | None) -> int:
    ids = given.ids[: given.farms]
    if farm_id is not None and str(farm_id) not in ids:
        near = difflib.get_close_matches(str(farm_id), ids, 1)
        advice = f'Did you mean "{near[0]}"? ' if near else ""
        raise InputError(f'No farm has the id "{farm_id}". {advice}The ids are {listed(ids, 12)}.')
    farm = int(given.wind.mean_mw.argmax()) if farm_id is None else ids.index(str(farm_id))
    if given.wind.mean_mw[farm] == 0:
        raise InputError(f"{ids[farm]} makes no energy on this wind record. Choose another farm.")
    return farm


def _distances(own_km: float, reach_km: float) -> list[float]:
    """Round steps over the paper's range or twice the farm's distance, as far as a line can pay."""
    farthest = min(max(PAPER_RANGE_KM, 2 * own_km if own_km < math.inf else 0), 0.9 * reach_km)
    step = float(f"{farthest / STEPS:.1g}")
    steps = (float(f"{number * step:g}") for number in range(1, round(farthest / step) + 1))
    return [km for km in steps if km < reach_km]


def _size_table(farm: OneFarm, km: float, best_mwh: float, fixed_per_year: float) -> pd.DataFrame:
    """`saving_per_year` comes before the cost of the MWh and the site, and `net_saving_per_year` after."""
    mean_mw, storage = farm.output.mean_mw, farm.storage
    sizes = np.array([hours * mean_mw for hours in SIZES_H])
    if best_mwh > 0 and storage.energy_per_mwh_year:
        sizes = np.sort([0, best_mwh, *(size for size in sizes[1:] if abs(size / best_mwh - 1) > 0.02)])
    lines, costs = np.array([farm.with_size(km, size) for size in sizes]).T
    bare = costs[0] if farm.has_series else farm.closed_forms(km)["no_storage_formula_per_year"]
    saving = np.maximum.accumulate(np.where(bare - costs > ROUNDING * bare, bare - costs, 0))
    site = fixed_per_year * ((sizes > 0) | (saving > 0))
    return pd.DataFrame(
        {
            "storage_mwh": sizes,
            "storage_h": sizes / mean_mw,
            "trunk_mw": lines,
            "saving_per_year": saving,
            "net_saving_per_year": saving - storage.energy_per_mwh_year * sizes - site,
            "marginal_per_mwh_year": [np.nan, *(np.diff(saving) / np.diff(sizes))],
        }
    )


def _grid_text(table: pd.DataFrame, way: str) -> str:
    columns = f"no_storage_{way}_per_year", f"storage_{way}_per_year", f"storage_{way}_mwh"
    rows = [["Weighted km", "No storage", "With storage", "MWh", "Net saving"]]
    rows += [
        [*map(amount, row)] for row in table[["weighted_km", *columns, "net_saving_per_year"]].to_numpy()
    ]
    note = (
        f"Costs of capacity and lost energy, in {currency_of(table)} a year. "
        "The net saving is after the fixed cost of storage."
    )
    return f"{aligned(rows)}\n{note}"


def _distance_text(table: pd.DataFrame, own: Any, name: str) -> str:
    km = table["weighted_km"]
    paying = km[table["net_saving_per_year"] > ROUNDING * table["no_storage_formula_per_year"]]
    if paying.empty:
        return f"For {name} alone, storage pays at no distance tried, up to {amount(km.max())} weighted km."
    span = f"from {amount(paying.min())} weighted km"
    span += " on" if paying.max() == km.max() else f" to {amount(paying.max())}"
    pays_there = own["weighted_km"] in set(paying)
    saving = money(own["net_saving_per_year"], own["currency"])
    there = f"saves {saving} a year" if pays_there else "does not pay"
    return (
        f"For {name} alone, storage pays {span}, of the distances tried. "
        f"At {amount(own['weighted_km'])} km it {there}."
    )


def _accuracy_text(table: pd.DataFrame) -> list[str]:
    if not (table["storage_best_per_year"] > 0).all():
        return []
    ranges = []
    for case in ("no_storage", "storage"):
        excess = (table[f"{case}_replayed_per_year"] / table[f"{case}_best_per_year"] - 1).clip(lower=0)
        ranges.append(f"{excess.min():.1%} to {excess.max():.1%}")
    return [
        f"Replayed hour by hour, the closed forms' sizes cost {ranges[0]} more than the best sizes without "
        f"storage, and {ranges[1]} more with it. {REPLAY_NOTE}"
    ]


def _size_text(sizes: pd.DataFrame, farm: OneFarm) -> str:
    saving, marginal, largest = sizes["saving_per_year"], sizes["marginal_per_mwh_year"], sizes.iloc[-1]
    if largest["saving_per_year"] <= 0:
        return "At that distance, storage of any size would save nothing, even if its capacity were free."
    half = sizes[saving >= largest["saving_per_year"] / 2].iloc[0]
    small = f"A store of {amount(half['storage_mwh'])} MWh ({amount(half['storage_h'])} h of mean output)"
    part = half["saving_per_year"] / largest["saving_per_year"]
    return (
        f"The first MWh are worth {money(marginal.iloc[1], currency_of(sizes))} a year each and the last "
        f"{marginal.iloc[-1]:,.0f}, against a cost of {amount(farm.storage.energy_per_mwh_year)}. "
        f"{small if half['storage_mwh'] else 'Base storage alone'} already saves "
        f"{part:.0%} of what {amount(largest['storage_mwh'])} MWh would."
    )
