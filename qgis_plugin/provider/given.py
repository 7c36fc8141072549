"""Parameters as scripts and qgis_process give them.

Left to itself, QGIS ignores a misspelt name, and reads "1,000" as 0, "no" as true and a list as no text.
"""

from __future__ import annotations

import difflib
import os
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProperty

from ..errors import PluginError

_SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_FILE_LISTS = ("WIND_SERIES", "WIND_POWER")


def understood(algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters in forms that QGIS reads rightly, or an error that names the one that has none."""
    known = {parameter.name(): parameter for parameter in algorithm.parameterDefinitions()}
    for name in parameters.keys() - known.keys():
        (nearest,) = difflib.get_close_matches(name.upper(), known, 1, 0)
        raise PluginError(f"{algorithm.id()} has no parameter {name}. Did you mean {nearest}?")
    return {name: _understood(known[name], _without_paths(value)) for name, value in parameters.items()}


def _without_paths(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return [_without_paths(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _understood(parameter: Any, value: Any) -> Any:
    name, kind = parameter.name(), parameter.type()
    if value is None or value in ("", []) or getattr(value, "isNull", bool)():
        return None
    if isinstance(value, QgsProperty) or (name in _FILE_LISTS and isinstance(value, list)):
        return value
    if name == "SETTINGS" and isinstance(value, list):
        return "\n".join(map(str, value))
    if kind == "number":
        try:
            return float(value)
        except (TypeError, ValueError):
            raise _refused(name, value, "a plain number, such as 0.9 or 1500") from None
    if kind == "boolean":
        if str(value).lower() not in _SWITCHES:
            raise _refused(name, value, "true or false")
        return _SWITCHES[str(value).lower()]
    if kind == "enum":  # qgis_process offers the choices by number
        options = {
            text: option for at, option in enumerate(parameter.options()) for text in (str(at), option)
        }
        if str(value).lower() not in options:
            raise _refused(name, value, "one of " + ", ".join(parameter.options()))
        return options[str(value).lower()]
    if kind in ("string", "file", "field") and not isinstance(value, (str, int, float)):
        raise _refused(name, value, "one text")
    return value


def _refused(name: str, value: Any, wanted: str) -> PluginError:
    return PluginError(f"{name} is {value!r}. Give {wanted}.")
