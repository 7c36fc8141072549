"""The study as a form, laid out from the engine's schema."""

from __future__ import annotations

import html
from typing import Any

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QGridLayout,
    QGroupBox,
    QLabel,
    QPushButton,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..choices import Choices
from ..progress import PluginError
from ..study_keys import COMMON, KEYS, SECTIONS, Key, full_label, label, preset_values
from .editors import ChoiceEditor, ComboBox, Editor, NumberEditor, SuggestingEditor, SwitchEditor, TextEditor
from .sources import SourceEditor

# The keys that go with each kind of wind data. The first is the one that marks the kind.
_CURVE = ("wind.hub_height_m", "wind.turbine")
WIND_KINDS = {
    "Wind speed through time": ("wind.series", "wind.mean_speed", "wind.mean_speed_height_m", *_CURVE),
    "Farm output through time": ("wind.power",),
    "Long-term Weibull maps": ("wind.weibull_a", "wind.weibull_k", "wind.mean_speed_height_m", *_CURVE),
    "Long-term mean speed map": ("wind.mean_speed", "wind.mean_speed_height_m", *_CURVE),
}
_LABEL_CHARACTERS = 18


def _editor(key: Key) -> Editor:
    if key.is_source:
        return SourceEditor(key)
    if key.kind in ("number", "integer"):
        return NumberEditor(key)
    if key.kind in ("text", "list"):
        return SuggestingEditor(key) if key.choices or key.names_a_field else TextEditor(key)
    return SwitchEditor(key) if key.kind == "boolean" and key.default is not None else ChoiceEditor(key)


class Rows(QWidget):
    """Labelled rows that line up from one section to the next."""

    def __init__(self) -> None:
        super().__init__()
        self.grid = QGridLayout(self)
        self.grid.setContentsMargins(0, 0, 0, 0)
        self.grid.setVerticalSpacing(4)
        self.grid.setColumnStretch(1, 1)

    def add(self, text: str, widget: QWidget, tip: str = "") -> QLabel:
        caption = QLabel(text)
        caption.setWordWrap(True)
        caption.setFixedWidth(self.fontMetrics().horizontalAdvance("x" * _LABEL_CHARACTERS))
        caption.setMinimumHeight(QPushButton().sizeHint().height())
        for each in (caption, widget):
            each.setToolTip(tip)
        row = self.grid.rowCount()
        self.grid.addWidget(caption, row, 0, Qt.AlignmentFlag.AlignTop)
        self.grid.addWidget(widget, row, 1)
        return caption


class SectionBox(QGroupBox):
    """The common keys of a section, and a fold with the rest."""

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.setStyleSheet("QGroupBox { font-weight: bold; }")
        self.common, self.rest, self.more = Rows(), Rows(), QToolButton()
        self.folded: list[str] = []
        self.more.setCheckable(True)
        self.more.setAutoRaise(True)
        self.more.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.more.toggled.connect(self._unfold)
        column = QVBoxLayout(self)
        column.setSpacing(2)
        for widget in (self.common, self.more, self.rest):
            column.addWidget(widget)
        self._unfold(False)

    def _unfold(self, is_open: bool) -> None:
        self.more.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)
        self.rest.setVisible(is_open)

    def count_changes(self, choices: Choices) -> None:
        """Say on the fold how many of its keys are set, so that none acts unseen."""
        count = len(choices.keys() & set(self.folded))
        self.more.setText(f"More settings ({count} set)" if count else "More settings")
        self.more.setVisible(bool(self.folded))


