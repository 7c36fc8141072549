"""From the [wind] section to the output of each farm."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.feedback import Feedback
from pipeline.inputs.files import expand
from pipeline.inputs.places.points import Farms
from pipeline.study.wind import WindSection
from pipeline.text import spanned, when
from pipeline.units import HOUR_S
from pipeline.wind import hours
from pipeline.wind.conversion import Conversion
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.speed_tables import HoldsPower
from pipeline.wind.formats.variables import TimeSeries
from pipeline.wind.power import read_power
from pipeline.wind.record import WindRecord
from pipeline.wind.series import read_series
from windcore.errors import InputError

IDLE_DAYS = 14
HIGH_MEAN_M_S = 13.0


def read_wind(
    section: WindSection,
    farms: Farms,
    bulk_interval_h: int,
    feedback: Feedback,
    ground_m: tuple[float, ...] = (),
) -> WindRecord:
    """Read whichever source the section gives. What was understood of it goes to `feedback`.

    `ground_m` is the height above the sea of each farm, or NaN, for the density of the air.
    """
    request = WindRequest(section, farms, feedback, ground_m=ground_m)
    with warnings.catch_warnings(action="ignore"):  # what libraries say of a file is checked here instead
        if section.has_series:
            record = _to_record(_read_outputs(request), bulk_interval_h, request)
        else:
            from pipeline.wind.long_term import from_climate

            record = from_climate(bulk_interval_h, request)
    _describe(record, request)
    return replace(record, basis=(_source_of(record, request), *request.basis))


def check_conversion(section: WindSection, farms: Farms, feedback: Feedback) -> None:
    """What can be checked before the speeds are there."""
    Conversion(WindRequest(section, farms, feedback))


def _read_outputs(request: WindRequest) -> list[TimeSeries]:
    section = request.section
    if section.power:
        return read_power(expand(section.power, "wind.power"), "wind.power", request)
    sources = expand(section.series, "wind.series")
    try:
        return read_series(sources, request)
    except HoldsPower:
        if section.mean_speed is not None:
            raise InputError(
                "wind.series holds output and no speeds, so it cannot be rescaled. Remove wind.mean_speed, "
                'or download it again from renewables.ninja with "raw data".'
            ) from None
        return read_power(sources, "wind.series", request)


def _to_record(all_series: list[TimeSeries], bulk_interval_h: int, request: WindRequest) -> WindRecord:
    """Each series has a row of MW, and a second of speeds where it was made from them."""
    hourly = hours.on_common_hours(all_series)
    _warn_of_unused_period(hourly, request)
    hours.fill_short_gaps(hourly, request)
    kept = hours.shared_hours(hourly, request)
    hours.describe_period(hourly.seconds[kept], request)
    capacity_mw, mean_speed_m_s = request.farms.capacity_mw, None
    if len(all_series[0].values) > 1:
        first = hourly.seconds[0]
        mean_speed_m_s = np.array(
            [np.nanmean(one.values[1][kept[(one.seconds - first) // HOUR_S]]) for one in all_series]
        )
    else:
        _warn_of_idle_farms(hourly, request)
    all_series.clear()  # the statistics need the room
    if len(unknown := np.flatnonzero(np.isnan(capacity_mw))):
        request.feedback.warn(
            f"No capacity is given for {request.named(unknown)}. Peak output stands for it."
        )
        capacity_mw = np.where(np.isnan(capacity_mw), np.nanmax(hourly.values, axis=1), capacity_mw)
    wind = hours.wind_of(hourly.values, kept, capacity_mw, bulk_interval_h, request)
    return WindRecord(wind, pd.to_datetime(hourly.seconds[kept], unit="s", utc=True), mean_speed_m_s)


def _warn_of_unused_period(hourly: TimeSeries, request: WindRequest) -> None:
    used = hourly.seconds[0], hourly.seconds[-1]
    first, last = request.period_s or used
    if max(used[0] - first, last - used[1]) >= 24 * HOUR_S:
        request.feedback.warn(
            f"The wind files run from {when(first)} to {when(last)}, but only {when(used[0])} to "
            f"{when(used[1])} is used. The other files do not reach the farms, or lie farther from them. "
            "Give every period for the same area or sites."
        )


def _warn_of_idle_farms(hourly: TimeSeries, request: WindRequest) -> None:
    if idle := [
        farm for farm, row in enumerate(hourly.values) if hours.longest_run(row == 0) >= 24 * IDLE_DAYS
    ]:
        request.feedback.warn(
            f"The output of {request.named(idle)} is exactly zero for {IDLE_DAYS} days or more on end, and "
            "is used as it is. If that is missing data, or a time before the farm was built, make it blank."
        )


def _source_of(record: WindRecord, request: WindRequest) -> str:
    if record.times is None:
        what = "frequency tables" if request.section.series else "long-term maps"
        return f"The energy rests on {what} of the wind."
    period = f"{len(record.times):,} hours from {record.times[0]:%Y-%m-%d} to {record.times[-1]:%Y-%m-%d}"
    if record.mean_speed_m_s is not None:
        hubs_m = spanned(request.hub_height_m, ".0f")
        return f"The energy rests on wind speeds for {period}, at hubs of {hubs_m} m."
    if request.farms.capacity_factor is not None:
        request.feedback.warn(
            "The farms' known yields are not used: they scale speeds, and the wind is output."
        )
    return f"The energy rests on the farms' output as given, for {period}."


def _describe(record: WindRecord, request: WindRequest) -> None:
    wind, speeds, hubs_m = record.wind, record.mean_speed_m_s, request.hub_height_m
    if speeds is not None:
        request.note(f"Mean speed is {spanned(speeds, '.2f')} m/s at hub height ({spanned(hubs_m, 'g')} m).")
        if len(windy := np.flatnonzero(speeds > HIGH_MEAN_M_S)):
            request.feedback.warn(
                f"The mean wind at {request.named(windy)} is {spanned(speeds[windy], '.1f')} m/s, which few "
                "places on earth reach over a year. Check the unit and the height of the data."
            )
    factors = wind.mean_mw / np.where(wind.capacity_mw > 0, wind.capacity_mw, 1)
    request.note(
        f"Capacity factors are {spanned(factors, '.1%')}. Mean output is {wind.mean_mw.sum():,.1f} MW."
    )
