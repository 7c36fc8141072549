"""Dates and times as people write them, turned into seconds since 1970 in UTC."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np
import pandas as pd
from dateutil import parser

from pipeline import limits
from pipeline.feedback import Feedback
from pipeline.inputs.tables.zones import ZONE, localize, offset_s
from pipeline.study.values import zone_named
from pipeline.text import when
from pipeline.units import DAY_S, HOUR_S
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

DRIFT_S = 180
NOMINAL_START = "2001-01-01"

_CLOCK = r"(?P<h>\d\d?)(?:(?:[:.]| ?h ?)?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?"
_CLOCK += r" ?(?:(?P<half>[ap]\.?m\.?)|h|uhr)?"
_DATE = (
    r"(?:[a-z]{3,9}\.?,? )??(?P<date>\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.]) ?\d\d?\3 ?(?:\d{4}|\d\d)|[12]\d{7}"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- /]?[a-z]{3,9}\.?,?[- /]?(?:\d{4}|\d\d)"
    r"|[a-z]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4})"
)
_RANGE = r"(?: [-–] |–| to | bis |/(?=\d{4}-)|-(?=\d\d?:\d\d))"
_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]*+"
_UNTIL = rf"(?:{_RANGE}(?:\d|{_NAME})(?:{_NAME}|[\d./:,th -])*(?:[ap]m)?)"  # the end of an interval
_STAMP = re.compile(
    rf"'?{_DATE}(?:(?:[t_:]|,? +|(?<=\d{{8}})){_CLOCK} ?\(?(?P<zone>{ZONE})?\)?)?"
    rf"(?:{_UNTIL} ?\(?(?P<last_zone>{ZONE})?\)?)?",
    re.IGNORECASE | re.ASCII,
)
_CLOCK_ALONE = re.compile(
    rf"(?:1899-12-3[01]t|1900-01-01t)?(?=.*[:mh]|\d\d ?[-–] ?\d\d$){_CLOCK}(?:{_UNTIL}| ?[-–] ?\d\d)?",
    re.IGNORECASE | re.ASCII,
)
_ORDERS = ("day", "month", "year")
_EPOCH = date(1970, 1, 1).toordinal()

Where = Callable[[int], str]
"""Names the cell at a position, for messages."""


@dataclass(frozen=True)
class TimeSettings:
    """What the study says of an input's times. `section` holds those keys, and `subject` heads the notes."""

    section: str
    subject: str
    feedback: Feedback
    time_zone: str | None = None
    day_first: bool | None = None
    start_time: str | None = None
    needs_dates: bool = False

    def note(self, text: str) -> None:
        self.feedback.note(self.subject, text)

    def count_hours(self, first_s: int, last_s: int, source: str) -> int:
        """The hours that a record spans. One that passes the limit is refused."""
        hours = last_s // HOUR_S - first_s // HOUR_S + 1
        if hours > limits.MAX_HOURS:
            raise InputError(
                f"With {source}, the {self.subject.lower()} record runs from {when(first_s)} to "
                f"{when(last_s)}: {hours:,} hours, and the limit is {limits.MAX_HOURS:,}. Correct a mistyped "
                "date, or use fewer years."
            )
        return hours


def is_stamp(text: str) -> bool:
    """Whether the text is a date, with or without a time of day."""
    found = _STAMP.fullmatch(text)
    return bool(found and any(_day(found["date"], order) is not None for order in _ORDERS))


def is_within_a_day(text: str) -> bool:
    """Whether the text is a date with a time of day other than midnight."""
    return bool((found := _STAMP.fullmatch(text)) and _since_midnight(found))


def clock_s(text: str) -> float | None:
    """The seconds since midnight of a time of day, or None if the text is not one."""
    found = _CLOCK_ALONE.fullmatch(text)
    return _since_midnight(found) if found else None


def parse_stamps(texts: Sequence[str], where: Where, settings: TimeSettings) -> tuple[Floats, Floats]:
    """The clock time of each text in seconds, and its offset from UTC, or NaN where it states none."""
    codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
    dates, clocks, offsets = [], np.empty(len(distinct)), np.empty(len(distinct))
    for at, text in enumerate(distinct):
        found = _STAMP.fullmatch(text)
        clock = _since_midnight(found) if found else None
        if found is None or clock is None:
            what = f'holds "{text[:60]}", which is not a date and time' if text else "has no time"
            raise InputError(
                f"{where(texts.index(text))} {what}. Write times as 2024-01-31 13:00, and their zone as "
                f"+01:00 or in {settings.section}.time_zone."
            )
        dates.append(found["date"])
        clocks[at], offsets[at] = clock, offset_s(found["zone"] or found["last_zone"])
    _drop_false_offsets(distinct, clocks, offsets)
    days = _days(dates, lambda at: where(texts.index(distinct[at])), settings)
    return (days * DAY_S + clocks)[codes], offsets[codes]


def _drop_false_offsets(texts: Sequence[str], clocks: Floats, offsets: Floats) -> None:
    """In "13:00-14:00" the second time is the end of a range, if it moves with the first, and no offset."""
    lengths = (-offsets - clocks) % DAY_S
    is_like_range = (offsets <= 0) & (lengths > 0) & (lengths <= HOUR_S)
    if len(set(offsets[is_like_range])) > 2:
        offsets[[bool(re.search(r"\d-\d\d?:\d\d$", text)) for text in texts]] = np.nan


def is_range(text: str) -> bool:
    """Whether a time is written with its end."""
    return bool(re.search(r"[\d)mM] ?(?: - |–| to | bis )|/\d{4}-|^[\d:]+-[\d:]+$", text))


