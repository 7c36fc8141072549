"""Opens a table through time: finds its headings, and brings it to the shape that the readers expect."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import pandas as pd

from pipeline.inputs.files import split_layer
from pipeline.inputs.tables.headings import column_named
from pipeline.inputs.tables.reshape import with_kinds_across, with_steps_down
from pipeline.inputs.tables.table import Table, read_table
from pipeline.inputs.tables.time_columns import names_time
from pipeline.inputs.tables.times import is_stamp
from pipeline.numerals import is_number
from pipeline.units import split_unit
from pipeline.wind.formats.farm_names import OUTPUT_WORD, FarmFinder
from pipeline.wind.formats.json_series import is_json, read_json
from pipeline.wind.formats.preamble import Preamble, read_preamble
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.variables import recognise

_finder_of = lru_cache(maxsize=1)(FarmFinder)

HeadingTest = Callable[[str], bool]


@dataclass(frozen=True, eq=False)
class TimeTable:
    """An opened table, with what its first rows show. `key` is the study key that names it.

    `value_column` is the one that the study names, if any.
    """

    table: Table
    headings: list[str]
    preamble: Preamble
    stem: str
    finder: FarmFinder
    key: str
    value_column: int | None


def open_table(
    source: Path | pd.DataFrame, key: str, is_value: HeadingTest, request: WindRequest
) -> TimeTable:
    """`is_value` says whether a heading names what is to be read."""
    finder, field = _finder_of(request.farms.ids, request.farms.names), request.section.value_field

    def is_wanted(name: str) -> bool:
        if field:
            return field.casefold() in (name.casefold(), split_unit(name)[0].casefold())
        return is_value(name) and finder(name) is None

    table, preamble = read_preamble(_with_header(source, key, is_value, finder, request))
    table = with_steps_down(table, "speed" if is_value("speed") else "quantity")
    table = with_kinds_across(
        table, lambda kind: is_wanted(kind) or bool(_farms_own([kind], finder, is_wanted))
    )
    named = None
    if own := _farms_own(table.columns, finder, is_wanted):
        table = replace(table, joined=tuple(own.get(at, text) for at, text in enumerate(table.columns)))
    else:
        named = column_named(table, field, "wind.value_field")
    stem = split_layer(source)[1] or source.stem if isinstance(source, Path) else ""
    return TimeTable(table, list(table.columns), preamble, stem, finder, key, named)


def _with_header(
    source: Path | pd.DataFrame, key: str, is_value: HeadingTest, finder: FarmFinder, request: WindRequest
) -> Table:
    """The header is the row that names farms, or time beside something to read."""
    section = request.section
    chosen = {name.casefold() for name in (section.id_field, section.time_field, section.value_field) if name}

    def is_header(row: Sequence[str]) -> bool:
        words = [cell for cell in row if cell and not is_number(cell)]
        is_comment = any(cell.startswith("#") and len(cell.split()) > 2 for cell in row)
        if len(stamps := list(filter(is_stamp, words))) > 20:
            return True
        if is_comment or stamps or sum(map(bool, row)) > 2 * len(words):
            return False
        farms = sum(finder(cell) is not None for cell in words)
        values = sum(is_value(cell) or split_unit(cell)[0].casefold() in chosen for cell in words)
        return farms > 1 or values + farms > 0 < len(words) - 1

    body = read_json(source) if isinstance(source, Path) and is_json(source) else source
    feedback, mark = request.feedback, section.decimal
    table = read_table(
        body, key=key, feedback=feedback, decimal=mark, is_header=is_header, settings=["decimal"]
    )
    if not isinstance(source, Path):
        return replace(table, label=key)
    if body is not source:
        table = replace(table, label=source.name, form="JSON")
    if not any(map(names_time, table.columns)):  # a logger's first line may name the farm
        later = range(table.header_row + 1, min(table.header_row + 10, len(table.top)))
        timed = (at for at in later if any(map(names_time, table.top[at])) and is_header(table.top[at]))
        table = table.with_header(next(timed, table.header_row))
    above = table.top[table.header_row - 1] if table.header_row else ()
    if sum(finder(cell) is not None for cell in above) > 1 and is_header(above):
        table = table.with_header(table.header_row - 1)  # the farms, over a row such as "Power (kW)"
    return table


def _farms_own(headings: Sequence[str], finder: FarmFinder, is_wanted: HeadingTest) -> dict[int, str]:
    """Headings of a farm and what is wanted of it, as ``north - Power (kW)``, cut to ``north (kW)``."""
    found = [finder(heading) for heading in headings]
    # "north power" is the farm's column only where power is wanted.
    is_other = [bool(OUTPUT_WORD.search(split_unit(text)[0])) and not is_wanted("power") for text in headings]
    taken = {farm for farm, other in zip(found, is_other, strict=True) if not other} | {None}
    own = {}
    for at, heading in enumerate(headings):
        is_known = found[at] is not None or is_wanted(heading)
        for gap in () if is_known else re.finditer(r"[-\s_:./]+", heading[:200]):
            farm, rest = heading[: gap.start()], heading[gap.end() :]
            kind, height_m = recognise(split_unit(rest)[0])
            if finder(farm) not in taken and is_wanted(rest) and kind in (None, "speed"):
                unit = split_unit(rest)[1]
                own[at] = farm + (f" {height_m:g}m" if height_m else "") + (f" ({unit})" if unit else "")
    renamed = set(map(finder, own.values()))
    return {at: "" for at, farm in enumerate(found) if farm is not None and farm in renamed} | own