class StudyForm(QWidget):
    """Holds the choices. Keys that it has no editor for pass through it unchanged."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.editors: dict[str, Any] = {}
        self.captions: dict[str, QLabel] = {}
        self.unknown: Choices = {}
        titles = SECTIONS.copy()
        for key in KEYS.values():
            titles.setdefault(key.section, key.section)
        self.boxes = {section: SectionBox(title) for section, title in titles.items()}
        self.wind_kind = ComboBox()
        self.wind_kind.addItems(WIND_KINDS)
        self.wind_kind.activated.connect(lambda: self._edited(""))
        self.boxes["wind"].common.add("Kind of data", self.wind_kind)
        self.pick = QPushButton(QgsApplication.getThemeIcon("/mActionCapturePoint.svg"), "Pick on the map")
        self.pick.setCheckable(True)
        for name in dict.fromkeys([*COMMON, *KEYS]):
            if name == "load.lon":
                self.boxes["load"].common.add("or one point", self.pick)
            self._add(KEYS[name])
        column = QVBoxLayout(self)
        for box in self.boxes.values():
            column.addWidget(box)
        column.addStretch()
        self._follow_choices()

    def choices(self) -> Choices:
        unused = self._unused_keys()
        values = {name: editor.value() for name, editor in self.editors.items() if name not in unused}
        return {**self.unknown, **{name: value for name, value in values.items() if value is not None}}

    def checked_choices(self) -> Choices:
        """The choices, unless something typed is at fault."""
        for name in self.choices().keys() & self.editors.keys():
            if self.editors[name].fault():
                raise PluginError(f"{full_label(name)}: {self.editors[name].fault()}.")
        return self.choices()

    def set_choices(self, choices: Choices) -> None:
        self.unknown = {name: value for name, value in choices.items() if name not in self.editors}
        for name, editor in self.editors.items():
            editor.set_value(choices.get(name))
        kinds = (index for index, keys in enumerate(WIND_KINDS.values()) if keys[0] in choices)
        self.wind_kind.setCurrentIndex(next(kinds, 0))
        self._follow_choices()

    def set_load(self, lon: float, lat: float) -> None:
        self.editors["load.lon"].set_value(round(lon, 6))
        self.editors["load.lat"].set_value(round(lat, 6))
        self._edited("load.lon")

    def refresh_layers(self) -> None:
        for editor in self.editors.values():
            if isinstance(editor, SourceEditor):
                editor.refresh()
        self._follow_choices()

    def _add(self, key: Key) -> None:
        box, editor = self.boxes[key.section], _editor(key)
        if key.name not in COMMON:
            box.folded.append(key.name)
        tip = f"<p>{html.escape(key.description)}</p><p>In a study file: <code>{key.name}</code></p>"
        self.captions[key.name] = (box.common if key.name in COMMON else box.rest).add(
            label(key.name), editor, tip
        )
        self.editors[key.name] = editor
        editor.changed.connect(lambda: self._edited(key.name))

    def _edited(self, name: str) -> None:
        """The load is a layer or a point: choosing one clears the other."""
        point = ("load.lon", "load.lat")
        if name in ("load.path", *point) and self.editors[name].value() is not None:
            for other in point if name == "load.path" else ("load.path",):
                self.editors[other].set_value(None)
        self._follow_choices()
        self.changed.emit()

    def _unused_keys(self) -> set[str]:
        wind_keys = {name for keys in WIND_KINDS.values() for name in keys}
        unused = wind_keys - set(WIND_KINDS[self.wind_kind.currentText()])
        maps = {"wind.mean_speed", "wind.weibull_a"} - unused
        if not any(self.editors[name].value() for name in (*maps, "wind.mean_speed_height_m")):
            unused.add("wind.mean_speed_height_m")
        return unused

    def _follow_choices(self) -> None:
        """Bring what is shown in line with what is chosen."""
        choices, unused = self.choices(), self._unused_keys()
        for name, editor in self.editors.items():
            editor.setVisible(name not in unused)
            self.captions[name].setVisible(name not in unused)
            if editor.key.names_a_field:
                editor.suggest(_fields_of(choices.get(f"{editor.key.section}.path")))
        optional = " (optional)" if "wind.series" not in unused else ""
        self.captions["wind.mean_speed"].setText(label("wind.mean_speed") + optional)
        presets = preset_values(choices)
        for name, value in presets.items():
            self.editors[name].show_preset(value)
        for name in KEYS:
            if name.startswith("storage."):
                self.editors[name].setEnabled(name in presets)
        for box in self.boxes.values():
            box.count_changes(choices)


def _fields_of(source: Any) -> list[str]:
    layer = QgsProject.instance().mapLayer(source["layer"]) if isinstance(source, dict) else None
    return layer.fields().names() if isinstance(layer, QgsVectorLayer) else []
