"""The planner's lines as they were given: in a result, a table or a map layer."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, distance_km, project
from pipeline.inputs.files import files_of
from pipeline.inputs.maps.layer import Layer, LayerRequest, heading_test
from pipeline.inputs.maps.read_layer import open_layer
from pipeline.limits import MAX_GIVEN_KM, MAX_GIVEN_LINES, MAX_GIVEN_VERTICES
from pipeline.outputs.result import geopackage
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.result.edits import ADDED, GEOMETRY, REMOVED, described, with_edits
from pipeline.terrain.routing.routes import VERTEX_SPACING_KM, close_vertices
from pipeline.text import listed
from windcore.arrays import Floats
from windcore.errors import InputError

_FIELDS = {
    "id": heading_test("id lineid"),
    "from_id": heading_test("fromid from"),
    "to_id": heading_test("toid to"),
    "line_type": heading_test("linetype"),
    "voltage_kv": heading_test("voltagekv kv"),
    "circuits": heading_test("circuits"),
    "capacity_mw": heading_test("capacitymw capmw ratingmw"),
    "weighted_km": heading_test("weightedkm weightkm"),
    "mean_flow_mw": heading_test("meanflowmw flowmw"),
    "utilisation": heading_test("utilisation utilis"),
}
_EQUIPMENT = ("line_type", "voltage_kv", "circuits", "capacity_mw")
_USED_EDITS = {
    "lines": {"id", "from_id", "to_id", "role", *_EQUIPMENT, GEOMETRY, ADDED, REMOVED},
    "junctions": {"has_storage", "storage_mwh", "storage_mw", GEOMETRY, ADDED, REMOVED},
}
_PLANNED_ID = re.compile(r"[CT]\d{5}")


@dataclass(frozen=True, kw_only=True, eq=False)
class GivenLine:
    """`ends` holds the two ids, or blanks. `points` is the route in WGS84, and None where none is given.

    `unread_kv` is the voltage in a copy of a planned line, which may have been edited or may be stale.
    A line `by_windcore` is from a plan, so an end of it in open country is a junction, and not loose.
    """

    label: str
    ends: tuple[str, str]
    points: Floats | None
    by_windcore: bool
    unread_kv: float | None
    line_type: str | None
    voltage_kv: float | None
    circuits: float | None
    capacity_mw: float | None

    @property
    def equipment(self) -> tuple[str | float | None, ...]:
        return tuple(getattr(self, name) for name in _EQUIPMENT)


@dataclass(frozen=True, eq=False)
class GivenLines:
    """Only a result has more than lines.

    Attributes
    ----------
    stores
        The MWh and MW at each node, by its id.
    junctions, moved
        The longitude and latitude of each junction, and the ids of those that the planner moved.
    left_out, settings
        The farms that the plan did not connect, and its settings. None unless the lines are a result's.
    """

    label: str
    lines: list[GivenLine]
    stores: dict[str, tuple[float, float]] = field(default_factory=dict)
    junctions: dict[str, Floats] = field(default_factory=dict)
    moved: frozenset[str] = frozenset()
    left_out: frozenset[str] | None = None
    settings: dict[str, Any] | None = None


def read_lines(source: Contents | Path | pd.DataFrame, crs: str | None, feedback: Feedback) -> GivenLines:
    """Raises `InputError`, with the row, for what is not a line. `crs` stands in for a missing one."""
    has_prj = isinstance(source, Path) and any(file.suffix.lower() == ".prj" for file in files_of(source))
    request = LayerRequest(
        key="LINES", feedback=feedback, crs=None if has_prj else crs, names_a_place=_is_end
    )
    if isinstance(source, Contents):
        return _from_result(with_edits(source), "The result", request)
    if isinstance(source, Path) and geopackage.is_result(source):
        return _from_result(geopackage.read(source, as_it_is=True), source.name, request)
    layer = open_layer(source, request)
    if not (lines := list(_lines(layer, None))):
        raise InputError(f"{layer.label} has no lines. To let Windcore choose them all, run: windcore plan")
    return GivenLines(layer.label, lines)


def _is_end(heading: str) -> bool:
    return _FIELDS["from_id"](heading) or _FIELDS["to_id"](heading)


def _from_result(result: Contents, label: str, request: LayerRequest) -> GivenLines:
    edits: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
    for edit in result._details.edits:
        edits[edit.layer, edit.id].add(edit.what)
    if unused := [edit for edit in result._details.edits if edit.what not in _USED_EDITS.get(edit.layer, ())]:
        request.feedback.warn(
            f"These edits of {label} have no effect: {described(unused)}. Only its lines and its storage are "
            "read. The rest comes from the study, or is worked out."
        )
    junctions = result.junctions[
        result.junctions["id"].notna()
        & (shapely.get_num_coordinates(result.junctions.geometry.to_numpy()) == 1)
    ]
    moved = frozenset(id for id in junctions["id"] if GEOMETRY in edits["junctions", id])
    lines = result.lines.copy()
    changed = {at: edits["lines", str(id)] for at, id in enumerate(lines["id"])}
    for at, line in enumerate(result.lines.fillna({"from_id": "", "to_id": ""}).itertuples()):
        rejoined = changed[at] & {"from_id", "to_id"} or moved & {line.from_id, line.to_id}
        if rejoined and line.from_id and line.to_id and not changed[at] & {GEOMETRY, ADDED}:
            lines.loc[at, "geometry"] = None  # its route is that between its former ends
    layer = replace(open_layer(lines, request), label=label, noun="feature")
    return GivenLines(
        label,
        list(_lines(layer, changed)),
        stores=dict(_stores(result.junctions, edits, label)),
        junctions=dict(
            zip(junctions["id"], shapely.get_coordinates(junctions.to_crs(WGS84).geometry), strict=True)
        ),
        moved=moved,
        left_out=frozenset(result.summary["unconnected"]),
        settings=result.settings,
    )


def _stores(
    junctions: pd.DataFrame, edits: dict[tuple[str, str], set[str]], label: str
) -> Iterator[tuple[str, tuple[float, float]]]:
    """Where the flag and the size disagree, the one that was edited counts."""
    for row in junctions.itertuples():
        changed, has_size = (
            edits["junctions", str(row.id)],
            row.storage_mwh != 0 and pd.notna(row.storage_mwh),
        )
        is_base = pd.notna(row.id) and row.has_storage and not changed & {"storage_mwh", ADDED}
        if row.has_storage if "has_storage" in changed else has_size or is_base:
            sizes = row.storage_mwh, row.storage_mw
            if not all(0 < size < 1e9 or (size == 0 and not has_size and not changed) for size in sizes):
                raise InputError(
                    f"{label}, junction {row.id}: storage needs a storage_mwh and a storage_mw above zero. "
                    "Give both, or set storage_mwh to 0."
                )
            yield str(row.id), sizes


def _lines(layer: Layer, changed: dict[int, set[str]] | None) -> Iterator[GivenLine]:
    """`changed` has the fields that were edited, by the position of the row. Only a result knows them."""
    count = len(layer.frame)
    shapes = layer.frame.geometry.to_numpy()
    _check_size(layer, shapes)
    missing = np.flatnonzero(shapely.is_missing(shapes))
    if changed is None and len(missing) and (len(missing) < count or layer.form == "GeoJSON"):
        layer.request.feedback.warn(
            f"{layer.label} has no geometry in {layer.rows(missing)}, so Windcore chooses the route there."
        )
    found = {name: layer.recognised(name, test) for name, test in _FIELDS.items()}
    text = {name: layer.text(heading) if heading else [""] * count for name, heading in found.items()}
    numbers = {name: _numbers(layer, name, found[name]) for name in _EQUIPMENT[1:]}
    _warn_of_unread_fields(layer, found)
    edits = _new_ratings(layer, found) if changed is None else changed
    for at, shape in enumerate(shapes):
        label = f"line {text['id'][at]}" if text["id"][at] else layer.rows([at])
        ends, by_windcore = (text["from_id"][at], text["to_id"][at]), bool(text["weighted_km"][at])
        routes = [None] if shape is None else _routes(layer, shape, label)
        if shape is None and not all(ends):
            lacks = (
                "lacks an end"
                if all(any(map(_FIELDS[end], layer.fields)) for end in ("from_id", "to_id"))
                else f"has no such fields, only {listed(layer.fields, 12)}"
            )
            raise InputError(
                f"A line needs a from_id and a to_id, or a geometry. {layer.label}, {label} {lacks}."
            )
        given = {"line_type": text["line_type"][at] or None} | {
            name: cells[at] for name, cells in numbers.items()
        }
        meant = _meant(bool(given["line_type"]), edits.get(at, set())) if by_windcore else _EQUIPMENT
        for points in routes:
            yield GivenLine(
                label=label,
                ends=ends if len(routes) == 1 else ("", ""),
                points=points,
                by_windcore=by_windcore or bool(_PLANNED_ID.fullmatch(text["id"][at])),
                unread_kv=given["voltage_kv"] if changed is None and "voltage_kv" not in meant else None,  # type: ignore[arg-type]
                **{name: given[name] if name in meant else None for name in _EQUIPMENT},  # type: ignore[arg-type]
            )


def _check_size(layer: Layer, shapes: np.ndarray) -> None:
    def check(total: float, limit: int, what: str) -> None:
        if total > limit:
            raise InputError(
                f"{layer.label} has {total:,.0f} {what}, and the limit is {limit:,}. Give only the lines of "
                "this study's network."
            )

    check(shapely.get_num_geometries(shapes).clip(1).sum(), MAX_GIVEN_LINES, "lines")
    check(shapely.get_num_coordinates(shapes).sum(), MAX_GIVEN_VERTICES, "vertices")
    xy, owners = shapely.get_coordinates(shapely.get_parts(shapes), return_index=True)
    points = project(xy, layer.frame.crs.to_wkt(), WGS84)
    if not np.isfinite(points).all():
        raise InputError(f"{layer.label} has a line that is not on the globe. Check its coordinate system.")
    check(distance_km(points[:-1], points[1:])[np.diff(owners) == 0].sum(), MAX_GIVEN_KM, "km of line")


def _new_ratings(layer: Layer, found: dict[str, str | None]) -> dict[int, set[str]]:
    """In a copy of planned lines, an edited rating no longer fits the line's mean flow and utilisation."""
    headings = [found[name] or "" for name in ("capacity_mw", "utilisation", "mean_flow_mw")]
    if not (all(headings) and found["weighted_km"]):
        return {}
    rating, share, flow = map(layer.numbers, headings)
    return {int(at): {"capacity_mw"} for at in np.flatnonzero(abs(rating * share - flow) > 0.005 * rating)}


