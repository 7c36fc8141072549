"""Long tables from grid operators and turbines, and files from masts and weather services. All synthetic."""

import gzip
import json

import h5py
import numpy as np
import pandas as pd
import pytest

from tests.wind.making import TIMES, Reading, era5, farms_at, power_table, saved, written
from windcore.errors import InputError

TABLE = power_table()
MW = TABLE[["a", "b"]].to_numpy().T
LONG = TABLE.melt("time", var_name="farm", value_name="power")
SPEEDS = np.random.default_rng(5).uniform(2, 14, (2, 96)).round(2)
UTC = TIMES.tz_localize("UTC")
ONE_FARM = farms_at(10, 50)


def halves(names, **columns):
    """Each farm as two units, with a quarter and three quarters of its output."""
    return pd.concat(
        LONG.assign(power=LONG.power * share, farm=LONG.farm + name, **{k: v[at] for k, v in columns.items()})
        for at, (name, share) in enumerate(zip(names, (0.25, 0.75), strict=True))
    )


def test_a_settlement_file_of_energy_that_begins_with_other_farms(tmp_path):
    rows = pd.concat([LONG.assign(farm="z"), LONG[:96].assign(farm="y"), LONG]).drop_duplicates(
        ["time", "farm"]
    )
    rows = pd.concat([rows, rows.assign(time=rows.time + pd.Timedelta("30min"))]).sort_index(kind="stable")
    rows = rows.sort_values(["farm", "time"], ascending=[False, True])
    table = pd.DataFrame(
        {
            "dataset": "B",
            "gridUnitId": "X" + rows.farm,
            "bmUnit": rows.farm,
            "settlementDate": rows.time.dt.date,
            "settlementPeriod": rows.time.dt.hour * 2 + rows.time.dt.minute // 30 + 1,
            "halfHourEndTime": rows.time + pd.Timedelta("30min"),
            "quantity": rows.power / 2,
        }
    )
    for columns in (table, table.drop(columns="halfHourEndTime")):
        read = Reading(power=written(columns, tmp_path / "units.csv"), power_unit="MWh")
        assert read.times.equals(UTC)
        np.testing.assert_allclose(read.power, MW)
    with pytest.raises(InputError, match=r"may be power or the energy of each step.*wind\.power_unit"):
        Reading(power=table)


def test_columns_named_by_the_study():
    table = pd.DataFrame(
        {"t0": LONG.time + pd.Timedelta("2D"), "when": LONG.time, "who": LONG.farm, "x": LONG.power, "y": 1}
    )
    with pytest.raises(InputError, match=r"wind\.value_field"):
        Reading(power=table)
    read = Reading(power=table, id_field="WHO", time_field="when", value_field="x")
    assert read.times.equals(UTC)
    np.testing.assert_allclose(read.power, MW)
    with pytest.raises(InputError, match=r'no column "whom" \(wind\.id_field\).*who'):
        Reading(power=table, id_field="whom", value_field="x")
    speeds = table.assign(x=SPEEDS.ravel(), ws100=3)
    assert Reading(series=speeds, value_field="x", series_height_m=100).speed == pytest.approx(SPEEDS.mean(1))


UNITS = {
    "numbered ids": halves(["-1", "-2"]),
    "turbines of a farm": halves(["", ""], turbine=["R7", "R9"]),
    "a column a unit": halves(["_T01", "_T02"]).pivot(index="time", columns="farm", values="power"),
}


@pytest.mark.parametrize("layout", UNITS)
def test_the_units_of_a_farm_are_summed(layout):
    read = Reading(power=UNITS[layout])
    np.testing.assert_allclose(read.power, MW)
    assert "farm a is the sum of its 2 units" in read.warnings


def test_a_farm_with_rows_of_its_own_takes_no_units():
    np.testing.assert_allclose(Reading(power=pd.concat([LONG, halves(["-1", "-2"])])).power, MW)


def test_a_unit_that_lacks_a_file_or_a_value_leaves_the_farm_blank(tmp_path):
    units = halves(["-1", "-2"]).reset_index(drop=True)
    units.loc[10, "power"] = -999
    written(units[units.time < TIMES[48]], tmp_path / "1.csv")
    written(units[(units.time >= TIMES[48]) & (units.farm != "a-2")], tmp_path / "2.csv")
    read = Reading(power=tmp_path / "*.csv", max_gap_h=0)
    np.testing.assert_allclose(read.power, np.delete(MW[:, :48], 10, axis=1))


def test_the_turbines_of_the_only_farm():
    log = pd.DataFrame({"Wind_turbine_name": "R" + LONG.farm, "Date_time": LONG.time, "P_avg": LONG.power})
    log["Ws100_avg"] = SPEEDS.ravel()
    farm = farms_at(10, 50, capacity=0.2)
    np.testing.assert_allclose(Reading(farm, power=log, power_unit="kW").power[0], MW.sum(axis=0) / 1000)
    assert Reading(farm, series=log).speed == pytest.approx([SPEEDS.mean()])
    log = log.rename(columns={"Wind_turbine_name": "DUID"})
    with pytest.raises(InputError, match=r'set wind\.id_field = "DUID"'):
        Reading(farm, power=log, power_unit="kW")
    assert Reading(farm, power=log, power_unit="kW", id_field="DUID").power.shape == (1, 96)


