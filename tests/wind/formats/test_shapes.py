"""Tables of other shapes, and what they say of their times, units and heights. All synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import gamma

from pipeline.study.reader import read_study
from tests.wind.making import TIMES, Reading, farms_at, geotiff, power_table, written
from windcore.errors import InputError

TABLE = power_table()
MW = TABLE[["a", "b"]].to_numpy().T
LONG = TABLE.melt("time", var_name="farm", value_name="power")
SPEEDS = np.random.default_rng(5).uniform(2, 14, 96).round(2)
UTC, HOUR = TIMES.tz_localize("UTC"), pd.Timedelta("1h")
ONE_FARM = farms_at(10, 50)


def assert_output(read, ahead_h=0):
    assert read.times.equals(UTC - ahead_h * HOUR)
    np.testing.assert_allclose(read.power, MW, atol=1e-6)


def days_across(headings, values=MW):
    days = pd.DataFrame(values.repeat(len(headings) // 24, axis=1).reshape(8, -1), columns=headings)
    return pd.concat([pd.DataFrame({"site": [*"aaaabbbb"], "day": [*TIMES[::24].date] * 2}), days], axis=1)


ACROSS = {
    "hours from 0": [f"{hour}" for hour in range(24)],
    "hours from 1": [f"Hour {hour}" for hour in range(1, 25)],
    "periods": [f"TP{period} (MW)" for period in range(1, 49)],
    "starts": [f"{hour:02}:00" for hour in range(24)],
    "ends": [f"{half // 2 % 24:02}:{half % 2 * 30:02} (MW)" for half in range(1, 49)],
}


@pytest.mark.parametrize("layout", ACROSS)
def test_a_row_for_each_day(layout, tmp_path):
    table = days_across(ACROSS[layout]).assign(Total=1000)
    assert_output(Reading(power=written(table, tmp_path / "days.csv", "Report,,\n")))


def test_half_hours_across_need_their_unit_and_errors_name_the_row_of_the_file(tmp_path):
    table = days_across([f"TP{period}" for period in range(1, 49)], MW * 500).assign(TP49=None, TP50=None)
    with pytest.raises(InputError, match=r"energy of each step.*wind\.power_unit"):
        Reading(power=table)
    assert_output(Reading(power=table, power_unit="kWh"))
    table.loc[6, "day"] = "3 of March"
    with pytest.raises(InputError, match='row 8 holds "3 of March"'):
        Reading(power=written(table, tmp_path / "days.csv"), power_unit="kWh")


def test_speeds_across_and_times_across(tmp_path):
    table = days_across(ACROSS["starts"], np.stack([SPEEDS, SPEEDS / 2]))
    assert Reading(series=table, series_height_m=100).speed == pytest.approx(SPEEDS.mean() / np.r_[1, 2])
    turned = TABLE.set_index("time").T.reset_index(names="farm")
    assert_output(Reading(power=written(turned, tmp_path / "turned.csv")))


@pytest.mark.parametrize(
    "times",
    [
        {"time": TIMES},
        {"date": TIMES.date, "hour": TIMES.hour},
        {"time": TIMES.strftime("%F %H%M")},
        {"time": 45352 + np.arange(96) / 24},
    ],
)
def test_numbered_farms_are_not_hours(times):
    ids = [str(farm) for farm in range(1, 25)]
    table = pd.DataFrame(times | {farm: MW[0] + int(farm) for farm in ids})
    read = Reading(farms_at([10] * 24, [50] * 24, capacity=130, ids=ids), power=table)
    np.testing.assert_allclose(read.power[23], MW[0] + 24)


def test_a_log_of_several_signals():
    speeds = LONG.assign(signal="WindSpeed100m", power=np.r_[SPEEDS, SPEEDS], unit="m/s")
    output = LONG.assign(signal="ActivePower", power=LONG.power * 1000, unit="kW")
    possible = LONG.assign(signal="Possible", power=90, unit="MW")
    log = pd.concat([speeds, output, possible]).sort_values("time").rename(columns={"power": "value"})
    assert_output(Reading(power=log))
    assert Reading(series=log).speed == pytest.approx([SPEEDS.mean()] * 2)
    assert (Reading(power=log, value_field="possible").power == 90).all()
    with pytest.raises(InputError, match=r"several kinds of value, name one in wind\.value_field"):
        Reading(power=log[log.signal != "WindSpeed100m"].replace({"ActivePower": "X"}))
    assert_output(Reading(power=TABLE.melt("time")))
    assert_output(Reading(power=log.assign(signal=log.farm + "." + log.signal).drop(columns="farm")))


@pytest.mark.parametrize(
    "above",
    [
        "time,a,,b,\n,Wind speed,Power,Wind speed,Power\n",
        "farm,a,a,b,b\nsignal,wind_speed,power,wind_speed,power\ntime,,,,\n",
        "time,a,,b,\n,Speed,Output,Speed,Output\n,m/s,MW,m/s,MW\n",
        "time,a - Wind speed,a - Actual Aggregated [MW],b.ws,b.ActivePower\n",
    ],
)
def test_farms_over_what_is_measured(above, tmp_path):
    table = TABLE.assign(x=SPEEDS, y=SPEEDS / 2)[["time", "x", "a", "y", "b"]]
    path = written(table, tmp_path / "two.csv", above, header=False)
    assert_output(Reading(power=path))
    assert Reading(series=path, series_height_m=100).speed == pytest.approx(SPEEDS.mean() / np.r_[1, 2])


def test_records_in_json(tmp_path):
    records = LONG.astype({"time": str}).to_json(orient="records")
    for text in (records, f'{{"total": 192, "data": {records}}}'):
        (tmp_path / "log.json").write_text(text)
        assert_output(Reading(power=tmp_path / "log.json"))


TENS = pd.date_range(TIMES[0], periods=96 * 6, freq="10min")
DAY = {"Year": TENS.year, "Month": TENS.month, "Day": TENS.day}
CLOCKS = {
    "minutes of the day": (DAY | {"Minute": TENS.hour * 60 + TENS.minute}, 0),
    "minutes before hours": (DAY | {"Minute": TENS.minute, "Hour": TENS.hour}, 0),
    "named months": (DAY | {"Month": TENS.strftime("%b"), "H": TENS.hour, "Minute": TENS.minute}, 0),
    "periods": ({"Date": TENS.date, "PTU": TENS.hour * 6 + TENS.minute // 10 + 1}, 0),
    "hours ending": ({"Date": TENS.date, "HE": [f"HE{hour + 1:02}" for hour in TENS.hour]}, 0),
    "minutes after a point": ({"Date": TENS.date, "Time": TENS.strftime("%H.%M")}, 0),
    "decimal hours": ({"Date": TENS.date, "Time": (TENS.hour + TENS.minute / 60).to_numpy().round(2)}, 0),
    "a pressure": (DAY | {"Hour": TENS.hour, "sp": 99_000 + np.arange(len(TENS))}, 0),
    "settled": ({"SETTLEMENTDATE": TENS + HOUR / 6}, 0),
    "a column of offsets": ({"time": TENS, "timezone": "UTC+02:00"}, 2),
    "a column of names": ({"Datum": TENS.date, "von": TENS.strftime("%R"), "Zeitzone von": "CET"}, 1),
    "a column of zones": ({"time": TENS, "tz": "Asia/Tokyo"}, 9),
    "a zone of the market": ({"time": TENS, "zone": "WEST"}, 0),
}


@pytest.mark.parametrize("layout", CLOCKS)
def test_times_in_several_columns(layout):
    times, ahead_h = CLOCKS[layout]
    assert_output(Reading(power=pd.DataFrame(times | dict(zip("ab", MW.repeat(6, 1), strict=True)))), ahead_h)


@pytest.mark.parametrize(
    ("parts", "message"), [("Year Month Day Minute", "no hours"), ("Month Day Hour", "no year")]
)
def test_a_missing_part_of_the_time_is_named(parts, message):
    with pytest.raises(InputError, match=message):
        Reading(
            ONE_FARM, power=pd.DataFrame({p: getattr(TENS, p.lower()) for p in parts.split()}).assign(a=60)
        )


@pytest.mark.parametrize(
    ("above", "ahead_h", "factor"),
    [
        ("Time stamps mark the end of the interval.\ntime,other,ws100\n", 1, 1),
        ("Time stamps mark the start, not the end of the interval.\ntime,other,ws100\n", 0, 1),
        ("Latitude: 50, Longitude: 10\nLocal solar time,other,ws100\n", 1, 1),
        ("# In local solar time\ntime,other,ws100\n", 1, 1),
        ("# Wind and solar time series\ntime,other,ws100\n", 0, 1),
        ("# Not solar time\n# Time zone: UTC\ntime,other,ws100\n", 0, 1),
        ("Units: knots\ntime,other,ws100\n", 0, 3600 / 1852),
        ("# Wind speed in km/h\ntime,other,ws100\n", 0, 3.6),
        ("Units: knots\ntime,other,ws100 (m/s)\n", 0, 1),
        ("# ws100 : Mean speed (in 0.1 m/s)\n# time,other,ws100\n", 0, 10),
        ("time,speed,speed\n,10 m,100 m\n", 0, 1),
        (",speed,speed\n,10,100\n", 0, 1),
        (",10 m,100 m\ntime,speed,speed\n", 0, 1),
        ("time,Speed [10 m],Speed [100 m]\n", 0, 1),
    ],
)
def test_what_stands_around_the_headings(above, ahead_h, factor, tmp_path):
    table = pd.DataFrame({"time": TIMES, "low": 3, "high": SPEEDS * factor})
    read = Reading(ONE_FARM, series=written(table, tmp_path / "mast.csv", above, header=False))
    assert read.speed == pytest.approx([SPEEDS.mean()]) and read.times.equals(UTC - ahead_h * HOUR)


@pytest.mark.parametrize("hours", [(TIMES + HOUR).hour, TIMES.hour + 1])
def test_ends_of_steps_in_two_columns(hours, tmp_path):
    dates = (TIMES + HOUR).date if min(hours) == 0 else TIMES.date
    table = pd.DataFrame({"date": dates, "hour": hours, "a": MW[0], "b": MW[1]})
    assert_output(Reading(power=written(table, tmp_path / "ends.csv", "Times are the end of the hour\n")))


def test_a_list_of_places_in_another_order_and_letter_case(tmp_path):
    above = "Latitude,Longitude,Location ID\n50.7,10.8,1\n\n50.1,9.6,0\n\n"
    table = pd.DataFrame(
        {"time": LONG.time, "location_id": LONG.index // 96, "ws100": np.r_[SPEEDS, SPEEDS / 2]}
    )
    read = Reading(series=written(table, tmp_path / "places.csv", above))
    assert read.speed == pytest.approx(SPEEDS.mean() / np.r_[1, 2])


def test_a_unit_of_output_above_the_headings(tmp_path):
    table = TABLE.assign(a=MW[0] * 1000, b=MW[1] * 1000)
    assert_output(Reading(power=written(table, tmp_path / "kw.csv", "Unit: kW\n")))


def test_solar_time_cannot_serve_farms_in_different_zones():
    table, farms = TABLE.rename(columns={"time": "Solar time"}), farms_at([10, 30], [50, 50])
    with pytest.raises(InputError, match=r"differs between its farms.*wind\.time_zone"):
        Reading(farms, power=table)
    assert_output(Reading(farms, power=table, time_zone="UTC+2"), 2)


def frequency_table(path, place="50.1 9.6 80", scales=(8, 8), shares=(50, 50), factor=1):
    tops = np.arange(41)
    bins = -1000 * np.diff(np.exp(-((tops[:, None] * factor / scales) ** 2)), axis=0)
    rows = ["\t".join(f"{cell:.2f}" for cell in row) for row in (shares, *np.c_[tops[1:], bins])]
    path.write_text("\r\n".join(["Synthetic mast", place, f" 2 {factor} 0.0", *rows, ""]), newline="")
    return path


def test_a_frequency_table_gives_what_its_weibull_rasters_give(tmp_path):
    a, k = (geotiff(tmp_path / f"{value}.tif", np.full((1, 4, 5), value)) for value in (8, 2))
    farm = farms_at(9.6, 50.1)
    expected = Reading(farm, weibull_a=a, weibull_k=k, mean_speed_height_m=80)
    read = Reading(farm, series=frequency_table(tmp_path / "mast.tab", factor=0.75))
    assert read.times is None and read.speed == pytest.approx(expected.speed, rel=1e-3)
    assert read.wind.mean_mw == pytest.approx(expected.wind.mean_mw, rel=1e-3)
    assert read.wind.std_mw == pytest.approx(expected.wind.std_mw, rel=1e-3)


@pytest.mark.parametrize("places", [("50.1 9.6", "50.7 10.8"), ("5550000 540000", "0 0")])
def test_each_farm_takes_its_own_frequency_table(places, tmp_path):
    frequency_table(tmp_path / "a.tab", f"{places[0]} 100", scales=(6, 10), shares=(25, 75))
    frequency_table(tmp_path / "b.tab", f"{places[1]} 100")
    assert Reading(series=tmp_path / "*.tab").speed == pytest.approx(gamma(1.5) * np.r_[9, 8], rel=1e-3)


def test_a_tab_file_decides_the_model_by_what_it_holds(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('farms.path = "f.csv"\nload = { lon = 9, lat = 50 }\nwind.series = "mast.tab"')
    frequency_table(tmp_path / "mast.tab")
    assert read_study(study).model_name == "moments"
    written(pd.DataFrame({"hour": range(96), "a": SPEEDS, "b": 5}), tmp_path / "mast.tab", sep="\t")
    assert read_study(study).model_name == "hourly"


def test_frequency_tables_that_cannot_be_used(tmp_path):
    path = frequency_table(tmp_path / "mast.tab")
    with pytest.raises(InputError, match="does not reach farm b"):
        Reading(series=path)
    with pytest.raises(InputError, match=r"frequency table.*wind\.series"):
        Reading(power=path)
    lines = path.read_text().splitlines()
    for kept, message in ((lines[:12], "cut short"), ([*lines[:12], "9 1"], "line 13 should hold 3")):
        path.write_text("\n".join(kept))
        with pytest.raises(InputError, match=message):
            Reading(farms_at(9.6, 50.1), series=path)
