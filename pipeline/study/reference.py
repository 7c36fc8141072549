"""The page of the docs that lists every key: ``python -m pipeline.study.reference docs/study.md``."""

import sys
from pathlib import Path
from typing import Any

from pipeline.study.keys import describe_keys
from pipeline.study.messages import limits_in_words, sections_of
from pipeline.study.schema import Study
from pipeline.study.template import LIKE_THE_FARMS, as_toml, section_summary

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

| Subject | Rule |
|---|---|
| Paths | They start from the study file's folder. Write `"C:/data/dem.tif"` or `'C:\\data\\dem.tif'`. |
| Patterns | `*` and `?` match several files, and `**` any folders between. |
| Keys and choices | Letter case does not matter. An unknown key is an error that names the nearest. |
| Numbers | `0,9` and `1,000,000` are accepted. `1,500` could mean two things, and is refused. |
| Money | One currency throughout. |
| Text | UTF-8, UTF-16 or Windows-1252, with straight or curly quotation marks. |
| `--set section.key=value` | The value is TOML, or else text. An empty value restores the default. |
| A path in `--set` | It starts from the current folder. |
| In a script | `Study` takes each section as a dict, and a layer as a GeoDataFrame. |

[Formats and limits](formats.md) describes the files that a study names."""
_CLOSING = "<!-- Made from the schema by: python -m pipeline.study.reference docs/study.md -->"
_KINDS = {"boolean": "true or false", "paths": "path or list of paths", "integer": "whole number"}


def reference() -> str:
    """The page, in Markdown."""
    keys, lines = describe_keys(), [_OPENING]
    for section in ["", *sections_of(Study)]:
        lines += (
            ["", f"## [{section}]", "", section_summary(section)]
            if section
            else ["", "## Above the first section"]
        )
        shared = LIKE_THE_FARMS if section in ("load", "sites") else ()
        lines += ["", "| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        lines += [_row(one) for one in keys if one["section"] == section and _name(one) not in shared]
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
