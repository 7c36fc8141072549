"""Run one job at a time in the background, with its progress and a Cancel button."""

from __future__ import annotations

import time
import traceback
from typing import Any, Callable

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QLabel, QProgressBar, QPushButton, QWidget

from ..errors import Cancelled, PluginError
from ..progress import Progress


def as_plugin_error(error: Exception) -> PluginError:
    """Any failure as a message, with its traceback as the detail. Call it while handling the error."""
    if isinstance(error, PluginError):
        return error
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        return PluginError(f"A file could not be read or written: {error.strerror or error}{where}.")
    return PluginError(f"Windcore met a fault of its own: {error!r}", traceback.format_exc())


class Job(QgsTask):
    """Only plain attributes cross between the threads."""

    def __init__(self, title: str, work: Callable[[Progress], Any], then: Callable[[Job], None]) -> None:
        silent = getattr(QgsTask.Flag, "Silent", QgsTask.Flag.CanCancel)  # from QGIS 3.26
        super().__init__(f"Windcore: {title}", QgsTask.Flag.CanCancel | silent)
        self.work, self.then = work, then
        self.step: tuple[str, float | None] = (title, None)
        self.outcome: Any = None
        self.error: PluginError | None = None
        self.succeeded = self.is_over = False

    def run(self) -> bool:
        try:
            self.outcome = self.work(Progress(step=self._step, is_cancelled=self.isCanceled))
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


class Runner(QWidget):
    """Shown only while a job runs."""

    busy = pyqtSignal(bool)
    failed = pyqtSignal(object)
    cancelled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.job: Job | None = None
        self.started = 0.0
        self.stage, self.bar, self.cancel = QLabel(), QProgressBar(), QPushButton("Cancel")
        self.stage.setTextFormat(Qt.TextFormat.PlainText)
        self.stage.setWordWrap(True)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.stage, 0, 0, 1, 2)
        grid.addWidget(self.bar, 1, 0)
        grid.addWidget(self.cancel, 1, 1)
        self.cancel.clicked.connect(lambda: self.job and not self.job.is_over and self.job.cancel())
        self.timer = QTimer(self)
        self.timer.timeout.connect(self._show_step)
        self.hide()

    def start(self, title: str, work: Callable[[Progress], Any], then: Callable[[Any], None]) -> None:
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
        if job is not None and not job.is_over:
            job.cancel()
            job.waitForFinished(10_000)

    def _rest(self) -> None:
        self.job = None
        self.timer.stop()
        self.hide()
        self.busy.emit(False)

    def _finish(self, job: Job, then: Callable[[Any], None]) -> None:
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
            self.bar.setMaximum(0 if share is None else 100)
            self.bar.setValue(round(100 * (share or 0)))
