"""WIND Toolkit HDF5 files: a list of sites, with a dataset of time by site for each height."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pipeline.inputs.tables.times import parse_stamps, to_utc
from pipeline.wind.formats.cells import read_cells
from pipeline.wind.formats.farm_points import among_sites
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.variables import WindFileData, identify, needed_variables, no_wind, single_variable
from windcore.arrays import Floats
from windcore.errors import InputError


def read(path: Path, source: str, request: WindRequest) -> WindFileData | InputError:
    """The wind in an HDF5 file, which is either the Toolkit's or NetCDF-4."""
    try:  # without a lock, which network drives refuse, unless the user's script has the file open with one
        file = h5py.File(path, "r", locking=False, rdcc_nbytes=0)
    except OSError:
        file = h5py.File(path, "r", rdcc_nbytes=0)
    with file:
        if "time_index" in file and ("meta" in file or "coordinates" in file):
            return _read_sites(file, source, request)
    from pipeline.wind.formats import netcdf  # xarray is slow to import

    return netcdf.read(path, source, request)


def _read_sites(file: h5py.File, source: str, request: WindRequest) -> WindFileData | InputError:
    """The wind at the site nearest to each farm."""
    request.note("WIND Toolkit sites in HDF5.")
    found = [(kind, m, name) for name in file for kind, m in [identify([name], request)] if kind]
    chosen = needed_variables(found, source, request)
    if not any(quantity.height_m for quantity in chosen):
        return no_wind(source, list(file), request)
    stamps = [_text(stamp) for stamp in file["time_index"][:]]
    clock, offset_s = parse_stamps(stamps, lambda at: f"{source}, time_index {at}", request.times)
    seconds = to_utc(clock, np.nan_to_num(offset_s), source, request.times)
    request.check_period(seconds, source)
    if "coordinates" in file:
        lat, lon = file["coordinates"][:].astype(float).T
    else:
        lat, lon = (file["meta"].fields(name)[:].astype(float) for name in ("latitude", "longitude"))
    located = among_sites(lon, lat, request)
    data = WindFileData(source, located)
    for quantity, names in chosen.items() if len(located.farms) else ():
        name = single_variable(names, names, source)
        dataset = file[name]
        if dataset.shape != (len(seconds), len(lon)):
            raise InputError(f"{name} in {source} is not a table of times by sites. Download it again.")
        packed = read_cells(dataset.__getitem__, dataset.shape, dataset.chunks, 0, {1: located.points[:, 0]})
        unit = _text(dataset.attrs.get("units", ""))
        data.add(quantity, name, unit, seconds, _unpacked(packed, dataset.attrs), request)
    return data


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _unpacked(packed: Any, attrs: Any) -> Floats:
    """The Toolkit divides by its scale factor, the reverse of NetCDF, unless it also has an offset."""
    values = np.where(packed == attrs.get("fill_value", np.nan), np.nan, packed)
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    return values * scale + offset if offset else values / scale
