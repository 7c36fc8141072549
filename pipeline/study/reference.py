"""The schema as a commented study for `windcore init`, and as the page of the docs that lists every key.

``python -m pipeline.study.reference docs/study.md`` writes that page.
"""

import json
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pipeline.study.keys import describe_keys
from pipeline.study.messages import limits_in_words, sections_of
from pipeline.study.schema import FORMAT_VERSION, Study

_TEMPLATE_OPENING = """\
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
    "solve.model": "network",
}
_DOWNLOADED = {"terrain.dem": "copernicus", "terrain.land_cover": "worldcover", "wind.series": "nasa_power"}
LIKE_THE_FARMS = ("layer", "filter", "crs", "id_field", "x_field", "y_field", "decimal", "encoding")


def template(download_year: int | None = None) -> str:
    """A study that parses as it stands, with every key of the schema explained.

    With a year, it downloads the terrain and that year's wind, from sources that allow commercial use.
    """
    lines, filled = [_TEMPLATE_OPENING], _FILLED_IN
    if download_year:
        lines = [_TEMPLATE_OPENING.replace("[farms], [load] and [wind]", "[farms] and [load]")]
        filled = filled | _DOWNLOADED | {"wind.years": [download_year]}
    for section, entries, shared in _sections():
        if section:
            lines += ["", "", f"[{section}]", *_comment(section_summary(section))]
        for entry in entries:
            lines += ["", *_entry(entry, filled)]
        if shared:
            text = f"As for the farms, these say how to read the file: {', '.join(shared)}."
            lines += ["", *_comment(text)]
    return "\n".join(lines) + "\n"


def _sections() -> Iterator[tuple[str, list[dict[str, Any]], tuple[str, ...]]]:
    """Each section, its own keys, and the names of those that it shares with [farms]."""
    keys = describe_keys()
    for section in ["", *sections_of(Study)]:
        shared = LIKE_THE_FARMS if section in ("load", "sites") else ()
        yield section, [one for one in keys if one["section"] == section and _name(one) not in shared], shared


def section_summary(section: str) -> str:
    """The first paragraph of a section's description."""
    return " ".join((sections_of(Study)[section].__doc__ or "").split("\n\n")[0].split())


def as_toml(value: Any) -> str:
    """A plain value as the study file writes it."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{code} = {as_toml(one)}" for code, one in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(
        int(value) if isinstance(value, float) and value.is_integer() else value, ensure_ascii=False
    )


def _entry(entry: dict[str, Any], filled: dict[str, Any]) -> list[str]:
    key, name = entry["key"], entry["key"].rpartition(".")[2]
    text = entry["description"]
    if len(entry["choices"]) > 1:
        heading = "One of" if entry["kind"] == "choice" else "Downloads"
        text += f" {heading}: {', '.join(map(as_toml, entry['choices']))}."
    if key in filled:
        return [*_comment(text), f"{name} = {as_toml(filled[key])}"]
    value = entry["example"] if entry["default"] in (None, []) else entry["default"]
    if value is None:
        value = (
            entry["choices"][0] if entry["choices"] else f"{name}.tif" if "path" in entry["kind"] else None
        )
    unit = f"   # {entry['unit']}" if entry["unit"] else ""
    return [*_comment(text), f"# {name} = {'...' if value is None else as_toml(value)}{unit}"]


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text.replace("`", ""), 108, initial_indent="## ", subsequent_indent="## ")


_OPENING = """\
# The study file

A study is a [TOML](https://toml.io) file. It needs `[farms]`, `[load]` and one source under `[wind]`.
`windcore init` writes one to edit, and `windcore check` shows what is understood of it.

```toml
name = "Example"

[farms]
path = "farms.gpkg"

[load]
lon = -108.5
lat = 45.8

[wind]
series = "era5_*.nc"
```

## How values are read

A path starts from the study file's folder. On Windows, write `"C:/data/dem.tif"` or `'C:\\data\\dem.tif'`.
In a path, `*` and `?` match several files, and `**` any folders between.

Letter case does not matter in keys and choices, and an unknown key is an error that names the nearest.
The numbers `0,9` and `1,000,000` are accepted, but `1,500` could mean two things and is refused. Money is in
`costs.currency`, and [figures in another](costs.md#currency) need an exchange rate. The file may be in UTF-8,
UTF-16 or Windows-1252, with straight or curly quotation marks.

`--set section.key=value` changes a key for one run. Its value is TOML or else text, an empty one restores the
default, and a path there starts from the current folder.

[Formats and limits](formats.md) describes the files that a study names."""
_ABOVE = "## Above the first section"
_CLOSING = "<!-- Made from the schema by: python -m pipeline.study.reference docs/study.md -->"
_KINDS = {"boolean": "true or false", "paths": "path or list of paths", "integer": "whole number"}


def reference() -> str:
    """The page, in Markdown."""
    lines = [_OPENING]
    for section, entries, shared in _sections():
        heading = [f"## [{section}]", "", section_summary(section)] if section else [_ABOVE]
        lines += ["", *heading, "", "| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        lines += map(_row, entries)
        if shared:
            lines += [f"| {', '.join(f'`{name}`' for name in shared)} | | | As under `[farms]`. |"]
    return "\n".join([*lines, "", _CLOSING, ""])


def _name(entry: dict[str, Any]) -> str:
    return entry["key"].rpartition(".")[2]


def _row(entry: dict[str, Any]) -> str:
    value = [] if entry["kind"] == "choice" else [_KINDS.get(entry["kind"], entry["kind"])]
    value += [f"`{as_toml(choice)}`" for choice in entry["choices"]]
    value += [words for words in [limits_in_words(entry["limits"])] if words]
    unit = f" ({entry['unit']})" if entry["unit"] else ""
    default = "" if entry["default"] in (None, []) else f"`{as_toml(entry['default'])}`"
    meaning = entry["description"]
    if entry["example"] is not None and not default and entry["kind"] not in ("choice", "boolean"):
        meaning += f" Example: `{as_toml(entry['example'])}`"
    cells = [f"`{_name(entry)}`", ", ".join(value) + unit, default, meaning]
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8", newline="\n")
