"""Tables through time, of speed or of power: a column a farm, a run of rows a farm, or a file a site."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline import limits
from pipeline.inputs.files import split_layer
from pipeline.inputs.tables.columns import tidy
from pipeline.inputs.tables.table import Table, read_table
from pipeline.inputs.tables.time_columns import names_time
from pipeline.inputs.tables.timed import read_timed
from pipeline.inputs.tables.times import is_stamp
from pipeline.numerals import is_number
from pipeline.text import in_words
from pipeline.units import is_unit, split_unit
from pipeline.wind.formats.farm_points import FarmPoints, among_sites, by_name
from pipeline.wind.formats.preamble import Preamble, read_preamble, srw_times
from pipeline.wind.formats.request import WindRequest
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

_FARM_HEADING = re.compile(r"((wind)?.?(farm|site|plant|project|park|station).?)?(id|name|code)?")
_OUTPUT_WORD = re.compile(r"(?i)^(power|output|leistung)[\W_]+|[\W_]+(power|output|generation|leistung)$")
_DATE = re.compile(r"(?<!\d)(19|20)\d\d([-_.])[01]\d(\2[0-3]\d)?(?!\d)")


def _plain(text: str) -> str:
    plain = re.sub(r"[\s_]+", " ", tidy(text).casefold())
    return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", plain)


class FarmFinder:
    """Finds a farm by its id, or failing that in any letter case, by its name, or by its number."""

    def __init__(self, ids: tuple[str, ...], names: tuple[str, ...]) -> None:
        self._ids, self._exact = ids, {farm_id: farm for farm, farm_id in enumerate(ids)}
        self._loose: dict[str, int | None] = {}
        for texts in (names, ids):
            keys: dict[str, int | None] = {}
            for farm, key in enumerate(map(_plain, texts)):
                keys[key] = None if key in keys else farm  # a form that two farms share stands for neither
            self._loose |= keys

    def closeness(self, text: str) -> tuple[int, int] | None:
        """The farm, and 0 for its very id or more for a looser match."""
        if text in self._exact:
            return self._exact[text], 0
        name, unit = split_unit(text)
        name = name if is_unit(unit) else text
        for looseness, form in enumerate((text, name, _OUTPUT_WORD.sub("", name)), 1):
            if form and (farm := self._loose.get(_plain(form))) is not None:
                return farm, looseness
        return None

    def __call__(self, text: str) -> int | None:
        found = self.closeness(text)
        return found[0] if found else None

    def in_file_name(self, stem: str) -> int | None:
        """The farm whose id is the longest run of whole words in a file's name, its dates apart."""
        words = re.split(r"([\W_]+)", stem if self(stem) is not None else _DATE.sub("", stem))
        for length in range(len(words), 0, -2):
            found = {self("".join(words[at : at + length])) for at in range(0, len(words) - length + 1, 2)}
            if found - {None}:
                return next(iter(found - {None})) if len(found - {None}) == 1 else None
        return None

    def columns(self, headings: Sequence[str], source: str) -> dict[int, int]:
        """The column of each farm that has one."""
        matches: dict[int, list[tuple[int, int]]] = {}
        for at, heading in enumerate(headings):
            if found := self.closeness(heading):
                matches.setdefault(found[0], []).append((found[1], at))
        for farm, columns in matches.items():
            columns.sort()
            if len(columns) > 1 and columns[0][0] == columns[1][0]:
                raise InputError(f"{source} has two columns for farm {self._ids[farm]}. Keep one.")
        return {farm: columns[0][1] for farm, columns in sorted(matches.items())}

    def id_column(
        self, headings: Sequence[str], rows: Sequence[Sequence[str]], skip: Sequence[int]
    ) -> int | None:
        """The column that says whose each row is, judged by its heading and the first `rows` together."""
        scores = {}
        for at, heading in enumerate(headings):
            cells = [row[at] for row in rows if at < len(row)]
            known = [cell for cell in cells if self(cell) is not None]
            counts_rows = heading.lower() == "id" and len(set(cells)) == len(cells) > len(known) + 50
            if at not in skip and not names_time(heading) and not counts_rows:
                called = bool(heading and _FARM_HEADING.fullmatch(heading.lower()))
                scores[at] = called + 2 * any(called or not is_number(cell) for cell in known)
        return max(scores, key=scores.__getitem__) if any(scores.values()) else None


_finder_of = lru_cache(maxsize=1)(FarmFinder)


