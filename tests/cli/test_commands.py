"""The commands as a user runs them."""

import json
import subprocess
import sys
import tomllib

import geopandas as gpd
import pandas as pd
import pytest
from pyproj import Geod

import pipeline
from pipeline.feedback import Feedback
from pipeline.run import copy_sample, open_study, run

PLAN = ("plan", "study.toml", "-o", "plan.gpkg")


@pytest.mark.parametrize("solve", [[], ["solve.model=moments"], ["solve.solver=scip"]])
def test_a_plan_can_be_recomputed_from_its_file(folder, windcore, solve):
    ran = windcore(*PLAN, "--json", *(part for setting in solve for part in ("--set", setting)))
    summary = json.loads(ran.out)
    assert (ran.status, summary["status"], summary["model"]) == (
        0,
        "optimal",
        "moments" if solve else "hourly",
    )
    assert summary["lower_bound_per_year"] <= summary["cost_per_year"]
    assert {"routes", "wind", "layout", "storage_value"} <= set(summary["seconds"])
    assert "shorter than a year" in summary["warnings"][0]
    assert "Warning: " + summary["warnings"][0] in ran.err

    lines, junctions, costs = (
        gpd.read_file("plan.gpkg", layer=name) for name in ("lines", "junctions", "costs")
    )
    items = dict(zip(costs["item"], costs["cost_per_year"], strict=True))
    assert sum(items.values()) == pytest.approx(summary["cost_per_year"])
    on_the_ground = [Geod(ellps="WGS84").geometry_length(line) / 1000 for line in lines.to_crs(4326).geometry]
    assert lines["length_km"].tolist() == pytest.approx(on_the_ground, rel=1e-6)
    built = (279617 + 621.371 * lines["capacity_mw"]) @ lines["weighted_km"]
    assert items["collector_lines"] + items["trunk_lines"] == pytest.approx(built)
    assert items["storage"] == pytest.approx(
        1e6 * junctions["has_storage"].sum() + 500 * junctions["storage_mwh"].sum()
    )
    energy = summary["energy_mwh_per_year"]
    lost = 80 * (energy["made"] - energy["delivered"])
    assert summary["replayed_per_year"] == pytest.approx(built + items["storage"] + lost)


def test_each_junction_uses_its_cheapest_load(folder):
    farms = pd.read_csv("farms.csv").assign(lon=[-104.5, -104.4, -100.2, -100.3])
    loads = pd.DataFrame({"id": ["West", "East"], "lon": [-105, -99.8], "lat": [40, 40]})
    result = pipeline.plan("study.toml", overrides={"farms.path": farms, "load.path": loads})
    load_of = result.junctions.set_index("id")["load_id"]
    assert load_of[result.farms["junction_id"]].tolist() == ["West", "West", "East", "East"]


def test_a_field_of_the_sites_forbids_storage(folder):
    assert pipeline.plan("study.toml").summary["storage_sites"] == 1
    pd.read_csv("farms.csv").assign(id=list("EFGH"), storage_allowed="no").to_csv("sites.csv", index=False)
    assert pipeline.plan("study.toml", overrides={"sites.path": "sites.csv"}).summary["storage_sites"] == 0


def test_an_infeasible_study_names_the_farms_and_a_way_on(folder, windcore):
    ran = windcore(*PLAN, "--set", "costs.price_per_mwh=5")
    assert (ran.status, ran.out) == (3, "")
    assert "A needs a line of" in ran.err
    assert not (folder / "plan.gpkg").exists()
    ran = windcore(*PLAN, "--set", "costs.price_per_mwh=5", "--set", "solve.connect=profitable", "--json")
    assert json.loads(ran.out)["unconnected"] == list("ABCD")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "none.toml", "-o", "plan.gpkg"], "none.toml"),
        ([*PLAN, "--set", "costs.price=3"], "price_per_mwh"),
        ([*PLAN, "--set", "farms.path=other.csv"], "other.csv"),
        ([*PLAN, "--set", "solve.solver=mosek"], 'solver = "highs"'),
        (["check", "study.toml", "--set", "solve.solver=mosek"], 'solver = "highs"'),
        (["plan", "study.toml", "-o", "farms.csv", "--overwrite"], "is an input"),
        (["plan", "study.toml"], "--output"),
        (["report", "farms.csv", "-o", "report.html"], "farms.csv"),
        (["export", "none.gpkg", "-o", "out"], "none.gpkg"),
        (["init"], "exists already"),
    ],
)
def test_bad_input_has_status_2_and_changes_nothing(folder, windcore, monkeypatch, arguments, message):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(folder / "none.lic"))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    ran = windcore(*arguments)
    assert ran.status == 2
    assert message in ran.err
    assert "Traceback" not in ran.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_result_is_replaced_only_when_asked(folder, windcore):
    assert "The plan connects 4 farms" in windcore(*PLAN).out
    assert windcore(*PLAN).status == 2
    assert windcore(*PLAN, "--overwrite", "--set", "name=Second").status == 0
    assert pipeline.read_result("plan.gpkg").summary["name"] == "Second"


