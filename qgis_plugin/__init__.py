"""The QGIS front end of Windcore. It imports only qgis and the standard library, in Python 3.8 syntax."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. `iface` is None in qgis_process."""
    from .plugin import WindcorePlugin

    return WindcorePlugin(iface)
