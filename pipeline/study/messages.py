"""Pydantic's errors in the planner's words."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from pipeline.study.values import accepted_by, plain_key
from windcore.errors import InputError

MOST_PROBLEMS = 10
_LIMITS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_WANTED = {
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "text": "text in quotation marks",
    "path": "the path of a file, in quotation marks",
    "paths": "a path in quotation marks, or a list of paths",
    "list": "a list",
    "table": "a table of key = value",
}
_NEEDED = {
    "farms": 'Add [farms] with path = "farms.gpkg".',
    "load": 'Add [load] with path = "substations.gpkg", or with lon and lat.',
    "wind": 'Add [wind] with a source, such as series = "era5.nc" or power = "power.csv".',
}
_OTHER_WORDS = {
    "price": "price_per_mwh",
    "longitude": "lon",
    "latitude": "lat",
    "file": "path",
    "sheet": "layer",
    "epsg": "crs",
    "elevation": "dem",
    "title": "name",
    "substation": "load",
    "substations": "load",
}
_UNESCAPED = str.maketrans({"\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r", "\\": "/"})


def backslash_advice(path: str) -> str:
    """How to write a Windows path, from what TOML made of it or from the line as typed."""
    return (
        "a backslash between double quotation marks is a special character. "
        f'Use forward slashes: "{path.translate(_UNESCAPED)}"'
    )


def limits_in_words(limits: Mapping[str, Any]) -> str:
    """Such as "more than 0 and at most 1"."""
    return " and ".join(f"{words} {limits[name]:g}" for name, words in _LIMITS.items() if name in limits)


def limits_of(field: Any) -> dict[str, float]:
    """The bounds of a key, as ``gt``, ``ge``, ``lt`` and ``le``."""
    return {name: getattr(rule, name) for rule in field.metadata for name in _LIMITS if hasattr(rule, name)}


def sections_of(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """The sections of a study."""
    kinds = {name: field.annotation for name, field in model.model_fields.items()}
    return {
        name: kind for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, BaseModel)
    }


def fields_of(model: type[BaseModel]) -> dict[str, Any]:
    """Every key of a study as ``section.key``, with its pydantic field."""
    sections = sections_of(model)
    fields = {name: field for name, field in model.model_fields.items() if name not in sections}
    for section, kind in sections.items():
        fields |= {f"{section}.{name}": field for name, field in kind.model_fields.items()}
    return fields


def unknown_key(key: str, model: type[BaseModel]) -> str:
    """Say that a key is unknown, and suggest the nearest: in its own section first, and then in any."""
    known = [*fields_of(model), *sections_of(model)]
    section, _, name = key.rpartition(".")
    name = _OTHER_WORDS.get(name, name)
    here = {one.rpartition(".")[2]: one for one in known if one.rpartition(".")[0] == section}
    elsewhere = [one for one in known if one.rpartition(".")[2] == name]
    longer = [one for short, one in here.items() if len(name) > 2 and name in short]
    near = [here[short] for short in difflib.get_close_matches(name, here, 1, 0.7)]
    if name in here:
        return f"{key} is not a known key. Did you mean {here[name]}?"
    if elsewhere:
        homes = [
            f"under [{one.partition('.')[0]}]" if "." in one else "above the first section"
            for one in elsewhere
        ]
        return f"{key} is not a known key. {name} belongs {' or '.join(homes)}, as {elsewhere[0]}."
    anywhere = {one.rpartition(".")[2]: one for one in reversed(known)}
    near = near or longer or [anywhere[short] for short in difflib.get_close_matches(name, anywhere, 1, 0.7)]
    if near:
        return f"{key} is not a known key. Did you mean {near[0]}?"
    return f"{key} is not a known key. The keys here are: {', '.join(here) or ', '.join(sections_of(model))}."


def explain(error: ValidationError, model: type[BaseModel], file: str | None = None) -> InputError:
    """One error that names the file, and each key with its remedy."""
    problems: dict[str, str] = {}
    fields = fields_of(model)
    details = sorted(
        error.errors(), key=lambda one: (one["type"] != "extra_forbidden", one["type"] != "value_error")
    )
    for detail in details:
        parts = [plain_key(part) for part in detail["loc"]]
        key = ".".join(parts[:2] if parts and parts[0] in sections_of(model) else parts[:1])
        problems.setdefault(key, _problem(key, detail, fields.get(key), model))
    lines = list(problems.values())
    where = f"{file}: " if file else ""
    if len(lines) == 1:
        return InputError(where + lines[0])
    return InputError(
        f"{where}{len(lines)} settings need a change."
        + "".join(f"\n- {line}" for line in lines[:MOST_PROBLEMS])
    )


def _problem(key: str, detail: Any, field: Any, model: type[BaseModel]) -> str:
    if detail["type"] == "extra_forbidden":
        return unknown_key(key, model)
    if detail["type"] == "missing":
        return f"{key} is missing. {_NEEDED.get(key, 'Add it.')}"
    reason = str(detail["ctx"]["error"]) if detail["type"] == "value_error" else ""
    if field is None and (hasattr(detail["input"], "columns") or isinstance(detail["input"], Path)):
        return f'{key} is a section. Give its layer as {key} = {{"path": ...}}.'
    if field is None:
        reason = reason or f"this is a section. Write [{key}] on a line of its own, with its keys below it"
        return _sentence(f"[{key}]: {reason}" if key else reason)
    accepted = accepted_by(field.annotation)
    if not reason and accepted.kind == "choice":
        words = [str(choice) for choice in accepted.choices]
        near = difflib.get_close_matches(plain_key(detail["input"]), words, 1)
        reason = "choose one of " + ", ".join(f'"{word}"' for word in words)
        reason += ", or give a table of code = number" if dict in accepted.types else ""
        reason += f'. Did you mean "{near[0]}"?' if near else ""
    elif not reason:
        limits = limits_in_words(limits_of(field))
        reason = f"give {_WANTED[accepted.kind]}" + (f" that is {limits}" if limits else "")
        reason += f". {field.description}" if limits else ""
    return _sentence(f"{key} = {_shown(detail['input'])}: {reason}")


def _shown(value: Any) -> str:
    if isinstance(value, str):
        value = '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in value) + '"'
    text = str(value).lower() if isinstance(value, bool) else " ".join(str(value).split())
    return text if len(text) <= 100 else text[:97] + "..."


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?", '"')) else text + "."
