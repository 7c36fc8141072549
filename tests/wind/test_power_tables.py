"""Tables of output: layouts, units, and the mistakes that must not pass."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.wind.making import TIMES, Reading, assert_same, farms_at, power_table, written
from windcore.errors import InputError

TABLE = power_table()
MW = TABLE[["a", "b"]].to_numpy().T
LONG = TABLE.melt("time", var_name="farm", value_name="power")


def scaled(factor, **names):
    return TABLE.assign(a=TABLE.a * factor, b=TABLE.b * factor).rename(columns=names)


FORMS = {
    "wide": TABLE,
    "other columns and order": TABLE.assign(c="text", power=1, name="x")[
        ["b", "c", "time", "power", "name", "a"]
    ],
    "letter case": TABLE.rename(columns=str.upper),
    "unnamed times": TABLE.rename(columns={"time": ""}),
    "units in brackets": scaled(1000, a="a (kW)", b="b [kW]"),
    "units as suffixes": scaled(0.01, a="a_cf", b="b_cf"),
    "long": LONG,
    "long, shuffled": LONG.sample(frac=1, random_state=0),
    "long, with another farm": pd.concat([LONG.assign(farm="z"), LONG]).rename(columns={"farm": "Site ID"}),
    "long in kW": LONG.assign(power=LONG.power * 1000).rename(columns={"power": "power_kw"}),
    "long capacity factor": LONG.assign(power=LONG.power / 100).rename(columns={"power": "capacity_factor"}),
    "repeated rows": pd.concat([TABLE, TABLE[10:30]]),
    "totals": pd.concat([TABLE, pd.DataFrame({"time": ["Total"], "a": [MW[0].sum()], "b": [MW[1].sum()]})]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, tmp_path):
    for source in (FORMS[form], written(FORMS[form], tmp_path / "power.csv")):
        read = Reading(power=source)
        np.testing.assert_allclose(read.power, MW)
        assert read.times.equals(TIMES.tz_localize("UTC"))
        assert read.speed is None


def test_as_spreadsheets_save_it(tmp_path):
    written(
        TABLE, tmp_path / "de.csv", "Leistung 2024\n\n", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"
    )
    TABLE.to_excel(tmp_path / "power.xlsx", index=False, startrow=2)
    TABLE.assign(date=TIMES.date, time=TIMES.time).to_excel(tmp_path / "split.xlsx", index=False)
    written(scaled(1000), tmp_path / "units.csv", "time,a,b\n,kW,kW\n", header=False)
    for source in [*tmp_path.iterdir(), TABLE.set_index("time").rename_axis(None)]:
        read = Reading(power=source)
        np.testing.assert_allclose(read.power, MW)
        assert read.times.equals(TIMES.tz_localize("UTC"))


@pytest.mark.parametrize("ids", [("1", "2"), ("007", "12"), ("Süd (alt)", "Nord_MW"), ("a", "A")])
def test_awkward_ids(ids, tmp_path):
    names = dict(zip("ab", ids, strict=True))
    for table in (TABLE.rename(columns=names), LONG.replace({"farm": names})):
        np.testing.assert_allclose(
            Reading(farms_at(ids=ids), power=written(table, tmp_path / "t.csv")).power, MW
        )


def test_a_file_a_farm_and_a_year(tmp_path):
    for farm, column in (("north", "a"), ("north_2", "b")):
        for half, rows in (("early", TABLE[:40]), ("late", TABLE[40:])):
            written(rows[["time", column]].rename(columns={column: "MW"}), tmp_path / f"{half}_{farm}.csv")
    read = Reading(farms_at(ids=["north", "north_2"]), power=tmp_path / "*.csv")
    np.testing.assert_allclose(read.power, MW)


def test_renewables_ninja_is_scaled_to_the_nearest_farm(tmp_path):
    farms = farms_at(capacity=[100, 40])
    for at, column in enumerate("ab"):
        asked = {"lat": str(farms.lat[at]), "lon": str(farms.lon[at]), "capacity": "2000", "height": "80"}
        above = "# Renewables.ninja Wind (Point API) - 1, 2\n# Units: time in UTC, electricity in kW\n"
        above += f"# {json.dumps({'units': {'time': 'UTC'}, 'params': asked})}\n"
        table = pd.DataFrame(
            {"time": TIMES, "local_time": TIMES + pd.Timedelta("1h"), "electricity": MW[at] * 20}
        )
        written(table, tmp_path / f"ninja_{1 - at}.csv", above)
        written(table.assign(wind_speed=7.0 + at), tmp_path / f"raw_{column}.csv", above)
    for key in ("power", "series"):
        read = Reading(farms, **{key: tmp_path / "ninja*.csv"}, time_zone="Asia/Tokyo")
        np.testing.assert_allclose(read.power, MW * [[1], [0.4]])
        assert read.times[0] == pd.Timestamp("2024-03-01", tz="UTC")
    assert Reading(farms_at(hub=80), series=tmp_path / "raw*.csv").speed == pytest.approx([7, 8])


@pytest.mark.parametrize(("unit", "factor"), [("kW", 1000), ("capacity_factor", 0.01), ("percent", 1 / 3)])
def test_a_wrong_unit_is_refused_until_it_is_set(unit, factor):
    farms, table = (farms_at(capacity=300), TABLE) if unit == "percent" else (farms_at(), scaled(factor))
    with pytest.raises(InputError, match=f'wind.power_unit = "{unit}"'):
        Reading(farms, power=table)
    np.testing.assert_allclose(
        Reading(farms, power=table, power_unit=unit).power, MW * farms.capacity_mw[0] / 100
    )


def test_energy_in_each_half_hour():
    table = power_table(pd.date_range("2024", periods=96, freq="30min"))
    read = Reading(farms_at(capacity=200), power=table.rename(columns={"a": "a (MWh)", "b": "b (MWh)"}))
    np.testing.assert_allclose(read.power, MW.reshape(2, -1, 2).sum(axis=2))
    with pytest.raises(InputError, match="differing length"):
        Reading(farms_at(capacity=200), power=pd.concat([table[:70], table[70::2]]), power_unit="MWh")


def test_metered_output_is_not_clipped():
    read = Reading(farms_at(capacity=[98, 80]), power=TABLE)
    np.testing.assert_array_equal(read.power, MW)
    assert f"farm b reaches {MW[1].max() / 80:.0%}" in read.warnings


def test_peak_output_stands_for_a_missing_capacity():
    farms = farms_at(capacity=[np.nan, 120])
    read = Reading(farms, power=TABLE)
    assert list(read.wind.capacity_mw) == [MW[0].max(), 120]
    assert "Peak output stands for it" in read.warnings
    with pytest.raises(InputError, match="farm a has no capacity"):
        Reading(farms, power=scaled(0.01), power_unit="capacity_factor")
    with pytest.raises(InputError, match="kW"):
        Reading(farms_at(capacity=np.nan), power=scaled(1000))


def test_negative_values():
    table = TABLE.copy()
    table.loc[5, "a"], table.loc[7, "b"] = -0.3, -9999
    read = Reading(power=table)
    assert read.power[0, 5] == 0
    assert read.power[1, 7] == pytest.approx(MW[1, [6, 8]].mean())
    assert "negative values of farm a" in read.warnings


def test_a_long_run_of_zeros_is_pointed_out():
    table = power_table(pd.date_range("2024", periods=500, freq="h"))
    table.loc[:400, "b"] = 0
    assert "farm b is exactly zero" in Reading(power=table).warnings


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.rename(columns={"b": "bb"}), "no wind for farm b.*bb"),
        (TABLE.rename(columns={"b": "b (north half)"}), "no wind for farm b"),
        (TABLE.rename(columns={"a": "x", "b": "y"}), "x and y.*a and b"),
        (TABLE.rename(columns={"a": "a (m/s)"}), "is a speed"),
        (TABLE.assign(b=np.nan), "only blanks for farm b"),
        (TABLE.assign(b=-TABLE.b), "must be positive"),
        (TABLE.assign(c=TABLE.a).rename(columns={"c": "a"}), "two columns for farm a"),
        (TABLE[:0], "no values"),
        (LONG.assign(output=1), "several columns of output"),
        (LONG.assign(farm="z"), "No row"),
        (LONG.drop(columns="farm"), "which farm"),
    ],
)
def test_refusals(table, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Reading(power=written(table, tmp_path / "power.csv"))


@pytest.mark.parametrize("heading", ["{} (kWe)", "{}_kwel", "{} [kilowatts]"])
def test_output_takes_the_spellings_of_a_capacity(heading):
    table = power_table().set_index("time")
    assert_same(Reading(power=(1000 * table).rename(columns=heading.format)), Reading(power=table))
