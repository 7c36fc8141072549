"""Which columns of a table hold its times, and what they say."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from dateutil.parser import parserinfo

from pipeline.inputs.tables.times import (
    TimeSettings,
    Where,
    clock_s,
    counted_from_start,
    is_range,
    is_stamp,
    parse_stamps,
)
from pipeline.inputs.tables.zones import ZONE, offset_s, zone_in
from pipeline.numerals import readings
from pipeline.units import DAY_S, HOUR_S
from windcore.arrays import Bools, Floats
from windcore.errors import InputError

_TIME_WORD = re.compile(
    r"\b((date|time)+(stamp)?s?|datum|(uhr)?zeit\w*|fecha|heure|hora|utc|hours?|hr|step|t|mtu|hhmm"
    r"|y+mmdd\w*)\b"
)
_OF_A_MARKET = "(?:(?:settlement|trading|delivery|dispatch|opr) ?)?"
_PARTS = {
    "year": "year|yyyy|yy|yr|jahr|año|ano|année",
    "month": "month|mo|mm|monat|mes|mois",
    "day": "day|dd|dy|doy|tag|d[ií]a|jour",
    "hour": f"{_OF_A_MARKET}(?:hours?|hr|hh|he|h$|stunde|hora|heure|ora)",
    "minute": "minutes?|minuto|min|mi|mn",
    "period": f"{_OF_A_MARKET}(?:period[eo]?|période|interval|half ?hour|quarter ?hour|viertelstunde"
    "|tp|sp|ptu|isp)",
}
_END = re.compile(r"\b(end|ending|ende|fin|he)\b|(endtime|enddate)|\b(to|bis|until)( utc| local)?$")
_START = re.compile(r"\b(start\w*|begin\w*|from|von|début)\b")
_ZONE_HEADING = re.compile(r"time ?zone|zeitzone|tz$|utc offset$")
_CLERICAL = re.compile(r"publish|creat|updat|modif|issue|chang|version")
_LIKE_A_TIME = re.compile(r"\d:\d\d|\d[-/.]\w+[-/.]\d|\d{4}-\d")
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_NAMES = parserinfo()
_EXCEL_1970 = 25_569


@dataclass(frozen=True)
class TimeColumns:
    """A `stamp`, or else the `parts` year, month and day. Either may have more columns for the time of day.

    `clock` holds times of day, hours or the numbers of periods. `minute` holds minutes, or with a `clock`
    perhaps the parts of its hour. `zone` holds the zone of each time. A table without times has none of them.
    """

    parts: tuple[int, ...] = ()
    stamp: int | None = None
    clock: int | None = None
    minute: int | None = None
    zone: int | None = None

    @property
    def positions(self) -> list[int]:
        return [*self.parts, *(at for at in (self.stamp, self.clock, self.minute) if at is not None)]


@dataclass(frozen=True, eq=False)
class ClockTimes:
    """What each row says, in seconds: the `clock` since 1970, and its offset from UTC or NaN.

    On a day when clocks change, numbered periods go on counting: their `clock` is midnight, and `elapsed` the
    time since then. With `ends`, a time is the end of its step. `zone` is the one that a column names.
    """

    clock: Floats
    offsets: Floats
    elapsed: Floats
    ends: bool = False
    zone: str | None = None


def _words(heading: str) -> str:
    """``halfHourEndTime`` as ``half hour end time``."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def names_time(heading: str) -> bool:
    """Whether a heading speaks of time."""
    return bool(_TIME_WORD.search(_words(heading))) or heading.lower() == "year"


def _names_end(heading: str) -> bool:
    said = (_words(heading), _words(re.sub(r"[(\[].*", "", heading)))
    return any(map(_END.search, said)) and not _START.search(said[0])


def _is_part(part: str, heading: str) -> bool:
    return bool(re.fullmatch(rf"({_PARTS[part]})( .*)?", _words(heading)))


