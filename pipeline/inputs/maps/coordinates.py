"""Geometry from the columns of a table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pipeline.inputs.maps.crs import parse_crs
from pipeline.inputs.maps.filters import filtered
from pipeline.inputs.maps.layer import Layer, LayerRequest, heading_test, unique_names, words_of
from pipeline.inputs.tables.columns import cell_text
from pipeline.inputs.tables.table import is_total, read_table
from pipeline.limits import MAX_ROWS
from pipeline.numerals import is_blank, is_number, readings
from pipeline.text import listed
from windcore.arrays import Floats
from windcore.errors import InputError

_BESIDE = {
    *("deg", "degree", "degrees", "grad", "dd", "dec", "decimal", "dms"),
    *("wgs", "wgs84", "84", "m", "ft", "utm"),
    *("e", "n", "w", "s", "east", "north", "west", "south"),
    *("ost", "øst", "nord", "32", "33", "euref89", "etrs89", "sweref99", "tm", "koordinat"),
    *("coord", "coordinate", "koordinate", "point", "site", "farm", "plant", "project", "centroid", "gps"),
}
_LON = heading_test(
    "lon long lng longitude xlong longitud longitudine langengrad laengengrad lengtegraad 经度 долгота",
    beside=_BESIDE,
)
_LAT = heading_test(
    "lat latitude ylat latitud latitudine breitengrad breedtegraad 纬度 широта", beside=_BESIDE
)
_X = heading_test(
    "x xcoord easting eastings east rechtswert ostwert utmx utme ekoordinat", beside=_BESIDE - {"east", "e"}
)
_Y = heading_test(
    "y ycoord northing northings north hochwert nordwert utmy utmn nkoordinat",
    beside=_BESIDE - {"north", "n"},
)
_WKT = heading_test("wkt geometry geom thegeom wktgeom shape")
_UNIT = re.compile(r"[\[(]?(-|[kmg]?w|m|ft|°[enws]?|deg\w*( \w+)?)[\])]?", flags=re.IGNORECASE)
_WKT_START = re.compile(r"(multi)?(point|linestring|polygon)|geometrycollection", flags=re.IGNORECASE)
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([NSEWO]?)\s*([-−]?){_PART}\s*(?:[°º:]\s*(?:{_PART}\s*['′’:]?\s*(?:{_PART}\s*(?:["″”]|'')?)?)?)?\s*([NSEWO]?)""",
    flags=re.IGNORECASE,
)


def read_table_layer(source: Path | pd.DataFrame, request: LayerRequest) -> Layer:
    """A table with its positions as geometry. The CRS is set only where the headings speak of degrees."""
    layer = filtered(_read_rows(source, request))
    if request.names_a_place and not layer.recognised("geometry", _WKT):
        layer = _without_summaries(layer, _names_a_place(layer), layer.fields[:1])
        return _located(layer, [None] * len(layer.frame), None, "no geometry")
    stated = None if request.crs else _crs_in_headings(layer)
    given = parse_crs(request.crs, request.setting("crs")) if request.crs else None
    projected = bool(stated or (given and given.is_projected))
    fields = _position_fields(layer, projected)
    layer = _without_summaries(layer, _has_position(layer, fields), fields)
    if len(fields) == 1:
        return _located(layer, _from_wkt(layer, fields[0]), None, f'geometry from "{fields[0]}"')
    named_degrees = any(_LON(name) or _LAT(name) for name in fields)
    angles = [_ANGLE.fullmatch(text) for name in fields for text in layer.text(name) if not is_blank(text)]
    degrees = not projected or (named_degrees and all(one and _unsigned(one) <= 360 for one in angles))
    x, y = (_coordinate(layer, name, axis, degrees) for name, axis in zip(fields, "xy", strict=True))
    away = np.hypot(x, y)
    if (others := away[away > 0]).size and others.min() > (10 if others.max() < 400 else 100_000):
        x[away == 0] = np.nan  # how some registers write an unknown position
    points = np.where(np.isnan(x + y), None, shapely.points(np.nan_to_num(x), np.nan_to_num(y)))
    crs = "EPSG:4326" if named_degrees and degrees and (projected or not given) else stated
    return _located(layer, points, crs, f'position from "{fields[0]}" and "{fields[1]}"')


def _read_rows(source: Path | pd.DataFrame, request: LayerRequest) -> Layer:
    def is_header(row: Sequence[str]) -> bool:
        if request.names_a_place and any(map(request.names_a_place, row)):
            return True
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
    request.check_rows(len(records), table.label)
    headings, first = list(table.columns), next(iter(records), None)
    above = table.top[table.header_row - 1] if table.header_row else ()
    if sum(map(bool, above)) > len(headings) / 2:  # headings in two rows, some merged over both
        headings = [
            own or upper for own, upper in zip_longest(headings, above[: len(headings)], fillvalue="")
        ]
    if first is not None and all(_UNIT.fullmatch(cell_text(cell) or "-") for cell in records[first]):
        units = [cell_text(cell).strip("[]()-") for cell in records.pop(first)]
        headings = [f"{name} ({unit})" if unit else name for name, unit in zip(headings, units, strict=True)]
    if not records:
        raise InputError(f"{table.label} has no rows below its headings. Check {request.key}.")
    frame = pd.DataFrame(
        list(records.values()), index=list(records), columns=unique_names(headings), dtype=object
    )
    facts = (f"{table.form}, headings in row {table.header_row + 1}",)
    return Layer(frame, table.label, "row", "table", request, table.style, facts)


