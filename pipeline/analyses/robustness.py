"""How the layout changes as one figure does (Table 8 of the paper), and the regret of keeping it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile
from typing import Any

import pandas as pd

from pipeline.analyses.analysis_charts import robustness_chart
from pipeline.analyses.jobs import Job, Outcome
from pipeline.analyses.runner import BRIEF, Findings, Runner, aligned, table_of
from pipeline.analyses.technologies import with_round_trip
from pipeline.stages import options_of
from pipeline.study.presets import LINE_COSTS
from pipeline.study.schema import Study
from pipeline.text import counted, money, readable, share
from windcore.model_input import ModelInput
from windcore.plan import Plan

FACTORS = (0.1, 0.5, 2.0, 5.0)
ROUND_TRIPS = (0.4, 0.6, 0.8, 0.99)
NAMES = {
    "costs.price_per_mwh": "price of energy",
    "storage.fixed_per_year": "fixed storage cost",
    "storage.energy_per_mwh_year": "storage capacity cost",
    "costs.line_per_mw_km_year": "line cost per MW",
    "costs.line_per_km_year": "fixed line cost",
    "network.line_cost_factor": "cost of lines",
    "network.station_cost_factor": "cost of stations",
    "distance": "length of every route",
    "round_trip": "round trip of storage",
}
_CATALOGUE_COSTS = {
    "network.line_cost_factor": ("line_per_km_year",),
    "network.station_cost_factor": ("bay_per_year", "station_per_year", "transformer_per_mw_year"),
}


def study_robustness(study: Study, runner: Runner) -> Findings:
    """Plan the base, and then each scenario twice: afresh, and with the base's layout resized."""
    given, options = runner.stages.model_input(study), options_of(study)
    (first,) = runner.solve([Job("base", given, options)], "Solving the base")
    base = first.feasible_plan()
    cases = list(_cases(given))
    outcomes = runner.solve([Job(_name(row), changed, options, keep=base) for row, changed in cases])
    rows = [{"varied": "base", "factor": 1.0, "value": None}, *(row for row, _ in cases)]
    outcomes = [replace(first, kept_cost_per_year=base.cost_per_year), *outcomes]
    leading = [row | _regret(given, base, outcome) for row, outcome in zip(rows, outcomes, strict=True)]
    table = table_of(leading, outcomes, BRIEF)
    table["farms_moved"] = table["farms_moved"].astype("Int64")
    findings = Findings(_text(table), {"robustness": table})
    return runner.finish(findings, lambda: {"robustness": robustness_chart(table, NAMES)})


def _cases(given: ModelInput) -> Iterator[tuple[dict[str, Any], ModelInput]]:
    for key in NAMES:
        for factor in FACTORS:
            if scaled := _scaled(given, key, factor):
                yield {"varied": key, "factor": factor, "value": scaled[1]}, scaled[0]
    if storage := given.storage:
        for value in ROUND_TRIPS:
            changed = replace(given, storage=with_round_trip(storage, value))
            yield {"varied": "round_trip", "factor": None, "value": value}, changed


def _scaled(given: ModelInput, key: str, factor: float) -> tuple[ModelInput, float | None] | None:
    """The input with one figure multiplied, and that figure if it is one number. None if it has no effect."""
    section, _, name = key.partition(".")
    terms = given.network
    if key == "distance":
        # The whole map is drawn to another scale. Stretching the trunks alone gives lengths that no map has.
        terms = terms and _times(terms, factor, "site_length_km", "load_length_km")
        return replace(_times(given, factor, "site_km", "load_km"), network=terms), None
    if terms and (catalogue := terms.catalogue):
        if key in _CATALOGUE_COSTS:
            types = tuple(_times(one, factor, *_CATALOGUE_COSTS[key]) for one in catalogue.types)
            return replace(given, network=replace(terms, catalogue=replace(catalogue, types=types))), None
        if name in LINE_COSTS:
            return None
    if section not in ("costs", "storage") or getattr(given, section) is None:
        return None
    if terms and terms.prices_per_mwh is not None and name == "price_per_mwh":
        given = replace(given, network=_times(terms, factor, "prices_per_mwh"))
    figures = _times(getattr(given, section), factor, name)
    return replace(given, **{section: figures}), getattr(figures, name)


