"""Outcomes as a table with the same columns every time."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pipeline.analyses.jobs import Outcome

COST_ITEMS = (
    "collector_lines",
    "trunk_lines",
    "storage",
    "lost_energy",
    "unconnected_farms",
    "uniform_fit_adjustment",
)
COLUMNS = {
    "status": "object",
    "model": "object",
    "cost_per_year": "float64",
    "lower_bound_per_year": "float64",
    "solver_gap": "float64",
    "replayed_per_year": "float64",
    **{f"{item}_per_year": "float64" for item in COST_ITEMS},
    "junctions": "Int64",
    "storage_sites": "Int64",
    "unconnected_farms": "Int64",
    "weighted_km": "float64",
    "trunk_mw": "float64",
    "storage_mwh": "float64",
    "storage_mw": "float64",
    "storage_saving_per_year": "float64",
    "storage_break_even_factor": "float64",
    "message": "object",
}
BRIEF = (
    "status",
    "cost_per_year",
    "lower_bound_per_year",
    "solver_gap",
    "junctions",
    "storage_sites",
    "storage_mwh",
    "message",
)


def table_of(
    leading: Sequence[dict[str, Any]], outcomes: Sequence[Outcome], columns: Sequence[str] = tuple(COLUMNS)
) -> pd.DataFrame:
    """A row a scenario: its `leading` columns, then its figures. Those of an infeasible one are blank."""
    nothing = {f"{item}_per_year": 0.0 for item in COST_ITEMS}
    figures = [nothing | outcome.figures if outcome.plan else outcome.figures for outcome in outcomes]
    results = pd.DataFrame(figures, columns=list(columns)).astype({name: COLUMNS[name] for name in columns})
    return pd.concat([pd.DataFrame(list(leading)), results], axis=1)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text as a table for the terminal: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )
    return "\n".join(lines)
