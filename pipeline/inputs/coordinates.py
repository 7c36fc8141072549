"""Geometry from the columns of a table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pipeline.inputs.crs import parse_crs
from pipeline.inputs.layer import MAX_ROWS, Layer, Request, called, too_many_rows, unique_names, words_of
from pipeline.inputs.numbers import is_blank, is_number, readings
from pipeline.inputs.tables import is_total, read_table
from pipeline.inputs.text import cell_text, listed
from windcore.arrays import Floats
from windcore.errors import InputError

_BESIDE = {
    *(
        "deg",
        "degree",
        "degrees",
        "grad",
        "dd",
        "dec",
        "decimal",
        "dms",
        "wgs",
        "wgs84",
        "84",
        "m",
        "ft",
        "utm",
    ),
    *("e", "n", "w", "s", "east", "north", "west", "south"),
    *("coord", "coordinate", "koordinate", "point", "site", "farm", "plant", "project", "centroid", "gps"),
}
_LON = called(
    "lon long lng longitude xlong longitud longitudine langengrad laengengrad lengtegraad 经度 долгота",
    beside=_BESIDE,
)
_LAT = called("lat latitude ylat latitud latitudine breitengrad breedtegraad 纬度 широта", beside=_BESIDE)
_X = called("x xcoord easting eastings east rechtswert ostwert utmx utme", beside=_BESIDE - {"east", "e"})
_Y = called("y ycoord northing northings north hochwert nordwert utmy utmn", beside=_BESIDE - {"north", "n"})
_WKT = called("wkt geometry geom thegeom wktgeom shape")
_UNIT = re.compile(r"[\[(]?(-|[kmg]?w|m|ft|°[enws]?|deg\w*( \w+)?)[\])]?", flags=re.IGNORECASE)
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([NSEWO]?)\s*([-−]?){_PART}\s*(?:[°º:]\s*(?:{_PART}\s*['′’:]?\s*(?:{_PART}\s*(?:["″”]|'')?)?)?)?\s*([NSEWO]?)""",
    flags=re.IGNORECASE,
)


def read_table_layer(source: Path | pd.DataFrame, request: Request) -> Layer:
    """A table with its positions as geometry. The CRS is set only where the headings speak of degrees."""
    layer = _without_summaries(_read_rows(source, request))
    pair = _coordinate_fields(layer)
    if pair is None:
        name = layer.recognised("x_field", _WKT)
        if name is None:
            remedy = (
                f"Set {request.setting('x_field')} and {request.setting('y_field')}, or call"
                if request.of_points
                else "Call"
            )
            raise InputError(
                f"{layer.label} has no columns that Windcore knows as coordinates. Its headings are: "
                f'{listed(layer.fields, 30)}. {remedy} two of them "lon" and "lat".'
            )
        return _located(layer, _from_wkt(layer, name), None, f'geometry from "{name}"')
    wanted = parse_crs(request.crs, request.setting("crs")) if request.crs else None
    named_degrees = any(_LON(name) or _LAT(name) for name in pair)
    x, y = (
        _coordinate(layer, name, axis, named_degrees, wanted) for name, axis in zip(pair, "xy", strict=True)
    )
    points = np.where(np.isnan(x + y), None, shapely.points(np.nan_to_num(x), np.nan_to_num(y)))
    degrees = named_degrees and not (wanted and wanted.is_geographic)
    return _located(
        layer, points, "EPSG:4326" if degrees else None, f'position from "{pair[0]}" and "{pair[1]}"'
    )


def _read_rows(source: Path | pd.DataFrame, request: Request) -> Layer:
    def is_header(row: Sequence[str]) -> bool:
        if request.x_field:
            return any(words_of(cell) == words_of(request.x_field) for cell in row)
        return any(any(map(x, row)) and any(map(y, row)) for x, y in ((_LON, _LAT), (_X, _Y), (_WKT, _WKT)))

    table = read_table(
        source,
        key=request.key,
        feedback=request.feedback,
        sheet=request.layer,
        decimal=request.decimal,
        encoding=request.encoding,
        is_header=is_header,
        settings=("layer", "decimal", "encoding") if request.of_points else (),
    )
    records = dict(islice(table.records(), MAX_ROWS + 1))
    if len(records) > MAX_ROWS:
        raise too_many_rows(table.label, request.key)
    headings, first = list(table.columns), next(iter(records), None)
    if first is not None and all(_UNIT.fullmatch(cell_text(cell) or "-") for cell in records[first]):
        units = [cell_text(cell).strip("[]()-") for cell in records.pop(first)]
        headings = [f"{name} ({unit})" if unit else name for name, unit in zip(headings, units, strict=True)]
    if not records:
        raise InputError(f"{table.label} has no rows below its headings. Check {request.key}.")
    frame = pd.DataFrame(
        list(records.values()), index=list(records), columns=unique_names(headings), dtype=object
    )
    facts = (f"{table.form}, headings in row {table.header_row + 1}",)
    return Layer(frame=frame, label=table.label, noun="row", request=request, style=table.style, facts=facts)


