"""CSV files in any encoding and with any separator: row by row, or through pandas where they are large."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from pipeline.encoding import decode
from pipeline.feedback import Feedback
from pipeline.inputs.tables.columns import cell_text
from pipeline.numerals import BLANKS
from windcore.arrays import Floats
from windcore.errors import InputError

SAMPLE_BYTES = 4_000_000
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

csv.field_size_limit(max(csv.field_size_limit(), 50_000_000))  # a polygon as WKT is one long cell
CHUNK_CELLS = 4_000_000
_BLANKS = sorted({spelt for blank in BLANKS for spelt in (blank, blank.upper(), blank.title())} | {"NaN"})


@dataclass(frozen=True)
class Delimited:
    """A text file with the way that it is written."""

    path: Path
    encoding: str
    separator: str

    def open(self) -> TextIO:
        """The file as text. Every kind of line end becomes a newline."""
        return self.path.open(encoding=self.encoding, errors="replace")

    def count_lines(self) -> int:
        with self.open() as lines:
            return sum(1 for _ in lines)

    def rows(self) -> Iterator[list[str]]:
        """Every row, the empty ones too, so that they number as in a spreadsheet."""
        with self.open() as file:
            reader = csv.reader(file, delimiter=self.separator, skipinitialspace=True)
            line, width = 1, 0
            try:
                for row in reader:
                    if reader.line_num > line and self._swallows_rows(row, width):
                        raise csv.Error
                    if self.separator == " " and row[:1] == ["#"]:
                        row[:2] = [" ".join(row[:2])]
                    yield row
                    line, width = reader.line_num + 1, max(width, len(row))
            except csv.Error:
                raise InputError(
                    f'{self.path.name}, line {line}: a quotation mark (") opens a cell and is not closed on '
                    "that row. Remove it, or add the closing one."
                ) from None

    def _swallows_rows(self, row: list[str], width: int) -> bool:
        """Whether a row of several lines is really several rows, joined by a stray quotation mark."""
        lines = self.separator.join(row).split("\n")
        return width > 1 and sum(line.count(self.separator) >= width - 1 for line in lines) > 1


def sniff(path: Path, *, encoding: str | None, encoding_key: str | None, feedback: Feedback) -> Delimited:
    """Work out the encoding and the separator from the start of the file."""
    with path.open("rb") as file:
        data = file.read(SAMPLE_BYTES)
    whole = len(data) < SAMPLE_BYTES
    text, found = decode(
        data, path.name, encoding=encoding, encoding_key=encoding_key, feedback=feedback, whole=whole
    )
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path.name} is damaged, or is not a text table. Save it again as CSV or XLSX.")
    return Delimited(path, found, _separator(list(islice(io.StringIO(text, newline=None), 100))))


def _separator(lines: list[str]) -> str:
    """The separator that splits the most lines alike. A comma loses a tie: it may be a decimal mark."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], flags=re.IGNORECASE)):
        return stated[1]
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines if line.strip() and not line.startswith("#")]

    def score(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return counts.total() + max(counts.values(), default=0)

    best = max("\t;|,", key=score)
    if score(best) == 0 and all(" " in line.strip() for line in lines[:2]):
        return " "
    numbers = [line for line in lines if re.fullmatch(r" *[\d.:/TZ+-]+( +[\d.:eE+-]+)+\s*", line)]
    if len(numbers) > len(lines) / 2:  # columns of figures, under a preamble that may hold anything
        return " "
    return best if score(best) else ","


def read_large(
    file: Delimited, first_row: int, width: int, text: Sequence[int], numbers: Sequence[int], mark: str | None
) -> tuple[list[int], list[list[str]], Floats, set[int]] | None:
    """The row numbers, the text columns, the numbers, and which number columns need a closer look.

    None where the whole table does, as where the decimal `mark` is not known.
    """
    if mark is None or file.separator == " " or set(text) & set(numbers) or not (text or numbers):
        return None
    rows = _data_rows(file, first_row, width)
    if not rows:
        return None
    values = np.empty((len(rows), len(numbers)))
    words: list[list[str]] = [[] for _ in text]
    kept, done, unclear = set(rows), 0, set[int]()
    try:
        with warnings.catch_warnings(), file.open() as lines:
            warnings.simplefilter("ignore")
            chunks = pd.read_csv(
                lines,
                sep=file.separator,
                header=None,
                names=range(width),
                index_col=False,
                usecols=sorted({*text, *numbers}),
                skiprows=lambda line: line + 1 not in kept,
                dtype=dict.fromkeys(text, object),
                na_values=dict.fromkeys(numbers, _BLANKS),
                keep_default_na=False,
                decimal=mark,
                skipinitialspace=True,
                low_memory=False,
                chunksize=max(1, CHUNK_CELLS // width),
            )
            for chunk in chunks:
                block = chunk[list(numbers)]
                unclear |= {place for place, dtype in enumerate(block.dtypes) if dtype.kind not in "iuf"}
                clear = [place for place in range(len(numbers)) if place not in unclear]
                plain = block.iloc[:, clear].to_numpy(dtype=float)
                unclear |= {clear[at] for at in np.flatnonzero(np.isinf(plain).any(axis=0))}
                values[done : done + len(chunk), clear if unclear else slice(None)] = plain
                for column, position in zip(words, text, strict=True):
                    column.extend(map(cell_text, chunk[position].tolist()))
                done += len(chunk)
    except ValueError:
        return None
    return (rows, words, values, unclear) if done == len(rows) else None


def _data_rows(file: Delimited, first_row: int, width: int) -> list[int] | None:
    """The numbers of the lines that hold data, provided that each line is one row under the headings."""
    rows, empty = [], file.separator + ' \t\n"'
    with file.open() as lines:
        if any(line.count('"') % 2 for line in islice(lines, first_row)):
            return None
        for number, line in enumerate(lines, first_row + 1):
            line = line.rstrip(file.separator + " \n")
            if not line.strip(empty):
                continue
            pieces = line.split('"') if '"' in line else [line]
            if len(pieces) % 2 == 0 or "".join(pieces[::2]).count(file.separator) >= width:
                return None
            rows.append(number)
    return rows
