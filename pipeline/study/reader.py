"""A study from its file, with any overrides. TOML is read as it comes from Notepad, Word or an e-mail."""

import codecs
import locale
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pipeline.encoding import find_encoding
from pipeline.file_errors import reading
from pipeline.numerals import is_number
from pipeline.study.base import Override, Section
from pipeline.study.messages import backslash_advice, explain, fields_of, sections_of, unknown_key
from pipeline.study.schema import Study, check_format
from pipeline.study.values import accepted_by, plain_key
from windcore.errors import InputError

MAX_STUDY_BYTES = 2_000_000
_REPLACES = {"load.path": ("lon", "lat"), "load.lon": ("path",), "load.lat": ("path",)}


def study_file(path: str | os.PathLike[str]) -> Path:
    """The file itself, also where its folder is given."""
    inside = Path(path, "study.toml")
    return inside if os.path.isfile(inside) else Path(path)  # noqa: PTH113  pathlib raises on a closed folder


def read_study(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file and check its settings. The files that it names are not read.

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
    path = study_file(path)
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
    if isinstance(value, dict) and "path" in value:
        return value | {"path": _from_outside(value["path"])}
    return Override(value) if isinstance(value, str) else value


def _validate(keys: dict[str, Any], folder: Path, file: str | None) -> Study:
    try:
        return Study.model_validate(keys, context={"folder": folder})
    except ValidationError as error:
        raise explain(error, Study, file) from None


_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("\xa0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\x1a\0")
)
_SETTING = re.compile(r"(?P<key>\s*+[\w.\- ]++\s*+=\s*+)(?P<value>([^#]*[^#\s])?)(?P<rest>\s*(#.*)?)")
_MOST_REPAIRS = 2000


def parse_toml(data: bytes, file: str) -> dict[str, Any]:
    """The keys of a study file. A line that TOML refuses is mended where it can mean only one thing."""
    encoding, certain = find_encoding(data)
    text = data.decode(encoding, errors="replace")
    if "\0" in text.rstrip("\0") or text.startswith(("PK\x03", "{\\rtf")):
        raise InputError(
            f"{file} is not a plain text file. Give a study file, as `windcore init` writes one."
        )
    western = encoding == "cp1252" and not re.search(r"[^\x00-\x7f]{3}", text)
    if not (certain or western or encoding == codecs.lookup(locale.getencoding()).name != "utf-8"):
        raise InputError(f"The encoding of {file} cannot be told. Save it again as UTF-8.")
    typed = re.split(r"\r*\n|\r", text)
    lines = list(typed)
    for _ in range(_MOST_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            break
        except ValueError as error:
            place = re.search(r"at line (\d+)", str(error))
            at = min(int(place[1]), len(lines)) - 1 if place else _unfinished(lines)
            mended = _mend(lines[at])
            if mended == lines[at]:
                advice = _advice(lines[at], str(error))
                raise InputError(f"{file}, line {at + 1}: {typed[at].strip()[:200]}\n{advice}") from None
            lines[at] = mended
    raise InputError(f"{file} is not a study file. `windcore init` writes one to start from.")


def _unfinished(lines: list[str]) -> int:
    """The line that opens a list or a text which runs to the end of the file."""
    for at, line in enumerate(lines):
        code = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
        if code.count("[") > code.count("]") or "'" in code or '"' in code:
            return at
    return len(lines) - 1


def _mend(line: str) -> str:
    """The line with one kind of slip put right, or unchanged."""
    if (plain := line.translate(_TYPOGRAPHY)) != line:
        return plain
    if '"' not in line and (plain := re.sub(r"(?<!\w)[‘‚]|[’‘](?!\w)", "'", line)) != line:
        return plain
    if "{" in line and (plain := re.sub(r"(=\s*)(\d+,\d+)(?=\s*[,}])", r'\1"\2"', line)) != line:
        return plain
    if setting := _SETTING.fullmatch(line):
        value = setting["value"]
        if value.lower() in ("true", "false"):
            return setting["key"] + value.lower() + setting["rest"]
        if is_number(value):
            return f'{setting["key"]}"{value}"{setting["rest"]}'
    return line


def _advice(line: str, error: str) -> str:
    setting = _SETTING.fullmatch(line)
    value = setting["value"] if setting else line.strip()
    if "\\" in value:
        path = re.sub(r"(?<=[^\\\"])\\\\", r"\\", value).replace("\\", "/")
        fixed = path if '"' in path else f'"{path}"'
        advice = backslash_advice("").removesuffix('""')
        return f"{advice[0].upper()}{advice[1:]}{setting['key'].lstrip() if setting else ''}{fixed}"
    if "overwrite" in error or "twice" in error:
        return "This is given twice. Keep one, and put all the keys of a section under one heading."
    if setting and not value:
        return "The value is missing. Give one, or remove the line."
    if setting and re.fullmatch(r"[$€£]?\s*[\d.,]+\s*(%|[$€£]|[A-Za-z/]+)?", value):
        return "Give a plain number such as 0.9 or 1500, with no unit or sign beside it."
    if setting and " " in setting["key"].strip(" =\t"):
        return f"A key has no spaces: {'_'.join(setting['key'].strip(' =').split())} = {value}"
    if setting and not re.search(r"[\"'\[\]{}]", value):
        return f'Put text in quotation marks: {setting["key"].lstrip()}"{value}"'
    return (
        f"This is not valid TOML ({error.partition(' (at')[0]}). A line holds a [section], a key = value or "
        "a # comment, and every quotation mark and bracket must be closed."
    )
