"""WIND Toolkit HDF5 files: a list of sites, with a dataset of time by site for each height."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pipeline.inputs.tables.times import parse_stamps, to_utc
from pipeline.wind.formats.cells import read_cells
from pipeline.wind.formats.farm_points import FarmPoints, among_sites, not_covered
from pipeline.wind.formats.preamble import Preamble
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.site_tables import TimedColumns
from pipeline.wind.formats.speed_tables import HoldsPower
from pipeline.wind.formats.variables import WindFileData, identify, needed_variables, no_wind, single_variable
from windcore.arrays import Floats, Ints
from windcore.errors import InputError


def read(path: Path, source: str, request: WindRequest) -> WindFileData | InputError:
    """The wind in an HDF5 file, which is either the Toolkit's or NetCDF-4."""
    with _opened(path) as file:
        if (
            _lists_sites(file)
            and "cf_profile" in file
            and not any(identify([n], request)[0] == "speed" for n in file)
        ):
            raise HoldsPower
        if _lists_sites(file):
            return _read_sites(file, source, request)
    from pipeline.wind.formats import netcdf  # xarray is slow to import

    return netcdf.read(path, source, request)


def read_profiles(path: Path, request: WindRequest) -> list[TimedColumns]:
    """reV's capacity factors at the site nearest to each farm. Empty for any other file."""
    with _opened(path) as file:
        if not (_lists_sites(file) and "cf_profile" in file):
            return []
        request.note("reV capacity factors in HDF5.")
        seconds, lon, lat = _axes(file, path.name, request)
        located = among_sites(lon, lat, request)
        if not len(located.farms):
            raise not_covered(np.arange(len(request.farms)), path.name, [located], request)
        values = _at_sites(file["cf_profile"], (len(seconds), len(lon)), located, path.name)
    sites = [among_sites(lon[at], lat[at], request) for at in located.points]
    return [
        TimedColumns(path.name, site, False, ["capacity_factor"], seconds, row[None], Preamble())
        for site, row in zip(sites, values, strict=True)
    ]


def _opened(path: Path) -> h5py.File:
    try:  # without a lock, which network drives refuse, unless the user's script has the file open with one
        return h5py.File(path, "r", locking=False, rdcc_nbytes=0)
    except OSError:
        return h5py.File(path, "r", rdcc_nbytes=0)


def _lists_sites(file: h5py.File) -> bool:
    return "time_index" in file and ("meta" in file or "coordinates" in file)


def _axes(file: h5py.File, source: str, request: WindRequest) -> tuple[Ints, Floats, Floats]:
    """The times, and the longitude and latitude of each site."""
    stamps = [_text(stamp) for stamp in file["time_index"][:]]
    clock, offset_s = parse_stamps(stamps, lambda at: f"{source}, time_index {at}", request.times)
    seconds = to_utc(clock, np.nan_to_num(offset_s), source, request.times)
    request.check_period(seconds, source)
    if "coordinates" in file:
        lat, lon = file["coordinates"][:].astype(float).T
    else:
        lat, lon = (file["meta"].fields(name)[:].astype(float) for name in ("latitude", "longitude"))
    return seconds, lon, lat


def _at_sites(dataset: h5py.Dataset, shape: tuple[int, int], located: FarmPoints, source: str) -> Floats:
    name = dataset.name.lstrip("/")
    if dataset.shape != shape:
        raise InputError(f"{name} in {source} is not a table of times by sites. Download it again.")
    packed = read_cells(dataset.__getitem__, dataset.shape, dataset.chunks, 0, {1: located.points[:, 0]})
    values = _unpacked(packed, dataset.attrs)
    is_packed = packed.dtype.kind in "iu" and name.startswith(("windspeed", "cf_")) and np.nanmax(values) > 99
    if is_packed and "scale_factor" not in dataset.attrs:
        raise InputError(
            f"{name} in {source} holds whole numbers up to {np.nanmax(values):g}, and lacks the attribute "
            "scale_factor that says what to divide them by. Download it again, or copy the attributes too "
            "when you cut it from a larger file."
        )
    return values


def _read_sites(file: h5py.File, source: str, request: WindRequest) -> WindFileData | InputError:
    """The wind at the site nearest to each farm."""
    request.note("WIND Toolkit sites in HDF5.")
    found = [(kind, m, name) for name in file for kind, m in [identify([name], request)] if kind]
    chosen = needed_variables(found, source, request)
    if not any(quantity.height_m for quantity in chosen):
        return no_wind(source, list(file), request)
    seconds, lon, lat = _axes(file, source, request)
    located = among_sites(lon, lat, request)
    data = WindFileData(source, located)
    for quantity, names in chosen.items() if len(located.farms) else ():
        name = single_variable(names, names, source)
        unit = _text(file[name].attrs.get("units", ""))
        values = _at_sites(file[name], (len(seconds), len(lon)), located, source)
        data.add(quantity, name, unit, seconds, values, request)
    return data


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _unpacked(packed: Any, attrs: Any) -> Floats:
    """The Toolkit divides by its scale factor, the reverse of NetCDF, unless it also has an offset."""
    values = np.where(packed == attrs.get("fill_value", np.nan), np.nan, packed)
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    return values * scale + offset if offset else values / scale
