"""Layers that explain a plan: its cost surface, its corridor bands, and how it differs from another."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsLayerTreeLayer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsProject,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsVectorLayer,
)

from .plans import Plan
from .progress import PluginError

_KIND = "windcore/overlay"
_ORDER = ("differences", "bands", "cost_surface")  # top first, all under the plan's own layers
_CHANGES = {
    "added": ("Added", "0,170,70,130", 3.2, "solid"),
    "removed": ("Removed", "215,25,28,255", 0.9, "dash"),
    "rerouted": ("Rerouted", "0,170,220,130", 3.2, "solid"),
    "former_route": ("Former route", "90,90,90,255", 0.6, "dot"),
    "reversed": ("Reversed", "170,90,220,130", 3.2, "solid"),
    "resized": ("Resized", "255,200,0,170", 3.2, "solid"),
}


def overlay_of(plan: Plan, kind: str) -> QgsLayerTreeLayer | None:
    nodes = plan.group.findLayers() if plan.group is not None else []
    return next((node for node in nodes if node.layer() and node.layer().customProperty(_KIND) == kind), None)


def add_overlay(plan: Plan, kind: str, layer: QgsMapLayer) -> None:
    """Put the layer in the plan's group, in place of an earlier one of its kind."""
    project, earlier = QgsProject.instance(), overlay_of(plan, kind)
    if not layer.isValid():
        raise PluginError(f"QGIS could not open {layer.source()}.")
    if earlier is not None:
        project.removeMapLayer(earlier.layer())
    layer.setCustomProperty(_KIND, kind)
    group = project.layerTreeRoot() if plan.group is None else plan.group
    below = sum(overlay_of(plan, other) is not None for other in _ORDER[_ORDER.index(kind) + 1 :])
    node = group.insertLayer(len(group.children()) - below, project.addMapLayer(layer, False))
    if kind == "cost_surface":  # in place of the band's number
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, "Times the cost on easy ground")
        layer.legend().itemsChanged.emit()


def exported_layer(folder: Path, kind: str, name: str) -> QgsMapLayer:
    """The cost surface or the bands of an export. QGIS finds the style that lies beside each."""
    if kind == "bands":
        return QgsVectorLayer(str(folder / "bands.geojson"), name, "ogr")
    return QgsRasterLayer(str(folder / "cost_surface.tif"), name)


def write_differences(comparison: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(comparison["map"]), encoding="utf-8")


def style_differences(layer: QgsVectorLayer) -> None:
    """A halo under each of B's lines that changed, and a broken line for what only A had."""
    present = {line["change"] for line in layer.getFeatures()}
    categories = [
        QgsRendererCategory(
            change,
            QgsLineSymbol.createSimple(
                {"color": colour, "width": str(width_mm), "line_style": pen, "capstyle": "flat"}
            ),
            text,
        )
        for change, (text, colour, width_mm, pen) in _CHANGES.items()
        if change in present
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("change", categories))
    layer.setReadOnly(True)