def _warn_of_unread_fields(layer: Layer, found: dict[str, str | None]) -> None:
    """A field that may be meant as equipment, but states no unit or could mean something else."""
    doubtful = heading_test("type voltage capacity rating mw circuit conductor")
    if not found["weighted_km"] and (names := [name for name in layer.fields if doubtful(name)]):
        layer.request.feedback.warn(
            f"{layer.label}: {listed(names)} is not read. Equipment is given in {listed(_EQUIPMENT)}."
        )


def _meant(has_type: bool, changed: set[str]) -> set[str]:
    """The fields of a planned line that say what to build. The others follow from them, and may be stale."""
    edited = changed & set(_EQUIPMENT)
    if not has_type:
        return edited | (set() if "line_type" in edited else {"capacity_mw"})
    if edited & {"capacity_mw", "voltage_kv"} or edited == {"line_type", "circuits"}:
        return edited | (set() if "capacity_mw" in edited else {"circuits"})
    return {"line_type", "circuits"}


def _numbers(layer: Layer, name: str, heading: str | None) -> list[float | None]:
    if heading is None:
        return [None] * len(layer.frame)
    values = layer.numbers(heading)
    is_count = name == "circuits"
    for at, value in enumerate(values):
        if value < is_count or value > 1e6 or (is_count and value % 1 > 0):
            wanted = "a whole number, 1 or more" if is_count else "a number from 0 to 1,000,000"
            raise InputError(
                f"{layer.where(at, heading)}: {value:g} is not {wanted}. Leave it empty to have it chosen."
            )
    return [None if np.isnan(value) else float(value) for value in values]


def _routes(layer: Layer, shape: shapely.Geometry, label: str) -> list[Floats]:
    """Each stretch of a feature. A segment is straight in the layer's own CRS, as its author saw it."""
    if not isinstance(shape, shapely.LineString | shapely.MultiLineString):
        raise InputError(f"{layer.label}, {label} is a {shape.geom_type}, not a line. Give a layer of lines.")
    crs, parts = layer.frame.crs.to_wkt(), shapely.get_parts(shape)
    merged = shapely.get_parts(shapely.line_merge(shape)) if len(parts) > 1 else parts
    return [project(close_vertices(part, crs, 1.1 * VERTEX_SPACING_KM), crs, WGS84) for part in merged]
