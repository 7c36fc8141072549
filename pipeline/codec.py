"""Values as bytes that hold data and no code: for the cache, for finished scenarios and for Dask workers.

The bytes are a SHA-256 of the rest, one line of JSON, and then the raw content of each array.
"""

import dataclasses
import hashlib
import json
import pkgutil
import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

_OWN_CLASS = re.compile(r"(pipeline|windcore)(\.[a-z]\w*)+:\w+")
_BLOCK = 64  # the length of the hash in hexadecimal, and what the start of each array is a multiple of


def encode(value: Any) -> list[Any]:
    """The bytes of a value, in pieces, so that a large array is not copied.

    It may hold Windcore's dataclasses, arrays, bytes, text, numbers, None, tuples, lists, dicts, geometry,
    GeoDataFrames and DatetimeIndexes. Anything else raises TypeError.
    """
    pieces: list[Any] = []
    size = 0

    def raw(content: Any) -> list[int]:
        nonlocal size
        start, padding = size, bytes(-len(content) % _BLOCK)
        pieces.extend((content, padding))
        size += len(content) + len(padding)
        return [start, start + len(content)]

    def described(one: Any) -> Any:
        if one is None or isinstance(one, str | int | float):
            return one
        if isinstance(one, np.generic):
            return described(one.item())
        if isinstance(one, bytes):
            return ["bytes", *raw(one)]
        if isinstance(one, np.ndarray) and one.dtype.kind in "biufmMSU":
            return ["array", *raw(one.ravel().view(np.uint8).data), one.dtype.str, *one.shape]
        if dataclasses.is_dataclass(one) and _OWN_CLASS.fullmatch(name := _name_of(type(one))):
            fields = dataclasses.fields(one)
            return ["dataclass", name, {field.name: described(getattr(one, field.name)) for field in fields}]
        kind, *parts = _taken_apart(one)
        return [kind, *map(described, parts)]

    head = json.dumps(described(value)).encode()
    pieces.insert(0, head + b" " * (-(len(head) + 1) % _BLOCK) + b"\n")
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return [digest.hexdigest().encode(), *pieces]


def decode(data: bytearray) -> Any:
    """The value again. Its arrays share the memory of `data`. Raises ValueError if that is damaged."""
    if data[:_BLOCK] != hashlib.sha256(memoryview(data)[_BLOCK:]).hexdigest().encode():
        raise ValueError("The data is damaged.")
    head_end = data.index(b"\n") + 1
    body = memoryview(data)[head_end:]

    def built(one: Any) -> Any:
        match one:
            case ["bytes", start, end]:
                return bytes(body[start:end])
            case ["array", start, end, dtype, *shape]:
                return np.frombuffer(body[start:end], dtype).reshape(shape)
            case ["dataclass", name, fields]:
                if not (_OWN_CLASS.fullmatch(name) and dataclasses.is_dataclass(pkgutil.resolve_name(name))):
                    raise ValueError(f"{name} is not one of Windcore's dataclasses.")
                instance = object.__new__(pkgutil.resolve_name(name))  # it was checked when first made
                for field in dataclasses.fields(instance):
                    object.__setattr__(instance, field.name, built(fields[field.name]))
                return instance
            case [kind, *parts]:
                return _PUT_TOGETHER[kind](*map(built, parts))
        return one

    return built(json.loads(data[_BLOCK:head_end]))


def _name_of(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def _taken_apart(value: Any) -> tuple[Any, ...]:
    """A key of `_PUT_TOGETHER`, and the arguments from which that makes the value."""
    if type(value) in (tuple, list, dict):
        return type(value).__name__, *(value.items() if isinstance(value, dict) else value)
    if isinstance(value, np.ndarray) and value.dtype == object:
        return "objects", value.shape, *value.ravel()
    if isinstance(value, shapely.Geometry):
        return "geometry", value.wkb
    if isinstance(value, pd.DatetimeIndex):
        utc = value.tz_convert(None) if value.tz else value
        return "times", utc.to_numpy(), value.tz and str(value.tz), value.freqstr, value.name
    if isinstance(value, gpd.GeoDataFrame):
        columns = {name: (column.to_numpy(), column.dtype.name) for name, column in value.items()}
        return "layer", columns, value.index.to_numpy(), value.geometry.name, value.crs and value.crs.srs
    raise TypeError(f"A {_name_of(type(value))} cannot be kept as data.")


def _times(utc: Any, zone: str | None, step: str | None, name: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone), freq=step, name=name)


def _layer(columns: dict[str, Any], index: Any, geometry: str, crs: str | None) -> gpd.GeoDataFrame:
    series = {name: pd.Series(values, index, dtype) for name, (values, dtype) in columns.items()}
    return gpd.GeoDataFrame(series, geometry=geometry, crs=crs)


_PUT_TOGETHER: dict[str, Any] = {
    "tuple": lambda *items: items,
    "list": lambda *items: list(items),
    "dict": lambda *items: dict(items),
    "objects": lambda shape, *items: np.fromiter(items, object).reshape(shape),
    "geometry": shapely.from_wkb,
    "times": _times,
    "layer": _layer,
}
