"""The map of the report: the network over shaded relief, north up and true to scale."""

import math
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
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
from pipeline.outputs.result.contents import Contents
from pipeline.text import amount
from windcore.arrays import Floats

_LEGEND_IN = 0.62
_RELIEF_PIXELS = 1100
_THINNEST_PT, _THICKEST_PT = 0.7, 4.2
_MOST_LABELS, _MOST_BOLD_LABELS = 60, 20
_BACKGROUND = "#f6f5f1"
_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
_CLEAR_PT = 4.5
_FURTHER_PT = (0, 12, 24, 40, 60, 85)
_ON_A_LINE, _COVERING, _OFF_THE_MAP = 1, 4, 10_000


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


class Labeller:
    """Gives each label the first free place around its point. Lengths are in points of the page."""

    def __init__(self, axes: Axes, metres_per_pt: float, lines: list[shapely.Geometry]) -> None:
        self.axes, self.scale = axes, metres_per_pt
        self.lines = shapely.GeometryCollection(lines)
        shapely.prepare(self.lines)
        self.taken = np.empty((0, 4))
        self.labels: list[shapely.Polygon] = []

    def reserve(self, points: Floats, half_width_pt: float, half_height_pt: float | None = None) -> None:
        """Keep labels off a box around each point."""
        reach = np.array([half_width_pt, half_height_pt or half_width_pt]) * self.scale
        self.taken = np.vstack([self.taken, np.hstack([points - reach, points + reach])])

    def place(
        self, text: str, anchors: Floats, colour: str, size_pt: float, *, names_a_line: bool = False
    ) -> None:
        """Label one of the anchors, or none where no place is free. A line's label lies on no other line."""
        half = _half_size(text, size_pt)
        centres = self._around(anchors, half, _CLEAR_PT)
        faults = [self._faults(centre, half) for centre in centres]
        if min(faults) <= (0 if names_a_line else _ON_A_LINE):
            self._write(text, centres[np.argmin(faults)], half, {"color": colour, "fontsize": size_pt})

    def insist(self, text: str, anchor: Floats, colour: str, size_pt: float) -> None:
        """Label a point in bold: beside it, or else further off with a pointer."""
        half = _half_size(text, size_pt) * (1.12, 1)
        places = [
            (
                self._faults(centre, half) + self._crosses_a_label(anchor, centre) + further_pt / 30,
                further_pt,
                centre,
            )
            for further_pt in _FURTHER_PT
            for centre in self._around(anchor[None], half, 2 * _CLEAR_PT + further_pt)
        ]
        _, further_pt, centre = min(places, key=lambda place: place[0])
        self._write(text, centre, half, {"color": colour, "fontsize": size_pt, "weight": "bold"})
        if further_pt:
            edge = np.clip(anchor, centre - half * self.scale, centre + half * self.scale)
            self.axes.plot(*np.array([anchor, edge]).T, color=palette.MUTED, linewidth=0.5, zorder=5)
            self.reserve(np.linspace(anchor, edge, 12), 1)

    def _around(self, anchors: Floats, half: Floats, clear_pt: float) -> list[Floats]:
        return [
            anchor + np.array(direction) * (half + clear_pt / np.hypot(*direction)) * self.scale
            for anchor in anchors
            for direction in _DIRECTIONS
        ]

    def _faults(self, centre: Floats, half: Floats) -> int:
        low, high = centre - half * self.scale, centre + half * self.scale
        (west, east), (south, north) = self.axes.get_xlim(), self.axes.get_ylim()
        outside = low[0] < west or high[0] > east or low[1] < south or high[1] > north
        covered = np.all((self.taken[:, :2] < high) & (self.taken[:, 2:] > low), axis=1).sum()
        on_line = self.lines.intersects(shapely.box(*low, *high))
        return int(_OFF_THE_MAP * outside + _COVERING * covered + _ON_A_LINE * on_line)

    def _crosses_a_label(self, anchor: Floats, centre: Floats) -> int:
        pointer = shapely.LineString([anchor, centre])
        return _COVERING * sum(pointer.intersects(label) for label in self.labels)

    def _write(self, text: str, centre: Floats, half: Floats, font: dict[str, Any]) -> None:
        self.reserve(centre[None], *half)
        self.labels.append(shapely.box(*self.taken[-1]))
        # A box, since a halo would turn the letters into shapes, which only the installed fonts could give.
        backing = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.7}
        self.axes.text(centre[0], centre[1], text, font, ha="center", va="center", bbox=backing, zorder=20)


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
    used = result.loads[result.loads["id"].isin(result.junctions["load_id"])]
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
    for chosen, label, colour, dashes in (
        (~trunk & ~economic, "Collector", palette.COLLECTOR, None),
        (trunk & ~economic, "Trunk", palette.TRUNK, None),
        (economic, "Line from storage", palette.STORAGE, (2.6, 1.2)),
    ):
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
    shrink = _shrink(result)
    legend: list[Artist] = []
    for order, layer, label, marker, size_pt, fill, edge in (
        (9, result.farms[~left_out], "Wind farm", "o", 5.5 * shrink, palette.FARM, "white"),
        (8, result.farms[left_out], "Wind farm left out", "o", 5.5 * shrink, "white", palette.LOSS),
        (6, result.junctions[~storage], "Junction", "s", 8 * shrink, palette.TRUNK, "white"),
        (7, result.junctions[storage], "Junction with storage", "D", 9.5 * shrink, palette.STORAGE, "white"),
        (10, result.loads, "Load", "*", 16, palette.LOAD, "white"),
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
    loads = result.loads.sort_values("trunk_mw", ascending=False, kind="stable").head(_MOST_BOLD_LABELS)
    for load, point in zip(loads.itertuples(), frame.points(loads), strict=True):
        if shapely.contains_xy(shapely.box(*frame.bounds), *point):
            labeller.insist(charts.label(load.name), point, palette.LOAD, 8)
    junctions = result.junctions.sort_values(["has_storage", "trunk_mw"], ascending=False).head(
        _MOST_BOLD_LABELS
    )
    for row, point in zip(junctions.itertuples(), frame.points(junctions), strict=True):
        text = charts.label(row.name) + (f"\n{row.storage}" if row.has_storage else "")
        labeller.insist(text, point, palette.STORAGE_TEXT if row.has_storage else palette.TRUNK, 7)
    farms = result.farms[~result.farms["id"].isin(junctions["id"])]
    if len(result.farms) <= _MOST_LABELS:
        for name, point in zip(farms["name"], frame.points(farms), strict=True):
            labeller.place(charts.label(name, 22), point[None], palette.INK, 6.5)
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
            text = f"{line.id}: {amount(line.capacity_mw)} MW"
            labeller.place(text, shapely.get_coordinates(alone), colour, 6.5, names_a_line=True)


def _half_size(text: str, size_pt: float) -> Floats:
    rows = text.split("\n")
    return np.array([max(map(_width, rows)), 1.2 * len(rows)]) * size_pt / 2


def _width(text: str) -> float:
    """An estimate, in units of the font size."""
    return 0.4 + sum(
        1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.36 if letter in " iljtfr.,'I" else 0.64
        for letter in text
    )
