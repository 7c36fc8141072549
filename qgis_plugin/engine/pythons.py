"""Find a Python that can hold the engine."""

from __future__ import annotations

import json
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Iterator

from ..errors import EngineError
from ..progress import Progress
from ..schema import MINIMUM_PYTHON
from .child import run_child

NEEDED = "64-bit Python {}.{} or newer".format(*MINIMUM_PYTHON)

# Runs on any Python.
_PROBE = """
import json, sys
missing = []
for name in ("ssl", "sqlite3", "ctypes", "venv", "ensurepip"):
    try:
        __import__(name)
    except ImportError:
        missing.append(name)
print(json.dumps([sys.version_info[:2], sys.maxsize > 2**32, missing]))
"""
_NEWEST_SETTLED = (3, 13)  # a new Python is often ahead of the wheels, so a settled one is preferred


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
        (major, minor), is_64_bit, missing = json.loads(finished.stdout)
    except (TypeError, ValueError):
        raise EngineError(f"{python} is not a working Python. Choose a {NEEDED}.", finished.stderr) from None
    if (major, minor) < MINIMUM_PYTHON or not is_64_bit:
        bits = 64 if is_64_bit else 32
        raise EngineError(f"{python} is {bits}-bit Python {major}.{minor}. The engine needs {NEEDED}.")
    if missing:
        remedy = "On Debian or Ubuntu, install python3-venv." if "ensurepip" in missing else "Choose another."
        raise EngineError(f"{python} lacks the module {', '.join(missing)}. {remedy}")
    return major, minor


def find_python(progress: Progress) -> Path:
    """The first suitable Python on this computer."""
    reasons, too_new = [], []
    for python in dict.fromkeys(path for path in _candidates() if os.access(path, os.X_OK)):
        try:
            if check_python(python, progress) <= _NEWEST_SETTLED:
                return python
            too_new.append(python)
        except EngineError as error:
            reasons.append(error.message)
    if too_new:
        return too_new[0]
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
    else:
        folders = own + folders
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
