"""Run captured choices through the engine. The panel and Processing share these, in the background."""

from __future__ import annotations

from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Iterator, Sequence

from .engine.commands import Engine
from .errors import PluginError
from .files import scratch_folder
from .progress import Progress
from .study import Choices, write_study
from .wording import reword


def plan(
    engine: Engine, captured: Choices, output: Path, progress: Progress, settings: Sequence[str] = ()
) -> dict[str, Any]:
    """Write the result file, and return its summary."""
    own: list[str] = []
    with _temporary_study(captured, replace(progress, warn=own.append)) as (study, names):
        for warning in own:
            progress.warn(warning)
        reworded = replace(progress, warn=lambda message: progress.warn(reword(message, names)))
        summary = engine.plan(study, output, settings, reworded)
    return {**summary, "warnings": own + [reword(warning, names) for warning in summary["warnings"]]}


def check(engine: Engine, captured: Choices, progress: Progress) -> str:
    """What the engine understood of each input, and its warnings."""
    warnings: list[str] = []
    progress = replace(progress, warn=warnings.append)
    with _temporary_study(captured, progress) as (study, names):
        understood = engine.check(study, progress)
    return reword("".join(f"Warning: {warning}\n" for warning in warnings) + understood, names)


@contextmanager
def _temporary_study(captured: Choices, progress: Progress) -> Iterator[tuple[Path, dict[str, str]]]:
    """A study file and the names of its layers. Errors speak of those layers, not of their copies."""
    with scratch_folder() as folder:
        study = folder / "study.toml"
        names = write_study(captured, study, progress)
        names.update(dict.fromkeys((str(study), study.name), "The study"))
        try:
            yield study, names
        except PluginError as error:
            raise type(error)(reword(error.message, names), f"{error.message}\n\n{error.detail}") from None
