"""A plan's summary for the panel and the Processing log. The engine words it."""

from __future__ import annotations

from html import escape
from typing import Any


def headline(summary: dict[str, Any]) -> str:
    warnings = " Read its warnings." if summary["warnings"] else ""
    return f"{summary['text']['headline']} {summary['text']['network']}{warnings}"


def as_html(summary: dict[str, Any]) -> str:
    """Every text that comes from the user's data is escaped."""
    text = summary.get("text") or _text_of_first_release(summary)
    parts = [
        f"<p>{escape(summary['name'])}</p><h3>{escape(text['headline'])}</h3><p>{escape(text['network'])}</p>"
    ]
    if summary["warnings"]:
        parts.append("<h4 style='color: #c60'>Read these warnings</h4>")
        parts += [f"<p>{escape(warning)}</p>" for warning in summary["warnings"]]
    for section in text["sections"].values():
        parts.append(
            f"<h4>{escape(section['title'])}</h4>{_table(section['table']) if section['table'] else ''}"
        )
        parts += [f"<p>{escape(sentence)}</p>" for sentence in section["sentences"]]
    return "".join(parts)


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


def check_html(understood: str) -> str:
    """What `windcore check` prints, which is headings with indented notes under them."""
    parts = []
    for line in filter(str.strip, understood.splitlines()):
        if line.startswith("Warning: "):
            parts.append(f"<p style='color: #c60'>{escape(line)}</p>")
        elif line.startswith(" "):
            parts.append(f"<ul style='margin: 0 0 0 -20px'><li>{escape(line)}</li></ul>")
        else:
            parts.append(f"<h4 style='margin-bottom: 2px'>{escape(line)}</h4>")
    return "".join(parts)


def _table(table: dict[str, Any]) -> str:
    rows = (
        f"<td>{escape(row[0])}</td>" + "".join(f"<td align='right'>{escape(cell)}</td>" for cell in row[1:])
        for row in (table["titles"], *table["rows"], *table["totals"])
    )
    return f"<table width='100%' cellspacing='2'><tr>{'</tr><tr>'.join(rows)}</tr></table>"
