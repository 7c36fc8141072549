"""From time steps as files have them to the hours that all farms share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.text import in_words, spanned, when
from pipeline.units import HOUR_S
from pipeline.wind.formats.request import WindRequest, sources_named
from pipeline.wind.formats.variables import TimeSeries
from windcore.arrays import HOURS_PER_YEAR, Bools, Floats, Ints
from windcore.errors import InputError
from windcore.wind import Wind

LONGEST_STEP_H = 6
FULL_INTERVAL = 0.75  # the share of its hours that a bulk interval needs in order to count


def merge(all_series: Sequence[TimeSeries], request: WindRequest) -> TimeSeries:
    """Join series of the same rows in time order. A time may be repeated only with the same values."""
    seconds = np.concatenate([series.seconds for series in all_series])
    first, *more = all_series
    values = np.hstack([series.values for series in all_series]) if more else first.values
    source = sources_named(series.source for series in all_series)
    if np.all(np.diff(seconds) > 0):
        return TimeSeries(source, seconds, values)
    order = np.argsort(seconds, kind="stable")
    times, starts = np.unique(seconds[order], return_index=True)
    if len(times) == len(seconds):
        return TimeSeries(source, times, values[:, order])
    low, high = (pick.reduceat(values[:, order], starts, axis=1) for pick in (np.fmin, np.fmax))
    clashes = np.argwhere((high - low > 0.005 + 0.001 * np.abs(high)).T)
    if len(clashes):
        step, row = clashes[0]
        files = list(dict.fromkeys(series.source for series in all_series if times[step] in series.seconds))
        remedy = "Leave out one of the files." if len(files) > 1 else "Remove one of the two."
        if len(files) == 1 and (np.sum(seconds == times[step]) > 2 or len(clashes) > len(times) / 2):
            remedy = (
                "Name the column of times in wind.time_field, and any of farms or units in wind.id_field. "
                "If the rows hold several kinds of value, name one in wind.value_field, or keep only that."
            )
        elif len(files) == 1 and request.section.time_zone is None:
            remedy += ' If these are local clock times, set wind.time_zone, such as "Europe/Berlin".'
        raise InputError(
            f"The time {when(times[step])} is repeated in {in_words(files)}, with different values "
            f"({low[row, step]:g} and {high[row, step]:g}). {remedy}"
        )
    request.note("Times that are repeated with the same values count once.")
    return TimeSeries(source, times, high)


def usual_step_s(series: TimeSeries) -> int:
    """The commonest time between two steps of a merged series."""
    if len(series.seconds) < 2:
        raise InputError(f"{series.source} holds only one time step. Give a series, best of a year or more.")
    steps, counts = np.unique(np.diff(series.seconds), return_counts=True)
    return int(steps[np.argmax(counts)])


def to_hours(series: TimeSeries, request: WindRequest) -> TimeSeries:
    """Average shorter steps into the hour that they start in, and hold longer ones for their length."""
    step_s = usual_step_s(series)
    hours = series.seconds // HOUR_S
    if step_s > HOUR_S:
        return _held(series, step_s, request)
    times, starts = np.unique(hours, return_index=True)
    if len(times) == len(hours):
        return TimeSeries(series.source, hours * HOUR_S, series.values)
    request.note(f"Steps of {step_s / 60:g} minutes are averaged to hours.")
    known = ~np.isnan(series.values)
    counts = np.add.reduceat(known, starts, axis=1, dtype=np.int32)
    totals = np.add.reduceat(np.where(known, series.values, 0), starts, axis=1)
    return TimeSeries(series.source, times * HOUR_S, totals / np.where(counts > 0, counts, np.nan))


def _held(series: TimeSeries, step_s: int, request: WindRequest) -> TimeSeries:
    step_h = step_s / HOUR_S
    if step_h > LONGEST_STEP_H or step_s % HOUR_S:
        raise InputError(
            f"{series.source} has a value every {step_h:g} hours. Lines and storage are sized on the swings "
            f"within a day: give hourly values, or whole steps of at most {LONGEST_STEP_H} hours."
        )
    request.feedback.warn(
        f"The wind record has a value only every {step_h:g} hours, and each is held for that long. "
        "Faster swings are missing, so lines and storage may be sized less well than on hourly data."
    )
    starts = series.seconds // HOUR_S * HOUR_S
    times = np.unique(starts[:, None] + np.arange(0, step_s, HOUR_S))
    latest = np.searchsorted(starts, times, side="right") - 1
    return TimeSeries(series.source, times, series.values[:, latest])


def on_common_hours(all_series: Sequence[TimeSeries]) -> TimeSeries:
    """The first row of each hourly series, on one unbroken run of hours."""
    first = min(series.seconds[0] for series in all_series)
    seconds = np.arange(first, max(series.seconds[-1] for series in all_series) + 1, HOUR_S)
    values = np.full((len(all_series), len(seconds)), np.nan)
    for row, series in enumerate(all_series):
        values[row, (series.seconds - first) // HOUR_S] = series.values[0]
    return TimeSeries(sources_named(series.source for series in all_series), seconds, values)


def runs(flags: Bools) -> tuple[Ints, Ints]:
    """Where each run of true values starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def longest_run(flags: Bools) -> int:
    starts, ends = runs(flags)
    return int((ends - starts).max(initial=0))


