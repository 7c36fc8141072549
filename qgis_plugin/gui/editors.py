"""One widget a kind of key. `value()` is None while the key is at its default."""

from __future__ import annotations

import math
import re
from typing import Any

from qgis.PyQt.QtCore import QLocale, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QLabel, QLineEdit, QPushButton, QWidget

from ..study_keys import BLANKS, Key, choice_label

_LIMITS = {
    "gt": ("more than", float.__gt__),
    "ge": ("at least", float.__ge__),
    "lt": ("less than", float.__lt__),
    "le": ("at most", float.__le__),
}


class ComboBox(QComboBox):
    """A combo box that stays narrow, and that scrolling the panel does not change."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class Editor(QWidget):
    """`changed` is emitted for what the user does, and not for `set_value`."""

    changed = pyqtSignal()

    def __init__(self, key: Key, *widgets: QWidget) -> None:
        super().__init__()
        self.key = key
        self.row = QHBoxLayout(self)
        self.row.setContentsMargins(0, 0, 0, 0)
        self.row.setSpacing(4)
        for index, widget in enumerate(widgets):
            self.row.addWidget(widget, int(index == 0))

    def value(self) -> Any:
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        raise NotImplementedError

    def show_preset(self, value: Any) -> None:
        """Say what the preset gives this key. None is a figure that only the engine can work out."""

    def fault(self) -> str | None:
        """What is wrong with what the user typed."""
        return None


def parse_number(text: str, decimal_mark: str) -> float:
    """A number with either decimal mark. The other mark is refused where it may group thousands."""
    plain = re.sub(r"\s", "", text)
    other = re.escape("," if decimal_mark == "." else ".")
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}{other}\d{{3}}", plain) or len(re.findall("[.,]", plain)) > 1:
        raise ValueError(
            f"write “{text}” without thousands separators, and with “{decimal_mark}” for decimals"
        )
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", plain):
        raise ValueError(f"“{text}” is not a number")
    number = float(plain.replace(",", "."))
    if math.isinf(number):
        raise ValueError(f"“{text}” is too large")
    return number


def _number_text(number: float) -> str:
    return re.sub(r"\.0$", "", repr(number)).replace(".", QLocale().decimalPoint())


class NumberEditor(Editor):
    """A blank stands for the default, which shows in grey. Text that is no number is kept, as a fault."""

    def __init__(self, key: Key) -> None:
        self.line = QLineEdit()
        super().__init__(key, self.line, *([QLabel(key.unit)] if key.unit else []))
        blank = BLANKS.get(key.name, "automatic") if key.default is None else _number_text(key.default)
        self.line.setPlaceholderText(blank)
        self.line.textEdited.connect(self.changed)
        self.line.textChanged.connect(lambda: self.line.setStyleSheet("color: #d22;" if self.fault() else ""))

    def value(self) -> Any:
        text = self.line.text().strip()
        return text if self.fault() else self._number() if text else None

    def set_value(self, value: Any) -> None:
        self.line.setText(_number_text(value) if isinstance(value, (int, float)) else value or "")

    def show_preset(self, value: Any) -> None:
        text = "from the preset" if value is None else f"{value:,.{0 if value >= 1000 else 3}f}"
        text = re.sub(r"\.?0+$", "", text) if "." in text else text
        self.line.setPlaceholderText(text.replace(",", " ").replace(".", QLocale().decimalPoint()))

    def fault(self) -> str | None:
        try:
            if self.line.text().strip():
                self._number()
        except ValueError as error:
            return str(error)
        return None

    def _number(self) -> float:
        number = parse_number(self.line.text().strip(), QLocale().decimalPoint())
        if self.key.kind == "integer" and not number.is_integer():
            raise ValueError("give a whole number")
        for kind, limit in self.key.limits.items():
            words, holds = _LIMITS[kind]
            if not holds(number, float(limit)):
                raise ValueError(f"give {words} {_number_text(limit)}")
        return int(number) if self.key.kind == "integer" else number


class TextEditor(Editor):
    """Free text. A list is typed with commas."""

    def __init__(self, key: Key, combo: QComboBox | None = None) -> None:
        self.line = QLineEdit() if combo is None else combo.lineEdit()
        super().__init__(key, self.line if combo is None else combo)
        self.line.setPlaceholderText(str(key.default or BLANKS.get(key.name, "automatic")))
        self.line.textEdited.connect(self.changed)

    def value(self) -> Any:
        text = self.line.text().strip()
        if text and self.key.kind == "list":
            return [int(word) if word.isdecimal() else word for word in re.split(r"\s*,\s*", text)]
        return text or None

    def set_value(self, value: Any) -> None:
        self.line.setText(", ".join(map(str, value)) if isinstance(value, list) else value or "")


class TableEditor(TextEditor):
    """Entries such as ``USD = 0.9; GBP = 1.1``. Text that is no such table is kept, as a fault."""

    def value(self) -> Any:
        return self.line.text() if self.fault() else self._entries() or None

    def set_value(self, value: Any) -> None:
        if isinstance(value, dict):
            texts = {
                name: each if isinstance(each, str) else _number_text(each) for name, each in value.items()
            }
            value = "; ".join(f"{name} = {text}" for name, text in texts.items())
        self.line.setText(value or "")

    def fault(self) -> str | None:
        try:
            self._entries()
        except ValueError as error:
            return str(error)
        return None

    def _entries(self) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for entry in filter(str.strip, self.line.text().split(";")):
            name, _, text = map(str.strip, entry.partition("="))
            if not (name and text) or "=" in text or name in entries:
                raise ValueError("write name = value, each name once, with “;” between entries")
            entries[name] = text if text[0].isalpha() else parse_number(text, QLocale().decimalPoint())
        return entries


class PairsEditor(Editor):
    """The forbidden lines. They are added from the map, and taken away here."""

    def __init__(self, key: Key) -> None:
        self.combo, self.allow = ComboBox(), QPushButton("Allow")
        super().__init__(key, self.combo, self.allow)
        self.pairs: list[list[str]] = []
        self.allow.clicked.connect(self._allow)
        self.set_value(None)

    def value(self) -> Any:
        return list(self.pairs) or None

    def set_value(self, value: Any) -> None:
        self.pairs = list(value or [])
        self.combo.clear()
        self.combo.addItems(
            [" – ".join(pair) for pair in self.pairs] or ["None. Select one on the Result tab."]
        )
        for widget in (self.combo, self.allow):
            widget.setEnabled(bool(self.pairs))

    def show_names(self, lines: list[str]) -> None:
        for at, name in enumerate(lines):
            self.combo.setItemText(at, name)

    def _allow(self) -> None:
        self.set_value([pair for at, pair in enumerate(self.pairs) if at != self.combo.currentIndex()])
        self.changed.emit()


class SuggestingEditor(TextEditor):
    """Free text with suggestions, such as a layer's fields."""

    def __init__(self, key: Key) -> None:
        self.combo = ComboBox()
        self.combo.setEditable(True)
        self.combo.setCompleter(None)
        self.combo.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        super().__init__(key, self.combo)
        self.combo.addItems(["", *key.choices])
        self.combo.activated.connect(self.changed)

    def suggest(self, texts: list[str]) -> None:
        if texts != [self.combo.itemText(at) for at in range(1, self.combo.count())]:
            typed = self.line.text()
            self.combo.clear()
            self.combo.addItems(["", *texts])
            self.line.setText(typed)


