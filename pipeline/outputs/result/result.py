"""A finished plan."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import pandas as pd

from pipeline.feedback import Feedback, LoggedFeedback
from pipeline.outputs.gdal import writable
from pipeline.outputs.result import geopackage
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.safe import StrPath, atomic_write, check_writable


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Contents):
    """A planned network, as `pipeline.plan` and `pipeline.read_result` return it.

    Attributes
    ----------
    summary
        The object that ``windcore plan --json`` prints.
    farms, junctions, lines, loads, sites, areas
        The map layers, as GeoDataFrames.
    costs
        The yearly cost, item by item.
    correlations
        The correlation of hourly output, farm ids by farm ids.
    hourly
        ``inflow_mw``, ``trunk_flow_mw`` and ``storage_level_mwh``, each with a column a junction, indexed by
        the start of the hour in UTC. None without a wind series. A junction that feeds another has its
        flow under ``collector_flow_mw`` instead.
    settings
        Every key of the study as resolved, such as ``settings["costs.price_per_mwh"]``.
    """

    _saved_as: list[Path] = field(default_factory=list)

    def write(self, path: StrPath, *, overwrite: bool = False) -> Path:
        """Write the result as a GeoPackage, and return its path.

        Raises
        ------
        windcore.InputError
            `path` does not end in .gpkg, is an input of the study, or exists and `overwrite` is false.
        """
        check_writable(path, overwrite=overwrite, inputs=self._details.input_paths, suffixes=(".gpkg",))
        with atomic_write(path, overwrite=overwrite) as partial, writable(partial) as plain:
            geopackage.write(self, plain, Path(path).absolute().parent)
        self._saved_as.append(Path(path).absolute())
        return Path(path)

    def export(
        self,
        path: StrPath,
        *,
        format: Literal["shapefile", "geojson", "kml", "csv", "pypsa"] = "shapefile",
        crs: Any = None,
        corridor_width_m: float | None = None,
        cost_surface: bool = False,
        band_percent: float | None = None,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write the layers into a folder, or into a zip where `path` ends in .zip. Return the files written.

        Parameters
        ----------
        crs
            Such as ``"EPSG:25832"``. By default the result's, and WGS84 for GeoJSON, KML and PyPSA.
        corridor_width_m
            Adds a right-of-way polygon of this full width on the ground around each line.
        cost_surface
            Adds the terrain multipliers as a GeoTIFF.
        band_percent
            Adds, for each line, the ground through which it would cost at most this much more.
        overwrite
            Replaces the files of an earlier export.

        Raises
        ------
        windcore.InputError
            An option cannot be used, the format cannot hold a value, or a file may not be replaced.
        """
        from pipeline.outputs.export.export import Options, export

        options = Options(format, crs, corridor_width_m, cost_surface, band_percent)
        return export(self, Path(path), options, overwrite=overwrite, inputs=self._protected())

    def report(self, path: StrPath, *, overwrite: bool = False) -> Path:
        """Write the report as one HTML file, and return its path.

        Raises
        ------
        windcore.InputError
            `path` does not end in .html or .htm, is an input, or exists and `overwrite` is false.
        """
        from pipeline.outputs.report.page import render

        check_writable(path, overwrite=overwrite, inputs=self._protected(), suffixes=(".html", ".htm"))
        page = render(self)
        with atomic_write(path, overwrite=overwrite) as partial:
            partial.write_text(page, encoding="utf-8")
        return Path(path)

    def _protected(self) -> tuple[Path, ...]:
        return (*self._details.input_paths, *self._saved_as)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and all(
            _same(getattr(self, part.name), getattr(other, part.name)) for part in fields(Contents)
        )

    def __repr__(self) -> str:
        return (
            f"<Result {self.summary['name']!r}: {len(self.farms)} farms, {len(self.junctions)} junctions, "
            f"{self.summary['cost_per_year']:,.0f} a year>"
        )


def read_result(path: StrPath) -> Result:
    """Open a GeoPackage that Windcore wrote.

    A result that was edited by hand has the status ``"edited"``, no bound, and a warning, which is also sent
    to the logger ``"windcore"``.

    Raises
    ------
    windcore.InputError
        The file is no result, or its lines or nodes were added, removed or joined otherwise.
        `pipeline.evaluate` takes such a result.
    """
    return open_result(path, LoggedFeedback())


def open_result(path: StrPath, feedback: Feedback) -> Result:
    contents = geopackage.read(Path(path))
    if contents.summary["status"] == "edited":
        feedback.warn(contents.summary["warnings"][0])
    return Result(**vars(contents), _saved_as=[Path(path).absolute()])


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, gpd.GeoDataFrame) and not first.crs.equals(second.crs, ignore_axis_order=True):
        return False
    if isinstance(first, pd.DataFrame) or isinstance(second, pd.DataFrame):
        return type(first) is type(second) and first.equals(second)
    return bool(first == second)