def fill_short_gaps(hourly: TimeSeries, request: WindRequest) -> None:
    """Bridge gaps of up to `max_gap_h` with a straight line, in place."""
    filled = np.zeros(len(hourly.values), dtype=int)
    for farm, row in enumerate(hourly.values):
        blank = np.isnan(row)
        starts, ends = runs(blank)
        short = (ends - starts <= request.section.max_gap_h) & (starts > 0) & (ends < len(row))
        if short.any():
            hours = np.flatnonzero(blank)[np.repeat(short, ends - starts)]
            row[hours] = np.interp(hours, np.flatnonzero(~blank), row[~blank])
            filled[farm] = len(hours)
    if filled.any():
        request.feedback.warn(
            f"Gaps of up to {request.section.max_gap_h} h in {hourly.source} were filled from the hours on "
            f"either side: {spanned(filled[filled > 0], ',')} h for {request.named(np.flatnonzero(filled))}."
        )


def shared_hours(hourly: TimeSeries, request: WindRequest) -> Bools:
    """The hours in which every farm has a value. Says how many are dropped, and for whose sake."""
    blank = np.isnan(hourly.values)
    if blank.all(axis=1).any():
        raise InputError(
            f"{hourly.source} holds only blanks for {request.named(np.flatnonzero(blank.all(axis=1)))}. "
            "Give values, or leave out of the farms what has none."
        )
    kept = blank.sum(axis=0) == 0
    times = pd.to_datetime(hourly.seconds, unit="s")
    no_leap_day = (times.month == 2) & (times.day == 29) & blank.all(axis=0)
    if no_leap_day.any():
        request.note("The record leaves out 29 February.")
    total, dropped = int((~no_leap_day).sum()), int((~kept & ~no_leap_day).sum())
    if not dropped:
        return kept
    own = (blank & ~blank.all(axis=0)).sum(axis=1)
    worst = [f"{request.farms.ids[farm]} ({own[farm]:,} h)" for farm in np.argsort(-own) if own[farm]]
    cause = f"values are missing for {in_words(worst)}" if worst else "no farm has a value in them"
    if kept.sum() < 24:
        raise InputError(
            f"The farms share only {kept.sum()} of the {total:,} hours of {hourly.source}: {cause}. "
            "Give records of the same period, or leave out the farms that lack it."
        )
    request.feedback.warn(
        f"{dropped:,} of the {total:,} hours of {hourly.source} were dropped, the first at "
        f"{when(hourly.seconds[np.argmax(~kept & ~no_leap_day)])} UTC, because {cause}. "
        f"The plan uses the {kept.sum():,} hours that all farms share."
    )
    return kept


def describe_period(seconds: Ints, request: WindRequest) -> None:
    """Note the period, and warn if it does not weigh the seasons evenly."""
    hours = len(seconds)
    request.note(f"{hours:,} hours, from {when(seconds[0])} to {when(seconds[-1])} UTC.")
    years = hours / HOURS_PER_YEAR
    if hours < HOURS_PER_YEAR:
        request.feedback.warn(
            f"The wind record is shorter than a year: {hours:,} hours ({hours / 24:.0f} days). "
            "Yearly figures are scaled up from it, and miss whatever seasons it lacks."
        )
    elif abs(years - round(years)) / years > 0.1:
        request.feedback.warn(
            f"The wind record is {years:.1f} years long, so some seasons count more than others. "
            "Whole years are better."
        )


def wind_of(
    power_mw: Floats, kept: Bools, capacity_mw: Floats, interval_h: int, request: WindRequest
) -> Wind:
    """The statistics of the kept hours. Bulk intervals follow the clock, and never span a dropped stretch."""
    power_mw = power_mw if kept.all() else power_mw.compress(kept, axis=1)
    wind = Wind.from_series(power_mw, capacity_mw=capacity_mw, bulk_interval_h=interval_h)
    hours = np.flatnonzero(kept)
    if hours[-1] - hours[0] + 1 == len(hours):
        return wind
    _, starts, counts = np.unique((hours - hours[0]) // interval_h, return_index=True, return_counts=True)
    full = counts >= FULL_INTERVAL * interval_h
    if full.sum() < max(2, len(full) / 4):
        request.feedback.warn(
            f"Few intervals of {interval_h} h are nearly complete, so the statistics that size storage in "
            "the moments model rest on partial ones. A larger wind.max_gap_h fills more of the gaps."
        )
        full[:] = True
    means = np.add.reduceat(power_mw, starts, axis=1) / counts
    bulk = Wind.from_series(means[:, full], bulk_interval_h=1)
    return replace(wind, bulk_std_mw=bulk.std_mw, bulk_correlation=bulk.correlation)
