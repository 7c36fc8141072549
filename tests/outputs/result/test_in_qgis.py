"""The result and its shapefiles in a real QGIS."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from pipeline.outputs import palette
from tests.outputs.making import equipped, result_of

QGIS_PYTHON = "/usr/bin/python3"


@pytest.fixture(scope="module")
def plan(solved_study):
    return result_of(solved_study(10, model="moments"))


@pytest.fixture(scope="module")
def opened(plan, tmp_path_factory, require):
    folder = tmp_path_factory.mktemp("qgis")
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder), "PATH": os.defpath, "LANG": "C.UTF-8"}
    probe = [QGIS_PYTHON, "-c", "import importlib.util as u; exit(u.find_spec('qgis') is None)"]
    require(Path(QGIS_PYTHON).exists() and not subprocess.run(probe, env=environment).returncode, "QGIS")

    def look(*files):
        command = [QGIS_PYTHON, Path(__file__).with_name("open_in_qgis.py"), folder / "map.png", *files]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        assert "Warning 1" not in done.stderr and "ERROR" not in done.stderr
        return json.loads(done.stdout)

    files = plan.export(folder / "shapes", corridor_width_m=500)
    return {
        "equipped": look(result_of(equipped()).write(folder / "equipped.gpkg")),
        "geopackage": look(plan.write(folder / "plan.gpkg")),
        "shapefile": look(*(file for file in files if file.suffix == ".shp" or file.name == "costs.dbf")),
    }


def test_dragging_the_file_in_offers_the_layers_and_nothing_obscure(opened):
    layers = {"loads", "junctions", "farms", "sites", "lines", "areas", "costs", "correlations", "run"}
    assert set(opened["geopackage"]["layers"]) == layers


@pytest.mark.parametrize("format", ["geopackage", "shapefile"])
def test_the_styles_apply(opened, plan, names, format):
    layers = opened[format]["layers"]
    lines = layers["lines"]["drawn"]
    assert [line["dashed"] for line in lines] == list(plan.lines["kind"] == "economic")
    widths = 0.25 + 1.55 * plan.lines["capacity_mw"] / 210
    assert [line["width_mm"] for line in lines] == pytest.approx(list(widths))
    assert [(each["shape"], each["label"]) for each in layers["junctions"]["drawn"]] == [
        ("diamond", "S1\n1,250 MWh, 60 MW"),
        ("diamond", f"{names[3]}\nbase storage only"),
        ("square", None),
    ]
    assert [farm["colour"] for farm in layers["farms"]["drawn"]] == [palette.FARM] * 9 + ["#ffffff"]
    assert layers["areas"]["drawn"][0]["colour"] == palette.LOSS
    assert not layers["farms"]["drawn"][0]["label_is_html"]
    assert {"S1\n1,250 MWh, 60 MW", "210 MW", *names[:3]} <= set(opened[format]["labels"])
    assert "Rating (MW)" in layers["lines"]["aliases"].values()


def test_the_shapefiles_show_the_geopackages_values(opened, names):
    def by_alias(layer):
        return [
            {layer["aliases"][name]: value for name, value in row.items() if name != "fid"}
            for row in layer["rows"]
        ]

    shapes, package = opened["shapefile"]["layers"], opened["geopackage"]["layers"]
    for name in ("loads", "junctions", "farms", "sites", "lines", "areas", "costs"):
        assert shapes[name]["crs"] == package[name]["crs"] == ("" if name == "costs" else "EPSG:32612")
        for exported, original in zip(by_alias(shapes[name]), by_alias(package[name]), strict=True):
            assert exported == {
                key: pytest.approx(value, rel=1e-13) if isinstance(value, float) else value
                for key, value in original.items()
            }
    assert tuple(row["id"] for row in shapes["farms"]["rows"][:6]) == names
    assert shapes["costs"]["rows"][3]["cost_yr"] == 1234567890.125
    assert shapes["corridors"]["drawn"][0]["colour"] == palette.COLLECTOR


def test_lines_and_stations_are_drawn_by_voltage_and_an_idle_load_is_hollow(opened):
    layers, colours = opened["equipped"]["layers"], palette.voltage_colours([34.5, 138, 230])
    lines = layers["lines"]["drawn"]
    assert [line["colour"] for line in lines] == [colours[kv] for kv in (230, 138, 34.5, 34.5, 34.5, 138)]
    assert [line["label"] for line in lines[:3]] == ["2 × 230 kV", "138 kV", "4 × 35 kV"]
    assert [each["colour"] for each in layers["junctions"]["drawn"]] == [colours[230], palette.STORAGE]
    assert [(load["colour"], load["label"]) for load in layers["loads"]["drawn"]] == [
        (palette.LOAD, "Übergabe"),
        ("#ffffff", None),
    ]
