"""The Processing algorithms `plan`, `run_study` and `export`, and their provider."""

from __future__ import annotations

from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputNumber,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterString,
    QgsProcessingProvider,
    QgsProject,
)
from qgis.PyQt.QtGui import QIcon

from ..choices import plan_choices, require_complete
from ..engine.commands import WHERE_TO_SET_UP, Engine
from ..layer_capture import crs_text
from ..output_paths import ensure_writable, refuse_if_open
from ..progress import Cancelled, EngineError, PluginError, Progress
from ..result_layers import LAYERS, headline, keep_summary, layer_source, move_to_group
from ..study_keys import EXPORT_FORMATS, ICON
from .parameters import OFFERED, advanced, captured_value, checked_parameters, parameter_for

_OUTPUT_LAYERS = ("lines", "junctions", "farms")
_OUTPUT_NUMBERS = {"cost_per_year": "Cost a year", "lower_bound_per_year": "Proven lower bound a year"}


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

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        try:
            return super().checkParameterValues(checked_parameters(self, parameters), context)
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

    return Progress(step, feedback.pushWarning, feedback.isCanceled)


_RESULT_HELP = """
The result is one GeoPackage with its styles inside. Its lines, junctions and farms, the cost a year and the \
proven lower bound are also outputs that a model can use.

"Further settings" takes any key of a study file as section.key=value, one a line, and overrides the rest. \
Examples: solve.time_limit_s=60 and terrain.roads=osm. In qgis_process, repeat SETTINGS for each.
"""


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """Gives a loaded layer the style in its file, and its place in the plan's group."""

    waiting: list[_Styler] = []  # noqa: RUF012 (QGIS holds no reference that Python counts)

    def __init__(self, result: Path, table: str, summary: dict[str, Any]) -> None:
        super().__init__()
        self.result, self.table, self.summary = result, table, summary
        self.waiting.append(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        layer.loadDefaultStyle()
        if self.table == "lines":
            keep_summary(layer, self.summary)
        move_to_group(context.project(), self.result, layer, self.table)
        self.waiting.remove(self)


class _Planning(Algorithm):
    """The settings, the result file and the outputs of both algorithms."""

    def add_result_parameters(self) -> None:
        text = "Further settings, as section.key=value"
        self.addParameter(advanced(QgsProcessingParameterString("SETTINGS", text, None, True, True)))
        self.addParameter(QgsProcessingParameterBoolean("ADD_TO_MAP", "Add the plan to the map", True))
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Plan", "GeoPackage (*.gpkg)"))
        for table in _OUTPUT_LAYERS:
            self.addOutput(QgsProcessingOutputVectorLayer(f"OUTPUT_{table.upper()}", LAYERS[table]))
        for name, text in _OUTPUT_NUMBERS.items():
            self.addOutput(QgsProcessingOutputNumber(name.upper(), text))

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        lines = self.parameterAsString(parameters, "SETTINGS", context).splitlines()
        self.settings = [line.strip() for line in lines if line.strip()]
        self.add_to_map = self.parameterAsBoolean(parameters, "ADD_TO_MAP", context)
        self.output = claim_output(self.parameterAsFileOutput(parameters, "OUTPUT", context), context)
        self.engine = Engine()

    def solve(self, progress: Progress) -> dict[str, Any]:
        raise NotImplementedError

    def run_job(self, context: QgsProcessingContext, progress: Progress) -> dict[str, Any]:
        summary = self.solve(progress)
        progress.step(" ".join([headline(summary), *summary["text"]["sections"]["cost"]["sentences"]]), 1)
        for table, name in LAYERS.items() if self.add_to_map and context.project() else ():
            details = QgsProcessingContext.LayerDetails(name, context.project(), f"OUTPUT_{table.upper()}")
            details.forceName = True
            details.setPostProcessor(_Styler(self.output, table, summary))
            context.addLayerToLoadOnCompletion(layer_source(self.output, table), details)
        return {
            "OUTPUT": str(self.output),
            **{f"OUTPUT_{table.upper()}": layer_source(self.output, table) for table in _OUTPUT_LAYERS},
            **{name.upper(): summary[name] for name in _OUTPUT_NUMBERS},
        }


class Plan(_Planning):
    ID, TITLE = "plan", "Plan a wind farm network"
    HELP = (
        "Finds which farms to pool, where each line runs, how many MW it carries and where storage pays."
        "\n\nGive the farms, the load (a layer of substations, or one point) and one kind of wind data. "
        "A wind file's name may hold *, to match several. With no terrain, lines are straight. A cost "
        "that is not set comes from the preset.\n" + _RESULT_HELP
    )

    def initAlgorithm(self, config: Any = None) -> None:
        for key in OFFERED:
            self.addParameter(parameter_for(key))
            if key.name == "load.path":
                self.addParameter(
                    QgsProcessingParameterPoint("LOAD_POINT", "Load > Or one point", None, True)
                )
        self.add_result_parameters()

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        values = {key.name: captured_value(self, key, parameters, context) for key in OFFERED}
        self.captured = {name: value for name, value in values.items() if value is not None}
        if parameters.get("LOAD_POINT") is not None:
            if not self.parameterAsPointCrs(parameters, "LOAD_POINT", context).isValid():
                raise PluginError(
                    "Give the load's point with its coordinate system: -108.5,45.8 [EPSG:4326]."
                )
            wgs84 = QgsCoordinateReferenceSystem("EPSG:4326")
            point = self.parameterAsPoint(parameters, "LOAD_POINT", context, wgs84)
            self.captured.update({"load.lon": point.x(), "load.lat": point.y()})
        super().prepare_job(parameters, context)
        if not self.settings:
            require_complete(self.captured)

    def solve(self, progress: Progress) -> dict[str, Any]:
        return plan_choices(self.engine, self.captured, self.output, progress, self.settings)


class RunStudy(_Planning):
    ID, TITLE = "run_study", "Run a study file"
    HELP = "Plans a study file, as saved from the Windcore panel or written by hand.\n" + _RESULT_HELP

    def initAlgorithm(self, config: Any = None) -> None:
        self.addParameter(QgsProcessingParameterFile("STUDY", "Study file", extension="toml"))
        self.add_result_parameters()

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.study = Path(self.parameterAsFile(parameters, "STUDY", context)).absolute()
        super().prepare_job(parameters, context)

    def solve(self, progress: Progress) -> dict[str, Any]:
        return self.engine.plan(self.study, self.output, self.settings, progress)


class Export(Algorithm):
    ID, TITLE = "export", "Export a plan"
    HELP = (
        "Writes a plan's GeoPackage as shapefiles, GeoJSON, KML or CSV, a file a layer. The output is a "
        "folder, or a zip file if its name ends in .zip. An earlier export there is replaced, unless "
        "QGIS has it open.\n\n"
        "A corridor width adds each line's right of way as a polygon. The cost surface is "
        "a GeoTIFF of how many times dearer a line is than on flat, open ground."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        double = QgsProcessingParameterNumber.Type.Double
        for parameter in (
            QgsProcessingParameterFile("INPUT", "Plan", extension="gpkg"),
            QgsProcessingParameterEnum(
                "FORMAT", "Format", EXPORT_FORMATS, defaultValue=EXPORT_FORMATS[0], usesStaticStrings=True
            ),
            QgsProcessingParameterCrs("CRS", "Coordinate system", optional=True),
            QgsProcessingParameterNumber("CORRIDOR_WIDTH_M", "Corridor width (m)", double, None, True, 0),
            QgsProcessingParameterBoolean("COST_SURFACE", "Add the cost surface", False),
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder or zip file"),
        ):
            self.addParameter(parameter)

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.result = Path(self.parameterAsFile(parameters, "INPUT", context)).absolute()
        self.options: dict[str, Any] = {
            "--format": self.parameterAsString(parameters, "FORMAT", context),
            "--crs": crs_text(self.parameterAsCrs(parameters, "CRS", context)),
            "--corridor-width-m": self.parameterAsDouble(parameters, "CORRIDOR_WIDTH_M", context),
            "--cost-surface": self.parameterAsBoolean(parameters, "COST_SURFACE", context),
        }
        self.output = claim_output(self.parameterAsFileOutput(parameters, "OUTPUT", context), context)
        self.engine = Engine()

    def run_job(self, context: QgsProcessingContext, progress: Progress) -> dict[str, Any]:
        self.engine.export(self.result, self.output, progress, self.options)
        return {"OUTPUT": str(self.output)}


class WindcoreProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "windcore"

    def name(self) -> str:
        return "Windcore"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def loadAlgorithms(self) -> None:
        for algorithm in (Plan(), RunStudy(), Export()):
            self.addAlgorithm(algorithm)
