"""What each storage technology saves, and what holds it back: section 6.2 and Figure EC.6 of the paper."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, cast, get_args

import numpy as np
import pandas as pd

from pipeline.analyses.analysis_charts import grid_chart, technologies_chart
from pipeline.analyses.jobs import Job, Outcome
from pipeline.analyses.runner import BRIEF, Findings, Runner, aligned, currency_of, table_of
from pipeline.feedback import Feedback
from pipeline.stages import model_of, options_of
from pipeline.study.economics import StorageSection, Technology
from pipeline.study.presets import PRESET_CURRENCY, resolve_storage
from pipeline.study.schema import Study
from pipeline.text import amount, money, share
from windcore.errors import InputError
from windcore.model_input import ModelInput
from windcore.options import Options
from windcore.plan import Plan
from windcore.problem import Storage

LEVERS = {
    "round_trip": "losses",
    "energy_per_mwh_year": "capacity cost",
    "power_per_mw_year": "converter cost",
    "fixed_per_year": "fixed cost",
}
CUTS = (0.5, 0.9, 1.0)
SMALLEST_GAIN = 1e-4  # as a share of the cost without storage
GRID_ROUND_TRIPS = (0.5, 0.65, 0.8, 0.95)
GRID_ENERGY_FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0)
GRID_FIXED_FACTORS = (0.1, 1.0, 10.0)
_IDEAL = {"round_trip": 1}


@dataclass(frozen=True, eq=False)
class _Baseline:
    """The study's input, and its best plan without storage, to measure any storage against."""

    runner: Runner
    given: ModelInput
    options: Options
    bare: Plan

    def solve(self, cases: list[tuple[str, Storage]], title: str, value: bool = False) -> list[Outcome]:
        jobs = [
            Job(name, replace(self.given, storage=storage), self.options, value) for name, storage in cases
        ]
        return self.runner.solve(jobs, title)

    def saving(self, outcome: Outcome) -> float:
        """Never below zero, since storage need not be built. Zero if none is, whatever the gap."""
        saved = self.bare.cost_per_year - outcome.figures["cost_per_year"]
        return max(saved, 0.0) if outcome.figures["storage_sites"] else 0.0

    def columns(self, storage: Storage, outcome: Outcome) -> dict[str, float]:
        saving, cost = self.saving(outcome), self.bare.cost_per_year
        figures = {name: getattr(storage, name) for name in LEVERS}
        return figures | {"saving_per_year": saving, "saving_fraction": saving / cost if cost else 0.0}


def study_technologies(study: Study, runner: Runner) -> Findings:
    """Every saving is against the best plan without storage."""
    storages, own = _technologies(study, runner.stages.terms(study).currency, runner.feedback)
    given, options = replace(runner.stages.model_input(study), storage=storages[own]), options_of(study)
    if not given.storage_allowed.any():
        raise InputError("No site allows storage, so there is nothing to compare. Check sites.storage_field.")
    if caveat := model_of(study).storage_caveat:
        runner.feedback.warn(caveat)
    (bare,) = runner.solve(
        [Job("without storage", replace(given, storage=None), options)], "Solving without storage"
    )
    baseline = _Baseline(runner, given, options, bare.feasible_plan())
    solved = baseline.solve(list(storages.items()), "Solving each technology", study.solve.storage_value)
    outcomes = dict(zip(storages, solved, strict=True))
    trials, bottlenecks = _bottlenecks(baseline, storages, outcomes)
    rows = [
        {"technology": name, **baseline.columns(storages[name], outcome), **bottlenecks[name]}
        for name, outcome in outcomes.items()
    ]
    table = table_of(rows, solved, ("storage_break_even_factor", *BRIEF))
    grid = _grid(baseline, own, storages[own], outcomes[own])
    tables = {"technologies": table, "bottlenecks": trials, "storage_grid": grid}
    return runner.finish(
        Findings(_text(table, grid, baseline.bare), tables),
        lambda: {"technologies": technologies_chart(table, trials, LEVERS), "storage_grid": grid_chart(grid)},
    )


