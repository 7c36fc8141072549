"""The commented study file that `windcore init` writes."""

import json
import textwrap
from typing import Any

from pipeline.study.keys import describe_keys
from pipeline.study.messages import sections_of
from pipeline.study.schema import FORMAT_VERSION, Study

_OPENING = """\
# A Windcore study. Fill in [farms], [load] and [wind]: the rest is optional.
# To use a setting, remove the # in front of it. It shows its default, or an example where it has none.
# Paths start from the folder of this file. Write them with forward slashes: "C:/data/farms.gpkg".
#
#   windcore check study.toml               shows what is understood of each input
#   windcore plan study.toml -o plan.gpkg   makes the plan"""
_FILLED_IN: dict[str, Any] = {
    "format_version": FORMAT_VERSION,
    "name": "My study",
    "farms.path": "farms.csv",
    "load.path": "substations.csv",
    "wind.series": "era5_*.nc",
}
LIKE_THE_FARMS = ("layer", "crs", "id_field", "x_field", "y_field", "decimal", "encoding")


def template() -> str:
    """A study that parses as it stands, with every key of the schema explained."""
    keys = describe_keys()
    lines = [_OPENING]
    for section in ["", *sections_of(Study)]:
        if section:
            lines += ["", "", f"[{section}]", *_comment(section_summary(section))]
        shared = LIKE_THE_FARMS if section in ("load", "sites") else ()
        for entry in keys:
            if entry["section"] == section and entry["key"].rpartition(".")[2] not in shared:
                lines += ["", *_entry(entry)]
        if shared:
            lines += [
                "",
                *_comment(f"As for the farms, these say how to read the file: {', '.join(shared)}."),
            ]
    return "\n".join(lines) + "\n"


def section_summary(section: str) -> str:
    """The first paragraph of a section's description."""
    return " ".join((sections_of(Study)[section].__doc__ or "").split("\n\n")[0].split())


def as_toml(value: Any) -> str:
    """A plain value as the study file writes it."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{code} = {as_toml(one)}" for code, one in value.items()) + " }"
    return json.dumps(
        int(value) if isinstance(value, float) and value.is_integer() else value, ensure_ascii=False
    )


def _entry(entry: dict[str, Any]) -> list[str]:
    key, name = entry["key"], entry["key"].rpartition(".")[2]
    text = entry["description"]
    if len(entry["choices"]) > 1:
        text += f" One of: {', '.join(map(as_toml, entry['choices']))}."
    if key in _FILLED_IN:
        return [*_comment(text), f"{name} = {as_toml(_FILLED_IN[key])}"]
    value = entry["example"] if entry["default"] in (None, []) else entry["default"]
    if value is None:
        value = (
            entry["choices"][0] if entry["choices"] else f"{name}.tif" if "path" in entry["kind"] else None
        )
    unit = f"   # {entry['unit']}" if entry["unit"] else ""
    return [*_comment(text), f"# {name} = {'...' if value is None else as_toml(value)}{unit}"]


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text.replace("`", ""), 108, initial_indent="## ", subsequent_indent="## ")
