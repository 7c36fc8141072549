"""The zip against the rules of the official QGIS plugin repository. These need no QGIS."""

import ast
import configparser
import json
import subprocess
import sys
import zipfile
from pathlib import Path, PurePosixPath

import pytest

from pipeline.study.economics import CostsSection
from pipeline.study.keys import describe_keys
from pipeline.study.presets import resolve_costs

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def unpacked(plugin_zip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unpacked")
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(folder)
    return folder / "windcore_qgis"


def test_the_zip_has_one_top_folder_and_nothing_that_the_repository_refuses(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        names = archive.namelist()
    assert plugin_zip.stat().st_size < 25_000_000
    assert {f"windcore_qgis/{name}" for name in ("__init__.py", "metadata.txt", "LICENSE")} <= set(names)
    for path in map(PurePosixPath, names):
        assert path.parts[0] == "windcore_qgis" and "\\" not in str(path)
        assert not any(part.startswith((".", "__pycache__", "__MACOSX")) for part in path.parts)
        assert path.suffix not in (".pyc", ".exe", ".dll", ".so", ".dylib", ".bat", ".sh", ".ps1", ".cmd")


def test_the_metadata_covers_qgis_3_22_to_4(plugin_zip, unpacked):
    parser = configparser.ConfigParser()
    parser.read(unpacked / "metadata.txt", encoding="utf-8")
    general = dict(parser["general"])
    assert all(general[field] for field in ("name", "description", "about", "author"))
    assert {"email", "tracker", "repository", "homepage"} <= general.keys() and "supportsqt6" not in general
    assert (general["qgisminimumversion"], general["qgismaximumversion"]) == ("3.22", "4.99")
    assert general["hasprocessingprovider"] == "yes"
    assert plugin_zip.name == f"windcore-{general['version']}.zip"
    assert (unpacked / general["icon"]).is_file()


def test_the_zip_carries_every_file_of_the_engine(unpacked):
    for package in ("windcore", "pipeline", "sample_data"):
        for path in (ROOT / package).rglob("*.*"):
            if "__pycache__" not in path.parts and not path.name.startswith("."):
                assert (unpacked / "engine_source" / path.relative_to(ROOT)).is_file()


def test_the_form_is_described_by_the_engine(unpacked):
    schema = json.loads((unpacked / "schema.json").read_text(encoding="utf-8"))
    defaults = {
        entry["key"]: entry["default"] for entry in describe_keys() if entry["key"] != "format_version"
    }
    assert {key["name"]: key["default"] for key in schema["keys"]} == defaults
    words = {word for key in schema["keys"] if key["kind"] in ("path", "paths") for word in key["choices"]}
    assert words == {*schema["downloads"], *schema["catalogues"], "continuous"}
    line = schema["presets"]["costs"]["wecc"]["costs.line_per_km_year"]
    assert line == {"value": resolve_costs(CostsSection()).line_per_km_year, "discounted": True}


def test_the_plugin_is_python_3_8_and_imports_only_qgis_and_the_standard_library():
    for path in (ROOT / "qgis_plugin").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 8))):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            modules += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            for module in modules:
                assert module.split(".")[0] in (sys.stdlib_module_names - {"tomllib"}) | {"qgis"}, path


def test_bandit_finds_nothing_that_was_not_reviewed(unpacked):
    scan = subprocess.run([sys.executable, "-m", "bandit", "-qrf", "json", unpacked], capture_output=True)
    report = json.loads(scan.stdout)
    assert report["metrics"]["_totals"]["loc"] > 1000 and not report["errors"]
    assert [(one["filename"], one["line_number"], one["test_id"]) for one in report["results"]] == []
