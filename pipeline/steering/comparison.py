"""Two results side by side."""

import json
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely

from pipeline.feedback import Feedback
from pipeline.outputs.money_text import item_label
from pipeline.outputs.result.result import Result, open_result
from pipeline.outputs.safe import StrPath, atomic_write, check_writable
from pipeline.steering.differences import (
    Row,
    changed_inputs,
    changed_settings,
    line_changes,
    storage_changes,
)
from pipeline.text import amount, counted, in_words, listed, share
from windcore.errors import InputError

_CHANGES = ("added", "removed", "rerouted", "reversed", "resized")
_TO_NARROW = {"optimal": " Lower solve.gap to find out.", "time_limit": " Raise solve.time_limit_s."}
_FIGURES = {
    "length_km": "Lines, km",
    "storage_mwh": "Storage, MWh",
    "delivered_mwh_per_year": "Delivered, MWh a year",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two plans and what differs between them, as `pipeline.compare` returns it.

    Attributes
    ----------
    a, b
        The two results. A difference is B's figure less A's.
    summary
        The object that ``windcore compare --json`` prints.
    """

    a: Result
    b: Result
    summary: dict[str, Any]

    def report(self, path: StrPath, *, overwrite: bool = False) -> Path:
        """Write the comparison and its map as one HTML file, and return its path.

        Raises
        ------
        windcore.InputError
            `path` does not end in .html or .htm, is an input, or exists and `overwrite` is false.
        """
        from pipeline.steering.comparison_page import render

        inputs = (*self.a._protected(), *self.b._protected())
        check_writable(path, overwrite=overwrite, inputs=inputs, suffixes=(".html", ".htm"))
        page = render(self.a, self.b, self.summary)
        with atomic_write(path, overwrite=overwrite) as partial:
            partial.write_text(page, encoding="utf-8")
        return Path(path)

    def __repr__(self) -> str:
        return f"<Comparison: {self.summary['text']['headline']}>"


def compare(a: Result | StrPath, b: Result | StrPath) -> Comparison:
    """Find what differs between two plans, of any model and any release.

    Parameters
    ----------
    a, b
        Results, or the paths of their files. B is compared with A.

    Returns
    -------
    Comparison
        The settings that differ, the cost by item, and the lines and storage that changed. Costs in two
        currencies are shown, but not subtracted.

    Raises
    ------
    windcore.InputError
        A file is not a result.
    """
    first, second = _opened(a), _opened(b)
    old, new = _figures(first), _figures(second)
    one_currency = len({old["currency"], new["currency"]} - {None}) <= 1
    items = [one.summary["costs_per_year"] for one in (first, second)]
    lines, shapes = line_changes(first, second)
    found = {
        "name": " and ".join(dict.fromkeys([old["name"], new["name"]])),
        "a": old,
        "b": new,
        "difference_per_year": new["cost_per_year"] - old["cost_per_year"] if one_currency else None,
        "costs_per_year": [
            {"item": item, "a": items[0].get(item), "b": items[1].get(item)}
            | {"difference": items[1].get(item, 0) - items[0].get(item, 0) if one_currency else None}
            for item in items[0] | items[1]
        ],
        "settings": changed_settings(first.settings, second.settings),
        "inputs": changed_inputs(first, second),
        "lines": [line for line in lines if set(line["changes"]) & set(_CHANGES)],
        "storage": [store for store in storage_changes(first, second) if store["changes"]],
        "map": {"type": "FeatureCollection", "features": list(map(_feature, lines, shapes))},
        "warnings": list(_warnings(first, second)),
    }
    return Comparison(first, second, found | {"label": _label(found), "text": _text(found)})


def _opened(given: Result | StrPath) -> Result:
    if not isinstance(given, Result | str | os.PathLike):
        raise InputError(f"A plan is a Result or the path of its file, not a {type(given).__name__}.")
    return given if isinstance(given, Result) else open_result(given, Feedback())


def _figures(result: Result) -> Row:
    summary, energy = result.summary, result.summary["energy_mwh_per_year"]
    return {
        "file": result._saved_as[-1].name if result._saved_as else None,
        **{key: summary[key] for key in ("name", "model", "status", "cost_per_year", "lower_bound_per_year")},
        "currency": summary.get("currency") or None,
        "bound_covers": summary["bound_covers"],
        "kept_lines": summary["kept_lines"],
        "length_km": float(result.lines["length_km"].sum()),
        "storage_mwh": float(result.junctions["storage_mwh"].sum()),
        "delivered_mwh_per_year": energy and energy["delivered"],
    }


def _feature(line: Row, shape: shapely.LineString) -> Row:
    """GeoJSON with flat properties, which QGIS opens as it is."""
    return {
        "type": "Feature",
        "properties": {
            "change": next(iter(line["changes"]), "same"),
            **{key: line[key] for key in ("name", "from_id", "to_id")},
            **{f"id_{side}": line[side] and line[side]["id"] for side in "ab"},
            **{side: _line_text(line[side]) for side in "ab"},
        },
        "geometry": {"type": "LineString", "coordinates": shapely.get_coordinates(shape).round(7).tolist()},
    }


def _warnings(a: Result, b: Result) -> Iterator[str]:
    first, second = (one.summary.get("currency") for one in (a, b))
    if first and second and first != second:
        yield f"A is in {first} and B is in {second}, so their costs are not subtracted."
    elif bool(first) != bool(second):
        yield f"{'B' if first else 'A'} names no currency. The differences take it to be {first or second}."
    for side, result in (("A", a), ("B", b)):
        if result.summary["status"] == "edited":
            yield f"{side}: {result.summary['warnings'][0]}"
    if a.summary["model"] != b.summary["model"]:
        yield (
            f"A is from the {a.summary['model']} model and B from the {b.summary['model']} model. Models do "
            "not count the same costs. To price both alike, evaluate one result on the other's study."
        )
    if odd := sorted(set(a.farms["id"]) ^ set(b.farms["id"])):
        yield f"The plans are not of the same farms. Only one of them has {listed(odd)}."


def _label(found: Row) -> str:
    """A few words that tell B from A: what was changed, or else what came of it."""
    settings = [row for row in found["settings"] if row["b"] is not None] or found["settings"]
    causes = [f"{row['key']} = {_setting_text(row['b'])}" for row in settings]
    causes += [f"other {name}" for name in found["inputs"]]
    if (kept := found["b"]["kept_lines"]) and (found["lines"] or not causes):
        causes.insert(0, f"{counted(kept, 'line')} kept")
    return listed(causes or _tally(found), 2) or "no change"


def _tally(found: Row) -> list[str]:
    return [
        f"{counted(count, noun)} {change}"
        for noun, rows in (("line", found["lines"]), ("store", found["storage"]))
        for change in _CHANGES
        if (count := Counter(each for row in rows for each in row["changes"])[change])
    ]


def _text(found: Row) -> Row:
    """In the shape of a plan's own text, so that whatever shows the one can show the other."""
    a, b, tally = found["a"], found["b"], _tally(found)
    costs = [
        [item_label(row["item"]), *_three(row["a"], row["b"], row["difference"])]
        for row in found["costs_per_year"]
    ]
    totals = [
        ["Total", *_three(a["cost_per_year"], b["cost_per_year"], found["difference_per_year"])],
        ["Lower bound", *_three(a["lower_bound_per_year"], b["lower_bound_per_year"], None)],
    ]
    figures = [
        [title, *_three(a[key], b[key], None if None in (a[key], b[key]) else b[key] - a[key])]
        for key, title in _FIGURES.items()
    ]
    settings = [[row["key"], *(_setting_text(row[side]) for side in "ab")] for row in found["settings"]]
    settings += [[name, "", "other content"] for name in found["inputs"]]
    lines = [
        [
            row["name"],
            ", ".join(row["changes"]),
            *map(_line_text, (row["a"], row["b"])),
        ]
        for row in sorted(found["lines"], key=lambda row: _CHANGES.index(row["changes"][0]))
    ]
    stores = [
        [row["name"], row["changes"][0], *map(_store_text, (row["a"], row["b"]))] for row in found["storage"]
    ]
    money = [
        f"{side} ({one['currency']})" if one["currency"] else side
        for side, one in zip("AB", (a, b), strict=True)
    ]
    sections = {
        "settings": ("What was changed", ["Setting or input", "A", "B"], settings, [], 3),
        "cost": ("Cost a year", ["Item", *money, "B - A"], costs, totals, 1),
        "figures": ("In all", ["Figure", "A", "B", "B - A"], figures, [], 1),
        "lines": ("Lines", ["Line", "Change", "A", "B"], lines, [], 4),
        "storage": ("Storage", ["Junction", "Change", "A", "B"], stores, [], 4),
    }
    return {
        "headline": _headline(found),
        "network": f"From A to B: {in_words(tally, 10)}."
        if tally
        else "Their lines and storage are the same.",
        "sections": {
            key: {
                "title": title,
                "table": {"titles": titles, "rows": rows, "totals": sums, "text_columns": words},
                "sentences": list(_cost_notes(found)) if key == "cost" else [],
            }
            for key, (title, titles, rows, sums, words) in sections.items()
            if rows
        },
    }


def _headline(found: Row) -> str:
    a, b, difference = found["a"], found["b"], found["difference_per_year"]
    if difference is None:
        first, second = (f"{one['cost_per_year']:,.0f} {one['currency']}" for one in (a, b))
        return f"A costs {first} a year, and B {second}."
    if not round(difference):
        return "A and B cost the same."
    money = " ".join(filter(None, [f"{abs(difference):,.0f}", b["currency"] or a["currency"]]))
    part = f" ({share(abs(difference), a['cost_per_year'])})" if a["cost_per_year"] > 0 else ""
    if any(row["item"] == "revenue" for row in found["costs_per_year"]):
        part = ", net of revenue"  # such a total may be near zero, so a share of it means nothing
    doubt = " That is within the gap of the search." if _side_in_doubt(found) else ""
    return f"B costs {money} a year {'more' if difference > 0 else 'less'} than A{part}.{doubt}"


def _side_in_doubt(found: Row) -> str | None:
    """The dearer plan, where its own gap is wider than the difference."""
    difference = round(found["difference_per_year"] or 0)
    side = "b" if difference > 0 else "a"
    cost, bound = found[side]["cost_per_year"], found[side]["lower_bound_per_year"]
    return side if difference and bound is not None and cost - bound > abs(difference) else None


def _cost_notes(found: Row) -> Iterator[str]:
    if dearer := _side_in_doubt(found):
        yield (
            f"The difference is smaller than the gap between {dearer.upper()} and its lower bound, so it "
            f"may come from the search and not from the change.{_TO_NARROW.get(found[dearer]['status'], '')}"
        )
    covers = {
        side: found[side]["bound_covers"] for side in "ab" if found[side]["lower_bound_per_year"] is not None
    }
    for covered in dict.fromkeys(covers.values()):
        sides = " and ".join(f"{side.upper()}'s" for side in covers if covers[side] == covered)
        yield f"The lower bound covers any {covered}, on {sides} own sites and routes."
    for side in covers:
        if found[side]["kept_lines"]:
            yield f"The lower bound of {side.upper()} holds only among plans that keep its given lines."


def _three(first: float | None, second: float | None, difference: float | None) -> list[str]:
    cells = ["" if value is None else f"{value:z,.0f}" for value in (first, second)]
    return [*cells, "" if difference is None else f"{difference:+,.0f}" if round(difference) else "0"]


def _setting_text(value: Any) -> str:
    if value in (None, []):
        return "not set"
    if isinstance(value, list):
        return "; ".join(
            " - ".join(map(str, one)) if isinstance(one, list) else _setting_text(one) for one in value
        )
    if isinstance(value, float):
        return f"{value:,.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _line_text(line: Row | None) -> str:
    if line is None:
        return ""
    built = [f"{line['circuits']} x {line['line_type']}"] if line["line_type"] else []
    return ", ".join([*built, f"{amount(line['capacity_mw'])} MW", f"{amount(line['length_km'])} km"])


def _store_text(store: Row | None) -> str:
    return f"{amount(store['storage_mwh'])} MWh, {amount(store['storage_mw'])} MW" if store else ""
