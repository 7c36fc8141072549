"""Set-up: find a Python that can hold the engine, and install it in a private environment."""

from __future__ import annotations

import json
import os
import platform
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Iterator, Mapping

from qgis.PyQt.QtCore import QLockFile

from ..output_paths import scratch_folder
from ..progress import EngineError, Progress
from ..study_keys import ENGINE_STAMP, MINIMUM_PYTHON, PLUGIN_FOLDER
from .child import Finished, run_child
from .commands import python_in, run_engine, stamp_in, verify
from .systems import DESCRIBE, SYSTEMS, UnfitSystemError, require_system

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
        f"A library does not exist for this system and Python. The engine needs {SYSTEMS}. On those, "
        "choose Python 3.12 or 3.13.",
    ),
)
NEEDED = "64-bit Python {}.{} or newer".format(*MINIMUM_PYTHON)

# Runs on any Python 3.
_PROBE = f"""{DESCRIBE}
import json
missing = []
for name in ("ssl", "sqlite3", "ctypes", "venv", "ensurepip"):
    try:
        __import__(name)
    except ImportError:
        missing.append(name)
print(json.dumps([sys.version_info[:2], sys.maxsize > 2**32, missing, *system]))
"""
_NEWEST_SETTLED = (3, 13)  # a new Python is often ahead of the wheels, so a settled one is preferred


def install(folder: Path, base: Path | None, proxy: Mapping[str, str], progress: Progress) -> None:
    """Make `folder` an environment with the engine in it, on the Python `base` or one that is found.

    The stamp is removed first and written last, and each attempt starts from nothing. So a set-up that is
    cut off at any point is never taken for a whole one.
    """
    progress.step("Looking for Python", None)
    if base is None:
        check_system()
    else:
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
        run_engine(python_in(folder), ["pipeline.bridge", "compile"], progress, {})
        stamp_in(folder).write_text(ENGINE_STAMP, encoding="utf-8")
    finally:
        lock.unlock()


def check_system() -> None:
    """Raise if no Python can hold the engine here. Windows on Arm can, since it runs those for x64."""
    if sys.platform != "win32":
        release = platform.mac_ver()[0] or " ".join(platform.libc_ver())
        require_system(sys.platform, platform.machine(), release)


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
        fetched = re.match(
            r"(?:Collecting |Processing .*[/\\](?=[^/\\]*\.whl))(\w[\w.]*(?:-[a-z]\w*)*)", line
        )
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


def start_up_code(python: Path) -> str:
    """A line that an environment built on this Python must run as it starts, or nothing.

    The Python of QGIS for Windows, ROOT/apps/Python3xx, keeps the DLLs of ssl and sqlite3 in ROOT/bin. It
    finds them through a sitecustomize module, which an environment does not inherit.
    """
    libraries = python.absolute().parent.parent.parent / "bin"
    if not (python.match("apps/Python3*/python*.exe") and libraries.is_dir()):
        return ""
    return f"import os; os.add_dll_directory({str(libraries)!a})\n"


def check_python(python: Path, progress: Progress) -> tuple[int, int]:
    """The version of a suitable Python. For any other, an error that says what it lacks."""
    if "qgis" in python.name.lower():
        raise EngineError(f"{python} is QGIS itself. Choose a {NEEDED}.")
    if "WindowsApps" in python.parts:  # it would write the environment where QGIS cannot see it
        raise EngineError(f"{python} is from the Microsoft Store. Choose a Python from python.org.")
    finished = run_child([python, "-S", "-c", start_up_code(python) + _PROBE], progress, timeout_s=30)
    try:
        (major, minor), is_64_bit, missing, *system = json.loads(finished.stdout)
    except (TypeError, ValueError):
        raise EngineError(f"{python} is not a working Python. Choose a {NEEDED}.", finished.stderr) from None
    if (major, minor) < MINIMUM_PYTHON or not is_64_bit:
        bits = 64 if is_64_bit else 32
        raise EngineError(f"{python} is {bits}-bit Python {major}.{minor}. The engine needs {NEEDED}.")
    require_system(*system)
    if missing:
        remedy = "On Debian or Ubuntu, install python3-venv." if "ensurepip" in missing else "Choose another."
        raise EngineError(f"{python} lacks the module {', '.join(missing)}. {remedy}")
    return major, minor


def find_python(progress: Progress) -> Path:
    """The first suitable Python on this computer."""
    reasons, too_new, unfit = [], [], []
    for python in dict.fromkeys(path for path in _candidates() if os.access(path, os.X_OK)):
        try:
            if check_python(python, progress) <= _NEWEST_SETTLED:
                return python
            too_new.append(python)
        except EngineError as error:
            reasons.append(error.message)
            unfit += [error] if isinstance(error, UnfitSystemError) else []
    if too_new:
        return too_new[0]
    if unfit:
        raise unfit[0]
    linux = sys.platform.startswith("linux")
    source = "your system's packages, with python3-venv" if linux else "python.org"
    raise EngineError(
        f"No {NEEDED} was found. Install Python 3.12 or 3.13 from {source}, then set up the engine again.",
        "\n".join(reasons),
    )


def _candidates() -> Iterator[Path]:
    """Likely interpreters, best first.

    On Windows and macOS `sys.executable` is QGIS itself, and the Python that comes with QGIS is the last
    resort: it is replaced with each QGIS, and on macOS it may refuse compiled libraries.
    """
    folders = [Path(folder) for folder in os.get_exec_path() if Path(folder).is_absolute()]
    own = [Path(sys.prefix), Path(sys.prefix, "bin"), Path(sys.executable).parent]
    if sys.platform == "win32":
        yield from _registered()
        root = Path(os.environ.get("OSGEO4W_ROOT", sys.prefix))
        folders = [folder for folder in folders if root not in folder.parents] + own
    elif sys.platform == "darwin":
        frameworks = sorted(Path("/Library/Frameworks/Python.framework/Versions").glob("3.*/bin"))
        folders = [*frameworks, Path("/opt/homebrew/bin"), Path("/usr/local/bin"), *folders, *own]
        folders = [folder for folder in folders if folder != Path("/usr/bin")]  # a stub that asks for Xcode
    else:  # conda's C++ library clashes with the system's, which the wheels load
        folders = sorted(own + folders, key=lambda folder: os.access(folder.parent / "conda-meta", os.F_OK))
    for folder in folders:
        with suppress(OSError):
            names = sorted(path.name for path in folder.glob("python*"))
            yield from (folder / name for name in names if re.fullmatch(r"python(3(\.\d+)?)?(\.exe)?", name))


def _registered() -> list[Path]:
    """The Pythons that Windows installers have registered (PEP 514). QGIS hides them from PATH."""
    found: list[Path] = []
    if sys.platform == "win32":
        import winreg

        for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with suppress(OSError), winreg.OpenKey(hive, r"Software\Python\PythonCore") as versions:
                for index in range(winreg.QueryInfoKey(versions)[0]):
                    with suppress(OSError):
                        install = winreg.EnumKey(versions, index) + r"\InstallPath"
                        found.append(Path(winreg.QueryValue(versions, install), "python.exe"))
    return found
