"""Catalogues of lines. All tables here are synthetic, but for the two that Windcore carries."""

import math

import pandas as pd
import pytest

from pipeline import limits
from pipeline.feedback import Feedback
from pipeline.inputs.catalogue import read_catalogue
from pipeline.study.network import CATALOGUE_CURRENCIES, NetworkSection
from windcore.errors import InputError
from windcore.network.terms import LineType

ELECTRICAL = "name,voltage_kv,rating_mw,resistance_ohm_per_km"
YEARLY = f"{ELECTRICAL},line_per_km_year,bay_per_year,station_per_year,transformer_per_mw_year"
CAPITAL = f"{ELECTRICAL},line_capital_per_km,bay_capital,station_capital,transformer_capital_per_mw"
ROW = "small,33,20,0.2,100,200,300,40"


@pytest.fixture
def read(tmp_path):
    def save_and_read(*lines, feedback=None):
        (tmp_path / "lines.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_catalogue(tmp_path / "lines.csv", feedback or Feedback())

    return save_and_read


def costs_of(table, section=None, rate=1):
    one = table.priced(section or NetworkSection(), 0.1, rate).types[0]
    return pytest.approx(
        [one.line_per_km_year, one.bay_per_year, one.station_per_year, one.transformer_per_mw_year]
    )


def test_a_blank_limit_is_no_limit(read):
    table = read(f"{YEARLY},max_km", f"{ROW},25", "large,132,150,0.1,1,2,3,4,")
    small, large = table.priced(NetworkSection(), 0.1, 1).types
    assert small == LineType(
        name="small",
        voltage_kv=33,
        rating_mw=20,
        resistance_ohm_per_km=0.2,
        line_per_km_year=100,
        bay_per_year=200,
        station_per_year=300,
        transformer_per_mw_year=40,
        max_km=25,
    )
    assert (large.max_km, large.surge_impedance_loading_mw) == (math.inf, math.inf)


def test_only_capital_costs_are_made_yearly(read):
    assert costs_of(read(YEARLY, ROW)) == [100, 200, 300, 40]
    assert costs_of(read(CAPITAL, ROW)) == [10, 20, 30, 4]
    mixed = read(CAPITAL.replace("bay_capital", "bay_per_year"), ROW)
    assert costs_of(mixed) == [10, 200, 30, 4]
    assert [one.gives_capital for one in (read(YEARLY, ROW), mixed)] == [(False, False), (True, False)]
    factors = NetworkSection(line_cost_factor=2, station_cost_factor=3)
    assert costs_of(read(YEARLY, ROW), factors, rate=10) == [2000, 6000, 9000, 1200]


def test_a_table_as_a_german_spreadsheet_saves_it(read):
    headings = "Name;Voltage (kV);Rating [MW];Resistance (ohm/km);"
    headings += "Line cost (€/km);Bay (EUR);Station;Transformer €/MW"
    table = read("Preisliste", "", headings, "klein;33;20;0,2;1.000,5;200;300;40")
    assert (table.currency, costs_of(table)) == ("EUR", [100.05, 20, 30, 4])


def test_a_workbook_and_a_frame_read_as_the_text_does(read, tmp_path):
    expected = read(YEARLY, ROW).priced(NetworkSection(), 0.1, 1)
    frame = pd.read_csv(tmp_path / "lines.csv")
    frame.to_excel(tmp_path / "lines.xlsx", index=False)
    for source in (frame, tmp_path / "lines.xlsx"):
        assert read_catalogue(source, Feedback()).priced(NetworkSection(), 0.1, 1) == expected


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([YEARLY], "no rows"),
        ([YEARLY, ROW, ROW], 'row 3 repeats the name "small"'),
        ([YEARLY, ROW.replace("small", "")], "row 2 has no name"),
        ([YEARLY, ROW.replace("33", "33000")], r"row 2 \(small\): voltage_kv is 33000"),
        ([YEARLY, ROW.replace("300", "")], "station_per_year is blank"),
        ([YEARLY, ROW.replace("100", "-100")], "line_per_km_year is -100"),
        ([YEARLY, ROW.replace("100", "tbd")], "not a number"),
        ([YEARLY.replace("line_per_km", "line_per_mile"), ROW], "no column line_per_km_year.*line_per_mile"),
        ([CAPITAL.replace("bay_capital", "bay (k€)"), ROW], "no column bay_per_year"),
        ([f"{YEARLY},bay_capital", f"{ROW},1"], "same thing in the columns"),
        ([f"{YEARLY},currency", f"{ROW},EUR", f"b{ROW},usd"], "EUR and USD"),
        *(([f"{YEARLY},currency", f"{ROW},{unit}"], "whole units") for unit in ("M€", "kEUR", "1000 USD")),
        ([YEARLY, *(f"{n}{ROW}" for n in range(limits.MAX_LINE_TYPES + 1))], "the limit"),
        (["id,lon,lat", "a,1,2"], "not a catalogue"),
    ],
)
def test_a_fault_is_named(read, lines, message):
    with pytest.raises(InputError, match=f"lines.csv.*{message}"):
        read(*lines)


def test_a_misspelt_limit_and_a_rating_in_another_unit_are_questioned(read):
    feedback = Feedback()
    read(f"{YEARLY},longest_km,note", "small,33,2000,0.2,100,200,300,40,25,old", feedback=feedback)
    assert "not used: longest_km." in feedback.warnings[0]
    assert "not in kW or amperes" in feedback.warnings[1]


@pytest.mark.parametrize("name", CATALOGUE_CURRENCIES)
def test_a_built_in_catalogue_has_medium_voltage_and_capital_costs(name):
    feedback = Feedback()
    table = read_catalogue(name, feedback)
    assert (table.currency, table.gives_capital) == (CATALOGUE_CURRENCIES[name], (True, True))
    assert table.columns["voltage_kv"].min() <= NetworkSection().collector_kv
    assert not feedback.warnings
