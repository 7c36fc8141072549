"""The two charts of a sweep, and the axes that the analyses' charts share with them."""

import textwrap
from collections import defaultdict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, NullLocator

from pipeline.analyses.runner import currency_of
from pipeline.analyses.scenarios import Choice, Scenario
from pipeline.outputs import palette
from pipeline.outputs.charts import label, new_figure, thousands
from pipeline.text import readable

LETTERS_ACROSS = 28
_UNITS = ((1e6, "million"), (1e3, "thousand"), (1.0, ""))
MOST_BARS = 40
MOST_LINES = 200
_ITEM_COLOURS = {
    "collector_lines": palette.COLLECTOR,
    "trunk_lines": palette.TRUNK,
    "stations": palette.FARM,
    "connection_charges": palette.LOAD,
    "storage": palette.STORAGE,
    "lost_energy": palette.LOSS,
    "energy_made_less_revenue": palette.LOSS,
    "unconnected_farms": palette.AVOID,
    "uniform_fit_adjustment": palette.MUTED,
}


def curves_chart(table: pd.DataFrame, scenarios: list[Scenario], choices: dict[str, list[Choice]]) -> Figure:
    """Cost, junctions and storage against each key, with a line for each setting of the other keys."""
    figure = new_figure(2.7 * len(choices), 9.5)
    for part, key in zip(figure.subfigures(len(choices), squeeze=False)[:, 0], choices, strict=True):
        lines = defaultdict(list)
        for row, scenario in enumerate(scenarios):
            if key in scenario.choices or not scenario.choices:
                lines[scenario.apart_from(key)].append(row)
        _draw_key(part, table, scenarios, key, list(lines.values())[:MOST_LINES])
    return figure


