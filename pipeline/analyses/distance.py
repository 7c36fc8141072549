"""One farm: cost against distance (Figure 2, Table 6), and the value of storage by size (section 5.4)."""

import difflib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.analyses.analysis_charts import distance_chart, size_chart
from pipeline.analyses.jobs import Job
from pipeline.analyses.one_farm import OneFarm
from pipeline.analyses.runner import Findings, Runner
from pipeline.analyses.tables import aligned
from pipeline.outputs.wording import REPLAY_NOTE
from pipeline.stages import model_of
from pipeline.study.reader import with_overrides
from pipeline.study.schema import Study
from pipeline.text import amount, listed
from windcore.errors import InputError
from windcore.model_input import ModelInput
from windcore.options import Options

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


def study_distance(study: Study, farm_id: str | None, runner: Runner) -> Findings:
    """The farm alone on one line, at its own distance and at others."""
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
    own = table[table["weighted_km"] == own_km].iloc[0]
    sizes = _size_table(farm, own_km, own[f"storage_{way}_mwh"], given.storage.fixed_per_year)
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
    return [
        km
        for number in range(1, round(farthest / step) + 1)
        if (km := float(f"{number * step:g}")) < reach_km
    ]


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
    columns = (
        f"no_storage_{way}_per_year",
        f"storage_{way}_per_year",
        f"storage_{way}_mwh",
        "net_saving_per_year",
    )
    rows = [["Weighted km", "No storage", "With storage", "MWh", "Net saving"]]
    rows += [[amount(row[name]) for name in ("weighted_km", *columns)] for _, row in table.iterrows()]
    note = "Yearly costs of capacity and lost energy. The net saving is after the fixed cost of storage."
    return f"{aligned(rows)}\n{note}"


def _distance_text(table: pd.DataFrame, own: Any, name: str) -> str:
    km = table["weighted_km"]
    paying = km[table["net_saving_per_year"] > ROUNDING * table["no_storage_formula_per_year"]]
    if paying.empty:
        return f"For {name} alone, storage pays at no distance tried, up to {amount(km.max())} weighted km."
    span = f"from {amount(paying.min())} weighted km"
    span += " on" if paying.max() == km.max() else f" to {amount(paying.max())}"
    there = (
        f"saves {amount(own['net_saving_per_year'])} a year"
        if own["weighted_km"] in set(paying)
        else "does not pay"
    )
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
        f"The first MWh are worth {amount(marginal.iloc[1])} a year each and the last "
        f"{marginal.iloc[-1]:,.0f}, against a cost of {amount(farm.storage.energy_per_mwh_year)}. "
        f"{small if half['storage_mwh'] else 'Base storage alone'} already saves "
        f"{part:.0%} of what {amount(largest['storage_mwh'])} MWh would."
    )
