"""Which columns of a table hold its times, and what they say."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.inputs.tables.table import Cells, is_total
from pipeline.inputs.tables.times import (
    TimeSettings,
    Where,
    clock_s,
    counted_from_start,
    is_stamp,
    offset_in_heading,
    parse_stamps,
    to_utc,
)
from pipeline.numerals import readings
from pipeline.units import DAY_S, HOUR_S
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

_TIME_WORD = re.compile(
    r"(^|[^a-z])((date|time)+(stamp)?s?|datum|(uhr)?zeit\w*|fecha|heure|hora|utc|hours?|hr|step|t)"
    r"($|[^a-z])",
    re.IGNORECASE,
)
_PARTS = ("year|yyyy|yr|jahr", "month|mo|monat", "day|dd|dy|tag", "hour|hr|hh|he|stunde", "minutes?|min")
_LIKE_A_TIME = re.compile(r"\d:\d\d|\d[-/.]\w+[-/.]\d|\d{4}-\d")
_EXCEL_1970 = 25_569


@dataclass(frozen=True)
class TimeColumns:
    """Either `parts`, from the year down, or a `stamp` with perhaps a `clock` and a `minute`. Or none."""

    parts: tuple[int, ...] = ()
    stamp: int | None = None
    clock: int | None = None
    minute: int | None = None

    @property
    def positions(self) -> list[int]:
        return [*self.parts, *(at for at in (self.stamp, self.clock, self.minute) if at is not None)]


def names_time(heading: str) -> bool:
    """Whether a heading speaks of time."""
    return bool(_TIME_WORD.search(heading)) or heading.lower() == "year"


def find_time_columns(headings: Sequence[str], rows: Sequence[Sequence[str]], skip: set[int]) -> TimeColumns:
    """Judge by the first `rows`. Of several times, one in UTC goes first and a local one last."""
    filled = {at: [row[at] for row in rows if at < len(row) and row[at]] for at in range(len(headings))}
    cells = {at: texts for at, texts in filled.items() if texts and at not in skip}
    parts = [
        next((at for at in cells if re.fullmatch(rf"({word})(\W.*)?", headings[at].lower())), None)
        for word in _PARTS
    ]
    named = [at for at in cells if names_time(headings[at])]
    dated = [at for at, texts in cells.items() if is_stamp(texts[0]) and clock_s(texts[0]) is None]
    stamps = [at for at in dated if at in named or not cells[at][0].isdigit()]
    if not stamps and None not in parts[:3]:
        return TimeColumns(parts=tuple(at for at in parts if at is not None))
    clocks = [at for at, texts in cells.items() if clock_s(texts[0]) is not None]
    # What only resembles a time is tried too: an error is better than counting the rows as hours.
    alike = [at for at, texts in cells.items() if any(map(_LIKE_A_TIME.search, texts[:5]))]
    for guesses in (alike, named):
        stamps = stamps or [at for at in guesses if at not in clocks]
    stamps = stamps or clocks
    if not stamps:
        return TimeColumns()

    def rank(at: int) -> tuple[bool, ...]:
        heading = headings[at].lower()
        return at not in named, "utc" not in heading, "local" in heading, "valid" not in heading

    stamp = min(stamps, key=rank)
    others = [at for at in (*clocks, parts[3], *named) if at is not None and at not in stamps]
    return TimeColumns(stamp=stamp, clock=others[0], minute=parts[4]) if others else TimeColumns(stamp=stamp)


def utc_reader(
    columns: TimeColumns,
    headings: Sequence[str],
    cells: Cells,
    source: str,
    settings: TimeSettings,
    stated_s: float | None = None,
) -> Callable[[Ints], Ints]:
    """A function from the positions of one series' rows to their times in UTC.

    `cells.text` begins with `columns.positions`. `stated_s` is the offset from UTC in a preamble.
    """
    if not columns.positions:
        if cells.rows[-1] - cells.rows[0] >= len(cells.rows):
            settings.feedback.warn(f"{source} has no times, and its empty rows are not counted as hours.")
        return lambda rows: counted_from_start(len(rows), source, settings)
    texts = cells.text[: len(columns.positions)]
    clock, offset_s = _clock_times(
        columns, texts, lambda at: f"{source}, row {cells.rows[at]}", source, settings
    )
    heading = " ".join(headings[at] for at in columns.positions).lower()
    for offset in (offset_in_heading(heading), None if "local" in heading else stated_s):
        if offset is not None:
            offset_s = np.where(np.isnan(offset_s), offset, offset_s)
    if "local" in heading and np.isnan(offset_s).any() and settings.time_zone is None:
        settings.feedback.warn(
            f"The local times of {source} are taken to be UTC. Set {settings.section}.time_zone."
        )
    return lambda rows: to_utc(clock[rows], offset_s[rows], source, settings)


def _clock_times(
    columns: TimeColumns, texts: Sequence[list[str]], where: Where, source: str, settings: TimeSettings
) -> tuple[Floats, Floats]:
    """Clock times in seconds, and their offsets from UTC. `texts` follows `columns.positions`."""
    unstated = np.full(len(texts[0]), np.nan)
    if columns.parts:
        parts = [_numbers(column) for column in texts]
        dates = [f"{y:04.0f}-{m:02.0f}-{d:02.0f}" for y, m, d in zip(*parts[:3], strict=True)]
        clock = parse_stamps(dates, where, settings)[0]
        if len(texts) > 3:
            clock += _time_of_day(texts[3], where)
        return clock + (60 * np.nan_to_num(parts[4]) if len(parts) > 4 else 0), unstated
    numbers = _numbers(texts[0][:1])
    if np.isnan(numbers[0]) or all(map(is_stamp, texts[0][:100])):
        clock, offset_s = parse_stamps(texts[0], where, settings)
    else:
        clock, offset_s = _from_numbers(texts[0], where, source, settings)
    if columns.clock is not None and not (clock % DAY_S).any():
        clock = clock + _time_of_day(texts[1], where)
        if columns.minute is not None and not (clock % HOUR_S).any():
            clock = clock + 60 * np.nan_to_num(_numbers(texts[2]))
    return clock, offset_s


def _numbers(texts: Sequence[str]) -> Floats:
    codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
    values = [next((value for value in readings(text) if value is not None), np.nan) for text in distinct]
    return np.array(values, dtype=float)[codes]


def _time_of_day(texts: list[str], where: Where) -> Floats:
    """Seconds from texts such as 13:30, or from hours that count from 0 or from 1."""
    hours = _numbers(texts)
    if np.isnan(hours).any():
        hours = np.array([clock_s(text) for text in texts], dtype=float) / HOUR_S
    elif 0 < hours.max() < 1:  # a spreadsheet's share of a day
        hours = hours * 24
    if 0 < hours.min() <= 1 and hours.max() == 24:  # each names the end of its step
        hours = hours - hours.min()
    wrong = np.flatnonzero(~((hours >= 0) & (hours <= 24)))
    if len(wrong):
        raise InputError(
            f'{where(wrong[0])} has "{texts[wrong[0]]}" as its time of day. Write it as 13:00, or as an hour.'
        )
    return hours * HOUR_S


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


def without_footers(cells: Cells, count: int) -> Cells:
    """Without rows of totals, and remarks that stand where a time should."""
    empty = np.isnan(cells.numbers[:, :count]).sum(axis=1) == count
    kept = [
        at
        for at, text in enumerate(cells.text[0])
        if text[:1].isdigit() or not (empty[at] or text.startswith("#") or is_total(text))
    ]
    if len(kept) == len(cells.rows):
        return cells
    text = [[column[at] for at in kept] for column in cells.text]
    return Cells([cells.rows[at] for at in kept], text, cells.numbers[kept])
