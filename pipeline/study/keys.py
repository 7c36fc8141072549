"""The keys of a study as plain data, for the template, the docs, the QGIS panel and the result file."""

from functools import reduce
from pathlib import Path
from typing import Any

from pipeline.study.base import Section
from pipeline.study.messages import fields_of, limits_of
from pipeline.study.schema import Study
from pipeline.study.values import accepted_by


def describe_keys() -> list[dict[str, Any]]:
    """One JSON-able entry a key, in the order of the schema.

    `key` is ``"section.key"``, and `section` is ``""`` for a key above the first section. `kind` is one of
    text, number, integer, boolean, choice, path, paths, list and table. A path may have `choices` too.
    `limits` holds any of ``gt``, ``ge``, ``lt`` and ``le``.
    """
    return [_described(key, field) for key, field in fields_of(Study).items()]


def _described(key: str, field: Any) -> dict[str, Any]:
    accepted, extra = accepted_by(field.annotation), field.json_schema_extra or {}
    return {
        "key": key,
        "section": key.rpartition(".")[0],
        "kind": accepted.kind,
        "default": None if field.is_required() else _plain(field.get_default(call_default_factory=True)),
        "choices": list(accepted.choices),
        "unit": extra.get("unit"),
        "description": field.description,
        "example": _plain(extra.get("example")),
        "limits": limits_of(field),
    }


def values_of(study: Study) -> dict[str, Any]:
    """Every key as ``"section.key"``, with its value as the study holds it."""
    return {key: reduce(getattr, key.split("."), study) for key in fields_of(Study)}


def flat_settings(study: Study) -> dict[str, Any]:
    """Every key as ``"section.key"``, with a value that JSON can carry."""
    return {key: _plain(value) for key, value in values_of(study).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(one) for one in value]
    if isinstance(value, Section):
        return {key: _plain(one) for key, one in value if one is not None}
    if isinstance(value, dict):
        return {str(code): _plain(one) for code, one in value.items()}
    if hasattr(value, "columns"):
        return f"({type(value).__name__} in memory, {len(value)} by {len(value.columns)})"
    return str(value) if isinstance(value, Path | str) else value
