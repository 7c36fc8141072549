"""The sample is what its README says, and what its script makes."""

import filecmp
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from scipy import stats

import pipeline
from pipeline.feedback import Feedback
from pipeline.inputs.places.read_places import read_farms
from pipeline.study.reader import read_study
from pipeline.wind.read import read_wind
from sample_data.make import make

SAMPLE = Path(__file__).parents[2] / "sample_data"


def test_the_script_makes_the_files_again(tmp_path):
    """Rounding may differ by one step from one numpy to another."""
    make(tmp_path)
    for path in (*SAMPLE.glob("*.csv"), *SAMPLE.glob("*.geojson")):
        assert filecmp.cmp(path, tmp_path / path.name, shallow=False), path.name
    for name in ("dem.tif", "land_cover.tif"):
        with rasterio.open(SAMPLE / name) as kept, rasterio.open(tmp_path / name) as made:
            assert kept.transform == made.transform
            assert (kept.read() != made.read()).mean() < 1e-4
    xr.testing.assert_allclose(
        *(xr.load_dataset(folder / "wind.nc") for folder in (SAMPLE, tmp_path)), atol=0.11
    )


def test_it_is_small_and_says_that_it_is_synthetic():
    files = [path for path in SAMPLE.iterdir() if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 8_000_000
    assert "synthetic" in read_study(SAMPLE / "study.toml").name
    for path in files:
        if path.suffix in (".tif", ".nc", ".geojson", ".md"):
            assert b"synthetic" in path.read_bytes().lower(), path.name


def test_speeds_are_weibull_and_highest_in_winter():
    wind = xr.load_dataset(SAMPLE / "wind.nc").sel(longitude=-108.5, latitude=46)
    speed = np.hypot(wind.u100, wind.v100)
    shape, _, scale = stats.weibull_min.fit(speed[speed > 0], floc=0)
    assert 1.9 < shape < 2.4 and 7.5 < scale < 9.5
    seasons = speed.groupby("time.season").mean()
    assert seasons.sel(season="DJF") > 1.1 * seasons.sel(season="JJA")


def test_output_is_correlated_in_space_and_from_hour_to_hour():
    study = read_study(SAMPLE / "study.toml")
    farms = read_farms(study.farms, Feedback())
    power = pd.DataFrame(read_wind(study.wind, farms, 24, Feedback()).wind.power_mw.T)
    assert power.shape == (8760, 24)
    assert (power.groupby(power.index // 24).mean().std() / power.std()).between(0.7, 0.82).all()
    a, b = np.triu_indices(24, 1)
    apart_km = (
        pyproj.Geod(ellps="WGS84").inv(farms.lon[a], farms.lat[a], farms.lon[b], farms.lat[b])[2] / 1000
    )
    assert np.abs(power.corr().to_numpy()[a, b] - np.exp(-apart_km / 170)).mean() < 0.07


@pytest.fixture(scope="module")
def result():
    return pipeline.plan(SAMPLE / "study.toml")


def test_the_plan_pools_farms_and_stores_at_only_some_junctions(result):
    assert (len(result.farms), len(result.sites)) == (24, 28)
    assert 3 <= result.summary["storage_sites"] < result.summary["junctions"] < 12
    assert result.summary["warnings"] == []


def test_a_trunk_has_to_go_round_the_protected_area(result):
    (area,) = gpd.read_file(SAMPLE / "protected.geojson").to_crs(result.lines.crs).geometry
    assert not result.lines.intersects(area).any()
    assert result.lines.boundary.convex_hull.intersects(area).any()
