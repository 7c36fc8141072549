"""The built zip, and real QGIS with a new profile."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]

# No news feed, version check, font or plugin repository: a test profile contacts nobody.
OFFLINE = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[qgis]
checkVersion=false
showTips=false
[app]
plugin_installer\checkOnStart=false
[plugin-manager]
automatically-check-for-updates=false
[fonts]
downloadMissingFonts=false
[locale]
overrideFlag=true
userLocale=en_US
globalLocale=en_US
"""


# Runs a command with only loopback, which a new network namespace has switched off.
WITH_LOOPBACK = (
    "import fcntl, os, socket, struct, sys; "
    "fcntl.ioctl(socket.socket(), 0x8914, struct.pack('16sh22x', b'lo', 1)); "
    "os.execvp(sys.argv[1], sys.argv[1:])"
)


@cache
def off_the_network():
    """What to put before a command, where the system allows it. QGIS may otherwise fetch fonts."""
    prefix = ["unshare", "-n" if os.geteuid() == 0 else "-rn", sys.executable, "-c", WITH_LOOPBACK]
    is_allowed = (
        shutil.which("unshare") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    )
    return prefix if is_allowed else []


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, ROOT / "scripts" / "build_plugin.py", folder], check=True)
    (path,) = folder.glob("windcore-*.zip")
    return path


class Qgis:
    """A new profile, under a path with spaces and accents."""

    def __init__(self, folder, plugin_zip, python):
        self.home = folder / "Zoë Müller"
        self.profiles = self.home / "données QGIS"
        settings = self.profiles / "profiles" / "default" / "QGIS"
        settings.mkdir(parents=True)
        for version in (3, 4):
            (settings / f"QGIS{version}.ini").write_text(OFFLINE)
        foreign = ("PYTHON", "VIRTUAL_ENV", "WINDCORE_PYTHON", "QT_", "WAYLAND")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
        self.environment |= {
            "PATH": os.pathsep.join([str(Path(shutil.which("qgis")).parent), os.defpath]),
            "LC_ALL": "C.UTF-8",
            "XDG_DATA_HOME": str(self.home / "data"),
            "QGIS_CUSTOM_CONFIG_PATH": str(self.profiles),
            "PYTHONDONTWRITEBYTECODE": "1",
            "TEST_ZIP": str(plugin_zip),
            "TEST_HOME": str(self.home),
            "TEST_SCRIPTS": str(HERE / "inside"),
            "TEST_PYTHON": sys.executable,
            "TEST_SAMPLE": str(ROOT / "sample_data"),
        } | ({"WINDCORE_PYTHON": python} if python else {})

    def desktop(self, *modules, patience_s=400, **variables):
        """Run the modules' `check_` functions in QGIS's window. Map each to its failure, or to None."""
        outcomes = self.home / "outcomes.json"
        outcomes.write_text("{}")
        command = [shutil.which("xvfb-run"), "-a", "-s", "-screen 0 1700x900x24", "qgis", "--nologo"]
        command += [
            "--noversioncheck",
            "--profiles-path",
            self.profiles,
            "--code",
            HERE / "inside" / "start.py",
        ]
        variables |= {"TEST_MODULES": " ".join(modules), "TEST_PATIENCE_S": str(patience_s)}
        finished = self._run(command, variables, 5 * patience_s)
        return json.loads(outcomes.read_text()) | {"exit": finished}

    def process(self, *arguments):
        """Run qgis_process. Debian's wrapper script passes it an option that it does not know."""
        beside = Path(shutil.which("qgis")).parent
        program = shutil.which("qgis_process.bin", path=beside) or beside / "qgis_process"
        return self._run([program, *arguments], {"QT_QPA_PLATFORM": "offscreen"}, 300)

    def _run(self, command, variables, timeout_s):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        options = {"env": self.environment | variables, "cwd": self.home, "start_new_session": True}
        with subprocess.Popen([*off_the_network(), *command], **pipes, **options) as child:
            try:
                printed = child.communicate(timeout=timeout_s)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)
        return subprocess.CompletedProcess(command, child.returncode, *printed)


@pytest.fixture(scope="session")
def new_qgis(tmp_path_factory, plugin_zip, private_cache):
    """Makes a profile, given the value of WINDCORE_PYTHON."""
    if missing := [program for program in ("qgis", "xvfb-run") if not shutil.which(program)]:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"the plugin's tests need QGIS and Xvfb, and this computer has no {' or '.join(missing)}")
    return lambda python: Qgis(tmp_path_factory.mktemp("qgis"), plugin_zip, python)
