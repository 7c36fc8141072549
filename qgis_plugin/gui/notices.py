"""Messages in QGIS's message bar, and the panel's own banners."""

from __future__ import annotations

import html
from typing import Any, Callable

from qgis.core import Qgis, QgsMessageLog
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFrame, QHBoxLayout, QLabel, QMessageBox, QPushButton

from ..errors import PluginError


class Notices:
    """Windcore has at most one message in the bar, so that an error does not outlive its cause."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.item: Any = None

    def clear(self) -> None:
        if self.item is not None and not sip.isdeleted(self.item):
            self.iface.messageBar().popWidget(self.item)
        self.item = None

    def error(self, error: PluginError) -> None:
        QgsMessageLog.logMessage(f"{error.message}\n{error.detail}", "Windcore", Qgis.MessageLevel.Info)
        buttons = {"Details": lambda: self._show_detail(error)} if error.detail.strip() else {}
        self._push(error.message, Qgis.MessageLevel.Critical, 0, buttons)

    def done(self, text: str, buttons: dict[str, Callable[[], Any]] | None = None) -> None:
        self._push(text, Qgis.MessageLevel.Success, 15, buttons or {})

    def info(self, text: str) -> None:
        self._push(text, Qgis.MessageLevel.Info, 6, {})

    def _push(self, text: str, level: Any, seconds: int, buttons: dict[str, Callable[[], Any]]) -> None:
        self.clear()
        self.item = self.iface.messageBar().createMessage("Windcore", html.escape(text, quote=False))
        for caption, act in buttons.items():
            button = QPushButton(caption)
            button.clicked.connect(lambda _, act=act: act())
            self.item.layout().addWidget(button)
        self.iface.messageBar().pushWidget(self.item, level, seconds)

    def _show_detail(self, error: PluginError) -> None:
        box = QMessageBox(QMessageBox.Icon.Warning, "Windcore", error.message, parent=self.iface.mainWindow())
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setDetailedText(error.detail.strip())
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()


class Banner(QFrame):
    """A tinted note that hides while it has no text."""

    def __init__(self, tint: str, button: QPushButton | None = None) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setStyleSheet(f"#banner {{ background: rgba({tint}, 45); border: 1px solid rgb({tint}); }}")
        self.label = QLabel()
        self.label.setTextFormat(Qt.TextFormat.PlainText)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setWordWrap(True)
        self.label.setMinimumWidth(1)  # a long path must not widen the panel
        row = QHBoxLayout(self)
        row.addWidget(self.label, 1)
        if button is not None:
            row.addWidget(button)
        self.say("")

    def say(self, text: str) -> None:
        self.label.setText(text if len(text) < 700 else text[:700] + "…")
        self.setVisible(bool(text))
