"""The plans in the project. All that is known of one is kept on its layer of lines, and so saved with it."""

from __future__ import annotations

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Mapping, Sequence

from qgis.core import QgsLayerTreeGroup, QgsMapLayer, QgsProject, QgsVectorLayer

from .choices import Choices
from .output_paths import layer_path
from .study_keys import KEPT_LINES, KEYS, choice_label, label, source_label

GROUP = "windcore/plan"
PLANNED = ("lines", "junctions", "farms", "loads")


@dataclass(frozen=True)
class Plan:
    """`summary` is the engine's."""

    path: Path
    lines: QgsVectorLayer

    @property
    def summary(self) -> dict[str, Any]:
        return self.kept("summary")

    @property
    def group(self) -> QgsLayerTreeGroup | None:
        node = QgsProject.instance().layerTreeRoot().findLayer(self.lines.id())
        return node.parent() if node is not None and node.parent().customProperty(GROUP) else None

    @property
    def name(self) -> str:
        """The user may rename the group."""
        return plan_name(self.path) if self.group is None else self.group.name()

    def kept(self, what: str) -> Any:
        """The `summary`, the `choices` it was made from, a `note`, its `edits`, or its last `fingerprint`."""
        return json.loads(self.lines.customProperty(f"windcore/{what}", "null"))

    def keep(self, **values: Any) -> None:
        for what, value in values.items():
            self.lines.setCustomProperty(f"windcore/{what}", json.dumps(value))

    def layers(self) -> dict[str, QgsVectorLayer]:
        """Those of `PLANNED` that are still in the project, by their tables."""
        near = QgsProject.instance().layerTreeRoot() if self.group is None else self.group
        layers = [node.layer() for node in near.findLayers() if node.layer() is not None]
        own = {table_of(layer): layer for layer in layers if layer_path(layer) == self.path}
        return {table: own[table] for table in PLANNED if table in own}

    def place_names(self) -> dict[str, str]:
        """The name of each farm, junction and load, by its id."""
        places = (layer for table, layer in self.layers().items() if table != "lines")
        return {one["id"]: one["name"] or one["id"] for layer in places for one in layer.getFeatures()}

    def fingerprint(self) -> str:
        """Changes with any saved change of a feature. Only the engine can tell whether that is an edit."""
        digest = hashlib.sha256()
        for layer in self.layers().values():
            for feature in layer.dataProvider().getFeatures():
                digest.update(repr(feature.attributes()).encode() + bytes(feature.geometry().asWkb()))
        return digest.hexdigest()

    def edits(self) -> str:
        """Why its figures may no longer hold, or nothing."""
        if any(layer.isModified() for layer in self.layers().values()):
            return "The edits are not saved yet."
        return self.kept("edits") or ""

    def show(self) -> None:
        """Hide every other plan, since they would overlap."""
        for group in plan_groups(QgsProject.instance()):
            group.setItemVisibilityChecked(group is self.group)


def table_of(layer: QgsMapLayer) -> str:
    return layer.source().partition("|layername=")[2].partition("|")[0]


def plan_groups(project: QgsProject) -> list[QgsLayerTreeGroup]:
    def below(parent: QgsLayerTreeGroup) -> Iterator[QgsLayerTreeGroup]:
        for group in parent.findGroups():
            yield from [group] if group.customProperty(GROUP) else below(group)

    return list(below(project.layerTreeRoot()))


def plans_in(project: QgsProject) -> list[Plan]:
    """In the order of the Layers panel, which has the newest on top."""
    layers = [node.layer() for node in project.layerTreeRoot().findLayers()]
    marked = [layer for layer in layers if layer is not None and layer.customProperty("windcore/summary")]
    return [Plan(path, layer) for layer in marked for path in [layer_path(layer)] if path]


def result_layer_ids(project: QgsProject) -> set[str]:
    return {id for group in plan_groups(project) for id in group.findLayerIds()}


def plan_stem(result: Path) -> str:
    """What tells this result file from others."""
    return result.parent.name if result.stem in ("plan", "network") else result.stem


def plan_name(result: Path) -> str:
    return f"Plan: {plan_stem(result)}"


def next_name(project: QgsProject, words: str) -> str:
    numbers = (re.match(r"Plan (\d+)", group.name()) for group in plan_groups(project))
    return f"Plan {1 + max((int(found[1]) for found in numbers if found), default=0)}: {words}"


def line_name(ends: Sequence[str], names: Mapping[str, str]) -> str:
    return " – ".join(names.get(id, id) for id in ends)


def what_changed(before: Plan | None, choices: Choices) -> str:
    """A few words that tell a plan of these choices from the one before. Nothing for another study."""
    old: Any = before.kept("choices") if before else None
    if before is None or not is_same_study(old, choices):
        return ""
    names, words = before.place_names(), []
    was, now = ({tuple(pair) for pair in each.get("network.forbid", [])} for each in (old, choices))
    for word, pairs in (("without", now - was), ("allowing", was - now)):
        words += [f"{word} {line_name(pair, names)}" for pair in sorted(pairs)]
    for name in KEYS:
        if name not in ("network.forbid", KEPT_LINES) and old.get(name) != choices.get(name):
            words.append(f"{label(name)} = {_value_text(name, choices.get(name))}")
    if KEPT_LINES in choices and (not words or old.get(KEPT_LINES) != choices[KEPT_LINES]):
        words.append("with your lines")
    elif KEPT_LINES in old and KEPT_LINES not in choices:
        words.append("no lines kept")
    more = f" (+{len(words) - 2} more)" if len(words) > 2 else ""
    return ", ".join(words[:2]) + more or "same settings"


def is_same_study(first: Choices | None, second: Choices) -> bool:
    """Whether both have the same farms. A file counts by its name, since a project can be moved."""
    return (
        first is not None
        and len({_value_text("farms.path", one.get("farms.path")) for one in (first, second)}) == 1
    )


def _value_text(name: str, value: Any) -> str:
    key = KEYS[name]
    if value is None:
        blank = "two levels" if name == "solve.model" else "not set"
        return blank if key.default is None else _value_text(name, key.default)
    if isinstance(value, list):
        return " + ".join(_value_text(name, each) for each in value[:3]) + "…" * (len(value) > 3)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, (int, float)):
        return f"{value:.10g}"
    if not key.is_source:
        return choice_label(value) if key.kind == "choice" and isinstance(value, str) else str(value)
    if isinstance(value, dict):
        return value["name"] if "layer" in value else _value_text(name, value["path"])
    return source_label(value) if value in key.choices else Path(value).name
