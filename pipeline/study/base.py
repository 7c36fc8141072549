"""What every section of the study schema shares."""

import difflib
import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pipeline.study.messages import backslash_advice, explain
from pipeline.study.values import accepted_by, as_meant, plain_key

SUBSET = "|subset="
# A filter travels as part of its path, in which look-alikes stand for the slashes that would divide it.
_IN_PATH, FROM_PATH = str.maketrans("/\\\r\n\t", "\u2215\u29f5   "), str.maketrans("\u2215\u29f5", "/\\")


class Section(BaseModel):
    """A table of the study file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explain(error, type(self)) from None

    # Without this mark pydantic would call __init__ for each nested section, and lose the study's folder.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @property
    def changed_keys(self) -> list[str]:
        """The keys that are given, and differ from their defaults."""
        return [
            key
            for key, field in type(self).model_fields.items()
            if hasattr(value := getattr(self, key), "columns") or value != field.default
        ]

    @model_validator(mode="before")
    @classmethod
    def _keys_in_any_case(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        plain: dict[str, Any] = {}
        for key, value in keys.items():
            if plain_key(key) in plain:
                raise ValueError(f"{plain_key(key)} is given twice. Remove one.")
            plain[plain_key(key)] = value
        return {
            key: value for key, value in plain.items() if value is not None or key not in cls.model_fields
        }

    @field_validator("*", mode="before")
    @classmethod
    def _values_as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        return as_meant(value, accepted_by(cls.model_fields[str(info.field_name)].annotation))


class Override(str):
    """Text from outside the study file. As a path, it starts from the current folder."""


def setting(
    default: Any, description: str, *, unit: str | None = None, example: Any = None, **limits: Any
) -> Any:
    """Declare a key. `example` is what the template shows for a key that has no default."""
    extra: dict[str, Any] = {"unit": unit, "example": example}
    return Field(default, description=description, json_schema_extra=extra, **limits)


def to_source(value: Any, info: ValidationInfo) -> Any:
    """An absolute path, taken relative to the study file, or else a DataFrame as it is."""
    if hasattr(value, "columns"):
        return value
    text, mark, subset = str(os.fspath(value) if isinstance(value, str | os.PathLike) else "").partition(
        SUBSET
    )
    if not (text := text.strip().strip('"')):
        raise ValueError("give the path of a file, in quotation marks")
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError(backslash_advice(text))
    in_file = isinstance(value, str) and not isinstance(value, Override)
    folder = (info.context or {}).get("folder", Path()) if in_file else Path()
    if isinstance(value, str):
        text = os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 - Path.expanduser raises on ~unknown
    return with_subset(folder / text, mark + subset).absolute()


def with_subset(path: Path, subset: str) -> Path:
    """The path with its filter, written so that a Path leaves it as it is."""
    return Path(f"{path}{subset.translate(_IN_PATH)}")


def download_or_source(value: Any, info: ValidationInfo, words: tuple[str, ...]) -> Any:
    """One of the `words`, as text, or else a source. A file with the name of a download is written ./name."""
    if isinstance(value, str) and plain_key(value) in words:
        return plain_key(value)
    source = to_source(value, info)
    if isinstance(value, str) and re.fullmatch(r"[\w -]{3,40}", value) and not os.path.lexists(source):
        plain = plain_key(value)
        if near := difflib.get_close_matches(plain, words, 1) or [one for one in words if plain in one]:
            raise ValueError(f'there is no such file. For the download, write "{near[0]}"')
    return source


def or_download(*words: str, several: bool = False) -> PlainValidator:
    """Reads a key that takes one of the `words`, or else a source, or `several`."""

    def read(value: Any, info: ValidationInfo) -> Any:
        given = to_list(value) if several else [value]
        found = tuple(download_or_source(one, info, words) for one in given)
        downloads = [one for one in found if isinstance(one, str)]
        if downloads and len(found) > 1:
            raise ValueError(f'the download "{downloads[0]}" stands alone. Give either that or files')
        return found if several and not downloads else found[0]

    return PlainValidator(read)


def to_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Source = Annotated[Any, PlainValidator(to_source, json_schema_input_type=Path)]
"""A `Path`, or in a script a `DataFrame` or `GeoDataFrame`."""

Sources = Annotated[tuple[Source, ...], BeforeValidator(to_list)]
"""One source or a list of them. A path may hold wildcards."""
