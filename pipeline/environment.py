"""Shields the map libraries from the settings that other GIS installations leave in the environment."""

import os
from importlib.util import find_spec
from pathlib import Path

_OWN_DATA = {"PROJ_DATA": "proj_data", "PROJ_LIB": "proj_data", "GDAL_DATA": "gdal_data"}


def use_own_map_data() -> None:
    """Call this before they are imported. Libraries that bring no data, as in conda, keep the variables."""
    os.environ["PROJ_NETWORK"] = "OFF"  # or a result would depend on which grids could be fetched
    found = find_spec("rasterio") if any(name in os.environ for name in _OWN_DATA) else None
    for name, folder in _OWN_DATA.items():
        if found and found.origin and Path(found.origin).with_name(folder).is_dir():
            os.environ.pop(name, None)
