"""The map of the report: the network over shaded relief, north up and true to scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path as DrawnPath
from rasterio.warp import Resampling, reproject

from pipeline.geodesy import local_crs
from pipeline.outputs import charts, palette
from pipeline.outputs.report.labels import Labeller
from pipeline.outputs.report.tables import equipment
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.result.tree import built_voltages, used_loads
from pipeline.text import amount
from windcore.arrays import Floats

_LEGEND_IN = 0.62
_RELIEF_PIXELS = 1100
_THINNEST_PT, _THICKEST_PT = 0.7, 4.2
_MOST_LABELS, _MOST_BOLD_LABELS = 60, 20
_BACKGROUND = "#f6f5f1"


@dataclass(frozen=True)
class _Frame:
    """The part of a local projection that the map shows, in metres."""

    crs: str
    west: float
    south: float
    width: float
    height: float

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.west, self.south, self.west + self.width, self.south + self.height

    @property
    def metres_per_pt(self) -> float:
        return self.width / (72 * charts.PAGE_WIDTH_IN)

    def points(self, layer: gpd.GeoDataFrame) -> Floats:
        return shapely.get_coordinates(layer.geometry.to_crs(self.crs))


def draw_map(
    result: Contents, draw_lines: Callable[[Axes, gpd.GeoDataFrame], list[Artist]] | None = None
) -> Figure:
    """Call it inside `charts.style`. `draw_lines` draws the lines otherwise, and returns their legend."""
    frame = _frame(result)
    height_in = charts.PAGE_WIDTH_IN * frame.height / frame.width + _LEGEND_IN
    figure = Figure(figsize=(charts.PAGE_WIDTH_IN, height_in))
    axes = figure.add_axes((0, _LEGEND_IN / height_in, 1, 1 - _LEGEND_IN / height_in), facecolor=_BACKGROUND)
    if result._details.relief_tif:
        _draw_relief(axes, frame, result._details.relief_tif)
    lines = result.lines.to_crs(frame.crs)
    areas = _draw_areas(axes, frame, result.areas)
    legend = [*_draw_points(axes, frame, result), *(draw_lines or _draw_lines)(axes, lines), *areas]
    axes.set(xlim=frame.bounds[::2], ylim=frame.bounds[1::2], xticks=[], yticks=[], aspect="auto")
    axes.spines[:].set_visible(True)
    labeller = Labeller(axes, frame.metres_per_pt, list(lines.geometry))
    _draw_scale(axes, frame, labeller)
    _draw_labels(labeller, frame, result, lines)
    figure.legend(handles=legend, loc="upper center", bbox_to_anchor=(0.5, _LEGEND_IN / height_in), ncols=4)
    return figure


def _frame(result: Contents) -> _Frame:
    """Around the farms, the lines and the loads in use, with room for labels and the scale bar."""
    used = result.loads[used_loads(result)]
    shown = [result.farms, result.lines, used if len(used) else result.loads]
    crs = local_crs(shapely.get_coordinates(result.farms.geometry.to_crs(4326)))
    points = np.vstack([shapely.get_coordinates(layer.geometry.to_crs(crs)) for layer in shown])
    low, high = points.min(axis=0), points.max(axis=0)
    size = high - low + max(2000, 0.17 * max(high - low))
    shape = min(max(size[1] / size[0], 0.5), 0.88)
    width = max(size[0], size[1] / shape)
    middle = (low + high) / 2
    return _Frame(crs, middle[0] - width / 2, middle[1] - 0.515 * width * shape, width, width * shape)


def _draw_relief(axes: Axes, frame: _Frame, tif: bytes) -> None:
    pixel_m = frame.width / _RELIEF_PIXELS
    shade = np.full((round(frame.height / pixel_m), _RELIEF_PIXELS), np.nan, dtype=np.float32)
    with rasterio.MemoryFile(tif) as file, file.open() as source:
        reproject(
            rasterio.band(source, 1),
            shade,
            dst_transform=rasterio.Affine(pixel_m, 0, frame.west, 0, -pixel_m, frame.bounds[3]),
            dst_crs=frame.crs,
            dst_nodata=np.nan,
            resampling=Resampling.bilinear,
        )
    if np.isnan(shade).all():
        return
    level = np.nanmedian(shade)
    contrast = max(np.nanpercentile(np.abs(shade - level), 98), 6)
    light = np.clip(0.93 + 0.16 * (shade - level) / contrast, 0.62, 1)
    picture = np.dstack([light, light * 0.995, light * 0.975, np.isfinite(shade)])
    west, south, east, north = frame.bounds
    pixels = np.nan_to_num(255 * picture).astype(np.uint8)
    axes.imshow(pixels, extent=(west, east, south, north), interpolation="none")


def _draw_areas(axes: Axes, frame: _Frame, areas: gpd.GeoDataFrame) -> list[Artist]:
    legend: list[Artist] = []
    for kind, label, colour in (
        ("avoid", "Area to avoid", palette.AVOID),
        ("exclusion", "Excluded area", palette.LOSS),
    ):
        shapes = areas.geometry[areas["kind"] == kind].to_crs(frame.crs)
        shapes = shapes[shapes.intersects(shapely.box(*frame.bounds))].simplify(frame.metres_per_pt / 4)
        rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shapes.to_numpy())))
        if len(rings):
            outline = DrawnPath.make_compound_path(*(DrawnPath(ring.coords, closed=True) for ring in rings))
            fill, edge = f"{colour}30", f"{colour}80"
            axes.add_artist(PathPatch(outline, facecolor=fill, edgecolor=edge, linewidth=0.4))
            legend.append(Patch(facecolor=fill, edgecolor=edge, linewidth=0.4, label=label))
    return legend


def _draw_lines(axes: Axes, lines: gpd.GeoDataFrame) -> list[Artist]:
    trunk, economic = lines["role"] == "trunk", lines["kind"] == "economic"
    legend: list[Artist] = []
    by_voltage = [
        (lines["voltage_kv"] == kv, f"{kv:g} kV", colour, None)
        for kv, colour in reversed(palette.voltage_colours(built_voltages(lines)).items())
    ]
    by_role = [
        (~trunk & ~economic, "Collector", palette.COLLECTOR, None),
        (trunk & ~economic, "Trunk", palette.TRUNK, None),
        (economic, "Line from storage", palette.STORAGE, (2.6, 1.2)),
    ]
    for chosen, label, colour, dashes in by_voltage or by_role:
        if chosen.any():
            shares = lines["capacity_mw"][chosen] / max(lines["capacity_mw"].max(), 1e-9)
            widths = list(_THINNEST_PT + (_THICKEST_PT - _THINNEST_PT) * shares)
            paths = [shapely.get_coordinates(line) for line in lines.geometry[chosen]]
            drawn = LineCollection(paths, linewidths=widths, colors=colour, zorder=4, joinstyle="round")
            drawn.set(linestyle=(0, dashes) if dashes else "solid", capstyle="butt" if dashes else "round")
            axes.add_collection(drawn)
            legend.append(Line2D([], [], color=colour, linewidth=2, dashes=dashes or (), label=label))
    return legend


def _draw_points(axes: Axes, frame: _Frame, result: Contents) -> list[Artist]:
    left_out, storage = result.farms["junction_id"].isna(), result.junctions["has_storage"]
    shrink, used, plain = _shrink(result), used_loads(result), result.junctions[~storage]
    colours = palette.voltage_colours(built_voltages(result.lines))
    for kv, colour in colours.items():
        x, y = frame.points(plain[plain["voltage_kv"] == kv]).T
        axes.plot(x, y, "s", ms=8.5 * shrink, mfc=colour, mec="white", mew=0.7, zorder=6.5)
    idle = result.loads[~used & result.loads.to_crs(frame.crs).intersects(shapely.box(*frame.bounds))]
    junction = "Station, by voltage" if colours else "Junction"
    legend: list[Artist] = []
    for order, layer, label, marker, size_pt, fill, edge in (
        (9, result.farms[~left_out], "Wind farm", "o", 5.5 * shrink, palette.FARM, "white"),
        (8, result.farms[left_out], "Wind farm left out", "o", 5.5 * shrink, "white", palette.LOSS),
        (6, plain, junction, "s", 8 * shrink, palette.MUTED if colours else palette.TRUNK, "white"),
        (7, result.junctions[storage], "Junction with storage", "D", 9.5 * shrink, palette.STORAGE, "white"),
        (10, result.loads[used], "Load", "*", 16, palette.LOAD, "white"),
        (5, idle, "Load, not used", "*", 10, "white", palette.LOAD),
    ):
        if len(layer):
            x, y = frame.points(layer).T
            legend += axes.plot(
                x, y, marker, ms=size_pt, mfc=fill, mec=edge, mew=0.7, label=label, zorder=order
            )
    return legend


def _shrink(result: Contents) -> float:
    """Marks get smaller as the farms get many."""
    return min(1.0, max(0.45, (40 / len(result.farms)) ** 0.25))


def _draw_scale(axes: Axes, frame: _Frame, labeller: Labeller) -> None:
    pt = frame.metres_per_pt
    power = 10 ** math.floor(math.log10(frame.width / 5))
    length_m = max(step * power for step in (1, 2, 5) if step * power <= frame.width / 5)
    x, y = frame.west + 14 * pt, frame.south + 10 * pt
    for half, fill in enumerate((palette.INK, "white")):
        corner = (x + half * length_m / 2, y)
        axes.add_artist(Rectangle(corner, length_m / 2, 3 * pt, fc=fill, ec=palette.INK, lw=0.6, zorder=15))
    for offset, text in ((0, "0"), (length_m, f"{amount(length_m / 1000)} km")):
        axes.text(x + offset, y + 6 * pt, text, ha="center", fontsize=7.5, zorder=15)
    labeller.reserve(np.array([[x + length_m / 2, y + 6 * pt]]), length_m / 2 / pt + 16, 9)
    x, y = frame.bounds[2] - 16 * pt, frame.bounds[3] - 22 * pt
    arrow = np.array([[0, 8], [4, -7], [0, -3.5], [-4, -7]]) * pt + (x, y)
    axes.fill(*arrow.T, color=palette.INK, lw=0, zorder=15)
    axes.text(x, y + 10 * pt, "N", ha="center", fontsize=7.5, zorder=15)
    labeller.reserve(np.array([[x, y + 4 * pt]]), 8, 14)


def _draw_labels(labeller: Labeller, frame: _Frame, result: Contents, lines: gpd.GeoDataFrame) -> None:
    """The most important first: loads, storage, junctions, farms, trunks."""
    shrink = _shrink(result)
    for layer, radius_pt in ((result.farms, 2.5 * shrink), (result.junctions, 4 * shrink), (result.loads, 6)):
        labeller.reserve(frame.points(layer), radius_pt)
    used = used_loads(result)
    loads = result.loads[used].nlargest(_MOST_BOLD_LABELS, "trunk_mw")
    for load, point in zip(loads.itertuples(), frame.points(loads), strict=True):
        if shapely.contains_xy(shapely.box(*frame.bounds), *point):
            labeller.insist(charts.label(load.name), point, palette.LOAD, 8)
    junctions = result.junctions.sort_values(["has_storage", "trunk_mw"], ascending=False)
    junctions = junctions.head(round(_MOST_BOLD_LABELS * shrink**2))
    for row, point in zip(junctions.itertuples(), frame.points(junctions), strict=True):
        text = charts.label(row.name) + (f"\n{row.storage}" if row.has_storage else "")
        labeller.insist(text, point, palette.STORAGE_TEXT if row.has_storage else palette.TRUNK, 7)
    farms = result.farms[~result.farms["id"].isin(junctions["id"])]
    if len(result.farms) <= _MOST_LABELS:
        for name, point in zip(farms["name"], frame.points(farms), strict=True):
            labeller.place(charts.label(name, 22), point[None], palette.INK, 6.5)
    if (~used).sum() <= _MOST_BOLD_LABELS:
        for name, point in zip(result.loads["name"][~used], frame.points(result.loads[~used]), strict=True):
            labeller.place(charts.label(name, 22), point[None], palette.MUTED, 6.5)
    _label_trunks(labeller, frame, lines[lines["role"] == "trunk"])


def _label_trunks(labeller: Labeller, frame: _Frame, trunks: gpd.GeoDataFrame) -> None:
    """Only where a trunk runs alone: beside another, its label could be taken for that one's."""
    for line in trunks.nlargest(_MOST_LABELS, "capacity_mw").itertuples():
        along = shapely.line_interpolate_point(
            line.geometry, [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8], normalized=True
        )
        others = trunks.geometry.drop(line.Index).to_numpy()
        alone = along[~shapely.dwithin(along[:, None], others, 7 * frame.metres_per_pt).any(axis=1)]
        if len(alone):
            colour = palette.STORAGE_TEXT if line.kind == "economic" else palette.TRUNK
            size = equipment(line) if pd.notna(line.line_type) else f"{amount(line.capacity_mw)} MW"
            text = f"{line.id}: {charts.label(size)}"
            labeller.place(text, shapely.get_coordinates(alone), colour, 6.5, names_a_line=True)
