"""The study keys and preset values, as the engine described them when the zip was built."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Mapping

PLUGIN_FOLDER = Path(__file__).parent
ICON = str(PLUGIN_FOLDER / "icon.svg")


@dataclass(frozen=True)
class Key:
    """A key of the study file.

    `kind` is text, number, integer, boolean, choice, path, paths, list or table. `choices` of a text or a
    path are values that it takes besides any other.
    """

    name: str
    kind: str
    default: Any
    choices: list[str]
    unit: str | None
    description: str
    limits: dict[str, float]

    @property
    def section(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def names_a_field(self) -> bool:
        return self.name.endswith(("_field", ".group_by"))

    @property
    def is_source(self) -> bool:
        return self.kind in ("path", "paths")


_BUILT = json.loads((PLUGIN_FOLDER / "schema.json").read_text(encoding="utf-8"))

VERSION: str = _BUILT["version"]
MINIMUM_PYTHON = tuple(_BUILT["minimum_python"])
ENGINE_STAMP: str = _BUILT["engine_stamp"]
EXPORT_FORMATS: list[str] = _BUILT["export_formats"]
KEYS = {key["name"]: Key(**key) for key in _BUILT["keys"]}


def preset_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """What the keys left blank will be, under the cost preset and the technology in `values`.

    A yearly cost that depends on the discount rate is known only at the default rate, and else is None.
    """
    costs = _BUILT["presets"]["costs"][values.get("costs.preset", KEYS["costs.preset"].default)]
    technology = values.get("storage.technology", costs["storage.technology"]["value"])
    resolved = {**costs, **_BUILT["presets"]["storage"].get(technology, {})}
    other_rate = "costs.discount_rate" in values
    return {
        name: None if other_rate and preset["discounted"] else preset["value"]
        for name, preset in resolved.items()
    }
