"""Read 24 farms from a synthetic year of hourly wind over Europe, laid out as ERA5 is delivered."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Farms, Turbine
from pipeline.study.wind import WindSection
from pipeline.wind.read import read_wind
from pipeline.wind.record import WindRecord
from windcore.arrays import Floats

HOURS = 8760
LATITUDE = np.arange(72, 33.99, -0.25)
LONGITUDE = np.arange(-12, 35.01, 0.25)
LAYOUTS = {
    "era5": (1095, 20, 24),  # blocks of time and space, as the Climate Data Store writes them
    "maps": (1, len(LATITUDE), len(LONGITUDE)),  # a chunk an hour, as CDO writes them: all must be unpacked
    "plain": None,  # neither chunked nor compressed
}


def make_grid(folder: Path, layout: str = "era5") -> Path:
    """Write u and v at 10 and 100 m: 4.1 GB of values, and over 2 GB on disk. It is kept for the next run."""
    import h5py
    import netCDF4

    path, chunks = folder / f"synthetic_wind_{layout}.nc", LAYOUTS[layout]
    if path.exists():
        return path
    folder.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".part")
    axes = {"valid_time": 1672531200 + 3600 * np.arange(HOURS), "latitude": LATITUDE, "longitude": LONGITUDE}
    units = {
        "valid_time": "seconds since 1970-01-01",
        "latitude": "degrees_north",
        "longitude": "degrees_east",
    }
    with netCDF4.Dataset(draft, "w") as file:
        file.title = "Synthetic wind for a benchmark"
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, values.dtype, (name,)).units = units[name]
            file[name][:] = values
        for name in ("u10", "v10", "u100", "v100"):
            variable = file.createVariable(
                name, "f4", tuple(axes), zlib=bool(chunks), complevel=1, chunksizes=chunks, fill_value=np.nan
            )
            variable.units = "m s**-1"
    with h5py.File(draft, "r+") as file:
        for seed, part in enumerate("uv"):
            for start in range(0, HOURS, 1095):
                high = _weather(seed, start, 1095)
                for name, wind in ((f"{part}100", high), (f"{part}10", high * np.float32(0.7))):
                    file[name][start : start + 1095] = np.round(wind * 1024) / 1024 + np.float32(1e-4)
    draft.replace(path)
    return path


def _weather(seed: int, start: int, hours: int) -> Floats:
    """One component: travelling waves some hundreds of kilometres long, and local noise."""
    waves = np.random.default_rng(seed)
    per_hour, per_lat, per_lon = waves.normal(0, [[0.08], [0.3], [0.3]], (3, 16))
    phase = np.outer(np.arange(start, start + hours), per_hour) + waves.uniform(0, 2 * np.pi, 16)
    place = (per_lat[:, None, None] * LATITUDE[:, None] + per_lon[:, None, None] * LONGITUDE).reshape(16, -1)
    in_time, in_space = np.hstack([np.cos(phase), np.sin(phase)]), np.vstack([np.cos(place), np.sin(place)])
    wind = (2 * in_time).astype(np.float32) @ in_space.astype(np.float32)
    wind += np.random.default_rng([seed, start]).random(wind.shape, dtype=np.float32)
    return wind.reshape(hours, len(LATITUDE), len(LONGITUDE))


def _farms(count: int) -> Farms:
    """Spread over the whole continent, which is the hardest case."""
    random = np.random.default_rng(0)
    ids = tuple(f"farm_{number}" for number in range(count))
    lon, lat = random.uniform(-11, 34, count), random.uniform(35, 71, count)
    return Farms(ids, ids, lon, lat, np.full(count, 100.0), np.full(count, 110.0))


def write_study(grid: Path) -> Path:
    """A study on the grid, with the same farms drawn together into a few hundred kilometres."""
    farms, study = _farms(24), grid.with_suffix(".toml")
    rows = [
        f"{name},{10 + lon / 10},{45 + lat / 10},100"
        for name, lon, lat in zip(farms.ids, farms.lon, farms.lat, strict=True)
    ]
    grid.with_suffix(".csv").write_text("\n".join(["id,lon,lat,capacity_mw", *rows]), encoding="utf-8")
    study.write_text(
        f'[farms]\npath = "{grid.stem}.csv"\n[load]\nlon = 11\nlat = 50\n[wind]\nseries = "{grid.name}"\n',
        encoding="utf-8",
    )
    return study


def _read(path: Path, farms: int) -> WindRecord:
    return read_wind(WindSection(series=(path,)), _farms(farms), 24, Feedback())


def read_farms_from(path: Path, farms: int = 24) -> float:
    """The farms' mean output in MW, all together, as Windcore reads it."""
    return float(_read(path, farms).wind.mean_mw.sum())


def convert_many(path: Path, farms: int = 1000) -> float:
    """The mean output of many farms, each with its own turbine and a known yield to meet."""
    turbines = tuple(((Turbine("", 3 + at / farms, 130), 1.0),) for at in range(farms))
    places = replace(_farms(farms), turbines=turbines, capacity_factor=np.full(farms, 0.3))
    return float(read_wind(WindSection(series=(path,)), places, 24, Feedback()).wind.mean_mw.sum())


def read_farms_with_xarray(path: Path, farms: int = 24) -> float:
    """The same figure by a direct reading with xarray. Only the power curve is Windcore's."""
    import xarray as xr

    from pipeline.wind.formats.request import WindRequest
    from pipeline.wind.turbine import farm_curves, share_at

    places = _farms(farms)
    curve, total_mw = farm_curves(WindRequest(WindSection(series=(path,)), places, Feedback()))[0], 0.0
    with xr.open_dataset(path) as grid:
        for lon, lat in zip(places.lon, places.lat, strict=True):
            cells = grid.sel(longitude=slice(lon - 0.25, lon + 0.25), latitude=slice(lat + 0.25, lat - 0.25))
            speeds = []
            for height in (10, 100):
                around = (cells[f"u{height}"].astype(float) ** 2 + cells[f"v{height}"] ** 2) ** 0.5
                mixed = around.interp(longitude=lon, latitude=lat)
                std = around.std("valid_time").interp(longitude=lon, latitude=lat)
                stretched = (mixed.mean() + (mixed - mixed.mean()) * std / mixed.std()).clip(min=0)
                speeds.append((stretched * mixed.mean() / stretched.mean()).to_numpy())
            low, high = np.maximum(speeds, 0.01)
            total_mw += (
                100 * 0.85 * share_at(curve, speeds[1] * 1.1 ** np.log10(high / low).clip(-0.2, 0.6)).mean()
            )
    return float(total_mw)
