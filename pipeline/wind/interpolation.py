"""Each farm's wind, height by height: from its nearest site, or by bilinear interpolation on a grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.text import when
from pipeline.wind.formats.farm_points import FarmPoints, describe_sites, not_covered
from pipeline.wind.formats.request import WindRequest, sources_named
from pipeline.wind.formats.variables import Quantity, TimeSeries, WindFileData
from pipeline.wind.hours import merge
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

FASTEST_M_S = 75.0


@dataclass(frozen=True, eq=False)
class JoinedFiles:
    """Speeds, and perhaps shear or roughness, from all the files that hold the same points."""

    source: str
    located: FarmPoints
    seconds: Ints
    values: dict[Quantity, Floats]

    def profile(self, row: int) -> dict[Quantity, Floats]:
        """Each quantity at the farm in this row of `located`."""
        corners, weights = self.located.corners[row], self.located.weights[row]
        return {
            quantity: interpolate(
                values[corners].astype(float), weights, keep_variance=quantity.kind == "speed"
            )
            for quantity, values in self.values.items()
        }


def interpolate(corners: Floats, weights: Floats, *, keep_variance: bool) -> Floats:
    """The weighted mean of the corners that have data.

    A mean of series that differ swings less than any of them, so it is stretched until its standard
    deviation is the weighted mean of theirs. Its own mean is kept.
    """
    used = (weights > 0) & ~np.isnan(corners).all(axis=1)
    if used.sum() < 2:
        return corners[np.argmax(used)] if used.any() else np.full(corners.shape[1], np.nan)
    corners, weights = corners[used], weights[used] / weights[used].sum()
    mixed = weights @ corners
    known = ~np.isnan(mixed)
    if not keep_variance or not known.any() or np.ptp(mixed[known]) < 1e-3:
        return mixed
    mean, stretch = mixed[known].mean(), weights @ corners[:, known].std(axis=1) / mixed[known].std()
    stretched = np.maximum(mean + stretch * (mixed - mean), 0)
    return stretched * mean / stretched[known].mean()


def nearest_files(files: Sequence[WindFileData], request: WindRequest) -> list[list[tuple[JoinedFiles, int]]]:
    """For each farm, the points that lie nearest to it, each with the farm's row in their `located`."""
    least_km = np.full(len(request.farms), np.inf)
    groups: dict[bytes, list[WindFileData]] = defaultdict(list)
    for data in files:
        np.minimum.at(least_km, data.located.farms, data.located.distance_km)
        groups[data.located.key].append(data)
    if np.isinf(least_km).any():
        source = sources_named(data.source for data in files)
        raise not_covered(np.flatnonzero(np.isinf(least_km)), source, [p.located for p in files], request)
    assigned: list[list[tuple[JoinedFiles, int]]] = [[] for _ in least_km]
    for group in groups.values():
        located = group[0].located
        rows = np.flatnonzero(located.distance_km <= least_km[located.farms] + 1e-3)
        if len(rows):
            points = _join(group, request)
            for row in rows:
                assigned[located.farms[row]].append((points, int(row)))
    _describe(assigned, least_km, request)
    return assigned


def _join(files: Sequence[WindFileData], request: WindRequest) -> JoinedFiles:
    """Files of other times, heights or components as one, with speeds in place of components."""
    quantities = dict.fromkeys(quantity for data in files for quantity in data.all_series)
    all_series = {
        quantity: merge([data.all_series[quantity] for data in files if quantity in data.all_series], request)
        for quantity in quantities
    }
    source = sources_named(data.source for data in files)
    seconds = np.unique(np.concatenate([series.seconds for series in all_series.values()]))
    values = {quantity: _on(seconds, series) for quantity, series in all_series.items()}
    for height_m in sorted({quantity.height_m for quantity in all_series} - {0.0}):
        east, north, speed = (
            values.pop(Quantity(kind, height_m), None) for kind in ("east", "north", "speed")
        )
        if east is not None and north is not None:
            speed = (
                np.hypot(east, north)
                if speed is None
                else np.where(np.isnan(speed), np.hypot(east, north), speed)
            )
        if speed is None:
            raise InputError(
                f"{source} has only the {'east' if north is None else 'north'}ward part of the wind at "
                f"{height_m:g} m. Download both u and v."
            )
        _check_speeds(speed, seconds, source)
        values[Quantity("speed", height_m)] = speed
    return JoinedFiles(source, files[0].located, seconds, values)


def _on(seconds: Ints, series: TimeSeries) -> Floats:
    if len(series.seconds) == len(seconds):
        return series.values
    values = np.full((len(series.values), len(seconds)), np.nan, dtype=series.values.dtype)
    values[:, np.searchsorted(seconds, series.seconds)] = series.values
    return values


def _check_speeds(speeds: Floats, seconds: Ints, source: str) -> None:
    wrong = (speeds < -0.01) | (speeds > FASTEST_M_S)  # packing can take a calm just below zero
    if wrong.any():
        step, point = np.argwhere(wrong.T)[0]
        raise InputError(
            f"{source} has a wind speed of {speeds[point, step]:.4g} m/s at {when(seconds[step])}, and a "
            f"plausible one is from 0 to {FASTEST_M_S:g}. If that marks a missing value, make it a blank. "
            'If the unit is another, state it, as in the heading "speed (km/h)".'
        )
    np.maximum(speeds, 0, out=speeds)


def _describe(
    assigned: list[list[tuple[JoinedFiles, int]]], distance_km: Floats, request: WindRequest
) -> None:
    sharing: dict[tuple[bytes, int], list[int]] = defaultdict(list)
    for farm, ((points, row), *_) in enumerate(assigned):
        located = points.located
        if located.is_grid:
            request.note(f"The grid covers {located.extent}, and is interpolated to each farm.")
        elif located.extent:
            sharing[located.key, located.corners[row, 0]].append(farm)
    spans = [{(points.seconds[0], points.seconds[-1]) for points, _ in nearest} for nearest in assigned]
    if mixed := [farm for farm, periods in enumerate(spans) if len(periods) > 1]:
        request.feedback.warn(
            f"The wind of {request.named(mixed)} is joined from files with different grids or sites. "
            "Check that they are of one dataset."
        )
    describe_sites(list(sharing.values()), distance_km, request)
