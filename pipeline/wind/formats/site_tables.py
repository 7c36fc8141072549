"""Tables through time, of speed or of power: a column a farm, a run of rows a farm, or a file a site."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline import limits
from pipeline.inputs.files import split_layer
from pipeline.inputs.tables.table import Table, read_table
from pipeline.inputs.tables.time_columns import find_time_columns, utc_reader, without_footers
from pipeline.inputs.tables.times import is_stamp
from pipeline.numerals import is_number
from pipeline.text import in_words
from pipeline.wind.formats.farm_finder import FarmFinder
from pipeline.wind.formats.preamble import Preamble, read_preamble, srw_times
from pipeline.wind.formats.request import Request
from pipeline.wind.placing import Placing, among_sites, by_name
from windcore.arrays import Floats, Ints
from windcore.errors import InputError


@dataclass(frozen=True, eq=False)
class Part:
    """Columns on one run of times. If `is_wide`, each is a farm of `placing`. Else all are of one point."""

    source: str
    placing: Placing
    is_wide: bool
    headings: list[str]
    seconds: Ints
    values: Floats
    preamble: Preamble


@dataclass(frozen=True, eq=False)
class TimeTable:
    """An opened table, with what its first rows show."""

    table: Table
    headings: list[str]
    preamble: Preamble
    stem: str
    finder: FarmFinder

    @property
    def sample(self) -> list[tuple[str, ...]]:
        return [row for row in self.table.top[self.table.first_row :] if any(row) and row[0][:1] != "#"]


def open_table(
    source: Path | pd.DataFrame, key: str, is_value: Callable[[str], bool], request: Request
) -> TimeTable:
    """Find the headings of a table: the row that names farms, or time beside something to read."""
    finder = FarmFinder(request)

    def is_header(row: Sequence[str]) -> bool:
        words = [cell for cell in row if cell and not is_number(cell)]
        is_comment = any(cell.startswith("#") and len(cell.split()) > 2 for cell in row)
        if is_comment or any(map(is_stamp, words)):
            return False
        farms = sum(finder(cell) is not None for cell in words)
        return farms > 1 or sum(map(is_value, words)) + farms > 0 < len(words) - 1

    table = read_table(
        source,
        key=key,
        feedback=request.feedback,
        decimal=request.section.decimal,
        is_header=is_header,
        settings=("decimal",),
    )
    if isinstance(source, Path):
        above = table.top[table.header_row - 1] if table.header_row else ()
        if sum(finder(cell) is not None for cell in above) > 1 and is_header(above):
            table = table.with_header(table.header_row - 1)  # the farms, over a row such as "Power (kW)"
        return TimeTable(*read_preamble(table), split_layer(source)[1] or source.stem, finder)
    return TimeTable(*read_preamble(replace(table, label=key)), "", finder)


def read_parts(opened: TimeTable, value_columns: Sequence[int], request: Request) -> Iterator[Part]:
    """The farms' own columns if there are any, and otherwise `value_columns` for each farm or site."""
    table, headings, label = opened.table, opened.headings, opened.table.label
    wide = opened.finder.columns(headings, label)
    farm_column = opened.finder.id_column(headings, opened.sample, value_columns) if value_columns else None
    if farm_column is not None and len(wide) < len(request.farms):
        wide = {}
    place = [_column(headings, pattern) for pattern in ("lon|long|longitude", "lat|latitude")]
    by_place = [at for at in place if at is not None] if not wide and None not in place else []
    numbers = list(wide.values()) or list(value_columns)
    keys = [] if wide or farm_column is None else [farm_column]
    if not numbers:
        raise InputError(
            f"No column of {label} is named after a farm. Its headings are {in_words(headings)}; the farms' "
            f"ids are {in_words(request.farms.ids)}. Make the two agree, or set farms.id_field."
        )
    if table.most_rows() * len(numbers) > limits.MAX_FARM_HOURS:
        raise InputError(f"{label} holds over {limits.MAX_FARM_HOURS:,} values. Use fewer years or farms.")
    times = find_time_columns(headings, opened.sample, {*numbers, *keys, *by_place})
    # The Toolkit writes some files with more cells in every row than it has headings.
    ragged = opened.preamble != Preamble() and all(len(row) > len(headings) for row in opened.sample)
    cells = table.read(text=[*times.positions, *keys], numbers=[*numbers, *by_place], ragged=ragged)
    cells = without_footers(cells, len(numbers)) if times.positions else cells
    if not len(cells.rows):
        raise InputError(f"{label} has headings but no values for the farms.")
    if (year := opened.preamble.srw_year) is None:
        seconds_of = utc_reader(times, headings, cells, label, request.times, opened.preamble.offset_s)
    groups: list[tuple[Placing, Ints]]
    if wide:
        groups = [(by_name(list(wide)), np.arange(len(cells.rows)))]
    elif keys:
        groups = _by_farm(cells.text[-1], opened, request)
    else:
        groups = _by_site(opened, cells.numbers[:, len(numbers) :], request)
    layout = (
        "a column a farm" if wide else f'farm ids in "{headings[keys[0]]}"' if keys else "one farm or site"
    )
    clock = in_words([f'"{headings[at]}"' for at in times.positions])
    request.note(f"A table ({table.form}) with {layout}" + (f", and times in {clock}." if clock else "."))
    for placing, rows in groups:
        seconds = seconds_of(rows) if year is None else srw_times(year, len(rows), label)
        request.admit(seconds, label)
        values = cells.numbers[rows, : len(numbers)].T
        yield Part(
            label, placing, bool(wide), [headings[at] for at in numbers], seconds, values, opened.preamble
        )


