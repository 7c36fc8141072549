"""The built zip in real QGIS. The window opens once, and runs every `check_` function in inside/."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pyogrio
import pytest

import pipeline
from pipeline.study.reader import read_study
from tests.outputs.making import result_of
from tests.outputs.test_deep_trees import three_levels

MODULES = (
    "result_checks",
    "panel_checks",
    "steering_checks",
    "tutorial_checks",
    "study_checks",
    "processing_checks",
    "engine_checks",
)


def checks_in(*modules):
    sources = [(Path(__file__).parent / "inside" / f"{name}.py").read_text("utf-8") for name in modules]
    return re.findall(r"^def (check_\w+)", "\n".join(sources), re.MULTILINE)


def cost_in(result):
    return pyogrio.read_dataframe(result, layer="costs").cost_per_year.sum()


def assert_passed(outcomes, check):
    assert check in outcomes, f"QGIS stopped before this check:\n{outcomes['exit'].stderr[-3000:]}"
    if outcomes[check]:
        pytest.fail(outcomes[check], pytrace=False)


@pytest.fixture(scope="module")
def qgis(new_qgis):
    return new_qgis(sys.executable)


@pytest.fixture(scope="module")
def outcomes(qgis):
    result_of(three_levels()).write(qgis.home / "three_levels.gpkg")
    shutil.copy(Path(__file__).parents[1] / "release" / "format_1" / "plan.gpkg", qgis.home / "format_1.gpkg")
    outcomes = qgis.desktop(*MODULES)
    with Path(os.environ.get("WINDCORE_TEST_QGIS_LOG", os.devnull)).open("a") as log:
        print(outcomes.get("version"), file=log)
    return outcomes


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
    assert json.loads(run.stdout)["results"]["COST_PER_YEAR"] == pytest.approx(
        cost_in(qgis.home / "repeated.gpkg")
    )


def test_qgis_process_plans_from_files_and_reports_bad_input(qgis, outcomes):
    sample = Path(__file__).parents[2] / "sample_data"
    files = [f"FARMS={sample / 'farms.csv'}", f"LOAD={sample / 'load.csv'}", "OUTPUT=files.gpkg"]
    run = qgis.process("run", "windcore:plan", "--", *files, "WIND_SERIES=absent.nc")
    assert run.returncode != 0
    assert "absent.nc" in run.stderr and "Traceback" not in run.stderr
    settings = ["SETTINGS=solve.model=moments", "SETTINGS=costs.price_per_mwh=70", "COSTS_PRESET=1"]
    run = qgis.process("run", "windcore:plan", "--", *files, f"WIND_SERIES={sample / 'wind.nc'}", *settings)
    assert run.returncode == 0, run.stderr
    study = pipeline.Study(
        farms={"path": sample / "farms.csv"},
        load={"path": sample / "load.csv"},
        wind={"series": sample / "wind.nc"},
        costs={"preset": "paper", "price_per_mwh": 70},
        solve={"model": "moments"},
    )
    assert cost_in(qgis.home / "files.gpkg") == pytest.approx(pipeline.plan(study).summary["cost_per_year"])


def test_selected_and_edited_features_cost_what_a_table_of_them_does(qgis, outcomes):
    (folder,) = qgis.home.glob("check_selection_filter_and_unsaved_edits*")
    rows = [
        ("Åsen", 150, -109.3, 46.1),
        ("<b>x</b>", 90, -109.2, 46.2),
        ("北", 60, -109.0, 46.0),
        ("drawn", 40, -109.1, 46.3),
    ]
    study = pipeline.Study(
        farms={"path": pd.DataFrame(rows, columns=["id", "capacity_mw", "lon", "lat"])},
        load={"lon": -108.5, "lat": 45.8},
        wind={"power": folder / "power.csv"},
    )
    expected = pipeline.plan(study).summary["cost_per_year"]
    assert cost_in(folder / "Windcore" / "Study-2.gpkg") == pytest.approx(expected)