def find_time_columns(
    headings: Sequence[str], rows: Sequence[Sequence[str]], skip: set[int], chosen: int | None = None
) -> TimeColumns:
    """Judge by the first `rows`, unless the user has `chosen` a column.

    Of several times, one in UTC goes first and a local one last, and a start goes before an end.
    """
    filled = {at: [row[at] for row in rows if at < len(row) and row[at]] for at in range(len(headings))}
    cells = {at: texts for at, texts in filled.items() if texts and at not in skip}
    whole = [at for at in cells if re.fullmatch(r"\d+([.,]0+)?", cells[at][0]) or _month(cells[at][0])]
    year, month, day, hour, minute, period = (
        next((at for at in (cells if part == "hour" else whole) if _is_part(part, headings[at])), None)
        for part in _PARTS
    )
    if period is not None and (_numbers(cells[period]) > 300).any():
        period = None  # "sp" is also the pressure at the surface
    named = [
        at for at in cells if names_time(headings[at]) and not re.search("(?i)zone|offset", headings[at])
    ]
    dated = [at for at, texts in cells.items() if is_stamp(texts[0]) and clock_s(texts[0]) is None]
    stamps = [at for at in dated if at in named or not cells[at][0].isdigit()]
    clocks = [at for at, texts in cells.items() if clock_s(texts[0]) is not None]
    clocks.sort(key=lambda at: (at != chosen, _names_end(headings[at])))
    has_parts = None not in (year, day) and (
        month is not None or bool(re.search("doy|of year", _words(headings[day or 0])))
    )
    parts = tuple(at for at in (year, month, day) if at is not None and has_parts)
    if chosen is not None and (chosen in dated or not (stamps or parts)):
        stamps = [chosen]
    elif chosen is not None and chosen not in parts:
        clocks = [chosen]
    if stamps or not parts:
        # What only resembles a time is tried too: an error is better than counting the rows as hours.
        alike = [at for at, texts in cells.items() if any(map(_LIKE_A_TIME.search, texts[:5]))]
        beside_hours = [at for at in named if at != hour]  # such as a spreadsheet's day numbers
        for guesses in (alike, beside_hours, named):
            stamps = stamps or [at for at in guesses if at not in clocks]
        if not (stamps := stamps or clocks):
            return TimeColumns()

    def rank(at: int) -> tuple[bool, ...]:
        words, text = _words(headings[at]), next(iter(filled[at]), "")
        is_named = at in named or bool(_START.search(words) or _END.search(words))
        is_date = ":" not in text and len(text) <= 10 - text.isdigit()
        first = bool(_CLERICAL.search(words)), not is_named, is_date
        return *first, "utc" not in words, "local" in words, "valid" not in words, _names_end(headings[at])

    others = [at for at in (*clocks, hour, period, *named) if at not in (None, minute, *stamps, *parts)]
    clock = others[0] if others else None
    if minute is None and clock is not None and clock == hour != period:
        minute = period
    zones = [at for at in cells if _ZONE_HEADING.match(_words(headings[at]))]
    stamp = min(stamps, key=rank, default=None)
    is_local = stamp is None or not zone_in(headings[stamp])
    zone = min(zones, key=lambda at: _names_end(headings[at]), default=None) if is_local else None
    return TimeColumns(() if stamps else parts, stamp, clock, minute, zone)


def clock_times(
    columns: TimeColumns,
    headings: Sequence[str],
    texts: Mapping[int, list[str]],
    where: Where,
    source: str,
    settings: TimeSettings,
    are_ends: bool,
) -> ClockTimes:
    """Read the columns of time, whose cells `texts` holds by position. `are_ends` is a preamble's word."""
    first = texts[columns.positions[0]]
    if columns.parts:
        clock, offsets = _from_parts([texts[at] for at in columns.parts], where, settings)
    elif np.isnan(_numbers(first[:1])[0]) or all(map(is_stamp, first[:100])):
        clock, offsets = parse_stamps(first, where, settings)
    else:
        has_days = all(any(_is_part(part, text) for text in headings) for part in ("month", "day"))
        if has_days and not (_numbers(first) > 24).any():
            raise InputError(f'{source} has months and days, but no year. Add a column "Year".')
        clock, offsets = _from_numbers(first, where, source, settings)
    heading, is_date = headings[columns.positions[0]], not (clock % DAY_S).any()
    is_settled = _words(heading).replace(" ", "") == "settlementdate" and not is_date  # when it is over
    ends = (_names_end(heading) or is_settled or are_ends) and not is_range(first[0])
    times = ClockTimes(clock, offsets, np.zeros(len(clock)), ends)
    if columns.clock is not None and is_date:
        times = _with_time_of_day(times, headings[columns.clock], texts[columns.clock], where, are_ends)
    if columns.minute is not None and (is_date or columns.clock is None) and not (times.clock % HOUR_S).any():
        is_of_the_day = is_date and columns.clock is None
        minutes = _numbers(texts[columns.minute])
        if _is_part("period", headings[columns.minute]):
            minutes = _parts_of_an_hour(minutes)
        most = 1440 if is_of_the_day else 60
        if is_of_the_day and not (minutes > 60).any():
            raise InputError(
                f'{source} has dates and "{headings[columns.minute]}", but no hours. Add a column "Hour".'
            )
        fits = (minutes >= 0) & (minutes <= most)
        if is_date or fits.all():  # beside a full time, "min" may well be a minimum
            _need(fits, texts[columns.minute], "its minute", "Write a whole number of minutes.", where)
            minutes -= minutes.min() if minutes.max() == most else 0  # each names the end of its step
            is_counted = times.elapsed > 0
            clock, elapsed = (
                times.clock + 60 * minutes * ~is_counted,
                times.elapsed + 60 * minutes * is_counted,
            )
            times = replace(times, clock=clock, elapsed=elapsed)
    return times if columns.zone is None else _with_zones(times, texts[columns.zone])