def test_a_column_of_units_of_measure():
    table = pd.concat([LONG[:96].assign(unit="MW"), LONG[96:].assign(unit="kW", power=LONG.power * 1000)])
    np.testing.assert_allclose(Reading(power=table).power, MW)


MAST = pd.DataFrame({"time": TIMES, "low": SPEEDS[1], "high": SPEEDS[0]})
LOGGER = "TOA5,{0},CR1000,1,OS,CPU:mast,1,table\nTimestamp,Site,Spd40mN,Spd100mN\nTS,,m/s,m/s\n,Smp,Avg,Avg\n"


@pytest.mark.parametrize("site", ["hill", "a"])
def test_a_logger_that_names_its_site(site, tmp_path):
    rows = MAST.assign(site=site)[["time", "site", "low", "high"]]
    path = written(rows, tmp_path / "mast.dat", LOGGER.format(site), header=False)
    assert Reading(ONE_FARM, series=path, series_variables="Spd100mN").speed == pytest.approx(
        SPEEDS[0].mean()
    )
    read = Reading(ONE_FARM, series=path, series_variables="Spd100mN", series_height_m=80)
    assert "is at 100 m, but it is read as at 80 m" in read.warnings


@pytest.mark.parametrize(
    "above",
    [
        "variable_name,wind_speed,wind_speed\nheight,10,100\n",
        "time,speed,speed\n,m/s,m/s\nHeight (m),10 m,100 m\n",
        "Measurement height: 100 m\ntime,gust,speed\n",
        "Hub height = 100\n# time,other,a\n",
        "time,other,a_100m\n",
    ],
)
def test_heights_that_a_file_states(above, tmp_path):
    read = Reading(ONE_FARM, series=written(MAST, tmp_path / "mast.csv", above, header=False))
    assert read.speed == pytest.approx([SPEEDS[0].mean()]) and read.times.equals(UTC)


def test_a_column_of_heights():
    table = MAST.rename(columns={"low": 10, "high": 100}).melt("time", var_name="height", value_name="speed")
    assert Reading(ONE_FARM, series=table.sort_values("time")).speed == pytest.approx([SPEEDS[0].mean()])


def test_an_srw_file_without_its_place(tmp_path):
    above = "id??,city??,XX,XX,year??,lat??,lon??,0,1,8760\nSynthetic\nSpeed,Speed\nm/s,m/s\n50,100\n"
    path = written(pd.DataFrame({"low": [6] * 8760, "high": 7}), tmp_path / "site.srw", above, header=False)
    assert Reading(ONE_FARM, series=path).speed == pytest.approx([7])


def test_columns_in_spaces_under_a_place_a_height_and_a_zone(tmp_path):
    lines = [
        "Lat=50.0  Lon=10.0  Hub-Height=100  Timezone=01.0  ASL-Height(avg. 3km)=68",
        "Synthetic, hourly",
        "",
    ]
    lines += ["YYYYMMDD HHMM  M(m/s) D(deg)  RMOL(1/m)"]
    lines += [f"{t:%Y%m%d %H%M}  {v:6}  200  0.001" for t, v in zip(TIMES, SPEEDS[0], strict=True)]
    (path := tmp_path / "a.txt").write_text("\n".join(lines))
    read = Reading(ONE_FARM, series=path)
    assert read.speed == pytest.approx([SPEEDS[0].mean()]) and read.times.equals(UTC - pd.Timedelta("1h"))
    assert "states a position 111 km from it" in Reading(farms_at(10, 51), series=path).warnings
    with pytest.raises(InputError, match="does not reach farm b"):
        Reading(farms_at(10, 51, ids="b"), series=path)


PLACES = [(-105.0, 41.5, -7), (-97.0, 41.5, -6)]


def nasa_power(folder, form):
    for at, (lon, lat, ahead_h) in enumerate(PLACES):
        local, speeds = TIMES + pd.Timedelta(hours=ahead_h), np.r_[-999, SPEEDS[at, 1:]]
        if form == "csv":
            above = "-BEGIN HEADER-\nNASA/POWER synthetic\nDates (month/day/year): 02/29/2024 on in LST\n"
            above += f"Location: Latitude  {lat}   Longitude {lon} \n-END HEADER-\n"
            parts = {"YEAR": local.year, "MO": local.month, "DY": local.day, "HR": local.hour}
            written(pd.DataFrame(parts | {"WS50M": speeds}), folder / f"{at}.csv", above)
        else:
            reply = {
                "geometry": {"coordinates": [lon, lat, 900]},
                "properties": {
                    "parameter": {"WS50M": dict(zip(local.strftime("%Y%m%d%H"), speeds, strict=True))}
                },
                "header": {"fill_value": -999, "time_standard": "LST"},
                "parameters": {"WS50M": {"units": "m/s"}},
            }
            (folder / f"{at}.json").write_text(json.dumps(reply))


