"""The sample's invented year of hourly wind, in the layout of an ERA5 download.

A Gaussian field with set correlations in space and time is mapped, quantile by quantile, to Weibull speeds.
"""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy import signal, special

from windcore.arrays import Floats

from .make_places import KM_PER_DEGREE, NOTICE

LONGITUDES = np.arange(-111.0, -105.4, 0.5)
LATITUDES = np.arange(47.5, 44.9, -0.5)
HOURS = np.arange("2023-01-01T00", "2024-01-01T00", dtype="datetime64[h]")
WEIBULL_K = 2.2
CORRELATION_KM = 165
WEATHER_H, GUST_H = 42, 6  # how long the slow and the fast half of the variance last
LOCAL_AFTERNOON_UTC = 22


def write_wind(folder: Path, rng: np.random.Generator) -> None:
    """Write wind.nc."""
    lon, lat = (axis.ravel() for axis in np.meshgrid(LONGITUDES, LATITUDES))
    places_km = np.column_stack([lon, lat]) * KM_PER_DEGREE
    apart_km = np.linalg.norm(places_km[:, None] - places_km, axis=-1)
    near = np.exp(-apart_km / CORRELATION_KM)
    normal = (_field(rng, near, WEATHER_H) + _field(rng, near, GUST_H)) / np.sqrt(2)

    hour = np.arange(len(HOURS))[:, None]
    winter = np.cos(2 * np.pi * (hour / len(HOURS) - 0.03))
    afternoon = np.cos(2 * np.pi * (hour - LOCAL_AFTERNOON_UTC) / 24)
    scale = 8.3 + 0.9 * np.exp(-(((lon + 110.4) / 1.1) ** 2)) + 0.25 * (lat - 46) + 0.1 * (lon + 108.5)
    scale = scale * (1 + 0.13 * winter + 0.05 * afternoon)
    speed = scale * (-special.log_ndtr(-normal)) ** (1 / WEIBULL_K)
    shear = 0.15 - 0.04 * afternoon
    toward = np.radians(10) + _field(rng, np.exp(-apart_km / 6000), WEATHER_H)  # mostly westerlies

    variables = {}
    for height_m in (100, 10):
        for name, share in (("u", np.cos(toward)), ("v", np.sin(toward))):
            values = speed * share * (height_m / 100) ** shear
            variables[f"{name}{height_m}"] = (
                ("time", "latitude", "longitude"),
                values.reshape(len(HOURS), len(LATITUDES), len(LONGITUDES)),
                {"units": "m s**-1", "long_name": f"{height_m} metre {name.upper()} wind component"},
            )
    _write_netcdf(folder / "wind.nc", variables)


def _field(rng: np.random.Generator, correlation: Floats, memory_h: float) -> Floats:
    """Hours by places of unit variance, with the given correlation between places."""
    shocks = rng.normal(size=(len(HOURS), len(correlation))) @ np.linalg.cholesky(correlation).T
    kept = np.exp(-1 / memory_h)
    shocks[1:] *= np.sqrt(1 - kept**2)
    return signal.lfilter([1], [1, -kept], shocks, axis=0)


def _write_netcdf(path: Path, variables: dict) -> None:
    coordinates = {
        "time": HOURS.astype("datetime64[ns]"),
        "latitude": ("latitude", LATITUDES.astype("float32"), {"units": "degrees_north"}),
        "longitude": ("longitude", LONGITUDES.astype("float32"), {"units": "degrees_east"}),
    }
    packed = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -32767, "zlib": True, "complevel": 9}
    encoding: dict[str, dict] = dict.fromkeys(variables, packed)
    encoding["time"] = {"units": "hours since 1900-01-01 00:00:00", "calendar": "gregorian", "dtype": "int32"}
    about = {"Conventions": "CF-1.6", "title": "Synthetic hourly wind", "comment": NOTICE}
    xr.Dataset(variables, coordinates, about).to_netcdf(path, engine="netcdf4", encoding=encoding)
