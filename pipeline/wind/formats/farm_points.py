"""Where the farms lie among the points of a wind file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from pipeline.geodesy import lon_lat, nearest, space_km
from pipeline.text import spanned
from pipeline.wind.formats.request import WindRequest
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

_Bracket = tuple[Ints, Floats, Floats]


@dataclass(frozen=True)
class Extent:
    """A box in degrees. Across the date line, `east` is less than `west`."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of(cls, lon: Any, lat: Any) -> "Extent":
        circle = np.unique(np.asarray(lon, dtype=float)[np.isfinite(lon)] % 360)
        gaps = np.diff(circle, append=circle[0] + 360)
        west, east = (
            (circle[end % len(circle)] + 180) % 360 - 180 for end in (gaps.argmax() + 1, gaps.argmax())
        )
        if gaps.max() <= 10:
            west, east = -180, 180
        return cls(float(west), float(east), float(np.nanmin(lat)), float(np.nanmax(lat)))

    def is_near(self, lon: float, lat: float) -> bool:
        width = self.east - self.west + 360 * (self.east < self.west)
        return (lon - self.west + 0.5) % 360 <= width + 1 and self.south - 0.5 <= lat <= self.north + 0.5

    def __str__(self) -> str:
        lon, lat = (
            " to ".join(dict.fromkeys(f"{round(end, 3):g}" for end in ends))
            for ends in ((self.west, self.east), (self.south, self.north))
        )
        return f"longitude {lon}, latitude {lat}"


@dataclass(frozen=True, eq=False)
class FarmPoints:
    """The points that a file must give, and how they are weighted for the farms that it serves.

    `points` has a row for each point to read: its row and column in a grid, or its number among sites.
    `corners` and `weights` have a row for each of `farms`. `distance_km` is how far the farm lies from its
    site, or outside the grid. Files with the same `key` hold the same points.
    """

    farms: Ints
    points: Ints
    corners: Ints
    weights: Floats
    distance_km: Floats
    key: bytes
    extent: Extent | None
    is_grid: bool
    gap: str = ""
    """Where the grid has a gap that a farm falls into."""


def by_name(farms: Sequence[int]) -> FarmPoints:
    """A point for each of `farms`, in a file that names them."""
    served, each = np.array(farms), np.arange(len(farms))[:, None]
    ones = np.ones(each.shape)
    return FarmPoints(served, each, each, ones, np.zeros(len(each)), served.tobytes(), None, False)


def among_sites(lon: Floats, lat: Floats, request: WindRequest) -> FarmPoints:
    """Each farm takes its nearest site, if that is within `max_distance_km`."""
    site, distance_km = nearest(lon_lat(request.farms), np.column_stack([lon, lat]))
    served = np.flatnonzero(distance_km <= request.section.max_distance_km)
    sites, corners = np.unique(site[served], return_inverse=True)
    key, away_km = _key(served, lon[sites] % 360, lat[sites]), distance_km[served]
    weights, extent = np.ones((len(served), 1)), Extent.of(lon, lat)
    return FarmPoints(served, sites[:, None], corners[:, None], weights, away_km, key, extent, False)


def describe_sites(farms_by_site: Sequence[list[int]], distance_km: Floats, request: WindRequest) -> None:
    """Say how far the farms lie from their sites, and which of them share one."""
    if farms_by_site:
        away = spanned(distance_km[np.concatenate(farms_by_site)], ".1f")
        request.note(f"Each farm takes the nearest site, {away} km away.")
    if shared := sorted(farm for farms in farms_by_site if len(farms) > 1 for farm in farms):
        request.feedback.warn(
            f"One site's wind stands for several farms ({request.named(shared)}). Their output then rises "
            "and falls together, which understates the gain from pooling them."
        )


