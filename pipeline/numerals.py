"""Numbers as people write them: with a decimal point or comma, and with or without thousands marks."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

BLANKS = frozenset(["", *"- -- – — ? na n/a n.a. n/e k.a. #n/a #nv #n/d nan null <null> <na> none".split()])  # noqa: SIM905
"""What stands for a missing value, in lower case."""

_SPELLING = str.maketrans("−–\xa0\u202f\u2009’．，－＋", "--   '.,-+")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{grouping} '])(?:\d{{3}}(?P=mark))*\d{{3}}"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if grouping == "," else ""
    return re.compile(
        rf"[+-]?(?:(?:{grouped}{indian})(?:[{decimal}]\d*)?|(?:\d++[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][+-]?\d+)?)"
    )


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_AS_POINT, _AS_COMMA = str.maketrans("", "", ", '"), str.maketrans(",", ".", ". '")


@lru_cache(maxsize=1 << 16)
def readings(text: str) -> tuple[float | None, float | None]:
    """The value if the decimal mark is a point, and if it is a comma. None where the text is no such number.

    ``"1,5"`` gives ``(None, 1.5)``, and ``"1,500"`` gives ``(1500.0, 1.5)``.
    """
    text = text.translate(_SPELLING).strip().removeprefix("'")
    point = float(text.translate(_AS_POINT)) if _WITH_POINT.fullmatch(text) else math.nan
    comma = float(text.translate(_AS_COMMA)) if _WITH_COMMA.fullmatch(text) else math.nan
    return (point if math.isfinite(point) else None), (comma if math.isfinite(comma) else None)


def is_blank(text: str) -> bool:
    """Whether a cell says that its value is missing."""
    return text.strip().lower() in BLANKS


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return readings(text) != (None, None)


def is_doubtful(text: str) -> bool:
    """Whether the text is one number with a decimal point, and another with a decimal comma."""
    point, comma = readings(text)
    return None not in (point, comma) and point != comma


def proven_marks(cells: Iterable[object]) -> dict[str, str]:
    """The decimal marks that the cells prove, each with a cell that can be read in no other way."""
    marks: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str):
            point, comma = readings(cell)
            if (point is None) != (comma is None):
                marks.setdefault("." if comma is None else ",", cell.strip())
    return marks
