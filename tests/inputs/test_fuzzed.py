"""Seeded fuzzing of the parsers: damaged text is read or refused, and sound times are never misread."""

import random
import re
from contextlib import suppress

import pandas as pd
import pytest

from pipeline.feedback import Feedback
from pipeline.inputs.places.read_places import read_farms
from pipeline.inputs.tables.table import LONGEST_HEADING, read_table
from pipeline.inputs.tables.timed import read_timed
from pipeline.inputs.tables.times import TimeSettings
from pipeline.numerals import readings
from pipeline.study.places import FarmsSection
from pipeline.study.reader import read_study
from pipeline.units import split_unit
from tests.wind.making import Reading, power_table
from windcore.errors import InputError

SLIPS = ["", " ", "\n", "\t", "\0", *"\"',;#()[]{}=-.°²٣\\0", "1e999", "9" * 20, "nan", "24:00", "2023-02-30"]
FARMS = 'id,lon,lat,capacity,hub_height\na,6.5 E,50.5,150 MW,100 m\nb,6.2,50.1,"1,500.5 kW",328 ft\n'
PARSERS = {
    "wind": (
        "Latitude: 50°6'N\nUnit: MW\n" + power_table()[:30].to_csv(index=False),
        lambda path: Reading(power=path),
    ),
    "quantities": (FARMS, lambda path: read_farms(FarmsSection(path=path), feedback=Feedback())),
    "study": (
        'name = "x"\n[farms]\npath = "f.csv"\n[load]\nlon = 6,5\nlat = 50\n[wind]\nseries = ["*.tab"]\n',
        read_study,
    ),
    "filter": (
        "lower(id) LIKE 'a%' OR (lon / 2 >= 3.1 AND id NOT IN ('c'))",
        lambda path: read_farms(
            FarmsSection(path=path.with_name("farms.csv"), filter=path.read_text("utf-8")),
            feedback=Feedback(),
        ),
    ),
}


@pytest.mark.parametrize("parser", PARSERS)
def test_damaged_text_is_read_or_refused(parser, tmp_path):
    (text, parse), path, chance, outcomes = PARSERS[parser], tmp_path / "text.csv", random.Random(1), 0
    (tmp_path / "farms.csv").write_text(FARMS)
    for _ in range(100):
        parts = re.findall(r"\w+|\W", text)
        at = chance.randrange(min(len(parts), 80))
        parts[at : at + chance.randrange(3)] = [chance.choice(SLIPS)]
        path.write_text("".join(parts), encoding="utf-8")
        with suppress(InputError):
            parse(path)
            outcomes += 1
    assert 0 < outcomes < 100


DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d %b %Y", "%b %d, %Y", "%Y%m%d", "%a %d/%m/%Y", "%d%b%Y"]
CLOCKS = ["%H:%M", "%H:%M:%S.000", "%I:%M %p", "%H%M", "%H.%M", "%Hh%M"]


@pytest.mark.parametrize("clock", CLOCKS)
def test_times_read_back_as_they_were_written(clock):
    chance = random.Random(clock)
    for date in DATES:
        zone, minutes = chance.choice(["Europe/Berlin", "Asia/Kolkata"]), chance.choice([10, 15, 30, 60])
        first = chance.choice(["2021-03-27", "2021-10-30 07:00"])
        starts = pd.date_range(first, periods=3600 // minutes, freq=f"{minutes}min", tz=zone)
        form, ends = f"{date} {clock}", starts + pd.Timedelta(minutes=minutes)
        for columns in (
            {"date": starts.strftime(date), "time": starts.strftime(clock)},
            {"time": starts.strftime(form) + chance.choice(["", " - " + ends.strftime(form)])},
        ):
            table = read_table(pd.DataFrame(columns).assign(value=1.0), key="table", feedback=Feedback())
            timed = read_timed(table, [len(columns)], TimeSettings("wind", "Wind", Feedback(), zone))
            assert list(timed.series()[1]) == list(starts.as_unit("s").asi8), (form, minutes, zone)


def test_very_long_text_gets_its_answer(tmp_path):
    """A pattern that backtracks would not finish on these."""
    digits, spaces = "1" * 500_000 + "!", "x" + " " * 500_000 + "!"
    assert readings(digits) == (None, None) and split_unit(spaces) == (spaces, "")
    (path := tmp_path / "text.csv").write_text(spaces)
    with pytest.raises(InputError, match="line 1"):
        read_study(path)
    path.write_text("(" * 500_000 + "\n" + "time " * 100_000 + "\n" + power_table().to_csv(index=False))
    assert Reading(power=path).power.shape == (2, 96)
    assert len(read_table(path, key="table", feedback=Feedback()).top[0][0]) == LONGEST_HEADING


def test_full_width_numbers():
    assert readings("－９７．５") == (-97.5, None)
