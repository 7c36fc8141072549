"""The engine's words and figures as HTML for the panel. Every text from the user's data is escaped."""

from __future__ import annotations

import re
from html import escape
from typing import Any, Mapping

from qgis.core import QgsFeature, QgsVectorLayer

from ..study_keys import reword

_WARNING = "color: #c60"
_EXPLAINED = {
    "lines": r"line_type circuits length_km capacity_mw peak_flow_mw peak_loading utilisation "
    r"loss_mwh_per_year cost_per_year cost_\w+_per_year station_per_year capital_cost",
    "farms": "capacity_mw capacity_factor mean_speed_m_s delivered_mwh_per_year lost_share built_per_year "
    "cost_per_year cost_per_mwh",
    "junctions": "farm_count wind_mw voltage_kv trunk_mw storage storage_per_year curtailed_mwh_per_year",
    "loads": "capacity_mw peak_mw trunk_mw voltage_kv connection_per_year",
}
_SHARE = " (0 to 1)"


def summary_html(summary: dict[str, Any], subjects: Mapping[str, str] | None = None, note: str = "") -> str:
    """A plan or a comparison. `subjects` are the ids and names that its warnings link to. `note` is HTML."""
    text = summary.get("text") or _text_of_first_release(summary)
    parts = [
        f"<p>{escape(summary['name'])}</p><h3>{escape(text['headline'])}</h3>",
        _paragraph(text["network"]),
    ]
    parts.append(note)
    if summary["warnings"]:
        parts.append(f"<h4 style='{_WARNING}'>Read these warnings</h4>")
        parts += [f"<p>{linked(reword(warning, {}), subjects or {})}</p>" for warning in summary["warnings"]]
    for section in text["sections"].values():
        parts.append(f"<h4>{escape(section['title'])}</h4>")
        parts.append(_table(section["table"]) if section["table"] else "")
        parts += map(_paragraph, section["sentences"])
    return "".join(parts)


def edited_html(summary: dict[str, Any], edits: str) -> str:
    """None of the plan's figures, which no longer hold."""
    what = edits.partition(" after it was planned: ")[2].partition(" To price the edited")[0]
    return (
        f"<p>{escape(summary['name'])}</p><h3 style='{_WARNING}'>This plan was edited by hand.</h3>"
        f"<p>{escape(what[:1].upper() + what[1:] or edits)}</p>"
        "<p><a href='evaluate:'>Evaluate it</a> to price the edited lines and storage, with the settings on "
        "the Study tab. Farms and loads are changed there too.</p>"
    )


def linked(text: str, subjects: Mapping[str, str]) -> str:
    """The text with each subject's name in place of its id, as a link that holds its position in `subjects`.

    An id such as 12 or A could be any number or word, so it counts only in a list after "farm" or the like.
    """
    ids = list(subjects)
    found = {**{name: id for id, name in subjects.items()}, **{id: id for id in ids}}
    if not found:
        return escape(text)
    texts = "|".join(map(re.escape, sorted(filter(None, found), key=len, reverse=True)))
    parts, at = [], 0
    for match in re.finditer(rf"(?<![\w/\\.-])(?:{texts})(?![\w%]|[.,]\d|\.\w)", text):
        word, before = match[0], text[at : match.start()]
        is_listed = re.search(r"\b([Ff]arm|[Ll]oad|[Jj]unction)s?:? $", before) or (
            at and before in (", ", " and ")
        )
        is_distinct = re.search(r"[^\W\d]", word) and (
            re.search(r"\d", word) or (len(word) > 3 and not word.islower())
        )
        if is_listed or is_distinct:
            id = found[word]
            parts += [escape(before), f"<a href='zoom:{ids.index(id)}'>{escape(subjects[id])}</a>"]
            at = match.end()
    return "".join(parts) + escape(text[at:])


def feature_html(table: str, layer: QgsVectorLayer, feature: QgsFeature, names: Mapping[str, str]) -> str:
    """What the plan says of one feature, under the labels that its file gives the fields."""
    if table == "lines":
        title = " to ".join(str(names.get(feature[end], feature[end])) for end in ("from_id", "to_id"))
        title += f" (line {feature['id']})"
    else:
        title = str(feature["name"])
    rows = []
    for pattern in _EXPLAINED[table].split():
        for name in (name for name in layer.fields().names() if re.fullmatch(pattern, name)):
            value, text = feature[name], layer.attributeDisplayName(layer.fields().indexOf(name))
            if isinstance(value, (int, float, str)):
                is_built = "line_type" in layer.fields().names() and feature["line_type"]
                text = re.sub(r"^Cost a year (due to)", r"– \1", text.replace(" without a line type", ""))
                text = text.replace(", indicative", "") if is_built else text
                rows.append([text.replace(_SHARE, ""), _figure(value, _SHARE in text)])
    return f"<b>{escape(title)}</b>{_table({'titles': [], 'rows': rows, 'totals': []})}"


def _figure(value: Any, is_share: bool) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.1%}" if is_share else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _text_of_first_release(summary: dict[str, Any]) -> dict[str, Any]:
    """A project that the first release saved keeps a plan's figures without their text."""
    costs = {**summary["costs_per_year"], "lower_bound_(two-level_networks)": summary["lower_bound_per_year"]}
    rows = [[item.replace("_", " ").capitalize(), f"{cost:,.0f}"] for item, cost in costs.items() if cost]
    table = {"titles": ["Item", "Cost a year"], "rows": rows, "totals": []}
    storage = [summary["storage_value"]["text"]] if summary["storage_value"] else []
    return {
        "headline": f"The plan costs {summary['cost_per_year']:,.0f} a year.",
        "network": f"Farms left out: {', '.join(summary['unconnected']) or 'none'}. See the report.",
        "sections": {"cost": {"title": "Cost and bounds", "table": table, "sentences": storage}},
    }


def notes_html(printed: str) -> str:
    """What `windcore check` prints, which is warnings, and headings with indented notes under them."""
    parts = []
    for line in filter(str.strip, printed.splitlines()):
        if line.startswith("Warning: "):
            parts.append(f"<p style='{_WARNING}'>{escape(line)}</p>")
        elif line.startswith(" "):
            parts.append(f"<ul style='margin: 0 0 0 -20px'><li>{escape(line)}</li></ul>")
        elif line.endswith("."):
            parts.append(f"<p>{escape(line)}</p>")
        else:
            parts.append(f"<h4 style='margin-bottom: 2px'>{escape(line)}</h4>")
    return "".join(parts)


def _paragraph(text: str) -> str:
    return f"<p>{escape(reword(text, {}))}</p>"


def _table(table: dict[str, Any]) -> str:
    def row(cells: list[str], style: str = "") -> str:
        sides = ["left"] * table.get("text_columns", 1) + ["right"] * len(cells)
        return "".join(
            f"<td align='{side}' style='{style}'>{escape(reword(cell, {}) if '.' in cell else cell)}</td>"
            for side, cell in zip(sides, cells)
        )

    rows = [row(table["titles"], "color: gray"), *map(row, table["rows"])]
    rows += [row(cells, "" if at else "font-weight: bold") for at, cells in enumerate(table["totals"])]
    body = "".join(f"<tr>{cells}</tr>" for cells in rows if cells)
    style = "font-size: small; margin-bottom: 8px"
    return f"<table width='99%' cellspacing='0' cellpadding='2' style='{style}'>{body}</table>"
