"""Export as shapefiles, within the limits of that format and without a silent loss."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from pipeline.outputs.export.formats import write_key
from pipeline.outputs.gdal import writable, write_layer
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.result.fields import FLAG, REAL, TEXT, WHOLE, Field, added_fields
from pipeline.outputs.result.styles import qml
from windcore.errors import InputError

_LONGEST_TEXT_BYTES = 254
_LARGEST_NUMBER = 1e22  # the field holds 24 characters, and gives up decimals first
_MOST_FIELDS = 255
_REMEDY = "Export as GeoJSON or CSV instead"


def write(result: Contents, layers: dict[str, gpd.GeoDataFrame], folder: Path) -> None:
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
