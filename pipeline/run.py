"""A study from its file to its result."""

import os
import shutil
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from pipeline.feedback import Feedback, LoggedFeedback
from pipeline.inputs.files import input_files
from pipeline.inputs.fingerprint import input_hashes
from pipeline.outputs.result.build import Solved, build_result
from pipeline.outputs.result.result import Result
from pipeline.outputs.safe import atomic_files
from pipeline.stages import Stages, model_of, options_of, resolved_settings
from pipeline.study.reader import read_study, study_file, with_overrides
from pipeline.study.schema import Study
from windcore.errors import InputError
from windcore.planning import make_plan

StudyOrPath = Study | str | os.PathLike[str]


def plan(study: StudyOrPath, *, overrides: Mapping[str, Any] | None = None) -> Result:
    """Plan the network of a study. Nothing is written until the result is told to.

    Parameters
    ----------
    study
        The path of a study file, or a `Study`.
    overrides
        Keys to change for this run, such as ``{"costs.price_per_mwh": 60}``.

    Returns
    -------
    Result
        The plan's summary, map layers and tables. Warnings are also sent to the logger ``"windcore"``.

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
        raise InputError(f"A study is the path of a study file or a Study, not a {type(study).__name__}.")
    opened = read_study(study, overrides)
    return opened, (study_file(study).absolute(), *input_files(opened))


def run(
    study: Study, input_paths: tuple[Path, ...], feedback: Feedback, stages: Stages | None = None
) -> Result:
    """Every stage in turn."""
    stages, options = stages or Stages(feedback), options_of(study)
    model_of(study).load().check_solver(options)
    with feedback.step("Reading the farms, loads and sites"):
        points = stages.points(study)
        hashes = input_hashes(study, points.farms.curve_files)
    given = stages.model_input(study)
    found = make_plan(given, options, study.solve.storage_value, feedback)
    for caveat in found.caveats:
        feedback.warn(caveat)
    solved = Solved(
        farms=points.farms,
        loads=points.loads,
        routes=stages.routes(study),
        record=stages.wind(study),
        given=given,
        plan=found,
        settings=resolved_settings(study, points.crs, given.currency),
        input_hashes=hashes,
        seconds=stages.seconds,
        input_paths=(*input_paths, *points.farms.curve_files),
        credits=stages.credits(study),
    )
    with feedback.step("Drawing the lines"):
        return build_result(solved, feedback)


def copy_sample(folder: Path, *, overwrite: bool) -> Path:
    """Copy the sample into a folder, and return its study file. Files that are there unchanged are left."""
    with atomic_files(folder, overwrite=overwrite) as staging:
        for file in Path(str(files("pipeline.sample_data"))).iterdir():
            copy = folder / file.name
            is_data = file.is_file() and file.suffix != ".py"
            if is_data and not (copy.is_file() and copy.read_bytes() == file.read_bytes()):
                shutil.copyfile(file, staging / file.name)
    return folder / "study.toml"
