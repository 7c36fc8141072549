"""The charts of the report. Call each inside `charts.style`."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pipeline.outputs import charts, palette
from pipeline.outputs.result.contents import Contents
from pipeline.text import amount

MOST_DURATION_CURVES = 12
MOST_STORAGE_LEVELS = 6

_MOST_NAMED_FARMS = 40
_MOST_NUMBERED_FARMS = 14
_MOST_MATRIX_PIXELS = 600
_MOST_TIME_POINTS = 750


def duration_curves(hourly: pd.DataFrame, junctions: pd.DataFrame) -> Figure:
    """For each junction, how long its inflow and its line's flow exceed each level."""
    columns = min(3, max(2, len(junctions))) if len(junctions) != 4 else 2
    rows = math.ceil(len(junctions) / columns)
    figure = charts.new_figure(0.6 + (1.5 if rows > 1 else 2.1) * rows)
    percent = np.linspace(0, 100, 301)
    for position, junction in enumerate(junctions.itertuples(), start=1):
        axes = figure.add_subplot(rows, min(columns, len(junctions)), position)
        series = hourly.xs(junction.id, axis="columns", level="junction_id")
        inflow, flow, _ = np.percentile(series, 100 - percent, axis=0).T
        axes.fill_between(
            percent, flow, color=palette.COLLECTOR, alpha=0.3, linewidth=0, label="Flow on the line out"
        )
        axes.plot(percent, inflow, color=palette.FARM, linewidth=1.3, label="Output of its farms")
        axes.axhline(junction.trunk_mw, color=palette.TRUNK, linewidth=1, linestyle="--", label="Line rating")
        axes.set_title(f"{charts.label(junction.name, 16)}: {amount(junction.trunk_mw)} MW", fontsize=8)
        axes.set(xlim=(0, 100), ylim=(0, 1.08 * max(inflow[0], junction.trunk_mw) or 1))
        axes.yaxis.set_major_formatter(charts.thousands())
        if (position - 1) % columns == 0:
            axes.set_ylabel("MW")
        if position > len(junctions) - columns:
            axes.set_xlabel("% of hours")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def level_step_h(times: pd.DatetimeIndex) -> int:
    """The hours that one point of the storage chart stands for: one, or whole days."""
    hours = (times.max() - times.min()) / pd.Timedelta(hours=1)
    return 1 if hours <= _MOST_TIME_POINTS else 24 * math.ceil(hours / 24 / _MOST_TIME_POINTS)


def storage_levels(hourly: pd.DataFrame, junctions: pd.DataFrame) -> Figure:
    """The level of each store through the record. Hours that the record lacks are left blank."""
    figure = charts.new_figure(0.7 + 0.75 * len(junctions))
    step_h = level_step_h(hourly.index)
    panels = figure.subplots(len(junctions), sharex=True, squeeze=False)[:, 0]
    for axes, junction in zip(panels, junctions.itertuples(), strict=True):
        level = hourly["storage_level_mwh", junction.id].tz_localize(None).resample(f"{step_h}h")
        mean = level.mean()
        axes.fill_between(
            mean.index, level.min(), level.max(), color=palette.STORAGE, alpha=0.25, linewidth=0
        )
        axes.plot(mean.index, mean, color=palette.STORAGE, linewidth=0.8)
        axes.axhline(junction.storage_mwh, color=palette.INK, linewidth=0.7, linestyle="--")
        axes.set_title(f"{charts.label(junction.name)}: {junction.storage}", fontsize=8)
        axes.set(ylabel="MWh", ylim=(0, 1.08 * junction.storage_mwh))
        axes.margins(x=0)
        axes.yaxis.set_major_formatter(charts.thousands())
    locator = dates.AutoDateLocator(minticks=4, maxticks=13)
    panels[-1].xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    return figure


def busiest_week(level_mwh: pd.Series) -> pd.DatetimeIndex:
    """The hours, from a midnight on, of the seven days in which a store moves the most energy."""
    days = level_mwh.asfreq("h").diff().abs().resample("D").sum()
    start = days[::-1].rolling(7, min_periods=1).sum()[::-1].head(max(len(days) - 6, 1)).idxmax()
    return pd.date_range(start, periods=7 * 24, freq="h")


