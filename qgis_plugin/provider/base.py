"""What the algorithms share."""

from __future__ import annotations

from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtGui import QIcon

from ..engine.locate import WHERE_TO_SET_UP
from ..errors import Cancelled, EngineError, PluginError
from ..files import ensure_writable, refuse_if_open
from ..progress import Progress
from ..schema import ICON
from .given import understood


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gathers its inputs in `prepare_job`, in the main thread, and works in `run_job`."""

    def createInstance(self) -> Algorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        raise NotImplementedError

    def run_job(self, context: QgsProcessingContext, progress: Progress) -> dict[str, Any]:
        raise NotImplementedError

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        try:
            return super().checkParameterValues(understood(self, parameters), context)
        except PluginError as error:
            return False, error.message

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """A fault is kept for `processAlgorithm`: raised here, QGIS would tell a script only "an error"."""
        self.fault: QgsProcessingException | None = None
        try:
            with _in_processing_terms(feedback):
                self.prepare_job(understood(self, parameters), context)
        except QgsProcessingException as fault:
            self.fault = fault
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if self.fault is not None:
            raise self.fault
        with _in_processing_terms(feedback):
            return self.run_job(context, _progress(feedback))


def claim_output(name: str, context: QgsProcessingContext) -> Path:
    """The path, once it is known to be writable and not open in QGIS."""
    output = Path(name).absolute()
    for store in (context.project(), QgsProject.instance(), context.temporaryLayerStore()):
        if store is not None:  # the last holds the inputs that were given by their paths
            refuse_if_open(output, store.mapLayers().values())
    ensure_writable(output.parent)
    return output


@contextmanager
def _in_processing_terms(feedback: QgsProcessingFeedback) -> Iterator[None]:
    try:
        yield
    except Cancelled:
        raise QgsProcessingException("Cancelled.") from None
    except PluginError as error:
        if error.detail:
            feedback.pushDebugInfo(error.detail)
        remedy = f" {WHERE_TO_SET_UP}" if isinstance(error, EngineError) else ""
        raise QgsProcessingException(error.message + remedy) from None
    except OSError as error:
        raise QgsProcessingException(f"A file could not be read or written: {error}") from None


def _progress(feedback: QgsProcessingFeedback) -> Progress:
    shown = [""]

    def step(title: str, share: float | None) -> None:
        if title != shown[0]:
            shown[0] = title
            feedback.setProgressText(title)
        feedback.setProgress(100 * (share or 0))

    return Progress(step, feedback.pushWarning, feedback.isCanceled)
