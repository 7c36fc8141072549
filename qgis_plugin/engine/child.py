"""Run another Python, clear of QGIS's libraries, and end it on request."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Callable, Mapping, Sequence

from ..progress import EngineError, Progress

CONTROL = "WINDCORE_CONTROL"

_FOREIGN_PREFIXES = (CONTROL, "PYTHON", "QGIS_", "QT_", "DYLD_")
_FOREIGN = {
    "VIRTUAL_ENV", "__PYVENV_LAUNCHER__", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH",
    "GDAL_FILENAME_IS_UTF8", "GDAL_PAM_PROXY_DIR", "OGR_SQLITE_JOURNAL", "SHAPE_ENCODING", "HDF5_PLUGIN_PATH",
    "LD_LIBRARY_PATH", "LD_PRELOAD", "PIP_USER", "PIP_TARGET", "PIP_PREFIX", "FORCE_COLOR", "PROJ_NETWORK",
}  # fmt: skip
_CERTIFICATES = {"SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"}
_GRACE_S = 1.5


@dataclass(frozen=True)
class Finished:
    """The exit status of a child and what it printed."""

    status: int
    stdout: str
    stderr: str


def clean_environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """The environment without what points at QGIS's Python, GDAL and PROJ. Proxies and licences stay."""
    kept = {
        name: value
        for name, value in inherited.items()
        if not name.startswith(_FOREIGN_PREFIXES)
        and name not in _FOREIGN
        and (name not in _CERTIFICATES or _is_own_certificate(Path(value), inherited))
    }
    return {**kept, "PYTHONIOENCODING": "utf-8", "PYTHONSAFEPATH": "1", "PYTHONUNBUFFERED": "1"}


def _is_own_certificate(path: Path, inherited: Mapping[str, str]) -> bool:
    """Whether it exists, and is the user's rather than one that came with QGIS."""
    in_bundle = any(part.startswith("QGIS") and part.endswith(".app") for part in path.parts)
    in_osgeo4w = "OSGEO4W_ROOT" in inherited and Path(inherited["OSGEO4W_ROOT"]) in path.parents
    return os.access(path, os.R_OK) and not in_bundle and not in_osgeo4w


def run_child(
    command: Sequence[str | Path],
    progress: Progress,
    *,
    on_line: Callable[[str], None] = lambda line: None,
    environment: Mapping[str, str] | None = None,
    timeout_s: float = float("inf"),
) -> Finished:
    """Run a command to its end, passing each line of either stream to `on_line` in the calling thread.

    Once the user wants to stop and keep, the child is sent the line "stop".
    """
    progress.stop_if_cancelled()
    child = _start([str(part) for part in command], {**clean_environment(os.environ), **(environment or {})})
    lines: queue.Queue[tuple[int, str | None]] = queue.Queue()
    for index, stream in enumerate((child.stdout, child.stderr)):
        threading.Thread(target=_forward, args=(stream, index, lines), daemon=True).start()
    printed: tuple[list[str], list[str]] = ([], [])
    open_streams, started = 2, time.monotonic()
    try:
        while open_streams or child.poll() is None:
            progress.stop_if_cancelled()
            if progress.wants_stop() and child.stdin and not child.stdin.closed:
                with suppress(OSError), child.stdin as commands:
                    commands.write("stop\n")
            if time.monotonic() - started > timeout_s:
                raise EngineError(f"{command[0]} did not answer within {timeout_s:.0f} seconds.")
            with suppress(queue.Empty):
                index, line = lines.get(timeout=0.05)
                if line is None:
                    open_streams -= 1
                else:
                    printed[index].append(line)
                    on_line(line.rstrip())
    finally:
        _end(child)
        if child.stdin:
            child.stdin.close()
    return Finished(child.returncode, "".join(printed[0]), "".join(printed[1]))


def _start(command: list[str], environment: Mapping[str, str]) -> subprocess.Popen:
    try:
        return subprocess.Popen(  # nosec B603
            command,
            stdin=subprocess.PIPE if environment.get(CONTROL) == "stdin" else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            encoding="utf-8",
            errors="replace",
            start_new_session=sys.platform != "win32",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise EngineError(f"{command[0]} could not be started: {error.strerror}.") from error


def _forward(stream: IO[str], index: int, lines: queue.Queue) -> None:
    with stream:
        for line in stream:
            lines.put((index, line))
    lines.put((index, None))


def _end(child: subprocess.Popen) -> None:
    """End a child that is still running, and its own children."""
    if child.poll() is not None:
        return
    if sys.platform == "win32":
        taskkill = Path(os.environ["SYSTEMROOT"], "System32", "taskkill.exe")
        with suppress(EngineError):
            _start([str(taskkill), "/PID", str(child.pid), "/T", "/F"], os.environ).communicate()
        child.kill()
    else:
        with suppress(OSError, subprocess.TimeoutExpired):
            os.killpg(child.pid, signal.SIGINT)  # lets it clear away a half-written file
            child.wait(_GRACE_S)
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()
