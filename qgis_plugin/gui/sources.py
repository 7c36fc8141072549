"""Pick project layers or files for a key.

QGIS's own layer box moves on to a neighbour when its layer is removed, which would change a study unseen.
This one keeps the choice, marked as missing.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsIconUtils, QgsMapLayer, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..plans import result_layer_ids
from ..study_keys import KEPT_LINES, LAYER_KINDS, Key, label, source_label, terms_of_use
from .editors import ComboBox, Editor, NumberEditor
from .status import plain_label

_SHAPES = QgsWkbTypes.GeometryType
_GEOMETRIES = {
    "places": (_SHAPES.PointGeometry, _SHAPES.PolygonGeometry, _SHAPES.NullGeometry),
    "loads": (_SHAPES.PointGeometry, _SHAPES.PolygonGeometry, _SHAPES.LineGeometry, _SHAPES.NullGeometry),
    "lines": (_SHAPES.LineGeometry,),
    "given lines": (_SHAPES.LineGeometry, _SHAPES.NullGeometry),
    "areas": (_SHAPES.PolygonGeometry, _SHAPES.LineGeometry, _SHAPES.PointGeometry),
    "table": (_SHAPES.NullGeometry,),
}
_OPTIONS = {"buffer_m": "setback, m", "multiplier": "multiplier", "extra_km": "km a crossing"}
_MOST_ROWS = 6


def _fits(layer: QgsMapLayer, kind: str | None) -> bool:
    if isinstance(layer, QgsVectorLayer):
        return layer.geometryType() in _GEOMETRIES.get(kind or "", ())
    return kind in ("raster", "areas") and layer.providerType() == "gdal"


def _title(layer: QgsMapLayer, others: list[QgsMapLayer]) -> str:
    """Its name, and its group's where that is not enough."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    has_namesake = sum(other.name() == layer.name() for other in others) > 1
    group = node.parent().name() if has_namesake and node is not None else ""
    return f"{layer.name()} ({group})" if group else layer.name()


def tool_button(icon: str, tip: str) -> QToolButton:
    return QToolButton(icon=QgsApplication.getThemeIcon(icon), toolTip=tip, accessibleName=tip)


class SourceRow(QWidget):
    """`source` is None, a project layer, one of the key's choices, a path or a list of paths."""

    changed = pyqtSignal()

    def __init__(self, key: Key, source: Any) -> None:
        super().__init__()
        given = source if isinstance(source, dict) and "path" in source else {"path": source}
        self.key, self.source = key, given["path"]
        self.offered: list[Any] = []
        self.combo, self.selected = ComboBox(), QCheckBox("Selected only")
        self.browse = tool_button("/mActionFileOpen.svg", "Choose a file")
        self.grid = QGridLayout(self)
        self.grid.setContentsMargins(0, 0, 0, 0)
        self.grid.setSpacing(4)
        self.grid.addWidget(self.combo, 0, 0)
        self.grid.addWidget(self.browse, 0, 1)
        self.terms, self.figures = plain_label(), QHBoxLayout()
        self.terms.setStyleSheet("color: gray;")
        self.grid.addWidget(self.selected, 1, 0)
        self.grid.addLayout(self.figures, 2, 0, 1, 2)
        self.grid.addWidget(self.terms, 3, 0, 1, 2)
        self.options = {name: self._add_option(name, given.get(name)) for name in key.options}
        self.combo.activated.connect(lambda index: self._choose(self.offered[index]))
        self.selected.clicked.connect(lambda on: self._choose({**self.source, "selected": on}))
        self.browse.clicked.connect(self._browse)
        self.refresh()

    def sources(self) -> list[Any]:
        """Each with the figures that were typed for it."""
        figures = {
            name: editor.value() for name, editor in self.options.items() if editor.value() is not None
        }
        several = self.source if isinstance(self.source, list) else [self.source]
        return [{"path": source, **figures} if figures else source for source in several if source]

    def layer(self) -> QgsMapLayer | None:
        return QgsProject.instance().mapLayer(self.source["layer"]) if isinstance(self.source, dict) else None

    def refresh(self) -> None:
        """List the project's layers again."""
        self.combo.clear()
        words = [word for word in self.key.choices if word != self.key.default]
        self.offered = [None, *words]
        self.combo.addItems([source_label(self.key.default or "(none)"), *map(source_label, words)])
        chosen, project = self.layer(), QgsProject.instance()
        results = set() if self.key.name == KEPT_LINES else result_layer_ids(project)
        layers = [
            layer
            for layer in sorted(project.mapLayers().values(), key=lambda each: each.name().lower())
            if layer is chosen or (_fits(layer, LAYER_KINDS.get(self.key.name)) and layer.id() not in results)
        ]
        for layer in layers:
            fresh = {"layer": layer.id(), "name": layer.name(), "selected": False}
            self.offered.append(self.source if layer is chosen else fresh)
            self.combo.addItem(QgsIconUtils.iconForLayer(layer), _title(layer, layers))
        if self.source not in self.offered:
            self.offered.append(self.source)
            self._add_outsider()
        self.combo.setCurrentIndex(self.offered.index(self.source))
        self.combo.setToolTip(self.combo.currentData(Qt.ItemDataRole.ToolTipRole) or "")
        self.selected.setVisible(isinstance(chosen, QgsVectorLayer))
        self.selected.setChecked(chosen is not None and self.source["selected"])
        self.terms.setText(
            terms_of_use(self.source.partition("|")[0]) if self.key.is_word(self.source) else ""
        )
        self.terms.setVisible(bool(self.terms.text()))
        for editor in self.options.values():
            editor.setVisible(bool(self.source))

    def _add_option(self, name: str, value: Any) -> NumberEditor:
        limits = dict(zip(("ge", "le"), self.key.options[name]))
        editor = NumberEditor(Key(name, "number", None, [], None, "", limits))
        editor.line.setPlaceholderText(_OPTIONS[name])
        editor.line.setToolTip(_OPTIONS[name].capitalize())
        editor.set_value(value)
        editor.changed.connect(self.changed)
        self.figures.addWidget(editor)
        return editor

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
        chosen = [source for row in self.rows for source in row.sources()]
        return (chosen if self.key.kind == "paths" else chosen[0]) if chosen else None

    def fault(self) -> str | None:
        faults = (editor.fault() for row in self.rows if row.source for editor in row.options.values())
        return next(filter(None, faults), None)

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
