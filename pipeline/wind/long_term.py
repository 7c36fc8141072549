"""Wind without times, from long-term rasters or frequency tables, and the statistics that follow."""

import re
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import gamma

from pipeline.geodesy import arc_km, space_km
from pipeline.inputs.maps.rasters import opened_raster, raster_addresses
from pipeline.text import spanned
from pipeline.wind.conversion import Conversion
from pipeline.wind.formats.farm_points import not_covered
from pipeline.wind.formats.frequency_tables import read_climates
from pipeline.wind.formats.raster_cells import place_on, read_bands
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.hub_speed import fixed_exponent, interpolate
from pipeline.wind.record import WindRecord
from pipeline.wind.turbine import SPEEDS_M_S
from windcore.arrays import Floats
from windcore.errors import InputError
from windcore.wind import Wind

RAYLEIGH_SHAPE = 2.0
_MIDDLES_M_S = (SPEEDS_M_S[1:] + SPEEDS_M_S[:-1]) / 2
_PLAUSIBLE = {"mean_speed": (0.5, 20.0), "weibull_a": (0.5, 23.0), "weibull_k": (0.8, 5.0)}
_NAMED = {"weibull_a": r"weib(ull)?[\W_]*a(?![a-z])", "mean_speed": r"^(?!.*weib).*(wind|mean)[\W_]*speed"}


def from_climate(bulk_interval_h: int, request: WindRequest) -> WindRecord:
    """Moments of the distribution of speed through the power curve, with assumed correlations."""
    section, capacity_mw = request.section, request.farms.capacity_mw
    conversion = Conversion(request)
    chances, mean_m_s = _from_tables(request) if section.series else _from_rasters(request)
    shares = np.array([conversion.output(farm, _MIDDLES_M_S, row) for farm, row in enumerate(chances)])
    conversion.describe(is_coarse=False)
    mean = (chances * shares).sum(axis=1)
    std_mw = capacity_mw * np.sqrt(np.maximum((chances * shares**2).sum(axis=1) - mean**2, 0))
    places = space_km(request.farms.lon, request.farms.lat)
    correlation = np.exp(-arc_km(cdist(places, places)) / section.correlation_length_km)
    bulk_std_mw = std_mw * bulk_fraction(section.daily_std_fraction, bulk_interval_h)
    request.feedback.warn(
        f"{'Frequency tables' if section.series else 'Long-term rasters'} do not say how the wind varies in "
        "time. Correlations between farms are assumed to "
        f"fall with distance over {section.correlation_length_km:g} km (wind.correlation_length_km), and "
        f"daily output to vary {section.daily_std_fraction:g} times as much as hourly output "
        "(wind.daily_std_fraction). An hourly series gives a surer plan."
    )
    wind = Wind(
        capacity_mw, capacity_mw * mean, std_mw, correlation, bulk_std_mw, correlation, bulk_interval_h
    )
    return WindRecord(wind, None, conversion.factors * mean_m_s)


def _from_rasters(request: WindRequest) -> tuple[Floats, Floats]:
    """The chance of each speed at each farm's hubs, by a Weibull distribution, and the mean speeds."""
    if request.section.weibull_a is not None:
        scale_m_s, shape = sample_raster("weibull_a", request), sample_raster("weibull_k", request)
    else:
        shape = np.full(len(request.farms), RAYLEIGH_SHAPE)
        scale_m_s = sample_raster("mean_speed", request) / gamma(1 + 1 / shape)
        request.feedback.warn("With a mean speed alone, the Weibull shape is assumed to be 2 at every farm.")
    height_m = raster_height_m(request)
    scale_m_s *= [_to_hub(height_m, farm, request) for farm in range(len(request.farms))]
    chances = -np.diff(np.exp(-((SPEEDS_M_S / scale_m_s[:, None]) ** shape[:, None])), axis=1)
    return chances, scale_m_s * gamma(1 + 1 / shape)


def _from_tables(request: WindRequest) -> tuple[Floats, Floats]:
    """The same from frequency tables."""
    below = [
        climate.share_below(SPEEDS_M_S / _to_hub(climate.height_m, farm, request))
        for farm, climate in enumerate(read_climates(request))
    ]
    chances = np.maximum(np.diff(below, axis=1), 0)
    return chances, chances @ _MIDDLES_M_S


def _to_hub(height_m: float, farm: int, request: WindRequest) -> float:
    return float((request.hub_height_m[farm] / height_m) ** fixed_exponent(height_m, farm, request))


