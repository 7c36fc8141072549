"""The result file."""

import json
import os
import sqlite3
import warnings
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from pipeline.outputs.gdal import readable, write_layer
from pipeline.outputs.result.contents import (
    CORRELATION_DECIMALS,
    MAP_LAYERS,
    Contents,
    Details,
    correlation_matrix,
    correlation_pairs,
    hourly_table,
    map_layers,
    pack,
    unpack,
    upper_triangle,
)
from pipeline.outputs.result.edits import as_edited, breaks_the_plan, edits_text, with_edits
from pipeline.outputs.result.fields import GEOMETRY_TYPES, Field, LaterField, conform
from pipeline.outputs.result.styles import qml
from pipeline.outputs.wording import worded
from windcore.errors import InputError

FORMAT_VERSION = 1

_SQLITE_MAGIC = b"SQLite format 3\0"
_SETTING, _INPUT = "setting.", "input."

_BULKY_DETAILS = {
    "relief_tif": "relief.tif",
    "cost_surface_tif": "cost_surface.tif",
    "availability": "availability.npy.z",
    "prices": "prices.npy.z",
}
_CORRELATION_SCALE = 10**CORRELATION_DECIMALS
_DAMAGE = (sqlite3.Error, zlib.error, DataLayerError, DataSourceError, LookupError, TypeError, ValueError)

# GDAL, and so QGIS, offers every table as a layer unless its name begins with "gpkg".
_CREATE_ATTACHMENTS = "CREATE TABLE gpkgext_windcore (name TEXT PRIMARY KEY NOT NULL, data BLOB NOT NULL)"
_CREATE_STYLES = """
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
)"""
_REGISTER_STYLES = """
INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id)
VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"""
# QGIS ignores a style whose schema is NULL in place of '', or whose geometry column is not the real one.
_ADD_STYLE = """
INSERT INTO layer_styles (
    f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, styleSLD,
    useAsDefault, description, owner
) VALUES ('', '', ?, ?, 'windcore', ?, '', 1, 'Default style', '')"""


def write(result: Contents, path: Path, final_folder: Path) -> None:
    """Write a new file, which will be moved to `final_folder`."""
    tables = map_layers(result) | plain_tables(result)
    for name, table in tables.items():
        write_layer(table, path, name, "GPKG", dataset_options={"VERSION": "1.2"})
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA synchronous = OFF")  # the whole file is flushed before it is moved
        database.execute("BEGIN")
        database.execute(_CREATE_STYLES)
        database.execute(_REGISTER_STYLES)
        for name in tables:
            style = qml(name, result, result._details.fields(name))
            database.execute(_ADD_STYLE, (name, "geom" if name in GEOMETRY_TYPES else "", style))
        database.execute(_CREATE_ATTACHMENTS)
        database.executemany("INSERT INTO gpkgext_windcore VALUES (?, ?)", _attachments(result, final_folder))
    _check_complete(path, tables)


def plain_tables(result: Contents) -> dict[str, pd.DataFrame]:
    """The tables that have no geometry."""
    return {
        "costs": result.costs,
        "correlations": correlation_pairs(result.correlations),
        "run": _run_table(result),
    }


def _run_table(result: Contents) -> pd.DataFrame:
    """The summary, the settings and the hash of each input."""
    rows = {
        "format_version": str(FORMAT_VERSION),
        "windcore_version": result._details.version,
        "planned_on": result._details.planned_on,
        "summary": _to_json(result.summary),
        "attribution": result._details.attribution,
        **{_SETTING + key: _to_json(value) for key, value in result.settings.items()},
        **{_INPUT + key: value for key, value in result._details.input_hashes.items()},
    }
    return pd.DataFrame(list(rows.items()), columns=["key", "value"])


def is_result(path: Path) -> bool:
    """Whether Windcore wrote this file."""
    with suppress(InputError, sqlite3.Error):
        _check_is_database(path)
        with closing(sqlite3.connect(path)) as database:
            return bool(database.execute("SELECT 1 FROM pragma_table_info('gpkgext_windcore')").fetchone())
    return False