def dispatch(hours: pd.DataFrame, junction: Any, prices: pd.Series | None, currency: str) -> Figure:
    """A junction's wind, line and store, hour by hour. `hours` has its three series in their usual order."""
    figure = charts.new_figure(3.2 if prices is None else 4.2)
    heights = [2, 1] if prices is None else [2, 1, 1]
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    times, (wind, sent, level) = hours.index.tz_localize(None), hours.to_numpy().T
    for low, high, colour, label in (
        (0, np.minimum(wind, sent), palette.COLLECTOR, "Wind sent"),
        (np.minimum(wind, sent), sent, palette.STORAGE, "Sent from storage"),
        (np.minimum(wind, sent), wind, palette.FARM, "Stored, curtailed or lost"),
    ):
        panels[0].fill_between(times, low, high, step="post", color=colour, alpha=0.6, lw=0, label=label)
    if junction.trunk_mw <= 1.5 * np.nanmax([wind, sent]):  # a far higher one would flatten the chart
        panels[0].axhline(junction.trunk_mw, color=palette.TRUNK, lw=1, linestyle="--", label="Line rating")
    panels[0].set(ylabel="MW", ylim=0)
    panels[1].fill_between(times, level, color=palette.STORAGE, alpha=0.35, linewidth=0)
    panels[1].axhline(junction.storage_mwh, color=palette.INK, linewidth=0.7, linestyle="--")
    panels[1].set(ylabel="Stored, MWh", ylim=(0, 1.08 * junction.storage_mwh))
    if prices is not None:
        panels[2].step(times, prices.reindex(hours.index), where="post", color=palette.INK, linewidth=0.9)
        panels[2].axhline(0, color=palette.MUTED, linewidth=0.6)
        panels[2].set_ylabel(f"{charts.label(currency) or 'Price'} a MWh")
    for axes in panels:
        axes.margins(x=0)
        axes.yaxis.set_major_formatter(charts.thousands())
    panels[-1].xaxis.set(major_locator=dates.DayLocator(), major_formatter=dates.DateFormatter("%Y-%m-%d"))
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def correlation_matrix(result: Contents) -> Figure:
    """Farms in the order of their junctions, with a frame around each pool."""
    farms = result.farms.sort_values("junction_id", kind="stable")
    matrix = result.correlations.loc[farms["id"], farms["id"]].to_numpy()
    size = len(farms)
    figure = charts.new_figure(min(5.2, 2.4 + 0.17 * size))
    figure.set_layout_engine("compressed")
    axes = figure.add_subplot()
    lowest = min(math.floor(10 * matrix.min()) / 10, 0.9)
    image = axes.imshow(
        _averaged(matrix),
        cmap="Blues",
        vmin=lowest,
        vmax=1,
        extent=(-0.5, size - 0.5, size - 0.5, -0.5),
        interpolation="nearest",
    )
    figure.colorbar(image, shrink=0.7, label="Correlation of hourly output").ax.spines[:].set_visible(False)
    pools = farms.groupby("junction_id", sort=False).size()
    starts = pools.cumsum() - pools - 0.5
    for start, pooled in zip(starts[pools > 1], pools[pools > 1], strict=True):
        axes.add_artist(Rectangle((start, start), pooled, pooled, fill=False, ec=palette.STORAGE, lw=1.1))
    if size <= _MOST_NAMED_FARMS:
        ticks: dict[float, str] = dict(enumerate(farms["name"]))
    else:
        named = result.junctions.set_index("id")["name"]
        roomy = pools.index[pools * _MOST_NAMED_FARMS >= size]
        ticks = {starts[pool] + pools[pool] / 2: f"at {named[pool]}" for pool in roomy}
    names = [charts.label(name, 20) for name in ticks.values()]
    axes.set_xticks(list(ticks), names, rotation=90, fontsize=6.5)
    axes.set_yticks(list(ticks), names, fontsize=6.5)
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    if size <= _MOST_NUMBERED_FARMS:
        for (row, column), value in np.ndenumerate(matrix):
            colour = "white" if value - lowest > 0.6 * (1 - lowest) else palette.INK
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize=6, color=colour)
    return figure


def _averaged(matrix: np.ndarray) -> np.ndarray:
    """No more cells than a page can show."""
    starts = np.unique(np.linspace(0, len(matrix), _MOST_MATRIX_PIXELS, endpoint=False).astype(int))
    sizes = np.diff(starts, append=len(matrix))
    return np.add.reduceat(np.add.reduceat(matrix, starts, axis=0), starts, axis=1) / np.outer(sizes, sizes)
