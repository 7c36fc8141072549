"""What differs between two results, as plain data: settings, inputs, lines and storage."""

import json
from collections import defaultdict
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import pandas as pd
import shapely

from pipeline.geodesy import WGS84, local_crs, nearest
from pipeline.outputs.result.contents import Contents
from pipeline.study.keys import describe_keys

SAME_PLACE_M = 1.0
SAME_ROUTE_M = 10.0
SAME_SIZE_SHARE = 0.001

Row = dict[str, Any]
_LINE_FIELDS = [
    *("id", "from_id", "to_id", "length_km", "capacity_mw", "line_type", "voltage_kv", "circuits"),
    "cost_per_year",
]


def changed_settings(a: Mapping[str, Any], b: Mapping[str, Any]) -> list[Row]:
    """Files count by their names. A key that one result's release did not have counts as its default."""
    defaults = {entry["key"]: entry["default"] for entry in describe_keys()}
    rows = []
    for key in dict.fromkeys([*a, *b]):
        first, second = (_without_folders(one.get(key, defaults.get(key))) for one in (a, b))
        unknown = None in (first, second) and not (key in a and key in b)
        if first != second and not unknown and key not in ("name", "format_version"):
            rows.append({"key": key, "a": first, "b": second})
    return rows


def _without_folders(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_without_folders, value))
    if isinstance(value, dict):
        return {key: _without_folders(each) for key, each in value.items()}
    if isinstance(value, str) and PureWindowsPath(value).root:
        file, bar, options = value.partition("|")
        return PureWindowsPath(file).name + bar + options
    return value


def changed_inputs(a: Contents, b: Contents) -> list[str]:
    """The inputs that have one name in both studies, but not the same content."""
    first, second = (defaultdict[str, set[str]](set) for _ in "ab")
    for hashes, result in ((first, a), (second, b)):
        for name, digest in result._details.input_hashes.items():
            hashes[_without_folders(name)].add(digest)
    return [name for name in first if name in second and first[name] != second[name]]


def node_keys(a: Contents, b: Contents) -> tuple[dict[str, str], dict[str, str]]:
    """A key for each node of each plan. Farms and loads match by id, and other junctions by position.

    In two levels, a proposed junction has its id by chance: P1 of one plan may be P3 of the other.
    """
    own = [one.junctions[~one.junctions["id"].isin(one.farms["id"])] for one in (a, b)]
    first, second = (
        {id: f"{layer} {id}" for layer in ("farms", "loads") for id in getattr(one, layer)["id"]}
        | {id: f"{side} {id}" for id in sites["id"]}
        for side, one, sites in zip("ab", (a, b), own, strict=True)
    )
    if len(own[0]) and len(own[1]):
        here, there = (shapely.get_coordinates(sites.geometry.to_crs(WGS84)) for sites in own)
        for id, at, km in zip(own[1]["id"], *nearest(there, here), strict=True):
            if 1000 * km <= SAME_PLACE_M:
                second[id] = first[own[0]["id"].iloc[at]]
    return first, second


def line_changes(a: Contents, b: Contents) -> tuple[list[Row], list[shapely.LineString]]:
    """Each line of either plan with its changes, and its route in WGS84: B's, where both have the line.

    A rerouted line comes a second time, as ``former_route``, with A's route.
    """
    crs = local_crs(shapely.get_coordinates(b.farms.geometry.to_crs(WGS84)))
    first, second = (
        {
            frozenset((keys[row["from_id"]], keys[row["to_id"]])): (row, keys[row["from_id"]], flat, shape)
            for row, flat, shape in zip(
                _records(one.lines, _LINE_FIELDS),
                one.lines.geometry.to_crs(crs),
                one.lines.geometry.to_crs(WGS84),
                strict=True,
            )
        }
        for one, keys in zip((a, b), node_keys(a, b), strict=True)
    )
    names = [
        {row.id: row.name for layer in (one.loads, one.junctions, one.farms) for row in layer.itertuples()}
        for one in (a, b)
    ]
    rows, shapes = [], []
    for ends, (row, _, _, shape) in (first | second).items():
        old, new = first.get(ends), second.get(ends)
        if old and new:
            tests = {
                "reversed": old[1] != new[1],
                "rerouted": _apart(old[2], new[2]),
                "resized": _resized(old[0], new[0]),
            }
            changes = [change for change, found in tests.items() if found]
        else:
            changes = ["added" if new else "removed"]
        sides = {"a": old and old[0], "b": new and new[0]}
        name = " to ".join(names[bool(new)][row[end]] for end in ("from_id", "to_id"))
        rows.append(
            {"name": name, "from_id": row["from_id"], "to_id": row["to_id"], "changes": changes} | sides
        )
        shapes.append(shape)
        if old and "rerouted" in changes:
            rows.append(rows[-1] | {"changes": ["former_route"]})
            shapes.append(old[3])
    return rows, shapes


def _apart(first: shapely.LineString, second: shapely.LineString) -> bool:
    return bool(shapely.hausdorff_distance(first, second) > SAME_ROUTE_M)


def _resized(old: Row, new: Row) -> bool:
    """The rating of a catalogue's line follows its length, so there only what is built counts."""
    if old["line_type"] or new["line_type"]:
        return any(old[field] != new[field] for field in ("line_type", "circuits"))
    return _differ(old["capacity_mw"], new["capacity_mw"])


def _differ(first: float, second: float) -> bool:
    return abs(first - second) > SAME_SIZE_SHARE * max(first, second, 1)


def storage_changes(a: Contents, b: Contents) -> list[Row]:
    """Each store of either plan with its changes, and its longitude and latitude."""
    first, second = (
        {
            keys[row["id"]]: (row, [point.x, point.y])
            for row, point in zip(
                _records(one.junctions, ["id", "name", "has_storage", "storage_mwh", "storage_mw"]),
                one.junctions.geometry.to_crs(WGS84),
                strict=True,
            )
            if row.pop("has_storage")
        }
        for one, keys in zip((a, b), node_keys(a, b), strict=True)
    )
    rows = []
    for key, (row, position) in (first | second).items():
        old, new = (side[key][0] if key in side else None for side in (first, second))
        if old and new:
            changes = ["resized"] * any(
                _differ(old[size], new[size]) for size in ("storage_mwh", "storage_mw")
            )
        else:
            changes = ["added" if new else "removed"]
        rows.append(
            {
                "name": row["name"],
                "id": row["id"],
                "changes": changes,
                "a": old,
                "b": new,
                "lon_lat": position,
            }
        )
    return rows


def _records(layer: pd.DataFrame, fields: list[str]) -> list[Row]:
    """Rows as JSON holds them, with null for an empty field and for one that an older result lacks."""
    return json.loads(pd.DataFrame(layer).reindex(columns=fields).to_json(orient="records"))
