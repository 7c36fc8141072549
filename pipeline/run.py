"""A study from its file to its result."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import windcore
from pipeline.caveats import caveats
from pipeline.feedback import Feedback, LoggedFeedback
from pipeline.inputs.files import input_files
from pipeline.inputs.fingerprint import input_hashes
from pipeline.outputs.result.build import build_result
from pipeline.outputs.result.result import Result
from pipeline.outputs.result.solved import Solved
from pipeline.pose import model_input, options_of, pose_problem, resolved_settings
from pipeline.prepare import read_points, routes_between, timed, wind_at
from pipeline.study.reader import read_study, with_overrides
from pipeline.study.schema import Study
from windcore.two_level.convert import as_plan
from windcore.two_level.planning import check_solver

StudyOrPath = Study | str | os.PathLike[str]


def plan(study: StudyOrPath, *, overrides: Mapping[str, Any] | None = None) -> Result:
    """Plan the network of a study file or a `Study`. Nothing is written until the result is told to.

    Parameters
    ----------
    overrides
        Keys to change for this run, such as ``{"costs.price_per_mwh": 60}``.

    Raises
    ------
    windcore.InputError
        An input or a setting cannot be used.
    windcore.InfeasibleError
        A farm must be connected and cannot be.
    """
    return run(*open_study(study, overrides), LoggedFeedback())


def open_study(
    study: StudyOrPath, overrides: Mapping[str, Any] | None = None
) -> tuple[Study, tuple[Path, ...]]:
    """The study, and every file that it is read from."""
    if isinstance(study, Study):
        opened = with_overrides(study, overrides) if overrides else study
        return opened, tuple(input_files(opened))
    if not isinstance(study, str | os.PathLike):
        raise windcore.InputError(
            f"A study is the path of a study file or a Study, not a {type(study).__name__}."
        )
    opened = read_study(study, overrides)
    return opened, (Path(study).absolute(), *input_files(opened))


def run(study: Study, input_paths: tuple[Path, ...], feedback: Feedback) -> Result:
    """Every stage in turn."""
    seconds: dict[str, float] = {}
    options = options_of(study)
    check_solver(options)
    with feedback.step("Reading the farms, loads and sites"):
        points = read_points(study, feedback)
        hashes = input_hashes(study)
    with timed(seconds, "wind"):
        record = wind_at(study, points.farms, feedback)
    with timed(seconds, "routes"):
        routes = routes_between(study, points, feedback)
    problem = pose_problem(study, routes, record.wind)
    with timed(seconds, "layout"), feedback.narrowing("Choosing the layout", options.gap) as progress:
        design = windcore.solve(problem, options, progress=progress)
    value = None
    if study.solve.storage_value:
        with timed(seconds, "storage_value"), feedback.step("Valuing storage"):
            value = windcore.storage_value(problem, design, options)
    for caveat in caveats(problem, design, value):
        feedback.warn(caveat)
    given = model_input(study, routes, points.loads, record.wind)
    replay = windcore.replay(problem, design) if study.wind.has_series else None
    solved = Solved(
        farms=points.farms,
        loads=points.loads,
        routes=routes,
        record=record,
        given=given,
        plan=replace(as_plan(given, design, replay), storage_value=value),
        settings=resolved_settings(study, points.crs),
        input_hashes=hashes,
        seconds=seconds,
        input_paths=input_paths,
    )
    with feedback.step("Drawing the lines"):
        return build_result(solved, feedback)
