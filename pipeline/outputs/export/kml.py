"""Export as one styled KML file for Google Earth."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from pipeline.outputs import palette
from pipeline.outputs.export.formats import write_key
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.result.fields import FLAG, REAL, Field, added_fields
from pipeline.outputs.result.tree import built_voltages
from pipeline.outputs.sheets import write_csv
from pipeline.outputs.templates import fill
from pipeline.text import amount

_COLOURS = {
    "loads": palette.LOAD,
    "junctions": palette.TRUNK,
    "farms": palette.FARM,
    "sites": palette.MUTED,
    "corridors": palette.COLLECTOR,
    "bands": palette.TRUNK,
}
_KML_TYPES = {"string": "string", "float64": "double", "Int64": "int", "bool": "int"}


def write(result: Contents, layers: dict[str, gpd.GeoDataFrame], folder: Path) -> None:
    """A folder of placemarks for each layer."""
    largest_mw = max([1e-9, *result.lines["capacity_mw"]])
    by_kv = palette.voltage_colours(built_voltages(result.lines))
    known = {name: result._details.fields(name) for name in layers}
    fields = {name: (*known[name], *added_fields(layer, known[name])) for name, layer in layers.items()}
    document = fill(
        "export/plan.kml.j2",
        name=result.summary["name"],
        attribution=result._details.attribution,
        schemas={name: {field.name: _KML_TYPES[field.dtype] for field in fields[name]} for name in layers},
        folders={name: layer.to_dict("records") for name, layer in layers.items()},
        placemark=lambda name, row: _placemark(name, row, fields[name], largest_mw, by_kv),
        coordinates=_coordinates,
    )
    (folder / "plan.kml").write_text(document, encoding="utf-8")
    write_csv(result.costs, folder / "costs.csv")
    write_key(result, [*layers, "costs"], folder)


def _placemark(
    layer: str, row: dict[str, Any], fields: Sequence[Field], largest_mw: float, by_kv: dict[float, str]
) -> dict[str, Any]:
    """`balloon` is HTML, in which the user's text is escaped: a viewer shows it in place of the raw data."""
    given = {field: row[field.name] for field in fields if not pd.isna(row[field.name])}
    cells = (
        f"<tr><td>{escape(field.label)}</td><td>{escape(_shown(value, field))}</td></tr>"
        for field, value in given.items()
    )
    return {
        "name": row.get("name") or row[fields[0].name],
        "balloon": f"<table>{''.join(cells)}</table>",
        "data": {field.name: int(value) if field.dtype == FLAG else value for field, value in given.items()},
        "shape": row["geometry"],
        "colour": bytes.fromhex(_colour(layer, row, by_kv)[1:])[::-1].hex(),  # blue, green, red
        "width": round(1.5 + 5 * row["capacity_mw"] / largest_mw, 1) if layer == "lines" else 1,
    }


def _shown(value: Any, field: Field) -> str:
    if field.dtype == FLAG:
        return "yes" if value else "no"
    return amount(value) if field.dtype == REAL else str(value)


def _colour(layer: str, row: dict[str, Any], by_kv: dict[float, str]) -> str:
    if layer in ("lines", "junctions") and row["voltage_kv"] in by_kv and not row.get("has_storage"):
        return by_kv[row["voltage_kv"]]
    if layer == "loads" and not row["trunk_mw"]:
        return palette.MUTED
    if row.get("has_storage") or row.get("kind") == "economic":
        return palette.STORAGE
    if layer == "lines":
        return palette.TRUNK if row["role"] == "trunk" else palette.COLLECTOR
    if layer == "areas":
        return palette.LOSS if row["kind"] == "exclusion" else palette.AVOID
    return palette.LOSS if layer == "farms" and pd.isna(row["junction_id"]) else _COLOURS[layer]


def _coordinates(shape: shapely.Geometry) -> str:
    return " ".join(f"{lon:.8f},{lat:.8f}" for lon, lat in shapely.get_coordinates(shape))
