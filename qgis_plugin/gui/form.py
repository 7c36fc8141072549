"""The study as a form, laid out from the engine's schema."""

from __future__ import annotations

import html
from typing import Any

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QFrame,
    QGridLayout,
    QLabel,
    QPushButton,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..choices import Choices
from ..progress import PluginError
from ..study_keys import (
    COMMON,
    KEPT_LINES,
    KEYS,
    NEEDED_SECTIONS,
    SECTIONS,
    Key,
    full_label,
    has_catalogue,
    label,
    preset_values,
)
from .editors import (
    ChoiceEditor,
    ComboBox,
    Editor,
    NumberEditor,
    PairsEditor,
    SuggestingEditor,
    SwitchEditor,
    TableEditor,
    TextEditor,
)
from .sources import SourceEditor

# The keys that go with each kind of wind data. The first is the one that marks the kind.
_CURVE = ("wind.hub_height_m", "wind.turbine")
WIND_KINDS = {
    "Wind speed through time": ("wind.series", "wind.mean_speed", "wind.mean_speed_height_m", *_CURVE),
    "Farm output through time": ("wind.power",),
    "Long-term Weibull maps": ("wind.weibull_a", "wind.weibull_k", "wind.mean_speed_height_m", *_CURVE),
    "Long-term mean speed map": ("wind.mean_speed", "wind.mean_speed_height_m", *_CURVE),
}
_SERIES = {"wind.series", "wind.power"}
_NEW_STUDY = {"solve.model": "network"}
_CONTINUOUS_COSTS = ("costs.line_per_km_year", "costs.line_per_mw_km_year")
_LABEL_CHARACTERS = 16


def _editor(key: Key) -> Editor:
    if key.is_source:
        return SourceEditor(key)
    if key.kind in ("number", "integer"):
        return NumberEditor(key)
    if key.kind == "table":
        return TableEditor(key)
    if key.name == "network.forbid":
        return PairsEditor(key)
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


class Fold(QToolButton):
    """Shows and hides a widget. It says how many of its keys are set, so that none acts unseen."""

    def __init__(self, title: str, content: QWidget, is_open: bool = False) -> None:
        super().__init__()
        self.title, self.content = title, content
        self.keys: set[str] = set()
        self.setCheckable(True)
        self.setAutoRaise(True)
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setChecked(is_open)
        self.toggled.connect(self._unfold)

    def count_changes(self, choices: Choices) -> None:
        count = len(choices.keys() & self.keys)
        self.setText(f"{self.title} ({count} set)" if count else self.title)
        self._unfold()

    def _unfold(self) -> None:
        self.setArrowType(Qt.ArrowType.DownArrow if self.isChecked() else Qt.ArrowType.RightArrow)
        self.content.setVisible(self.isChecked())


