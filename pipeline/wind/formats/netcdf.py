"""NetCDF series: ERA5, MERRA-2, atlite, NEWA and whatever else follows the CF conventions."""

import mmap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from pipeline import limits
from pipeline.inputs.tables.times import counted_from_start, parse_stamps, to_seconds, to_utc, without_drift
from pipeline.text import in_words
from pipeline.units import DAY_S, LENGTH_UNITS
from pipeline.wind.formats.cells import read_cells, read_deflated
from pipeline.wind.formats.farm_points import FarmPoints, among_sites, grid_crs, on_axes, on_curved_grid
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.variables import WindFileData, identify, needed_variables, no_wind, single_variable
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

LARGE_VALUES = 200_000

_HEIGHT_NAMES = ("height", "heightaboveground", "height_above_ground", "level", "lev", "z", "altitude")
_OF_THE_GROUND = ("altitude", "elevation", "sea", "terrain", "orography")
_LON = ("longitude", "lon", "xlon", "xlong", "long", "nav_lon")
_LAT = ("latitude", "lat", "xlat", "nav_lat")
_X = ("x", "rlon", "west_east", "easting", "xc", "projection_x_coordinate", "grid_longitude")
_Y = ("y", "rlat", "south_north", "northing", "yc", "projection_y_coordinate", "grid_latitude")
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


def read(path: Path, source: str, request: WindRequest) -> WindFileData | InputError:
    """The wind around the farms. A file without wind gives the error to raise if no other has any."""
    request.note("A NetCDF series.")
    with _opened(path, source) as dataset:
        found = []
        for name, variable in dataset.data_vars.items():
            names = [str(name), *(str(variable.attrs.get(key, "")) for key in ("long_name", "standard_name"))]
            kind, height_m = identify(names, request)
            if kind is not None and variable.ndim:
                levels = _levels(dataset, variable, height_m)
                found += [(kind, level_m, (str(name), at)) for level_m, at in levels]
        chosen = needed_variables(found, source, request)
        if not any(quantity.height_m for quantity in chosen):
            return no_wind(source, [str(name) for name in dataset.data_vars], request)
        first = dataset[next(handles[0][0] for quantity, handles in chosen.items() if quantity.height_m)]
        time_dim, seconds = _read_times(dataset, first, source, request)
        located, space_dims = _farm_points(dataset, first, time_dim, source, request)
        request.check_period(seconds, source, len(located.points))
        data = WindFileData(source, located, title=str(dataset.attrs.get("title", "")))
        for quantity, handles in chosen.items() if len(located.farms) else ():
            name, level = single_variable(handles, [name for name, _ in handles], source)
            variable = dataset[name]
            is_aloft = not quantity.height_m and set(variable.dims) - {*first.dims, *level}  # pressure levels
            if is_aloft or not {time_dim, *space_dims} <= set(variable.dims):
                continue
            cells = {dim: located.points[:, axis] for axis, dim in enumerate(space_dims)}
            cells |= {dim: np.full(len(located.points), index) for dim, index in level.items()}
            values = _read(path, variable, time_dim, cells, source)
            if quantity.kind in ("east", "north", "speed") and _has_overflowed(variable, values):
                request.feedback.warn(
                    f"The wind in {source} jumps across nearly its whole packed range from one hour to the "
                    "next. That happens when packed files are merged with the scale of the first, and makes "
                    "strong winds weak. Give the files as they were downloaded."
                )
            unit = str(variable.attrs.get("units", ""))
            data.add(quantity, name, unit, seconds, values, request)
            del values  # before the next is read beside it
        return data


@contextmanager
def _opened(path: Path, source: str) -> Iterator[xr.Dataset]:
    with ExitStack() as stack:
        try:
            file = netCDF4.Dataset(path)
        except (OSError, UnicodeError):
            # On Windows the NetCDF library cannot open every path that has letters beyond ASCII.
            if str(path).isascii():
                raise
            with path.open("rb") as handle:
                memory = mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ)
            file = netCDF4.Dataset("wind.nc", memory=memory)
        stack.callback(file.close)
        if file.data_model.startswith("NETCDF4"):
            for variable in file.variables.values():
                variable.set_var_chunk_cache(size=1)  # each chunk is read once
        elif not file.variables or path.stat().st_size < _least_bytes(file):
            # The library would return zeros for the part that is missing.
            raise InputError(f"{source} is cut short. Download it again.")
        yield xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_cf=False, cache=False)


