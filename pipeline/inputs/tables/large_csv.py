"""The quick way through a large CSV file of plain numbers."""

import warnings
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pandas as pd

from pipeline.inputs.tables.columns import NumberStyle
from pipeline.inputs.tables.delimited import Delimited
from pipeline.inputs.tables.encoding import cell_text
from pipeline.inputs.tables.numbers import BLANKS
from windcore.arrays import Floats

CHUNK_CELLS = 4_000_000
_BLANKS = sorted({spelt for blank in BLANKS for spelt in (blank, blank.upper(), blank.title())} | {"NaN"})


def count_lines(file: Delimited) -> int:
    """The number of lines in the file."""
    with file.open() as lines:
        return sum(1 for _ in lines)


def read_large(
    file: Delimited,
    first_row: int,
    width: int,
    text: Sequence[int],
    numbers: Sequence[int],
    style: NumberStyle,
) -> tuple[list[int], list[list[str]], Floats, set[int]] | None:
    """The row numbers, the text columns, the numbers, and which number columns need a closer look.

    None where the whole table does.
    """
    mark = style.likely_mark or (None if style.proven or style.semicolons else ".")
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
