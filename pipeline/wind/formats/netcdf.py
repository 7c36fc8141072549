"""NetCDF series: ERA5, MERRA-2, atlite, NEWA and whatever else follows the CF conventions."""

import mmap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from pipeline.units import LENGTH_UNITS
from pipeline.wind.formats.cells import read_cells
from pipeline.wind.formats.deflated import read_deflated
from pipeline.wind.formats.netcdf_axes import place, read_times, values_of
from pipeline.wind.formats.request import Request
from pipeline.wind.formats.variables import Piece, choose, identify, no_wind, only, track_of
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

LARGE_VALUES = 200_000

_HEIGHT_NAMES = ("height", "heightaboveground", "height_above_ground", "level", "lev", "z", "altitude")
_OF_THE_GROUND = ("altitude", "elevation", "sea", "terrain", "orography")


def read_netcdf(path: Path, source: str, request: Request) -> Piece | InputError:
    """The wind around the farms. A file without wind gives the error to raise if no other has any."""
    with _opened(path, source) as dataset:
        found = []
        for name, variable in dataset.data_vars.items():
            names = [str(name), *(str(variable.attrs.get(key, "")) for key in ("long_name", "standard_name"))]
            kind, height_m = identify(names, request)
            if kind is not None and variable.ndim:
                levels = _levels(dataset, variable, height_m)
                found += [(kind, level_m, (str(name), at)) for level_m, at in levels]
        chosen = choose(found, source, request)
        if not any(quantity.height_m for quantity in chosen):
            return no_wind(source, [str(name) for name in dataset.data_vars], request)
        first = dataset[next(handles[0][0] for quantity, handles in chosen.items() if quantity.height_m)]
        time_dim, seconds = read_times(dataset, first, source, request)
        request.admit(seconds, source)
        placing, space_dims = place(dataset, first, time_dim, source, request)
        tracks = {}
        for quantity, handles in chosen.items() if len(placing.farms) else ():
            name, level = only(handles, [name for name, _ in handles], source)
            variable = dataset[name]
            if not {time_dim, *space_dims} <= set(variable.dims):
                continue
            cells = {dim: placing.points[:, axis] for axis, dim in enumerate(space_dims)}
            cells |= {dim: np.full(len(placing.points), index) for dim, index in level.items()}
            values = _read(path, variable, time_dim, cells, source)
            unit = str(variable.attrs.get("units", ""))
            tracks[quantity] = track_of(quantity, name, unit, seconds, values, source, request)
        return Piece(source, placing, tracks)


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
    for owner in (file, *file.variables.values()):
        for key, value in vars(owner).items():
            size += (
                12 + len(key) + (len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes)
            )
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
            return [(float(height_m), {name: index}) for index, height_m in enumerate(values_of(axis))]
        said = f"{name} {axis.attrs.get('standard_name')} {axis.attrs.get('long_name')}".lower()
        of_the_ground = any(word in said for word in _OF_THE_GROUND)
        if unit == "m" and axis.size == 1 and named_m is None and not of_the_ground:
            return [(float(values_of(axis).item()), {})]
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
        packed = read_cells(
            lambda window: variable.variable[window].values,
            variable.shape,
            stored.get("chunksizes"),
            time_axis,
            by_axis,
        )
    return values_of(xr.DataArray(packed.astype(variable.dtype), attrs=variable.attrs))
