"""Cells as text, and columns as numbers. An ambiguous number is settled by evidence, or refused."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from pipeline.feedback import Feedback
from pipeline.numerals import is_blank, is_doubtful, proven_marks, readings
from windcore.arrays import Floats
from windcore.errors import InputError

_MARK_NAMES = {".": "point", ",": "comma"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u202a\u202c\x1a\x00"))


class ShownNumber(float):
    """A number in a spreadsheet, with the text that its format shows, such as 007."""

    text: str


def tidy(text: str) -> str:
    """One line of text, without surrounding space or invisible marks, and with its accents composed."""
    if text.isascii() and text.isprintable():
        return text.strip()
    spaced = re.sub(r"[\x00-\x1f\x7f\xa0]+", " ", text.translate(_INVISIBLE))
    return unicodedata.normalize("NFC", spaced).strip()


def cell_text(value: Any) -> str:
    """A cell as its user sees it. A blank is the empty string."""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, ShownNumber):
        return value.text
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, Real) and not isinstance(value, Integral):
        if math.isnan(value):
            return ""
        return str(int(float(value))) if float(value).is_integer() else str(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value)


@dataclass(frozen=True)
class NumberStyle:
    """What is known of how a table writes numbers.

    `decimal` is the mark that the user set with the study key `decimal_key`. `proven` holds the marks that
    the table's cells prove. `semicolons` marks a table from a country where 1.500 may well mean 1500.
    """

    decimal: str | None = None
    decimal_key: str | None = None
    proven: tuple[str, ...] = ()
    semicolons: bool = False

    @property
    def likely_mark(self) -> str | None:
        """The decimal mark of a column that proves none itself."""
        return self.decimal or (self.proven[0] if len(self.proven) == 1 else None)


def parse_numbers(
    cells: Sequence[Any], *, where: Callable[[int], str], style: NumberStyle, feedback: Feedback
) -> Floats:
    """The cells as numbers, with NaN for blanks. `where` names the cell at a position, for messages."""
    first: dict[str, int] = {}
    for position, cell in enumerate(cells):
        if isinstance(cell, str):
            first.setdefault(cell, position)
        elif cell_text(cell) and (
            isinstance(cell, bool) or not isinstance(cell, Real | Decimal) or math.isinf(cell)
        ):
            raise _not_a_number(where(position), cell_text(cell))
    texts = {text: position for text, position in first.items() if not is_blank(cell_text(text))}
    values = _read_texts(texts, where, style, feedback)
    numbers = (cell if isinstance(cell, Real | Decimal) else values.get(cell, math.nan) for cell in cells)
    return np.fromiter(numbers, dtype=float, count=len(cells))


def _read_texts(
    texts: Mapping[str, int], where: Callable[[int], str], style: NumberStyle, feedback: Feedback
) -> dict[str, float]:
    doubtful = [text for text in texts if is_doubtful(cell_text(text))]
    mark = style.decimal or (doubtful and _settle(doubtful, texts, where, style, feedback))
    values = {}
    for text in texts:
        point, comma = readings(cell_text(text))
        value, other = (comma, point) if mark == "," else (point, comma)
        if value is None and other is not None and style.decimal:
            raise InputError(
                f'{where(texts[text])} holds "{text.strip()}", but {style.decimal_key} says that the decimal '
                f"mark is a {_MARK_NAMES[style.decimal]}. Correct the value or the setting."
            )
        value = other if value is None else value
        if value is None:
            raise _not_a_number(where(texts[text]), text.strip())
        values[text] = value
    return values


def _settle(
    doubtful: list[str],
    texts: Mapping[str, int],
    where: Callable[[int], str],
    style: NumberStyle,
    feedback: Feedback,
) -> str:
    """The decimal mark for cells such as 1,500: from their own column, or else from the rest of the table."""
    proven = proven_marks(texts)
    if len(proven) == 1:
        return next(iter(proven))
    mark = None if proven else style.likely_mark
    if mark is None and not (proven or style.proven or style.semicolons) and _plain_points(doubtful, texts):
        return "."
    if mark is None:
        low, high = sorted((value or 0 for value in readings(cell_text(doubtful[0]))), key=abs)
        setting = f'Set {style.decimal_key} = "." or "," to name the decimal mark, or write'
        raise InputError(
            f'{where(texts[doubtful[0]])} holds "{doubtful[0].strip()}", which could mean {low:g} or '
            f"{high:g}. {setting if style.decimal_key else 'Write'} the numbers with no thousands "
            "separators, and with two or four decimals."
        )
    if grouped := [text for text in doubtful if mark not in text]:
        setting = f"set {style.decimal_key}" if style.decimal_key else "write it as the other columns do"
        feedback.warn(
            f'{where(texts[grouped[0]])} holds "{grouped[0].strip()}". It is read as '
            f"{readings(cell_text(grouped[0]))[mark == ',']:g}, since other columns have a decimal "
            f"{_MARK_NAMES[mark]}. If that is wrong, {setting}."
        )
    return mark


def _plain_points(doubtful: list[str], texts: Mapping[str, int]) -> bool:
    """1.234 is a decimal by default. But no program writes 1.500 beside 800, unless it means 1500."""
    padded = any(text.strip().endswith("0") for text in doubtful)
    whole = any(text.strip().isdecimal() and text.strip("0 ") for text in texts)
    return not any("," in text for text in doubtful) and not (padded and whole)


def _not_a_number(where: str, text: str) -> InputError:
    return InputError(
        f'{where} holds "{text[:60]}", which is not a number. Write a plain number, or leave the cell empty.'
    )
