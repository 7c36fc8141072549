"""From speed to output: shear, rescaling, the power curve, and long-term rasters."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Geod
from scipy import integrate, signal, stats

from pipeline.feedback import Feedback
from pipeline.study.wind import WindSection
from pipeline.wind.curves import library
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.long_term import bulk_fraction
from pipeline.wind.turbine import SPEEDS_M_S, farm_curves, share_at
from tests.wind.making import LAT, LON, TIMES, Reading, era5, farms_at, geotiff, saved, speeds_of
from windcore.errors import InputError

SPEEDS = np.random.default_rng(5).uniform(3, 12, 96)


def curve_of(**settings):
    request = WindRequest(WindSection(series="any.nc", **settings), farms_at(), Feedback())
    return partial(share_at, farm_curves(request)[0])


def level(path, value):
    return geotiff(path, np.full((1, len(LAT), len(LON)), value))


@pytest.mark.parametrize("hub", [30, 75, 100, 160])
def test_shear_is_measured_at_each_step(hub):
    exponent = np.linspace(0, 0.4, 96)
    table = pd.DataFrame({"time": TIMES, "ws100": SPEEDS, "ws50": SPEEDS * 0.5**exponent, "ws2": 1.0})
    read = Reading(
        farms_at(9, 50, hub=hub), series=table.drop(columns="ws2") if hub < 50 else table, loss_fraction=0
    )
    np.testing.assert_allclose(read.power[0], 100 * curve_of()(SPEEDS * (hub / 100) ** exponent), atol=1e-3)


def test_shear_from_the_study_or_assumed():
    table = pd.DataFrame({"time": TIMES, "ws10": SPEEDS})
    assumed = Reading(farms_at(9, 50, hub=np.nan), series=table, hub_height_m=80)
    assert assumed.speed[0] == pytest.approx(SPEEDS.mean() * 8 ** (1 / 7))
    assert "wind.shear_exponent" in assumed.warnings
    given = Reading(farms_at(9, 50, hub=80), series=table.assign(ws2=1.0), shear_exponent=0.2)
    assert given.speed[0] == pytest.approx(SPEEDS.mean() * 8**0.2)
    assert "wind.shear_exponent" not in given.warnings


@pytest.mark.parametrize(
    ("name", "value", "factor"),
    [("wnd_shear_exp", 0.25, 1.2**0.25), ("roughness", 0.3, np.log(120 / 0.3) / np.log(100 / 0.3))],
)
def test_shear_from_a_cutout(name, value, factor, tmp_path):
    grid = speeds_of(era5()).to_dataset(name="wnd100m")
    path = saved(grid.assign({name: grid.wnd100m * 0 + value}), tmp_path / "cutout.nc")
    speeds = [Reading(farms_at(hub=hub), series=path).speed for hub in (100, 120)]
    np.testing.assert_allclose(speeds[1] / speeds[0], factor, rtol=1e-3)


def test_rescaling_meets_the_raster_at_its_own_height(tmp_path):
    series = saved(era5().assign(ws10=speeds_of(era5()) * 0.1**0.2), tmp_path / "wind.nc")
    raster = geotiff(tmp_path / "DEU_wind-speed_50.tif", [np.tile(LON - 3, (len(LAT), 1))])
    read = Reading(farms_at(hub=[50, 120]), series=series, mean_speed=raster)
    np.testing.assert_allclose(read.speed, [6.6, 7.8 * 2.4**0.2], rtol=1e-5)
    assert "By its name" in Reading(series=series, mean_speed=raster, mean_speed_height_m=100).warnings


def test_the_smoothed_curve_against_integration(tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("My turbine\n\nPower (kW);Wind speed (m/s)\n-5,5;1\n0;3\n2000;12\n0;25\n2000;25\n")
    curve = curve_of(turbine=path, smoothing_fraction=0.15)
    for speed in (2.5, 7, 12, 20, 25, 28):
        spread = stats.norm(speed, 0.15 * speed)
        expected = integrate.quad(lambda v, s=spread: min((v - 3) / 9, 1) * s.pdf(v), 3, 25, points=[12])[0]
        assert curve(speed) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("loss", [0.02, 0.15, 0.4])
@pytest.mark.parametrize("scale", [5, 9])
def test_losses_take_their_share_of_the_energy_but_little_of_the_peak(loss, scale):
    speeds = np.append(scale * np.random.default_rng(1).weibull(2, 2000), [21, 40])
    table = pd.DataFrame({"time": pd.date_range("2024", periods=len(speeds), freq="h"), "ws100": speeds})
    gross, net = (
        Reading(farms_at(9, 50), series=table, smoothing_fraction=0, loss_fraction=share).power[0]
        for share in (0, loss)
    )
    assert net.sum() / gross.sum() == pytest.approx(1 - loss)
    assert (net <= gross).all()
    assert net[-2:] == pytest.approx([100 * (1 - min(loss, 0.04)), 0], abs=0.01)


def test_a_curve_that_stops_early_is_held_openly(tmp_path):
    (tmp_path / "short.csv").write_text("speed,power\n3,0\n12,2\n15,2\n")
    table = pd.DataFrame({"time": TIMES[:3], "ws100": [22, 3, 26]})
    read = Reading(
        farms_at(9, 50), series=table, turbine=tmp_path / "short.csv", smoothing_fraction=0, loss_fraction=0
    )
    assert read.power[0] == pytest.approx([100, 0, 0])
    assert "held level up to 25" in read.warnings


def test_every_turbine_of_the_library():
    pytest.importorskip("turbine_models")
    assert len(library()) > 70
    for name in library():
        shares = curve_of(turbine=name.upper())(SPEEDS_M_S)
        assert shares.min() == shares[0] == shares[-1] == 0 and 0.8 < shares.max() <= 1 + 1e-9, name
    with pytest.raises(InputError, match=r"VestasV82_1\.65MW_82"):
        curve_of(turbine="Vestas V82")


def test_weibull_moments_against_a_drawn_series(tmp_path):
    rasters = {"weibull_a": level(tmp_path / "a.tif", 8.5), "weibull_k": level(tmp_path / "k.tif", 2.4)}
    farms = farms_at(hub=120)
    read = Reading(
        farms, **rasters, mean_speed_height_m=100, correlation_length_km=150, daily_std_fraction=0.6
    )
    drawn = stats.weibull_min(2.4, scale=8.5 * 1.2 ** (1 / 7)).ppf((np.arange(100_000) + 0.5) / 100_000)
    table = pd.DataFrame({"time": pd.date_range("2000", periods=len(drawn), freq="h"), "ws120": drawn})
    power = Reading(farms_at(9, 50, hub=120), series=table).power[0]
    assert power.mean() == pytest.approx(85 * curve_of()(drawn).mean())
    np.testing.assert_allclose(read.speed, drawn.mean(), rtol=1e-4)
    np.testing.assert_allclose(read.wind.mean_mw, power.mean(), rtol=1e-4)
    np.testing.assert_allclose(read.wind.std_mw, power.std(), rtol=1e-4)
    np.testing.assert_allclose(read.wind.bulk_std_mw, 0.6 * power.std(), rtol=1e-4)
    km = Geod(ellps="WGS84").line_length(farms.lon, farms.lat) / 1000
    assert read.wind.correlation[0, 1] == pytest.approx(np.exp(-km / 150), rel=0.005)
    assert read.power is None and read.times is None and "assumed" in read.warnings


def test_mean_speed_alone_is_rayleigh(tmp_path):
    alone = Reading(mean_speed=level(tmp_path / "mean_100m.tif", 7))
    both = Reading(
        weibull_a=level(tmp_path / "a_100m.tif", 14 / np.sqrt(np.pi)), weibull_k=level(tmp_path / "k.tif", 2)
    )
    np.testing.assert_allclose(alone.wind.mean_mw, both.wind.mean_mw, rtol=1e-5)
    assert "shape is assumed" in alone.warnings


def test_each_farm_takes_its_mean_speed_from_its_own_tile(tmp_path):
    for name, west, speed in (("west", 8.75, 6), ("east", 10.25, 8)):
        corner = rasterio.Affine(0.5, 0, west, 0, -0.5, 51.25)
        geotiff(tmp_path / f"{name}_100m.tif", np.full((1, 4, 3), speed), transform=corner)
    np.testing.assert_allclose(Reading(mean_speed=tmp_path / "*.tif").speed, [6, 8], rtol=1e-3)


def test_other_bulk_intervals_against_simulation():
    series = signal.lfilter([1], [1, -0.9], np.random.default_rng(6).normal(size=24 * 40_000))
    shares = {hours: series.reshape(-1, hours).mean(axis=1).std() / series.std() for hours in (1, 6, 24, 48)}
    for hours, share in shares.items():
        assert bulk_fraction(shares[24], hours) == pytest.approx(share, rel=0.02)


@pytest.mark.parametrize(
    ("value", "settings", "message"),
    [
        (-999, {}, "no data at farms a and b"),
        (np.nan, {}, "no data"),
        (450, {}, "power density"),
        (7, {"mean_speed_height_m": None}, "wind.mean_speed_height_m"),
        (7, {"farms": farms_at(20, 50)}, "does not reach"),
    ],
)
def test_raster_refusals(value, settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Reading(**{"mean_speed": level(tmp_path / "mean.tif", value), "mean_speed_height_m": 100, **settings})


def test_swapped_weibull_rasters(tmp_path):
    with pytest.raises(InputError, match="other Weibull parameter"):
        Reading(weibull_a=level(tmp_path / "k.tif", 2), weibull_k=level(tmp_path / "a.tif", 8))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give a wind source"),
        ({"series": "a", "power": "b"}, "not series and power"),
        ({"power": "a", "mean_speed": "b"}, "not power and mean_speed"),
        ({"weibull_a": "a"}, "go together"),
        ({"power": "a", "time_zone": "Berlin time"}, "not a time zone"),
    ],
)
def test_the_section_refuses(settings, message):
    with pytest.raises(InputError, match=message):
        WindSection(**settings)


def test_the_section_finds_a_curve_beside_the_study(tmp_path):
    section = WindSection.model_validate(
        {"series": "a.nc", "turbine": "v90.csv"}, context={"folder": tmp_path}
    )
    assert section.turbine == str(tmp_path / "v90.csv")
    assert section.has_series and not WindSection(mean_speed="a.tif").has_series
