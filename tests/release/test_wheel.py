"""The wheel holds all that the demo needs."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = {"windcore": "windcore", "pipeline": "pipeline", "sample_data": "pipeline/sample_data"}


def test_the_demo_runs_from_a_wheel(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{installed}/{path.relative_to(source / package).as_posix()}"
        for package, installed in PACKAGES.items()
        for path in (source / package).rglob("*")
        if path.is_file()
    }
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
        wheel.extractall(site)

    script = "import pipeline.cli, sys; print(pipeline.__file__, file=sys.stderr); pipeline.cli.main()"
    ran = subprocess.run(
        [sys.executable, "-c", script, "demo", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    assert ran.stderr.startswith(str(site))
    summary = json.loads(ran.stdout)
    assert (summary["status"], summary["warnings"]) == ("optimal", [])
    assert {"study.toml", "plan.gpkg", "report.html"} <= {
        path.name for path in (tmp_path / "windcore_demo").iterdir()
    }


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    assert set(listed["packages"]) == {
        ".".join([*installed.split("/"), *path.parent.relative_to(ROOT / package).parts])
        for package, installed in PACKAGES.items()
        for path in (ROOT / package).rglob("*.py")
    }
