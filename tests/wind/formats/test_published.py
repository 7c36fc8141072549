"""Real files, each against a direct reading of it."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.wind.making import Reading, farms_at
from windcore.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    ("pattern", "names", "height", "lon", "lat"),
    [
        ("formats/era5/dtu_2021-2023_latlon_swapped.nc", ["u100", "v100"], 100, 55.6, 7.9),
        ("formats/era5/hornsrev_correct_2006-2008.nc", ["u100", "v100"], 100, 7.9, 55.6),
        ("formats/era5/forcys_temp_file.nc", ["u10", "v10"], 10, 25.8, 37.1),
        ("formats/merra2/*.nc4", ["U50M", "V50M"], 50, -110.2, 40.1),
        ("aachen/merra2_2005-01.nc4", ["U50M", "V50M"], 50, 6.2, 50.7),
        ("aachen/100m_wind_speed.processed.nc", ["ws100"], 100, 6.2, 50.7),
        ("aachen/10m_wind_speed.processed.nc", ["ws10"], 10, 6.2, 50.7),
    ],
)
def test_netcdf(pattern, names, height, lon, lat, published):
    speeds = []
    for path in (published / "data").glob(pattern):
        with xr.open_dataset(path) as grid:
            speed = sum(grid[name].astype(float) ** 2 for name in names) ** 0.5
            speeds.extend(speed.interp(dict(zip(speed.dims[1:], (lat, lon), strict=True))).values)
    read = Reading(farms_at(lon, lat, hub=height), series=published / "data" / pattern)
    assert len(read.times) == len(speeds)
    assert read.speed[0] == pytest.approx(np.mean(speeds), rel=1e-5)


def test_the_swapped_download_is_explained(published):
    with pytest.raises(InputError, match=r"longitude 55.5 to 55.75.*longitude 7.9, latitude 55.6.*swapped"):
        Reading(farms_at(7.9, 55.6), series=published / "data/formats/era5/dtu_2021-2023_latlon_swapped.nc")


def test_grib(published):
    """A field of one point is just its reference value: an IBM float in each 120-byte message."""
    path = published / "data/formats/era5/forcys_download.grib"
    messages = np.fromfile(path, dtype=np.uint8).reshape(-1, 120).astype(int)
    grid = 8 + messages[0, 10]
    value = messages[:, grid + messages[0, grid + 2] + 6 :][:, :4]
    parts = (
        np.where(value[:, 0] > 127, -1, 1)
        * 16.0 ** (value[:, 0] % 128 - 70)
        * (value[:, 1:] @ [65536, 256, 1])
    )
    read = Reading(farms_at(25.75, 37, hub=10), series=path)
    assert len(read.times) == 8760
    assert read.speed[0] == pytest.approx(np.hypot(parts[::2], parts[1::2]).mean(), rel=1e-5)


def test_toolkit_hdf5(published):
    path = published / "data/formats/wtk/blue_creek_wind.h5"
    with h5py.File(path) as file:
        (lat, lon), speeds = file["coordinates"][[3, 20]].T, file["windspeed_100m"][:, [3, 20]] / 100
    np.testing.assert_allclose(Reading(farms_at(lon, lat), series=path).speed, speeds.mean(axis=0), rtol=1e-5)


@pytest.mark.parametrize(
    ("pattern", "skipped", "columns", "lon", "lat"),
    [("*.srw", 5, [2, 6], -101.94, 35.2), ("*.csv", 2, [7, 10], -162.5, 66.68)],
)
def test_toolkit_text(pattern, skipped, columns, lon, lat, published):
    (path,) = (published / "data/formats/wtk").glob(pattern)
    speeds = np.loadtxt(path, delimiter=",", skiprows=skipped, usecols=columns)
    read = Reading(farms_at([lon, lon], [lat, lat], hub=[80, 100]), series=path)
    assert len(read.times) == 8760
    np.testing.assert_allclose(read.speed, speeds.mean(axis=0), rtol=1e-5)


@pytest.mark.parametrize("name", ["DOE_GE_1.5MW_77", "IEA_Reference_3.4MW_130", "VestasV82_1.65MW_82"])
def test_power_curves(name, published):
    path = published / "data/formats/power_curves" / f"{name}.csv"
    speed, power = np.loadtxt(path, delimiter=",", skiprows=1, usecols=[0, 1]).T
    winds = np.arange(0.1, 28, 0.4)
    table = pd.DataFrame({"time": pd.date_range("2024", periods=len(winds), freq="h"), "ws100": winds})
    read = Reading(farms_at(9, 50), series=table, turbine=path, smoothing_fraction=0, loss_fraction=0)
    expected = 100 * np.interp(winds, speed, power.clip(0), left=0, right=0) / power.max()
    np.testing.assert_allclose(read.power[0], expected, atol=0.05)


@pytest.mark.parametrize("height", [50, 100])
def test_long_term_rasters(height, published):
    import rasterio

    path = published / f"data/aachen/gwa{height}-like.tif"
    with rasterio.open(path) as raster:
        (lon, lat), mean = raster.xy(80, 70), raster.read(1)[80, 70]
    read = Reading(farms_at(lon, lat, hub=height), mean_speed=path, mean_speed_height_m=height)
    assert read.speed[0] == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("nz", "wind_power_mw_hourly_2024.csv"),
        ("nz", "wind_power_mw_hourly_2023.csv"),
        ("colorado", "power_mw.csv"),
    ],
)
def test_power_is_taken_as_it_is(folder, name, published):
    farms, path = pd.read_csv(published / "data" / folder / "farms.csv"), published / "data" / folder / name
    read = Reading(farms_at(farms.lon, farms.lat, farms.capacity_mw.to_numpy(), ids=farms.id), power=path)
    np.testing.assert_allclose(read.power.T, pd.read_csv(path)[farms.id].dropna(), rtol=1e-12)
    if "2023" in name:
        assert "5,833 of the 8,760 hours" in read.warnings and "kaiwera_downs_1 (5,833 h)" in read.warnings
        assert "harapaki never passes 17%" in read.warnings and "shorter than a year" in read.warnings
    else:
        assert read.warnings == ""
