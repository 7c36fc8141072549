"""Show a result file in the project. Its styles, labels and field aliases come from the file itself."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFillSymbol,
    QgsHillshadeRenderer,
    QgsLayerTreeGroup,
    QgsLineSymbol,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer

from .choices import Choices
from .progress import PluginError

LAYERS = {  # top first
    "loads": "Loads",
    "junctions": "Junctions",
    "farms": "Farms",
    "lines": "Lines",
    "sites": "Candidate sites",
}
HIDDEN = ("sites",)

_SUMMARY = "windcore/summary"
_GROUP = "windcore/plan"


def layer_source(result: Path, table: str) -> str:
    return f"{result}|layername={table}"


def add_result(project: QgsProject, result: Path, summary: dict[str, Any]) -> list[QgsVectorLayer]:
    """Add the result's layers as a group on top."""
    layers = {
        table: QgsVectorLayer(layer_source(result, table), name, "ogr") for table, name in LAYERS.items()
    }
    if not all(layer.isValid() for layer in layers.values()):
        raise PluginError(f"The plan is in {result}, but QGIS could not open it.")
    group = _result_group(project, result)
    keep_summary(layers["lines"], summary)
    for table, layer in layers.items():
        project.addMapLayer(layer, False)
        group.addLayer(layer).setItemVisibilityChecked(table not in HIDDEN)
    _unfold(group)
    return list(layers.values())


def move_to_group(project: QgsProject, result: Path, layer: QgsMapLayer, table: str) -> None:
    """Put a layer that Processing has loaded in its place in the result's group."""
    loose = project.layerTreeRoot().findLayer(layer.id())
    group, above = _result_group(project, result), list(LAYERS.values())[: list(LAYERS).index(table)]
    place = max((at + 1 for at, node in enumerate(group.children()) if node.name() in above), default=0)
    group.insertLayer(place, layer).setItemVisibilityChecked(table not in HIDDEN)
    if loose is not None:
        loose.parent().removeChildNode(loose)
    _unfold(group)


def _unfold(group: QgsLayerTreeGroup) -> None:
    """Show the legend. A group that was added empty counts as open, yet is drawn shut."""
    group.setExpanded(False)
    group.setExpanded(True)


def _result_group(project: QgsProject, result: Path) -> QgsLayerTreeGroup:
    """The group for a result's layers, made if need be. Earlier plans are hidden: they would overlap."""
    root = project.layerTreeRoot()
    plans = [group for group in root.findGroups() if group.customProperty(_GROUP)]
    for earlier in plans:
        earlier.setItemVisibilityChecked(False)
    found = [group for group in plans if group.customProperty(_GROUP) == str(result)]
    group = found[0] if found else root.insertGroup(0, plan_name(result))
    group.setCustomProperty(_GROUP, str(result))
    group.setItemVisibilityChecked(True)
    return group


def plan_stem(result: Path) -> str:
    """What tells this result file from others."""
    return result.parent.name if result.stem == "plan" else result.stem


def plan_name(result: Path) -> str:
    return f"Plan: {plan_stem(result)}"


def keep_summary(lines: QgsMapLayer, summary: dict[str, Any]) -> None:
    """Keep a plan's summary on its lines layer, and so in the project."""
    lines.setCustomProperty(_SUMMARY, json.dumps(summary))


def kept_summary(layer: QgsMapLayer) -> dict[str, Any] | None:
    return json.loads(layer.customProperty(_SUMMARY, "null"))


def zoom_to(layers: list[QgsVectorLayer], canvas: Any) -> None:
    """Show the layers with room for their labels, once QGIS has made its own zoom to a first layer."""
    extent = QgsRectangle(layers[0].extent())
    for layer in layers[1:]:
        extent.combineExtentWith(layer.extent())
    extent.grow(max(extent.width(), extent.height()) * 0.12)
    crs = layers[0].crs()

    def zoom() -> None:
        to_canvas = QgsCoordinateTransform(crs, canvas.mapSettings().destinationCrs(), QgsProject.instance())
        with suppress(QgsCsException):  # the plan lies outside the map's projection
            canvas.setExtent(to_canvas.transformBoundingBox(extent))
        canvas.refresh()

    QTimer.singleShot(0, zoom)


def add_sample_ground(project: QgsProject, choices: Choices) -> None:
    """Add the sample's terrain under the map, so that its routes can be understood."""
    group = project.layerTreeRoot().insertGroup(0, "Sample terrain (synthetic)")
    red = QgsFillSymbol.createSimple({"color": "200,40,40,70", "outline_color": "160,30,30"})
    amber = QgsFillSymbol.createSimple({"color": "230,160,30,70", "outline_style": "no"})
    brown = QgsLineSymbol.createSimple({"color": "150,130,110", "width": "0.3"})
    for path, name, symbol in (
        (choices["terrain.exclusions"][0], "Exclusion", red),
        (choices["terrain.avoid"][0], "Area to avoid", amber),
        (choices["terrain.roads"], "Roads", brown),
    ):
        layer = QgsVectorLayer(path, name, "ogr")
        layer.renderer().setSymbol(symbol)
        group.addLayer(project.addMapLayer(layer, False))
    dem = QgsRasterLayer(choices["terrain.dem"][0], "Elevation")
    relief = QgsHillshadeRenderer(dem.dataProvider(), 1, 315, 45)
    relief.setZFactor(5)
    relief.setOpacity(0.4)
    dem.setRenderer(relief)
    group.addLayer(project.addMapLayer(dem, False)).setExpanded(False)


def headline(summary: dict[str, Any]) -> str:
    warnings = " Read its warnings." if summary["warnings"] else ""
    return f"{summary['text']['headline']} {summary['text']['network']}{warnings}"
