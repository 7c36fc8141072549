"""The planner's changes to a plan: lines to keep, and a copy to edit. The engine prices both."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsFeature,
    QgsLineSymbol,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from .output_paths import ensure_writable, fresh_path
from .plans import Plan, next_name, plan_stem
from .progress import PluginError
from .result_layers import add_result, layer_source

_OWN = "windcore/kept_lines"
_FIELDS = "id:string from_id:string to_id:string line_type:string circuits:integer capacity_mw:double"


def is_kept_lines_layer(layer: Any) -> bool:
    """Whether the panel made this layer, and so may add to it."""
    return layer is not None and bool(layer.customProperty(_OWN))


def new_kept_lines_layer(plan: Plan, folder: Path) -> QgsVectorLayer:
    """An empty layer in a file of its own, on top of the map."""
    project = QgsProject.instance()
    ensure_writable(folder)
    path, options = fresh_path(folder, "kept-lines", ".gpkg"), QgsVectorFileWriter.SaveVectorOptions()
    options.layerName = "kept"
    empty = QgsVectorLayer("LineString?" + "&".join(f"field={one}" for one in _FIELDS.split()), "", "memory")
    empty.setCrs(plan.lines.crs())
    if QgsVectorFileWriter.writeAsVectorFormatV3(empty, str(path), project.transformContext(), options)[0]:
        raise PluginError(f"{path} could not be written. Choose another results folder.")
    layer = QgsVectorLayer(layer_source(path, "kept"), "Lines to keep", "ogr")
    layer.renderer().setSymbol(QgsLineSymbol.createSimple({"color": "230,40,200,110", "width": "2.6"}))
    layer.setCustomProperty(_OWN, True)
    project.layerTreeRoot().insertLayer(0, project.addMapLayer(layer, False))
    return layer


def raise_to_top(layer: QgsVectorLayer) -> None:
    root = QgsProject.instance().layerTreeRoot()
    node = root.findLayer(layer.id())
    if node is not None:
        root.insertChildNode(0, node.clone())
        node.parent().removeChildNode(node)


def ends_of(line: QgsFeature) -> list[str]:
    return [line["from_id"], line["to_id"]]


def keep_lines(kept: QgsVectorLayer, plan: Plan, lines: list[QgsFeature]) -> None:
    """Keep the ends and routes. The equipment is left to be chosen, since other changes alter the flows."""
    present = [set(ends_of(line)) for line in kept.getFeatures()]
    to_kept = QgsCoordinateTransform(plan.lines.crs(), kept.crs(), QgsProject.instance())
    kept.startEditing()
    for line in (line for line in lines if set(ends_of(line)) not in present):
        copy, route = QgsFeature(kept.fields()), line.geometry()
        route.transform(to_kept)
        copy.setGeometry(route)
        for field in ("id", "from_id", "to_id"):
            copy[field] = line[field]
        kept.addFeature(copy)
    save_edits(kept)


def release_lines(kept: QgsVectorLayer, lines: list[QgsFeature]) -> None:
    pairs = [set(ends_of(line)) for line in lines]
    kept.startEditing()
    kept.deleteFeatures([line.id() for line in kept.getFeatures() if set(ends_of(line)) in pairs])
    save_edits(kept)


def save_edits(layer: QgsVectorLayer) -> None:
    if layer.isEditable() and not layer.commitChanges():
        raise PluginError(
            f"The edits of “{layer.name()}” could not be saved.", "\n".join(layer.commitErrors())
        )
    layer.triggerRepaint()


def editable_copy(plan: Plan, folder: Path) -> Plan:
    """A copy of the plan's file on the map, whose lines and junctions can be edited."""
    project = QgsProject.instance()
    ensure_writable(folder)
    path = fresh_path(folder, f"{plan_stem(plan.path)}-edited", ".gpkg")
    for suffix in ("", "-wal"):  # saved edits may still be in the journal
        if Path(f"{plan.path}{suffix}").exists():
            shutil.copyfile(f"{plan.path}{suffix}", f"{path}{suffix}")
    name = next_name(project, f"copy of {plan.name.partition(':')[0]} to edit")
    copy = add_result(project, path, plan.summary, name)
    copy.keep(**{what: plan.kept(what) for what in ("choices", "edits", "fingerprint")})
    for table in ("lines", "junctions"):
        copy.layers()[table].setReadOnly(False)
    return copy