def _without_summaries(layer: Layer) -> Layer:
    """Leave out rows of totals and lines of comment. A farm may be called Total: it has a position."""
    pair = _coordinate_fields(layer) or [name for name in layer.fields if _WKT(name)][:1]
    if not pair:
        return layer
    positions = [layer.text(name) for name in pair]
    last = max(
        (at for at, cells in enumerate(zip(*positions, strict=True)) if _is_position(cells)),
        default=len(layer.frame),
    )
    left_out = []
    for at, row in enumerate(layer.frame.to_numpy()):
        cells = [text for text in map(cell_text, row) if text] or [""]
        words = [text for text in cells if not is_number(text)]
        if _is_position([column[at] for column in positions]):
            if at == last and len(words) == 1 and is_total(words[0]) and _sums_positions(positions, at):
                left_out.append(at)
        elif cells[0].startswith("#") and len(cells) < len(row) - len(pair) or any(map(is_total, words[:1])):
            left_out.append(at)
        elif at > last and (len(cells) == 1 or (cell_text(row[0]) == "" and not words)):
            left_out.append(at)
            layer.request.feedback.warn(
                f'{layer.label}, {layer.rows([at])} ("{cells[0][:60]}") has no position. It is taken for a '
                "footnote or a total, and left out."
            )
    if not left_out:
        return layer
    fact = f"{layer.rows(left_out)} left out as totals or comments"
    return replace(
        layer, frame=layer.frame.drop(index=layer.frame.index[left_out]), facts=(*layer.facts, fact)
    )


def _is_position(cells: Sequence[str]) -> bool:
    return any(
        is_number(cell) or _ANGLE.fullmatch(cell) or re.match(r"(?i)[a-z =\d;]+\([(\s]*-?\d.* ", cell)
        for cell in cells
    )


def _sums_positions(positions: list[list[str]], at: int) -> bool:
    """Whether a spreadsheet's totals row has summed or averaged the coordinates as well."""
    values = np.array([(readings(cell.replace(",", "."))[0] or 0.0) for cell in positions[0][: at + 1]])
    return at > 1 and bool(np.isclose(values[-1], [values[:-1].sum(), values[:-1].mean()], rtol=1e-4).any())


def _coordinate_fields(layer: Layer) -> tuple[str, str] | None:
    request = layer.request
    projected = request.crs and parse_crs(request.crs, request.setting("crs")).is_projected
    for x_test, y_test in ((_X, _Y), (_LON, _LAT))[:: 1 if projected else -1]:
        x = (
            layer.named(request.x_field, "x_field")
            if request.x_field
            else layer.recognised("x_field", x_test)
        )
        y = (
            layer.named(request.y_field, "y_field")
            if request.y_field
            else layer.recognised("y_field", y_test)
        )
        if x and y:
            if x == y:
                raise InputError(
                    f'"{x}" cannot be both coordinates. Set {request.setting("x_field")} and {request.setting("y_field")}.'
                )
            return x, y
    return None


def _coordinate(layer: Layer, name: str, axis: str, named_degrees: bool, crs: Any) -> Floats:
    cells = layer.frame[name].tolist()
    degrees = not (crs and crs.is_projected) or named_degrees
    for at, cell in enumerate(cells):
        if isinstance(cell, str) and degrees and (angle := _ANGLE.fullmatch(cell_text(cell))):
            cells[at] = _degrees(angle, axis, layer.where(at, name) if angle[1] + angle[6] else "")
            if not -360 <= cells[at] <= 360:
                cells[at] = cell
    values = layer.numbers(name, cells)
    if {"w", "west"} & set(words_of(name)) or {"s", "south"} & set(words_of(name)):
        return -np.abs(values)
    return values


def _degrees(angle: re.Match[str], axis: str, where: str) -> float:
    """An angle such as 6,0244 or 50°48'31"N. In degrees, a lone mark can only be the decimal one."""
    side = (angle[1] + angle[6]).upper()
    if side not in (("", "E", "W") if axis == "x" else ("", "N", "S")):
        hint = "O can mean east or west: write E or W" if side == "O" else "the coordinates seem swapped"
        raise InputError(f'{where} holds "{angle[0]}": {hint}.')
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in angle.group(3, 4, 5))
    if max(minutes, seconds) > 60:
        return np.inf
    return (whole + minutes / 60 + seconds / 3600) * (-1 if angle[2] or side in ("W", "S") else 1)


def _from_wkt(layer: Layer, name: str) -> Any:
    texts = [None if is_blank(text) else text for text in layer.text(name)]
    shapes = shapely.from_wkt(np.array(texts, dtype=object), on_invalid="ignore")
    for at, (text, shape) in enumerate(zip(texts, shapes, strict=True)):
        if text and shape is None:
            raise InputError(
                f'{layer.where(at, name)} holds "{text[:60]}", which is not WKT such as POINT (6.1 50.8).'
            )
    return shapes


def _located(layer: Layer, shapes: Any, crs: str | None, fact: str) -> Layer:
    frame = gpd.GeoDataFrame(
        layer.frame.drop(columns="geometry", errors="ignore"), geometry=list(shapes), crs=crs
    )
    return replace(layer, frame=frame, facts=(*layer.facts, fact))