def with_round_trip(storage: Storage, round_trip: float) -> Storage:
    """The same storage at another round trip, with charging and discharging sharing the loss as before."""
    lossy = storage.round_trip < 1
    charging = math.log(storage.charge_efficiency) / math.log(storage.round_trip) if lossy else 0.5
    return replace(
        storage, charge_efficiency=round_trip**charging, discharge_efficiency=round_trip ** (1 - charging)
    )


def _technologies(study: Study, currency: str, feedback: Feedback) -> tuple[dict[str, Storage], str]:
    """Each preset as it is, the study's storage where it differs from all, and the name of the study's."""
    costs, storages, foreign = study.costs.model_copy(update={"currency": currency}), {}, []
    for name in get_args(Technology):
        try:
            if storage := resolve_storage(costs, StorageSection(technology=name)):
                storages[name] = storage
        except InputError:
            foreign.append(name)
    own = cast(Storage, resolve_storage(costs, study.storage) or resolve_storage(costs, StorageSection()))
    if foreign:
        feedback.warn(
            f"The study is in {currency}, so these technologies, which are priced in {PRESET_CURRENCY}, are "
            f"left out: {', '.join(foreign)}. Set exchange_rates = {{ {PRESET_CURRENCY} = ... }} under "
            "[costs]."
        )
    name = next((name for name, storage in storages.items() if storage == own), "study")
    return {name: own} | storages, name


def _improved(storage: Storage, lever: str, cut: float) -> Storage:
    if lever == "round_trip":
        return with_round_trip(storage, 1 - (1 - cut) * (1 - storage.round_trip))
    return replace(storage, **{lever: (1 - cut) * getattr(storage, lever)})


def _bottlenecks(
    baseline: _Baseline, storages: dict[str, Storage], outcomes: dict[str, Outcome]
) -> tuple[pd.DataFrame, dict[str, dict[str, Any]]]:
    """Halve each figure alone: the bottleneck is the one that then saves most. If none helps, cut deeper.

    Where no figure alone is enough, halve each from the level of costs at which the storage breaks even.
    """
    rounds = [(cut, dict.fromkeys(storages, 1.0)) for cut in CUTS]
    rounds.append(
        (CUTS[0], {name: one.figures["storage_break_even_factor"] for name, one in outcomes.items()})
    )
    unknown = {"bottleneck": None} | dict.fromkeys(("cost_factor", "cut_fraction", "gain_per_year"), np.nan)
    found: dict[str, dict[str, Any]] = dict.fromkeys(storages, unknown)
    rows, solved = [], []
    for cut, levels in rounds:
        cases = [
            (name, lever, _improved(storage.scaled(levels[name]), lever, cut))
            for name, storage in storages.items()
            for lever in LEVERS
            if found[name] is unknown and levels[name] and getattr(storage, lever) != _IDEAL.get(lever, 0)
        ]
        named = [(f"{name}, {LEVERS[lever]} cut by {cut:.0%}", better) for name, lever, better in cases]
        for (name, lever, better), outcome in zip(
            cases, baseline.solve(named, "Looking for bottlenecks"), strict=True
        ):
            gain = max(baseline.saving(outcome) - baseline.saving(outcomes[name]), 0.0)
            trial = {"cost_factor": levels[name], "cut_fraction": cut, "gain_per_year": gain}
            rows.append({"technology": name, "improved": lever, **trial, **baseline.columns(better, outcome)})
            solved.append(outcome)
            noise = max(outcomes[name].figures["solver_gap"], SMALLEST_GAIN) * abs(
                baseline.bare.cost_per_year
            )
            if gain > noise and (found[name] is unknown or gain > found[name]["gain_per_year"]):
                found[name] = {"bottleneck": lever, **trial}
    return table_of(rows, solved, BRIEF), found