def test_a_fault_of_windcores_own_has_status_1(folder, windcore, monkeypatch):
    monkeypatch.setattr("pipeline.run.build_result", lambda solved: 1 / 0)
    ran = windcore(*PLAN)
    assert (ran.status, "Traceback" in ran.err, "WINDCORE_DEBUG" in ran.err) == (1, False, True)


def test_check_says_what_it_understood(folder, windcore):
    ran = windcore("check", "study.toml")
    assert ran.status == 0
    for fact in ("capacity_mw", "480 hours", "geodesics", "279,617", "hourly model"):
        assert fact in ran.out


def test_init_writes_a_study_that_asks_for_the_users_files(folder, windcore):
    assert windcore("init", "new").status == 0
    assert {"farms", "load", "wind"} <= set(tomllib.loads((folder / "new" / "study.toml").read_text("utf-8")))
    ran = windcore("check", "new/study.toml")
    assert (ran.status, "farms.path" in ran.err) == (2, True)


def test_a_program_gets_progress_and_errors_as_json(folder, windcore, monkeypatch):
    monkeypatch.setenv("WINDCORE_PROGRESS", "json")
    events = [json.loads(line) for line in windcore(*PLAN).err.splitlines()]
    assert {"event": "step", "title": "Choosing the layout", "done": 100, "total": 100} in events
    assert json.loads(windcore(*PLAN).err)["event"] == "error"


def test_a_terminal_gets_progress_bars(folder, windcore, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    ran = windcore(*PLAN, "--json")
    assert "Choosing the layout \x1b[" in ran.err
    assert json.loads(ran.out)["junctions"] == 1


def test_wind_and_routes_are_read_again_only_when_their_inputs_change(folder, monkeypatch):
    from pipeline.terrain.routing import find
    from pipeline.wind import read

    calls = []
    for module, name in ((find, "find_routes"), (read, "read_wind")):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, real=real, name=name, **k: calls.append(name) or real(*a, **k)
        )
    monkeypatch.setenv("WINDCORE_CACHE_DIR", str(folder / "cache"))

    def stages(**overrides):
        calls.clear()
        result = run(*open_study("study.toml", overrides), Feedback())
        assert "shorter than a year" in result.summary["warnings"][0]
        return calls

    assert stages() == ["read_wind", "find_routes"]
    assert stages(**{"costs.price_per_mwh": 50}) == []
    assert stages(**{"load.lon": -104.9}) == ["find_routes"]
    (folder / "power.csv").write_text((folder / "power.csv").read_text().replace(".5", ".4"))
    assert stages() == ["read_wind"]


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({"solve.time_limit_s": 1e-9}, "The time limit ended the search"),
        ({"costs.line_per_km_year": 5e6}, "costs more than all the energy"),
    ],
)
def test_a_script_hears_the_caveats(folder, caplog, overrides, warning):
    assert any(
        warning in said for said in pipeline.plan("study.toml", overrides=overrides).summary["warnings"]
    )
    assert warning in caplog.text


def test_a_calm_farm_is_pointed_out(folder):
    pd.read_csv("power.csv").assign(B=0.0).to_csv("power.csv", index=False)
    assert any(
        "lines of B are rated at 0 MW" in said for said in pipeline.plan("study.toml").summary["warnings"]
    )


def test_help_loads_none_of_the_heavy_libraries():
    script = "import sys, pipeline.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "typer" in loaded.split()
    assert not {"numpy", "pandas", "pydantic", "numba"} & set(loaded.split())


def test_a_folder_given_as_the_study_may_receive_the_plan(folder, windcore):
    for again in ((), ("--overwrite",)):
        assert windcore("plan", ".", "-o", "plan.gpkg", *again).status == 0
    assert windcore("sweep", folder, "--vary", "costs.price_per_mwh=70", "-o", "swept").status == 0
    assert open_study(folder)[1] == open_study(folder / "study.toml")[1]


def test_a_plan_after_a_change_of_price_loads_no_library_that_it_has_no_use_for(tmp_path):
    study = copy_sample(tmp_path, overwrite=False)
    pipeline.plan(study)
    script = (
        "import atexit, sys, pipeline.cli; atexit.register(lambda: print(*sys.modules)); pipeline.cli.main()"
    )
    command = [
        sys.executable,
        "-c",
        script,
        "plan",
        study,
        "-o",
        tmp_path / "p.gpkg",
        "--set=costs.price_per_mwh=70",
    ]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "highspy" in loaded
    assert not loaded & {
        "rasterio",
        "xarray",
        "requests",
        "matplotlib",
        "cvxpy",
        "scipy.linalg",
        "scipy.ndimage",
    }
