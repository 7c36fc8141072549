"""What is going on: the job in the background with its progress, the message bar, and the banners."""

from __future__ import annotations

import html
import time
import traceback
from pathlib import Path
from typing import Any, Callable

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QWidget,
)

from ..progress import Cancelled, PluginError, Progress


def as_plugin_error(error: Exception) -> PluginError:
    """Any failure as a message, with its traceback as the detail. Call it while handling the error."""
    if isinstance(error, PluginError):
        return error
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        return PluginError(f"A file could not be read or written: {error.strerror or error}{where}.")
    return PluginError(f"Windcore met a fault of its own: {error!r}", traceback.format_exc())


def open_file(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


class Listening:
    """Connections to layers, any of which may be deleted first."""

    def __init__(self) -> None:
        self.connections: list[tuple[Any, str, Callable[[], None]]] = []

    def to(self, layer: Any, signal: str, slot: Callable[[], None]) -> None:
        if hasattr(layer, signal):
            getattr(layer, signal).connect(slot)
            self.connections.append((layer, signal, slot))

    def stop(self) -> None:
        while self.connections:
            layer, signal, slot = self.connections.pop()
            if not sip.isdeleted(layer):
                getattr(layer, signal).disconnect(slot)


class Job(QgsTask):
    """Only plain attributes cross between the threads."""

    def __init__(self, title: str, work: Callable[[Progress], Any], then: Callable[[Job], None]) -> None:
        silent = getattr(QgsTask.Flag, "Silent", QgsTask.Flag.CanCancel)  # from QGIS 3.26
        super().__init__(f"Windcore: {title}", QgsTask.Flag.CanCancel | silent)
        self.work, self.then = work, then
        self.step: tuple[str, float | None] = (title, None)
        self.outcome: Any = None
        self.error: PluginError | None = None
        self.best = ""
        self.succeeded = self.is_over = self.wants_stop = False

    def run(self) -> bool:
        progress = Progress(
            step=self._step,
            is_cancelled=self.isCanceled,
            found=self._found,
            wants_stop=lambda: self.wants_stop,
        )
        try:
            self.outcome = self.work(progress)
            self.succeeded = True
        except Cancelled:
            self.succeeded = False
        except Exception as error:
            self.error = as_plugin_error(error)
        return self.succeeded

    def finished(self, result: bool) -> None:
        """Answer a moment later, so that QGIS's own "Task complete" does not cover the answer."""
        self.is_over = True  # QGIS now deletes the task
        QTimer.singleShot(0, lambda: self.then(self))

    def _step(self, title: str, share: float | None) -> None:
        self.step = (title, share)

    def _found(self, best: str) -> None:
        self.best = best


class Runner(QWidget):
    """Shown only while a job runs."""

    busy = pyqtSignal(bool)
    failed = pyqtSignal(object)
    cancelled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.job: Job | None = None
        self.started = 0.0
        self.stage, self.bar, self.cancel = plain_label(), QProgressBar(), QPushButton("Cancel")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        self.best, self.stop = plain_label(), QPushButton("Stop and keep")
        self.best.setToolTip(
            "The gap is how much cheaper any radial network on these sites and routes could be at most"
        )
        self.stop.setToolTip("End the search, and take the best plan so far")
        grid.addWidget(self.stage, 0, 0, 1, 3)
        grid.addWidget(self.best, 1, 0, 1, 3)
        for at, widget in enumerate((self.bar, self.stop, self.cancel)):
            grid.addWidget(widget, 2, at)
        self.stop.clicked.connect(self._stop)
        self.cancel.clicked.connect(lambda: self.job and not self.job.is_over and self.job.cancel())
        self.timer = QTimer(self)
        self.timer.timeout.connect(self._show_step)
        self.hide()

    def start(self, title: str, work: Callable[[Progress], Any], then: Callable[[Any], object]) -> None:
        """Run `work` in the background, and on success pass its outcome to `then` in the main thread."""
        self.job = Job(title, work, lambda job: self._finish(job, then))
        self.started = time.monotonic()
        self._show_step()
        self.timer.start(100)
        self.show()
        self.busy.emit(True)
        QgsApplication.taskManager().addTask(self.job)

    def abandon(self) -> None:
        """End the job and its child process, and drop its outcome."""
        job = self.job
        if job is not None:
            self._rest()
            if not job.is_over:
                job.cancel()
                job.waitForFinished(10_000)

    def _stop(self) -> None:
        if self.job is not None:
            self.job.wants_stop = True

    def _rest(self) -> None:
        self.job = None
        self.timer.stop()
        self.hide()
        self.busy.emit(False)

    def _finish(self, job: Job, then: Callable[[Any], object]) -> None:
        if job is not self.job:
            return
        self._rest()
        if job.error is not None:
            self.failed.emit(job.error)
        elif not job.succeeded:
            self.cancelled.emit()
        else:
            try:
                then(job.outcome)
            except Exception as error:
                self.failed.emit(as_plugin_error(error))

    def _show_step(self) -> None:
        if self.job is not None and not self.job.is_over:
            title, share = ("Stopping", None) if self.job.isCanceled() else self.job.step
            minutes, seconds = divmod(int(time.monotonic() - self.started), 60)
            self.stage.setText(f"{title}… ({minutes}:{seconds:02})")
            self.best.setText(self.job.best)
            self.best.setVisible(bool(self.job.best))
            self.stop.setVisible(bool(self.job.best))
            self.stop.setEnabled(not self.job.wants_stop)
            self.bar.setMaximum(0 if share is None else 100)
            self.bar.setValue(round(100 * (share or 0)))


def plain_label(text: str = "") -> QLabel:
    """A wrapping label whose text is never taken for HTML."""
    return QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True)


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

    def info(self, text: str, seconds: int = 6) -> None:
        self._push(text, Qgis.MessageLevel.Info, seconds, {})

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
        self.label = plain_label()
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setMinimumWidth(1)  # a long path must not widen the panel
        row = QHBoxLayout(self)
        row.addWidget(self.label, 1)
        if button is not None:
            row.addWidget(button)
        self.say("")

    def say(self, text: str) -> None:
        self.label.setText(text if len(text) < 700 else text[:700] + "…")
        self.setVisible(bool(text))