class SectionBox(QFrame):
    """A section under its heading: the common keys, and a fold with the rest."""

    def __init__(self, title: str, is_open: bool) -> None:
        super().__init__()
        self.common, self.rest, body = Rows(), Rows(), QWidget()
        self.heading, self.more = Fold(title, body, is_open), Fold("More settings", self.rest)
        self.heading.setStyleSheet("QToolButton { font-weight: bold; border: none; }")
        self.more.setStyleSheet("QToolButton { color: gray; border: none; }")
        for parent, indent, widgets in (
            (body, 16, (self.common, self.more, self.rest)),
            (self, 0, (self.heading, body)),
        ):
            column = QVBoxLayout(parent)
            column.setContentsMargins(indent, 0, 0, 0)
            column.setSpacing(2)
            for widget in widgets:
                column.addWidget(widget)

    def count_changes(self, choices: Choices) -> None:
        self.heading.count_changes(choices)
        self.more.count_changes(choices)
        self.more.setVisible(bool(self.more.keys))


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
        self.boxes = {
            section: SectionBox(title, section in NEEDED_SECTIONS) for section, title in titles.items()
        }
        self.wind_kind = ComboBox()
        self.wind_kind.addItems(WIND_KINDS)
        self.wind_kind.activated.connect(self._change_wind_kind)
        self.boxes["wind"].common.add("Kind of data", self.wind_kind)
        self.pick = QPushButton(QgsApplication.getThemeIcon("/mActionCapturePoint.svg"), "Pick on the map")
        self.pick.setCheckable(True)
        self.edit_catalogue = QPushButton("Edit as a table…")
        for name in dict.fromkeys([*COMMON, *KEYS]):
            if name == "load.lon":
                self.boxes["load"].common.add("or one point", self.pick)
            self._add(KEYS[name])
            if name == "network.catalogue":
                self.boxes["network"].common.add("", self.edit_catalogue)
        column = QVBoxLayout(self)
        for box in self.boxes.values():
            column.addWidget(box)
        column.addStretch()
        self.set_choices({})

    def choices(self) -> Choices:
        """Nothing, for a form that the user has not touched."""
        unused = self._unused_keys()
        values = {name: editor.value() for name, editor in self.editors.items() if name not in unused}
        choices = {**self.unknown, **{name: value for name, value in values.items() if value is not None}}
        return {} if choices == _NEW_STUDY else choices

    def checked_choices(self) -> Choices:
        """The choices, unless something typed is at fault."""
        for name in self.choices().keys() & self.editors.keys():
            if self.editors[name].fault():
                raise PluginError(f"{full_label(name)}: {self.editors[name].fault()}.")
        return self.choices()

    def set_choices(self, choices: Choices) -> None:
        """A new study gets the network model. One that names no model goes on without."""
        choices = choices or _NEW_STUDY
        self.unknown = {name: value for name, value in choices.items() if name not in self.editors}
        for name, editor in self.editors.items():
            editor.set_value(choices.get(name))
        kinds = (index for index, keys in enumerate(WIND_KINDS.values()) if keys[0] in choices)
        self.wind_kind.setCurrentIndex(next(kinds, 0))
        self._follow_choices()

    def choose(self, name: str, value: Any) -> None:
        """Set one key, as if the user had."""
        self.editors[name].set_value(value)
        self._edited(name)

    def set_load(self, lon: float, lat: float) -> None:
        self.editors["load.lon"].set_value(round(lon, 6))
        self.choose("load.lat", round(lat, 6))

    def refresh_layers(self) -> None:
        for editor in self.editors.values():
            if isinstance(editor, SourceEditor):
                editor.refresh()
        self._follow_choices()

    def _add(self, key: Key) -> None:
        box, editor = self.boxes[key.section], _editor(key)
        is_common = key.name in COMMON or key.section == "services"
        box.more.keys |= set() if is_common else {key.name}
        box.heading.keys |= set() if key.section in NEEDED_SECTIONS else {key.name}
        tip = f"<p>{html.escape(key.description)}</p>"
        tip += "" if key.name == KEPT_LINES else f"<p>In a study file: <code>{key.name}</code></p>"
        self.captions[key.name] = (box.common if is_common else box.rest).add(label(key.name), editor, tip)
        self.editors[key.name] = editor
        editor.changed.connect(lambda: self._edited(key.name))

    def _change_wind_kind(self) -> None:
        """Only the moments model does without a series, and the network model is the one to have with it."""
        model, has_series = self.editors["solve.model"], self._has_series()
        if has_series != self.had_series and model.value() != "moments":
            model.set_value(_NEW_STUDY["solve.model"] if has_series else None)
        self._edited("")

    def _has_series(self) -> bool:
        return WIND_KINDS[self.wind_kind.currentText()][0] in _SERIES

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
        choices, unused = self.choices() or _NEW_STUDY, self._unused_keys()
        self.had_series = self._has_series()
        hidden = unused | ({*_CONTINUOUS_COSTS} - choices.keys() if has_catalogue(choices) else set())
        if not set(map(str, choices.get("terrain.land_cover", []))) - {"worldcover"}:  # its codes are known
            hidden |= {"terrain.land_cover_scheme"} - choices.keys()
        for name, editor in self.editors.items():
            editor.setVisible(name not in hidden)
            self.captions[name].setVisible(name not in hidden)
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
            box.count_changes(
                {name: value for name, value in choices.items() if _NEW_STUDY.get(name) != value}
            )


def _fields_of(source: Any) -> list[str]:
    layer = QgsProject.instance().mapLayer(source["layer"]) if isinstance(source, dict) else None
    return layer.fields().names() if isinstance(layer, QgsVectorLayer) else []
