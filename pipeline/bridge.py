"""What the QGIS plugin asks of the engine besides its commands. Not a public interface.

``python -m pipeline.bridge study FILE`` prints the keys that a study moves from their defaults, since QGIS's
Python may have no TOML reader.
"""

import json
import sys

from pipeline.cli.terminal import explained
from pipeline.study.keys import describe_keys, flat_settings
from pipeline.study.reader import read_study

if __name__ == "__main__":
    with explained():
        defaults = {entry["key"]: entry["default"] for entry in describe_keys()}
        settings = flat_settings(read_study(sys.argv[2]))
        print(json.dumps({key: value for key, value in settings.items() if value != defaults[key]}))