@dataclass(frozen=True, eq=False)
class TimedColumns:
    """Columns on one run of times. If `is_wide`, each is a farm of `located`. Else all are of one point."""

    source: str
    located: FarmPoints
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
    source: Path | pd.DataFrame, key: str, is_value: Callable[[str], bool], request: WindRequest
) -> TimeTable:
    """Find the headings of a table: the row that names farms, or time beside something to read."""
    finder = _finder_of(request.farms.ids, request.farms.names)

    def is_header(row: Sequence[str]) -> bool:
        words = [cell for cell in row if cell and not is_number(cell)]
        is_comment = any(cell.startswith("#") and len(cell.split()) > 2 for cell in row)
        if is_comment or any(map(is_stamp, words)):
            return False
        farms = sum(finder(cell) is not None for cell in words)
        return farms > 1 or sum(map(is_value, words)) + farms > 0 < len(words) - 1

    feedback, mark = request.feedback, request.section.decimal
    table = read_table(
        source, key=key, feedback=feedback, decimal=mark, is_header=is_header, settings=("decimal",)
    )
    if isinstance(source, Path):
        above = table.top[table.header_row - 1] if table.header_row else ()
        if sum(finder(cell) is not None for cell in above) > 1 and is_header(above):
            table = table.with_header(table.header_row - 1)  # the farms, over a row such as "Power (kW)"
        return TimeTable(*read_preamble(table), split_layer(source)[1] or source.stem, finder)
    return TimeTable(*read_preamble(replace(table, label=key)), "", finder)


def read_parts(
    opened: TimeTable, value_columns: Sequence[int], request: WindRequest
) -> Iterator[TimedColumns]:
    """The farms' own columns if there are any, and otherwise `value_columns` for each farm or site."""
    table, headings, label = opened.table, opened.headings, opened.table.label
    wide = opened.finder.columns(headings, label)
    farm_column = opened.finder.id_column(headings, opened.sample, value_columns) if value_columns else None
    if farm_column is not None and len(wide) < len(request.farms):
        wide = {}
    names = [heading.lower() for heading in headings]
    place = [names.index(name) for name in ("lon", "long", "longitude") if name in names][:1]
    place += [names.index(name) for name in ("lat", "latitude") if name in names][:1]
    by_place = place if len(place) == 2 and not wide else []
    numbers = list(wide.values()) or list(value_columns)
    keys = [] if wide or farm_column is None else [farm_column]
    if not numbers:
        raise InputError(
            f"No column of {label} is named after a farm. Its headings are {in_words(headings)}; the farms' "
            f"ids are {in_words(request.farms.ids)}. Make the two agree, or set farms.id_field."
        )
    if table.most_rows() * len(numbers) > limits.MAX_FARM_HOURS:
        raise InputError(f"{label} holds over {limits.MAX_FARM_HOURS:,} values. Use fewer years or farms.")
    # The Toolkit writes some files with more cells in every row than it has headings.
    ragged = opened.preamble != Preamble() and all(len(row) > len(headings) for row in opened.sample)
    timed = read_timed(table, numbers, request.times, text=keys, other_numbers=by_place, ragged=ragged)
    cells, year = timed.cells, opened.preamble.srw_year
    groups: list[tuple[FarmPoints, Ints]]
    if wide:
        groups = [(by_name(list(wide)), np.arange(len(cells.rows)))]
    elif keys:
        groups = _by_farm(cells.text[-1], opened, request)
    else:
        groups = _by_site(opened, cells.numbers[:, len(numbers) :], request)
    layout = (
        "a column a farm" if wide else f'farm ids in "{headings[keys[0]]}"' if keys else "one farm or site"
    )
    clock = in_words([f'"{heading}"' for heading in timed.time_headings])
    request.note(f"A table ({table.form}) with {layout}" + (f", and times in {clock}." if clock else "."))
    for located, rows in groups:
        zone = opened.preamble.zone if opened.preamble.ninja_capacity_kw else None
        rows, seconds = (
            timed.series(rows, zone) if year is None else (rows, srw_times(year, len(rows), label))
        )
        request.check_period(seconds, label)
        values = cells.numbers[rows, : len(numbers)].T
        yield TimedColumns(
            label, located, bool(wide), [headings[at] for at in numbers], seconds, values, opened.preamble
        )


def _by_farm(ids: list[str], opened: TimeTable, request: WindRequest) -> list[tuple[FarmPoints, Ints]]:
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


def _by_site(opened: TimeTable, places: Floats, request: WindRequest) -> list[tuple[FarmPoints, Ints]]:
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
