"""Series of speed at single sites."""

import h5py
import numpy as np
import pandas as pd
import pytest

from tests.wind.making import TIMES, Reading, assert_same, farms_at, written
from windcore.errors import InputError

SPEEDS = np.random.default_rng(3).uniform(2, 14, (2, 96)).round(2)
WIDE = pd.DataFrame({"time": TIMES, "a": SPEEDS[0], "b": SPEEDS[1]})


@pytest.fixture(scope="module")
def plain():
    return Reading(series=WIDE, series_height_m=100)


def test_a_column_a_farm(plain):
    np.testing.assert_allclose(plain.speed, SPEEDS.mean(axis=1), rtol=1e-6)
    with pytest.raises(InputError, match=r"wind\.series_height_m"):
        Reading(series=WIDE)
    with pytest.raises(InputError, match="No capacity is given for farm b"):
        Reading(farms_at(capacity=[1, np.nan]), series=WIDE, series_height_m=100)


def test_long_tables_by_id_or_by_position(plain):
    long = WIDE.melt("time", var_name="farm_id", value_name="ws_100m")
    assert_same(Reading(series=long), plain)
    placed = long.assign(u100=long.ws_100m * 0.6, v100=long.ws_100m * -0.8).drop(
        columns=["farm_id", "ws_100m"]
    )
    placed = placed.assign(longitude=np.repeat([9.5, 10.75], 96), latitude=np.repeat([50, 50.75], 96))
    assert_same(Reading(series=placed), plain)


def test_other_units(plain):
    fast = WIDE.assign(a=WIDE.a * 3.6, b=WIDE.b * 3.6)
    assert_same(
        Reading(series=fast.rename(columns={"a": "a (km/h)", "b": "b_kph"}), series_height_m=100), plain
    )
    with pytest.raises(InputError, match="plausible"):
        Reading(series=fast.assign(a=fast.a * 2), series_height_m=100)


def test_missing_marks_are_not_wind():
    table = WIDE.copy()
    table.loc[10:20, "a"] = -999
    table.loc[30:60, "b"] = 0
    read = Reading(series=table, series_height_m=100)
    assert len(read.times) == 85
    assert read.speed[0] == pytest.approx(np.delete(SPEEDS[0], range(10, 21)).mean())
    assert "farm b is exactly zero" in read.warnings


def toolkit_csv(path, lon, lat, speeds):
    local = TIMES - pd.Timedelta("7h")
    table = pd.DataFrame({"Year": local.year, "Month": local.month, "Day": local.day, "Hour": local.hour})
    table = table.assign(Minute=30, direction=180, speed=speeds, unnamed="N/A")
    above = f"SiteID,1,Site Timezone,-6,Data Timezone,-7,Longitude,{lon},Latitude,{lat}\n"
    above += "Year,Month,Day,Hour,Minute,wind direction at 100m (deg),wind speed at 100m (m/s)\n"
    return written(table, path, above, header=False)


def test_toolkit_csv_files_go_to_the_nearest_farms(plain, tmp_path):
    toolkit_csv(tmp_path / "1.csv", 10.8, 50.71, SPEEDS[1])
    toolkit_csv(tmp_path / "2.csv", 9.7, 50.1, SPEEDS[1])
    toolkit_csv(tmp_path / "3.csv", 9.61, 50.1, SPEEDS[0])
    assert_same(Reading(series=tmp_path / "*.csv"), plain)
    with pytest.raises(InputError, match=r"farm b.*wind\.max_distance_km"):
        Reading(series=tmp_path / "3.csv")
    assert "stands for several farms" in Reading(series=tmp_path / "3.csv", max_distance_km=200).warnings


def test_srw_has_no_leap_day(tmp_path):
    speeds = np.random.default_rng(4).uniform(2, 14, 8760).round(2)
    above = "1,city,ST,country,2012,50.1,9.6,Not Available,1,8760\nsynthetic\n"
    above += "Temperature,Speed,Direction,Speed,\nC,m/s,Degrees,m/s,\n80,80,80,100,\n"
    table = pd.DataFrame({"t": 5, "low": speeds / 2, "d": 90, "high": speeds, "": ""})
    read = Reading(farms_at(9.6, 50.1), series=written(table, tmp_path / "site.srw", above, header=False))
    assert read.speed[0] == pytest.approx(speeds.mean())
    assert [str(read.times[at]) for at in (1416, -1)] == [
        "2012-03-01 00:00:00+00:00",
        "2012-12-31 23:00:00+00:00",
    ]
    with pytest.raises(InputError, match="8,000 rows"):
        Reading(farms_at(9.6, 50.1), series=written(table[:8000], tmp_path / "cut.srw", above, header=False))


def test_toolkit_hdf5_divides_by_its_scale(plain, tmp_path):
    packed = np.round(np.column_stack([SPEEDS[1], SPEEDS[0] / 2, SPEEDS[0]]) * 100).astype("u2")
    with h5py.File(tmp_path / "wtk.h5", "w") as file:
        file["meta"] = np.array(
            [(50.7, 10.8), (50, 9.6), (50.1, 9.61)], [("latitude", "f4"), ("longitude", "f4")]
        )
        file["time_index"] = np.array(TIMES.strftime("%Y%m%d%H%M%S"), dtype="S14")
        file["windspeed_100m"] = packed
        file["windspeed_100m"].attrs.update(scale_factor=100.0, fill_value=65535, units="m s-1")
    assert_same(Reading(series=tmp_path / "wtk.h5"), plain)
    with h5py.File(tmp_path / "wtk.h5", "r+") as file:
        file["windspeed_100m"][:10, 0] = 65535
    assert len(Reading(series=tmp_path / "wtk.h5").times) == 86
