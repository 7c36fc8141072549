"""Farm output from wind speed through time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.text import spanned
from pipeline.units import HOUR_S
from pipeline.wind.conversion import Conversion
from pipeline.wind.formats.registry import read_wind_files
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.variables import TimeSeries
from pipeline.wind.hours import longest_run, merge, to_hours
from pipeline.wind.hub_speed import hub_density, nearest_files, to_hub_height
from windcore.arrays import Floats
from windcore.errors import InputError

MONTH_S = 30 * 24 * HOUR_S


def read_series(sources: Sequence[Path | pd.DataFrame], request: WindRequest) -> list[TimeSeries]:
    """For each farm, an hourly series of two rows: output in MW, and speed at hub height."""
    assigned = nearest_files(read_wind_files(sources, request), request)
    conversion, hub_heights_m = Conversion(request), request.hub_height_m
    long_term_m = long_term_m_s = None
    if request.section.mean_speed is not None:
        from pipeline.wind.long_term import raster_height_m, sample_raster

        long_term_m_s, long_term_m = sample_raster("mean_speed", request), raster_height_m(request)
    all_series: list[TimeSeries] = []
    factors = np.ones(len(assigned))
    for farm, nearest in enumerate(assigned):
        lifted = []
        for files, row in nearest:
            profile = files.profile(row)
            speeds = to_hub_height(profile, files.seconds, farm, long_term_m, request)
            density = hub_density(profile, hub_heights_m[farm], len(files.seconds))
            lifted.append(TimeSeries(files.source, files.seconds, np.vstack([speeds, density])))
        series = merge(lifted, request)
        _check_mean(series, farm, request)
        if long_term_m_s is not None:
            factors[farm] = long_term_m_s[farm] / np.nanmean(series.values[1])
        speed = series.values[0] * factors[farm]
        power_mw = request.farms.capacity_mw[farm] * conversion.output(farm, speed, density=series.values[-1])
        speed *= conversion.factors[farm]
        hourly = to_hours(replace(series, values=np.stack([power_mw, speed])), request)
        if all_series and np.array_equal(hourly.seconds, all_series[-1].seconds):
            hourly = replace(hourly, seconds=all_series[-1].seconds)  # one copy serves all farms
        all_series.append(hourly)
    if long_term_m is not None:
        _describe_rescaling(factors, long_term_m, request)
    is_modelled = any(files.is_modelled for nearest in assigned for files, _ in nearest)
    conversion.describe(is_coarse=is_modelled and long_term_m is None)
    if becalmed := [farm for farm, one in enumerate(all_series) if longest_run(one.values[1] == 0) >= 24]:
        request.feedback.warn(
            f"The wind at {request.named(becalmed)} is exactly zero for a day or more, and is taken as calm. "
            "If the zeros stand for missing values, make them blanks."
        )
    return all_series


def _check_mean(series: TimeSeries, farm: int, request: WindRequest) -> None:
    if np.isnan(series.values[0]).all():
        raise InputError(
            f"{series.source} holds only blanks at {request.named([farm])}. "
            "Use data that covers its position: some grids leave out the sea, or the land."
        )
    mean_m_s = np.nanmean(series.values[0])
    most_m_s = 18 if np.ptp(series.seconds) >= MONTH_S else 30  # a short record may be one storm
    if not 1 <= mean_m_s <= most_m_s:
        raise InputError(
            f"By {series.source}, the mean wind at the hubs of {request.named([farm])} is {mean_m_s:.3g} "
            "m/s, which is not plausible. Check that the file holds speeds and states their unit, as in "
            'the heading "speed (km/h)". A table of output goes in wind.power.'
        )


def _describe_rescaling(factors: Floats, height_m: float, request: WindRequest) -> None:
    request.rests_on(
        f"Speeds are multiplied by {spanned(factors, '.2f')} to match the map's mean at {height_m:g} m."
    )
    if len(far := np.flatnonzero(np.abs(np.log(factors)) > np.log(1.5))):
        request.feedback.warn(
            f"To match wind.mean_speed, the speeds of {request.named(far)} are multiplied by "
            f"{spanned(factors[far], '.2f')}. That suggests an unusual period, or a wrong height."
        )
