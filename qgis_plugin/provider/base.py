"""What every Processing algorithm shares: its two halves, its errors and its progress."""

from __future__ import annotations

from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable, Iterator

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
    QgsProject,
)
from qgis.PyQt.QtGui import QIcon

from ..engine.commands import WHERE_TO_SET_UP
from ..output_paths import ensure_writable, refuse_if_open
from ..progress import Cancelled, EngineError, PluginError, Progress
from ..study_keys import ICON
from .parameters import (
    advanced,
    checked_parameters,
    without_words,
)


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gathers its inputs in `prepare_job`, in the main thread, and works in `run_job`."""

    ID = TITLE = HELP = ""

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def shortHelpString(self) -> str:
        return self.HELP

    def createInstance(self) -> Algorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        raise NotImplementedError

    def run_job(self, context: QgsProcessingContext, progress: Progress) -> dict[str, Any]:
        raise NotImplementedError

    def add_study_file(self) -> None:
        self.addParameter(QgsProcessingParameterFile("STUDY", "Study file", extension="toml"))

    def add_settings(self) -> None:
        text = "Further settings, as section.key=value"
        self.addParameter(advanced(QgsProcessingParameterString("SETTINGS", text, None, True, True)))

    def path_of(self, parameters: dict[str, Any], name: str, context: QgsProcessingContext) -> Path:
        return Path(self.parameterAsFile(parameters, name, context)).absolute()

    def lines_of(self, parameters: dict[str, Any], name: str, context: QgsProcessingContext) -> list[str]:
        return [
            line.strip()
            for line in self.parameterAsString(parameters, name, context).splitlines()
            if line.strip()
        ]

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        try:
            return super().checkParameterValues(without_words(checked_parameters(self, parameters)), context)
        except PluginError as error:
            return False, error.message

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """A fault is kept for `processAlgorithm`: raised here, QGIS would tell a script only "an error"."""
        self.fault: QgsProcessingException | None = None
        try:
            with _in_processing_terms(feedback):
                self.prepare_job(checked_parameters(self, parameters), context)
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

    return Progress(step, feedback.pushWarning, feedback.isCanceled, feedback.setProgressText)


class _Styler(QgsProcessingLayerPostProcessorInterface):
    waiting: list[_Styler] = []  # noqa: RUF012 (QGIS holds no reference that Python counts)

    def __init__(self, style: Callable[[QgsMapLayer], None]) -> None:
        super().__init__()
        self.style = style
        self.waiting.append(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self.style(layer)
        self.waiting.remove(self)


def load_when_done(
    context: QgsProcessingContext, source: str, name: str, output: str, style: Callable[[QgsMapLayer], None]
) -> None:
    """Have QGIS add a layer to the project, and then pass it to `style` in the main thread."""
    if context.project():
        details = QgsProcessingContext.LayerDetails(name, context.project(), output)
        details.forceName = True
        details.setPostProcessor(_Styler(style))
        context.addLayerToLoadOnCompletion(source, details)
