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
from pipeline.inputs.text import find_encoding
from windcore.errors import InputError

SAMPLE_BYTES = 4_000_000
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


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
            line = 1
            try:
                for row in reader:
                    if reader.line_num > line and self._swallows_rows(row):
                        raise csv.Error
                    yield row
                    line = reader.line_num + 1
            except csv.Error:
                raise InputError(
                    f'{self.path.name}, line {line}: a quotation mark (") opens a cell and is not closed on '
                    "that row. Remove it, or add the closing one."
                ) from None

    def _swallows_rows(self, row: list[str]) -> bool:
        """Whether a cell of several lines is really the following rows, caught by a stray quotation mark."""
        for position, cell in enumerate(row):
            if "\n" in cell:
                opening, *later = cell.split("\n")
                width = position + opening.count(self.separator) + 1
                closing = later[-1].count(self.separator) + len(row) - position
                if width > 1 and (
                    closing == width > position + 1
                    or (position == len(row) - 1 and (later[-1] == "" and len(later) > 1 or closing == width))
                ):
                    return True
        return False


def sniff(path: Path, *, encoding: str | None, encoding_key: str | None, feedback: Feedback) -> Delimited:
    """Work out the encoding and the separator from the start of the file."""
    with path.open("rb") as file:
        data = file.read(SAMPLE_BYTES)
    found, certain = find_encoding(data, whole=len(data) < SAMPLE_BYTES)
    if encoding and not (certain and found != "utf-8"):
        found, certain = encoding, True
    text = data.decode(found, errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path.name} is not a text table. Save it as CSV or XLSX.")
    if not certain and (word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)):
        setting = f"set {encoding_key} or " if encoding_key else ""
        feedback.warn(
            f'{path.name} is not in UTF-8, and is read as {found}. If "{word[0]}" is misspelt, '
            f'{setting}save the file as "CSV UTF-8".'
        )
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
