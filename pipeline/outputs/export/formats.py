"""Exports as GeoJSON, CSV tables and shapefiles, each within its format's limits and with no silent loss."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from io import BytesIO
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from pipeline.outputs.gdal import writable, write_layer
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.result.fields import FLAG, REAL, TEXT, WHOLE, Field, added_fields
from pipeline.outputs.result.geopackage import plain_tables
from pipeline.outputs.result.styles import qml
from pipeline.outputs.sheets import write_csv
from windcore.errors import InputError

_CSVT_TYPES = {TEXT: "String", REAL: "Real", WHOLE: "Integer", FLAG: "Integer(Boolean)"}
_LONGEST_TEXT_BYTES = 254
_LARGEST_NUMBER = 1e22  # the field holds 24 characters, and gives up decimals first
_MOST_FIELDS = 255
_REMEDY = "Export as GeoJSON or CSV instead"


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
    if name in ("lines", "corridors", "bands"):
        table["wkt"] = layer.geometry.to_wkt(rounding_precision=8 if degrees else 3)
        types += ["WKT"]
    else:
        table[["lon", "lat"] if degrees else ["x", "y"]] = shapely.get_coordinates(layer.geometry)
        types += ["CoordX", "CoordY"]
    write_csv(table, folder / f"{name}.csv")
    (folder / f"{name}.csvt").write_text(",".join(types) + "\n", encoding="utf-8")
    (folder / f"{name}.prj").write_text(layer.crs.to_wkt("WKT1_GDAL") or layer.crs.to_wkt(), encoding="utf-8")


def write_shapefiles(result: Contents, layers: dict[str, gpd.GeoDataFrame], folder: Path) -> None:
    """A shapefile with its style for each layer, the costs as a DBF table, and the key to the field names."""
    for name, layer in (layers | {"costs": result.costs}).items():
        fields = (*result._details.fields(name), *added_fields(layer, result._details.fields(name)))
        _check_fits(name, layer, fields)
        table = _shortened(layer, fields)
        path = folder / f"{name}.{'shp' if name in layers else 'dbf'}"
        with writable(path) as plain:
            write_layer(table, plain, name, "ESRI Shapefile", encoding="UTF-8")
            if not _reads_back(plain, table, fields):
                raise OSError(f"the disk did not take all of {path.name}")
        path.with_suffix(".cpg").write_text("UTF-8", encoding="ascii")
        path.with_suffix(".qml").write_text(qml(name, result, fields, short_names=True), encoding="utf-8")
    write_key(result, [*layers, "costs"], folder, short_names=True)


def _check_fits(name: str, table: pd.DataFrame, fields: Sequence[Field]) -> None:
    if len(fields) > _MOST_FIELDS:
        raise InputError(f"The layer {name} has {len(fields)} fields, and a shapefile holds 255. {_REMEDY}.")
    taken = Counter(field.short.lower() for field in fields)
    for field in reversed(fields):
        if not re.fullmatch(r"\w{1,10}", field.short, re.ASCII) or taken[field.short.lower()] > 1:
            raise InputError(
                f"The field {field.name} was added to the layer {name}. A shapefile needs it to have a name "
                f"of its own, of at most 10 plain letters or digits. {_REMEDY}, or rename it."
            )
        values = table[field.name].dropna().astype(field.dtype)
        if field.dtype == TEXT and (
            long := [text for text in values if len(text.encode()) > _LONGEST_TEXT_BYTES]
        ):
            raise InputError(
                f"In the layer {name}, the {field.name} that begins {long[0][:30]!r} is longer than the "
                f"{_LONGEST_TEXT_BYTES} bytes that a shapefile holds. {_REMEDY}, or shorten it in the input."
            )
        if field.dtype == REAL and (values.abs() >= _LARGEST_NUMBER).any():
            raise InputError(f"In the layer {name}, {field.name} is too large for a shapefile. {_REMEDY}.")


def _shortened(table: pd.DataFrame, fields: Sequence[Field]) -> pd.DataFrame:
    """Flags become 0 and 1, since programs differ on a shapefile's logical type."""
    types = {field.name: "Int32" if field.dtype in (FLAG, WHOLE) else field.dtype for field in fields}
    return table.astype(types).rename(columns={field.name: field.short for field in fields})


def _reads_back(path: Path, table: pd.DataFrame, fields: Sequence[Field]) -> bool:
    """GDAL does not report every failed write."""
    try:
        back = pyogrio.read_dataframe(path)
    except (DataLayerError, DataSourceError):
        return False
    if len(back) != len(table) or set(back.columns) != set(table.columns):
        return False
    if "geometry" in table:
        vertices = [shapely.get_num_coordinates(each.geometry.array) for each in (table, back)]
        if back.crs is None or not np.array_equal(*vertices):
            return False
    return all(_same_values(table[field.short], back[field.short], field) for field in fields)


def _same_values(written: pd.Series, read: pd.Series, field: Field) -> bool:
    if field.dtype == TEXT:  # the format pads text with spaces
        return [text.strip() for text in written.fillna("")] == [text.strip() for text in read.fillna("")]
    return np.allclose(written.astype(REAL), read.astype(REAL), rtol=1e-12, atol=1e-12, equal_nan=True)
