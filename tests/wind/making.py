"""Synthetic farms, grids and tables for the wind tests."""

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Farms
from pipeline.study.wind import WindSection
from pipeline.wind.read import read_wind

TIMES = pd.date_range("2024-03-01", periods=96, freq="h")
LON, LAT = np.arange(9, 11.1, 0.5), np.arange(51, 49.4, -0.5)


def farms_at(lon=(9.6, 10.8), lat=(50.1, 50.7), capacity=100.0, hub=100.0, ids=None):
    lon, lat = np.atleast_1d(lon).astype(float), np.atleast_1d(lat).astype(float)
    ids = tuple("abcdefghijkl"[: len(lon)] if ids is None else ids)
    return Farms(ids, ids, lon, lat, np.zeros(len(lon)) + capacity, np.zeros(len(lon)) + hub)


class Reading:
    """A record with what was said while it was read."""

    def __init__(self, farms=None, interval_h=24, **settings):
        feedback = Feedback()
        record = read_wind(WindSection(**settings), farms or farms_at(), interval_h, feedback)
        self.basis = " ".join(record.basis)
        self.wind, self.times, self.speed = record.wind, record.times, record.mean_speed_m_s
        self.power = record.wind.power_mw
        self.warnings = "\n".join(feedback.warnings)
        self.notes = "\n".join(text for _, text in feedback.notes)


def assert_same(one, other, atol=1e-3):
    assert one.times.equals(other.times)
    np.testing.assert_allclose(one.power, other.power, atol=atol)


def era5(times=TIMES, lon=LON, lat=LAT):
    """u and v at 100 m. Speeds differ from cell to cell, and directions are random."""
    random = np.random.default_rng(1)
    shape = len(times), len(lat), len(lon)
    speed = (
        1 + 7 * random.weibull(2, (len(times), 1, 1)) + random.uniform(0, 3, shape) + random.random(shape[1:])
    )
    angle = random.uniform(0, 2 * np.pi, shape)
    dims, attrs = ("valid_time", "latitude", "longitude"), {"units": "m s**-1"}
    return xr.Dataset(
        {"u100": (dims, speed * np.cos(angle), attrs), "v100": (dims, speed * np.sin(angle), attrs)},
        {"valid_time": times, "latitude": lat, "longitude": lon},
    )


def speeds_of(grid):
    return np.hypot(grid.u100, grid.v100).drop_attrs()


def saved(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def power_table(times=TIMES):
    values = np.random.default_rng(2).uniform(0, 100, (len(times), 2)).round(3)
    return pd.DataFrame({"time": times, "a": values[:, 0], "b": values[:, 1]})


def written(table, path, above="", **options):
    path.write_text(above + table.to_csv(index=False, lineterminator="\n", **options), encoding="utf-8")
    return path


def geotiff(path, bands, crs="EPSG:4326", transform=None, descriptions=(), **profile):
    """By default the cells' centres are `LON` by `LAT`."""
    bands = np.asarray(bands, dtype="float32")
    transform = transform or rasterio.Affine(0.5, 0, 8.75, 0, -0.5, 51.25)
    with rasterio.open(
        path, "w", "GTiff", *bands.shape[::-1], crs=crs, transform=transform, dtype="float32", **profile
    ) as raster:
        raster.write(bands)
        for band, text in enumerate(descriptions, 1):
            raster.set_band_description(band, text)
    return path


def grib_message(values, time, table, parameter):
    """One GRIB 1 field of ECMWF on `LON` by `LAT`, in steps of 1/512 m/s from -64."""

    def number(value, size=3):
        return int(value).to_bytes(size, "big")

    clock = [time.year % 100, time.month, time.day, time.hour, 0]
    product = number(28) + bytes(
        [table, 98, 1, 255, 128, parameter, 1, 0, 0, *clock, 1, *[0] * 6, 21, 0, 0, 0]
    )
    corners = [number(1000 * LAT[at]) + number(1000 * LON[at]) for at in (0, -1)]
    size = number(len(LON), 2) + number(len(LAT), 2)
    grid = number(32) + bytes([0, 255, 0]) + size + b"\x80".join(corners) + number(500, 2) * 2 + bytes(5)
    packed = np.round((np.asarray(values) + 64) * 512).astype(">u2").tobytes()
    data = number(12 + len(packed)) + b"\x08\x80\x09\xc2\x40\0\0\x10" + packed + b"\0"
    body = product + grid + data + b"7777"
    return b"GRIB" + number(len(body) + 8) + b"\x01" + body
