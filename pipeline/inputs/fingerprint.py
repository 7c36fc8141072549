"""Hashes of the inputs: for the record in the result, and as keys of the cache."""

import dataclasses
import hashlib
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pipeline.cache import Key, cached
from pipeline.feedback import Feedback
from pipeline.file_errors import reading
from pipeline.inputs.files import curve_as_path, files_of, input_files, sources_of
from pipeline.study.schema import Study

REMEMBER_BYTES = 32_000_000
"""The hash of a larger file is remembered until the system says that the file has changed."""
SETTLED_S = 3.0
"""A file younger than this could change again within one tick of the coarsest file clock."""
_LIBRARIES = (
    "numpy pandas shapely pyproj pyogrio rasterio xarray netCDF4 openpyxl turbine-models highspy numba"
)

Stamps = set[tuple[Path, int, int, int]]
"""Each file of a source, with its size and the times of its last changes."""


def input_hashes(study: Study, named_in_layers: Sequence[Path] = ()) -> dict[str, str]:
    """The SHA-256 of each input file by its path, and of each table in memory by its key."""
    hashes = {
        os.path.normpath(path): file_hash(path)
        for path in [*input_files(study), *filter(Path.is_file, named_in_layers)]
    }
    for key, source in sources_of(study):
        if not isinstance(source, Path):
            number = sum(name.partition("[")[0] == key for name in hashes)
            hashes[f"{key}[{number}]" if number else key] = _digest(source)
    return hashes


def fingerprint(*parts: Any) -> str:
    """A key that changes with any of the parts, with the content of their files, and with Windcore itself."""
    seen: dict[Path, Stamps] = {}
    digest = _digest((_code_hash(), parts), seen)
    if not seen:
        return digest
    key = Key(digest)
    key.changed = lambda: sorted(
        {stamp[0].name for source in seen for stamp in seen[source] ^ _stamps(source)}
    )
    return key


def _stamps(source: Path) -> Stamps:
    stamps = set()
    for file in files_of(source):
        with suppress(OSError):
            status = file.stat()
            stamps.add((file, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return stamps


def file_hash(path: Path) -> str:
    """The SHA-256 of the whole file."""

    def read(_: Feedback) -> str:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    with reading(path, "the study's paths"):
        status = path.stat()
        changed_ns = _changed_ns(path, status) if status.st_size > REMEMBER_BYTES else None
        if changed_ns is None or time.time() - changed_ns / 1e9 < SETTLED_S:
            return read(Feedback())
        state = (str(path.resolve()), status.st_ino, status.st_size, status.st_mtime_ns, changed_ns)
        return cached("hash", repr(state), read, Feedback())


def _changed_ns(path: Path, status: os.stat_result) -> int | None:
    """When the system last saw the file change. Unlike the time of modification, no copy restores it."""
    if sys.platform != "win32":
        return status.st_ctime_ns
    import ctypes
    import msvcrt

    times = (ctypes.c_int64 * 5)()  # FILE_BASIC_INFO: the fourth is ChangeTime, in 100 ns since 1601
    with path.open("rb") as file:
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno()))
        known = ctypes.windll.kernel32.GetFileInformationByHandleEx(handle, 0, times, ctypes.sizeof(times))
    return (times[3] - 116_444_736_000_000_000) * 100 if known and times[3] else None


@cache
def source_hash() -> str:
    """Of all Windcore's source and data tables: the same on any system, whatever the line endings."""
    root = Path(__file__).parents[2]
    files = [*root.glob("pipeline/**/*.py"), *root.glob("pipeline/**/*.toml"), *root.glob("windcore/**/*.py")]
    own = (path for path in files if "sample_data" not in path.relative_to(root).parts)
    return _digest(sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in own))


@cache
def _code_hash() -> str:
    """Windcore's source, and the versions of the libraries that shape what it reads and solves."""
    return _digest(([_version(name) for name in _LIBRARIES.split()], sys.version_info[:2], source_hash()))


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _digest(value: Any, seen: dict[Path, Stamps] | None = None) -> str:
    """`seen` receives the state of each source from before it is read."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        if seen is not None and isinstance(piece, Path):
            seen.setdefault(piece, _stamps(piece))
        content = _content(piece) if isinstance(piece, Path) else piece
        digest.update(len(content).to_bytes(8, "big"))
        digest.update(content)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes | Path]:
    """The value as bytes and paths, such that different values never give the same."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bytes):
        yield from (b"bytes", value)
    elif value is None or isinstance(value, str | int | float):
        yield ascii(value).encode()
    elif isinstance(value, Path):
        yield from (b"files", value)
    elif isinstance(value, pd.DataFrame):
        columns = [_column(value.iloc[:, at]) for at in range(value.shape[1])]
        names = [
            *map(repr, value.columns),
            *map(repr, value.index.names),
            getattr(value, "active_geometry_name", None),
        ]
        yield from _pieces(("table", names, _column(value.index), columns))
    elif isinstance(value, np.ndarray):
        content = [_in_full(one) for one in value.ravel()] if value.dtype == object else value.tobytes()
        yield from _pieces(("array", str(value.dtype), value.shape, content))
    elif isinstance(value, BaseModel):
        yield from _pieces((type(value).__name__, {key: curve_as_path(key, one) for key, one in value}))
    elif dataclasses.is_dataclass(value):
        yield from _pieces(
            (type(value).__name__, {one.name: getattr(value, one.name) for one in dataclasses.fields(value)})
        )
    elif isinstance(value, Mapping):
        yield from _pieces(("mapping", sorted(value.items(), key=lambda item: repr(item[0]))))
    elif isinstance(value, list | tuple):
        yield f"list of {len(value)}".encode()
        for one in value:
            yield from _pieces(one)
    else:
        raise TypeError(f"A {type(value).__name__} has no fingerprint.")


def _content(source: Path) -> bytes:
    """Names count as well as content: they can carry a farm's id or a raster's height."""
    return ascii([source.name, *((file.name, file_hash(file)) for file in files_of(source))]).encode()


def _in_full(cell: Any) -> str:
    """Unlike `repr`, which shortens a geometry."""
    return f"{type(cell).__name__} {cell}"


def _column(column: Any) -> Any:
    if column.dtype.name == "geometry":
        return column.array.crs and column.array.crs.to_wkt(), list(column.to_wkb())
    return str(column.dtype), column.to_numpy()
