"""Each farm's wind: from its nearest site or interpolated on a grid, then at hub height by the power law."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.text import when
from pipeline.units import DAY_S, HOUR_S
from pipeline.wind.formats.air import AIR_KINDS, air_density
from pipeline.wind.formats.farm_points import FarmPoints, describe_sites, not_covered
from pipeline.wind.formats.request import WindRequest, sources_named
from pipeline.wind.formats.variables import Quantity, TimeSeries, WindFileData, levels_for
from pipeline.wind.hours import merge
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

FASTEST_M_S = 75.0
_PARTS = ("east", "north", "speed")
_MODELS = re.compile(r"era-?5|merra|open.?meteo|nasa|power_point|ninja|reanalys", re.IGNORECASE)
_NO_MODELS = re.compile(r"\b(synthetic|measured|mast|lidar)\b", re.IGNORECASE)
USUAL_EXPONENT = 1 / 7
SEA_EXPONENT = 0.11  # Hsu, Meindl and Gilhousen, Journal of Applied Meteorology 33 (1994)
EXPONENT_RANGE = (-0.2, 0.6)  # near calm, the ratio of two speeds says little
FARTHEST_LIFT = 4  # as a ratio of heights

Profile = Mapping[Quantity, Floats]


@dataclass(frozen=True, eq=False)
class JoinedFiles:
    """Speeds, and perhaps shear or roughness, from all the files that hold the same points."""

    source: str
    located: FarmPoints
    seconds: Ints
    values: dict[Quantity, Floats]
    is_modelled: bool
    """Whether it is a weather model's."""

    def profile(self, row: int) -> dict[Quantity, Floats]:
        """Each quantity at the farm in this row of `located`."""
        corners, weights = self.located.corners[row], self.located.weights[row]
        return {
            what: interpolate(values[corners].astype(float), weights, keep_variance=what.kind == "speed")
            for what, values in self.values.items()
        }


Nearest = list[tuple[JoinedFiles, int]]
"""The points that lie nearest to a farm, each with the farm's row in their `located`."""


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
    spreads = corners.compress(known, axis=1).std(axis=1)
    mean, stretch = mixed[known].mean(), weights @ spreads / mixed[known].std()
    stretched = np.maximum(mean + stretch * (mixed - mean), 0)
    return stretched * mean / stretched[known].mean()


def nearest_files(files: Sequence[WindFileData], request: WindRequest) -> list[Nearest]:
    least_km = np.full(len(request.farms), np.inf)
    groups: dict[bytes, list[WindFileData]] = defaultdict(list)
    for data in files:
        np.minimum.at(least_km, data.located.farms, data.located.distance_km)
        groups[data.located.key].append(data)
    if np.isinf(least_km).any():
        source = sources_named(data.source for data in files)
        raise not_covered(np.flatnonzero(np.isinf(least_km)), source, [p.located for p in files], request)
    assigned: list[Nearest] = [[] for _ in least_km]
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
    """Files of other times, heights or components as one, with speeds in place of components.

    The files are emptied on the way, so that no value is held twice.
    """
    is_modelled = any(map(_is_modelled, files))
    quantities = dict.fromkeys(quantity for data in files for quantity in data.all_series)
    all_series = {
        quantity: merge(
            [data.all_series.pop(quantity) for data in files if quantity in data.all_series], request
        )
        for quantity in quantities
    }
    source = sources_named(data.source for data in files)
    seconds = np.unique(np.concatenate([series.seconds for series in all_series.values()]))
    values = {quantity: _on(seconds, all_series.pop(quantity)) for quantity in quantities}
    for height_m in sorted({quantity.height_m for quantity in quantities} - {0.0}):
        east, north, speed = (values.pop(Quantity(kind, height_m), None) for kind in _PARTS)
        if east is not None and north is not None:
            from_parts = np.hypot(east, north, out=east)
            speed = from_parts if speed is None else np.where(np.isnan(speed), from_parts, speed)
        if speed is None:
            raise InputError(
                f"{source} has only the {'east' if north is None else 'north'}ward part of the wind at "
                f"{height_m:g} m. Download both u and v."
            )
        _check_speeds(speed, seconds, source)
        values[Quantity("speed", height_m)] = speed
    return JoinedFiles(source, files[0].located, seconds, values, is_modelled)


def _is_modelled(data: WindFileData) -> bool:
    """By what the file calls itself. Or else by its form: a mast gives no grid, and no u and v."""
    if _MODELS.search(f"{data.source} {data.title}"):
        return True
    in_parts = any(quantity.kind == "east" for quantity in data.all_series)
    return (data.located.is_grid or in_parts) and not _NO_MODELS.search(data.title)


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


def _describe(assigned: list[Nearest], distance_km: Floats, request: WindRequest) -> None:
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


