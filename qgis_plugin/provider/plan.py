"""The algorithms `plan` and `run_study`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputNumber,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterPoint,
    QgsProcessingParameterString,
)

from .. import jobs
from ..engine.commands import Engine
from ..errors import PluginError
from ..progress import Progress
from ..results import LAYERS, keep_summary, layer_source, move_to_group
from ..study import require_complete
from ..summary import headline
from .base import Algorithm, claim_output
from .parameters import OFFERED, advanced, captured_value, parameter_for

_OUTPUT_LAYERS = ("lines", "junctions", "farms")
_OUTPUT_NUMBERS = {"cost_per_year": "Cost a year", "lower_bound_per_year": "Proven lower bound a year"}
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
    def name(self) -> str:
        return "plan"

    def displayName(self) -> str:
        return "Plan a wind farm network"

    def shortHelpString(self) -> str:
        return (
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
        return jobs.plan(self.engine, self.captured, self.output, progress, self.settings)


class RunStudy(_Planning):
    def name(self) -> str:
        return "run_study"

    def displayName(self) -> str:
        return "Run a study file"

    def shortHelpString(self) -> str:
        return "Plans a study file, as saved from the Windcore panel or written by hand.\n" + _RESULT_HELP

    def initAlgorithm(self, config: Any = None) -> None:
        self.addParameter(QgsProcessingParameterFile("STUDY", "Study file", extension="toml"))
        self.add_result_parameters()

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.study = Path(self.parameterAsFile(parameters, "STUDY", context)).absolute()
        super().prepare_job(parameters, context)

    def solve(self, progress: Progress) -> dict[str, Any]:
        return self.engine.plan(self.study, self.output, self.settings, progress)
