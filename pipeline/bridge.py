"""What the QGIS plugin asks of the engine besides its commands. Not a public interface.

``python -m pipeline.bridge study FILE`` prints the keys that a study moves from their defaults, since QGIS's
Python may have no TOML reader.

``python -m pipeline.bridge edits FILE`` prints the warning that a result was edited by hand, or null.

``python -m pipeline.bridge compile`` plans a few of the sample's farms in each model, so that the inner loops
are compiled before the user's first plan.
"""

import json
import os
import sys
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

from pipeline.cli.terminal import explained, terminal_feedback
from pipeline.study.keys import describe_keys, flat_settings
from pipeline.study.reader import read_study

_FEW_FARMS = {"farms.filter": "capacity_mw >= 400", "terrain.cell_size_m": 2000, "sites.generate": True}
_QUICK = {"solve.gap": 0.05, "solve.time_limit_s": 5}
_TRIALS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("study.toml", {}),
    ("study.toml", {"solve.model": "moments"}),
    ("network.toml", _QUICK),
    ("study.toml", _QUICK | {"solve.model": "network", "network.catalogue": "continuous"}),
)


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


def compile_loops() -> None:
    from pipeline.feedback import Feedback
    from pipeline.run import open_study, run

    sample = Path(str(files("pipeline.sample_data")))
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache,
        terminal_feedback().step("Compiling the engine", len(_TRIALS)) as advance,
    ):
        os.environ["WINDCORE_CACHE_DIR"] = cache  # or kept routes would spare the router its compiling
        for name, settings in _TRIALS:
            run(*open_study(sample / name, _FEW_FARMS | settings), Feedback())
            advance()


if __name__ == "__main__":
    with explained():
        jobs: dict[str, Any] = {"study": study, "edits": edits, "compile": compile_loops}
        print(json.dumps(jobs[sys.argv[1]](*map(Path, sys.argv[2:]))))
