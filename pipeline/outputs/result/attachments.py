"""The bulky parts of a result file, in a table that GIS programs do not list as a layer."""

import io
import json
import sqlite3
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.outputs.result.contents import (
    CORRELATION_DECIMALS,
    Contents,
    correlation_matrix,
    hourly_table,
    upper_triangle,
)

_CORRELATION_SCALE = 10**CORRELATION_DECIMALS

# GDAL, and so QGIS, offers every table as a layer unless its name begins with "gpkg".
_CREATE = "CREATE TABLE gpkgext_windcore (name TEXT PRIMARY KEY NOT NULL, data BLOB NOT NULL)"


def write(database: sqlite3.Connection, result: Contents, details: dict[str, Any]) -> None:
    database.execute(_CREATE)
    database.executemany("INSERT INTO gpkgext_windcore VALUES (?, ?)", _files(result, details))


def read_file(database: sqlite3.Connection, name: str) -> bytes | None:
    row = database.execute("SELECT data FROM gpkgext_windcore WHERE name = ?", (name,)).fetchone()
    return row and row[0]


def read_details(database: sqlite3.Connection) -> dict[str, Any]:
    return json.loads(_required(database, "details.json"))


def read_correlations(database: sqlite3.Connection) -> pd.DataFrame:
    values = _unpack(_required(database, "correlations.npy.z")) / _CORRELATION_SCALE
    return correlation_matrix(read_details(database)["farm_ids"], values)


def read_hourly(database: sqlite3.Connection, lines: pd.DataFrame) -> pd.DataFrame | None:
    junction_ids = read_details(database)["hourly_junction_ids"]
    if junction_ids is None:
        return None
    times = pd.to_datetime(_unpack(_required(database, "times.npy.z")), unit="s", utc=True)
    series = {
        junction: _unpack(_required(database, f"hourly/{position}.npy.z"))
        for position, junction in enumerate(junction_ids)
    }
    return hourly_table(times, series, lines)


def _files(result: Contents, details: dict[str, Any]) -> Iterator[tuple[str, bytes]]:
    hourly = result.hourly
    junction_ids = None if hourly is None else list(hourly.columns.unique("junction_id"))
    ids = {"farm_ids": list(result.correlations.index), "hourly_junction_ids": junction_ids}
    yield "details.json", json.dumps(details | ids).encode()
    scaled = upper_triangle(result.correlations.to_numpy()) * _CORRELATION_SCALE
    yield "correlations.npy.z", _pack(scaled.round().astype("<i4"))
    if hourly is not None:
        yield "times.npy.z", _pack(hourly.index.as_unit("s").asi8)
        for position, junction in enumerate(junction_ids or ()):
            series = hourly.xs(junction, axis="columns", level="junction_id").to_numpy("<f4").T
            yield f"hourly/{position}.npy.z", _pack(np.ascontiguousarray(series))
    if result._details.relief_tif:
        yield "relief.tif", result._details.relief_tif
    if result._details.cost_surface_tif:
        yield "cost_surface.tif", result._details.cost_surface_tif


def _required(database: sqlite3.Connection, name: str) -> bytes:
    data = read_file(database, name)
    if data is None:
        raise ValueError(f"{name} is missing")
    return data


def _pack(values: NDArray[Any]) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, values, allow_pickle=False)
    return zlib.compress(buffer.getbuffer(), level=1)


def _unpack(data: bytes) -> NDArray[Any]:
    return np.load(io.BytesIO(zlib.decompress(data)), allow_pickle=False)
