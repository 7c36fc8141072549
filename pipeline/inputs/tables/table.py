"""A table from CSV, XLSX or a DataFrame: its header first, and then the columns that are wanted."""

import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pipeline.feedback import Feedback
from pipeline.file_errors import reading
from pipeline.inputs.files import label_of, split_layer
from pipeline.inputs.tables.columns import NumberStyle, cell_text, parse_numbers
from pipeline.inputs.tables.delimited import SEPARATORS, Delimited, read_large, sniff
from pipeline.inputs.tables.other_formats import refuse_other_formats
from pipeline.inputs.tables.workbooks import read_sheets
from pipeline.numerals import is_doubtful, is_number, proven_marks
from pipeline.text import listed
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

TOP_ROWS = 100
LONGEST_HEADING = 1000
LONGEST_PREAMBLE = 1100
LARGE_BYTES = 200_000
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totale|totaal|totalt|sum|summe|gesamt\w*|insgesamt|somme|suma|razem|average|"
    r"mean|итого|合计|合計)\b.{0,30}",
    flags=re.IGNORECASE,
)

Body: TypeAlias = Delimited | pd.DataFrame | list[list[Any]]
HeaderTest = Callable[[Sequence[str]], bool]


@dataclass(frozen=True, eq=False)
class Cells:
    """The wanted columns of a table, without its empty rows.

    `rows` numbers each row as a spreadsheet does. `text` has one list a text column, with ``""`` for a
    blank. `numbers` is rows by number columns, with NaN for a blank.
    """

    rows: Sequence[int]
    text: list[list[str]]
    numbers: Floats


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose header is known, and whose body is read on request.

    `top` holds the first rows as text, titles and empty rows included, and long cells cut.
    `header_row` and `first_row`, where
    the data begins, count from 0 in `top`. `form` says how the file is written, for a note.
    A table that was reshaped has the `row_numbers` in the file that its rows came from.
    """

    label: str
    form: str
    top: tuple[tuple[str, ...], ...]
    header_row: int
    first_row: int
    body: Body
    given: NumberStyle
    feedback: Feedback
    joined: tuple[str, ...] | None = None
    row_numbers: Ints | None = None
    preamble: tuple[tuple[str, ...], ...] | None = None

    @property
    def above(self) -> tuple[tuple[str, ...], ...]:
        """The rows above the headings."""
        return self.top[: self.header_row] if self.preamble is None else self.preamble

    @property
    def columns(self) -> tuple[str, ...]:
        """The headings, trimmed and without a leading #, or as `joined`. They may be blank or repeated."""
        first, *others = self.top[self.header_row]
        return self.joined or (_uncommented(first), *others)

    @property
    def sample(self) -> list[tuple[str, ...]]:
        """The first rows of data, as text."""
        return [row for row in self.top[self.first_row :] if any(row) and row[0][:1] != "#"]

    @property
    def style(self) -> NumberStyle:
        """How the table writes numbers, as far as its first rows show."""
        count = 1 + 50_000 // (len(self.columns) + 1)
        rows = islice(_rows_of(self.body), self.first_row, self.first_row + count)
        cells = {cell for row in rows for cell in row if isinstance(cell, str)}
        return replace(self.given, proven=tuple(proven_marks(cells)))

    def with_header(self, header_row: int, first_row: int | None = None) -> "Table":
        """The same table with another row as its header, and its data from `first_row` on."""
        first_row = header_row + 1 if first_row is None else first_row
        return replace(self, header_row=header_row, first_row=first_row, joined=None)

    def reshaped(self, headings: Sequence[str], columns: Sequence[Any], row_numbers: Ints) -> "Table":
        """A table of these columns, which keeps the name and the preamble of this one."""
        body = pd.DataFrame(dict(enumerate(columns))).set_axis(list(headings), axis=1)
        table = replace(self.with_header(0), top=_top(body), body=body)
        return replace(table, row_numbers=row_numbers, preamble=self.above)

    def most_rows(self) -> int:
        """A bound on the number of data rows, found without holding them in memory."""
        if isinstance(self.body, Delimited):
            return max(0, self.body.count_lines() - self.first_row)
        return len(self.body) + isinstance(self.body, pd.DataFrame) - self.first_row

    def records(self, *, ragged: bool = False) -> Iterator[tuple[int, list[Any]]]:
        """The number and the typed cells of each row that is neither empty nor the header again."""
        header, width = self.top[self.header_row], len(self.columns)
        for number, row in enumerate(islice(_rows_of(self.body), self.first_row, None), self.first_row + 1):
            cells = row[:width] + [""] * (width - len(row))
            if not any(map(cell_text, row)) or all(map(operator.eq, map(cell_text, cells), header)):
                continue
            if not ragged and isinstance(self.body, Delimited) and any(map(cell_text, row[width:])):
                if cell_text(row[0]).startswith("# "):
                    continue
                separator = SEPARATORS.get(self.body.separator, "the separator")
                raise InputError(
                    f"{self.label}, row {number} has {len(row)} cells under {width} headings. Put quotation "
                    f"marks round any value that holds {separator}, or give every column a heading."
                )
            yield number, cells

    def read(self, *, text: Sequence[int] = (), numbers: Sequence[int] = (), ragged: bool = False) -> Cells:
        """Read the columns at these positions. With `ragged`, cells beyond the last heading are ignored."""
        if isinstance(self.body, pd.DataFrame):
            return self._read_frame(self.body, text, numbers)
        is_large = isinstance(self.body, Delimited) and self.body.path.stat().st_size > LARGE_BYTES
        if isinstance(self.body, Delimited) and is_large and not self._mark_is_open(numbers):
            style = self.style
            mark = style.likely_mark or (None if style.proven or style.semicolons else ".")
            quick = read_large(self.body, self.first_row, len(self.columns), text, numbers, mark)
            if quick and len(quick[3]) < max(1, len(numbers)):
                rows, words, values, unclear = quick
                if not unclear:
                    return Cells(rows, words, values)
                closer = self._read_cells((), [numbers[place] for place in sorted(unclear)], ragged)
                if closer.rows == rows:
                    values[:, sorted(unclear)] = closer.numbers
                    return Cells(rows, words, values)
        return self._read_cells(text, numbers, ragged)

    def _mark_is_open(self, numbers: Sequence[int]) -> bool:
        """Whether the first rows have numbers such as 1.500, and nothing to say what they mean."""
        cells = {row[at] for row in self.top[self.first_row :] for at in numbers if at < len(row)}
        return any(map(is_doubtful, cells)) and not self.style.likely_mark

    def _read_cells(self, text: Sequence[int], numbers: Sequence[int], ragged: bool) -> Cells:
        rows, wanted, shared = [], [*text, *numbers], dict[str, str]()
        cells: list[list[Any]] = [[] for _ in wanted]
        for number, row in self.records(ragged=ragged):
            rows.append(number)
            for column, position in zip(cells, wanted, strict=True):
                cell = row[position]
                column.append(shared.setdefault(cell, cell) if isinstance(cell, str) else cell)
        values, style = np.empty((len(rows), len(numbers))), self.style
        for place, position in enumerate(numbers):
            values[:, place] = self._numbers(cells[len(text) + place], rows, position, style)
        return Cells(rows, [[cell_text(cell) for cell in column] for column in cells[: len(text)]], values)

    def _read_frame(self, frame: pd.DataFrame, text: Sequence[int], numbers: Sequence[int]) -> Cells:
        kept = np.flatnonzero(frame.notna().any(axis=1))
        kept = kept[kept >= self.first_row - 1]
        rows, style = (kept + 2 if self.row_numbers is None else self.row_numbers[kept]).tolist(), self.style
        values = np.empty((len(rows), len(numbers)))
        for place, position in enumerate(numbers):
            column = frame.iloc[kept, position]
            if column.dtype.kind in "iuf" and not np.isinf(column).any():
                values[:, place] = column.to_numpy(dtype=float, na_value=np.nan)
            else:
                values[:, place] = self._numbers(column.tolist(), rows, position, style)
        return Cells(rows, [[cell_text(cell) for cell in frame.iloc[kept, at]] for at in text], values)

    def _numbers(self, cells: list[Any], rows: list[int], position: int, style: NumberStyle) -> Floats:
        def where(at: int) -> str:
            return f'{self.label}, row {rows[at]}, column "{self.columns[position]}"'

        return parse_numbers(cells, where=where, style=style, feedback=self.feedback)


