"""Pick the load by a click on the map, and mark where it is."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsPointXY,
    QgsProject,
    QgsWkbTypes,
)
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtGui import QColor

from ..progress import PluginError
from .form import StudyForm


class _ClickTool(QgsMapTool):
    """Acts on release. On press, the release would reach the pan tool, which recentres the map."""

    clicked = pyqtSignal(QgsPointXY)

    def canvasReleaseEvent(self, event: Any) -> None:
        self.clicked.emit(event.snapPoint())


class LoadPicker(QObject):
    failed = pyqtSignal(object)

    def __init__(self, canvas: Any, form: StudyForm) -> None:
        super().__init__(form)
        self.canvas, self.form = canvas, form
        self.earlier_tool = None
        self.tool = _ClickTool(canvas)
        self.tool.clicked.connect(self._picked)
        self.tool.setButton(form.pick)
        self.marker = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PointGeometry)
        self.marker.setIcon(QgsRubberBand.IconType.ICON_X)
        self.marker.setIconSize(14)
        self.marker.setWidth(3)
        self.marker.setColor(QColor("#d22"))
        form.pick.clicked.connect(self._switch)
        canvas.destinationCrsChanged.connect(self.mark)

    def mark(self) -> None:
        """Mark the form's load on the map while the form is in view."""
        self.marker.reset(QgsWkbTypes.GeometryType.PointGeometry)
        position = [self.form.choices().get(name) for name in ("load.lon", "load.lat")]
        if self.form.isVisible() and all(isinstance(degrees, float) for degrees in position):
            with suppress(QgsCsException):  # it lies outside the map's projection
                self.marker.addPoint(self._to_map().transform(QgsPointXY(*position)))

    def shut_down(self) -> None:
        self._switch(False)
        self.canvas.destinationCrsChanged.disconnect(self.mark)
        sip.delete(self.marker)  # now, while its canvas still exists
        self.tool.deleteLater()

    def _to_map(self) -> QgsCoordinateTransform:
        wgs84, map_crs = QgsCoordinateReferenceSystem("EPSG:4326"), self.canvas.mapSettings().destinationCrs()
        return QgsCoordinateTransform(wgs84, map_crs, QgsProject.instance())

    def _switch(self, on: bool) -> None:
        if on:
            self.earlier_tool = self.canvas.mapTool()
            self.canvas.setMapTool(self.tool)
        elif self.canvas.mapTool() is self.tool:
            self.canvas.unsetMapTool(self.tool)
            if self.earlier_tool is not None:
                self.canvas.setMapTool(self.earlier_tool)

    def _picked(self, point: QgsPointXY) -> None:
        self._switch(False)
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
