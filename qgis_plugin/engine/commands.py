"""Which interpreter runs the engine, and its command line as calls, which block until they end."""

from __future__ import annotations

import json
import os
import sys
from functools import partial
from pathlib import Path
from typing import Any, Sequence
from urllib.parse import quote

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from ..progress import EngineError, PluginError, Progress
from ..study_keys import ENGINE_STAMP, VERSION
from .child import CONTROL, run_child

VARIABLE = "WINDCORE_PYTHON"
SETTING = "windcore/python"
WHERE_TO_SET_UP = "Open Plugins > Windcore > Set up the engine."
_verified: set[Path] = set()


def private_folder() -> Path:
    """The plugin's own environment. It lies outside the plugin's folder, which an update replaces."""
    profile = Path(QgsApplication.qgisSettingsDirPath()).absolute()
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:  # short, and not copied at each log-on
        return Path(os.environ["LOCALAPPDATA"], "Windcore", f"engine-{profile.name}")
    return profile / "windcore" / "engine"


def python_in(environment: Path) -> Path:
    return environment / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def stamp_in(environment: Path) -> Path:
    """The file that set-up writes last. It names the engine that was installed."""
    return environment / "windcore-ready.txt"


def chosen_python() -> str:
    """The interpreter in the plugin's settings, or nothing."""
    return str(QgsSettings().value(SETTING, "") or "")


def choose_python(python: str) -> None:
    QgsSettings().setValue(SETTING, python)


def engine_python() -> Path:
    """The interpreter to use, or an error that says what is wrong with the private one."""
    named = os.environ.get(VARIABLE, "").strip('" ') or chosen_python()
    if named:
        return Path(named)
    folder = private_folder()
    if not folder.exists():
        raise EngineError("The Windcore engine is not set up yet.")
    if not stamp_in(folder).exists():
        raise EngineError("The set-up of the Windcore engine did not finish.")
    if stamp_in(folder).read_text(encoding="utf-8") != ENGINE_STAMP:
        raise EngineError("The Windcore engine was set up for another version of the plugin.")
    return python_in(folder)


def proxy_environment() -> dict[str, str]:
    """QGIS's HTTP proxy as the variables that pip and the engine read, unless the user has set those."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    kinds = (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy)
    if proxy.type() not in kinds or "HTTPS_PROXY" in map(str.upper, os.environ):
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    return dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY"), f"http://{login}{proxy.hostName()}:{proxy.port()}")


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
        self.proxy = proxy_environment()

    def plan(
        self, study: Path, output: Path, settings: Sequence[str], progress: Progress, lines: str = ""
    ) -> dict[str, Any]:
        """Write the result file, and return its summary. With `lines` to keep, that is `evaluate`."""
        command: list[str | Path] = ["evaluate", study, lines] if lines else ["plan", study]
        return self._summary([*command, "-o", output, "--overwrite", *_each("--set", settings)], progress)

    def check(self, study: Path, progress: Progress) -> str:
        """What the engine understood of each input."""
        return self._run(["check", study], progress)

    def demo(self, folder: Path, progress: Progress, *, network: bool) -> dict[str, Any]:
        """Copy the sample into a new folder and plan it there."""
        return self._summary(["demo", "-o", folder, *(["--network"] if network else [])], progress)

    def compare(self, a: Path, b: Path, page: Path, progress: Progress) -> dict[str, Any]:
        """Write the page that shows how B differs from A, and return the comparison."""
        return self._summary(["compare", a, b, "-o", page, "--overwrite"], progress)

    def sweep(
        self,
        study: Path,
        vary: Sequence[str],
        folder: Path,
        progress: Progress,
        settings: Sequence[str] = (),
        one_at_a_time: bool = False,
    ) -> str:
        """Write the table and the charts, and return the findings as text."""
        options = [*_each("--vary", vary), *_each("--set", settings), *["--one-at-a-time"] * one_at_a_time]
        return self._run(["sweep", study, "-o", folder, *options], progress).rpartition("\n\nWrote ")[0]

    def edits(self, result: Path, progress: Progress) -> str:
        """The warning that a result was edited by hand, or nothing."""
        return json.loads(self._run(["edits", result], progress, module="pipeline.bridge")) or ""

    def report(self, result: Path, output: Path, progress: Progress) -> None:
        self._run(["report", result, "-o", output, "--overwrite"], progress)

    def export(self, result: Path, output: Path, progress: Progress, options: dict[str, Any]) -> None:
        """`options` maps flags of `windcore export` to their values. A blank one is left out."""
        flags = [flag if value is True else f"{flag}={value}" for flag, value in options.items() if value]
        self._run(["export", result, "-o", output, "--overwrite", *flags], progress)

    def read_study(self, study: Path, progress: Progress) -> dict[str, Any]:
        """The keys that a study file sets. QGIS's own Python may have no TOML reader."""
        return json.loads(self._run(["study", study], progress, module="pipeline.bridge"))

    def _summary(self, arguments: Sequence[str | Path], progress: Progress) -> dict[str, Any]:
        return json.loads(self._run([*arguments, "--json"], progress))

    def _run(self, arguments: Sequence[str | Path], progress: Progress, module: str = "pipeline") -> str:
        """What the command printed on standard output."""
        progress.step("Starting the engine", None)
        if self.python not in _verified:
            verify(self.python, progress)
            _verified.add(self.python)
        control = {CONTROL: "stdin"} if arguments[0] in ("plan", "evaluate", "demo") else {}
        try:
            return run_engine(self.python, [module, *arguments], progress, {**self.proxy, **control})
        except PluginError:
            _verified.discard(self.python)
            raise


def run_engine(
    python: Path, arguments: Sequence[str | Path], progress: Progress, variables: dict[str, str]
) -> str:
    """Run a module of the engine, relay its events, and return what it printed on standard output."""
    errors: list[str] = []
    command = [python, "-m", *arguments]
    relay = partial(_relay, progress=progress, errors=errors)
    environment = {**variables, "WINDCORE_PROGRESS": "json", "COLUMNS": "1000"}
    finished = run_child(command, progress, on_line=relay, environment=environment)
    if finished.status == 0:
        return finished.stdout
    other = [line for line in finished.stderr.splitlines() if not _event(line)]
    facts = ["Command: " + " ".join(map(str, command)), f"Exit status: {finished.status}"]
    detail = "\n".join([finished.stdout, *other, *facts])
    raise PluginError("\n".join(errors) or "The engine stopped unexpectedly. It may lack memory.", detail)


def _each(flag: str, values: Sequence[str]) -> list[str]:
    return [f"{flag}={value}" for value in values]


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
    elif event.get("event") == "search" and event["cost"] is not None:
        cost = f"{event['cost']:,.0f} {event['currency']}".strip()
        gap = f"gap {event['gap']:.1%}" if event["gap"] < 1 else "no bound yet"
        progress.found(f"Best so far: {cost} a year, {gap}")
    elif event.get("event") == "warning":
        progress.warn(event["message"])
    elif event.get("event") == "error":
        errors.append(event["message"])
