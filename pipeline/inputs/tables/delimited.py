"""The rows of a CSV file, whatever its encoding and separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

from pipeline.feedback import Feedback
from pipeline.inputs.tables.encoding import decode
from windcore.errors import InputError

SAMPLE_BYTES = 4_000_000
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

csv.field_size_limit(max(csv.field_size_limit(), 50_000_000))  # a polygon as WKT is one long cell


@dataclass(frozen=True)
class Delimited:
    """A text file with the way that it is written."""

    path: Path
    encoding: str
    separator: str

    def open(self) -> TextIO:
        """The file as text. Every kind of line end becomes a newline."""
        return self.path.open(encoding=self.encoding, errors="replace")

    def rows(self) -> Iterator[list[str]]:
        """Every row, the empty ones too, so that they number as in a spreadsheet."""
        with self.open() as file:
            reader = csv.reader(file, delimiter=self.separator, skipinitialspace=True)
            line, width = 1, 0
            try:
                for row in reader:
                    if reader.line_num > line and self._swallows_rows(row, width):
                        raise csv.Error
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
    text, found = decode(
        data,
        path.name,
        encoding=encoding,
        encoding_key=encoding_key,
        feedback=feedback,
        whole=len(data) < SAMPLE_BYTES,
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
    return best if score(best) else ","
