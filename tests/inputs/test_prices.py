"""Prices through time. Synthetic, but for the tests that ask for the published files."""

import numpy as np
import pandas as pd
import pytest

from pipeline import limits
from pipeline.feedback import Feedback
from pipeline.inputs.prices import prices_at, read_prices
from windcore.errors import InputError

HOURS = pd.date_range("2024-10-20", periods=240, freq="h", tz="UTC")  # Europe's clocks go back on the 27th
PRICES = np.random.default_rng(3).normal(60, 50, len(HOURS)).round(2)


def read(*sources, field=None, zone=None, feedback=None):
    return read_prices(sources, field, None, zone, None, feedback or Feedback())


@pytest.fixture
def save(tmp_path):
    def to_file(columns, name="prices.csv", **how):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False, **how)
        return tmp_path / name

    return to_file


def test_prices_meet_the_wind_by_instant_whatever_the_rows(save):
    order = np.random.default_rng(0).permutation(len(HOURS))
    series = read(save({"time": HOURS.tz_convert("Asia/Tokyo")[order], "price": PRICES[order]}))
    assert prices_at(series, HOURS[5::3], Feedback()).tolist() == PRICES[5::3].tolist()


def test_local_times_need_their_zone(save):
    local = HOURS.tz_convert("Europe/Berlin").strftime("%d.%m.%Y %H:%M")
    path = save({"Datum": local, "Preis [€/MWh]": PRICES}, sep=";", decimal=",")
    series = read(path, zone="Europe/Berlin")
    assert (series.currency, prices_at(series, HOURS, Feedback()).tolist()) == ("EUR", PRICES.tolist())
    with pytest.raises(InputError, match=r"02:00 is repeated.*costs.time_zone"):
        read(path)


@pytest.mark.parametrize(("form", "warnings"), [("%Y-%m-%d %H:%M", 1), ("%Y-%m-%dT%H:%MZ", 0)])
def test_times_without_a_zone_are_questioned(save, form, warnings):
    feedback = Feedback()
    read(save({"time": HOURS.strftime(form), "price": PRICES}), feedback=feedback)
    assert sum("costs.time_zone" in one for one in feedback.warnings) == warnings


def test_files_are_joined_and_quarter_hours_averaged(save):
    quarters = pd.date_range(HOURS[200], periods=160, freq="15min")
    fine = np.repeat(PRICES[200:], 4) + np.tile([3, -1, -1, -1], 40)
    first = save({"time": HOURS[:200], "price": PRICES[:200]}, "a.csv")
    series = read(save({"time": quarters, "price": fine}, "b.csv"), first)
    assert prices_at(series, HOURS, Feedback()) == pytest.approx(PRICES)


@pytest.mark.parametrize(
    ("heading", "factor", "currency"),
    [
        ("price_eur_mwh", 1, "EUR"),
        ("Preis (ct/kWh)", 10, None),
        ("price GBP/kWh", 1000, "GBP"),
        ("LMP ($/MWh)", 1, "$"),
        ("spot NZ$/MWh", 1, "NZD"),
        ("Europe", 1, None),
    ],
)
def test_the_heading_gives_unit_and_currency(save, heading, factor, currency):
    series = read(save({"time": HOURS, heading: PRICES}))
    assert (series.currency, series.per_mwh) == (currency, pytest.approx(factor * PRICES))


def test_a_spreadsheets_day_numbers_take_their_hours_from_the_next_column(save):
    days = (HOURS.tz_localize(None) - pd.Timestamp("1899-12-30")).days
    found = read(save({"date": days, "hour": HOURS.hour, "price": PRICES}), zone="UTC")
    assert prices_at(found, HOURS, Feedback()).tolist() == PRICES.tolist()


@pytest.mark.parametrize(("field", "warnings"), [(None, 1), ("DE", 0)])
def test_a_column_that_does_not_say_price_is_questioned(save, field, warnings):
    read(save({"time": HOURS, "DE": PRICES}), field=field, feedback=(feedback := Feedback()))
    assert len(feedback.warnings) == warnings


def test_of_several_markets_one_must_be_named(save):
    path = save({"time": HOURS, "North [€/MWh]": PRICES, "South [€/MWh]": PRICES + 1})
    with pytest.raises(InputError, match=r"2 columns.*costs.price_field.*North.*South"):
        read(path)
    assert read(path, field="south").per_mwh == pytest.approx(PRICES + 1)
    with pytest.raises(InputError, match='no column "West"'):
        read(path, field="West")


def test_a_few_missing_hours_are_filled_and_told(save):
    feedback = Feedback()
    prices = prices_at(read(save({"time": HOURS[:-1], "price": PRICES[:-1]})), HOURS, feedback)
    assert prices.tolist() == [*PRICES[:-1], PRICES[-2]]
    assert "for 1 hour of the wind record" in feedback.warnings[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": HOURS - pd.DateOffset(years=1), "price": PRICES}, "from 2023-10-20.*wind from 2024-10-20"),
        ({"time": HOURS[:200], "price": PRICES[:200]}, "40 of the wind record's 240 hours"),
        ({"time": HOURS[::24], "price": PRICES[::24]}, "every 24 hours"),
        ({"price": PRICES}, "no column of times"),
        ({"time": HOURS, "price": "-", "volume": 900}, "no series of prices"),
        ({"time": HOURS, "price": "80 kg"}, "not a number"),
        ({"time": HOURS.strftime("%Y-%m-%dT%H:%M")}, "only times"),
        ({"hour": range(240), "price": PRICES}, "has no dates"),
        ({"time": [], "price": []}, "no rows"),
        ({"time": HOURS, "price": -1}, "between -1 and -1"),
        ({"time": HOURS.repeat(2), "node": ["a", "b"] * 240, "price": range(480)}, "one market"),
        ({"time": HOURS, "price": PRICES, "currency": ["EUR", "SEK"] * 120}, "EUR and SEK"),
    ],
)
def test_a_fault_is_named(save, columns, message):
    with pytest.raises(InputError, match=f"prices.csv.*{message}"):
        prices_at(read(save(columns)), HOURS, Feedback())


def test_the_limit_on_rows(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PRICE_ROWS", 100)
    with pytest.raises(InputError, match="more than 100 rows"):
        read(save({"time": HOURS, "price": PRICES}))


def test_the_published_files_agree_hour_by_hour(published):
    folder = published / "data/formats/prices"
    plain = read(published / "data/germany/prices_2024.csv")
    year = pd.to_datetime(plain.seconds, unit="s", utc=True)
    smard = read(folder / "smard_2024.csv", field="Deutschland", zone="Europe/Berlin")
    assert prices_at(smard, year, Feedback()).tolist() == plain.per_mwh.tolist()
    entsoe = read(folder / "entsoe_2024.csv", zone="Europe/Berlin")
    assert (entsoe.per_mwh[:6000] == plain.per_mwh[:6000]).mean() > 0.99
    with pytest.raises(InputError, match="such as 2024-10-0"):
        prices_at(entsoe, year, Feedback())
    with pytest.raises(InputError, match="every 24 hours"):
        read(folder / "emi_daily.csv")
