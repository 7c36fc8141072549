"""Times as they are written, zones, steps and gaps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.wind.making import TIMES, Reading, power_table, written
from windcore.errors import InputError

TABLE = power_table()
MW = TABLE[["a", "b"]].to_numpy().T
UTC = TIMES.tz_localize("UTC")
UNIX_S = (TIMES - pd.Timestamp("1970")).total_seconds().astype(int)

SPELLINGS = {
    **{
        form: {"time": TIMES.strftime(form)}
        for form in (
            "%Y-%m-%dT%H:%M:%S.000Z",
            "%Y/%m/%d %H:%M",
            "%Y%m%d%H",
            "%Y%m%d%H%M",
            "%Y%m%d:%H%M",
            "%d/%m/%Y %H:%M",
            "%m/%d/%y %I:%M:%S %p",
            "%d-%b-%Y %H:%M",
            "%a, %d %B %Y %H:%M GMT",
            "%b %d, %Y %I %p",
            "%d.%m.%Y %H:%M - %d.%m.%Y %H:59",
        )
    },
    "offset": {"time": UTC.tz_convert("Asia/Kolkata").astype(str)},
    "offset in the heading": {"Time (UTC-5)": TIMES - pd.Timedelta("5h")},
    "local beside UTC": {"local time": TIMES + pd.Timedelta("9h"), "time_utc": TIMES},
    "date and clock": {"Date": TIMES.strftime("%Y-%m-%d"), "Time": TIMES.strftime("%H:%M")},
    "hour ending": {"Date": TIMES.strftime("%Y-%m-%d"), "Hour ending": TIMES.hour + 1},
    "parts": {"Year": TIMES.year, "Month": TIMES.month, "Day": TIMES.day, "Hour": TIMES.hour},
    "spreadsheet days": {"time": np.round(UNIX_S / 86400 + 25569, 5)},
    "unix": {"timestamp": UNIX_S},
    "unix milliseconds": {"timestamp": UNIX_S * 1000},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(spelling, tmp_path):
    read = Reading(power=written(TABLE[["a", "b"]].assign(**SPELLINGS[spelling]), tmp_path / "power.csv"))
    assert read.times.equals(UTC)
    np.testing.assert_array_equal(read.power, MW)


@pytest.mark.parametrize("table", [TABLE[["a", "b"]], TABLE[["a", "b"]].assign(hour=np.arange(96) + 1)])
def test_rows_without_dates_are_counted_openly(table):
    assert "has no dates" in Reading(power=table).warnings
    read = Reading(power=table, start_time="2024-03-01 01:00", time_zone="Europe/Berlin")
    assert read.times.equals(UTC) and "has no dates" not in read.warnings


def test_dates_that_leave_the_order_open():
    table = TABLE[:24].assign(time=TIMES[:24].strftime("%d/%m/%Y %H:%M"))
    with pytest.raises(InputError, match=r"01/03/2024.*wind\.day_first"):
        Reading(power=table)
    assert [Reading(power=table, day_first=first).times[0].month for first in (True, False)] == [3, 1]


@pytest.mark.parametrize("text", ["2024-02-30 01:00", "2024-03-01 25:00", "2024-03-01 05:00 CST", "soon", ""])
def test_a_bad_time_is_named_by_its_row(text, tmp_path):
    table = TABLE.astype({"time": str})
    table.loc[5, "time"] = text
    with pytest.raises(InputError, match=r"power\.csv, row 7"):
        Reading(power=written(table, tmp_path / "power.csv"))


def test_unknown_times_are_not_counted_as_hours():
    with pytest.raises(InputError, match="not a date and time"):
        Reading(power=TABLE[["a", "b"]].assign(period=TIMES.strftime("day %j at %H:%M")))


def test_a_mistyped_year_is_refused_before_the_record_is_laid_out():
    table = TABLE.astype({"time": str})
    table.loc[5, "time"] = "2924-03-01 05:00"
    with pytest.raises(InputError, match=r"2924.*limit"):
        Reading(power=table)


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize("layout", ["wide", "backwards", "long"])
@pytest.mark.parametrize("step", ["1h", "30min"])
def test_daylight_saving(start, layout, step):
    times = pd.date_range(start, periods=192, freq=step, tz="UTC")
    table = power_table(times.tz_convert("Europe/Berlin").tz_localize(None))
    given = {"wide": table, "backwards": table[::-1], "long": table.melt("time", var_name="id")}[layout]
    read, expected = Reading(power=given, time_zone="europe/berlin"), table.set_index(times)[["a", "b"]]
    np.testing.assert_allclose(read.power.T, expected.resample("h").mean())
    assert read.times[0] == times[0] and "filled" not in read.warnings


def test_the_wrong_zone_shows_at_the_change_of_clocks():
    autumn = pd.date_range("2024-10-25", periods=96, freq="h", tz="Europe/Berlin").tz_localize(None)
    with pytest.raises(InputError, match=r"2024-10-27 02:00 is repeated.*wind\.time_zone"):
        Reading(power=power_table(autumn))
    standard = power_table(pd.date_range("2024-03-29", periods=96, freq="h"))
    with pytest.raises(InputError, match="skipped"):
        Reading(power=standard, time_zone="Europe/Berlin")
    assert Reading(power=standard, time_zone="UTC+1").times[0] == pd.Timestamp("2024-03-28 23:00Z")


def test_files_that_disagree_are_named(tmp_path):
    written(TABLE, tmp_path / "one.csv")
    written(TABLE.assign(a=TABLE.a / 2), tmp_path / "two.csv")
    with pytest.raises(InputError, match=r"one\.csv and two\.csv"):
        Reading(power=tmp_path / "*.csv")


def test_longer_steps_are_held_openly():
    read = Reading(power=TABLE[::3])
    np.testing.assert_array_equal(read.power, MW[:, ::3].repeat(3, axis=1))
    assert "only every 3 hours" in read.warnings


def test_leap_day_kept_or_left_out():
    table = power_table(pd.date_range("2024", periods=8784, freq="h"))
    whole = Reading(power=table)
    without = Reading(power=table[table.time.dt.strftime("%m%d") != "0229"])
    assert (len(whole.times), len(without.times)) == (8784, 8760)
    assert whole.warnings == without.warnings == ""
    assert "29 February" in without.notes


def test_part_years_are_pointed_out():
    assert "1.5 years" in Reading(power=power_table(pd.date_range("2023", periods=13140, freq="h"))).warnings


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(1, 460), st.integers(1, 18)), max_size=6))
def test_gaps_against_pandas(gaps):
    table = power_table(pd.date_range("2024", periods=480, freq="h", tz="UTC")).set_index("time")
    for farm, start, length in gaps:
        table.loc[table.index[start : start + length], farm] = np.nan
    lengths = table.apply(lambda column: column.isna().groupby(column.notna().cumsum()).transform("sum"))
    expected = table.interpolate().mask(table.isna() & (lengths > 3)).dropna()
    days = expected.resample("D")
    daily = days.mean()[days.size() >= 18]
    read = Reading(power=table)
    assert read.times.equals(expected.index)
    np.testing.assert_allclose(read.power.T, expected)
    np.testing.assert_allclose(read.wind.bulk_std_mw, daily.std(ddof=0))
    np.testing.assert_allclose(read.wind.bulk_correlation, daily.corr())
    assert (f"{480 - len(expected)} of the 480 hours" in read.warnings) == (len(expected) < 480)


def test_farms_with_no_hours_in_common():
    table = TABLE.assign(a=TABLE.a.where(TABLE.index < 48), b=TABLE.b.where(TABLE.index >= 48))
    with pytest.raises(InputError, match="share only 0 of the 96 hours"):
        Reading(power=table)
