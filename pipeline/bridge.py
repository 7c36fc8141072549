"""What the QGIS plugin asks of the engine besides its commands. Not a public interface.

``python -m pipeline.bridge study FILE`` prints the keys that a study moves from their defaults, since QGIS's
Python may have no TOML reader.

``python -m pipeline.bridge edits FILE`` prints the warning that a result was edited by hand, or null.
"""

import json
import sys
from pathlib import Path
from typing import Any

from pipeline.cli.terminal import explained
from pipeline.study.keys import describe_keys, flat_settings
from pipeline.study.reader import read_study


def study(path: Path) -> dict[str, Any]:
    defaults = {entry["key"]: entry["default"] for entry in describe_keys()}
    read = read_study(path)
    settings = flat_settings(read)
    for key in {"gap", "time_limit_s"} - read.solve.model_fields_set:  # they follow the model
        del settings[f"solve.{key}"]
    return {key: value for key, value in settings.items() if value != defaults[key]}


def edits(path: Path) -> str | None:
    from pipeline.outputs.result import geopackage
    from pipeline.outputs.result.edits import edits_text

    found = geopackage.read(path, as_it_is=True)._details.edits
    return edits_text(path.name, found) if found else None


if __name__ == "__main__":
    with explained():
        print(json.dumps({"study": study, "edits": edits}[sys.argv[1]](Path(sys.argv[2]))))
