"""The charts of the three analyses: robustness, technologies and distance."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pipeline.analyses.sweep_charts import money_unit, tick_values
from pipeline.outputs import palette
from pipeline.outputs.charts import label, new_figure, thousands
from pipeline.text import amount, readable, share

DEEPEST_REGRET = 0.1
_REGRET = LinearSegmentedColormap.from_list("regret", ["#eef4f9", "#f6b26b", "#e2674a"])
_CASES = {
    "no_storage": ("No storage", palette.TRUNK),
    "storage": ("Storage at its cost", palette.STORAGE),
    "free_storage": ("Storage free and without limit", palette.FARM),
}
_WAYS = {
    "best": ("best sizes", "-"),
    "formula": ("closed form", "--"),
    "replayed": ("closed form's sizes, replayed", "."),
}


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
    unit, unit_name = money_unit(table, "saving_per_year")
    bars = savings.barh(places, table["saving_per_year"] / unit, height=0.55, color=palette.TRUNK)
    savings.bar_label(bars, [_saving_note(row) for _, row in table.iterrows()], padding=4, fontsize=7.5)
    savings.set(title="Saving against no storage", xlabel=unit_name, ylim=(len(table) - 0.5, -0.5))
    savings.set_xlim(0, 1.15 * table["saving_per_year"].max() / unit or 1)
    if not table["saving_per_year"].any():
        savings.set(xticks=[], xlabel="No saving at present costs")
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
    unit, unit_name = money_unit(grid, "saving_per_year")
    costs = sorted(set(grid["energy_per_mwh_year"]))
    figure = new_figure(3.3, 9)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (fixed, panel) in zip(row, panels, strict=True):
        for round_trip, line in panel.groupby("round_trip"):
            saving, name = line["saving_per_year"] / unit, f"Round trip {round_trip:g}"
            axes.plot(line["energy_per_mwh_year"], saving, "o-", markersize=3.5, label=name)
        tick_values(axes, costs, [amount(cost) for cost in costs])
        axes.set(title=f"Fixed cost {amount(fixed)} a site", xlabel="Capacity cost, a MWh a year")
    name, level = grid["technology"][0], amount(100 * grid["cost_factor"][0])
    around = "" if level == "100" else f", around {level}% of its costs"
    title = f"Saving against no storage: {name}{around}"
    figure.suptitle(title, x=0.005, ha="left", fontweight="bold", fontsize=9.5)
    top = grid["saving_per_year"].max() / unit or 1
    row[0].set(ylabel=f"Saving, {unit_name}", ylim=(-0.03 * top, 1.06 * top))
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def distance_chart(table: pd.DataFrame, name: str, own_km: float) -> Figure:
    """Figure 2, and beside it the saving that is left after the fixed cost of storage."""
    figure = new_figure(4.3, 9)
    costs, saving = figure.subplots(1, 2, width_ratios=(3, 2))
    km = table["weighted_km"]
    unit, unit_name = money_unit(table, "no_storage_formula_per_year")
    ways = {way: look for way, look in _WAYS.items() if table[f"storage_{way}_per_year"].notna().any()}
    for case, (title, colour) in _CASES.items():
        costs.fill([], [], color=colour, label=title)
        for way, (_, line) in ways.items():
            costs.plot(km, table[f"{case}_{way}_per_year"] / unit, line, color=colour, linewidth=1.2)
    for words, line in ways.values():
        costs.plot([], [], line, color=palette.MUTED, linewidth=1.2, label=words.capitalize())
    costs.set(title=f"Cost of capacity and lost energy: {label(name)}", ylabel=unit_name)
    costs.set_ylim(bottom=0)
    unit, unit_name = money_unit(table, "net_saving_per_year")
    saving.plot(km, table["net_saving_per_year"] / unit, color=palette.STORAGE)
    saving.axhline(0, color=palette.MUTED, linewidth=0.8)
    saving.set(title="Saving of storage, after its fixed cost", ylabel=unit_name)
    for axes in (costs, saving):
        axes.axvline(own_km, color=palette.MUTED, linewidth=0.8, linestyle=":")
        axes.set(xlabel=f"Weighted km to the load (dotted: {amount(own_km)})", xlim=(0, 1.02 * km.max()))
        axes.yaxis.set_major_formatter(thousands())
    costs.legend(loc="upper left", frameon=True, edgecolor="none")
    return figure


def size_chart(sizes: pd.DataFrame, name: str, km: float, cost_per_mwh_year: float) -> Figure:
    """The saving by size, and the worth of one more MWh beside its cost."""
    figure = new_figure(3.5, 9)
    saving, marginal = figure.subplots(1, 2)
    mwh = sizes["storage_mwh"]
    unit, unit_name = money_unit(sizes, "saving_per_year")
    top = max(sizes["saving_per_year"].max() / unit, 1e-3)
    for column, words in (("saving", "Before the cost of the MWh and the site"), ("net_saving", "After it")):
        saving.plot(mwh, sizes[f"{column}_per_year"] / unit, "o-", markersize=3, label=words)
    saving.axhline(0, color=palette.MUTED, linewidth=0.8)
    lowest = max(sizes["net_saving_per_year"].min() / unit, -0.5 * top)
    saving.set(title=f"Saving: {label(name, 20)} at {amount(km)} km", ylabel=unit_name)
    saving.set_ylim(lowest - 0.05 * top, 1.08 * top)
    worth = sizes["marginal_per_mwh_year"].to_numpy()[1:]
    marginal.stairs(
        worth, mwh, baseline=None, color=palette.FARM, linewidth=1.5, label="Worth of one more MWh"
    )
    its_cost = f"Its cost, {amount(cost_per_mwh_year)}"
    marginal.axhline(cost_per_mwh_year, color=palette.MUTED, linestyle="--", linewidth=1, label=its_cost)
    if not sizes["saving_per_year"].any():
        saving.set(ylim=(-1, 1), yticks=[0])
        note = "No size would save anything,\neven if its MWh were free"
        saving.text(0.5, 0.7, note, ha="center", transform=saving.transAxes)
    if worth.max() > 0:
        marginal.set_yscale("log")
        marginal.set_ylim(bottom=max(marginal.get_ylim()[0], worth.max() / 1e4))
    marginal.set(title="The worth of each further MWh", ylabel="Yearly, for one MWh")
    for axes in (saving, marginal):
        axes.set_xlabel("Storage, MWh")
        axes.xaxis.set_major_formatter(thousands())
        axes.yaxis.set_major_formatter(thousands())
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _robustness_cell(axes: Axes, left: float, top: float, row: Any) -> None:
    regret = row["regret_fraction"]
    colour = palette.GRID if np.isnan(regret) else _REGRET(min(regret / DEEPEST_REGRET, 1.0) ** 0.5)
    axes.add_patch(Rectangle((left, top), 1, 1, facecolor=colour, edgecolor="white", linewidth=2))
    write = partial(axes.text, left + 0.5, ha="center", va="center")
    if np.isnan(regret):
        write(top + 0.5, "infeasible", color=palette.MUTED)
        return
    note = f"{row['farms_moved']} moved, regret {share(regret, 1)}" if row["farms_moved"] else "same layout"
    write(top + 0.36, f"{row['junctions']} ({row['storage_sites']})", fontweight="bold")
    write(top + 0.72, "base layout is lost" if np.isinf(regret) else note, fontsize=7.5)


def _saving_note(row: Any) -> str:
    if row["saving_per_year"] > 0:
        return f"{row['saving_fraction']:.1%}"
    if row["status"] != "optimal":
        return "none found: the search was not finished"
    factor = row["storage_break_even_factor"]
    return f"would pay at {amount(100 * factor)}% of its costs" if factor > 0 else "does not pay"


def _gain_note(row: Any, lever: str) -> str:
    where = " at break-even" if row["cost_factor"] < 1 else ""
    return f"{lever} cut by {row['cut_fraction']:.0%}:\n+{amount(row['gain_per_year'])} a year{where}"