def _grid(baseline: _Baseline, name: str, storage: Storage, outcome: Outcome) -> pd.DataFrame:
    """Round trip by capacity cost by fixed cost, around costs at which the storage pays if there are any."""
    break_even = outcome.figures["storage_break_even_factor"]
    level = float(f"{break_even / 2:.1g}") if break_even else 1.0
    centre = storage.scaled(level)
    cases = [
        replace(with_round_trip(centre, round_trip), fixed_per_year=fixed, energy_per_mwh_year=energy)
        for fixed, round_trip, energy in itertools.product(
            sorted({factor * centre.fixed_per_year for factor in GRID_FIXED_FACTORS}),
            GRID_ROUND_TRIPS,
            sorted({factor * centre.energy_per_mwh_year for factor in GRID_ENERGY_FACTORS}),
        )
    ]
    solved = baseline.solve([(str(case), case) for case in cases], "Varying efficiency and costs together")
    rows = [
        {"technology": name, "cost_factor": level, **baseline.columns(case, one)}
        for case, one in zip(cases, solved, strict=True)
    ]
    return table_of(rows, solved, BRIEF).round({"round_trip": 12})


def _text(table: pd.DataFrame, grid: pd.DataFrame, bare: Plan) -> str:
    currency = currency_of(table)
    rows = [["Technology", f"Saving, {currency} a year", "", "Sites", "Pays at", "Bottleneck"]]
    for _, row in table.iterrows():
        pays, factor = row["saving_per_year"] > 0, row["storage_break_even_factor"]
        rows.append(
            [
                row["technology"],
                amount(row["saving_per_year"]),
                share(row["saving_per_year"], bare.cost_per_year) if pays else "",
                str(row["storage_sites"] if pays else 0),
                f"{amount(100 * factor)}% of its costs" if factor > 0 else "",
                LEVERS.get(row["bottleneck"], "none"),
            ]
        )
    best = table.loc[table["saving_per_year"].idxmax()]
    lines = [f"Without storage, the network costs {money(bare.cost_per_year, currency)} a year."]
    if best["saving_per_year"] > 0:
        lines[0] += f" {_called(best)} saves most: {money(best['saving_per_year'], currency)} a year."
    elif (table["status"] == "optimal").all():
        lines[0] += " No technology pays at these costs."
    else:
        lines[0] += " The search found no storage that pays, but it was not finished."
    lines += [_bottleneck_text(row) for _, row in table.iterrows()]
    level = grid["cost_factor"][0]
    around = f" around {amount(100 * level)}% of its costs" if level < 1 else ""
    lines.append(
        f"With the round trip, capacity cost and fixed cost of {_called(table.iloc[0]).lower()} varied "
        f"together{around}, storage pays in {(grid['saving_per_year'] > 0).sum()} of {len(grid)} scenarios, "
        f"and saves at most {money(grid['saving_per_year'].max(), currency)} a year."
    )
    return aligned(rows) + "\n\n" + "\n".join(lines)


def _called(row: Any) -> str:
    return "The study's storage" if row["technology"] == "study" else f'The preset "{row["technology"]}"'


def _bottleneck_text(row: Any) -> str:
    if row["bottleneck"] not in LEVERS:
        return f"{_called(row)} has no bottleneck: cutting any one figure gains nothing of note."
    if row["cost_factor"] < 1:
        return (
            f"{_called(row)} needs more than one figure cut. At {amount(100 * row['cost_factor'])}% of its "
            f"costs, where it breaks even, halving its {LEVERS[row['bottleneck']]} gains most: "
            f"{money(row['gain_per_year'], row['currency'])} a year."
        )
    change = {0.5: "halved", 0.9: "cut by 90%", 1.0: "removed"}[row["cut_fraction"]]
    return (
        f"{_called(row)} is held back most by its {LEVERS[row['bottleneck']]}: "
        f"with that figure {change}, it saves {money(row['gain_per_year'], row['currency'])} a year more."
    )