def _crs_in_headings(layer: Layer) -> str | None:
    """The European UTM zone that a heading of eastings states, as in "X UTM 32 ETRS89"."""
    for name in filter(_X, layer.fields):
        if zone := re.search(r"utm\W*(3[23])\W*(euref|etrs)", name, re.IGNORECASE):
            return f"EPSG:258{zone[1]}"
    return None


def _has_position(layer: Layer, fields: list[str]) -> list[bool]:
    def is_position(cell: str) -> bool:
        return bool(is_number(cell) or _ANGLE.fullmatch(cell) or _WKT_START.match(cell))

    return [any(map(is_position, cells)) for cells in zip(*map(layer.text, fields), strict=True)]


def _names_a_place(layer: Layer) -> list[bool]:
    """Whether each row fills all the columns that stand in for a position."""
    names = filter(layer.request.names_a_place, layer.fields)
    return list(map(all, zip([True] * len(layer.frame), *map(layer.text, names), strict=True)))


def _position_fields(layer: Layer, projected: bool) -> list[str]:
    """The x and y columns, or the one of WKT. Degrees come first, unless the study names a projected CRS."""
    request = layer.request
    keys = f"{request.setting('x_field')} and {request.setting('y_field')}"
    for x_test, y_test in ((_X, _Y), (_LON, _LAT))[:: 1 if projected else -1]:
        x = layer.recognised("x_field", x_test, given=request.x_field)
        y = layer.recognised("y_field", y_test, given=request.y_field)
        if x and x == y:
            raise InputError(f'"{x}" of {layer.label} cannot be both coordinates. Set {keys}.')
        if x and y:
            return [x, y]
    if name := layer.recognised("x_field", _WKT):
        return [name]
    remedy = f"Set {keys}, or call" if request.of_points else "Call"
    raise InputError(
        f"{layer.label} has no filled columns that Windcore knows as coordinates. Its headings are: "
        f'{listed(layer.fields, 30)}. {remedy} two of them "lon" and "lat".'
    )


def _coordinate(layer: Layer, name: str, axis: str, degrees: bool) -> Floats:
    cells = layer.frame[name].tolist()
    for at, cell in enumerate(cells):
        angle = _ANGLE.fullmatch(cell_text(cell)) if degrees and isinstance(cell, str) else None
        if angle and _unsigned(angle) <= 360:
            side = (angle[1] + angle[6]).upper()
            if side not in (("", "E", "W") if axis == "x" else ("", "N", "S")):
                hints = {"O": "O can mean east or west, so write E or W"}
                hint = hints.get(side, "the coordinates seem swapped")
                raise InputError(f'{layer.where(at, name)} holds "{angle[0]}": {hint}.')
            cells[at] = _unsigned(angle) * (-1 if angle[2] or side in ("W", "S") else 1)
    values, words = layer.numbers(name, cells), words_of(name)
    counts_back = {*words[-1:]} & {"w", "west", "s", "south"} and not {*words} & {"e", "east", "n", "north"}
    return -np.abs(values) if counts_back else values


def _unsigned(angle: re.Match[str]) -> float:
    """An angle such as 6,024 or 50°48'31"N. In degrees, a lone mark can only be the decimal one."""
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in angle.group(3, 4, 5))
    return whole + minutes / 60 + seconds / 3600 if max(minutes, seconds) <= 60 else np.inf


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


def _without_summaries(layer: Layer, located: list[bool], position_fields: list[str]) -> Layer:
    """Leave out totals, comments and footnotes. Warn where one could be a place that lacks its position."""
    last = max((at for at, has in enumerate(located) if has), default=len(located))
    left_out = []
    for at in [*(at for at, has in enumerate(located) if not has), *([last] if any(located) else [])]:
        row = [cell_text(cell) for cell in layer.frame.iloc[at]]
        cells = [text for text in row if text] or [""]
        words = [text for text in cells if not is_number(text)]
        total = any(map(is_total, words[:1]))
        if located[at]:  # a farm may well be called Total
            left_out += [at] if total and _is_sum_or_mean(layer.text(position_fields[0])[: at + 1]) else []
        elif cells[0].startswith("# ") or (total and len(words) == len(words[0].split()) == 1):
            left_out.append(at)
        elif total or (at > last and (len(cells) == 1 or not (row[0] or words))):
            left_out.append(at)
            layer.request.feedback.warn(
                f'{layer.label}, {layer.rows([at])} ("{cells[0][:60]}") has no position. It is taken for a '
                "footnote or a total, and left out."
            )
    if not left_out:
        return layer
    fact = f"{layer.rows(sorted(left_out))} left out as totals or comments"
    return replace(
        layer, frame=layer.frame.drop(index=layer.frame.index[left_out]), facts=(*layer.facts, fact)
    )


def _is_sum_or_mean(column: list[str]) -> bool:
    """Whether the last cell sums up the others, as when a spreadsheet totals the coordinates too."""
    *others, last = [readings(cell.replace(",", "."))[0] or 0.0 for cell in column]
    return len(others) > 1 and bool(np.isclose(last, [np.sum(others), np.mean(others)], rtol=1e-4).any())
