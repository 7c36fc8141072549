"""The planner's own lines, priced and completed by the same stages as any plan."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from pipeline.feedback import Feedback, LoggedFeedback
from pipeline.inputs.files import files_of
from pipeline.inputs.fingerprint import file_hash
from pipeline.outputs.result.result import Result
from pipeline.run import StudyOrPath, open_study, run
from pipeline.steering.given_lines import GivenLines, read_lines
from pipeline.steering.steered_stages import SteeredStages
from pipeline.study.reader import with_overrides
from pipeline.study.schema import Study
from windcore.errors import InputError
from windcore.models import MODELS

Lines: TypeAlias = Result | pd.DataFrame | str | os.PathLike[str]

_MODEL = next(name for name, model in MODELS.items() if model.builds_equipment)
_NETWORK = {"solve.model": _MODEL, "solve.solver": MODELS[_MODEL].solvers[0]}


def evaluate(study: StudyOrPath, lines: Lines, *, overrides: Mapping[str, Any] | None = None) -> Result:
    """Price a planner's own lines, and choose whatever they leave open. Nothing is written.

    Parameters
    ----------
    study
        The path of a study file, or a `Study`. It needs a wind series.
    lines
        A result, a table with ``from_id`` and ``to_id``, or drawn lines: a path, a `Result` or a
        (Geo)DataFrame. Their routes, ``line_type``, ``circuits`` and ``capacity_mw`` are kept, and so is a
        result's storage.
    overrides
        Keys to change for this run, such as ``{"wind.series": "2024.nc"}``.

    Returns
    -------
    Result
        A plan of the network model. Its bound holds only among plans that keep what was given.

    Raises
    ------
    windcore.InputError
        An input cannot be used, or the lines have a loop, a loose end or a route through an exclusion.
    windcore.InfeasibleError
        A given line cannot be built, or a farm that must be connected cannot be.
    """
    opened, inputs = open_with_lines(study, lines, overrides)
    return run_evaluation(opened, lines, inputs, LoggedFeedback())


def open_with_lines(
    study: StudyOrPath, lines: Lines, overrides: Mapping[str, Any] | None
) -> tuple[Study, tuple[Path, ...]]:
    """The study and every input file. Lines may be forbidden whatever its model."""
    others = dict(overrides or {})
    forbid = {key: others.pop(key) for key in ("network.forbid",) if others.get(key)}
    opened, inputs = open_study(study, others)
    if forbid:
        opened = opened.model_copy(update={"network": with_overrides(opened, _NETWORK | forbid).network})
    return opened, (*inputs, *files_behind(lines))


def files_behind(lines: Lines) -> tuple[Path, ...]:
    """The files that hold the lines, which no output may replace."""
    if isinstance(lines, Result | pd.DataFrame):
        return tuple(lines._saved_as) if isinstance(lines, Result) else ()
    if not isinstance(lines, str | os.PathLike):
        raise InputError(f"The lines are a path, a Result or a table, not a {type(lines).__name__}.")
    return tuple(files_of(Path(lines).absolute()))


def run_evaluation(study: Study, lines: Lines, input_paths: tuple[Path, ...], feedback: Feedback) -> Result:
    """Every stage in turn, with the given lines among the model's terms."""
    if not study.wind.has_series:
        raise InputError(
            "To evaluate lines, Windcore runs them hour by hour, and this study has only long-term wind. "
            "Give wind.series or wind.power."
        )
    with feedback.step("Reading the given lines"):
        source = lines if isinstance(lines, Result | pd.DataFrame) else Path(lines)
        given = read_lines(source, study.crs, feedback)
        files = () if isinstance(lines, Result) else files_behind(lines)
        hashes = {os.path.normpath(file): file_hash(file) for file in files}
    steered = _with_network_model(study, given, feedback)
    result = run(steered, input_paths, feedback, SteeredStages(study, given, feedback))
    return replace(
        result, _details=replace(result._details, input_hashes=result._details.input_hashes | hashes)
    )


def _with_network_model(study: Study, given: GivenLines, feedback: Feedback) -> Study:
    """Only that model takes given lines. Its continuous lines cost what those of the others do."""
    if study.model.builds_equipment:
        return study
    keys = dict(_NETWORK)
    has_equipment = any(line.line_type or line.voltage_kv or line.circuits for line in given.lines)
    if not has_equipment and "catalogue" not in study.network.model_fields_set:
        keys["network.catalogue"] = "continuous"
    steered = with_overrides(study, keys)
    how = (
        "the equipment of network.catalogue"
        if steered.has_catalogue
        else "continuous lines at the same costs"
    )
    feedback.warn(
        f"The {study.model_name} model cannot keep given lines, so they are priced in the {_MODEL} model, "
        f"with {how}. What is left open may become a tree of any depth."
    )
    return steered
