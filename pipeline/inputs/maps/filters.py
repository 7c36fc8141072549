"""Keeps the rows of a layer that meet a filter, written as in QGIS.

SQLite evaluates it on a copy of the fields in memory, so it means the same for every format. It may read
that copy and call a few plain functions, and nothing else.
"""

import fnmatch
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.inputs.maps.layer import Layer
from pipeline.numerals import is_blank, is_number
from pipeline.text import listed
from windcore.arrays import Bools
from windcore.errors import InputError

_TOKEN = re.compile(
    r"""'(?:[^']|'')*' | "(?P<quoted>(?:[^"]|"")*)"
    | \d[\w.]*(?:(?<=[eE])-\d+)? | (?P<word>[^\W\d]\w*)(?P<call>\s*\()? | .""",
    re.VERBOSE | re.DOTALL,
)
_KEYWORDS = {
    *("and", "or", "not", "in", "is", "null", "like", "ilike", "between", "true", "false"),
    *("as", "real", "float", "integer", "text"),
}
_FUNCTIONS = ("lower", "upper", "trim", "length", "substr", "abs", "round", "like")
_EXAMPLE = """Write a condition such as "Technology" = 'Wind' AND "MW" >= 10."""


def filtered(layer: Layer, *, may_be_empty: bool = False) -> Layer:
    """The rows that meet the request's filter. They keep their numbers."""
    text = layer.request.filter
    if not text:
        return layer
    condition, fields = _condition(text, layer)
    columns = [_column(layer, name) for name in fields]
    try:
        # SQLite ranks any word above any number. A row counts only if it passes with the ranks reversed too.
        high, low = (_evaluate(condition, columns, len(layer.frame), rank) for rank in (1, -1))
    except (sqlite3.Error, ValueError) as error:
        reason = re.sub(r"\bc(\d+)\b", lambda at: dict(enumerate(fields)).get(int(at[1]), at[0]), str(error))
        raise InputError(
            f"The filter on {layer.label} cannot be read ({reason}): {text}\n{_EXAMPLE}"
        ) from None
    unsure = ""
    if len(rows := np.flatnonzero(high != low)):
        unsure = (
            f"The filter on {layer.label} compares a number with text in {layer.rows(rows)}, which it leaves "
            f'out: {_values(layer, fields, rows)}. CAST("field" AS REAL) takes the leading number.'
        )
        layer.request.feedback.warn(unsure)
    kept = high & low
    if not kept.any() and not may_be_empty:
        values = _values(layer, fields, np.arange(len(kept))) or f"Its fields are: {listed(layer.fields, 40)}"
        raise InputError(unsure or f"No {layer.noun} of {layer.label} meets the filter {text}. {values}.")
    fact = f"{kept.sum():,} of {len(kept):,} {layer.noun}s meet the filter {text}"
    return replace(layer, frame=layer.frame[kept], facts=(*layer.facts, fact), filtered_by=tuple(fields))


def _condition(text: str, layer: Layer) -> tuple[str, list[str]]:
    """The filter in SQLite's words, and the fields that it names, which it calls c0, c1 and so on."""
    fields: dict[str, int] = {}

    def translated(token: re.Match[str]) -> str:
        word = (token["word"] or "").lower()
        if word in _KEYWORDS or token["call"]:
            return token[0][1:] if word == "ilike" else token[0]
        if word or token["quoted"] is not None:
            given = token["word"] or token["quoted"].replace('""', '"')
            if (name := layer.field(given)) is None:
                raise InputError(
                    f'The filter on {layer.label} names the field "{given}", but its fields are: '
                    f"{listed(layer.fields, 40)}. Fields go in double quotes, and text in single ones."
                )
            return f" c{fields.setdefault(name, len(fields))} "
        return {"/": " * 1.0 / ", "-": " - "}.get(token[0], token[0])  # no whole-number division, no comments

    return _TOKEN.sub(translated, text), list(fields)


def _column(layer: Layer, name: str) -> tuple[str, list[Any]]:
    """The field's type in SQL, and its cells. A code such as 007 stays text."""
    cells, texts = layer.frame[name].tolist(), layer.text(name)
    if any(isinstance(cell, bool) for cell in cells):
        cells = texts = [{"True": "1", "False": "0"}.get(text, text) for text in texts]
    numbers = layer.numbers(
        name, [cell if is_number(text) else None for cell, text in zip(cells, texts, strict=True)]
    )
    plain = [
        None
        if np.isnan(number) or re.match(r"0\d+$|\d{16,}$", text)
        else f"{number:.17g}"
        if number % 1 == 0
        else str(number)
        for number, text in zip(numbers.tolist(), texts, strict=True)
    ]
    if any(plain) and all(number or is_blank(text) for number, text in zip(plain, texts, strict=True)):
        return "NUMERIC", plain
    return "TEXT COLLATE mixed", [number or text or None for number, text in zip(plain, texts, strict=True)]


def _evaluate(condition: str, columns: list[tuple[str, list[Any]]], count: int, words_rank: int) -> Bools:
    def order(text: str) -> tuple[int, Any]:
        if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", text):
            return 0, int(text) if text.isdigit() else float(text)
        return words_rank, text

    with closing(sqlite3.connect(":memory:")) as database:
        database.create_collation("mixed", lambda a, b: (order(a) > order(b)) - (order(a) < order(b)))
        database.create_function("like", 2, _like)
        for case in (str.lower, str.upper):  # SQLite's own know only English letters
            database.create_function(
                case.__name__, 1, lambda x, case=case: case(x) if isinstance(x, str) else x
            )
        declared = "".join(f", c{at} {kind}" for at, (kind, _) in enumerate(columns))
        database.execute(f"CREATE TABLE layer (position{declared})")
        rows = zip(range(count), *(cells for _, cells in columns), strict=True)
        database.executemany(f"INSERT INTO layer VALUES (?{', ?' * len(columns)})", rows)  # nosec B608
        selects = iter([sqlite3.SQLITE_OK])

        def permit(action: int, _: Any, name: Any, *__: Any) -> int:
            if action == sqlite3.SQLITE_SELECT:
                return next(selects, sqlite3.SQLITE_DENY)
            reads = action == sqlite3.SQLITE_READ or (
                action == sqlite3.SQLITE_FUNCTION and name in _FUNCTIONS
            )
            return sqlite3.SQLITE_OK if reads else sqlite3.SQLITE_DENY

        database.set_authorizer(permit)
        met = np.zeros(count, dtype=bool)
        query = f"SELECT position FROM layer WHERE {condition}"  # nosec B608
        met[[row[0] for row in database.execute(query)]] = True
    return met


def _like(pattern: Any, text: Any) -> bool | None:
    """SQL's LIKE, in any letter case."""
    if pattern is None or text is None:
        return None
    wildcards = str.maketrans({"%": "*", "_": "?", "*": "[*]", "?": "[?]", "[": "[[]"})
    return fnmatch.fnmatchcase(str(text).lower(), str(pattern).lower().translate(wildcards))


def _values(layer: Layer, fields: list[str], rows: Any) -> str:
    held = {name: dict.fromkeys(np.array(layer.text(name), dtype=object)[rows]) for name in fields}
    return "; ".join(f'"{name}" holds {listed(map(repr, cells), 20)}' for name, cells in held.items())
