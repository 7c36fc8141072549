"""Text as people save it: any encoding, and cells that a spreadsheet has typed."""

import codecs
import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from windcore.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u202a\u202c\x1a\x00"))


class ShownNumber(float):
    """A number in a spreadsheet, with the text that its format shows, such as 007."""

    text: str


def find_encoding(data: bytes, *, whole: bool = True) -> tuple[str, bool]:
    """The encoding of a file or of its start, and whether the bytes prove it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, True
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return ("utf-16-be" if even > odd else "utf-16-le"), True
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=whole)
    except UnicodeDecodeError:
        return _code_page(data), False
    return "utf-8", True


def _code_page(data: bytes) -> str:
    """Western accents stand among plain letters. Long runs of other bytes are another script."""
    words = b" ".join(re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff]{4}[A-Za-z\x80-\xff]*", data)[:2000])
    if words:
        import charset_normalizer

        if best := charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "cp1252"


def check_encoding(name: str) -> str:
    """The name of a text encoding, as Python spells it."""
    try:
        b" ".decode(name, errors="ignore")
    except LookupError:
        raise InputError(f'"{name}" is not a known encoding: write one such as "utf-8" or "cp1250"') from None
    return codecs.lookup(name).name


def tidy(text: str) -> str:
    """Text without surrounding space or invisible marks, and with its accents composed."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ").strip()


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


def listed(items: Iterable[Any], most: int = 8) -> str:
    """The first few items, for a message."""
    texts = [text if len(text) <= 60 else text[:57] + "..." for text in map(str, items)]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Such as "1 farm" or "1,200 farms"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
