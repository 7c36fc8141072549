"""A print layout of a plan: an A4 page with a title, the map, a legend, a scale and the credits."""

from __future__ import annotations

import itertools
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendStyle,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProject,
    QgsScaleBarSettings,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QLocale
from qgis.PyQt.QtGui import QFont

from .plans import Plan, result_layer_ids
from .result_layers import extent_of
from .study_keys import VERSION

_MAP_HEIGHT_MM = 163


def add_layout(plan: Plan, layers: list[QgsMapLayer]) -> QgsPrintLayout:
    """It keeps these layers, whichever plan is shown later. Places and sizes are in millimetres."""
    project, summary = QgsProject.instance(), plan.summary
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    names = (plan.name + (f" ({number})" if number > 1 else "") for number in itertools.count(1))
    layout.setName(next(name for name in names if project.layoutManager().layoutByName(name) is None))
    text = summary.get("text") or {}
    figures = f"{text.get('headline', '')} {text.get('network', '')}"
    if plan.edits():
        figures = "Edited by hand, and not priced since."
    today = QLocale().toString(QDate.currentDate(), "d MMMM yyyy")
    credits = [f"Made with Windcore {VERSION} on {today}.", *summary.get("attribution", "").splitlines()]
    _add_label(layout, "title", summary["name"], 17, (10, 7, 277, 10))
    _add_label(layout, "summary", f"{plan.name}. {figures}", 9, (10, 17, 277, 10))
    _add_label(layout, "credits", " · ".join(credits), 6, (10, 193, 277, 13))
    sheet = _add_map(layout, plan, layers)
    _add_legend(layout, sheet, layers)
    _add_scale(layout, sheet)
    project.layoutManager().addLayout(layout)
    return layout


def _place(layout: QgsPrintLayout, item: Any, id: str, box: tuple[float, ...]) -> None:
    layout.addLayoutItem(item)
    item.setId(id)
    item.attemptMove(QgsLayoutPoint(*box[:2]))
    if box[2:]:
        item.attemptResize(QgsLayoutSize(*box[2:]))


def _font(size_pt: int) -> QFont:
    font = QFont()
    font.setPointSize(size_pt)
    return font


def _add_label(layout: QgsPrintLayout, id: str, text: str, size_pt: int, box: tuple[float, ...]) -> None:
    label = QgsLayoutItemLabel(layout)
    label.setText(text.replace("[%", "[ %"))  # or QGIS would run it as an expression
    label.setFont(_font(size_pt))
    _place(layout, label, id, box)


def _add_map(layout: QgsPrintLayout, plan: Plan, layers: list[QgsMapLayer]) -> QgsLayoutItemMap:
    """In the plan's own coordinate system, in which a scale bar is true, unless that is in degrees."""
    project, own = QgsProject.instance(), plan.lines.crs()
    sheet = QgsLayoutItemMap(layout)
    sheet.setCrs(project.crs() if own.isGeographic() else own)
    extent = QgsCoordinateTransform(own, sheet.crs(), project).transformBoundingBox(extent_of(plan))
    sheet.setRect(0, 0, 1, 1)  # QGIS 3.22 cannot resize a map that has no size or no extent
    sheet.setExtent(extent)
    _place(layout, sheet, "map", (10, 28, 218, _MAP_HEIGHT_MM))
    sheet.zoomToExtent(extent)
    sheet.setLayers(layers)
    sheet.setKeepLayerSet(True)
    sheet.setFrameEnabled(True)
    return sheet


def _add_legend(layout: QgsPrintLayout, sheet: QgsLayoutItemMap, layers: list[QgsMapLayer]) -> None:
    legend = QgsLayoutItemLegend(layout)
    legend.setLinkedMap(sheet)
    legend.setAutoUpdateModel(False)
    listed, results = legend.model().rootGroup(), result_layer_ids(QgsProject.instance())
    listed.clear()
    for layer in layers:
        if isinstance(layer, QgsVectorLayer) or layer.id() in results:
            listed.addChildNode(QgsProject.instance().layerTreeRoot().findLayer(layer.id()).clone())
    rows = sum(1 + len(legend.model().layerLegendNodes(node)) for node in listed.findLayers())
    row_mm = min(_MAP_HEIGHT_MM / max(rows, 1), 5.5)  # a long legend must end on the page
    legend.setLegendFilterByMapEnabled(True)
    legend.setSymbolHeight(0.6 * row_mm)
    styles = QgsLegendStyle.Style
    for part, share in ((styles.Subgroup, 0.4), (styles.Symbol, 0.25)):
        legend.setStyleMargin(part, QgsLegendStyle.Side.Top, share * row_mm)
    for part, size_pt in ((styles.Subgroup, 9), (styles.SymbolLabel, 8)):
        legend.setStyleFont(part, _font(min(size_pt, round(size_pt * row_mm / 4))))
    _place(layout, legend, "legend", (231, 28))


def _add_scale(layout: QgsPrintLayout, sheet: QgsLayoutItemMap) -> None:
    bar = QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(sheet)
    bar.applyDefaultSettings()
    bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceKilometers)
    bar.setUnitLabel("km")
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
    bar.setMinimumBarWidth(30)
    bar.setMaximumBarWidth(60)
    bar.setHeight(1.5)
    text = bar.textFormat()
    text.setSize(8)
    bar.setTextFormat(text)
    bar.setBackgroundEnabled(True)
    _place(layout, bar, "scale", (12, 176))
    bar.update()