def fixed_exponent(known_m: float, farm: int, request: WindRequest, *, maritime: bool = False) -> float:
    """The study's exponent, or else the usual one, with a warning where much rests on it."""
    exponent, hub_m = request.section.shear_exponent, request.hub_height_m[farm]
    usual, words = (
        (SEA_EXPONENT, "0.11") if maritime or farm in request.farms.at_sea else (USUAL_EXPONENT, "1/7")
    )
    if maritime and exponent is None and known_m != hub_m:
        request.note(
            "The air is hardly warmer by day than by night, so the data is taken to be from the sea."
        )
    if known_m != hub_m:
        how = f"{words} (assumed)" if exponent is None else f"{exponent:g}"
        request.note(f"Speeds at {known_m:g} m are taken to hub height with a shear exponent of {how}.")
    if exponent is None and not 2 / 3 <= hub_m / known_m <= 1.5:
        request.feedback.warn(
            f"The wind is known only at {known_m:g} m, far from hub height, and a shear exponent of {words} "
            "is assumed. It is about 0.1 at sea and 0.25 over forest. Set wind.shear_exponent, or use data "
            "near hub height."
        )
    return usual if exponent is None else exponent


def to_hub_height(
    profile: Profile, seconds: Ints, farm: int, long_term_m: float | None, request: WindRequest
) -> Floats:
    """One farm's speeds at hub height, and in a second row at `long_term_m` if that is given."""
    hub_m = request.hub_height_m[farm]
    heights_m = [quantity.height_m for quantity in profile if quantity.kind == "speed"]
    near_m, *far_m = levels_for(hub_m, heights_m)
    wanted_m = np.array([hub_m] if long_term_m is None else [hub_m, long_term_m])[:, None]
    known_m = long_term_m or near_m  # a rescaled speed rests on the raster's height
    basis, steps = _measured(profile, near_m, far_m, wanted_m)
    exponent: Floats | float
    if request.section.shear_exponent is not None or np.isnan(steps).all():
        exponent = fixed_exponent(known_m, farm, request, maritime=_is_maritime(profile, seconds))
    else:
        if near_m != hub_m:
            request.note(f"Speeds at {near_m:g} m are taken to hub height with the shear from {basis}.")
        if hub_m > FARTHEST_LIFT * known_m:
            request.feedback.warn(
                f"The wind is known only at {known_m:g} m, far below hub height, and the shear there may not "
                "hold further up. Use data near hub height, or set wind.shear_exponent."
            )
        bounded = np.clip(steps, *EXPONENT_RANGE)
        between = bool(far_m) and np.all((far_m[0] - wanted_m) * (near_m - wanted_m) <= 0)
        usual = np.nanmean(bounded, axis=-1, keepdims=True)
        exponent = np.where(np.isnan(steps), usual, steps if between else bounded)
    return profile[Quantity("speed", near_m)] * (wanted_m / near_m) ** exponent


def _is_maritime(profile: Profile, seconds: Ints) -> bool:
    """On land, days are some degrees warmer than nights. At sea, only the seasons differ."""
    kelvin, pascals = (profile.get(Quantity(kind, 0.0)) for kind in AIR_KINDS)
    if kelvin is None or pascals is None or (known := ~np.isnan(kelvin + pascals)).sum() < 1000:
        return False
    kelvin, seconds = kelvin[known], seconds[known]
    hours = np.unique(seconds // HOUR_S % 24, return_inverse=True)[1]
    daily_k = np.ptp(np.bincount(hours, kelvin) / np.bincount(hours))
    is_long = np.ptp(seconds) > 300 * DAY_S and hours.max() >= 3
    return bool(is_long and daily_k < 1 < kelvin.std() and pascals[known].mean() > 100_000)


def hub_density(profile: Profile, hub_m: float, steps: int) -> Floats:
    """The air's density at each step, or NaN where the data does not tell it."""
    air = [profile.get(Quantity(kind, 0.0)) for kind in AIR_KINDS]
    return np.full(steps, np.nan) if air[0] is None or air[1] is None else air_density(air[0], air[1], hub_m)


def _measured(profile: Profile, near_m: float, far_m: list[float], wanted_m: Floats) -> tuple[str, Floats]:
    """What the file tells of shear, and the exponent at each step."""
    if far_m:
        near, far = (np.maximum(profile[Quantity("speed", each)], 0.01) for each in (near_m, far_m[0]))
        return f"those at {far_m[0]:g} m", np.log(far / near) / np.log(far_m[0] / near_m)
    if Quantity("exponent", 0) in profile:
        return "the file's exponent", profile[Quantity("exponent", 0)]
    if Quantity("roughness", 0) in profile:
        roughness_m = np.clip(profile[Quantity("roughness", 0)], 2e-4, min(near_m, wanted_m.min()) / 5)
        return "the file's roughness", _log_law_exponent(roughness_m, near_m, wanted_m)
    return "", np.array([np.nan])


def _log_law_exponent(roughness_m: Floats, near_m: float, wanted_m: Floats) -> Floats:
    """The exponent with which the power law gives the log law's speed at each wanted height."""
    gain = np.log(wanted_m / roughness_m) / np.log(near_m / roughness_m)
    return np.log(gain) / np.where(wanted_m == near_m, 1, np.log(wanted_m / near_m))
