"""The encoding of a text file: proven by its bytes, named by the study, or guessed with a warning."""

import codecs
import locale
import re

from pipeline.feedback import Feedback
from windcore.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]


def find_encoding(data: bytes, *, whole: bool = True) -> tuple[str, bool]:
    """The encoding of a file or of its start, and whether the bytes prove it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, True
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return ("utf-16-be" if even > odd else "utf-16-le"), True
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(data, final=whole)
    stray = 0 if text.isascii() else len(re.findall("[\udc80-\udcff]", text))
    if stray == 0 or len(re.findall("[\x80-\ud7ff]", text)) > 2 * stray:
        return "utf-8", stray == 0
    return _code_page(data), False


def _code_page(data: bytes) -> str:
    """This computer's code page where it fits. Else Western, unless runs of bytes show another script."""
    own = codecs.lookup(locale.getencoding()).name
    if own in _CODE_PAGES and "\ufffd" not in data.decode(own, errors="replace")[:-1]:
        return own
    words = [word for word in re.findall(rb"[A-Za-z\x80-\xff]+", data) if re.search(rb"[\x80-\xff]{4}", word)]
    if not words:
        return "cp1252"
    sample = b" ".join(words[:2000])
    if re.fullmatch("[А-яЁёІіЇїЄє ]+", sample.decode("cp1251", errors="replace")) and any(
        word.decode("cp1251").istitle() for word in words[:2000]
    ):
        return "cp1251"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def decode(
    data: bytes,
    file: str,
    *,
    encoding: str | None,
    encoding_key: str | None,
    feedback: Feedback,
    whole: bool = True,
) -> tuple[str, str]:
    """The text and its encoding, with a warning for a guess. A byte-order mark outranks `encoding`."""
    found, certain = find_encoding(data, whole=whole)
    if encoding and not (certain and found != "utf-8"):
        found, certain = encoding, True
    text = data.decode(found, errors="replace")
    odd = "\ufffd" if "\ufffd" in text[:-1] else "" if certain else r"[^\x00-\x7f]"
    if odd and (word := re.search(rf"\w{{0,20}}{odd}\w{{0,20}}", text)):
        setting = f"set {encoding_key} or " if encoding_key else ""
        feedback.warn(
            f'{file} is read as {found.upper()}. If "{word[0]}" is misspelt, {setting}save the file as UTF-8.'
        )
    return text, found


def check_encoding(name: str) -> str:
    """The name of a text encoding, as Python spells it."""
    try:
        b" ".decode(name, errors="ignore")
    except LookupError:
        raise InputError(f'"{name}" is not a known encoding: write one such as "utf-8" or "cp1250"') from None
    return codecs.lookup(name).name
