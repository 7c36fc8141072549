"""Reading and writing layers through GDAL."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

from pipeline.outputs.result.fields import GEOMETRY_TYPES


def write_layer(table: pd.DataFrame, target: Path | BytesIO, layer: str, driver: str, **options: Any) -> None:
    """Write quietly, and fail with an `OSError` as any other write does. Callers check what was written."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pyogrio.write_dataframe(
                table, target, layer=layer, driver=driver, geometry_type=GEOMETRY_TYPES.get(layer), **options
            )
    except (DataLayerError, DataSourceError) as error:
        reason = str(error).rpartition("failed: ")[2]  # GDAL puts a whole SQL statement in front
        raise OSError(f"the disk did not take the layer {layer} ({reason})") from error


@contextmanager
def writable(path: Path) -> Iterator[Path]:
    """The name under which to write `path` and its side files: its own, or one to copy from afterwards."""
    if _is_plain(path.absolute()):
        yield path.absolute()
        return
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "layer").with_suffix(path.suffix)
        for file in Path(folder).iterdir():
            shutil.copyfile(file, path.with_suffix(file.suffix))


@contextmanager
def readable(geopackage: Path) -> Iterator[Path]:
    """The name under which to read a GeoPackage: its own, or that of a copy."""
    if _is_plain(geopackage.absolute()):
        yield geopackage.absolute()
        return
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("", "-wal"):
            if (file := geopackage.with_name(geopackage.name + suffix)).exists():
                shutil.copyfile(file, Path(folder, f"copy.gpkg{suffix}"))
        yield Path(folder, "copy.gpkg")


def _is_plain(path: Path) -> bool:
    """pyogrio takes a name with ! or ; for an address, and would read or write some other file."""
    return vsi_path(str(path)) == str(path)
