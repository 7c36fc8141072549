"""What each key accepts, and values read as their writer meant them."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin
from zoneinfo import ZoneInfo, available_timezones

from pipeline.numerals import readings


@dataclass(frozen=True)
class Accepted:
    """The types and fixed words that a key takes. `Path` stands for a source, `tuple` for a list."""

    types: frozenset[Any]
    choices: tuple[Any, ...]

    @property
    def kind(self) -> str:
        """One word for the widget or the column of the docs."""
        if Path in self.types:
            return "paths" if tuple in self.types else "path"
        if self.choices and not self.types & {str, float, int}:
            return "choice"
        kinds = {tuple: "list", dict: "table", str: "text", bool: "boolean", float: "number", int: "integer"}
        return next((word for kind, word in kinds.items() if kind in self.types), "text")


def accepted_by(annotation: Any) -> Accepted:
    """Flatten the annotation of a key."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return Accepted(frozenset(), arguments)
    if origin is Annotated:
        return accepted_by(arguments[0])
    if origin is None or origin is dict:
        return Accepted(
            frozenset({Path if annotation is Any else origin or annotation} - {type(None), ...}), ()
        )
    parts = [accepted_by(argument) for argument in arguments]
    types = frozenset({tuple} if origin in (tuple, list) else ()).union(*(part.types for part in parts))
    return Accepted(types, tuple(choice for part in parts for choice in part.choices))


def plain_key(key: Any) -> str:
    """A key or a choice in lower case, with underscores for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


def as_meant(value: Any, accepted: Accepted) -> Any:
    """A choice in any letter case, a number with a decimal comma, a name that looks like a number."""
    if isinstance(value, str):
        for choice in accepted.choices:
            if plain_key(choice) == plain_key(value):
                return choice
    if isinstance(value, dict) and dict in accepted.types:
        return {code: _table_value(entry) for code, entry in value.items()}
    if accepted.kind in ("number", "integer"):
        return _number(value)
    if accepted.kind == "text" and type(value) in (int, float):
        return str(value)
    return value


def _table_value(value: Any) -> Any:
    return _number(value) if not isinstance(value, str) or any(readings(value)) else value


def _number(value: Any) -> Any:
    if type(value).__name__ in ("bool", "bool_"):
        raise ValueError("give a number, not true or false")
    if not isinstance(value, str):
        return value
    point, comma = readings(value)
    if "," in value and point is not None and comma is not None:
        raise ValueError(f"this could mean {comma:g} or {point:g}. Write one of those.")
    if point is None and comma is None:
        raise ValueError("give a plain number such as 0.9 or 1500, with no unit or sign beside it")
    return comma if point is None else point


@cache
def zone_named(name: str) -> tzinfo:
    """The zone of a name such as ``Europe/Berlin``, or of a fixed offset such as ``UTC+12``."""
    plain = name.strip().lower()
    if plain in ("utc", "gmt", "z"):
        return UTC
    if offset := re.fullmatch(r"(?:utc|gmt)?\s*([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", plain):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(shift if offset[1] == "+" else -shift)
    for known in available_timezones():
        if known.lower() == plain:
            return ZoneInfo(known)
    raise ValueError(
        'this is not a time zone. Give a name such as "Europe/Berlin", or an offset such as "UTC+1"'
    )