def _with_zones(times: ClockTimes, texts: list[str]) -> ClockTimes:
    """A column may hold each time's offset, or name one zone for all."""
    offsets = {text: offset_s(text) if re.fullmatch(ZONE, text.lower()) else np.nan for text in set(texts)}
    own = np.array([offsets[text] for text in texts])
    zone = zone_in(texts[0]) if len(offsets) == 1 else None
    return replace(times, offsets=np.where(np.isnan(times.offsets), own, times.offsets), zone=zone)


def _month(text: str) -> int | None:
    return _NAMES.month(text.rstrip(".")) if text[:3].isalpha() else None


def _parts_of_an_hour(numbers: Floats) -> Floats:
    """The minute at which each starts. Periods of the whole day, beside its hours, serve too."""
    most = np.nanmax(numbers)
    per_hour = most if most in (1, 2, 4, 6, 12) else max(1, round(most / 24))
    return (numbers - 1) % per_hour * 60 / per_hour


def _need(fits: Bools, texts: Sequence[str], what: str, remedy: str, where: Where) -> None:
    if not fits.all():
        wrong = int(np.argmin(fits))
        raise InputError(f'{where(wrong)} has "{texts[wrong][:60]}" as {what}. {remedy}')


def _from_parts(texts: Sequence[list[str]], where: Where, settings: TimeSettings) -> tuple[Floats, Floats]:
    """A year with a month and its day, or with the day of the year."""
    year, *month, day = parts = [_numbers(column) for column in texts]
    for numbers, column, most in zip(parts, texts, (9999, 12, 31) if month else (9999, 366), strict=True):
        fits = (numbers % 1 == 0) & (numbers >= (numbers is not year)) & (numbers <= most)
        _need(fits, column, "a part of its date", "Write the year, month and day as whole numbers.", where)
    year += np.where(year >= 100, 0, np.where(year >= 70, 1900, 2000))
    digits = year * 10_000 + (month[0] * 100 + day if month else 101)
    dates = [f"{date // 10_000:04}-{date // 100 % 100:02}-{date % 100:02}" for date in map(int, digits)]
    clock, offsets = parse_stamps(dates, where, settings)
    return clock + (0 if month else (day - 1) * DAY_S), offsets


def _numbers(texts: Sequence[str]) -> Floats:
    codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
    plain = (re.sub(r"(?i)^(he|tp|sp|h) ?(?=\d+$)", "", text) for text in distinct)
    values = [next((n for n in (*readings(text), _month(text)) if n is not None), np.nan) for text in plain]
    return np.array(values, dtype=float)[codes]


