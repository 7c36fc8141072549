"""What the QGIS plugin asks of the engine besides its commands. Not a public interface.

``python -m pipeline.bridge study FILE`` prints the keys that a study moves from their defaults, since QGIS's
Python may have no TOML reader.
"""

import json
import sys
from typing import Any

from pipeline.cli.failures import send_event
from windcore.errors import InputError


def _study(path: str) -> dict[str, Any]:
    from pipeline.study.keys import describe_keys, flat_settings
    from pipeline.study.reader import read_study

    defaults = {entry["key"]: entry["default"] for entry in describe_keys()}
    return {key: value for key, value in flat_settings(read_study(path)).items() if value != defaults[key]}


def main(question: str, subject: str) -> int:
    """Print the answer as JSON, or an error as the commands do."""
    try:
        print(json.dumps({"study": _study}[question](subject)))
    except InputError as error:
        send_event("error", message=str(error))
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
