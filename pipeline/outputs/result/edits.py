"""Notices what was changed by hand in a result, by a record of its layers as they were planned."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pipeline.geodesy import WGS84, distance_km
from pipeline.outputs.result.contents import Contents, Edit
from pipeline.text import listed

ADDED, REMOVED, GEOMETRY = "added", "removed", "geometry"
REMEDY = (
    "To price the edited lines and storage, run: windcore evaluate STUDY THIS_FILE -o NEW.gpkg. "
    "Farms and loads are changed in the study."
)

_KEYS = {"lines": "id", "junctions": "id", "farms": "id", "loads": "id", "costs": "item"}
_STRUCTURE = {ADDED, REMOVED, "from_id", "to_id", "role", "junction_id", "load_id"}
_SAME_DEGREES = 1e-6
_SAME_KM, _SAME_LENGTH_SHARE = 0.001, 0.002

AnyContents = TypeVar("AnyContents", bound=Contents)


def with_record(result: AnyContents) -> AnyContents:
    """A new result, with the record that later edits are found by."""
    planned = json.dumps({layer: dict(_rows(result, layer)) for layer in _KEYS})
    return replace(result, _details=replace(result._details, planned=planned))


def _rows(result: Contents, layer: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Windcore's own fields of each feature. A name is the user's to change."""
    table = getattr(result, layer)
    names = [
        field.name for field in result._details.fields(layer) if field.name in table and field.name != "name"
    ]
    values = pd.DataFrame(table[names]).astype(object)
    rows = values.where(values.notna(), None).to_dict("records")
    if isinstance(table, gpd.GeoDataFrame):
        for row, shape in zip(rows, table.geometry.to_crs(WGS84), strict=True):
            row[GEOMETRY] = _signature(shapely.get_coordinates(shape))
    return ((str(row[_KEYS[layer]]), row) for row in rows)


def _signature(points: Any) -> list[float] | None:
    """Sums that change when a vertex moves by a decimetre. A hash would also change with the last digit."""
    if not len(points) or not np.isfinite(points).all():
        return None
    return [*points.sum(axis=0).tolist(), *(np.linspace(0, 1, len(points)) @ points).tolist()]


def with_edits(result: Contents) -> Contents:
    """The result, knowing its edits. One of the first release has no record to go by."""
    planned = result._details.planned
    found = _against_record(result, json.loads(planned)) if planned else _against_itself(result)
    return replace(result, _details=replace(result._details, edits=tuple(dict.fromkeys(found))))


def _against_record(result: Contents, planned: dict[str, dict[str, dict[str, Any]]]) -> Iterator[Edit]:
    for layer, unseen in planned.items():
        for id, row in _rows(result, layer):
            if (was := unseen.pop(id, None)) is None:
                yield Edit(layer, id, ADDED)
                continue
            for field in was:
                if field in row and not _same(was[field], row[field]):
                    yield Edit(layer, id, field, is_emptied=row[field] is None)
        yield from (Edit(layer, id, REMOVED) for id in unseen)


def _same(was: Any, now: Any) -> bool:
    if isinstance(was, list) and isinstance(now, list):
        return bool(np.allclose(was, now, rtol=0, atol=_SAME_DEGREES))
    if isinstance(was, float) and isinstance(now, float):
        return math.isclose(was, now, rel_tol=1e-9, abs_tol=1e-9)
    return bool(was == now)


