"""The charts of the robustness and technology studies."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pipeline.analyses.axes import money_unit, tick_values
from pipeline.outputs import palette
from pipeline.outputs.charts import new_figure, thousands
from pipeline.text import amount, readable, share

DEEPEST_REGRET = 0.1
_REGRET = LinearSegmentedColormap.from_list("regret", ["#eef4f9", "#f6b26b", "#e2674a"])


def robustness_chart(table: pd.DataFrame, names: dict[str, str]) -> Figure:
    """Table 8, shaded by regret."""
    base, groups = table.iloc[0], list(table.iloc[1:].groupby("varied", sort=False))
    figure = new_figure(1.1 + 0.52 * len(groups))
    axes = figure.subplots()
    tops = [place + 0.45 * (key == "round_trip") for place, (key, _) in enumerate(groups)]
    for top, (key, rows) in zip(tops, groups, strict=True):
        for column, (_, row) in enumerate(rows.iterrows()):
            _robustness_cell(axes, column, top, row)
            if top == 0 or key == "round_trip":
                heading = f"{row['value']:.2f}" if key == "round_trip" else f"{row['factor']:.0%}"
                axes.text(column + 0.5, top - 0.08, heading, ha="center", va="bottom", color=palette.MUTED)
    axes.set_yticks(np.add(tops, 0.5), [readable(names[key]) for key, _ in groups], fontsize=8.5)
    axes.set(xlim=(0, 4), ylim=(tops[-1] + 1, -0.45), xticks=[])
    axes.set_title(
        f"Junctions (with storage), against {base['junctions']} ({base['storage_sites']}) in the base plan"
    )
    axes.set_xlabel("Regret: the extra cost of keeping the base layout, resized, against planning afresh")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)
    return figure


def technologies_chart(table: pd.DataFrame, trials: pd.DataFrame, levers: dict[str, str]) -> Figure:
    """What each technology saves, and beside it what each improvement would add."""
    figure = new_figure(1.3 + 0.48 * len(table), 9)
    savings, gains = figure.subplots(1, 2, sharey=True)
    places = np.arange(len(table))
    unit, unit_name = money_unit(table["saving_per_year"])
    bars = savings.barh(places, table["saving_per_year"] / unit, height=0.55, color=palette.TRUNK)
    savings.bar_label(bars, [_saving_note(row) for _, row in table.iterrows()], padding=4, fontsize=7.5)
    savings.set(title="Saving against no storage", xlabel=unit_name, ylim=(len(table) - 0.5, -0.5))
    savings.set_xlim(0, 1.15 * table["saving_per_year"].max() / unit or 1)
    if not table["saving_per_year"].any():
        savings.set(xticks=[], xlabel="No technology pays at its present costs")
    savings.set_yticks(places, table["technology"], fontsize=8.5)

    last_round = trials.drop_duplicates(["technology", "improved"], keep="last")
    gain = last_round.pivot_table("gain_per_year", "technology", "improved")
    gain = gain.reindex(table["technology"], columns=list(levers)).fillna(0)
    largest = gain.max(axis=1).where(table["bottleneck"].notna().to_numpy(), np.inf)
    for at, (lever, name) in enumerate(levers.items()):
        look = {"height": 0.19, "color": palette.SERIES[at + 1], "label": readable(name)}
        bars = gains.barh(places + 0.2 * (at - 1.5), gain[lever] / largest, **look)
        notes = [_gain_note(row, name) if row["bottleneck"] == lever else "" for _, row in table.iterrows()]
        gains.bar_label(bars, notes, padding=4, fontsize=7.5)
    for place in places[table["bottleneck"].isna()]:
        gains.text(0.02, place, "no bottleneck", va="center", fontsize=7.5)
    gains.set(title="Bottleneck: the gain from cutting one figure alone", xlim=(0, 1.9), xticks=[])
    gains.set_xlabel("Relative to the technology's largest gain")
    gains.grid(visible=False)
    savings.grid(axis="y", visible=False)
    savings.xaxis.set_major_formatter(thousands())
    figure.legend(loc="outside lower right", ncols=4)
    return figure


def grid_chart(grid: pd.DataFrame) -> Figure:
    """Figure EC.6: a panel a fixed cost, and a line a round trip."""
    panels = list(grid.groupby("fixed_per_year"))
    unit, unit_name = money_unit(grid["saving_per_year"])
    costs = sorted(set(grid["energy_per_mwh_year"]))
    figure = new_figure(3.3, 9)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (fixed, panel) in zip(row, panels, strict=True):
        for round_trip, line in panel.groupby("round_trip"):
            axes.plot(
                line["energy_per_mwh_year"],
                line["saving_per_year"] / unit,
                "o-",
                markersize=3.5,
                label=f"Round trip {round_trip:g}",
            )
        tick_values(axes, costs, [amount(cost) for cost in costs])
        axes.set(title=f"Fixed cost {amount(fixed)} a site", xlabel="Capacity cost, a MWh a year")
    name, level = grid["technology"][0], amount(100 * grid["cost_factor"][0])
    around = "" if level == "100" else f", around {level}% of its costs"
    title = f"Saving against no storage: {name}{around}"
    figure.suptitle(title, x=0.005, ha="left", fontweight="bold", fontsize=9.5)
    top = grid["saving_per_year"].max() / unit or 1
    row[0].set(ylabel=f"Saving, {unit_name.lower()}", ylim=(-0.03 * top, 1.06 * top))
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _robustness_cell(axes: Axes, left: float, top: float, row: Any) -> None:
    regret = row["regret_fraction"]
    colour = palette.GRID if np.isnan(regret) else _REGRET(min(regret / DEEPEST_REGRET, 1.0) ** 0.5)
    axes.add_patch(Rectangle((left, top), 1, 1, facecolor=colour, edgecolor="white", linewidth=2))
    if np.isnan(regret):
        axes.text(left + 0.5, top + 0.5, "infeasible", ha="center", va="center", color=palette.MUTED)
        return
    note = f"{row['farms_moved']} moved, regret {share(regret, 1)}" if row["farms_moved"] else "same layout"
    axes.text(
        left + 0.5,
        top + 0.36,
        f"{row['junctions']} ({row['storage_sites']})",
        ha="center",
        va="center",
        fontweight="bold",
    )
    axes.text(
        left + 0.5,
        top + 0.72,
        "base layout is lost" if np.isinf(regret) else note,
        ha="center",
        va="center",
        fontsize=7.5,
    )


def _saving_note(row: Any) -> str:
    if row["saving_per_year"] > 0:
        return f"{row['saving_fraction']:.1%}"
    factor = row["storage_break_even_factor"]
    return f"would pay at {amount(100 * factor)}% of its costs" if factor > 0 else "does not pay"


def _gain_note(row: Any, lever: str) -> str:
    where = " at break-even" if row["cost_factor"] < 1 else ""
    return f"{lever} cut by {row['cut_fraction']:.0%}:\n+{amount(row['gain_per_year'])} a year{where}"
