"""The built zip in real QGIS. The window opens once, and runs every `check_` function in inside/."""

import json
import os
import re
import sys
from pathlib import Path

import pyogrio
import pytest

from pipeline.study.reader import read_study

MODULES = ("panel_checks", "study_checks", "processing_checks", "engine_checks")


def checks_in(*modules):
    sources = [(Path(__file__).parent / "inside" / f"{name}.py").read_text("utf-8") for name in modules]
    return re.findall(r"^def (check_\w+)", "\n".join(sources), re.MULTILINE)


def assert_passed(outcomes, check):
    assert check in outcomes, f"QGIS stopped before this check:\n{outcomes['exit'].stderr[-3000:]}"
    if outcomes[check]:
        pytest.fail(outcomes[check], pytrace=False)


@pytest.fixture(scope="module")
def qgis(new_qgis):
    return new_qgis(sys.executable)


@pytest.fixture(scope="module")
def outcomes(qgis):
    return qgis.desktop(*MODULES)


@pytest.mark.parametrize("check", checks_in(*MODULES))
def test_in_the_window(outcomes, check):
    assert_passed(outcomes, check)


def test_qgis_quits_cleanly(outcomes):
    assert outcomes["exit"].returncode == 0, outcomes["exit"].stderr[-3000:]


def test_the_panel_saves_the_study_that_it_loaded(qgis, outcomes):
    folder = qgis.home / "check_a_study_file_is_loaded_and_saved_unchanged"
    assert read_study(folder / "saved.toml") == read_study(folder / "original.toml")


def test_qgis_process_repeats_a_study_saved_from_the_panel(qgis, outcomes):
    study = qgis.home / "check_a_saved_study_refers_to_plain_files_and_copies_other_layers" / "mine.toml"
    for switch in ("disable", "enable"):
        assert qgis.process("plugins", switch, "windcore_qgis").returncode == 0
    run = qgis.process("run", "windcore:run_study", "--json", "--", f"STUDY={study}", "OUTPUT=repeated.gpkg")
    assert run.returncode == 0, run.stderr
    costs = pyogrio.read_dataframe(qgis.home / "repeated.gpkg", layer="costs")
    assert json.loads(run.stdout)["results"]["COST_PER_YEAR"] == pytest.approx(costs.cost_per_year.sum())


def test_qgis_process_plans_from_files_and_reports_bad_input(qgis, outcomes):
    sample = Path(__file__).parents[2] / "sample_data"
    files = [f"FARMS={sample / 'farms.csv'}", f"LOAD={sample / 'load.csv'}", "OUTPUT=files.gpkg"]
    run = qgis.process("run", "windcore:plan", "--", *files, "WIND_SERIES=absent.nc")
    assert run.returncode != 0
    assert "absent.nc" in run.stderr and "Traceback" not in run.stderr
    settings = "SETTINGS=solve.model=moments"
    run = qgis.process("run", "windcore:plan", "--", *files, f"WIND_SERIES={sample / 'wind.nc'}", settings)
    assert run.returncode == 0, run.stderr
    assert len(pyogrio.read_dataframe(qgis.home / "files.gpkg", layer="farms")) == 24


@pytest.mark.skipif(
    os.environ.get("WINDCORE_TEST_SETUP") != "1",
    reason="it downloads the engine's libraries: set WINDCORE_TEST_SETUP=1 to run it",
)
def test_the_engine_is_set_up_from_the_zip_after_failures_and_interruptions(new_qgis):
    outcomes = new_qgis(None).desktop("set_up_checks", patience_s=1500)
    for check in checks_in("set_up_checks"):
        assert_passed(outcomes, check)