def read_table(
    source: Path | pd.DataFrame,
    *,
    key: str,
    feedback: Feedback,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    is_header: HeaderTest | None = None,
    settings: Sequence[str] = (),
) -> Table:
    """Open a table and find its header.

    `is_header` picks the header among the first rows, and the sheet among several. Where it accepts no
    row, the header is found by its shape. `settings` lists which of ``layer``, ``decimal`` and ``encoding``
    the section of `key` has, so that a message offers only a setting that exists.
    """
    keys = {name: f"{key.partition('.')[0]}.{name}" for name in settings}
    label, style = label_of(source, key), NumberStyle(decimal, keys.get("decimal"))
    body: Body
    if isinstance(source, pd.DataFrame):
        unnamed = source.index.names == [None] and source.index.dtype.kind in "iu"
        keep_index = not unnamed and not set(source.index.names) & set(source.columns)
        body = pd.DataFrame(source).reset_index(drop=not keep_index, allow_duplicates=True)
        return Table(label, "a table in memory", _top(body), 0, 1, body, style, feedback)
    source, named_sheet = split_layer(source)
    with reading(source, key):
        if _is_workbook(source, key):
            name, body = _choose_sheet(source, sheet or named_sheet, keys.get("layer"), is_header)
            form = f'Excel sheet "{name}"'
        else:
            body = sniff(source, encoding=encoding, encoding_key=keys.get("encoding"), feedback=feedback)
            separators = SEPARATORS.get(body.separator, body.separator)
            form = f"{body.encoding.removesuffix('-sig').upper()} text separated by {separators}"
            style = replace(style, semicolons=body.separator == ";")
        top = _top(body)
        if is_header and len(top) == TOP_ROWS and not any(map(is_header, top)):
            longer = _top(body, LONGEST_PREAMBLE + TOP_ROWS)
            top = next((longer[: at + TOP_ROWS] for at, row in enumerate(longer) if is_header(row)), top)
    if not any(map(any, top)):
        raise InputError(f"{label} is empty. Check {key}.")
    header = _find_header(top, is_header)
    return Table(label, form, top, header, header + 1, body, style, feedback)


