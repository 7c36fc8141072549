"""Each farm's turbine, the air, and a known yield, on synthetic wind and against two real meters."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import rasterio

import pipeline
from benchmarks.metered import compare
from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Turbine
from pipeline.inputs.places.read_places import read_farms
from pipeline.study.places import FarmsSection
from pipeline.wind import curves
from pipeline.wind.generic_curve import generic_curve
from tests.wind.making import LAT, LON, Reading, era5, geotiff, saved
from windcore.errors import InputError

HOURS = pd.date_range("2023-01-01", periods=2000, freq="h")
SPEEDS = 8 * np.random.default_rng(3).weibull(2, len(HOURS))
WIND = pd.DataFrame({"time": HOURS, "ws100": SPEEDS})
POINTS = {3: 0, 5: 300, 7: 900, 9: 1800, 12: 3000, 18: 3000, 25: 3000}
IN_COLUMNS = "speed,power\n" + "".join(f"{speed},{kw}\n" for speed, kw in POINTS.items())
IN_ROWS = f"type,{','.join(map(str, POINTS))}\nSYN 3/100,{','.join(map(str, POINTS.values()))}\n"
Bare = partial(Reading, loss_fraction=0, smoothing_fraction=0)


def table_of(**fields):
    return pd.DataFrame({"id": ["a"], "lon": 9.6, "lat": 50.1, "capacity_mw": 30, "hub": 100} | fields)


def farm(keys=None, **fields):
    return read_farms(FarmsSection(path=table_of(**fields), **(keys or {})), Feedback())


def by_hand(speeds=SPEEDS):
    return np.interp(speeds, list(POINTS), list(POINTS.values()), right=0) / 100


def wtg(*densities):
    tables = (
        f'<PerformanceTable AirDensity="{density}"><StartStopStrategy HighSpeedCutOut="25"/><DataTable>'
        + "".join(f'<DataPoint WindSpeed="{speed}" PowerOutput="{kw}000"/>' for speed, kw in POINTS.items())
        + "</DataTable></PerformanceTable>"
        for density in densities
    )
    return f'<?xml version="1.0"?><WindTurbineGenerator>{"".join(tables)}</WindTurbineGenerator>'


@pytest.fixture
def write(tmp_path):
    def save(text, name="curve.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return str(tmp_path / name)

    return save


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (IN_COLUMNS, "c.csv"),
        (IN_ROWS.replace("type,3,5", "type,3,5.0E+00"), "c.csv"),
        (wtg(1.0, 1.225), "c.wtg"),
    ],
)
def test_a_curve_in_each_format_for_the_study_or_for_a_farm(write, text, name):
    path = write(text, name)
    for read in (Bare(farm(), series=WIND, turbine=path), Bare(farm(turbine=path), series=WIND)):
        np.testing.assert_allclose(read.power[0], by_hand(), atol=1e-3)
        assert "stands in" not in read.warnings


def test_a_curve_for_thin_air_is_not_thinned_twice(write):
    read = Bare(farm(), series=WIND, turbine=write(wtg(1.0), "c.wtg"), air_density=1.0)
    np.testing.assert_allclose(read.power[0], by_hand(), atol=0.03)


def test_a_table_of_several_curves_asks_which(write):
    path = write(IN_ROWS + "Other,0,1,2,3,4,5,6\n")
    with pytest.raises(InputError, match=r"SYN 3/100 and Other.*wind.turbine_type"):
        Bare(farm(), series=WIND, turbine=path)
    for read in (
        Bare(farm(), series=WIND, turbine=path, turbine_type="SYN 3/100"),
        Bare(farm(model="syn-3-100"), series=WIND, turbine=path),
    ):
        np.testing.assert_allclose(read.power[0], by_hand(), atol=1e-3)


@pytest.mark.parametrize("text", ["<a/>", "speed,power", wtg(12.25), wtg(1.2).replace("WindSpeed", "v")])
def test_a_faulty_turbine_file(write, text):
    with pytest.raises(InputError, match=r"c\.wtg is not a WAsP turbine file"):
        Bare(farm(), series=WIND, turbine=write(text, "c.wtg"))


@pytest.mark.parametrize(
    ("name", "size"), [("DOE_GE_1.5MW_77", (1.5, 77)), ("IEA_Reference_3.4MW_130", (3.37, 130))]
)
def test_the_generic_curve_gives_nearly_the_energy_of_a_published_one(name, size):
    if not (real := curves.library_curve(name, Feedback())):
        pytest.skip("turbine-models is not installed")
    made = np.interp(SPEEDS, *generic_curve(*size), left=0, right=0).mean()
    assert made == pytest.approx(np.interp(SPEEDS, real.speeds_m_s, real.shares, 0, 0).mean(), rel=0.08)


@pytest.mark.parametrize(
    "fields",
    [
        {"turbine_mw": 3, "rotor_diameter_m": 100},
        {"Turbine capacity (kW)": 3000, "Rotor": "100 m"},
        {"No. of turbines": 10, "Rotordurchmesser": 100},
        {"turbine": "Acme A100-3.0"},
        {"model": "A-100/3000"},
    ],
)
def test_rating_and_rotor_however_they_are_given(fields):
    read = Bare(farm(**fields), series=WIND)
    expected = 30 * np.interp(SPEEDS, *generic_curve(3, 100), left=0, right=0)
    assert read.power[0].mean() == pytest.approx(expected.mean(), rel=1e-3)
    assert "generic curve" in read.basis and "stands in" not in read.warnings


@pytest.mark.parametrize("name", ["A112 Mk 2", "A-82 E2", "A92", "A-40/6.44", "2 x A80 and 3 x A90"])
def test_a_name_that_leaves_doubt_gives_no_size(name):
    assert farm(turbine=name).turbines == (((Turbine(name), 1),),)
    assert f"No power curve is known for {name} (30 MW)" in Bare(farm(turbine=name), series=WIND).warnings


def test_a_farm_of_two_turbines_is_their_sum():
    rows = {"id": ["a", "a"], "capacity_mw": [2, 4], "rotor": [80, 140]}
    parts = [Bare(farm(capacity_mw=mw, rotor=rotor), series=WIND).power for mw, rotor in ((2, 80), (4, 140))]
    np.testing.assert_allclose(
        Bare(farm({"group_by": "id"}, **rows), series=WIND).power, sum(parts), atol=1e-9
    )


def test_whatever_stands_in_or_is_overruled_is_pointed_out(write):
    plain = Reading(farm(hub=None), series=WIND).warnings
    assert "default turbine stands in for the real one at farm a (30 MW)" in plain
    assert "default hub height of 110 m" in plain and "weather model" not in plain
    chosen = {"series": WIND, "turbine": write(IN_COLUMNS), "hub_height_m": 110}
    assert "stands in" not in Reading(farm(hub=None), **chosen).warnings
    assert "30 MW whose own rating" in Reading(farm(turbine_mw=3, rotor=100), **chosen).warnings
    assert "no effect" in Reading(farm(turbine=write(IN_ROWS, "own.csv")), **chosen).warnings


def test_without_the_library_of_turbines(monkeypatch):
    expected = Reading(farm(), series=WIND).power
    monkeypatch.setattr(curves.importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(curves, "library", curves.library.__wrapped__)
    np.testing.assert_array_equal(Reading(farm(), series=WIND).power, expected)
    assert "generic" in Reading(farm(turbine="VestasV82_1.65MW"), series=WIND).basis
    with pytest.raises(InputError, match="need the package turbine-models"):
        Reading(farm(), series=WIND, turbine="DOE_GE_1.5MW_77")


@pytest.mark.parametrize(
    "air", [{"t2m": 278.15, "sp": 85_000}, {"temperature_2m (°C)": 5, "surface_pressure (hPa)": 850}]
)
def test_thin_air_slows_the_wind_and_keeps_the_peak(write, air):
    density = 85_000 * np.exp(-9.81 * 100 / (287.05 * 277.8)) / (287.05 * 277.5)
    path, expected = write(IN_COLUMNS), by_hand(SPEEDS * np.cbrt(density / 1.225))
    for read in (
        Bare(farm(), series=WIND.assign(**air), turbine=path),
        Bare(farm(), series=WIND, turbine=path, air_density=density),
    ):
        np.testing.assert_allclose(read.power[0], expected, atol=0.02)
        assert read.speed[0] == pytest.approx(SPEEDS.mean()) and f"{density:.3f} kg/m3" in read.basis


def test_the_dem_gives_the_air_and_the_report_says_so(write, tmp_path):
    cells = rasterio.Affine(0.01, 0, 9.4, 0, -0.01, 50.3)
    dem = geotiff(tmp_path / "dem.tif", np.full((1, 40, 40), 1400), transform=cells)
    given = {"farms": {"path": table_of(turbine=write(IN_COLUMNS))}, "load": {"lon": 9.62, "lat": 50.1}}
    high = pipeline.plan(pipeline.Study(**given, wind={"series": WIND}, terrain={"dem": dem}))
    standard = Reading(farm(), series=WIND, turbine=write(IN_COLUMNS), air_density=1.0581)  # at 1,500 m
    assert high.farms["mean_mw"].iloc[0] == pytest.approx(standard.power.mean(), rel=1e-4)
    high.report(tmp_path / "report.html")
    assert "1.058 kg/m3, from the DEM" in (tmp_path / "report.html").read_text(encoding="utf-8")
    write(IN_COLUMNS.replace("1800", "2500"))  # a curve that only the farms name is an input like any other
    again = pipeline.plan(pipeline.Study(**given, wind={"series": WIND}, terrain={"dem": dem}))
    assert again.farms["mean_mw"].iloc[0] > 1.05 * high.farms["mean_mw"].iloc[0]


@pytest.mark.parametrize(
    ("key", "field", "value"),
    [
        ("capacity_factor_field", "p50", 0.3),
        ("capacity_factor_field", "p50", "30%"),
        ("annual_energy_field", "aep", 78.84),
        ("annual_energy_field", "aep_mwh", 78_840),
    ],
)
def test_a_known_yield_is_met_and_keeps_the_shape(key, field, value):
    plain, known = (Reading(farm(keys, **{field: value}), series=WIND) for keys in ({}, {key: field}))
    assert known.power.mean() == pytest.approx(9, rel=1e-4) and plain.power.mean() > 10
    assert np.corrcoef(plain.power, known.power)[0, 1] > 0.97
    assert known.power.max() == pytest.approx(plain.power.max(), rel=0.01)


def test_a_known_yield_corrects_a_weather_model_or_a_map(tmp_path):
    grid, keys = saved(era5(), tmp_path / "grid.nc"), {"capacity_factor_field": "cf"}
    farms = farm(keys, id=["a", "b"], cf=[0.3, None])
    assert "The wind of farm b (30 MW) comes from a weather model" in Reading(farms, series=grid).warnings
    atlas = {"mean_speed": geotiff(tmp_path / "speed_100.tif", np.full((1, len(LAT), len(LON)), 7))}
    assert "weather model" not in Reading(farms, series=grid, **atlas).warnings
    assert Reading(farms, **atlas).wind.mean_mw[0] == pytest.approx(9, rel=1e-4)


@pytest.mark.parametrize(("value", "message"), [(0.9, "a possible one"), (0.74, "scaled only to")])
def test_an_impossible_yield(value, message):
    with pytest.raises(InputError, match=message):
        Reading(farm({"capacity_factor_field": "cf"}, cf=value), series=WIND, loss_fraction=0.3)


@pytest.mark.parametrize(("swing_k", "exponent"), [(0.2, 0.11), (2, 1 / 7)])
def test_air_without_a_daily_cycle_is_that_of_the_sea(swing_k, exponent):
    hours = np.arange(8760)
    kelvin = 283 + 5 * np.sin(hours / 8760 * 2 * np.pi) + swing_k * np.sin(hours / 24 * 2 * np.pi)
    times = pd.date_range("2023-01-01", periods=8760, freq="h")
    low = pd.DataFrame({"time": times, "ws10": 7.0, "t2m": kelvin, "sp": 101_000})
    assert Reading(farm(), series=low).speed == pytest.approx(7 * 10**exponent)


def test_thin_air_is_no_loss_fraction():
    assert "Give wind.air_density" in Reading(farm(), series=WIND, loss_fraction=0.27).warnings
    assert "counts twice" in Reading(farm(), series=WIND.assign(t2m=280, sp=850), loss_fraction=0.27).warnings


def test_a_default_stays_one_when_other_keys_change():
    given = {"farms": {"path": table_of(turbine_mw=3, rotor=100)}, "load": {"lon": 9.62, "lat": 50.1}}
    result = pipeline.plan(
        pipeline.Study(**given, wind={"series": WIND}), overrides={"wind.loss_fraction": 0.1}
    )
    assert "generic curve" in " ".join(result.summary["energy_basis"])


def test_a_farm_at_sea_has_less_shear():
    low = WIND.rename(columns={"ws100": "ws10"})
    assert Reading(farm(offshore="yes"), series=low).speed == pytest.approx(SPEEDS.mean() * 10**0.11)


@pytest.mark.parametrize(
    ("name", "wind", "known", "within"),
    [
        ("la_haute_borne", "era5", False, 0.1),
        ("hornsea_1", "era5", False, 0.1),
        ("la_haute_borne", "merra2", True, 0.01),
    ],
)
def test_against_the_meters(published, name, wind, known, within):
    errors = compare(published / "data" / "metered", name, wind, known_yield=known)
    assert abs(errors.bias) < within and errors.correlation > 0.8 and abs(errors.high) < 0.1