def read(path: Path, *, as_it_is: bool = False) -> Contents:
    """Read a result, or say why the file is none. `as_it_is` accepts any edit, and words no summary."""
    _check_is_database(path)
    try:
        with closing(sqlite3.connect(path)) as database, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = with_edits(_read_contents(path, database, _read_run(path, database)))
            return found if as_it_is else _worded(path, found)
    except InputError:
        raise
    except _DAMAGE as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise InputError(f"{path} is being changed by another program. Close it there first.") from error
        reason = f"{error.args[0]} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is damaged, or parts of the result were removed from it ({reason}). "
            "Run the study again to make a new one."
        ) from error


def _to_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _private_details(details: Details, folder: Path) -> dict[str, Any]:
    """Inputs are also named relative to the result, so that they stay protected when both are moved."""
    paths = [str(path) for path in details.input_paths]
    for path in details.input_paths:
        with suppress(ValueError):  # on another drive
            paths.append(Path(os.path.relpath(path, folder)).as_posix())
    return {
        "survey": {
            survey: {name: astuple(field) for name, field in classes.items()}
            for survey, classes in details.survey.items()
        },
        "replayed_costs_per_year": details.replayed_costs_per_year,
        "notes": details.notes,
        "currency": details.currency,
        "catalogue": details.catalogue,
        "input_paths": paths,
    }


def _check_complete(path: Path, tables: dict[str, pd.DataFrame]) -> None:
    """GDAL does not report every failed write, such as one while it closes the file."""
    with closing(sqlite3.connect(path)) as database:
        sound = database.execute("PRAGMA quick_check").fetchone() == ("ok",)
    for name, table in tables.items():
        with suppress(DataLayerError, DataSourceError):
            if sound and len(pyogrio.read_dataframe(path, layer=name, read_geometry=False)) == len(table):
                continue
        raise OSError(f"the disk did not take all of the layer {name}")


def _not_a_result(path: Path) -> InputError:
    return InputError(f"{path} is not a Windcore result. Give the .gpkg file that `windcore plan` wrote.")


