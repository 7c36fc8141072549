"""What the wind files of some providers add to a table's preamble: SRW, and renewables.ninja."""

import calendar
import re
from dataclasses import asdict, dataclass, replace

import numpy as np

from pipeline.inputs.tables.headings import (
    NUMBER,
    Rows,
    Stated,
    number,
    stated_in,
    stated_number,
    with_full_headings,
)
from pipeline.inputs.tables.table import Table
from pipeline.inputs.tables.time_columns import names_time
from pipeline.units import DAY_S, HOUR_S
from windcore.arrays import HOURS_PER_YEAR, Ints
from windcore.errors import InputError


@dataclass(frozen=True)
class Preamble(Stated):
    """Each is None where the file does not say."""

    ninja_capacity_kw: float | None = None
    srw_year: int | None = None


def read_preamble(table: Table) -> tuple[Table, Preamble]:
    """The table from its first row of data with its full headings, and the facts above them."""
    above = table.top[: table.header_row]
    facts = Preamble(**asdict(stated_in(above, table.label)))
    if re.search("renewables.ninja|date_from", str(above).lower()):
        height_m, capacity_kw = stated_number("height", above), stated_number("capacity", above)
        facts = replace(facts, zone="UTC", height_m=height_m, ninja_capacity_kw=capacity_kw)
    is_srw = "speed" in map(str.lower, table.columns) and (site := _srw_site(above, table)) is not None
    if is_srw and site:
        facts = replace(facts, srw_year=site[0], lat=site[1], lon=site[2])
    return with_full_headings(table, heights_below=is_srw), facts


def _srw_site(above: Rows, table: Table) -> tuple[int, float | None, float | None] | None:
    """The year, latitude and longitude of an SRW file's first line. Any of them may be a placeholder."""
    has_units = any(cell.lower() == "m/s" for row in table.sample[:1] for cell in row)
    for row in above if has_units and not any(map(names_time, table.columns)) else ():
        if len(row) > 6:
            year, lat, lon = (number(cell) if re.fullmatch(NUMBER, cell) else None for cell in row[4:7])
            return int(year) if year and 1900 < year < 2200 else 2001, lat, lon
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
