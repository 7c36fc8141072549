"""The engine's command line, as calls. Each blocks, so belongs in the background."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any, Sequence

from ..errors import EngineError, PluginError
from ..progress import Progress
from ..schema import VERSION
from .child import run_child
from .locate import VARIABLE, engine_python, proxy_environment

_BRIDGE = "pipeline.bridge"
_verified: set[Path] = set()


def verify(python: Path, progress: Progress) -> None:
    """Raise unless this interpreter holds the engine of the plugin's version."""
    finished = run_child([python, "-m", "pipeline", "--version"], progress, timeout_s=120)
    name, _, version = finished.stdout.strip().partition(" ")
    where = f"{python}, which {VARIABLE} names," if os.environ.get(VARIABLE) else str(python)
    if finished.status or name != "windcore":
        raise EngineError(f"{where} has no working Windcore engine.", finished.stderr)
    if version != VERSION:
        raise EngineError(f"{where} has version {version} of the engine, and this plugin needs {VERSION}.")


class Engine:
    """The engine in force. Make it in the main thread, and call it from any."""

    def __init__(self) -> None:
        self.python = engine_python()
        self.environment = {**proxy_environment(), "WINDCORE_PROGRESS": "json", "COLUMNS": "1000"}

    def plan(self, study: Path, output: Path, settings: Sequence[str], progress: Progress) -> dict[str, Any]:
        """Write the result file, and return its summary."""
        options = [f"--set={setting}" for setting in settings]
        return self._summary(["plan", study, "-o", output, "--overwrite", *options], progress)

    def check(self, study: Path, progress: Progress) -> str:
        """What the engine understood of each input."""
        return self._run(["check", study], progress)

    def demo(self, folder: Path, progress: Progress) -> dict[str, Any]:
        """Copy the sample into a new folder and plan it there."""
        return self._summary(["demo", "-o", folder], progress)

    def report(self, result: Path, output: Path, progress: Progress) -> None:
        self._run(["report", result, "-o", output, "--overwrite"], progress)

    def export(
        self,
        result: Path,
        output: Path,
        progress: Progress,
        *,
        format: str,
        crs: str = "",
        corridor_width_m: float | None = None,
        cost_surface: bool = False,
    ) -> None:
        options = [f"--format={format}", "--overwrite"]
        options += [f"--crs={crs}"] if crs else []
        options += [f"--corridor-width-m={corridor_width_m}"] if corridor_width_m else []
        options += ["--cost-surface"] if cost_surface else []
        self._run(["export", result, "-o", output, *options], progress)

    def read_study(self, study: Path, progress: Progress) -> dict[str, Any]:
        """The keys that a study file sets. QGIS's own Python may have no TOML reader."""
        return json.loads(self._run(["study", study], progress, module=_BRIDGE))

    def _summary(self, arguments: Sequence[str | Path], progress: Progress) -> dict[str, Any]:
        return json.loads(self._run([*arguments, "--json"], progress))

    def _run(self, arguments: Sequence[str | Path], progress: Progress, module: str = "pipeline") -> str:
        """What the command printed on standard output."""
        progress.step("Starting the engine", None)
        if self.python not in _verified:
            verify(self.python, progress)
            _verified.add(self.python)
        errors: list[str] = []
        command = [self.python, "-m", module, *arguments]
        finished = run_child(
            command,
            progress,
            on_line=lambda line: _relay(line, progress, errors),
            environment=self.environment,
        )
        if finished.status == 0:
            return finished.stdout
        _verified.discard(self.python)
        other = [line for line in finished.stderr.splitlines() if not _event(line)]
        detail = "\n".join(
            [
                finished.stdout,
                *other,
                "Command: " + " ".join(map(str, command)),
                f"Exit status: {finished.status}",
            ]
        )
        raise PluginError("\n".join(errors) or "The engine stopped unexpectedly. It may lack memory.", detail)


def _event(line: str) -> dict[str, Any]:
    """The progress event that a line holds, or nothing."""
    try:
        event = json.loads(line)
    except ValueError:
        return {}
    return event if isinstance(event, dict) and "event" in event else {}


def _relay(line: str, progress: Progress, errors: list[str]) -> None:
    event = _event(line)
    if event.get("event") == "step":
        progress.step(event["title"], event["done"] / event["total"] if event["total"] else None)
    elif event.get("event") == "warning":
        progress.warn(event["message"])
    elif event.get("event") == "error":
        errors.append(event["message"])
