"""Wind from Open-Meteo and NASA POWER."""

import json

import numpy as np
import pandas as pd
import pytest

from pipeline.feedback import Feedback
from pipeline.stages import Stages
from tests.services.making import FARMS, age_downloads, kept, study_of
from tests.services.mock import speed_m_s
from windcore.errors import InputError

BOTH = pytest.mark.parametrize("series", ["open_meteo", "nasa_power"])


def wind_of(mock, series, farms=FARMS[:1], years=2023, **keys):
    said, wind = Feedback(), {"series": series, "years": years} | keys
    return Stages(said).wind(study_of(mock, farms, np.add(farms[0], 0.05), wind=wind)), said


def blank(hours):
    def edit(reply):
        for name, values in reply.get("hourly", {}).items():
            if name.startswith("wind"):
                values[hours] = [None] * len(values[hours])
        for values in reply.get("properties", {}).get("parameter", {}).values():
            values.update(dict.fromkeys(list(values)[hours], -999.0))
        return reply

    return edit


@pytest.mark.parametrize(
    "ignored", [(), ("time-standard", "wind_speed_unit")], ids=["as asked", "LST or km/h"]
)
@pytest.mark.parametrize(("series", "cell"), [("open_meteo", (-105.25, 40.25)), ("nasa_power", (-105, 40))])
def test_each_hour_has_the_speed_of_the_nearest_cell(mock, tmp_path, series, cell, ignored):
    mock.ignored, farms = ignored, [(-105.3, 40.24)]
    record, _ = wind_of(mock, series, farms, hub_height_m=100, air_density=1.225, time_zone="UTC+5")
    times = record.times.tz_localize(None)
    true = pd.DataFrame({"time": times, "wind_speed_100m (m/s)": speed_m_s(*cell, times, 100)})
    true.to_csv(tmp_path / "F0.csv", index=False)
    expected, _ = wind_of(mock, tmp_path / "F0.csv", farms, (), hub_height_m=100, air_density=1.225)
    assert len(times) > 8750
    assert record.wind.power_mw == pytest.approx(expected.wind.power_mw, abs=0.25)


@BOTH
def test_farms_in_one_cell_share_a_download_and_a_repeat_asks_nothing(mock, series):
    farms = [(179.99, -16.51), (-179.99, -16.49)]
    record, said = wind_of(mock, series, farms, [2024, 2023])
    assert len(mock.log) == 2
    assert len(record.times) == 8760 + 8784
    assert any("several farms" in warning for warning in said.warnings)
    age_downloads(1000)
    wind_of(mock, series, farms, 2024)
    assert len(mock.log) == 2


@BOTH
def test_the_air_is_as_dense_as_the_reply_says(mock, series):
    """At -20 °C and 1013.2 hPa, dry air weighs 1.394 kg a cubic metre, and 1.2% less 100 m higher."""

    def chill(reply):
        columns = reply.get("hourly") or reply["properties"]["parameter"]
        if "T2M" in columns:
            columns["T2M"] = dict.fromkeys(columns["T2M"], -20)
        else:
            columns["temperature_2m"] = [-20] * len(columns["time"])
        return reply

    mock.edit = chill
    served, true = (wind_of(mock, series, hub_height_m=100, air_density=one)[0] for one in (None, 1.378))
    assert served.wind.mean_mw == pytest.approx(true.wind.mean_mw, rel=0.003)


@BOTH
def test_a_gap_is_no_calm_and_is_asked_for_again_later(mock, series):
    mock.edit = blank(slice(-500, None))
    record, said = wind_of(mock, series)
    assert len(record.times) == 8760 - 500
    assert any("500" in warning for warning in said.warnings)
    age_downloads(2)
    mock.edit = blank(slice(0))
    assert len(wind_of(mock, series)[0].times) == 8760


@BOTH
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (None, "no wind for 2023"),
        ((200, b"<html>Sign in to the hotel's network</html>"), "garbled"),
        ((200, {}), "garbled"),
        ((422, {"header": "Failed", "messages": ["Shorten your time extent."]}), "422.*Shorten"),
        ((404, b""), "404"),
    ],
)
def test_a_reply_without_wind_is_refused_and_not_kept(mock, series, fault, reason):
    mock.edit, mock.faults = blank(slice(None)), [fault]
    with pytest.raises(InputError, match=reason):
        wind_of(mock, series)
    assert not kept()


@pytest.mark.parametrize("years", [2000, [2023, 2200]])
def test_years_that_the_service_lacks_are_refused(mock, years):
    with pytest.raises(InputError, match=r"from 2001 to 20\d\d. Choose wind.years"):
        wind_of(mock, "nasa_power", years=years)
    assert not mock.log


def test_a_minutes_quota_is_never_exceeded(mock):
    farms = [(9 + at / 4, 50) for at in range(62)]
    mock.edit = lambda reply: reply | {"hourly": {name: row[:48] for name, row in reply["hourly"].items()}}
    Stages(Feedback()).wind_files(study_of(mock, farms, wind={"series": "open_meteo", "years": 2023}))
    assert [request.status for request in mock.log] == [200] * 62


def test_open_meteos_real_replies_give_the_speeds_that_they_hold(mock, published):
    reply = json.loads((published / "data/services/open_meteo_archive_wind100m.json").read_bytes())
    mock.faults = [(200, reply)]
    record, _ = wind_of(mock, "open_meteo", [(28.83, 47.07)], 2025, hub_height_m=100)
    assert record.mean_speed_m_s == pytest.approx(np.mean(reply["hourly"]["wind_speed_100m"]) / 3.6)

    table = pd.read_csv(published / "data/services/open_meteo_archive_wind100m.csv", skiprows=3)
    units = {name.split()[0]: name.partition("(")[2][:-1] for name in table}
    hourly = {name.split()[0]: table[name].tolist() for name in table}
    mock.faults = [(200, reply | {"hourly": hourly, "hourly_units": units})]
    record, _ = wind_of(mock, "open_meteo", [(-95.2, 44.04)], hub_height_m=100)
    speeds = table.loc[table.time.str.startswith("2023"), "wind_speed_100m (m/s)"]
    assert record.mean_speed_m_s == pytest.approx(speeds.mean())


def test_powers_real_replies_give_the_speeds_that_they_hold(mock, published):
    reply = json.loads((published / "data/services/nasa_power_hourly_ws2m_utc.json").read_bytes())
    mock.faults = [(200, json.dumps(reply).encode())]
    wind_of(mock, "nasa_power", [(106.85, -6.2)])
    speeds = pd.read_csv(kept()[0], skiprows=4)["wind_speed_2m (m/s)"]
    assert speeds.tolist() == list(reply["properties"]["parameter"]["WS2M"].values())

    table = pd.read_csv(published / "data/services/nasa_power_hourly_ws50m_ws10m_lst.csv", skiprows=10)
    table = table[table.YEAR.isin([2020, 2021])]
    table.index = (table.YEAR * 10**6 + table.MO * 10**4 + table.DY * 100 + table.HR).astype(str)
    reply["header"]["time_standard"], reply["geometry"]["coordinates"] = "LST", [120, 24.3415, 0]
    reply["properties"]["parameter"] = table[["WS50M", "WS10M"]].to_dict()
    reply["parameters"] = {name: {"units": "m/s"} for name in ("WS50M", "WS10M")}
    mock.faults = [(200, reply)]
    record, _ = wind_of(mock, "nasa_power", [(120, 24.3415)], 2020, hub_height_m=50)
    assert record.mean_speed_m_s == pytest.approx(table.WS50M["2020010108":"2021010107"].mean(), rel=1e-6)
