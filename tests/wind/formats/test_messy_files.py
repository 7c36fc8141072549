"""Files as spreadsheets, market portals and loggers write them."""

from datetime import timedelta

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from tests.wind.making import (
    LAT,
    LON,
    TIMES,
    Reading,
    assert_same,
    era5,
    farms_at,
    geotiff,
    power_table,
    saved,
    speeds_of,
    written,
)
from windcore.errors import InputError

TABLE = power_table()
VALUES = TABLE[["a", "b"]]
UTC = TIMES.tz_localize("UTC")
ONE_FARM = farms_at(10, 50)


def is_the_table(read):
    assert read.times.equals(UTC)
    np.testing.assert_allclose(read.power, VALUES.T, atol=1e-6)
    assert len(read.warnings.splitlines()) == 1  # that the record is short


SPELLINGS = {
    "french": {"Date": TIMES.strftime("%d/%m/%Y"), "Heure": TIMES.strftime("%Hh%M")},
    "zone name": {"time": UTC.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M %Z")},
    "interval and zone": {"MTU": TIMES.strftime("%d.%m.%Y %H:%M - %d.%m.%Y %H:59 (UTC)")},
    "short year first": {"time": TIMES.strftime("%y-%m-%d %H:%M")},
    "short year last": {"time": TIMES.strftime("%d-%m-%y %H:%M")},
    "to 24:00": {"Date": TIMES.date, "Time": [f"{hour + 1:02}:00" for hour in TIMES.hour]},
    "drifting": {"time": (TIMES - pd.to_timedelta(np.arange(96), unit="s")).strftime("%Y-%m-%d %H:%M")},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_times(spelling, tmp_path):
    is_the_table(Reading(power=written(VALUES.assign(**SPELLINGS[spelling]), tmp_path / "power.csv")))


def test_a_file_a_day_with_dots_has_the_day_first(tmp_path):
    for day, rows in TABLE.groupby(TIMES.day):
        written(rows, tmp_path / f"{day}.csv", date_format="%d.%m.%Y %H:%M")
    is_the_table(Reading(power=tmp_path / "*.csv"))


def test_quarter_hours_of_energy_that_drift_or_have_a_column_of_minutes(tmp_path):
    times = pd.date_range(TIMES[0], periods=4 * 96, freq="15min")
    energy = VALUES.loc[VALUES.index.repeat(4)].add_suffix(" (MWh)") / 4
    for columns in (
        {"time": times - pd.to_timedelta(np.arange(4 * 96) // 4, unit="s")},
        {"Date": times.date, "Hour": times.hour, "Minute": times.minute},
    ):
        is_the_table(Reading(power=written(energy.assign(**columns), tmp_path / "power.csv")))


@pytest.mark.parametrize("form", ["hh:mm", "[h]:mm"])
def test_the_last_hour_of_a_day_in_excel(form, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "a", "b"])
    for time, a, b in TABLE.itertuples(index=False):
        book.active.append([time.date(), timedelta(hours=time.hour + 1) / timedelta(days=1), a, b])
        book.active.cell(book.active.max_row, 2).number_format = form
    book.save(tmp_path / "power.xlsx")
    is_the_table(Reading(power=tmp_path / "power.xlsx"))


@pytest.mark.parametrize(
    "above",
    [
        ",a,b\nZeit,Leistung [kW],Leistung [kW]\n",
        "farm,a,b\nunit,kW,kW\ntime,,\n",
        "time,a Power (kW),power_b_kw\n",
    ],
)
def test_headings_of_several_rows_or_words(above, tmp_path):
    kw = TABLE.assign(a=TABLE.a * 1000, b=TABLE.b * 1000)
    is_the_table(Reading(power=written(kw, tmp_path / "power.csv", above, header=False)))


def test_a_sheet_a_farm(tmp_path):
    path = tmp_path / "power.xlsx"
    with pd.ExcelWriter(path) as book:
        for farm in "ab":
            pd.DataFrame({"time": TIMES, "MW": TABLE[farm]}).to_excel(book, sheet_name=farm, index=False)
    with pytest.raises(InputError, match=r"power.xlsx\|layername=a"):
        Reading(power=path)
    is_the_table(Reading(power=[f"{path}|layername=b", f"{path}|layername=a"]))


def test_a_date_in_a_file_name_is_no_farm_id(tmp_path):
    for number, farm in enumerate("ab", 1):
        written(pd.DataFrame({"time": TIMES, "power": TABLE[farm]}), tmp_path / f"farm_{number}_2024-01.csv")
    is_the_table(Reading(farms_at(ids="12"), power=tmp_path / "*.csv"))


@pytest.mark.parametrize("hours", [96, 8760])
def test_thousands_marks_are_settled_by_a_key_whatever_the_size(hours, tmp_path):
    table = power_table(pd.date_range("2023", periods=hours, freq="h"))
    kw = (table.set_index("time") * 1000).map(lambda value: f"{value:,.0f}".replace(",", "."))
    path = written(kw.add_suffix(" (kW)").reset_index(), tmp_path / "power.txt", sep="\t")
    with pytest.raises(InputError, match=r"wind\.decimal"):
        Reading(power=path)
    np.testing.assert_allclose(Reading(power=path, decimal=",").power, table[["a", "b"]].T)


def test_energy_in_half_hours_with_no_unit_is_questioned():
    table = power_table(pd.date_range("2024", periods=200, freq="30min"))
    read = Reading(farms_at(capacity=40), power=table.assign(a=table.a * 0.21, b=table.b * 0.21))
    assert 'wind.power_unit = "MWh"' in read.warnings


def test_shares_that_excel_shows_as_percentages_are_refused():
    with pytest.raises(InputError, match="capacity_factor"):
        Reading(power=(TABLE.set_index("time") / 100).add_suffix(" (%)"))


def test_farms_that_share_a_site_of_output_are_pointed_out():
    site = pd.DataFrame({"time": TIMES, "lon": 10, "lat": 50, "capacity_factor": TABLE.a / 100})
    assert "several farms (farms a and b)" in Reading(farms_at((10, 10.1), (50, 50)), power=site).warnings


def test_roughness_gives_the_log_law(tmp_path):
    speed = speeds_of(era5())
    path = saved(xr.Dataset({"ws10": speed, "fsr": speed * 0 + 0.1}), tmp_path / "wind.nc")
    read = Reading(ONE_FARM, series=path)
    at_10_m = float(speed.sel(longitude=10, latitude=50).mean())
    assert read.speed == pytest.approx([at_10_m * np.log(100 / 0.1) / np.log(10 / 0.1)])
    assert "known only at 10 m" in read.warnings


def test_the_number_of_an_instrument_is_no_height():
    with pytest.raises(InputError, match="series_height_m"):
        Reading(ONE_FARM, series=pd.DataFrame({"time": TIMES, "WS1": 7.0, "WS2": 7.1}))
    mast = pd.DataFrame({"time": TIMES, "WS1_100m": 7.0, "WS2_80m": 6.0})
    assert Reading(ONE_FARM, series=mast).speed == pytest.approx([7])


def test_the_altitude_of_a_station_is_no_height(tmp_path):
    place = {"time": TIMES, "lon": 10, "lat": 50, "altitude": ((), 320.0, {"units": "m"})}
    path = saved(xr.Dataset({"wind_speed": ("time", np.full(96, 7.0))}, place), tmp_path / "mast.nc")
    with pytest.raises(InputError, match="series_height_m"):
        Reading(ONE_FARM, series=path)
    assert Reading(ONE_FARM, series=path, series_height_m=100).speed == pytest.approx([7])


def test_a_period_downloaded_for_another_area_is_pointed_out(tmp_path):
    saved(era5(TIMES[:48]), tmp_path / "1.nc")
    saved(era5(TIMES[48:], lon=LON + 20), tmp_path / "2.nc")
    assert "only 2024-03-01 00:00 to 2024-03-02 23:00 is used" in Reading(series=tmp_path / "*.nc").warnings


DAYS = (TIMES - pd.Timestamp("1950")) / pd.Timedelta("1D")
AXES = {
    "few digits": ("time", DAYS.to_numpy("float32"), {"units": "days since 1950-01-01"}),
    "text": ("time", TIMES.strftime("%Y-%m-%d %H:%M").to_numpy(str)),
    "cdo": ("time", TIMES.strftime("%Y%m%d").astype(int) + TIMES.hour / 24, {"units": "day as %Y%m%d.%f"}),
}


@pytest.mark.parametrize("axis", AXES)
def test_axes_of_time(axis, tmp_path):
    grid = era5().rename(valid_time="time").assign_coords(time=AXES[axis])
    assert_same(
        Reading(series=saved(grid, tmp_path / "1.nc")), Reading(series=saved(era5(), tmp_path / "2.nc"))
    )


def test_a_toolkit_file_that_the_script_has_open(tmp_path):
    with h5py.File(path := tmp_path / "sites.h5", "w") as file:
        file["time_index"] = TIMES.astype(str).to_numpy("S")
        file["coordinates"], file["windspeed_100m"] = [[50.0, 10.0]], np.full((96, 1), 7.0)
    with h5py.File(path):
        assert Reading(ONE_FARM, series=path).speed == pytest.approx([7])


def test_what_the_name_of_a_raster_says(tmp_path):
    cells = np.full((1, len(LAT), len(LON)), 8)
    again = Reading(mean_speed=geotiff(tmp_path / "DEU_wind-speed_100 (2).tif", cells))
    assert again.speed == pytest.approx([8, 8])
    assert "belongs in" not in again.warnings
    scale = geotiff(tmp_path / "DEU_combined-Weibull-A_100.tif", cells)
    assert "belongs in wind.weibull_a" in Reading(mean_speed=scale).warnings
