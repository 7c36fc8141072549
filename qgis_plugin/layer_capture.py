"""Hand project layers to the engine as the user sees them: selected, filtered, edited or in memory.

`capture_layer` runs in the main thread. What it returns may be written in any.
"""

from __future__ import annotations

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsMapLayer,
    QgsProviderRegistry,
    QgsRasterBlockFeedback,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from .output_paths import file_stem, fresh_path, layer_path
from .progress import PluginError, Progress

MOST_COPIED_CELLS = 400_000_000


@dataclass(frozen=True)
class LayerFile:
    """A layer that is just what its file holds."""

    name: str
    path: Path
    layer: str | None = None

    def write(self, folder: Path, progress: Progress) -> Path:
        return self.path


@dataclass(frozen=True)
class VectorCopy:
    """Features that have to be written out."""

    name: str
    fields: QgsFields
    geometry_type: Any
    crs: QgsCoordinateReferenceSystem
    features: Callable[[], Iterable[QgsFeature]]

    @property
    def is_table(self) -> bool:
        return self.geometry_type == QgsWkbTypes.Type.NoGeometry

    def write(self, folder: Path, progress: Progress) -> Path:
        if not self.is_table:
            _require_crs(self.name, self.crs)
        suffix = ".csv" if self.is_table else ".gpkg"
        path = _start_copy(folder, self.name, file_stem(self.name), suffix, progress)
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = path.suffix[1:].upper(), "UTF-8"
        options.layerName = "features"
        if not self.is_table:  # a field named fid stays an ordinary one, and may repeat
            options.layerOptions = ["FID=windcore_fid", "GEOMETRY_NAME=windcore_geom", "SPATIAL_INDEX=NO"]
        writer = QgsVectorFileWriter.create(
            str(path), self.fields, self.geometry_type, self.crs, QgsCoordinateTransformContext(), options
        )
        try:
            written = writer.hasError() == QgsVectorFileWriter.WriterError.NoError
            for feature in self.features():
                progress.stop_if_cancelled()
                written = written and writer.addFeature(feature)
            if not (written and writer.flushBuffer()):
                raise PluginError(
                    f"The layer “{self.name}” could not be copied to {path}.", writer.errorMessage()
                )
        finally:
            del writer  # closes the file
        if not self.is_table:
            _make_repeatable(path)
        return path


@dataclass(frozen=True)
class RasterCopy:
    """A raster whose coordinate system or no-data values were set in QGIS, or that has no plain file.

    The copy keeps the `stem` of the file, from which the engine may read the height of a wind map.
    """

    name: str
    stem: str
    pipe: QgsRasterPipe
    crs: QgsCoordinateReferenceSystem

    def write(self, folder: Path, progress: Progress) -> Path:
        path = _start_copy(folder, self.name, self.stem, ".tif", progress)
        source, feedback = self.pipe.provider(), QgsRasterBlockFeedback()
        feedback.progressChanged.connect(lambda _: progress.is_cancelled() and feedback.cancel())
        error = QgsRasterFileWriter(str(path)).writeRaster(
            self.pipe, source.xSize(), source.ySize(), source.extent(), self.crs,
            QgsCoordinateTransformContext(), feedback,
        )  # fmt: skip
        progress.stop_if_cancelled()
        if error != QgsRasterFileWriter.WriterError.NoError:
            raise PluginError(f"The layer “{self.name}” could not be copied to {path}. The disk may be full.")
        return path


def capture_layer(
    layer: QgsMapLayer, *, selected: bool = False, fields: Iterable[str] = ()
) -> LayerFile | VectorCopy | RasterCopy:
    """The layer's own file where that says it all, and otherwise a copy of the layer as it now is.

    `fields` are those that the study names.
    """
    _require_valid(layer)
    if isinstance(layer, QgsRasterLayer):
        return _capture_raster(layer)
    return (None if selected else _plain_file(layer, fields)) or _copy(layer, selected, layer.wkbType())


def _require_valid(layer: QgsMapLayer) -> None:
    if not layer.isValid():
        raise PluginError(f"QGIS cannot read the layer “{layer.name()}”. Repair its data source.")