def _against_itself(result: Contents) -> Iterator[Edit]:
    """Hold a two-level result's geometry, ratings and costs against each other and against its summary."""
    yield from _missing_or_extra(result)
    position = {
        id: shapely.get_coordinates(point)
        for layer in (result.sites, result.loads, result.farms, result.junctions)
        for id, point in zip(layer["id"], layer.geometry.to_crs(WGS84), strict=True)
    }
    setting, costs = result.settings, result.summary["costs_per_year"]
    for line in result.lines.fillna({"from_id": "", "to_id": ""}).to_crs(WGS84).itertuples():
        points = shapely.get_coordinates(line.geometry)
        ends = np.vstack([position.get(id, np.empty((0, 2))) for id in (line.from_id, line.to_id)])
        if len(points) < 2 or len(ends) != 2:
            yield Edit("lines", line.id, GEOMETRY if len(points) < 2 else "to_id", is_emptied=True)
            continue
        off_km = abs(distance_km(points[:-1], points[1:]).sum() - line.length_km)
        if not off_km <= _SAME_KM + _SAME_LENGTH_SHARE * line.length_km or (
            distance_km(points[[0, -1]], ends).max() > _SAME_KM
        ):
            yield Edit("lines", line.id, GEOMETRY)
        per_km = setting["costs.line_per_km_year"] + setting["costs.line_per_mw_km_year"] * line.capacity_mw
        if not math.isclose(per_km * line.weighted_km, line.cost_per_year, rel_tol=1e-6):
            yield Edit("lines", line.id, "capacity_mw", is_emptied=math.isnan(per_km))
    stores = result.junctions[result.junctions["has_storage"]]
    stored = sum(
        (setting.get(f"storage.{key}") or 0) * size
        for key, size in (
            ("fixed_per_year", len(stores)),
            ("energy_per_mwh_year", result.junctions["storage_mwh"].sum()),
            ("power_per_mw_year", result.junctions["storage_mw"].sum()),
        )
    )
    if not math.isclose(stored, costs["storage"], rel_tol=1e-6, abs_tol=1e-6):
        yield Edit("junctions", "", "storage")
    for item, cost in zip(result.costs["item"], result.costs["cost_per_year"], strict=True):
        if not _same(costs.get(item), cost):
            yield Edit("costs", item, "cost_per_year")


def _missing_or_extra(result: Contents) -> Iterator[Edit]:
    """The farms and junctions are those of the series, and exactly one line leaves each that is in use."""
    farms, junctions, lines = result.farms, result.junctions["id"], result.lines
    connected = farms[farms["junction_id"].notna()]
    for layer, wanted, present in (
        ("farms", result.correlations.index, farms["id"]),
        ("junctions", {*connected["junction_id"], *lines["to_id"][lines["role"] != "trunk"]}, junctions),
        ("lines", (f"from {id}" for id in {*junctions, *connected["id"]}), "from " + lines["from_id"]),
    ):
        surplus = Counter(map(str, present))
        surplus.subtract(map(str, wanted))
        yield from (
            Edit(layer, id, ADDED if more > 0 else REMOVED) for id, more in sorted(surplus.items()) if more
        )


def breaks_the_plan(edits: tuple[Edit, ...]) -> bool:
    """Whether the layers are past being shown with the plan's figures."""
    return any(edit.what in _STRUCTURE or edit.is_emptied for edit in edits)


def edits_text(name: str, edits: tuple[Edit, ...]) -> str:
    """The warning that a result was edited."""
    return (
        f"{name} was edited after it was planned: {described(edits)}. Its lengths and costs are those from "
        f"before, and its bound does not hold. {REMEDY}"
    )


def described(edits: Iterable[Edit]) -> str:
    """Such as "line T1 was moved, line C2 has another capacity_mw"."""
    return listed(map(_described, edits), 5)


def _described(edit: Edit) -> str:
    done = {ADDED: "was added", REMOVED: "was removed", GEOMETRY: "was moved"}
    done["circuits"] = "has another number of circuits"
    how = f"has no {edit.what}" if edit.is_emptied else done.get(edit.what, f"has another {edit.what}")
    return " ".join(filter(None, [edit.layer.removesuffix("s"), edit.id, how]))


def as_edited(summary: dict[str, Any], name: str, edits: tuple[Edit, ...]) -> dict[str, Any]:
    """The summary without its claims. Its first warning tells of the edits."""
    others = summary["warnings"][summary["status"] == "edited" :]
    return summary | {
        "status": "edited",
        "lower_bound_per_year": None,
        "solver_gap": None,
        "warnings": [edits_text(name, edits), *others],
    }
