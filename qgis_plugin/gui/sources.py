"""Pick project layers or files for a key.

QGIS's own layer box moves on to a neighbour when its layer is removed, which would change a study unseen.
This one keeps the choice, marked as missing.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsIconUtils, QgsMapLayer, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QFileDialog, QGridLayout, QToolButton, QVBoxLayout, QWidget

from ..study_keys import LAYER_KINDS, Key, choice_label, label
from .editors import ComboBox, Editor

_SHAPES = QgsWkbTypes.GeometryType
_GEOMETRIES = {
    "places": (_SHAPES.PointGeometry, _SHAPES.PolygonGeometry, _SHAPES.NullGeometry),
    "lines": (_SHAPES.LineGeometry,),
    "areas": (_SHAPES.PolygonGeometry, _SHAPES.LineGeometry),
}
_MOST_ROWS = 6


def _fits(layer: QgsMapLayer, kind: str | None) -> bool:
    if isinstance(layer, QgsVectorLayer):
        return layer.geometryType() in _GEOMETRIES.get(kind or "", ())
    return kind == "raster" and layer.providerType() == "gdal"


def tool_button(icon: str, tip: str) -> QToolButton:
    return QToolButton(icon=QgsApplication.getThemeIcon(icon), toolTip=tip, accessibleName=tip)


class SourceRow(QWidget):
    """`source` is None, a project layer, one of the key's choices, a path or a list of paths."""

    changed = pyqtSignal()

    def __init__(self, key: Key, source: Any) -> None:
        super().__init__()
        self.key, self.source = key, source
        self.offered: list[Any] = []
        self.combo, self.selected = ComboBox(), QCheckBox("Selected only")
        self.browse = tool_button("/mActionFileOpen.svg", "Choose a file")
        self.grid = QGridLayout(self)
        self.grid.setContentsMargins(0, 0, 0, 0)
        self.grid.setSpacing(4)
        self.grid.addWidget(self.combo, 0, 0)
        self.grid.addWidget(self.browse, 0, 1)
        self.grid.addWidget(self.selected, 1, 0)
        self.combo.activated.connect(lambda index: self._choose(self.offered[index]))
        self.selected.clicked.connect(lambda on: self._choose({**self.source, "selected": on}))
        self.browse.clicked.connect(self._browse)
        self.refresh()

    def layer(self) -> QgsMapLayer | None:
        return QgsProject.instance().mapLayer(self.source["layer"]) if isinstance(self.source, dict) else None

    def refresh(self) -> None:
        """List the project's layers again."""
        self.combo.clear()
        self.offered = [None, *self.key.choices]
        self.combo.addItems(["(none)", *map(choice_label, self.key.choices)])
        chosen = self.layer()
        for layer in sorted(QgsProject.instance().mapLayers().values(), key=lambda each: each.name().lower()):
            if layer is chosen or _fits(layer, LAYER_KINDS.get(self.key.name)):
                fresh = {"layer": layer.id(), "name": layer.name(), "selected": False}
                self.offered.append(self.source if layer is chosen else fresh)
                self.combo.addItem(QgsIconUtils.iconForLayer(layer), layer.name())
        if self.source not in self.offered:
            self.offered.append(self.source)
            self._add_outsider()
        self.combo.setCurrentIndex(self.offered.index(self.source))
        self.combo.setToolTip(self.combo.currentData(Qt.ItemDataRole.ToolTipRole) or "")
        self.selected.setVisible(isinstance(chosen, QgsVectorLayer))
        self.selected.setChecked(chosen is not None and self.source["selected"])

    def _add_outsider(self) -> None:
        if isinstance(self.source, dict):
            self.combo.addItem(
                QgsApplication.getThemeIcon("/mIconWarning.svg"), f"Removed: {self.source['name']}"
            )
            return
        paths = self.source if isinstance(self.source, list) else [self.source]
        text = Path(paths[0]).name if len(paths) == 1 else f"{len(paths)} files: {Path(paths[0]).name}…"
        self.combo.addItem(QgsApplication.getThemeIcon("/mIconFile.svg"), text)
        self.combo.setItemData(self.combo.count() - 1, "\n".join(paths[:20]), Qt.ItemDataRole.ToolTipRole)

    def _browse(self) -> None:
        start = self.source if isinstance(self.source, str) else QgsProject.instance().homePath()
        if self.key.kind == "paths":
            chosen = QFileDialog.getOpenFileNames(self, label(self.key.name), start)[0]
        else:
            chosen = QFileDialog.getOpenFileName(self, label(self.key.name), start)[0]
        if chosen:
            self._choose(chosen)

    def _choose(self, source: Any) -> None:
        self.source = source
        self.refresh()
        self.changed.emit()


class SourceEditor(Editor):
    """One row, and for a key that takes several sources a button that adds another."""

    def __init__(self, key: Key) -> None:
        super().__init__(key)
        self.rows: list[SourceRow] = []
        self.column = QVBoxLayout()
        self.row.addLayout(self.column, 1)
        if key.kind == "paths":
            self.add = tool_button("/symbologyAdd.svg", "Add another")
            self.add.clicked.connect(lambda: self._add_row(None))
            self.row.addWidget(self.add, 0, Qt.AlignmentFlag.AlignTop)
        self.set_value(None)

    def value(self) -> Any:
        sources = [row.source if isinstance(row.source, list) else [row.source] for row in self.rows]
        chosen = [source for several in sources for source in several if source]
        return (chosen if self.key.kind == "paths" else chosen[0]) if chosen else None

    def set_value(self, value: Any) -> None:
        for row in self.rows:
            row.hide()
            row.deleteLater()
        self.rows = []
        sources = value if isinstance(value, list) and value else [value or None]
        are_many_files = len(sources) > _MOST_ROWS and all(isinstance(source, str) for source in sources)
        for source in [sources] if are_many_files else sources:
            self._add_row(source)

    def refresh(self) -> None:
        for row in self.rows:
            row.refresh()

    def _add_row(self, source: Any) -> None:
        self.rows.append(SourceRow(self.key, source))
        self.rows[-1].changed.connect(self.changed)
        self.column.addWidget(self.rows[-1])
