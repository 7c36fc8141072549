"""Numbers, counts and lists as they read in a message or a report."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from windcore.arrays import Floats


def listed(items: Iterable[Any], most: int = 8) -> str:
    """The first few items, for a message."""
    texts = [text if len(text) <= 60 else text[:57] + "..." for text in map(str, items)]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def in_words(items: Iterable[Any], most: int = 6) -> str:
    """The same within a sentence: ``a, b and c``."""
    texts = list(items)
    if not 1 < len(texts) <= most:
        return listed(texts, most)
    return f"{listed(texts[:-1], most)} and {listed(texts[-1:])}"


def counted(count: int, noun: str) -> str:
    """Such as "1 farm" or "1,200 farms"."""
    return f"{count:,} {plural(noun, count)}"


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Replace the control characters that a terminal would obey, or that XML cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", text)


def readable(key: str) -> str:
    """``trunk_lines`` as ``Trunk lines``."""
    words = key.replace("_", " ")
    return words[:1].upper() + words[1:]


def amount(value: float) -> str:
    """A whole number with separators, or three significant digits below 100."""
    if value == 0:
        return "0"
    decimals = min(6, max(0, 2 - math.floor(math.log10(abs(value)))))
    text = f"{value:,.{decimals}f}"
    text = text.rstrip("0").rstrip(".") if decimals else text
    return "0" if text == "-0" else text


def money(value: float, currency: str) -> str:
    """Such as "1,200 EUR"."""
    return f"{amount(value)} {currency}".strip()


def share(part: float, whole: float) -> str:
    """A percentage that shows neither a little as nothing nor most as all. Empty where the whole is zero."""
    if not whole:
        return ""
    percent = 100 * part / whole
    if 1e-7 < percent < 0.05:
        return "<0.1%"
    return ">99.9%" if 99.95 <= percent < 100 - 1e-7 else f"{percent:z.1f}%"


def spanned(values: Floats, form: str) -> str:
    """Such as ``6.1 to 7.4``, or one figure where the ends agree."""
    low, high = format(np.min(values), form), format(np.max(values), form)
    return low if low == high else f"{low} to {high}"


def when(second: int | np.integer) -> str:
    """A time in seconds since 1970, as text."""
    return str(np.datetime64(int(second), "s"))[:-3].replace("T", " ")


def percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{round(100 * share, 1):g}%"