def _with_time_of_day(
    dates: ClockTimes, heading: str, texts: list[str], where: Where, ends: bool
) -> ClockTimes:
    """From texts such as 13:30 or 1330, from hours that count from 0 or from 1, or from numbered periods."""
    hours, ends = _numbers(texts), (ends or _names_end(heading)) and not is_range(texts[0])
    least, most = hours.min(), hours.max()
    is_period = _is_part("period", heading)
    if np.isnan(hours[0]):
        codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
        hours = np.array([clock_s(text) for text in distinct], dtype=float)[codes] / HOUR_S
    elif "hhmm" in heading.lower() or (most >= 100 and (hours % 100 < 60).all()):
        hours = np.where(hours % 100 < 60, hours // 100 + hours % 100 / 60, np.nan)
    elif most > 1 and _has_minutes_after_a_point(hours):
        hours = hours // 1 + np.round(hours % 1 * 100) / 60
    elif 0 < most < 1:  # a spreadsheet's share of a day
        hours = hours * 24
    elif least >= 0 and not (hours % 1).any() and (is_period or (least >= 1 and (ends or most >= 24))):
        numbers = hours + (least == 0)
        count = next((n for n in _PERIODS_A_DAY if abs(numbers.max() - n) <= n / 24), None)
        count = 24 if most < 24 and not is_period else count
        if count and (count == 24 or (numbers > count / 2 + count / 24).mean() > 0.1):
            return _from_periods(dates, numbers, count)
        if is_period:
            raise InputError(
                f'{where(int(np.argmax(hours)))} has {most:g} as "{heading}". Periods must count through a '
                "whole day, to 24, 48, 96, 144 or 288. Correct it, or add a column of times."
            )
    _need((hours >= 0) & (hours <= 24), texts, "its time of day", "Write it as 13:00, or as an hour.", where)
    hours = np.where(_closes_its_day(dates.clock, hours), 24, hours)
    if 0 < hours.min() <= 1 and hours.max() == 24:  # each names the end of its step
        hours, ends = hours - hours.min(), False
    return replace(dates, clock=dates.clock + hours * HOUR_S, ends=ends)


def _has_minutes_after_a_point(hours: Floats) -> bool:
    """Whether 13.30 is half past one: the hundredths then divide sixty minutes evenly, and not a hundred."""
    minutes = np.unique(np.round(hours % 1 * 100, 3))
    return len(minutes) > 1 and bool((np.diff(minutes, append=minutes[0] + 60) == 60 / len(minutes)).all())


def _closes_its_day(dates: Floats, hours: Floats) -> Bools:
    """Where 00:00 stands for 24:00: every time, it follows the late hours of its own date."""
    after = np.flatnonzero((hours[1:] == 0) & (hours[:-1] != 0))
    closes = len(after) and ((dates[after] == dates[after + 1]) & (hours[after] >= 23)).all()
    return (hours == 0) & bool(closes and 0 < hours[0] <= 1)


def _from_periods(dates: ClockTimes, numbers: Floats, count: int) -> ClockTimes:
    """Periods that count from 1. A day with the usual `count` follows the clock, and any other runs on."""
    since_s = (numbers - 1) * DAY_S / count
    runs_on = pd.Series(numbers).groupby(dates.clock).transform("max").to_numpy() != count
    return ClockTimes(dates.clock + since_s * ~runs_on, dates.offsets, since_s * runs_on)


def _from_numbers(
    texts: list[str], where: Where, source: str, settings: TimeSettings
) -> tuple[Floats, Floats]:
    """A spreadsheet's day numbers, Unix time, or a count of hours."""
    numbers = _numbers(texts)
    distinct = np.unique(numbers)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else 1
    if not np.isnan(numbers).any():
        if 10_000 < distinct[0] <= distinct[-1] < 100_000:
            settings.note("Times are read as a spreadsheet's day numbers.")
            return (numbers - _EXCEL_1970) * DAY_S, np.full(len(numbers), np.nan)
        for per_second in (1, 1000):
            if 1e8 < distinct[0] / per_second <= distinct[-1] / per_second < 5e9 and step >= 60 * per_second:
                return numbers / per_second, np.zeros(len(numbers))
        if step == 1 and 0 <= distinct[0] <= 10_000 and distinct[-1] < 1e7:
            start = counted_from_start(1, source, settings)[0]
            return start + (numbers - distinct[0]) * HOUR_S, np.zeros(len(numbers))
    wrong = int(np.argmax(np.isnan(numbers)))
    raise InputError(
        f'{where(wrong)} holds "{texts[wrong][:60]}", which is not a date and time. '
        "Write times as 2024-01-31 13:00."
    )
