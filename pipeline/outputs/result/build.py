"""From a solved study to its result."""

import json
import math
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.outputs.result import map_layers as layers
from pipeline.outputs.result.contents import (
    CORRELATION_DECIMALS,
    HOURLY_QUANTITIES,
    Details,
    correlation_matrix,
    hourly_table,
    upper_triangle,
)
from pipeline.outputs.result.fields import FIELDS, conform
from pipeline.outputs.result.result import Result
from pipeline.outputs.wording import some, storage_text
from pipeline.solved import Solved


def build_result(solved: Solved) -> Result:
    """Draw the chosen lines, and gather all that is known of the plan."""
    drawn = layers.draw_lines(solved)
    lines, survey = layers.lines(solved, drawn)
    costs = pd.DataFrame(list(solved.design.costs_per_year.items()), columns=["item", "cost_per_year"])
    correlations = upper_triangle(solved.problem.wind.correlation).round(CORRELATION_DECIMALS)
    return Result(
        summary=_summary(solved, _line_warnings(drawn)),
        farms=layers.farms(solved),
        junctions=layers.junctions(solved),
        lines=lines,
        loads=layers.loads(solved),
        sites=layers.sites(solved),
        areas=layers.areas(solved),
        costs=conform(costs, FIELDS["costs"]),
        correlations=correlation_matrix(list(solved.farms.ids), correlations),
        hourly=_hourly(solved),
        settings=_strict_json(solved.settings),
        _details=Details(
            version=_version(),
            survey=survey,
            replayed_costs_per_year=_strict_json(solved.replay and solved.replay.costs_per_year),
            notes=tuple(solved.notes),
            attribution=solved.routes.attribution,
            input_hashes=dict(solved.input_hashes),
            input_paths=_input_paths(solved),
            relief_tif=solved.routes.relief_tif,
            cost_surface_tif=solved.routes.cost_surface_tif,
        ),
    )


def _line_warnings(drawn: layers.Drawn) -> list[str]:
    held = [
        f"{row['id']} ({row['from_id']} to {row['to_id']})" for row, route in drawn if route.held_by_dem_edge
    ]
    if not held:
        return []
    lines = f"Line {held[0]} runs" if len(held) == 1 else f"Lines {some(held, 6)} run"
    return [
        f"{lines} close to the edge of the DEM, and a cheaper route may lie beyond it. To find out, give "
        "terrain.dem and the other terrain layers a wider extent."
    ]


def _summary(solved: Solved, line_warnings: list[str]) -> dict[str, Any]:
    design = solved.design
    return _strict_json(
        {
            "name": solved.settings.get("name", "Study"),
            "model": design.model,
            "solver": design.solver,
            "status": design.status,
            "solver_gap": design.solver_gap,
            "cost_per_year": design.cost_per_year,
            "lower_bound_per_year": design.lower_bound_per_year,
            "replayed_per_year": solved.replay and solved.replay.cost_per_year,
            "price_per_mwh": solved.problem.costs.price_per_mwh,
            "junctions": len(design.junctions),
            "storage_sites": sum(junction.has_storage for junction in design.junctions),
            "unconnected": [solved.farms.ids[farm] for farm in design.unconnected],
            "costs_per_year": design.costs_per_year,
            "energy_mwh_per_year": _energy(solved),
            "storage_value": _storage_value(solved),
            "warnings": [*solved.warnings, *line_warnings],
            "seconds": solved.seconds,
        }
    )


def _energy(solved: Solved) -> dict[str, float] | None:
    """The yearly balance. The other five add up to `made`."""
    if solved.replay is None:
        return None
    energy = {
        part: math.fsum(getattr(junction, f"{part}_mwh_per_year") for junction in solved.replay.junctions)
        for part in layers.ENERGY_PARTS
    }
    left_out = solved.replay.unconnected_mwh_per_year
    return energy | {"made": energy["made"] + left_out, "unconnected": left_out}


def _storage_value(solved: Solved) -> dict[str, Any] | None:
    value = solved.storage_value
    if value is None:
        return None
    return asdict(value) | {"text": storage_text(value, solved.problem.storage, solved.design.cost_per_year)}


def _hourly(solved: Solved) -> pd.DataFrame | None:
    if solved.replay is None or solved.record.times is None:
        return None
    series = {
        solved.routes.sites.ids[junction.site]: np.array(
            [getattr(replay, quantity) for quantity in HOURLY_QUANTITIES], dtype=np.float32
        )
        for junction, replay in zip(solved.design.junctions, solved.replay.junctions, strict=True)
    }
    return hourly_table(solved.record.times, series)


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
