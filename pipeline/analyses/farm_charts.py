"""The charts of the study of one farm."""

import pandas as pd
from matplotlib.figure import Figure

from pipeline.analyses.axes import money_unit
from pipeline.outputs import palette
from pipeline.outputs.charts import label, new_figure, thousands
from pipeline.text import amount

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


def distance_chart(table: pd.DataFrame, name: str, own_km: float) -> Figure:
    """Figure 2, and beside it the saving that is left after the fixed cost of storage."""
    figure = new_figure(4.3, 9)
    costs, saving = figure.subplots(1, 2, width_ratios=(3, 2))
    km = table["weighted_km"]
    unit, unit_name = money_unit(table["no_storage_formula_per_year"])
    ways = {way: look for way, look in _WAYS.items() if table[f"storage_{way}_per_year"].notna().any()}
    for case, (title, colour) in _CASES.items():
        costs.fill([], [], color=colour, label=title)
        for way, (_, line) in ways.items():
            costs.plot(km, table[f"{case}_{way}_per_year"] / unit, line, color=colour, linewidth=1.2)
    for words, line in ways.values():
        costs.plot([], [], line, color=palette.MUTED, linewidth=1.2, label=words.capitalize())
    costs.set(title=f"Cost of capacity and lost energy: {label(name)}", ylabel=unit_name)
    costs.set_ylim(bottom=0)
    unit, unit_name = money_unit(table["net_saving_per_year"])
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
    unit, unit_name = money_unit(sizes["saving_per_year"])
    top = max(sizes["saving_per_year"].max() / unit, 1e-3)
    saving.plot(
        mwh,
        sizes["saving_per_year"] / unit,
        "o-",
        markersize=3,
        label="Before the cost of the MWh and the site",
    )
    saving.plot(mwh, sizes["net_saving_per_year"] / unit, "o-", markersize=3, label="After it")
    saving.axhline(0, color=palette.MUTED, linewidth=0.8)
    lowest = max(sizes["net_saving_per_year"].min() / unit, -0.5 * top)
    saving.set(
        title=f"Saving: {label(name, 20)} at {amount(km)} km",
        ylabel=unit_name,
        ylim=(lowest - 0.05 * top, 1.08 * top),
    )
    worth = sizes["marginal_per_mwh_year"].to_numpy()[1:]
    marginal.stairs(
        worth, mwh, baseline=None, color=palette.FARM, linewidth=1.5, label="Worth of one more MWh"
    )
    marginal.axhline(
        cost_per_mwh_year,
        color=palette.MUTED,
        linestyle="--",
        linewidth=1,
        label=f"Its cost, {amount(cost_per_mwh_year)}",
    )
    if not sizes["saving_per_year"].any():
        saving.set(ylim=(-1, 1), yticks=[0])
        saving.text(
            0.5,
            0.7,
            "No size would save anything,\neven if its MWh were free",
            ha="center",
            transform=saving.transAxes,
        )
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
