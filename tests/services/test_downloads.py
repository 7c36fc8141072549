"""Whole studies that download."""

import re
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

import pipeline
from pipeline.check import check_study
from pipeline.feedback import Feedback
from pipeline.services import open_meteo, osm
from pipeline.stages import Stages
from pipeline.study.wind import last_whole_year
from pipeline.terrain.surface.extent import open_layers
from tests.services.making import (
    EVERY_LAYER,
    FARMS,
    TUTORIAL,
    kept,
    study_of,
    study_of_24_farms,
    write_tutorial_files,
)
from tests.services.mock import speed_m_s, synthetic_tile
from windcore.errors import InputError

WIND = {"series": "open_meteo", "years": 2023}


@pytest.fixture
def study(mock):
    mock.add([(9.5, 50.25)], power="substation", voltage="110000")
    mock.add([(9.2, 50.2), (9.6, 50.4)], highway="primary")
    return study_of(mock, load={"path": "osm"}, terrain=EVERY_LAYER | {"cell_size_m": 250}, wind=WIND)


def test_check_says_what_would_be_fetched_and_reads_what_was(mock, study):
    check_study(study, said := Feedback())
    assert not mock.log and not kept()
    notes = [text for subject, text in said.notes if subject == "Downloads"]
    assert len(notes) == 6
    assert all(mock.url[7:] in note and "would fetch" in note and note.endswith(" MB.") for note in notes)
    pipeline.plan(study)
    asked = len(mock.log)
    check_study(study, said := Feedback())
    assert len(mock.log) == asked
    assert {"Load", "Elevation", "Land cover", "Roads", "Wind"} <= {subject for subject, _ in said.notes}
    assert "Mean speed" in str(said.notes) and "would fetch" not in str(said.notes)


def test_check_finds_a_wrong_turbine_before_the_wind_is_there(mock):
    with pytest.raises(InputError, match="turbine"):
        check_study(study_of(mock, wind=WIND | {"turbine": "no such one"}), Feedback())