class ChoiceEditor(Editor):
    """One of a few. A value from a study file that is none of them, such as a table, is offered too."""

    def __init__(self, key: Key) -> None:
        self.combo = ComboBox()
        super().__init__(key, self.combo)
        self.values: list[Any] = []
        self.set_value(None)
        self.combo.activated.connect(self.changed)

    def value(self) -> Any:
        value = self.values[self.combo.currentIndex()]
        return None if value == self.key.default else value

    def set_value(self, value: Any) -> None:
        blank = {"terrain.land_cover_scheme": "(none)", "solve.model": "Two levels, to suit the wind"}.get(
            self.key.name, "Automatic"
        )
        offered: dict[Any, str] = {None: blank} if self.key.default is None else {}
        offered.update({choice: choice_label(choice) for choice in self.key.choices})
        offered.update({True: "Yes", False: "No"} if self.key.kind == "boolean" else {})
        self.values = list(offered)
        self.combo.clear()
        self.combo.addItems(offered.values())
        value = self.key.default if value is None else value
        if value not in self.values:
            self.values.append(value)
            self.combo.addItem("As in the study file")
        self.combo.setCurrentIndex(self.values.index(value))

    def show_preset(self, value: Any) -> None:
        self.combo.setItemText(0, f"The preset's: {choice_label(value)}" if value else "The preset's")


class SwitchEditor(Editor):
    def __init__(self, key: Key) -> None:
        self.box = QCheckBox()
        super().__init__(key, self.box)
        self.set_value(None)
        self.box.clicked.connect(self.changed)

    def value(self) -> Any:
        return None if self.box.isChecked() == self.key.default else self.box.isChecked()

    def set_value(self, value: Any) -> None:
        self.box.setChecked(self.key.default if value is None else value)