def on_axes(x: Floats, y: Floats, crs: CRS | None, request: WindRequest) -> FarmPoints:
    """Bilinear weights on a grid of cell centres `x` by `y`, which without a `crs` are in degrees."""
    farms = request.farms
    if crs is None:
        at_x, at_y, lon, lat = farms.lon, farms.lat, x, y
    else:
        to_grid = Transformer.from_crs(4326, crs, always_xy=True)
        at_x, at_y = to_grid.transform(farms.lon, farms.lat)
        mesh_x, mesh_y = np.meshgrid(*(np.linspace(axis.min(), axis.max(), 21) for axis in (x, y)))
        lon, lat = to_grid.transform(mesh_x.ravel(), mesh_y.ravel(), direction="INVERSE")
    if len(x) == len(y) == 1:
        site = among_sites(lon[:1], lat[:1], request)
        return replace(site, points=np.zeros((len(site.points), 2), dtype=int))
    step = float(np.abs(np.diff(x if len(x) > 1 else y)).min())
    rows = _bracket(y, np.asarray(at_y), step, circular=False)
    columns = _bracket(x, np.asarray(at_x), step, circular=crs is None)
    located = _bilinear(rows, columns, (y, x % 360), Extent.of(lon, lat))
    for (nodes, _, beyond), axis, name in (
        (columns, x, ("longitudes", "x =")),
        (rows, y, ("latitudes", "y =")),
    ):
        for low, high in axis[nodes[np.isinf(beyond) & (nodes[:, 0] != nodes[:, 1])]][:1]:
            return replace(located, gap=f"between {name[crs is not None]} {low:g} and {high:g}")
    return located


def on_curved_grid(lon: Floats, lat: Floats, request: WindRequest) -> FarmPoints:
    """Bilinear weights on a grid that gives the longitude and latitude of every cell."""
    if min(lon.shape) == 1:
        sites = among_sites(lon.ravel(), lat.ravel(), request)
        cells = np.column_stack(np.unravel_index(sites.points[:, 0], lon.shape))
        return replace(sites, points=cells)
    farms, (height, width) = request.farms, lon.shape
    nodes = np.column_stack([lon.ravel(), lat.ravel()])
    row, column = np.unravel_index(nearest(lon_lat(farms), nodes)[0], lon.shape)

    def node(rows: Ints, columns: Ints) -> Floats:
        return space_km(lon[rows, columns], lat[rows, columns])

    top, left = np.minimum(row, height - 2), np.minimum(column, width - 2)
    steps = [node(top + 1, column) - node(top, column), node(row, left + 1) - node(row, left)]
    offset = space_km(farms.lon, farms.lat) - node(row, column)
    shift = (np.linalg.pinv(np.nan_to_num(np.stack(steps, axis=2))) @ offset[:, :, None])[:, :, 0]
    y, x = np.arange(height, dtype=float), np.arange(width, dtype=float)
    far = np.linalg.norm(offset, axis=1) > np.linalg.norm(steps, axis=2).sum(axis=0)
    rows = _bracket(y, np.where(far, -1, row + shift[:, 0]), 1, circular=False)
    columns = _bracket(x, column + shift[:, 1], 1, circular=False)
    return _bilinear(rows, columns, (lat[:, 0], lon[0] % 360), Extent.of(lon, lat))