def bulk_fraction(daily_fraction: float, interval_h: int) -> float:
    """The same share for another interval, if correlation in time falls exponentially with the lag."""

    def fraction(persistence: float, hours: int) -> float:
        lags = np.arange(1, hours)
        return float(np.sqrt(hours + 2 * (hours - lags) @ persistence**lags) / hours)

    if interval_h == 24 or daily_fraction == 1:
        return daily_fraction
    return fraction(brentq(lambda persistence: fraction(persistence, 24) - daily_fraction, 0, 1), interval_h)


def sample_raster(key: str, request: WindRequest) -> Floats:
    """The value at each farm of the raster that the study gives as `key`."""
    tiles, grids, values = _tiles(key, request), [], np.full(len(request.farms), np.nan)
    for path, address in tiles:
        with opened_raster(address, path.name, f"wind.{key}") as raster:
            if raster.count != 1:
                raise InputError(
                    f"{path.name} has {raster.count} bands, and wind.{key} needs a raster of one. "
                    "A stack of hours goes in wind.series."
                )
            grids.append(located := place_on(raster, path.name, request))
            cells = read_bands(raster, [1], located) if len(located.farms) else np.empty((0, 1))
        cells[~(cells > 0) | (cells > 1e14)] = np.nan  # nodata that the file does not declare
        for farm, corners, weights in zip(located.farms, located.corners, located.weights, strict=True):
            if np.isnan(values[farm]):
                values[farm] = interpolate(cells[corners], weights, keep_variance=False)[0]
    path = tiles[0][0]
    if len(missing := np.setdiff1d(np.arange(len(values)), np.concatenate([one.farms for one in grids]))):
        raise not_covered(missing, path.name, grids, request)
    if np.isnan(values).any():
        raise InputError(
            f"{path.name} has no data at {request.named(np.flatnonzero(np.isnan(values)))}. "
            f"Give wind.{key} a raster that covers every farm."
        )
    low, high = _PLAUSIBLE[key]
    if len(wrong := np.flatnonzero((values < low) | (values > high))):
        raise InputError(
            f"{path.name} gives {spanned(values[wrong], '.3g')} at {request.named(wrong)}, and a plausible "
            f"wind.{key} is from {low:g} to {high:g}. Check that it is the right layer: not power density, "
            "capacity factor, or the other Weibull parameter."
        )
    named = [other for other, pattern in _NAMED.items() if re.search(pattern, path.stem.lower())]
    if named and key in _NAMED and key not in named:
        request.feedback.warn(
            f"By its name, {path.name} belongs in wind.{named[0]}, but it is read as wind.{key}. "
            "The Weibull scale is about an eighth above the mean speed."
        )
    request.note(f"{key} from {path.name} is {spanned(values, '.2f')} at the farms.")
    return values


def raster_height_m(request: WindRequest) -> float:
    """The study's setting, or else the height in the files' names, as the Global Wind Atlas writes it."""
    keys = ("mean_speed",) if request.section.weibull_a is None else ("weibull_a", "weibull_k")
    paths, given_m = (
        [path for key in keys for path, _ in _tiles(key, request)],
        request.section.mean_speed_height_m,
    )
    pattern = r"(?:speed|weibull-[ak])_(10|50|100|150|200)$|(?<![\d.])(10|50|100|150|200) ?m$"
    found = [re.search(pattern, re.sub(r" ?\(\d+\)$", "", path.stem.lower())) for path in paths]
    named_m = {float(match[1] or match[2]) for match in found if match}
    if len(named_m) > 1:
        raise InputError(f"{paths[0].name} and {paths[-1].name} are of different heights. Give two of one.")
    if given_m is None and not named_m:
        raise InputError(
            f"The height above ground of {paths[0].name} is not known. Set wind.mean_speed_height_m."
        )
    if given_m is None:
        request.note(f"By its name, {paths[0].name} is at {min(named_m):g} m (wind.mean_speed_height_m).")
    elif named_m - {given_m}:
        request.feedback.warn(
            f"By its name, {paths[0].name} is at {min(named_m):g} m, but it is read as at {given_m:g} m, "
            "as wind.mean_speed_height_m says."
        )
    return given_m or min(named_m)


def _tiles(key: str, request: WindRequest) -> list[tuple[Path, str]]:
    return raster_addresses(getattr(request.section, key), f"wind.{key}")