def _column(headings: Sequence[str], pattern: str) -> int | None:
    return next((at for at, text in enumerate(headings) if re.fullmatch(pattern, text.lower())), None)


def _by_farm(ids: list[str], opened: TimeTable, request: Request) -> list[tuple[Placing, Ints]]:
    codes, distinct = pd.factorize(np.asarray(ids, dtype=object))
    matches = [opened.finder.closeness(text) for text in distinct]
    farms = np.array([match[0] if match else -1 for match in matches])[codes]
    if (farms < 0).all():
        raise InputError(
            f"No row of {opened.table.label} belongs to a farm. It names {in_words(distinct) or 'none'}; "
            f"the farms' ids are {in_words(request.farms.ids)}. Make the two agree, or set farms.id_field."
        )
    if others := [f'"{text}"' for text, match in zip(distinct, matches, strict=True) if match is None]:
        request.note(f"Rows of {in_words(others)} belong to no farm of the study, and are left out.")
    groups = pd.Series(farms).groupby(farms).indices
    return [(by_name([farm]), rows) for farm, rows in groups.items() if farm >= 0]


def _by_site(opened: TimeTable, places: Floats, request: Request) -> list[tuple[Placing, Ints]]:
    """A file goes to the farm that it is named after, or else to the farms near its stated position."""
    facts, every_row = opened.preamble, np.arange(len(places))
    sites = {(facts.lon, facts.lat): every_row} if None not in (facts.lon, facts.lat) else {}
    if places.shape[1]:
        sites = pd.DataFrame(places).groupby([0, 1]).indices
    farm = opened.finder(opened.stem) if sites else opened.finder.in_file_name(opened.stem)
    if farm is None and not sites and len(request.farms) == 1:
        farm = 0
    if farm is not None and len(sites) < 2:
        return [(by_name([farm]), every_row)]
    if not sites:
        raise InputError(
            f"{opened.table.label} does not say which farm it is for. Name the file or its columns after the "
            f'farms\' ids ({in_words(request.farms.ids)}), or add a column "farm_id".'
        )
    return [
        (among_sites(np.array([lon]), np.array([lat]), request), rows) for (lon, lat), rows in sites.items()
    ]
