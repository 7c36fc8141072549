"""The algorithms that make a plan: `plan`, `run_study` and `evaluate`. And the provider of them all."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterPoint,
    QgsProcessingProvider,
    QgsProject,
)
from qgis.PyQt.QtGui import QIcon

from ..choices import plan_choices, require_complete
from ..engine.commands import Engine
from ..output_paths import scratch_folder
from ..plans import Plan as PlanInProject
from ..progress import PluginError, Progress
from ..result_layers import LAYERS, headline, layer_source, move_to_group
from ..study_keys import ICON, KEPT_LINES, KEYS
from .base import Algorithm, claim_output, load_when_done
from .parameters import (
    OFFERED,
    captured_value,
    parameter_for,
    sources_of,
)
from .reporting import Compare, Export, Sweep

_OUTPUT_LAYERS = ("lines", "junctions", "farms")
_OUTPUT_NUMBERS = {
    "cost_per_year": "Cost a year",
    "lower_bound_per_year": "Proven lower bound a year, among the model's networks on these sites and routes",
}
_RESULT_HELP = """
The result is one GeoPackage with its styles inside. Its lines, junctions and farms, the cost a year and the \
proven lower bound are also outputs that a model can use. The bound holds only among the networks that \
the study's model can plan on the same sites and routes, which BOUND_COVERS puts in words.

"Further settings" takes any key of a study file as section.key=value, one a line, and overrides the rest. \
Examples: solve.time_limit_s=60 and terrain.roads=osm. In qgis_process, repeat SETTINGS for each.
"""


def _place(result: Path, table: str, summary: dict[str, Any], layer: QgsMapLayer) -> None:
    """Give a loaded layer the style in its file, and its place in the plan's group."""
    layer.loadDefaultStyle()
    layer.setReadOnly(True)
    if table == "lines":
        PlanInProject(result, layer).keep(summary=summary)
    move_to_group(QgsProject.instance(), result, layer, table)


class _Planning(Algorithm):
    """The settings, the result file and the outputs of all three."""

    def add_result_parameters(self) -> None:
        self.add_settings()
        self.addParameter(QgsProcessingParameterBoolean("ADD_TO_MAP", "Add the plan to the map", True))
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Plan", "GeoPackage (*.gpkg)"))
        for table in _OUTPUT_LAYERS:
            self.addOutput(QgsProcessingOutputVectorLayer(f"OUTPUT_{table.upper()}", LAYERS[table]))
        for name, text in _OUTPUT_NUMBERS.items():
            self.addOutput(QgsProcessingOutputNumber(name.upper(), text))
        self.addOutput(QgsProcessingOutputString("BOUND_COVERS", "What the bound covers"))

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.settings = self.lines_of(parameters, "SETTINGS", context)
        self.add_to_map = self.parameterAsBoolean(parameters, "ADD_TO_MAP", context)
        self.output = claim_output(self.parameterAsFileOutput(parameters, "OUTPUT", context), context)
        self.engine = Engine()

    def solve(self, progress: Progress) -> dict[str, Any]:
        raise NotImplementedError

    def run_job(self, context: QgsProcessingContext, progress: Progress) -> dict[str, Any]:
        summary = self.solve(progress)
        progress.step(
            " ".join(
                [
                    headline(summary),
                    summary["text"]["network"],
                    *summary["text"]["sections"]["cost"]["sentences"],
                ]
            ),
            1,
        )
        for table, name in LAYERS.items() if self.add_to_map else ():
            source, place = layer_source(self.output, table), partial(_place, self.output, table, summary)
            load_when_done(context, source, name, f"OUTPUT_{table.upper()}", place)
        return {
            "OUTPUT": str(self.output),
            **{f"OUTPUT_{table.upper()}": layer_source(self.output, table) for table in _OUTPUT_LAYERS},
            **{name.upper(): summary[name] for name in _OUTPUT_NUMBERS},
            "BOUND_COVERS": f"Any {summary['bound_covers']} on these sites and routes"
            + (" that keeps the given lines" if summary["kept_lines"] else ""),
        }


class Plan(_Planning):
    ID, TITLE = "plan", "Plan a wind farm network"
    HELP = (
        "Finds which farms to pool, where each line runs, how many MW it carries and where storage pays."
        "\n\nGive the farms, the load (a layer of substations, or one point) and one kind of wind data. "
        "A wind file's name may hold *, to match several. With no terrain, lines are straight. A cost "
        "that is not set comes from the preset. For real lines and stations, choose the model network.\n"
        + _RESULT_HELP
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
        self.add_study_file()
        self.add_result_parameters()

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.study = self.path_of(parameters, "STUDY", context)
        super().prepare_job(parameters, context)

    def solve(self, progress: Progress) -> dict[str, Any]:
        return self.engine.plan(self.study, self.output, self.settings, progress)


class Evaluate(RunStudy):
    ID, TITLE = "evaluate", "Evaluate your own lines"
    HELP = (
        "Prices your lines on a study file's terrain and wind, and chooses whatever they leave open. They "
        "are a layer of drawn lines, a table with from_id and to_id, or a plan's file, edited or not. The "
        "bound holds only among plans that keep them.\n" + _RESULT_HELP
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_study_file()
        types = [QgsProcessing.SourceType.TypeVector]
        self.addParameter(QgsProcessingParameterFeatureSource("LINES", "Lines to keep", types))
        self.add_result_parameters()

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        (self.lines,) = sources_of(self, KEYS[KEPT_LINES], "LINES", parameters["LINES"], context)
        super().prepare_job(parameters, context)

    def solve(self, progress: Progress) -> dict[str, Any]:
        with scratch_folder() as folder:
            lines = self.lines if isinstance(self.lines, str) else str(self.lines.write(folder, progress))
            return self.engine.plan(self.study, self.output, self.settings, progress, lines)


class WindcoreProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "windcore"

    def name(self) -> str:
        return "Windcore"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def loadAlgorithms(self) -> None:
        for algorithm in (Plan(), RunStudy(), Evaluate(), Compare(), Sweep(), Export()):
            self.addAlgorithm(algorithm)
