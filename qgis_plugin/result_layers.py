"""Show a result file in the project. Its styles, labels and field aliases come from the file itself."""

from __future__ import annotations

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
from .plans import GROUP, Plan, plan_groups, plan_name
from .progress import PluginError

LAYERS = {  # top first
    "loads": "Loads",
    "junctions": "Junctions",
    "farms": "Farms",
    "lines": "Lines",
    "sites": "Candidate sites",
}
HIDDEN = ("sites",)

_SAMPLE_GROUND = "Sample terrain (synthetic)"


def layer_source(result: Path, table: str) -> str:
    return f"{result}|layername={table}"


def add_result(project: QgsProject, result: Path, summary: dict[str, Any], name: str = "") -> Plan:
    """Add the result's layers as a group on top. They are read-only, so that none is edited unawares."""
    layers = {
        table: QgsVectorLayer(layer_source(result, table), title, "ogr") for table, title in LAYERS.items()
    }
    if not all(layer.isValid() for layer in layers.values()):
        raise PluginError(f"The plan is in {result}, but QGIS could not open it.")
    group = _result_group(project, result, name)
    for table, layer in layers.items():
        layer.setReadOnly(True)
        group.addLayer(project.addMapLayer(layer, False)).setItemVisibilityChecked(table not in HIDDEN)
    _unfold(group)
    plan = Plan(result, layers["lines"])
    plan.keep(summary=summary, fingerprint=plan.fingerprint())
    return plan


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


def _result_group(project: QgsProject, result: Path, name: str = "") -> QgsLayerTreeGroup:
    """The group for a result's layers, made if need be. Earlier plans are hidden: they would overlap."""
    plans = plan_groups(project)
    for earlier in plans:
        earlier.setItemVisibilityChecked(False)
        earlier.setExpanded(False)
    found = [group for group in plans if group.customProperty(GROUP) == str(result)]
    group = found[0] if found else project.layerTreeRoot().insertGroup(0, name or plan_name(result))
    group.setCustomProperty(GROUP, str(result))
    group.setItemVisibilityChecked(True)
    return group


def extent_of(plan: Plan) -> QgsRectangle:
    """With room for the labels."""
    extent = QgsRectangle(plan.lines.extent())
    for layer in plan.layers().values():
        extent.combineExtentWith(layer.extent())
    extent.grow(max(extent.width(), extent.height()) * 0.12)
    return extent


def zoom_to(plan: Plan, canvas: Any) -> None:
    """Show the plan, once QGIS has made its own zoom to a first layer."""
    extent, crs = extent_of(plan), plan.lines.crs()

    def zoom() -> None:
        to_canvas = QgsCoordinateTransform(crs, canvas.mapSettings().destinationCrs(), QgsProject.instance())
        with suppress(QgsCsException):  # the plan lies outside the map's projection
            canvas.setExtent(to_canvas.transformBoundingBox(extent))
        canvas.refresh()

    QTimer.singleShot(0, zoom)


def add_sample_ground(project: QgsProject, choices: Choices) -> None:
    """Add the sample's terrain under the map, so that its routes can be understood."""
    if project.layerTreeRoot().findGroup(_SAMPLE_GROUND):
        return
    group = project.layerTreeRoot().insertGroup(0, _SAMPLE_GROUND)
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
    return summary["text"]["headline"] + warnings