def costs_chart(table: pd.DataFrame, scenarios: list[Scenario]) -> Figure:
    """A bar a scenario, item by item. Of many scenarios, the cheapest and the dearest."""
    title, shown = "Cost of each scenario", table
    if len(table) > MOST_BARS:
        ranked = table.sort_values("cost_per_year", kind="stable")
        ranked = ranked[ranked["cost_per_year"].notna()] if ranked["cost_per_year"].notna().any() else ranked
        shown = ranked.loc[
            list(dict.fromkeys([*ranked.index[: MOST_BARS // 2], *ranked.index[-MOST_BARS // 2 :]]))
        ]
        title = f"The cheapest and the dearest of {len(table):,} scenarios"
    keys = scenarios[0].choices
    if len(keys) > 2:
        title += "\n" + textwrap.fill(f"by {', '.join(keys)}", 80)
    unit, unit_name = money_unit(shown, "cost_per_year")
    figure = new_figure(1.4 + 0.24 * len(shown), 9.5)
    axes, places, left = figure.subplots(), np.arange(len(shown)), np.zeros(len(shown))
    items = shown.reindex(columns=[f"{item}_per_year" for item in _ITEM_COLOURS])
    if "revenue_per_year" in shown:  # each alone would dwarf the other items
        items["energy_made_less_revenue_per_year"] = shown["energy_made_per_year"] + shown["revenue_per_year"]
    for item, colour in _ITEM_COLOURS.items():
        widths = items[f"{item}_per_year"].fillna(0).to_numpy() / unit
        if widths.any():
            starts = np.where(widths < 0, 0, left)
            axes.barh(places, widths, left=starts, color=colour, label=readable(item), height=0.7)
            left += np.maximum(widths, 0)
    for place, end, cost in zip(places, left, shown["cost_per_year"], strict=True):
        text = "infeasible" if np.isnan(cost) else f"{cost / unit:,.1f}"
        axes.annotate(
            text, (end, place), xytext=(4, 0), textcoords="offset points", va="center", fontsize=7.5
        )
    names = [_short(scenarios[row].choices, named=len(keys) <= 2) or "base" for row in shown.index]
    axes.set_yticks(
        places, [f"{name}  (no. {row + 1})" for row, name in zip(shown.index, names, strict=True)]
    )
    axes.set(title=title, xlabel=unit_name, ylim=(len(shown) - 0.4, -0.6))
    axes.set_xlim(right=1.1 * left.max() or 1)
    axes.xaxis.set_major_formatter(thousands())
    axes.grid(axis="y", visible=False)
    if left.any():
        figure.legend(loc="outside lower center", ncols=6)
    return figure


def _draw_key(
    part: SubFigure, table: pd.DataFrame, scenarios: list[Scenario], key: str, lines: list[list[int]]
) -> None:
    unit, unit_name = money_unit(table, "cost_per_year")
    panels = {
        f"Cost, {unit_name}": table["cost_per_year"] / unit,
        "Junctions": table["junctions"].astype(float),
        "Storage, MWh": table["storage_mwh"],
    }
    part.suptitle(label(key, 80), x=0.005, ha="left", fontweight="bold", fontsize=9.5)
    named = 1 < len(lines) <= len(palette.SERIES)
    for axes, (title, values) in zip(part.subplots(1, 3), panels.items(), strict=True):
        positions, numeric = _place_values(
            axes, table, scenarios, key, [row for line in lines for row in line]
        )
        for number, line in enumerate(lines):
            rows = sorted(line, key=positions.__getitem__)
            colour = palette.SERIES[number if named else 0]
            look = {"color": colour, "alpha": 1 if len(lines) == 1 or named else 0.3, "markersize": 4}
            x, y = np.array([positions[row] for row in rows]), values[rows].to_numpy()
            axes.plot(x, y, "o-" if numeric else "o", **look)
        blank = [place for row, place in positions.items() if np.isnan(values[row])]
        on_the_axis = {"clip_on": False, "in_layout": False, "transform": axes.get_xaxis_transform()}
        axes.plot(blank, [0] * len(blank), "x", color=palette.LOSS, **on_the_axis)
        axes.set_ylabel(title)
        axes.yaxis.set_major_formatter(thousands())
        if not title.startswith("Cost"):
            axes.set_ylim(np.array([-0.06, 1.08]) * max(values.fillna(0).max(), 1))
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    others = [
        {other: one for other, one in scenarios[line[-1]].choices.items() if other != key} for line in lines
    ]
    legend = (
        {_short(choices): (palette.SERIES[at], "o") for at, choices in enumerate(others)} if named else {}
    )
    if any(table["cost_per_year"][line].isna().any() for line in lines):
        legend["infeasible" if len(lines) == 1 else "one or more infeasible"] = palette.LOSS, "x"
    if legend:
        marks = [
            axes.plot([], [], marker, color=colour, markersize=4)[0] for colour, marker in legend.values()
        ]
        axes.legend(marks, list(legend), loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=7.5)


def _place_values(
    axes: Axes, table: pd.DataFrame, scenarios: list[Scenario], key: str, rows: list[int]
) -> tuple[dict[int, float], bool]:
    """Set up the x axis. Returns where each row stands on it, and whether the values are numbers."""
    by_factor = f"{key}.factor" in table
    values = table[f"{key}.factor" if by_factor else key][rows]
    if values.dtype.kind in "if" and values.notna().all():
        distinct = sorted(set(values))
        tick_values(axes, distinct, [f"×{value:g}" if by_factor else f"{value:,.10g}" for value in distinct])
        return dict(values.astype(float)), True
    texts = {row: scenarios[row].choices[key].text if scenarios[row].choices else "base" for row in rows}
    places = {text: float(place) for place, text in enumerate(dict.fromkeys(texts.values()))}
    axes.set_xticks(list(places.values()), [_tail(text, 18) for text in places], rotation=35, ha="right")
    axes.set_xlim(-0.5, len(places) - 0.5)
    return {row: places[text] for row, text in texts.items()}, False


def _short(choices: dict[str, Choice], named: bool = True) -> str:
    """The values, each after the last part of its key if `named`."""
    parts = [
        f"{key.rpartition('.')[2] if named else ''} {_tail(one.text, 22)}" for key, one in choices.items()
    ]
    return label(", ".join(parts), 75)


def _tail(text: str, width: int) -> str:
    """The end of a long value, which is where paths differ."""
    return label(text if len(text) <= width else "…" + text[1 - width :], width)


def money_unit(table: pd.DataFrame, column: str) -> tuple[float, str]:
    """What to divide a column of yearly amounts by, and the title of their axis."""
    largest = max((abs(amount) for amount in table[column] if np.isfinite(amount)), default=0.0)
    unit, word = next((unit for unit in _UNITS if largest >= 2 * unit[0]), _UNITS[-1])
    return unit, f"{word} {currency_of(table)} a year".strip()


def tick_values(axes: Axes, values: list[float], texts: list[str]) -> None:
    """Mark the rising values that were tried, as many as fit, on a log scale if that spreads them better."""
    at = np.array(values, dtype=float)
    if len(at) > 2 and at.min() > 0 and _narrowest_step(np.log(at)) > 1.5 * _narrowest_step(at):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        at = np.log(at)
    letter, free_from, shown = np.ptp(at) / LETTERS_ACROSS, -np.inf, {}
    for place, value, text in zip(at, values, texts, strict=True):
        if place - letter * len(text) / 2 >= free_from:
            free_from, shown[value] = place + letter * (len(text) / 2 + 1), text
    axes.set_xticks(list(shown), list(shown.values()))


def _narrowest_step(values: np.ndarray) -> float:
    return float(np.diff(values).min() / np.ptp(values))