def open_meteo(folder, form):
    above, tables, replies = "location_id,latitude,longitude,utc_offset_seconds\n", [], []
    for at, (lon, lat, ahead_h) in enumerate(PLACES):
        local = list((TIMES + pd.Timedelta(hours=ahead_h)).strftime("%Y-%m-%dT%H:%M"))
        speeds = [None, *(3.6 * SPEEDS[at, 1:])]
        above += f"{at},{lat},{lon},{ahead_h * 3600}\n"
        tables.append(pd.DataFrame({"location_id": at, "time": local, "wind_speed_50m (km/h)": speeds}))
        hourly = {
            "hourly": {"time": local, "wind_speed_50m": speeds},
            "hourly_units": {"wind_speed_50m": "km/h"},
        }
        replies.append(hourly | {"latitude": lat, "longitude": lon, "utc_offset_seconds": ahead_h * 3600})
    above += "".join(f"{at},0,0,0\n" for at in range(2, 150))
    if form == "csv":
        written(pd.concat(tables), folder / "all.csv", above + "\n")
    else:
        (folder / "all.json").write_text(json.dumps(replies))


@pytest.mark.parametrize("service", [nasa_power, open_meteo])
@pytest.mark.parametrize("form", ["csv", "json"])
def test_places_on_clocks_of_their_own(service, form, tmp_path):
    service(tmp_path, form)
    read = Reading(farms_at([-97, -105], [41.5, 41.5], hub=50), series=tmp_path / f"*.{form}")
    assert read.times.equals(UTC[1:])
    assert read.speed == pytest.approx(SPEEDS[::-1, 1:].mean(axis=1))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("wind.json", b'{"error":true,"reason":"Too many requests."}', "refusal.*Too many requests"),
        ("wind.json", b'{"hourly":{"time":["2024', "cut short"),
        ("wind.json", b'{"daily":{}}', "not an hourly series"),
        ("wind.csv.gz", gzip.compress(b"time,a"), "compressed archive.*Unpack it"),
        ("wind.parquet", b"PAR1\x15\0", "Parquet.*as CSV"),
        ("site.wrg", b"2 2 0 0 100\n", r"resource grid.*wind\.weibull_a"),
        ("mast.rld", b"\x01\0\x02", "logger's.*Export"),
    ],
)
def test_what_is_not_read_is_told_what_to_do(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        Reading(series=tmp_path / name)


def site_file(path, name, values, **attrs):
    with h5py.File(path, "w") as file:
        file["time_index"] = TIMES.astype(str).to_numpy("S")
        file["coordinates"] = [[50.7, 10.8], [40, 0], [50.1, 9.6]]
        file[name] = np.column_stack([values[1], values[1], values[0]]).round().astype("u2")
        file[name].attrs.update(attrs)
    return path


@pytest.mark.parametrize("key", ["power", "series"])
def test_capacity_factors_from_rev(key, tmp_path):
    path = site_file(tmp_path / "gen.h5", "cf_profile", MW * 10, scale_factor=1000)
    np.testing.assert_allclose(Reading(**{key: path}).power, MW, atol=0.051)


def test_packed_speeds_without_their_scale(tmp_path):
    with pytest.raises(InputError, match="lacks the attribute scale_factor"):
        Reading(series=site_file(tmp_path / "sites.h5", "windspeed_100m", SPEEDS * 100))


def test_a_gap_in_a_grid_is_named(tmp_path):
    path = saved(era5(lon=np.array([6, 6.5, 12, 12.5])), tmp_path / "wind.nc")
    with pytest.raises(InputError, match=r"gap between longitudes 6\.5 and 12"):
        Reading(series=path)


@pytest.mark.parametrize("peak_m_s", [7, 14])
def test_packed_values_that_overflowed_are_pointed_out(peak_m_s, tmp_path):
    grid, scale = era5(), 8 / 32767
    packed = (peak_m_s * np.sin(np.arange(96) / 8) / scale).astype(int).astype("i2")[:, None, None]
    for name in ("u100", "v100"):
        grid[name] = grid[name].dims, np.broadcast_to(packed, grid[name].shape), {"scale_factor": scale}
    warnings = Reading(series=saved(grid, tmp_path / "merged.nc")).warnings
    assert ("whole packed range" in warnings) == (peak_m_s > 8)


def test_published_downloads(published):
    folder = published / "data" / "services"
    nasa = Reading(farms_at(120, 24.34, hub=50), series=folder / "nasa_power_hourly_ws50m_ws10m_lst.csv")
    plain = pd.read_csv(folder / "nasa_power_hourly_ws50m_ws10m_lst.csv", skiprows=10, na_values=-999)
    assert nasa.times[0] == pd.Timestamp("2015-07-31 16:00Z")
    assert nasa.speed == pytest.approx([plain.WS50M.mean()], rel=1e-4)
    reply = json.loads((path := folder / "open_meteo_archive_wind100m.json").read_bytes())
    expected = np.mean(reply["hourly"]["wind_speed_100m"]) / 3.6
    assert Reading(farms_at(28.83, 47.07), series=path).speed == pytest.approx([expected])
