"""The algorithms that write tables, pages and exports: `export`, `compare` and `sweep`."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ..engine.commands import Engine
from ..layer_capture import crs_text
from ..overlays import style_differences, write_differences
from ..progress import PluginError, Progress
from ..result_layers import headline
from ..study_keys import EXPORT_FORMATS
from .base import Algorithm, claim_output, load_when_done


class Export(Algorithm):
    ID, TITLE = "export", "Export a plan"
    HELP = (
        "Writes a plan's GeoPackage as shapefiles, GeoJSON, KML or CSV, a file a layer, or for "
        "PyPSA. The output is a "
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
            QgsProcessingParameterNumber("BAND_PERCENT", "Corridor band (% dearer)", double, None, True, 0),
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder or zip file"),
        ):
            self.addParameter(parameter)

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.result = self.path_of(parameters, "INPUT", context)
        self.options: dict[str, Any] = {
            "--format": self.parameterAsString(parameters, "FORMAT", context),
            "--crs": crs_text(self.parameterAsCrs(parameters, "CRS", context)),
            "--corridor-width-m": self.parameterAsDouble(parameters, "CORRIDOR_WIDTH_M", context),
            "--cost-surface": self.parameterAsBoolean(parameters, "COST_SURFACE", context),
            "--band-percent": self.parameterAsDouble(parameters, "BAND_PERCENT", context),
        }
        self.output = claim_output(self.parameterAsFileOutput(parameters, "OUTPUT", context), context)
        self.engine = Engine()

    def run_job(self, context: QgsProcessingContext, progress: Progress) -> dict[str, Any]:
        self.engine.export(self.result, self.output, progress, self.options)
        return {"OUTPUT": str(self.output)}


class Compare(Algorithm):
    ID, TITLE = "compare", "Compare two plans"
    HELP = (
        "Shows how plan B differs from plan A: the settings, the cost item by item, and the lines and "
        "storage that changed. It writes a page with a map, and a layer of all the lines with their changes."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        for parameter in (
            QgsProcessingParameterFile("PLAN_A", "Plan A", extension="gpkg"),
            QgsProcessingParameterFile("PLAN_B", "Plan B", extension="gpkg"),
            QgsProcessingParameterBoolean("ADD_TO_MAP", "Add the changes to the map", True),
            QgsProcessingParameterFileDestination("OUTPUT", "Comparison", "HTML files (*.html)"),
            QgsProcessingParameterFileDestination("CHANGES", "Changes", "GeoJSON (*.geojson)", optional=True),
        ):
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputNumber("DIFFERENCE_PER_YEAR", "B's cost a year, less A's"))

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.a, self.b = (self.path_of(parameters, name, context) for name in ("PLAN_A", "PLAN_B"))
        parameters = {**parameters, "CHANGES": parameters.get("CHANGES") or "TEMPORARY_OUTPUT"}
        self.page, self.changes = (
            claim_output(self.parameterAsFileOutput(parameters, name, context), context)
            for name in ("OUTPUT", "CHANGES")
        )
        if self.changes.suffix.lower() != ".geojson":
            raise PluginError(f"CHANGES is {self.changes}. Give a name that ends in .geojson.")
        self.add_to_map, self.engine = self.parameterAsBoolean(parameters, "ADD_TO_MAP", context), Engine()

    def run_job(self, context: QgsProcessingContext, progress: Progress) -> dict[str, Any]:
        comparison = self.engine.compare(self.a, self.b, self.page, progress)
        write_differences(comparison, self.changes)
        progress.step(headline(comparison), 1)
        if self.add_to_map:
            name = f"Changes from {self.a.stem} to {self.b.stem}"
            load_when_done(context, str(self.changes), name, "CHANGES", style_differences)
        return {
            "OUTPUT": str(self.page),
            "CHANGES": str(self.changes),
            "DIFFERENCE_PER_YEAR": comparison["difference_per_year"],
        }


class Sweep(Algorithm):
    ID, TITLE = "sweep", "Sweep a study's costs"
    HELP = (
        "Plans a study file for several values of its keys, and writes a table and charts.\n\nGive a key a "
        "line, with values or with factors on the study's own, as in costs.price_per_mwh=60,80,100 or "
        "network.line_cost_factor=x0.5,x2. An interrupted sweep resumes from its folder."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_study_file()
        self.addParameter(
            QgsProcessingParameterString("VARY", "What to vary, as section.key=v1,v2", None, True)
        )
        self.addParameter(QgsProcessingParameterBoolean("ONE_AT_A_TIME", "Try each value alone", False))
        self.add_settings()
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Folder"))
        self.addOutput(QgsProcessingOutputFile("OUTPUT_TABLE", "Table"))
        self.addOutput(QgsProcessingOutputHtml("OUTPUT_CHARTS", "Charts"))

    def prepare_job(self, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.study = self.path_of(parameters, "STUDY", context)
        self.vary, self.settings = (self.lines_of(parameters, name, context) for name in ("VARY", "SETTINGS"))
        self.one_at_a_time = self.parameterAsBoolean(parameters, "ONE_AT_A_TIME", context)
        self.folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        claim_output(str(self.folder / "sweep.csv"), context)
        self.engine = Engine()

    def run_job(self, context: QgsProcessingContext, progress: Progress) -> dict[str, Any]:
        findings = self.engine.sweep(
            self.study, self.vary, self.folder, progress, self.settings, self.one_at_a_time
        )
        charts = "".join(f'<p><img src="sweep_{name}.png" width="900"></p>' for name in ("curves", "costs"))
        page = self.folder / "windcore-sweep.html"
        page.write_text(
            f'<!DOCTYPE html><meta charset="utf-8"><pre>{escape(findings)}</pre>{charts}', encoding="utf-8"
        )
        return {
            "OUTPUT": str(self.folder),
            "OUTPUT_TABLE": str(self.folder / "sweep.csv"),
            "OUTPUT_CHARTS": str(page),
        }
