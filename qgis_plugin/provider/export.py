"""The algorithm `export`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
)

from ..engine.commands import Engine
from ..layers import crs_text
from ..progress import Progress
from ..schema import EXPORT_FORMATS
from .base import Algorithm, claim_output


class Export(Algorithm):
    def name(self) -> str:
        return "export"

    def displayName(self) -> str:
        return "Export a plan"

    def shortHelpString(self) -> str:
        return (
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
            "format": self.parameterAsString(parameters, "FORMAT", context),
            "crs": crs_text(self.parameterAsCrs(parameters, "CRS", context)),
            "corridor_width_m": self.parameterAsDouble(parameters, "CORRIDOR_WIDTH_M", context),
            "cost_surface": self.parameterAsBoolean(parameters, "COST_SURFACE", context),
        }
        self.output = claim_output(self.parameterAsFileOutput(parameters, "OUTPUT", context), context)
        self.engine = Engine()

    def run_job(self, context: QgsProcessingContext, progress: Progress) -> dict[str, Any]:
        self.engine.export(self.result, self.output, progress, **self.options)
        return {"OUTPUT": str(self.output)}
