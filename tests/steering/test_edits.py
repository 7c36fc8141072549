"""A result that was edited by hand says so, whichever release wrote it."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import shapely

import pipeline
from windcore import InputError

FORMAT_1 = Path(__file__).parents[1] / "release" / "format_1"


@pytest.fixture(params=["today", "first release"])
def planned(request, folder):
    if request.param == "today":
        return pipeline.plan("study.toml").write(folder / "plan.gpkg")
    return Path(shutil.copy(FORMAT_1 / "plan.gpkg", folder))


def bend(lines):
    points = shapely.get_coordinates(lines.geometry[0])
    points[len(points) // 2, 1] += 3000
    lines.loc[0, "geometry"] = shapely.LineString(points)


def setting(field, value):
    def change(layer):
        layer.loc[0, field] = value

    return change


@pytest.mark.parametrize(
    ("layer", "how", "said"),
    [
        ("lines", bend, "line .* was moved"),
        ("lines", setting("capacity_mw", 5), "line .* has another capacity_mw"),
        ("junctions", setting("storage_mwh", 5), "junction .*has another storage"),
        ("loads", lambda loads: loads.set_geometry(loads.translate(500)), "was moved"),
    ],
)
def test_an_edited_result_opens_without_its_proof(planned, edit, windcore, caplog, layer, how, said):
    edit(planned, layer, how)
    result = pipeline.read_result(planned)
    summary = result.summary
    assert (summary["status"], summary["lower_bound_per_year"], summary["solver_gap"]) == (
        "edited",
        None,
        None,
    )
    assert summary["warnings"][0] in caplog.text and "windcore evaluate" in caplog.text
    assert re.search(said, summary["warnings"][0])
    assert "within" not in json.dumps(summary["text"]["sections"]["cost"])
    again = pipeline.read_result(result.write("copy.gpkg")).summary
    assert again["status"] == "edited" and len(again["warnings"]) == len(summary["warnings"])
    assert "was edited" in windcore("export", planned, "-o", "out", "--format", "csv").err
    assert "windcore evaluate" in Path("out/edited.txt").read_text(encoding="utf-8")


def test_the_report_and_the_plugin_are_told(planned, edit, windcore):
    edit(planned, "lines", bend)
    assert "was edited" in windcore("report", planned, "-o", "report.html").err
    page = Path("report.html").read_text(encoding="utf-8")
    assert "edited by hand" in page and "windcore evaluate" in page and "costs less than" not in page
    edit(planned, "lines", lambda lines: lines[1:])
    told = subprocess.check_output([sys.executable, "-m", "pipeline.bridge", "edits", planned])
    assert "was removed" in json.loads(told)


@pytest.mark.parametrize(
    ("layer", "how"),
    [
        ("lines", lambda lines: lines[1:]),
        ("lines", lambda lines: lines.iloc[[*lines.index, 1]]),
        ("lines", setting("to_id", "nowhere")),
        ("lines", setting("from_id", None)),
        ("lines", setting("capacity_mw", None)),
        ("lines", setting("geometry", None)),
        ("farms", lambda farms: farms[1:]),
        ("junctions", lambda junctions: junctions[1:]),
    ],
)
def test_a_result_that_no_longer_hangs_together_points_to_evaluate(planned, edit, layer, how):
    edit(planned, layer, how)
    with pytest.raises(InputError, match=r"was edited.*windcore evaluate"):
        pipeline.read_result(planned)


def test_saving_sorting_reprojecting_naming_and_a_column_of_ones_own_are_no_edits(planned, edit):
    before = pipeline.read_result(planned)
    edit(planned, "lines", lambda lines: lines.assign(owner="Crown")[::-1].to_crs(4326))
    edit(planned, "farms", lambda farms: farms.assign(name="Renamed")[::-1])
    after = pipeline.read_result(planned)
    assert after.summary["status"] == "optimal" and after.summary["warnings"] == before.summary["warnings"]
    assert list(after.farms["id"]) == list(before.farms["id"])


def test_an_edit_made_in_a_script_is_noticed_in_its_file(folder):
    result = pipeline.plan("study.toml")
    result.lines.loc[0, "circuits"] = 9
    assert pipeline.read_result(result.write("plan.gpkg")).summary["status"] == "edited"
