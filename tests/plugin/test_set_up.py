"""The plugin's real set-up of its engine. In a file of its own, it runs beside the other tests."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.plugin.conftest import ROOT
from tests.plugin.test_qgis import assert_passed, checks_in


@pytest.mark.skipif(
    os.environ.get("WINDCORE_TEST_SETUP") != "1",
    reason="it downloads the engine's libraries: set WINDCORE_TEST_SETUP=1 to run it",
)
def test_the_engine_is_set_up_from_the_zip_after_failures_and_interruptions(new_qgis, tmp_path):
    """QGIS is off the network, so the libraries are fetched first, for the system's Python."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needed = [*project["build-system"]["requires"], *project["project"]["dependencies"]]
    pip = [sys.executable, "-m", "pip", "--python", shutil.which("python3", path=os.defpath)]
    download = [*pip, "download", "--quiet", "--only-binary=:all:", "--dest", tmp_path]
    subprocess.run([*download, *needed], check=True)
    outcomes = new_qgis(None).desktop(
        "set_up_checks", patience_s=1500, PIP_NO_INDEX="1", PIP_FIND_LINKS=str(tmp_path)
    )
    for check in checks_in("set_up_checks"):
        assert_passed(outcomes, check)