def _least_bytes(file: netCDF4.Dataset) -> int:
    """The size of a NetCDF-3 file's values and header, but for padding."""
    size = 32 + sum(8 + len(name) for name in file.dimensions)
    for name, variable in file.variables.items():
        size += 28 + len(name) + 4 * variable.ndim + int(variable.size) * variable.dtype.itemsize
    attributes = [pair for owner in (file, *file.variables.values()) for pair in vars(owner).items()]
    for key, value in attributes:
        size += 12 + len(key) + (len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes)
    return size


def _levels(
    dataset: xr.Dataset, variable: xr.DataArray, named_m: float | None
) -> list[tuple[float | None, dict[str, int]]]:
    """The heights of a variable, each with its place along the axis of height, if there is one."""
    scalars = [name for name in str(variable.attrs.get("coordinates", "")).split() if name in dataset]
    for name in [*map(str, variable.dims), *scalars, "height"]:
        if name not in dataset.variables or not name.lower().rstrip("0123456789_").endswith(_HEIGHT_NAMES):
            continue
        axis = dataset[name]
        unit = LENGTH_UNITS.get(str(axis.attrs.get("units", "m" if "height" in name.lower() else "")).lower())
        if unit == "m" and name in variable.dims:
            return [(float(height_m), {name: index}) for index, height_m in enumerate(_values_of(axis))]
        said = f"{name} {axis.attrs.get('standard_name')} {axis.attrs.get('long_name')}".lower()
        of_the_ground = any(word in said for word in _OF_THE_GROUND)
        if unit == "m" and axis.size == 1 and named_m is None and not of_the_ground:
            return [(float(_values_of(axis).item()), {})]
    return [(named_m, {})]


def _read(path: Path, variable: xr.DataArray, time_dim: str, cells: dict[str, Ints], source: str) -> Floats:
    """Unpacked values, points by time. Old ERA5 files hold each hour in one of two `expver` slices."""
    count = max((len(index) for index in cells.values()), default=1)
    for dim in map(str, variable.dims):
        if dim == time_dim or dim in cells:
            continue
        slices = ({**cells, dim: np.full(count, index)} for index in range(variable.sizes[dim]))
        if variable.sizes[dim] > 1 and dim != "expver":
            raise InputError(
                f'{variable.name} in {source} has {variable.sizes[dim]} values along "{dim}", which is not '
                "time, position or height in metres. Download one member, at heights above the ground."
            )
        values, *later = (_read(path, variable, time_dim, each, source) for each in slices)
        for other in later:
            values = np.where(np.isnan(values), other, values)
        return values
    time_axis, stored = variable.dims.index(time_dim), variable.encoding
    by_axis = {variable.dims.index(dim): index for dim, index in cells.items()}
    packed = None
    if stored.get("zlib") and variable.size > LARGE_VALUES:
        packed = read_deflated(path, str(variable.name), time_axis, by_axis)
    if packed is None or packed.shape[1] != variable.sizes[time_dim]:
        chunks, lazy = stored.get("chunksizes"), variable.variable
        packed = read_cells(lambda window: lazy[window].values, lazy.shape, chunks, time_axis, by_axis)
    return _values_of(xr.DataArray(packed.astype(variable.dtype, copy=False), attrs=variable.attrs), "f4")


def _has_overflowed(variable: xr.DataArray, values: Floats) -> bool:
    """Whether packed whole numbers wrap round: a series that otherwise moves little leaps end to end."""
    if variable.dtype.kind not in "iu" or "scale_factor" not in variable.attrs or values.shape[1] < 2:
        return False
    whole_range = abs(float(variable.attrs["scale_factor"])) * 256.0**variable.dtype.itemsize
    jumps = np.abs(np.diff(values, axis=1)) / whole_range
    return bool((jumps > 0.8).sum(axis=1).max() > 1 and np.nanmedian(jumps) < 0.15)


