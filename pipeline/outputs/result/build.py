"""From a solved study to its result."""

import json
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.feedback import Feedback
from pipeline.outputs.figures import plan_figures
from pipeline.outputs.result import map_layers as layers
from pipeline.outputs.result.contents import (
    CORRELATION_DECIMALS,
    Details,
    correlation_matrix,
    hourly_table,
    upper_triangle,
)
from pipeline.outputs.result.fields import FIELDS, conform
from pipeline.outputs.result.result import Result
from pipeline.outputs.result.solved import Solved
from pipeline.outputs.wording import storage_text, worded
from pipeline.text import listed

_SUMMARY_FIGURES = (
    "model", "solver", "status", "solver_gap", "cost_per_year", "lower_bound_per_year", "replayed_per_year",
    "junctions", "storage_sites",
)  # fmt: skip


def build_result(solved: Solved, feedback: Feedback) -> Result:
    """Draw the chosen lines, and gather all that is known of the plan, with the notes and warnings so far."""
    drawn = layers.draw_lines(solved)
    _warn_of_dem_edge(drawn, feedback)
    lines, survey = layers.lines(solved, drawn)
    costs = pd.DataFrame(list(solved.plan.costs_per_year.items()), columns=["item", "cost_per_year"])
    correlations = upper_triangle(solved.given.wind.correlation).round(CORRELATION_DECIMALS)
    junctions, replayed = layers.junctions(solved), _strict_json(solved.plan.replayed_costs_per_year)
    return Result(
        summary=worded(_summary(solved, feedback.warnings), len(solved.farms), junctions, lines, replayed),
        farms=layers.farms(solved),
        junctions=junctions,
        lines=lines,
        loads=layers.loads(solved),
        sites=layers.sites(solved),
        areas=layers.areas(solved),
        costs=conform(costs, FIELDS["costs"]),
        correlations=correlation_matrix(list(solved.farms.ids), correlations),
        hourly=_hourly(solved, lines),
        settings=_strict_json(solved.settings),
        _details=Details(
            version=_version(),
            survey=survey,
            replayed_costs_per_year=replayed,
            notes=tuple(feedback.notes),
            attribution=solved.routes.attribution,
            input_hashes=dict(solved.input_hashes),
            input_paths=_input_paths(solved),
            relief_tif=solved.routes.relief_tif,
            cost_surface_tif=solved.routes.cost_surface_tif,
        ),
    )


def _warn_of_dem_edge(drawn: layers.DrawnLines, feedback: Feedback) -> None:
    held = [
        f"{row['id']} ({row['from_id']} to {row['to_id']})" for row, route in drawn if route.held_by_dem_edge
    ]
    if held:
        lines = f"Line {held[0]} runs" if len(held) == 1 else f"Lines {listed(held, 6)} run"
        feedback.warn(
            f"{lines} close to the edge of the DEM, and a cheaper route may lie beyond it. To find out, give "
            "terrain.dem and the other terrain layers a wider extent."
        )


def _summary(solved: Solved, warnings: list[str]) -> dict[str, Any]:
    plan, figures, value = solved.plan, plan_figures(solved.plan), solved.plan.storage_value
    return _strict_json(
        {
            "name": solved.settings.get("name", "Study"),
            **{key: figures[key] for key in _SUMMARY_FIGURES},
            "price_per_mwh": solved.given.costs.price_per_mwh,
            "unconnected": [solved.farms.ids[farm] for farm in plan.unconnected],
            "costs_per_year": plan.costs_per_year,
            "energy_mwh_per_year": plan.energy_mwh_per_year,
            "storage_value": value
            and asdict(value) | {"text": storage_text(value, solved.given.storage, plan.cost_per_year)},
            "warnings": warnings,
            "seconds": solved.seconds | plan.seconds,
        }
    )


def _hourly(solved: Solved, lines: pd.DataFrame) -> pd.DataFrame | None:
    if solved.plan.replayed_costs_per_year is None or solved.record.times is None:
        return None
    series = {
        solved.given.ids[node.place]: np.array(
            [flows.inflow_mw, flows.sent_mw, flows.storage_level_mwh], dtype=np.float32
        )
        for node in solved.plan.nodes
        if (flows := node.flows)
    }
    return hourly_table(solved.record.times, series, lines)


def _input_paths(solved: Solved) -> tuple[Path, ...]:
    hashed = (path for path in map(Path, solved.input_hashes) if path.is_absolute())
    return tuple(dict.fromkeys([*(path.absolute() for path in solved.input_paths), *hashed]))


def _strict_json(value: Any) -> Any:
    """The value as it would come back from JSON, with null for a number that JSON cannot hold."""
    text = json.dumps(
        value, default=lambda other: other.item() if isinstance(other, np.generic) else str(other)
    )
    return json.loads(text, parse_constant=lambda _: None)


def _version() -> str:
    try:
        return version("windcore")
    except PackageNotFoundError:
        return "unknown"
