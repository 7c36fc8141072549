"""Clicks on the map: to pick the load, and to select a farm or a line of a plan."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsWkbTypes,
)
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor

from ..progress import PluginError
from .form import StudyForm
from .result_view import ResultView

_REACH_PX = 8


class _ClickTool(QgsMapTool):
    """Acts on release. On press, the release would reach the pan tool, which recentres the map."""

    clicked = pyqtSignal(object)

    def __init__(self, canvas: Any, button: Any) -> None:
        super().__init__(canvas)
        self.earlier = None
        self.setButton(button)
        button.clicked.connect(self.switch)

    def canvasReleaseEvent(self, event: Any) -> None:
        self.clicked.emit(event)

    def switch(self, on: bool) -> None:
        canvas = self.canvas()
        if on:
            self.earlier = canvas.mapTool()
            canvas.setMapTool(self)
        elif canvas.mapTool() is self:
            canvas.unsetMapTool(self)
            if self.earlier is not None:
                canvas.setMapTool(self.earlier)

    def shut_down(self) -> None:
        self.switch(False)
        self.deleteLater()


class FeaturePicker(QObject):
    """Selects what is nearest to a click in the plan that is shown. A place counts before the lines at it."""

    def __init__(self, canvas: Any, view: ResultView) -> None:
        super().__init__(view)
        self.canvas, self.view, self.tool = canvas, view, _ClickTool(canvas, view.select)
        self.tool.clicked.connect(self._picked)

    def _picked(self, event: Any) -> None:
        plan, click = self.view.current(), QgsGeometry.fromPointXY(event.mapPoint())
        near = []
        for table, layer in plan.layers().items() if plan else ():
            to_map = self.canvas.mapSettings().layerTransform(layer)
            for feature in layer.getFeatures():
                shape = feature.geometry()
                with suppress(QgsCsException):
                    shape.transform(to_map)
                    pixels = shape.distance(click) / self.canvas.mapUnitsPerPixel()
                    if 0 <= pixels <= _REACH_PX:
                        near.append(
                            ((table == "lines", round(pixels), table != "farms"), layer, feature.id())
                        )
        if not event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.view.clear_selection()
        if near:
            _, layer, id = min(near, key=lambda each: each[0])
            layer.select(id)


class LoadPicker(QObject):
    failed = pyqtSignal(object)

    def __init__(self, canvas: Any, form: StudyForm) -> None:
        super().__init__(form)
        self.canvas, self.form = canvas, form
        self.tool = _ClickTool(canvas, form.pick)
        self.tool.clicked.connect(self._picked)
        self.marker = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PointGeometry)
        self.marker.setIcon(QgsRubberBand.IconType.ICON_X)
        self.marker.setIconSize(14)
        self.marker.setWidth(3)
        self.marker.setColor(QColor("#d22"))
        canvas.destinationCrsChanged.connect(self.mark)

    def mark(self) -> None:
        """Mark the form's load on the map while the form is in view."""
        self.marker.reset(QgsWkbTypes.GeometryType.PointGeometry)
        position = [self.form.choices().get(name) for name in ("load.lon", "load.lat")]
        if self.form.isVisible() and all(isinstance(degrees, float) for degrees in position):
            with suppress(QgsCsException):  # it lies outside the map's projection
                self.marker.addPoint(self._to_map().transform(QgsPointXY(*position)))

    def shut_down(self) -> None:
        self.tool.shut_down()
        self.canvas.destinationCrsChanged.disconnect(self.mark)
        sip.delete(self.marker)  # now, while its canvas still exists

    def _to_map(self) -> QgsCoordinateTransform:
        wgs84, map_crs = QgsCoordinateReferenceSystem("EPSG:4326"), self.canvas.mapSettings().destinationCrs()
        return QgsCoordinateTransform(wgs84, map_crs, QgsProject.instance())

    def _picked(self, event: Any) -> None:
        point = event.snapPoint()
        self.tool.switch(False)
        if not self._to_map().destinationCrs().isValid():
            remedy = "Set one in Project > Properties."
            self.failed.emit(PluginError(f"The map has no coordinate system. {remedy}"))
            return
        try:
            position = self._to_map().transform(point, Qgis.TransformDirection.Reverse)
        except QgsCsException:
            self.failed.emit(PluginError("That point is not on the Earth. Pick another."))
        else:
            self.form.set_load(position.x(), position.y())
