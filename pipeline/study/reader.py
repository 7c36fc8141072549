"""A study from its file, with any overrides."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pipeline.file_errors import reading
from pipeline.study.base import Override, Section
from pipeline.study.messages import explain, fields_of, sections_of, unknown_key
from pipeline.study.schema import Study, check_format
from pipeline.study.syntax import parse_toml
from pipeline.study.values import accepted_by, plain_key
from windcore.errors import InputError

MAX_STUDY_BYTES = 2_000_000
_REPLACES = {
    "load.path": ("lon", "lat"),
    "load.lon": ("path",),
    "load.lat": ("path",),
}


def read_study(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file and check its settings. The files that it names are not opened.

    Parameters
    ----------
    path
        The TOML file, or a folder that holds ``study.toml``. Its paths start from its own folder.
    overrides
        Maps ``"section.key"`` to a value, or to None for the default. Paths start from the current folder.

    Returns
    -------
    Study
        The settings, with defaults filled in and paths made absolute.

    Raises
    ------
    InputError
        If the file cannot be read, is of a later format, or has an unknown key or an invalid value.
    """
    path = Path(path)
    if path.is_dir() and (path / "study.toml").is_file():
        path /= "study.toml"
    with reading(path, "the name of the study file"), path.open("rb") as file:
        data = file.read(MAX_STUDY_BYTES + 1)
    if len(data) > MAX_STUDY_BYTES:
        raise InputError(f"{path.name} is too large to be a study file. `windcore init` writes one.")
    keys = parse_toml(data, path.name)
    try:
        check_format(keys.get("format_version", 1))
    except ValueError as error:
        raise InputError(f"{path.name}: {error}.") from None
    label = f"{path.name} with its overrides" if overrides else path.name
    return _validate(_merged(keys, overrides or {}), path.absolute().parent, label)


def with_overrides(study: Study, overrides: Mapping[str, Any]) -> Study:
    """A copy of the study with some keys changed, and checked again."""
    return _validate(_merged(_given(study), overrides), Path(), None)


def parse_override(text: str) -> tuple[str, Any]:
    """Split ``section.key=value``. The value is TOML, or else text. An empty one restores the default."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(
            f'"{text}" is not a setting. Write section.key=value, such as costs.price_per_mwh=80.'
        )
    key, value = _known(key), value.strip()
    kind = accepted_by(fields_of(Study)[key].annotation).kind if key in fields_of(Study) else "table"
    try:
        literal = value.replace("\\", "/") if kind in ("path", "paths") else value
        (parsed,) = tomllib.loads(f"value = {literal}").values()
    except (ValueError, RecursionError):
        return key, value or None
    as_typed = kind in ("text", "path", "paths") and (not isinstance(parsed, str | list | dict))
    return key, value if as_typed else parsed


def _known(key: str) -> str:
    """The key as the schema spells it. An entry of a table, such as a land-cover code, follows its key."""
    key, fields = plain_key(key), fields_of(Study)
    table = key.rpartition(".")[0]
    if key in fields or (table in fields and dict in accepted_by(fields[table].annotation).types):
        return key
    if key in sections_of(Study):
        example = next(one for one in fields if one.startswith(f"{key}."))
        raise InputError(f"{key} is a section. Name one of its keys, such as {example}.")
    raise InputError(unknown_key(key, Study))


def _given(section: Section) -> dict[str, Any]:
    values = {name: getattr(section, name) for name in section.model_fields_set}
    return {name: _given(value) if isinstance(value, Section) else value for name, value in values.items()}


def _merged(keys: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    changes = {_known(key): _from_outside(value) for key, value in overrides.items()}
    for key, value in list(changes.items()):
        for other in _REPLACES.get(key, ()) if value is not None else ():
            changes.setdefault(f"load.{other}", None)
    for key, value in changes.items():
        keys = _with_value(keys, key.split("."), value, key)
    return keys


def _with_value(table: Any, names: list[str], value: Any, key: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{key} cannot be set, since the study gives {table!r} in place of its table.")
    spelt = next((one for one in table if plain_key(one) == names[0]), names[0])
    if len(names) > 1:
        value = _with_value(table.get(spelt, {}), names[1:], value, key)
    rest = {one: kept for one, kept in table.items() if one != spelt}
    return rest if value is None else rest | {names[0]: value}


def _from_outside(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_from_outside(one) for one in value]
    return Override(value) if isinstance(value, str) else value


def _validate(keys: dict[str, Any], folder: Path, file: str | None) -> Study:
    try:
        return Study.model_validate(keys, context={"folder": folder})
    except ValidationError as error:
        raise explain(error, Study, file) from None
