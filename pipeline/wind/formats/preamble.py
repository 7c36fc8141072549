"""What a site's file says above and below its headings: WIND Toolkit CSV and SRW, and renewables.ninja."""

import calendar
import re
from dataclasses import dataclass, replace
from itertools import chain, pairwise, repeat, takewhile

import numpy as np

from pipeline.inputs.tables.table import Table
from pipeline.inputs.tables.times import is_stamp
from pipeline.numerals import is_number
from pipeline.units import DAY_S, HOUR_S, is_unit, split_unit
from windcore.arrays import HOURS_PER_YEAR, Ints
from windcore.errors import InputError

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class Preamble:
    """Each is None where the file does not say."""

    lon: float | None = None
    lat: float | None = None
    offset_s: float | None = None
    height_m: float | None = None
    ninja_capacity_kw: float | None = None
    srw_year: int | None = None


def read_preamble(table: Table) -> tuple[Table, list[str], Preamble]:
    """The table from its first row of data, its headings with any units below them, and the facts above."""
    above, headings = table.top[: table.header_row], list(table.columns)
    below = [at for at in range(table.first_row, len(table.top)) if any(table.top[at])]
    facts = _facts(above)
    worded = list(takewhile(lambda at: not any(map(_is_value, table.top[at])), below[:-1]))
    if not worded:
        return table, headings, facts
    last = worded[-1]
    if "speed" in map(str.lower, headings) and (site := _srw_site(above)):
        facts, last = replace(facts, srw_year=site[0], lat=site[1], lon=site[2]), below[len(worded)]
        headings = [" ".join(pair) for pair in zip(headings, table.top[last], strict=False)]
    for at in worded:
        cells = chain(table.top[at], repeat(""))
        headings = [_with_lower(heading, cell) for heading, cell in zip(headings, cells, strict=False)]
    return table.with_header(table.header_row, last + 1), headings, facts


def _is_value(cell: str) -> bool:
    return is_stamp(cell) or bool(re.match(r"\W*\d", cell))


def _with_lower(heading: str, lower: str) -> str:
    """A heading with the unit that stands below it. A blank one gives way to the words below."""
    unit = lower.strip("()[]-")
    unit = unit if is_unit(unit) else split_unit(lower)[1]
    if heading and is_unit(unit) and not split_unit(heading)[1]:
        return f"{heading} ({unit})"
    return heading or lower


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _facts(above: tuple[tuple[str, ...], ...]) -> Preamble:
    text = ";".join(";".join(row) for row in above).lower().replace("−", "-")

    def fact(key: str) -> float | None:
        """The number after a key, or else the one below it."""
        if found := re.search(rf"""\b(?:{key})["'\s]*[:;=]["'\s]*({_NUMBER})\s*(?:["',;}}]|$)""", text):
            return _number(found[1])
        for keys, values in pairwise(above):
            for name, value in zip(keys, values, strict=False):
                if re.fullmatch(key, name.lower()) and re.fullmatch(_NUMBER, value):
                    return _number(value)
        return None

    zone_h, is_ninja = fact("data time ?zone"), "renewables.ninja" in text or "date_from" in text
    return Preamble(
        lon=fact("lon|longitude"),
        lat=fact("lat|latitude"),
        offset_s=0 if is_ninja else fact("utc_offset_seconds") if zone_h is None else zone_h * HOUR_S,
        height_m=fact("height") if is_ninja else None,
        ninja_capacity_kw=fact("capacity") if is_ninja else None,
    )


def _srw_site(above: tuple[tuple[str, ...], ...]) -> tuple[int, float, float] | None:
    """The year, latitude and longitude of an SRW file's first line. A typical year has no number."""
    for row in above:
        if len(row) > 6 and all(re.fullmatch(_NUMBER, cell) for cell in row[5:7]):
            year = int(_number(row[4])) if is_number(row[4]) else 0
            return year if 1900 < year < 2200 else 2001, _number(row[5]), _number(row[6])
    return None


def srw_times(year: int, rows: int, source: str) -> Ints:
    """An SRW file is one year from 1 January, without 29 February."""
    per_hour, rest = divmod(rows, HOURS_PER_YEAR)
    start = calendar.timegm((year, 1, 1, 0, 0, 0))
    if rows == HOURS_PER_YEAR + 24 and calendar.isleap(year):
        return start + HOUR_S * np.arange(rows)
    if rest or not per_hour or 60 % per_hour:
        raise InputError(
            f"{source} has {rows:,} rows of data and no times. An SRW file must hold a whole year: "
            "8,760 rows, or a multiple of that. Download it again."
        )
    seconds = np.arange(rows) * (HOUR_S // per_hour)
    return start + seconds + DAY_S * (calendar.isleap(year) & (seconds >= 59 * DAY_S))
