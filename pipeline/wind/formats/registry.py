"""Which reader a wind file goes to. Its first bytes decide, since downloads are often misnamed."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

import pandas as pd

from pipeline.file_errors import reading
from pipeline.inputs.files import split_layer
from pipeline.study.wind import FREQUENCY_TABLE
from pipeline.text import in_words
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.site_tables import TimedColumns
from pipeline.wind.formats.speed_tables import read_speed_table
from pipeline.wind.formats.variables import WindFileData
from windcore.errors import InputError

FORMATS = {
    "NetCDF": ((b"CDF",), "netcdf"),
    "HDF5": ((b"\x89HDF",), "toolkit"),
    "GRIB": ((b"GRIB",), "bands"),
    "GeoTIFF": ((b"II*\0", b"II+\0", b"MM\0*", b"MM\0+"), "bands"),
}
"""How a file begins, and the module of `formats` whose ``read`` takes it."""


def read_wind_files(sources: Sequence[Path | pd.DataFrame], request: WindRequest) -> list[WindFileData]:
    """Everything that the files hold for the farms. One file without wind, among others, is passed over."""
    files: list[WindFileData] = []
    without_wind: dict[str, InputError] = {}
    with request.feedback.step("Reading wind", len(sources)) as advance:
        for source in sources:
            if isinstance(source, Path):
                found = list(_read_file(source, source.name, request))
            else:
                found = [*read_speed_table(source, request)]
            files += [each for each in found if isinstance(each, WindFileData)]
            if len(errors := [each for each in found if isinstance(each, InputError)]) == len(found):
                without_wind[source.name] = errors[0]
            advance()
    if not files:
        raise next(iter(without_wind.values()))
    if without_wind:
        request.feedback.warn(f"No wind was found in {in_words(without_wind)}.")
    return files


def read_modelled_output(path: Path, kind: str, request: WindRequest) -> list[TimedColumns]:
    """Output from a file that is no table. Only reV's profiles in HDF5 are read."""
    if kind == "HDF5":
        with _readable(path.name, kind):
            if parts := import_module("pipeline.wind.formats.toolkit").read_profiles(path, request):
                return list(parts)
    remedy = "Unpack it." if kind == "ZIP" else "A file of wind speeds goes in wind.series."
    raise InputError(
        f"{path.name} is a {kind} file, and output must be a CSV or XLSX table, or reV's cf_profile. {remedy}"
    )


def format_of(path: Path, key: str) -> str:
    """A key of `FORMATS`, or else ZIP or table."""
    path, sheet = split_layer(path)
    with reading(path, key), path.open("rb") as file:
        start = file.read(4096)
    if start.lstrip()[:14].lower().startswith((b"<!doctype html", b"<html")):
        raise InputError(f"{path.name} is a web page, not data: the download failed. Download it again.")
    if FREQUENCY_TABLE.match(start):
        raise InputError(
            f"{path.name} is a frequency table of speeds, with no times. Give it as wind.series, unpacked "
            "and with a name that ends in .tab."
        )
    otherwise = "ZIP" if start.startswith(b"PK\x03\x04") else "table"
    kind = next((name for name, (starts, _) in FORMATS.items() if start.startswith(starts)), otherwise)
    if sheet or (kind == "ZIP" and (path.suffix.lower() in (".xlsx", ".xlsm", ".ods") or _is_workbook(path))):
        return "table"
    is_text = start and b"\0" not in start.rstrip(b"\0")
    if kind == "table" and not is_text and path.suffix.lower().startswith(".nc"):
        raise InputError(f"{path.name} is not a NetCDF file, or is damaged. Download it again.")
    return kind


def _is_workbook(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "[Content_Types].xml" in archive.namelist()
    return False


def _read_file(path: Path, source: str, request: WindRequest) -> Iterator[WindFileData | InputError]:
    kind = format_of(path, "wind.series")
    if kind == "table":
        yield from read_speed_table(path, request)
        return
    with _readable(source, kind):
        if kind == "ZIP":
            yield from _read_archive(path, source, request)
        else:
            yield import_module(f"pipeline.wind.formats.{FORMATS[kind][1]}").read(path, source, request)


@contextmanager
def _readable(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{source} cannot be read as {'NetCDF or HDF5' if kind == 'HDF5' else kind} ({error}). "
            "It may be damaged or cut short: download it again."
        ) from None


def _read_archive(path: Path, source: str, request: WindRequest) -> Iterator[WindFileData | InputError]:
    """Each member is unpacked in turn to a temporary folder."""
    data = (".nc", ".nc4", ".grib", ".grb", ".grib2", ".grb2", ".tif", ".tiff", ".h5", ".csv", ".srw")
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for member in archive.infolist():
            name = member.filename.replace("\\", "/").rpartition("/")[2].replace(":", "_")
            if not name.lower().endswith(data) or name.startswith("."):
                continue
            if member.file_size > shutil.disk_usage(folder).free:
                raise InputError(f"There is no room in {folder} to unpack {source}. Unpack it yourself.")
            unpacked = Path(folder) / name
            with archive.open(member) as packed, unpacked.open("wb") as file:
                shutil.copyfileobj(packed, file)
            if format_of(unpacked, "wind.series") != "ZIP":
                yield from _read_file(unpacked, f"{source} ({name})", request)
            unpacked.unlink()
    yield InputError(f"{source} is a ZIP archive with no wind file in it. Download it again.")