def _times(figures: Any, factor: float, *names: str) -> Any:
    return replace(figures, **{name: factor * getattr(figures, name) for name in names})


def _regret(given: ModelInput, base: Plan, outcome: Outcome) -> dict[str, Any]:
    """The kept layout is a plan too, so regret is never below zero. It is infinite if that is lost."""
    plan, kept = outcome.plan, outcome.kept_cost_per_year
    if plan is None or kept is None:
        return dict.fromkeys(
            ("farms_moved", "kept_cost_per_year", "regret_per_year", "regret_fraction"), math.nan
        )
    before, after = _paths(given, base), _paths(given, plan)
    best = min(kept, plan.cost_per_year)
    regret = kept - best if kept - best > 1e-8 * abs(best) else 0.0
    return {
        "farms_moved": sum(before.get(farm) != after.get(farm) for farm in {*before, *after}),
        "kept_cost_per_year": kept,
        "regret_per_year": regret,
        "regret_fraction": regret / abs(best) if best else 0.0,
    }


def _paths(given: ModelInput, plan: Plan) -> dict[int, tuple[float, ...]]:
    """Each farm's way to its load, known by its lengths in `given`: two sites on one spot are one place."""
    paths: list[tuple[float, ...]] = []
    for node in plan.nodes:
        if node.line is None:
            paths.append(())
        else:
            km = given.weighted_km(node.place, plan.nodes[node.line.parent].place)
            paths.append((round(km, 6), *paths[node.line.parent]))
    return {
        node.farm: tuple(dropwhile(lambda km: km == 0, path))
        for node, path in zip(plan.nodes, paths, strict=True)
        if node.farm is not None
    }


def _name(row: Any) -> str:
    level = f"{row['value']:g}" if row["varied"] == "round_trip" else f"{row['factor']:.0%}"
    return f"{NAMES[row['varied']]} at {level}"


def _cell(row: Any) -> str:
    if row["status"] == "infeasible":
        return "infeasible"
    regret = "lost" if math.isinf(row["regret_fraction"]) else share(row["regret_fraction"], 1)
    return f"{row['junctions']} ({row['storage_sites']}) {regret:>5}"


def _text(table: pd.DataFrame) -> str:
    base, cases = table.iloc[0], table.iloc[1:]
    grid = [["Junctions (with storage), regret", *(f"{factor:.0%}" for factor in FACTORS)]]
    for key, rows in cases.groupby("varied", sort=False):
        if key == "round_trip":
            grid.append(["", *(f"{value:.2f}" for value in ROUND_TRIPS)])
        grid.append([readable(NAMES[key]), *(_cell(row) for _, row in rows.iterrows())])
    lines = [
        f"The base plan has {counted(base['junctions'], 'junction')}, {base['storage_sites']} with storage. "
        "Regret is what it costs to keep its lines where they are, resized, against planning afresh.",
        _range_text("With one figure halved or doubled", cases[cases["factor"].isin([0.5, 2.0])]),
        _range_text("Over the whole table", cases),
    ]
    for which, meaning in (
        (cases["status"] == "infeasible", "No network connects every farm with the"),
        (
            cases["regret_per_year"] == math.inf,
            "A line of the base layout cannot be built or never pays, so that layout is lost, with the",
        ),
    ):
        if which.any():
            lines.append(f"{meaning} {', or the '.join(_name(row) for _, row in cases[which].iterrows())}.")
    return aligned(grid) + "\n\n" + "\n".join(lines)


def _range_text(opening: str, cases: pd.DataFrame) -> str:
    feasible = cases[cases["status"] != "infeasible"]
    text = (
        f"{opening}, every farm keeps its way to the load in {(feasible['farms_moved'] == 0).sum()} of "
        f"{counted(len(feasible), 'feasible scenario')}"
    )
    priced = feasible[feasible["regret_per_year"] < math.inf]
    where = "" if len(priced) == len(feasible) else "where the base layout can be built "
    if not (priced["regret_per_year"] > 0).any():
        return f"{text}, and {where}no other layout was found to be cheaper."
    worst = priced.loc[priced["regret_fraction"].idxmax()]
    return (
        f"{text}, and {where}the largest regret is {worst['regret_fraction']:.2%} "
        f"({money(worst['regret_per_year'], worst['currency'])} a year), with the {_name(worst)}."
    )
