"""The times and the positions of a NetCDF file."""

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from pipeline import limits
from pipeline.inputs.tables.times import counted_from_start, parse_stamps, to_seconds, to_utc, without_drift
from pipeline.text import in_words
from pipeline.units import DAY_S
from pipeline.wind.formats.request import Request
from pipeline.wind.placing import Placing, among_sites, grid_crs, on_axes, on_curved_grid
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

_LON = ("longitude", "lon", "xlon", "xlong", "long", "nav_lon")
_LAT = ("latitude", "lat", "xlat", "nav_lat")
_X = ("x", "rlon", "west_east", "easting", "xc", "projection_x_coordinate", "grid_longitude")
_Y = ("y", "rlat", "south_north", "northing", "yc", "projection_y_coordinate", "grid_latitude")
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


def values_of(variable: xr.DataArray) -> Floats:
    """Unpacked numbers, with NaN for the file's fill values."""
    attrs = {key: variable.attrs[key] for key in _PACKING if key in variable.attrs}
    if not attrs:
        return np.asarray(variable.values, dtype=float)
    packed = xr.Variable(variable.dims, variable.values, attrs)
    return np.asarray(xr.conventions.decode_cf_variable("values", packed).values, dtype=float)


def read_times(dataset: xr.Dataset, wind: xr.DataArray, source: str, request: Request) -> tuple[str, Ints]:
    """The dimension of time, and its steps. A forecast's `valid_time` goes before its starting time."""
    axes = [
        dataset[name]
        for name in sorted(map(str, dataset.variables), key=lambda n: (n != "valid_time", n not in wind.dims))
        if " since " in str(dataset[name].attrs.get("units", "")) and dataset[name].ndim == 1
    ]
    axis = next((axis for axis in axes if axis.dims[0] in wind.dims), None)
    if axis is None:
        for dim in map(str, wind.dims):
            if dim.lower() == "time":
                return dim, _without_origin(dataset[dim], source, request)
        raise InputError(
            f"{wind.name} in {source} has no axis of time, only {in_words(wind.dims)}. "
            "wind.series needs hourly values. A long-term mean goes in wind.mean_speed, as a GeoTIFF."
        )
    if axis.size > 60 * limits.MAX_HOURS:
        raise InputError(f"{source} has {axis.size:,} time steps, far past the limit. Use fewer years.")
    units, calendar = str(axis.attrs["units"]), str(axis.attrs.get("calendar", "standard")).lower()
    numbers = values_of(axis)
    try:
        if not np.isfinite(numbers).all() or calendar == "360_day":
            raise ValueError
        if calendar in ("standard", "gregorian", "proleptic_gregorian"):
            times = xr.coding.times.decode_cf_datetime(numbers, units, calendar)
        else:
            times = np.array([time.isoformat() for time in cftime.num2date(numbers, units, calendar)])
        return str(axis.dims[0]), without_drift(to_seconds(pd.DatetimeIndex(times)))
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f'The times of {source} ("{units}", {calendar} calendar) are not all real dates. '
            "Download it again, or convert it to the standard calendar."
        ) from None


def _without_origin(axis: xr.DataArray, source: str, request: Request) -> Ints:
    """Times as text, or as CDO writes them (20240131.5 is noon), or else counted."""
    if str(axis.attrs.get("units")).startswith("day as %Y%m%d"):
        shares, days = np.modf(values_of(axis))
        texts = [f"{day:.0f}" for day in days]
    elif axis.dtype.kind in "OU":
        shares, texts = np.zeros(axis.size), [str(text) for text in axis.values]
    else:
        return counted_from_start(axis.size, source, request.times)
    clock, offset_s = parse_stamps(texts, lambda at: f"{source}, time {at + 1}", request.times)
    return to_utc(clock + shares * DAY_S, np.nan_to_num(offset_s), source, request.times)


def place(
    dataset: xr.Dataset, wind: xr.DataArray, time_dim: str, source: str, request: Request
) -> tuple[Placing, list[str]]:
    """The farms' places in the file, and the dimensions that the columns of `Placing.points` index."""
    lon, lat, x, y = (_find(dataset, wind, names, time_dim) for names in (_LON, _LAT, _X, _Y))
    stated = _stated_crs(dataset, wind)
    gridded = x is not None and y is not None and x.ndim == y.ndim == 1 and x.dims != y.dims
    if lon is not None and lat is not None:
        dims = [str(dim) for dim in dict.fromkeys((*lat.dims, *lon.dims))]
        lons, lats = values_of(lon), values_of(lat)
        if not (np.isfinite(lons).any() and np.nanmax(np.abs(lats)) <= 90.001):
            raise InputError(
                f"The latitudes of {source} run from {np.nanmin(lats):g} to {np.nanmax(lats):g}. "
                "They are not degrees, or are swapped with the longitudes. Download or save it again."
            )
        if lon.ndim == lat.ndim == 2:
            request.note("A projected grid, placed by the longitude and latitude of its cells.")
            return on_curved_grid(lons if lon.dims == lat.dims else lons.T, lats, request), dims
        if len(dims) == 2 and lon.ndim == lat.ndim:
            return on_axes(lons, lats, None, request), dims
        if len(dims) < 2:
            lons, lats = np.broadcast_arrays(lons, lats)
            return among_sites(lons.ravel(), lats.ravel(), request), dims
    if not gridded or x is None or y is None:
        raise InputError(
            f"{source} does not say where its wind is: it has no longitude and latitude, and no x and y. "
            "Download or save it again with its coordinates."
        )
    in_degrees = "module" in dataset.attrs or "degrees_e" in str(
        x.attrs.get("units", "")
    )  # atlite has no CRS
    crs = grid_crs(stated or ("EPSG:4326" if in_degrees else None), source, request)
    scale = 1.0
    if crs is not None:
        request.note(f"A grid in {crs.name}.")
        if str(x.attrs.get("units", "")).lower() in ("km", "kilometer", "kilometre", "kilometers"):
            scale = 1000 / crs.axis_info[0].unit_conversion_factor
    return on_axes(values_of(x) * scale, values_of(y) * scale, crs, request), [str(y.dims[0]), str(x.dims[0])]


def _find(dataset: xr.Dataset, wind: xr.DataArray, names: tuple[str, ...], time: str) -> xr.DataArray | None:
    for key, variable in dataset.variables.items():
        called = {str(key).lower(), str(variable.attrs.get("standard_name", "")).lower()}
        if called & set(names) and set(variable.dims) <= set(wind.dims):
            return dataset[key].isel({time: 0}, missing_dims="ignore")
    return None


def _stated_crs(dataset: xr.Dataset, wind: xr.DataArray) -> CRS | None:
    for name in (wind.attrs.get("grid_mapping"), "crs", "spatial_ref"):
        if name in dataset.variables:
            try:
                return CRS.from_cf(dataset[name].attrs)
            except (CRSError, KeyError):
                continue
    return None