def _since_midnight(found: re.Match[str]) -> float | None:
    hour, minute, second = (float((found[part] or "0").replace(",", ".")) for part in "hms")
    if hour + minute / 60 > (12.99 if found["half"] else 24) or minute > 59 or second > 60:
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"][0] in "pP")
    return hour * HOUR_S + minute * 60 + second


def _day(text: str, first: str) -> int | None:
    """Days since 1970, or None where the text is no date with the day, the month or the year `first`."""
    try:
        if re.search("[a-zA-Z]", text):
            return parser.parse(text, dayfirst=True).toordinal() - _EPOCH
        parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
        places = {"day": (2, 1, 0), "month": (2, 0, 1), "year": (0, 1, 2)}
        year, month, day = (parts[at] for at in places["year" if len(parts[0]) == 4 else first])
        century = 0 if len(year) > 2 else 1900 if int(year) >= 70 else 2000
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def _days(dates: list[str], where: Where, settings: TimeSettings) -> Floats:
    """The parts go in the one order that fits every date, or that leaves no day out."""
    codes, distinct = pd.factorize(np.asarray(dates, dtype=object))
    given, key = settings.day_first, f"{settings.section}.day_first"
    orders = _ORDERS if given is None else ("day" if given else "month",)
    days = {order: np.array([_day(text, order) for text in distinct], dtype=float) for order in orders}
    fits = [order for order in orders if not np.isnan(days[order]).any()]
    if not fits:
        wrong = distinct[np.argmax(min((np.isnan(each) for each in days.values()), key=np.sum))]
        raise InputError(
            f'{where(dates.index(wrong))} holds the date "{wrong}", which does not exist, or has day and '
            f"month in another order than {'the rest' if given is None else f'{key} says'}. Correct it."
        )
    # A year of two digits seldom comes first: only where the dates are far closer together that way.
    if "year" in fits[1:] and len(distinct):
        is_closest = 10 * np.ptp(days["year"]) < min(np.ptp(days[order]) for order in fits[:-1])
        fits = fits[-1:] if is_closest else fits[:-1]
    if len(fits) > 1 and not np.array_equal(days["day"], days["month"]):
        fits = [order for order in fits if np.ptp(days[order]) < len(np.unique(days[order]))]
        if len(fits) == 2 and "." in distinct[0]:
            fits = ["day"]
        if len(fits) != 1:
            doubtful = distinct[np.argmax(days["day"] != days["month"])]
            raise InputError(
                f'{where(dates.index(doubtful))} holds the date "{doubtful}", in which either number may be '
                f"the day. Set {key} to true or false."
            )
    if len(distinct) and re.fullmatch(r"\d\d?\W+\d\d?\W+\d+", distinct[0]):
        settings.note(f"Dates are read with the {fits[0]} first.")
    return days[fits[0]][codes]


def to_utc(clock: Floats, offsets: Floats, source: str, settings: TimeSettings) -> Ints:
    """One series' times in UTC, to the minute. Those with no offset are in the study's zone."""
    seconds = without_drift(np.round((clock - np.nan_to_num(offsets)) / 60).astype(np.int64) * 60)
    local, zone = np.isnan(offsets), settings.time_zone
    key = f"{settings.section}.time_zone"
    if not local.any():
        settings.note("Times carry their own zone.")
    elif zone is not None:
        settings.note(f"Times are read in the zone {zone}.")
        seconds[local] = _from_zone(seconds[local], zone_named(zone), source, settings)
    elif local.all():
        settings.note(f"Times state no zone, and are taken to be UTC ({key}).")
    else:
        raise InputError(f"Some times in {source} state their zone and others do not. Set {key}.")
    return seconds


def without_drift(seconds: Ints) -> Ints:
    """Times that a spreadsheet filled down, or that have few digits, stray a little from their step."""
    if not (seconds % 300).any() or len(distinct := np.unique(seconds)) < 2:
        return seconds
    step_s = min(HOUR_S, 300 * round(float(np.median(np.diff(distinct))) / 300))
    if step_s <= 2 * DRIFT_S:
        return seconds
    off_s = (seconds + step_s // 2) % step_s - step_s // 2
    has_drifted = np.abs(off_s).max() <= DRIFT_S and not off_s.all()
    return seconds - off_s if has_drifted else seconds


def _from_zone(clock: Ints, zone: tzinfo, source: str, settings: TimeSettings) -> Ints:
    settings.count_hours(int(clock.min()), int(clock.max()), source)
    seconds = localize(clock, zone)
    if np.isnan(seconds).any():
        raise InputError(
            f"{source} has the time {when(clock[np.argmax(np.isnan(seconds))])}, which the clocks of {zone} "
            f"skipped. If the file keeps standard time all year, set {settings.section}.time_zone to an "
            'offset, as "UTC+1".'
        )
    return seconds.astype(np.int64)


def to_seconds(times: pd.DatetimeIndex) -> Ints:
    """Seconds since 1970, to the minute. Times with no zone are in UTC."""
    return (times.as_unit("s").to_numpy(dtype="datetime64[s]").astype(np.int64) + 30) // 60 * 60


def counted_from_start(hours: int, source: str, settings: TimeSettings) -> Ints:
    """The times of rows or bands that have none: an hour apart, from `start_time`."""
    start, key = settings.start_time, f"{settings.section}.start_time"
    if settings.needs_dates:
        raise InputError(f"{source} has no dates. Give each row its time, as 2024-01-31 13:00.")
    if start is None:
        settings.feedback.warn(
            f"{source} has no dates. Its values are taken to be one hour apart, from {NOMINAL_START}. "
            f"If they are hourly, set {key}; if not, add their times."
        )
    clock, offsets = parse_stamps([start or NOMINAL_START], lambda _: key, settings)
    return to_utc(clock, offsets, key, settings)[0] + HOUR_S * np.arange(hours)