def is_total(text: str) -> bool:
    """Whether a cell labels a row of totals, such as "Total" or "Summe:"."""
    return bool(_TOTAL.fullmatch(text.strip()))


def _is_workbook(path: Path, key: str) -> bool:
    with path.open("rb") as file:
        start = file.read(16)
    refuse_other_formats(path, start, key)
    if start.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() in (".ods", ".numbers", ".xlsb"):
        raise InputError(
            f"{path.name} is in a spreadsheet format that Windcore does not read, or has a password. "
            "Save it as XLSX or CSV."
        )
    return start.startswith(b"PK\x03\x04")


def _rows_of(body: Body) -> Iterator[list[Any]]:
    if isinstance(body, Delimited):
        yield from body.rows()
    elif isinstance(body, pd.DataFrame):
        yield list(body.columns)
        for start in range(0, len(body), TOP_ROWS):
            yield from body.iloc[start : start + TOP_ROWS].to_numpy(dtype=object).tolist()
    else:
        yield from body


def _top(body: Body, count: int = TOP_ROWS) -> tuple[tuple[str, ...], ...]:
    rows = [tuple(cell_text(cell)[:LONGEST_HEADING] for cell in row) for row in islice(_rows_of(body), count)]
    if isinstance(body, list):  # a sheet's rows stop at their last filled cell
        width = max(map(len, rows), default=0)
        rows = [row + ("",) * (width - len(row)) for row in rows]
    return tuple(rows)


def _choose_sheet(
    path: Path, sheet: str | None, sheet_key: str | None, is_header: HeaderTest | None
) -> tuple[str, list[list[Any]]]:
    sheets = read_sheets(path, sheet)
    filled = [name for name, rows in sheets.items() if any(map(any, _top(rows)))]
    if sheet is not None and not filled:
        remedy = f"Set {sheet_key} to" if sheet_key else "Name"
        raise InputError(f'{path.name} has no data in a sheet "{sheet}". {remedy} one of: {listed(sheets)}.')
    if not filled:
        raise InputError(f"{path.name} is empty.")
    if len(filled) > 1 and is_header:
        filled = [name for name in filled if any(map(is_header, _top(sheets[name])))] or filled
    if len(filled) > 1:
        by_name = f'Name each that is wanted, as "{path.name}|layername={filled[0]}".'
        remedy = f"Set {sheet_key} to one of them." if sheet_key else by_name
        raise InputError(f"{path.name} has several sheets: {listed(filled)}. {remedy}")
    return filled[0], sheets[filled[0]]


def _uncommented(heading: str) -> str:
    return re.sub(r"^#+ ?(?=[^\W\d])(?!of )", "", heading)


def _heads(comment: Sequence[str], row: Sequence[str]) -> bool:
    """Whether a comment holds headings: it is words, and as wide as the row of data below it."""
    is_data = any(re.match(r"[-+]?\d", cell) for cell in row if not re.search(r"[^\W\dTZ]", cell))
    return len(comment) == len(row) > 1 and all(comment[1:]) and is_data and not any(map(is_number, comment))


def _find_header(top: Sequence[Sequence[str]], is_header: HeaderTest | None) -> int:
    """The header is the first row about as full as the data, unless a fuller row of words follows it."""
    filled = {at: sum(map(bool, row)) for at, row in enumerate(top) if any(row)}
    plain = [at for at in filled if not top[at][0].startswith("#")]
    for at, below in pairwise(filled):
        if below in plain and at not in plain and _heads(top[at], top[below]):
            plain = sorted([at, *(row for row in plain if row > at or len(top[row]) == len(top[at]))])
            break
    rows = {at: (_uncommented(top[at][0]), *top[at][1:]) if at in plain else top[at] for at in filled}
    if is_header and (accepted := [at for at in filled if is_header(rows[at])]):
        return min(accepted, key=lambda at: (at not in plain, -filled[at]))
    filled = {at: filled[at] for at in plain} or filled
    width = max(filled.values())
    header, *later = [at for at, count in filled.items() if count > width / 2]
    for at in later:
        if not any(map(is_number, top[at])):
            header = at if filled[at] > filled[header] else header
        elif filled[at] >= filled[header]:
            break
    return header
