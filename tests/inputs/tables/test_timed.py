"""Times in tables as markets, grid operators and loggers write them. All data is synthetic."""

import numpy as np
import pandas as pd
import pytest

from pipeline.feedback import Feedback
from pipeline.inputs.tables.headings import Stated, stated_in, with_full_headings
from pipeline.inputs.tables.table import read_table
from pipeline.inputs.tables.timed import read_timed
from pipeline.inputs.tables.times import TimeSettings
from windcore.errors import InputError

ZONE = "Europe/Berlin"


def read(source, column=-1, **keys):
    """The values by their start in UTC, with the warnings."""
    feedback = Feedback()
    table = with_full_headings(read_table(source, key="costs.prices", feedback=feedback))
    timed = read_timed(
        table, [column % len(table.columns)], TimeSettings("costs", "Prices", feedback, **keys)
    )
    rows, seconds = timed.series()
    values = pd.Series(timed.cells.numbers[rows, 0], pd.to_datetime(seconds, unit="s", utc=True))
    return values, "\n".join(feedback.warnings)


def saved(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return tmp_path / "table.csv"


def steps(first, days, step, zone=ZONE):
    last = pd.Timestamp(first) + pd.Timedelta(days=days)
    starts = pd.date_range(first, last, freq=step, tz=zone, inclusive="left")
    return starts, starts + pd.Timedelta(step)


def counted(starts):
    return pd.Series(starts.date).groupby(starts.date).cumcount() + 1


def text(times, form="%d.%m.%Y %H:%M"):
    return times.strftime(form)


LAYOUTS = {
    "range": lambda a, b: {"MTU": text(a) + " - " + text(b)},
    "range of clocks": lambda a, b: {"time": text(a) + "-" + text(b, "%H:%M")},
    "range in words": lambda a, b: {"Zeit": text(a) + " bis " + text(b)},
    "ISO interval": lambda a, b: {"time": text(a, "%FT%R%z") + "/" + text(b, "%FT%R%z")},
    "two zones": lambda a, b: {"MTU": text(a, "%F %T (%Z)") + " - " + text(b, "%F %T (%Z)")},
    "date and range": lambda a, b: {"Date": a.date, "Hours": text(a, "%H:%M-") + text(b, "%H:%M")},
    "start and end": lambda a, b: {"Datum von": text(a), "Datum bis": text(b)},
    "end and start": lambda a, b: {"endTime": text(b), "startTime": text(a)},
    "date, end and start": lambda a, b: {"Datum": a.date, "Ende": text(b, "%R"), "Anfang": text(a, "%R")},
    "end as the clock shows": lambda a, b: {"Interval end": text(b)},
    "end as start plus step": lambda a, b: {"Period ending": text(a.tz_localize(None) + (b - a))},
    "periods": lambda a, b: {"settlementDate": a.date, "settlementPeriod": counted(a)},
    "periods from 0": lambda a, b: {"Date": a.date, "Interval": counted(a) - 1},
    "parts and periods": lambda a, b: {"Year": a.year, "Month": a.month, "Day": a.day, "Period": counted(a)},
    "parts": lambda a, b: {"YY": a.year % 100, "MM": a.month, "DD": a.day, "hh": a.hour, "min": a.minute},
    "minute of the day": lambda a, b: {
        "Year": a.year,
        "Month": a.month,
        "Day": a.day,
        "Minute": 60 * a.hour + a.minute,
    },
    "parts and clock": lambda a, b: {"Year": a.year, "Month": a.month, "Day": a.day, "Time": text(a, "%R")},
    "day of the year": lambda a, b: {"YEAR": a.year, "DOY": a.day_of_year, "HHMM": text(a, "%H%M")},
    "hour and its parts": lambda a, b: {
        "Delivery Date": a.date,
        "Delivery Hour": a.hour + 1,
        "Delivery Interval": a.minute * 60 // (b - a).seconds + 1,
    },
    "beside a time of issue": lambda a, b: {"publishTime": "2025-01-01 10:00", "start": text(a)},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("first", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize("step", ["1h", "15min"])
def test_layouts_through_a_change_of_clock(layout, first, step):
    starts, ends = steps(first, 4, step)
    table = pd.DataFrame(LAYOUTS[layout](starts, ends) | {"price": np.arange(len(starts))})
    values, warnings = read(table, time_zone=ZONE)
    assert list(values.index) == list(starts) and list(values) == list(table.price) and not warnings


@pytest.mark.parametrize(
    ("heading", "after", "above"),
    [
        ("MTU (CET/CEST)", "", ""),
        ("MTU", " (CET/CEST)", ""),
        ("time [Europe/Berlin]", "", ""),
        ("MTU (CET)", "", ""),
        ("time", "", "Time zone: Europe/Berlin\n"),
        ("time", "", "# All times are in CET/CEST\n"),
    ],
)
def test_a_zone_that_the_file_names_and_a_blank_row_for_the_skipped_hour(heading, after, above, tmp_path):
    clock = pd.date_range("2024-03-30", periods=72, freq="h")
    prices = np.where(clock == "2024-03-31 02:00", np.nan, 5)
    table = pd.DataFrame({heading: text(clock) + after, "price": prices})
    values, warnings = read(saved(tmp_path, above + table.to_csv(index=False, lineterminator="\n")))
    assert list(values.index) == list(steps("2024-03-30", 3, "1h")[0]) and not warnings


def test_cet_may_be_standard_time_all_year():
    spring = pd.DataFrame({"time (CET)": pd.date_range("2024-03-30", periods=72, freq="h"), "price": 1})
    assert read(spring)[0].index[-1] == pd.Timestamp("2024-04-01 22:00Z")
    assert "If they are in summer time, set costs.time_zone" in read(spring[48:])[1]


@pytest.mark.parametrize("zone", ["Europe/London", ZONE, "Europe/Helsinki"])
def test_both_changes_of_clock_prove_a_european_zone(zone):
    starts, _ = steps("2024-03-30", 213, "1h", zone)
    table = pd.DataFrame({"time": starts.tz_localize(None), "price": 1})
    values, warnings = read(table)
    assert list(values.index) == list(starts) and "states no time zone" in warnings
    assert "taken to be UTC. They skip or repeat an hour" in read(table[:100])[1]


def test_hours_that_count_to_25_need_their_zone():
    starts, _ = steps("2024-10-25", 4, "1h")
    table = pd.DataFrame({"Fecha": starts.date, "Hora": counted(starts), "price": 1})
    assert list(read(table, time_zone=ZONE)[0].index) == list(starts)
    with pytest.raises(InputError, match=r"more periods on 2024-10-27.*costs\.time_zone"):
        read(table)


def test_midnight_that_closes_its_day():
    starts, ends = steps("2024-01-13", 3, "30min", "UTC")
    table = pd.DataFrame({"Date": starts.date, "Time": text(ends, "%R"), "price": 1})
    assert list(read(table)[0].index) == list(starts)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Date": "2024-01-13", "Period": range(1, 36)}, "must count through a whole day"),
        ({"Year": 2024, "Month": [1, 1.5], "Day": 1}, 'row 3 has "1.5" as a part of its date'),
        ({"Year": 2024, "Month": 1, "Day": 1, "Hour": 1, "Minute": [0, 90]}, '"90" as its minute'),
    ],
)
def test_refusals(columns, message):
    with pytest.raises(InputError, match=message):
        read(pd.DataFrame(columns | {"price": 1}))


@pytest.mark.parametrize(
    ("above", "separator", "heading"),
    [
        ("Prices\n\nRange,1 Jan - 2 Jan\nShow,Mean\n\ntime,area,price\n", ",", "price"),
        ("# a remark, with, commas\n# time,area,price\n", ",", "price"),
        ("#time;area;price\n", ";", "price"),
        ("A title, with a comma\n# time  area price\n", "  ", "price"),
        ("time,area,price\nUTC,,EUR/MWh\n", ",", "price (EUR/MWh)"),
        ("price   The day-ahead price (EUR/MWh)\ntime,area,price\n", ",", "price (EUR/MWh)"),
    ],
)
def test_headings_wherever_they_stand(above, separator, heading, tmp_path):
    rows = [separator.join([f"2024-01-13T{hour:02}:00", "7", str(hour)]) for hour in range(24)]
    path = saved(tmp_path, above + "\n".join(rows))
    table = with_full_headings(read_table(path, key="costs.prices", feedback=Feedback()))
    assert table.columns[0].startswith("time") and table.columns[1:] == ("area", heading)
    assert list(read(path)[0]) == list(range(24))


@pytest.mark.parametrize(
    ("lines", "stated"),
    [
        ("Location: Latitude  41.5   Longitude -105 ", Stated(-105, 41.5)),
        ("Lat=52.5 Lon=14 Hub-Height=100 Timezone=-03.5 ASL-Height=68", Stated(14, 52.5, "UTC-03:30", 100)),
        ("Latitude = S 41.5\nLongitude = W 70,25\nElevation = 300 m", Stated(-70.25, -41.5)),
        ("Latitude: 41°30'N\nLongitude: 70°15'W\nHeight: 300", Stated(-70.25, 41.5)),
        ("latitude;longitude;utc_offset_seconds\n44;-95;-18000", Stated(-95, 44, "UTC-05:00")),
        ("Site Timezone;-9;Data Timezone;0", Stated(zone="UTC+00:00")),
        ("Lat 10 Lon 127\nTimes in local solar time", Stated(127, 10, "UTC+08:00")),
        ("Sensor height (ft): 100\nWritten 2024-01-01 10:00 UTC", Stated(height_m=30.48)),
    ],
)
def test_what_a_preamble_states(lines, stated):
    assert stated_in([line.split(";") for line in lines.splitlines()], "site.csv") == stated


def test_published_prices(published):
    folder = published / "data" / "formats" / "prices"
    smard, entsoe = read(folder / "smard_2024.csv", 2)[0], read(folder / "entsoe_2024.csv", 1)[0]
    assert list(smard.index) == list(entsoe.index) == list(steps("2024", 366, "1h")[0])
    assert smard.mean() == pytest.approx(78.51, abs=0.005)
    assert entsoe.count() > 6000 and entsoe.dropna().equals(smard[entsoe.notna()])
    assert read(folder / "emi_daily.csv")[0].index[1] == pd.Timestamp("2021-01-02", tz="UTC")