def test_check_finds_prices_of_another_year_before_the_wind_is_there(mock, tmp_path):
    times = pd.date_range("2022-01-01", periods=8760, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price (USD/MWh)": 50}).to_csv(tmp_path / "prices.csv", index=False)
    keys = {"costs": {"prices": tmp_path / "prices.csv"}, "solve": {"model": "network"}}
    check_study(study_of(mock, wind=WIND | {"years": 2022}, **keys), Feedback())
    with pytest.raises(InputError, match="2022"):
        check_study(study_of(mock, wind=WIND, **keys), Feedback())
    assert not mock.log


def test_a_downloaded_dem_thins_the_air_as_its_file_does(mock, tmp_path):
    (tmp_path / "dem.tif").write_bytes(synthetic_tile("Copernicus N50E009"))
    times = pd.date_range("2023-01-01", periods=480, freq="h")
    table = pd.DataFrame({"time": times, "wind_speed_100m (m/s)": speed_m_s(9, 50, times, 100)})
    table.to_csv(tmp_path / "F0.csv", index=False)
    studies = [
        study_of(mock, FARMS[:1], wind={"series": tmp_path / "F0.csv"}, terrain={"dem": dem})
        for dem in ("copernicus", tmp_path / "dem.tif", ())
    ]
    check_study(studies[0], Feedback())
    assert not mock.log
    served, on_disk, at_sea_level = (Stages(Feedback()).wind(one).wind.mean_mw[0] for one in studies)
    assert served == pytest.approx(on_disk, rel=0.001)
    assert served < 0.99 * at_sea_level


@pytest.mark.parametrize(
    ("section", "key", "typed", "meant"),
    [
        ("wind", "series", "OpenMeteo", "open_meteo"),
        ("wind", "series", "nasa", "nasa_power"),
        ("terrain", "dem", "Copernicus DEM", "copernicus"),
        ("terrain", "avoid", "osm", "osm_protected_areas"),
    ],
)
def test_a_misspelt_download_is_named_unless_it_is_a_file(
    mock, tmp_path, monkeypatch, section, key, typed, meant
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f'{section}.{key}.*write "{meant}"'):
        study_of(mock, **{section: {key: typed}})
    (tmp_path / typed).mkdir()
    assert getattr(getattr(study_of(mock, **{section: {key: typed}}), section), key) == (tmp_path / typed,)


def test_years_may_be_typed_as_text(mock):
    assert study_of(mock, wind=WIND | {"years": "2019, 2021-2023"}).wind.years == (2019, 2021, 2022, 2023)
    for wrong in ("2023-2021", 23, 2021.5, "", True):
        with pytest.raises(InputError, match="give years such as"):
            study_of(mock, wind=WIND | {"years": wrong})


def test_years_are_not_passed_over_for_files(mock):
    with pytest.raises(InputError, match="Remove years"):
        study_of(mock, wind={"series": "era5.nc", "years": 2023})


def test_only_the_public_servers_get_the_notice(mock, study, monkeypatch):
    def notices():
        check_study(study, said := Feedback())
        return [warning for warning in said.warnings if "commercial use" in warning]

    assert not notices()
    for source in (open_meteo, osm):
        monkeypatch.setattr(source, "SERVICE", replace(source.SERVICE, public_url=mock.url))
    assert len(notices()) == 2


def test_a_repeat_works_offline_and_every_output_carries_the_credits(mock, study, tmp_path):
    first = pipeline.plan(study)
    mock.faults = [(503, b"")] * 99
    pipeline.plan(study).write(tmp_path / "plan.gpkg")
    assert len(mock.faults) == 99
    result = pipeline.read_result(tmp_path / "plan.gpkg")
    assert result.costs.equals(first.costs)
    texts = [result.report(tmp_path / "report.html").read_text(encoding="utf-8")]
    for form in ("shapefile", "geojson", "csv", "kml"):
        result.export(tmp_path / f"{form}.zip", format=form)
        texts.append(zipfile.ZipFile(tmp_path / f"{form}.zip").read("attribution.txt").decode())
    for credit in ("WorldDEM-30 © DLR", "© ESA WorldCover", "by Open-Meteo.com", "© OpenStreetMap"):
        assert all(credit in text for text in texts)
        assert texts[-1].count(credit) == 1


def test_a_file_with_a_downloads_name_is_a_file_and_files_are_not_mixed_in(mock):
    assert study_of(mock, terrain={"dem": ["Copernicus"]}).terrain.dem == "copernicus"
    assert not study_of(mock, terrain={"dem": "./copernicus", "exclusions": "osm.shp"}).terrain.has_downloads
    with pytest.raises(InputError, match="stands alone"):
        study_of(mock, terrain={"dem": ["lidar.tif", "copernicus"]})


def test_the_tutorial_leads_from_two_tables_to_shapefiles(mock, windcore, tmp_path, monkeypatch):
    """On synthetic land, and with coarse cells and a loose gap for speed."""
    monkeypatch.chdir(tmp_path)
    write_tutorial_files(tmp_path)
    quick = {"terrain.cell_size_m": 500, "solve.gap": 0.5, "solve.storage_value": "false"}
    said = {}
    for _, command, *rest in map(str.split, re.findall(r"(?m)^windcore .*", TUTORIAL)):
        settings = mock.settings | quick if "study.toml" in rest else {}
        said[command] = windcore(command, *rest, *(f"--set={key}={one}" for key, one in settings.items()))
        assert said[command].status == 0, said[command].err
        assert bool(mock.log) == ("plan" in said)
    assert "78 MW" in said["check"].out and "Nothing was downloaded" in said["check"].out
    assert {request.service for request in mock.log} == {"copernicus", "worldcover", "nasa_power"}
    assert pipeline.read_result("plan.gpkg").settings["wind.years"] == [last_whole_year()]
    with zipfile.ZipFile("shapefiles.zip") as export:
        assert set(re.findall(r"`(\w+\.shp)`", TUTORIAL)) < set(export.namelist())
        assert re.search("POWER Project.*v2.10.5 accessed 20", export.read("attribution.txt").decode())


def test_24_farms_over_300_km_stay_within_every_limit(mock):
    study, stages = study_of_24_farms(mock, "open_meteo"), Stages(Feedback())
    stages.wind_files(study)
    at = stages.points(study)
    layers = open_layers(study.terrain, at.farms, at.loads, at.sites, at.crs, Feedback())
    layers.over(layers.first_grid, study.services, Feedback(), fetch=True)
    assert {request.status for request in mock.log} == {200, 206}
    assert len(mock.asked("open_meteo")) == 24
    assert len(mock.asked("overpass")) < 200
    assert len(mock.log) < 400
