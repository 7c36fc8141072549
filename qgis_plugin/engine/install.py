"""Build the private environment and install the bundled engine in it."""

from __future__ import annotations

import re
import shutil
from pathlib import Path
from typing import Mapping

from qgis.PyQt.QtCore import QLockFile

from ..errors import EngineError
from ..files import scratch_folder
from ..progress import Progress
from ..schema import ENGINE_STAMP, PLUGIN_FOLDER
from .child import Finished, run_child
from .commands import verify
from .locate import python_in, stamp_in
from .pythons import check_python, find_python, start_up_code

NEEDED_GB = 2.5  # the environment, and the downloads while they are unpacked

_PIP_OPTIONS = ("--only-binary=:all:", "--no-input", "--disable-pip-version-check", "--timeout=60")
_COMPILED = "import highspy, netCDF4, numba, pyogrio, pyproj, rasterio, shapely, sqlite3"

# What pip may print, and what that means to the user. The first match counts.
_PIP_FAILURES = (
    ("No space left|Errno 28", "The disk is full. Free some space."),
    (
        "CERTIFICATE_VERIFY_FAILED",
        "The download's certificate was not trusted. Ask your IT staff to set PIP_CERT.",
    ),
    (
        "connection broken by|ProxyError|ReadTimeout|IncompleteRead|Connection reset",
        "The libraries could not be downloaded. Check the connection, and Settings > Options > Network.",
    ),
    ("Long Path|WinError 206", "A path is too long for Windows. Ask your IT staff to enable long paths."),
    (
        "No matching distribution|ResolutionImpossible",
        "A library is not available for this Python. Choose another, such as Python 3.12.",
    ),
)


def install(folder: Path, base: Path | None, proxy: Mapping[str, str], progress: Progress) -> None:
    """Make `folder` an environment with the engine in it, on the Python `base` or one that is found.

    The stamp is removed first and written last, and each attempt starts from nothing. So a set-up that is
    cut off at any point is never taken for a whole one.
    """
    progress.step("Looking for Python", None)
    if base is not None:
        check_python(base, progress)
    base = base or find_python(progress)
    if folder in base.parents:
        raise EngineError(f"{base} is part of the engine that set-up replaces. Choose another Python.")
    folder.parent.mkdir(parents=True, exist_ok=True)
    lock = QLockFile(f"{folder}.lock")
    lock.setStaleLockTime(0)  # stale only once its process is gone
    if not lock.tryLock(0):
        raise EngineError(f"Another QGIS window is setting up the engine, or {folder.parent} is read-only.")
    try:
        _make_environment(folder, base, progress)
        _install_engine(python_in(folder), proxy, progress)
        progress.step("Testing the engine", None)
        finished = run_child([python_in(folder), "-c", _COMPILED], progress)
        _require(finished, f"The engine's libraries do not load on {base}. Choose a Python from python.org.")
        verify(python_in(folder), progress)
        stamp_in(folder).write_text(ENGINE_STAMP, encoding="utf-8")
    finally:
        lock.unlock()


def _make_environment(folder: Path, base: Path, progress: Progress) -> None:
    progress.step("Making a private environment", None)
    stamp_in(folder).unlink(missing_ok=True)
    if folder.exists():
        shutil.rmtree(folder)
    if shutil.disk_usage(folder.parent).free < NEEDED_GB * 1e9:
        raise EngineError(f"The engine needs {NEEDED_GB} GB of free space in {folder.parent}.")
    failure = f"{base} could not make an environment in {folder}. Choose another Python."
    _require(run_child([base, "-m", "venv", "--without-pip", folder], progress), failure)
    if start_up_code(base):
        (folder / "Lib" / "site-packages" / "qgis-dlls.pth").write_text(start_up_code(base), encoding="ascii")
    _require(run_child([python_in(folder), "-m", "ensurepip"], progress), failure)


def _install_engine(python: Path, proxy: Mapping[str, str], progress: Progress) -> None:
    libraries: list[str] = []

    def follow(line: str) -> None:
        fetched = re.match(r"Collecting ([\w.-]+)", line)
        if fetched:
            libraries.append(fetched[1])
            progress.step(f"Downloading library {len(libraries)}: {fetched[1]}", None)
        elif line.startswith("Installing collected packages"):
            progress.step(f"Installing {len(libraries)} libraries. This takes a few minutes", None)

    progress.step("Preparing the download", None)
    with scratch_folder() as scratch:
        source = shutil.copytree(PLUGIN_FOLDER / "engine_source", scratch / "engine")  # pip writes in it
        command: list[str | Path] = [python, "-m", "pip", "install", *_PIP_OPTIONS, source]
        finished = run_child(command, progress, on_line=follow, environment=proxy)
    reasons = (reason for sign, reason in _PIP_FAILURES if re.search(sign, finished.stdout + finished.stderr))
    _require(finished, "The engine was not installed. " + next(reasons, "The details say why."))


def _require(finished: Finished, message: str) -> None:
    if finished.status:
        raise EngineError(message, finished.stderr + finished.stdout)
