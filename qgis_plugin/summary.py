"""A plan's summary for the panel and the Processing log. Numbers are written as the engine writes them."""

from __future__ import annotations

from html import escape
from typing import Any

from .schema import ENERGY_LABELS


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _network(summary: dict[str, Any]) -> str:
    return f"{_count(summary['junctions'], 'junction')}, {summary['storage_sites'] or 'none'} with storage"


def headline(summary: dict[str, Any]) -> str:
    warnings = f" It has {_count(len(summary['warnings']), 'warning')}." if summary["warnings"] else ""
    return f"The plan costs {summary['cost_per_year']:,.0f} a year: {_network(summary)}.{warnings}"


def as_html(summary: dict[str, Any]) -> str:
    """Every text that comes from the user's data is escaped."""
    parts = [
        f"<p>{escape(summary['name'])}</p><h2>{summary['cost_per_year']:,.0f} a year</h2>",
        f"<p>{_network(summary)}. Lost energy is valued at {summary['price_per_mwh']:g} a MWh.</p>",
    ]
    if summary["unconnected"]:
        parts.append(f"<p><b>Farms left out:</b> {escape(', '.join(summary['unconnected']))}</p>")
    if summary["warnings"]:
        parts.append(f"<h4 style='color: #c60'>{_count(len(summary['warnings']), 'warning')}</h4>")
        parts += [f"<p>{escape(warning)}</p>" for warning in summary["warnings"]]
    costs = {item.replace("_", " ").capitalize(): cost for item, cost in summary["costs_per_year"].items()}
    parts.append(_table("Cost a year", costs))
    bounds = {"Lower bound a year": summary["lower_bound_per_year"]}
    if summary["model"] != "hourly":
        bounds["Cost when run hour by hour"] = summary["replayed_per_year"]
    parts.append(_table("How good is the plan?", bounds) + f"<p>{escape(summary['bound_text'])}</p>")
    if summary["storage_value"]:
        parts.append(f"<h4>Does storage pay?</h4><p>{escape(summary['storage_value']['text'])}</p>")
    energy = summary["energy_mwh_per_year"] or {}
    parts.append(
        _table("Energy, MWh a year", {text: energy.get(part) for part, text in ENERGY_LABELS.items()})
    )
    return "".join(parts)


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


def _table(title: str, values: dict[str, float | None]) -> str:
    """The rows that are not nil."""
    rows = "".join(
        f"<tr><td>{escape(item)}</td><td align='right'>{value:,.0f}</td></tr>"
        for item, value in values.items()
        if value and round(value)
    )
    return f"<h4>{title}</h4><table width='100%' cellspacing='2'>{rows}</table>" if rows else ""
