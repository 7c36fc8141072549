"""A comparison as one HTML page, with the differences on the report's map."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from pipeline.geodesy import WGS84
from pipeline.outputs import charts, palette
from pipeline.outputs.report.network_map import draw_map
from pipeline.outputs.report.page import embedded, with_short_names
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.templates import fill

_DASHED, _DOTTED = (3, 1.6), (1, 1.4)
_LOOKS = {  # from the bottom up: the label, the colour, the width and the dashes
    "same": ("Unchanged", "#8d97a1", 1.3, ()),
    "resized": ("Resized", palette.AVOID, 2.2, ()),
    "reversed": ("Flow reversed", palette.LOAD, 2.2, ()),
    "rerouted": ("Rerouted in B", palette.TRUNK, 2.2, ()),
    "added": ("Only in B", palette.COLLECTOR, 2.6, ()),
    "former_route": ("Its route in A", palette.TRUNK, 1.3, _DOTTED),
    "removed": ("Only in A", palette.LOSS, 1.3, _DASHED),
}


def render(a: Contents, b: Contents, summary: dict[str, Any]) -> str:
    """The whole page."""
    features = summary["map"]["features"]
    lines = gpd.GeoDataFrame(
        {"change": [one["properties"]["change"] for one in features]},
        geometry=[shapely.geometry.shape(one["geometry"]) for one in features],
        crs=WGS84,
    ).reindex(columns=[*b.lines.columns, "change"])
    credit = " ".join(dict.fromkeys(one._details.attribution for one in (a, b))).strip()
    with charts.style():
        figure = draw_map(with_short_names(replace(b, lines=lines, farms=_all_farms(a, b))), _draw_changes)
        caption = f"The lines of both plans. Junctions and storage are those of B. {credit}"
        return fill("report/comparison.html.j2", summary=summary, map=embedded(figure, caption.strip()))


def _all_farms(a: Contents, b: Contents) -> gpd.GeoDataFrame:
    """A farm that only A has is shown as left out."""
    gone = a.farms[~a.farms["id"].isin(b.farms["id"])].to_crs(b.farms.crs).drop(columns="junction_id")
    return pd.concat([b.farms, gone], ignore_index=True) if len(gone) else b.farms


def _draw_changes(axes: Axes, lines: gpd.GeoDataFrame) -> list[Artist]:
    legend: list[Artist] = []
    for change, (label, colour, width, dashes) in _LOOKS.items():
        if paths := [shapely.get_coordinates(line) for line in lines.geometry[lines["change"] == change]]:
            style = (0, dashes) if dashes else "solid"
            axes.add_collection(
                LineCollection(
                    paths, linewidths=width, colors=colour, linestyle=style, zorder=4, joinstyle="round"
                )
            )
            legend.append(Line2D([], [], color=colour, linewidth=width, dashes=dashes, label=label))
    return legend
