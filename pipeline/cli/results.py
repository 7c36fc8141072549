"""The commands that start from a result: export and report."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.arguments import Overwrite, ResultFile, output_option
from pipeline.cli.failures import harmless


class Format(StrEnum):
    shapefile = "shapefile"
    geojson = "geojson"
    kml = "kml"
    csv = "csv"


def export(
    result: ResultFile,
    output: Annotated[Path, output_option("A folder, or a name that ends in .zip.")],
    format: Annotated[
        Format, typer.Option(case_sensitive=False, help="The format of the files.")
    ] = Format.shapefile,
    crs: Annotated[str | None, typer.Option(help="The coordinate system, such as EPSG:25832.")] = None,
    corridor_width_m: Annotated[
        float | None, typer.Option(help="Add rights of way of this full width.")
    ] = None,
    cost_surface: Annotated[
        bool, typer.Option("--cost-surface", help="Add the cost surface as a GeoTIFF.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write the layers of a result as shapefiles, GeoJSON, KML or CSV."""
    from pipeline.outputs.result.result import read_result

    read_result(result).export(
        output,
        format=format.value,
        crs=crs,
        corridor_width_m=corridor_width_m,
        cost_surface=cost_surface,
        overwrite=overwrite,
    )
    print(harmless(f"Wrote {output}."))


def report(
    result: ResultFile,
    output: Annotated[Path, output_option("The HTML file to write.")],
    overwrite: Overwrite = False,
) -> None:
    """Write the report of a result as one HTML file."""
    from pipeline.outputs.result.result import read_result

    read_result(result).report(output, overwrite=overwrite)
    print(harmless(f"Wrote {output}."))
