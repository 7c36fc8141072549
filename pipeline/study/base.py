"""What every section of the study schema shares."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationInfo


class Section(BaseModel):
    """A table of the study file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def setting(
    default: Any, description: str, *, unit: str | None = None, example: Any = None, **limits: Any
) -> Any:
    """Declare a key. `example` is what the template shows for a key that has no default."""
    extra: dict[str, Any] = {"unit": unit, "example": example}
    return Field(default, description=description, json_schema_extra=extra, **limits)


def to_source(value: Any, info: ValidationInfo) -> Any:
    """An absolute path, taken relative to the study file, or else a DataFrame as it is."""
    if isinstance(value, str | Path) and str(value).strip():
        folder = (info.context or {}).get("folder", Path())
        return (folder / Path(value).expanduser()).absolute()
    if hasattr(value, "columns"):
        return value
    raise ValueError("give the path of a file")


def _to_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Source = Annotated[Any, PlainValidator(to_source, json_schema_input_type=Path)]
"""A `Path`, or in a script a `DataFrame` or `GeoDataFrame`."""

Sources = Annotated[tuple[Source, ...], BeforeValidator(_to_list)]
"""One source or a list of them. A path may hold wildcards."""