def _check_is_database(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the .gpkg file that `windcore plan` wrote.")
    try:
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC:
                    return
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    raise _not_a_result(path)


def _read_run(path: Path, database: sqlite3.Connection) -> dict[str, str]:
    columns = {name for (name,) in database.execute("SELECT name FROM pragma_table_info('run')")}
    run = dict(database.execute("SELECT key, value FROM run")) if {"key", "value"} <= columns else {}
    if "format_version" not in run:
        raise _not_a_result(path)
    if int(run["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has result format {run['format_version']}, from a later Windcore. This one reads "
            f"format {FORMAT_VERSION}. Upgrade Windcore to open it."
        )
    return run


def _read_contents(path: Path, database: sqlite3.Connection, run: dict[str, str]) -> Contents:
    files = dict(database.execute("SELECT name, data FROM gpkgext_windcore"))
    private = json.loads(files["details.json"])
    details = _read_details(path.absolute().parent, run, private, files)
    present = {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
    with readable(path) as plain:
        tables = {
            name: _read_layer(plain, name, details.fields(name))
            for name in (*MAP_LAYERS, "costs")
            if name != "areas" or name in present
        }
    if "areas" not in tables:
        empty = conform(pd.DataFrame(columns=["kind"]), details.fields("areas"))
        tables["areas"] = gpd.GeoDataFrame(empty, geometry=[], crs=tables["farms"].crs)
    ids, lines = private["farm_ids"], tables["lines"]
    correlations = correlation_matrix(ids, unpack(files["correlations.npy.z"]) / _CORRELATION_SCALE)
    hourly = _read_hourly(files, private["hourly_junction_ids"], lines)
    return Contents(
        **tables,
        summary=json.loads(run["summary"]),
        correlations=correlations,
        hourly=hourly,
        settings={key: json.loads(value) for key, value in _under(run, _SETTING).items()},
        _details=details,
    )


def _worded(path: Path, found: Contents) -> Contents:
    details, ids = found._details, list(found.correlations.index)
    if breaks_the_plan(details.edits):
        raise InputError(edits_text(str(path), details.edits))
    summary = as_edited(found.summary, path.name, details.edits) if details.edits else found.summary
    order = pd.Index(found.farms["id"]).get_indexer(ids)  # a GIS may have sorted them
    return replace(
        found,
        farms=found.farms.iloc[order].reset_index(drop=True),
        summary=worded(summary, len(ids), found.junctions, found.lines, details.replayed_costs_per_year),
    )


def _read_details(
    folder: Path, run: dict[str, str], private: dict[str, Any], files: dict[str, bytes]
) -> Details:
    bulky: dict[str, Any] = {detail: files.get(name) for detail, name in _BULKY_DETAILS.items()}
    return Details(
        version=run["windcore_version"],
        survey={
            survey: {name: Field(*field) for name, field in classes.items()}
            for survey, classes in private["survey"].items()
        },
        replayed_costs_per_year=private["replayed_costs_per_year"],
        notes=tuple((subject, text) for subject, text in private["notes"]),
        attribution=run["attribution"] or "",
        input_hashes=_under(run, _INPUT),
        input_paths=tuple(
            dict.fromkeys(Path(os.path.normpath(folder / name)) for name in private["input_paths"])
        ),
        planned=zlib.decompress(files["planned.json.z"]).decode() if "planned.json.z" in files else None,
        currency=private.get("currency", ""),
        planned_on=run.get("planned_on") or "",
        catalogue=private.get("catalogue"),
        **bulky,
    )


def _read_layer(path: Path, name: str, fields: tuple[Field, ...]) -> pd.DataFrame:
    table = pyogrio.read_dataframe(path, layer=name)
    for field in fields:
        if field.name not in table:
            if not isinstance(field, LaterField):
                raise ValueError(f"the layer {name} has no field {field.name}")
            table.insert(len(table.columns) - ("geometry" in table), field.name, None)
    if "name" in table and "id" in table:  # a name may have been cleared in a GIS
        table["name"] = table["name"].fillna(table["id"])
    return conform(table, fields)


def _under(run: dict[str, str], prefix: str) -> dict[str, str]:
    return {key.removeprefix(prefix): value for key, value in run.items() if key.startswith(prefix)}


def _read_hourly(files: dict[str, bytes], ids: list[str] | None, lines: pd.DataFrame) -> pd.DataFrame | None:
    if ids is None:
        return None
    times = pd.to_datetime(unpack(files["times.npy.z"]), unit="s", utc=True)
    return hourly_table(times, {id: unpack(files[f"hourly/{at}.npy.z"]) for at, id in enumerate(ids)}, lines)


def _attachments(result: Contents, folder: Path) -> Iterator[tuple[str, bytes]]:
    """The bulky parts of a result, by name."""
    hourly = result.hourly
    junction_ids = None if hourly is None else list(hourly.columns.unique("junction_id"))
    ids = {"farm_ids": list(result.correlations.index), "hourly_junction_ids": junction_ids}
    yield "details.json", json.dumps(_private_details(result._details, folder) | ids).encode()
    scaled = upper_triangle(result.correlations.to_numpy()) * _CORRELATION_SCALE
    yield "correlations.npy.z", pack(scaled.round().astype("<i4"))
    if hourly is not None:
        yield "times.npy.z", pack(hourly.index.as_unit("s").asi8)
        for position, junction in enumerate(junction_ids or ()):
            series = hourly.xs(junction, axis="columns", level="junction_id").to_numpy("<f4").T
            yield f"hourly/{position}.npy.z", pack(np.ascontiguousarray(series))
    if result._details.planned:
        yield "planned.json.z", zlib.compress(result._details.planned.encode())
    for detail, name in _BULKY_DETAILS.items():
        if data := getattr(result._details, detail):
            yield name, data
