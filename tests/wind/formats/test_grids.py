"""Gridded series: every layout gives the same wind as the plain one."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from pyproj import CRS, Transformer

from pipeline import limits
from tests.wind.making import (
    LAT,
    LON,
    TIMES,
    Reading,
    assert_same,
    era5,
    farms_at,
    geotiff,
    grib_message,
    saved,
    speeds_of,
)
from windcore.errors import InputError


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return Reading(series=saved(era5(), tmp_path_factory.mktemp("plain") / "era5.nc"))


def test_mean_speed_is_bilinear_in_speeds(plain):
    farms = farms_at()
    at = {"longitude": xr.DataArray(farms.lon), "latitude": xr.DataArray(farms.lat)}
    np.testing.assert_allclose(plain.speed, speeds_of(era5()).mean("valid_time").interp(at), rtol=1e-6)
    assert plain.times.equals(TIMES.tz_localize("UTC"))
    assert "shorter than a year" in plain.warnings
    assert "u100" in plain.notes and "longitude 9 to 11" in plain.notes


def test_interpolation_keeps_the_variance(tmp_path):
    speeds = np.random.default_rng(0).uniform(8, 12, (96, len(LAT), len(LON)))
    grid = era5().assign(ws100=(era5().u100.dims, speeds))[["ws100"]]
    (tmp_path / "line.csv").write_text("speed,power\n0,0\n10,10\n25,25\n")
    settings = {"turbine": tmp_path / "line.csv", "smoothing_fraction": 0, "loss_fraction": 0}
    read = Reading(farms_at(9.25, 50.75, 25), series=saved(grid, tmp_path / "grid.nc"), **settings)
    assert read.wind.std_mw[0] == pytest.approx(speeds[:, :2, :2].std(axis=0).mean(), rel=1e-5)
    assert read.wind.mean_mw[0] == pytest.approx(speeds[:, :2, :2].mean(), rel=1e-5)


def with_expver(grid):
    final = grid.valid_time < TIMES[60]
    return xr.concat([grid.where(final), grid.where(~final)], pd.Index([1, 5], name="expver")).transpose(
        "valid_time", ...
    )


LAYOUTS = {
    "old names": lambda grid: grid.rename(valid_time="time"),
    "expver dimension": with_expver,
    "one member": lambda grid: grid.expand_dims(number=[0]),
    "rising latitude": lambda grid: grid.sortby("latitude"),
    "falling longitude": lambda grid: grid.sortby("longitude", ascending=False),
    "time last": lambda grid: grid.transpose("longitude", "latitude", "valid_time"),
    "time backwards": lambda grid: grid.sortby("valid_time", ascending=False),
    "forecast times": lambda grid: grid.rename(valid_time="time").assign_coords(
        time=TIMES - pd.Timedelta("6h"), valid_time=("time", TIMES)
    ),
    "merra2": lambda grid: grid.assign_coords(valid_time=TIMES + pd.Timedelta("30min")).rename(
        valid_time="time", latitude="lat", longitude="lon", u100="U100M", v100="V100M"
    ),
    "atlite": lambda grid: (
        xr.Dataset({"wnd100m": speeds_of(grid), "height": grid.u100[0].drop_vars("valid_time")})
        .rename(valid_time="time", latitude="y", longitude="x")
        .assign_coords(lon=("x", LON), lat=("y", LAT))
    ),
    "height axis": lambda grid: xr.Dataset(
        {
            "WS": xr.concat(
                [speeds_of(grid) * f for f in (0.8, 1, 1.2)], pd.Index([50, 100, 200], name="height")
            )
        }
    ),
    "knots": lambda grid: xr.Dataset({"ws100": (speeds_of(grid) * 3600 / 1852).assign_attrs(units="knots")}),
    "standard names": lambda grid: xr.Dataset(
        {
            "p": grid.u100.assign_attrs(standard_name="eastward_wind"),
            "q": grid.v100.assign_attrs(standard_name="northward_wind"),
        }
    ).assign_coords(height=((), 100.0, {"units": "m"})),
    "pressure levels beside": lambda grid: grid.assign(U250=grid.u100 * 5, V250=grid.v100 * 5),
    "no-leap calendar": lambda grid: grid.assign_coords(
        valid_time=(
            "valid_time",
            24 * 59 + np.arange(96),
            {"units": "hours since 2024-01-01", "calendar": "noleap"},
        )
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, plain, tmp_path):
    assert_same(Reading(series=saved(LAYOUTS[layout](era5()), tmp_path / "wind.nc")), plain)


def test_files_packed_differently_and_overlapping(plain, tmp_path):
    for name, hours, scale in (("late", slice(40, 96), 0.001), ("early", slice(0, 50), 0.0013)):
        packing = {"dtype": "int16", "scale_factor": scale, "add_offset": 900 * scale, "_FillValue": -32767}
        encoding = {"u100": packing, "v100": packing}
        saved(
            era5().isel(valid_time=hours), tmp_path / f"{name}.nc", encoding=encoding, format="NETCDF3_64BIT"
        )
    assert_same(Reading(series=[tmp_path / "late.nc", tmp_path / "early.nc"]), plain, atol=0.05)


def test_a_file_for_each_component_and_tiles(plain, tmp_path):
    for name in ("u100", "v100"):
        saved(era5()[[name]].isel(longitude=slice(0, 3)), tmp_path / f"west_{name}.nc")
    saved(era5().isel(longitude=slice(2, 5)), tmp_path / "east.nc")
    assert_same(Reading(series=tmp_path / "*.nc"), plain)
    with pytest.raises(InputError, match="only the eastward part"):
        Reading(series=[tmp_path / "west_u100.nc", tmp_path / "east.nc"])


def test_zip_named_nc(plain, tmp_path):
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        archive.write(saved(era5()[["u100"]].rename(u100="tp"), tmp_path / "a"), "stepType-accum.nc")
        archive.write(saved(era5(), tmp_path / "b"), "stepType-instant.nc")
    assert_same(Reading(series=tmp_path / "download.nc"), plain)


def test_grib_with_both_heights(plain, tmp_path):
    grid = era5()
    fields = [
        (grid.u100 * 0.7, 128, 165),
        (grid.v100 * 0.7, 128, 166),
        (grid.u100, 228, 246),
        (grid.v100, 228, 247),
    ]
    messages = [grib_message(f[at], time, *code) for at, time in enumerate(TIMES) for f, *code in fields]
    (tmp_path / "era5.grib").write_bytes(b"".join(messages))
    assert_same(Reading(series=tmp_path / "era5.grib"), plain, atol=0.05)
    low = Reading(farms_at(hub=10), series=tmp_path / "era5.grib")
    np.testing.assert_allclose(low.speed, 0.7 * plain.speed, rtol=1e-3)


def test_geotiff_stacks(plain, tmp_path):
    speeds = speeds_of(era5())
    timed = geotiff(tmp_path / "wind_100m.tif", speeds, descriptions=TIMES.strftime("%Y-%m-%dT%H:%M:%SZ"))
    assert_same(Reading(series=timed), plain)
    labels = [f"{time:%Y%m%dT%H}_{part}_component_of_wind_100m" for part in "uv" for time in TIMES]
    parts = geotiff(tmp_path / "export.tif", np.concatenate([era5().u100, era5().v100]), descriptions=labels)
    assert_same(Reading(series=parts), plain)
    bare = geotiff(tmp_path / "bare.tif", speeds)
    assert_same(Reading(series=bare, series_height_m=100, start_time="2024-03-01"), plain)
    assert "wind.start_time" in Reading(series=bare, series_height_m=100).warnings
    with pytest.raises(InputError, match=r"wind\.series_height_m"):
        Reading(series=bare)
    with pytest.raises(InputError, match=r"wind\.mean_speed"):
        Reading(series=geotiff(tmp_path / "mean_100m.tif", speeds[:1]))


@pytest.mark.parametrize(
    ("lon", "farm_lon"),
    [
        (LON + 240, [-110.4, -109.2]),
        ([359, 359.5, 0, 0.5, 1], [-0.4, 0.8]),
        ([179, 179.5, -180, -179.5, -179], [179.6, -179.2]),
        (LON + 170, [179.6, -179.2]),
    ],
)
@pytest.mark.parametrize("in_order", [False, True])
def test_longitudes_wrap(lon, farm_lon, in_order, plain, tmp_path):
    grid = era5(lon=lon)
    path = saved(grid.sortby("longitude") if in_order else grid, tmp_path / "wind.nc")
    assert_same(Reading(farms_at(farm_lon), series=path), plain)
    with pytest.raises(InputError, match="does not reach farm b"):
        Reading(farms_at([farm_lon[0], 90]), series=path)


def test_a_global_grid_closes_at_its_seam(tmp_path):
    grid = era5(lon=np.arange(0, 360, 10.0))
    read = Reading(farms_at(-5, 50), series=saved(grid, tmp_path / "wind.nc"))
    assert read.speed[0] == pytest.approx(float(speeds_of(grid).sel(latitude=50, longitude=[0, 350]).mean()))
    assert "longitude -180 to 180" in read.notes


@pytest.mark.parametrize("form", ["grid mapping", "kilometres", "setting", "newa", "geotiff"])
def test_projected_grids(form, plain, tmp_path):
    crs = CRS.from_epsg(3035)
    to_degrees = Transformer.from_crs(crs, 4326, always_xy=True).transform
    x, y = 4.8e6 + 6000 * (LON - 9), 3e6 + 6000 * (LAT - 51)
    farms = farms_at(*to_degrees(4.8e6 + 6000 * (farms_at().lon - 9), 3e6 + 6000 * (farms_at().lat - 51)))
    grid, settings = era5(lon=x, lat=y).rename(longitude="x", latitude="y"), {}
    if form == "newa":
        lon, lat = to_degrees(*np.meshgrid(x, y))
        grid = grid.rename(x="west_east", y="south_north").assign_coords(
            XLON=(("south_north", "west_east"), lon), XLAT=(("south_north", "west_east"), lat)
        )
    elif form == "setting":
        with pytest.raises(InputError, match=r"wind\.crs"):
            Reading(farms, series=saved(grid, tmp_path / "bare.nc"))
        settings = {"crs": "EPSG:3035"}
    else:
        grid["crs"] = ((), 0, crs.to_cf())
    if form == "kilometres":
        grid = grid.assign_coords(x=("x", x / 1000, {"units": "km"}), y=("y", y / 1000, {"units": "km"}))
    path = saved(grid, tmp_path / "wind.nc")
    if form == "geotiff":
        cells = rasterio.Affine(3000, 0, x[0] - 1500, 0, -3000, y[0] + 1500)
        path = geotiff(tmp_path / "ws100.tif", speeds_of(grid), crs.to_wkt(), cells, TIMES.astype(str))
    assert_same(Reading(farms, series=path, **settings), plain, atol=0.02)
    with pytest.raises(InputError, match="does not reach"):
        Reading(farms_at(farms.lon + 0.5, farms.lat), series=path, **settings)


def test_a_point_file_of_half_hours(tmp_path):
    speeds = np.tile([4.0, 14.0], 48)
    point = xr.Dataset(
        {"WS": (("time", "height"), speeds[:, None])},
        {"time": pd.date_range("2024", periods=96, freq="30min"), "height": [100], "XLAT": 50.1, "XLON": 9.6},
    )
    read = Reading(farms_at(9.61, 50.1), series=saved(point, tmp_path / "newa.nc"), loss_fraction=0)
    assert read.power.shape == (1, 48)
    assert read.speed[0] == pytest.approx(9)
    assert read.power == pytest.approx(
        50 * (1 + 0.062), abs=0.3
    )  # the mean of two outputs, not that at 9 m/s


def test_masked_cells_are_not_calm(tmp_path):
    path = saved(era5().where(era5().longitude > 9.7), tmp_path / "land.nc")
    on_land = speeds_of(era5()).sel(longitude=10).mean("valid_time").interp(latitude=50.1)
    assert Reading(series=path).speed[0] == pytest.approx(float(on_land))
    with pytest.raises(InputError, match="only blanks at farm a"):
        Reading(farms_at(9.2, 50), series=path)


def test_outside_gives_both_extents_and_the_cause(tmp_path):
    path = saved(era5(), tmp_path / "wind.nc")
    with pytest.raises(
        InputError, match=r"farm b.*longitude 9 to 11, latitude 49.5 to 51.*10 to 11.3, latitude 50"
    ):
        Reading(farms_at([10, 11.3], [50, 50]), series=path)
    with pytest.raises(InputError, match="swapped"):
        Reading(farms_at(50.2, 10.1), series=path)
    with pytest.raises(InputError, match="sign"):
        Reading(farms_at(-10, 50), series=path)
    assert Reading(farms_at(11.2, 50), series=path).speed == Reading(farms_at(11, 50), series=path).speed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda grid: grid * 20, "plausible"),
        (lambda grid: grid / 100, "not plausible"),
        (lambda grid: grid.rename(u100="t2m", v100="sp"), "t2m and sp.*wind.series_variables"),
        (lambda grid: grid.rename(u100="u", v100="v"), "wind.series_height_m"),
        (lambda grid: grid.expand_dims(number=[0, 1]), '2 values along "number"'),
        (lambda grid: grid.assign(u100=grid.u100.assign_attrs(units="K")), "not a unit of speed"),
        (lambda grid: grid.mean("valid_time"), "no axis of time"),
        (lambda grid: grid.isel(valid_time=[0]), "only one time step"),
        (lambda grid: grid.isel(valid_time=[]), "no time steps"),
        (lambda grid: grid.isel(valid_time=slice(0, None, 24)), "every 24 hours"),
        (lambda grid: grid.drop_vars(["latitude", "longitude"]), "does not say where"),
        (lambda grid: grid.assign(U100M=grid.u100), "wind.series_variables"),
    ],
)
def test_refusals(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Reading(series=saved(change(era5()), tmp_path / "wind.nc"))


def test_variables_named_by_the_study(plain, tmp_path):
    path = saved(
        era5().rename(u100="ost", v100="nord").assign(ws100=speeds_of(era5()) / 2), tmp_path / "wind.nc"
    )
    assert_same(Reading(series=path, series_variables=["Ost", "nord"], series_height_m=100), plain)


@pytest.mark.parametrize("form", ["NETCDF3_64BIT", "NETCDF4"])
def test_a_path_may_have_any_letters(form, plain, tmp_path):
    """On Windows the NetCDF library can neither write nor open this one."""
    path = tmp_path / "Müller 東" / "größe.nc"
    path.parent.mkdir()
    saved(era5(), tmp_path / "wind.nc", format=form).rename(path)
    assert_same(Reading(series=path), plain)
    path.unlink()  # Windows refuses while it is held open


@pytest.mark.parametrize("form", ["NETCDF3_64BIT", "NETCDF4", "zip", "tif", "empty", "page"])
def test_a_failed_download_is_named(form, tmp_path):
    path = tmp_path / "größe.nc"
    if form.startswith("NETCDF"):
        saved(era5(), tmp_path / "whole.nc", format=form).rename(path)
    elif form == "tif":
        geotiff(path, speeds_of(era5()))
    else:
        path.write_bytes(
            {"zip": b"PK\x03\x04" * 99, "empty": b"", "page": b"<html>Please log in</html>"}[form]
        )
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=r"größe\.nc.*again"):
        Reading(series=path, series_height_m=100)


@pytest.mark.parametrize(("limit", "value"), [("MAX_HOURS", 95), ("MAX_FARM_HOURS", 191)])
def test_limits_come_before_reading(limit, value, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    monkeypatch.setattr("pipeline.wind.formats.netcdf.read_cells", None)
    with pytest.raises(InputError, match=f"limit is {value}"):
        Reading(series=saved(era5(), tmp_path / "wind.nc"))


def test_grib_edition_2(tmp_path):
    grid, messages = era5(), []
    for at, time in enumerate(TIMES[:6]):
        for parameter, name in ((2, "u100"), (3, "v100")):
            rasterio.shutil.copy(
                geotiff(tmp_path / "field.tif", grid[name][[at]]),
                tmp_path / "field.grib2",
                driver="GRIB",
                DATA_ENCODING="IEEE_FLOATING_POINT",
                IDS=f"CENTER=7 REF_TIME={time:%Y-%m-%dT%H:%M:%SZ}",
                PDS_PDTN=0,
                PDS_TEMPLATE_ASSEMBLED_VALUES=f"2 {parameter} 2 0 0 0 0 1 0 103 0 100 255 0 0",
            )
            messages.append((tmp_path / "field.grib2").read_bytes())
    (tmp_path / "wind.grib2").write_bytes(b"".join(messages))
    expected = Reading(series=saved(grid.isel(valid_time=slice(6)), tmp_path / "wind.nc"))
    assert_same(Reading(series=tmp_path / "wind.grib2"), expected)


def test_two_datasets_are_not_mixed_silently(tmp_path):
    saved(era5(), tmp_path / "one.nc")
    saved(era5(TIMES + pd.Timedelta("30min"), lon=LON + 0.125), tmp_path / "other.nc")
    assert "different grids" in Reading(series=tmp_path / "*.nc").warnings


def test_a_classic_file_that_lacks_only_its_last_values(tmp_path):
    path = saved(
        era5().assign_attrs(history="made for a test " * 50), tmp_path / "wind.nc", format="NETCDF3_64BIT"
    )
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        Reading(series=path)


def test_a_grid_given_as_power(tmp_path):
    with pytest.raises(InputError, match=r"goes in wind\.series"):
        Reading(power=saved(era5(), tmp_path / "wind.nc"))