def _copy(layer: QgsVectorLayer, selected: bool, geometry_type: Any) -> VectorCopy:
    if selected and not layer.selectedFeatureCount():
        raise PluginError(
            f"Nothing is selected in “{layer.name()}”. Select features, or untick “Selected only”."
        )
    source, request = QgsVectorLayerFeatureSource(layer), QgsFeatureRequest()
    if selected:
        request.setFilterFids(layer.selectedFeatureIds())

    def features() -> Iterable[QgsFeature]:
        found = source.getFeatures(request)
        return sorted(found, key=QgsFeature.id) if selected else found  # a selection comes in any order

    name = layer.name() + (" (selection)" if selected else "")  # messages count the features of the copy
    return VectorCopy(name, layer.fields(), geometry_type, layer.crs(), features)


def capture_table(layer: QgsVectorLayer, *, selected: bool = False) -> LayerFile | VectorCopy:
    """An untouched text file goes as it is: QGIS reads its times and headings less well than the engine."""
    _require_valid(layer)
    path = layer_path(layer)
    if path and path.suffix.lower() in (".csv", ".tsv", ".txt") and not (selected or _is_changed(layer)):
        return LayerFile(layer.name(), path)
    return _copy(layer, selected, QgsWkbTypes.Type.NoGeometry)


def _is_changed(layer: QgsVectorLayer) -> bool:
    has_other_fields = layer.fields().names() != layer.dataProvider().fields().names()
    return bool(layer.isModified() or layer.subsetString() or has_other_fields)


def _plain_file(layer: QgsVectorLayer, fields: Iterable[str]) -> LayerFile | None:
    path, provider = layer_path(layer), layer.dataProvider()
    if layer.providerType() != "ogr" or not path or path.suffix.lower() not in (".gpkg", ".shp", ".geojson"):
        return None
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    journal = Path(f"{path}-wal")  # saved edits may still be here, and not in the file
    differs = (
        _is_changed(layer)
        or any(value for part, value in parts.items() if part not in ("path", "layerName"))
        or not layer.crs().isValid()
        or layer.crs() != provider.crs()
        or any(layer.fields().indexOf(field) in provider.pkAttributeIndexes() for field in fields)
        or (journal.exists() and journal.stat().st_size)
    )
    if differs:
        return None
    if path.suffix.lower() != ".gpkg":
        return LayerFile(layer.name(), path)
    return LayerFile(layer.name(), path, parts["layerName"]) if parts["layerName"] else None


def _capture_raster(layer: QgsRasterLayer) -> LayerFile | RasterCopy:
    if layer.providerType() != "gdal":
        raise PluginError(
            f"“{layer.name()}” is a web map, not a raster of values. Choose a GeoTIFF or the like."
        )
    _require_crs(layer.name(), layer.crs())
    provider, path = layer.dataProvider(), layer_path(layer)
    if path == Path(layer.source()) and layer.crs() == provider.crs() and not provider.userNoDataValues(1):
        return LayerFile(layer.name(), Path(layer.source()))
    if layer.width() * layer.height() > MOST_COPIED_CELLS:
        raise PluginError(
            f"“{layer.name()}” is too large to copy. Export the study area from it as a GeoTIFF."
        )
    pipe = QgsRasterPipe()
    pipe.set(provider.clone())
    if provider.userNoDataValues(1):
        nuller = QgsRasterNuller()
        nuller.setNoData(1, provider.userNoDataValues(1))
        pipe.insert(1, nuller)
    return RasterCopy(layer.name(), path.stem if path else "raster", pipe, layer.crs())


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    """A coordinate system as the engine takes it, or nothing. A USER: code means something to QGIS alone."""
    if crs.authid().startswith(("EPSG:", "ESRI:")):
        return crs.authid()
    return crs.toWkt() if crs.isValid() else ""


def _require_crs(name: str, crs: QgsCoordinateReferenceSystem) -> None:
    if not crs.isValid():
        raise PluginError(f"The layer “{name}” has no coordinate system. Set one in its Properties > Source.")


def _make_repeatable(geopackage: Path) -> None:
    """Drop the time and the count of writes: the engine reuses its routes only for the very same bytes."""
    plain = geopackage.with_suffix(".part")
    with closing(sqlite3.connect(str(geopackage), isolation_level=None)) as database:
        database.execute("UPDATE gpkg_contents SET last_change = '2000-01-01T00:00:00.000Z'")
        database.execute("VACUUM INTO ?", [str(plain)])
    plain.replace(geopackage)


def _start_copy(folder: Path, name: str, stem: str, suffix: str, progress: Progress) -> Path:
    progress.step(f"Copying the layer {name}", None)
    folder.mkdir(exist_ok=True)
    return fresh_path(folder, stem, suffix)