def _bracket(axis: Floats, at: Floats, step: float, *, circular: bool) -> _Bracket:
    """The two nodes around each position, the share of the second, and how many cells it lies outside."""
    nodes, index = np.unique(np.round(axis % 360 if circular else axis, 5), return_index=True)
    if len(nodes) > 1:
        step = float(np.sort(np.diff(nodes))[(len(nodes) - 2) // 2])
    if circular:
        gaps = np.diff(nodes, append=nodes[0] + 360)
        start = (int(np.argmax(gaps)) + 1) % len(nodes)
        nodes, index = np.r_[nodes[start:], nodes[:start] + 360], np.roll(index, -start)
        if gaps.max() < 1.5 * step:
            nodes, index = np.r_[nodes, nodes[0] + 360], np.r_[index, index[0]]
        middle = (nodes[0] + nodes[-1]) / 2
        at = (at - middle + 180) % 360 - 180 + middle
    position = np.interp(np.nan_to_num(at), nodes, np.arange(len(nodes)))
    first = position.astype(int)
    second = np.minimum(first + 1, len(nodes) - 1)
    beyond = np.maximum(np.maximum(nodes[0] - at, at - nodes[-1]), 0) / step
    in_hole = (nodes[second] - nodes[first] > 3 * step) & (position > first)
    return np.column_stack([index[first], index[second]]), position - first, np.where(in_hole, np.inf, beyond)


def _bilinear(in_y: _Bracket, in_x: _Bracket, axes: tuple[Floats, Floats], extent: Extent) -> FarmPoints:
    (rows, down, beyond_y), (columns, across, beyond_x) = in_y, in_x
    beyond = np.maximum(beyond_x, beyond_y)
    served = np.flatnonzero(beyond <= 0.5 + 1e-6)
    cells = np.stack([rows[:, [0, 0, 1, 1]], columns[:, [0, 1, 0, 1]]], axis=2)[served]
    weights = np.column_stack([a * b for a in (1 - down, down) for b in (1 - across, across)])[served]
    weights[weights < 1e-9] = 0
    heaviest = cells[np.arange(len(served)), weights.argmax(axis=1)]
    cells = np.where(weights[:, :, None] > 0, cells, heaviest[:, None])
    points, corners = np.unique(cells.reshape(-1, 2), axis=0, return_inverse=True)
    key = _key(served, axes[0][points[:, 0]], axes[1][points[:, 1]])
    # A farm inside one tile prefers it to the rim of the next; the size of the figure does not matter.
    return FarmPoints(served, points, corners.reshape(-1, 4), weights, beyond[served], key, extent, True)


def _key(*parts: Any) -> bytes:
    return np.round(np.concatenate(parts).astype(float), 4).tobytes()


def grid_crs(stated: Any, source: str, request: WindRequest) -> CRS | None:
    """The system that a file states, or else the study's. None stands for longitude and latitude."""
    stated = stated or request.section.crs
    if not stated:
        raise InputError(f'{source} states no coordinate system. Set wind.crs, such as "EPSG:4326".')
    try:
        crs = CRS.from_user_input(stated)
        if crs.is_geographic and not crs.is_derived:
            return None
        Transformer.from_crs(4326, crs)
    except ProjError:
        raise InputError(
            f"The coordinate system of {source} cannot be used. If the file states none, set wind.crs to a "
            'code such as "EPSG:4326". Otherwise assign the right one in QGIS and save it again.'
        ) from None
    return crs


def not_covered(
    farms: Ints, source: str, locations: Sequence[FarmPoints], request: WindRequest
) -> InputError:
    """The error for farms that no file serves, with both extents and the likely cause."""
    boxes = [located.extent for located in locations if located.extent]
    if not boxes:
        return InputError(
            f"There is no wind for {request.named(farms)} in {source}. "
            "Give each farm a column, rows or a file under its id."
        )
    extent = Extent.of(*np.array([[(b.west, b.south), (b.east, b.north)] for b in boxes]).reshape(-1, 2).T)
    extent = boxes[0] if len(set(boxes)) == 1 else extent
    lon, lat = request.farms.lon, request.farms.lat
    remedy = "Use wind data that covers every farm, or correct the farms' positions."
    if not any(located.is_grid for located in locations):
        limit_km = request.section.max_distance_km
        remedy = f"No site is within {limit_km:g} km. Add a nearer one, or raise wind.max_distance_km."
    elif gap := next((located.gap for located in locations if located.gap), None):
        remedy = f"The grid has a gap {gap}. {remedy}"
    elif len(set(boxes)) > 1 and extent.is_near(lon[farms[0]], lat[farms[0]]):
        remedy = f"The files cover only parts of that area. {remedy}"
    if not extent.is_near(lon[farms[0]], lat[farms[0]]):
        if extent.is_near(lat[farms[0]], lon[farms[0]]):
            remedy = (
                "Latitude and longitude seem to be swapped, in the farms or in the order for the wind data "
                "(ERA5 takes north, west, south, east). Correct the farms, or download the wind again."
            )
        elif extent.is_near(-lon[farms[0]], lat[farms[0]]) or extent.is_near(lon[farms[0]], -lat[farms[0]]):
            remedy = f"A sign seems to be wrong: west and south are negative. {remedy}"
    return InputError(
        f"The wind data in {source} does not reach {request.named(farms)}. It covers {extent}; "
        f"the farms lie at {Extent.of(lon, lat)}. {remedy}"
    )
