"""Exports as GeoJSON and as CSV tables."""

from collections.abc import Iterable
from io import BytesIO
from pathlib import Path

import geopandas as gpd
import pandas as pd

from pipeline.outputs.gdal import write_layer
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.result.fields import FLAG, REAL, TEXT, WHOLE
from pipeline.outputs.result.geopackage import plain_tables
from pipeline.outputs.result.styles import qml
from pipeline.outputs.sheets import write_csv

_CSVT_TYPES = {TEXT: "String", REAL: "Real", WHOLE: "Integer", FLAG: "Integer(Boolean)"}


def write_geojson(result: Contents, layers: dict[str, gpd.GeoDataFrame], folder: Path) -> None:
    """A file and a QGIS style for each layer. In WGS84 they follow RFC 7946."""
    for name, layer in layers.items():
        standard = layer.crs.equals("EPSG:4326", ignore_axis_order=True)
        options = {"RFC7946": "YES", "COORDINATE_PRECISION": "8"} if standard else {}
        content = BytesIO()
        write_layer(layer, content, name, "GeoJSON", layer_options=options)
        (folder / f"{name}.geojson").write_bytes(content.getvalue())
        (folder / f"{name}.qml").write_text(qml(name, result, result._details.fields(name)), encoding="utf-8")
    write_csv(result.costs, folder / "costs.csv")
    write_key(result, [*layers, "costs"], folder)


def write_tables(result: Contents, layers: dict[str, gpd.GeoDataFrame], folder: Path) -> None:
    """A CSV file for each layer and table, and one for the hourly series."""
    layers = {name: layer for name, layer in layers.items() if name != "areas"}
    for name, layer in layers.items():
        _write_with_geometry(result, name, layer, folder)
    tables = plain_tables(result)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    if result.hourly is not None:
        hourly = result.hourly.set_axis(
            [" ".join(column) for column in result.hourly.columns], axis="columns"
        )
        times = pd.Index(hourly.index.strftime("%Y-%m-%d %H:%M"), name="time_utc")
        write_csv(hourly.set_axis(times).reset_index(), folder / "hourly.csv")
    write_key(result, [*layers, *tables], folder)


def write_key(result: Contents, layers: Iterable[str], folder: Path, *, short_names: bool = False) -> None:
    """List what each field means."""
    key = pd.DataFrame(
        [
            (name, field.short, field.name, field.label)
            for name in layers
            for field in result._details.fields(name)
        ],
        columns=["layer", "shapefile_field", "field", "meaning"],
    )
    write_csv(key if short_names else key.drop(columns="shapefile_field"), folder / "fields.csv")


def _write_with_geometry(result: Contents, name: str, layer: gpd.GeoDataFrame, folder: Path) -> None:
    """The .csvt and .prj files tell a GIS the types and the coordinate system."""
    table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    known = {field.name: _CSVT_TYPES[field.dtype] for field in result._details.fields(name)}
    types = [known.get(column, "String") for column in table]
    table = table.astype(dict.fromkeys(table.select_dtypes(FLAG), int))
    degrees = layer.crs.is_geographic
    if name in ("lines", "corridors"):
        table["wkt"] = layer.geometry.to_wkt(rounding_precision=8 if degrees else 3)
        types += ["WKT"]
    else:
        table["lon" if degrees else "x"], table["lat" if degrees else "y"] = (
            layer.geometry.x,
            layer.geometry.y,
        )
        types += ["CoordX", "CoordY"]
    write_csv(table, folder / f"{name}.csv")
    (folder / f"{name}.csvt").write_text(",".join(types) + "\n", encoding="utf-8")
    (folder / f"{name}.prj").write_text(layer.crs.to_wkt("WKT1_GDAL") or layer.crs.to_wkt(), encoding="utf-8")