def _values_of(variable: xr.DataArray, dtype: str = "f8") -> Floats:
    """Unpacked numbers, with NaN for the file's fill values."""
    attrs = {key: variable.attrs[key] for key in _PACKING if key in variable.attrs}
    if not attrs:
        return np.asarray(variable.values, dtype=dtype)
    packed = xr.Variable(variable.dims, variable.values, attrs)
    return np.asarray(xr.conventions.decode_cf_variable("values", packed).values, dtype=dtype)


def _read_times(
    dataset: xr.Dataset, wind: xr.DataArray, source: str, request: WindRequest
) -> tuple[str, Ints]:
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
    numbers = _values_of(axis)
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


def _without_origin(axis: xr.DataArray, source: str, request: WindRequest) -> Ints:
    """Times as text, or as CDO writes them (20240131.5 is noon), or else counted."""
    if str(axis.attrs.get("units")).startswith("day as %Y%m%d"):
        shares, days = np.modf(_values_of(axis))
        texts = [f"{day:.0f}" for day in days]
    elif axis.dtype.kind in "OU":
        shares, texts = np.zeros(axis.size), [str(text) for text in axis.values]
    else:
        return counted_from_start(axis.size, source, request.times)
    clock, offset_s = parse_stamps(texts, lambda at: f"{source}, time {at + 1}", request.times)
    return to_utc(clock + shares * DAY_S, np.nan_to_num(offset_s), source, request.times)


def _farm_points(
    dataset: xr.Dataset, wind: xr.DataArray, time_dim: str, source: str, request: WindRequest
) -> tuple[FarmPoints, list[str]]:
    """The farms' places in the file, and the dimensions that the columns of `FarmPoints.points` index."""
    lon, lat, x, y = (_find(dataset, wind, names, time_dim) for names in (_LON, _LAT, _X, _Y))
    if lon is not None and lat is not None:
        dims = [str(dim) for dim in dict.fromkeys((*lat.dims, *lon.dims))]
        lons, lats = _values_of(lon), _values_of(lat)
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
    if x is None or y is None or not x.ndim == y.ndim == 1 or x.dims == y.dims:
        raise InputError(
            f"{source} does not say where its wind is: it has no longitude and latitude, and no x and y. "
            "Download or save it again with its coordinates."
        )
    unit = str(x.attrs.get("units", "")).lower()
    in_degrees = "module" in dataset.attrs or "degrees_e" in unit  # atlite has no CRS
    crs = grid_crs(_stated_crs(dataset, wind) or ("EPSG:4326" if in_degrees else None), source, request)
    scale = 1.0
    if crs is not None:
        request.note(f"A grid in {crs.name}.")
        if unit in ("km", "kilometer", "kilometre", "kilometers"):
            scale = 1000 / crs.axis_info[0].unit_conversion_factor
    dims = [str(y.dims[0]), str(x.dims[0])]
    return on_axes(_values_of(x) * scale, _values_of(y) * scale, crs, request), dims


def _find(dataset: xr.Dataset, wind: xr.DataArray, names: tuple[str, ...], time: str) -> xr.DataArray | None:
    for key, variable in dataset.variables.items():
        called = {str(key).lower(), str(variable.attrs.get("standard_name", "")).lower()}
        if called & set(names) and set(variable.dims) <= set(wind.dims):
            return dataset[key].isel({time: 0}, missing_dims="ignore")
    return None


def _stated_crs(dataset: xr.Dataset, wind: xr.DataArray) -> CRS | None:
    for name in (wind.attrs.get("grid_mapping"), "crs", "spatial_ref"):
        if name in dataset.variables:
            with suppress(CRSError, KeyError):
                return CRS.from_cf(dataset[name].attrs)
    return None
