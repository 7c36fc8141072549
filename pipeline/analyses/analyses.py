"""The paper's studies, on the user's own data."""

import os
from collections.abc import Mapping
from typing import Any, Literal

from pipeline.analyses.distance import study_distance
from pipeline.analyses.robustness import study_robustness
from pipeline.analyses.runner import Findings, Setup, open_runner
from pipeline.analyses.technologies import study_technologies
from pipeline.feedback import Feedback, LoggedFeedback
from pipeline.run import StudyOrPath, open_study
from windcore.errors import InputError

_GRID = ("storage_grid.csv", "storage_grid.png")
FILES = {
    "robustness": ("robustness.csv", "robustness.png"),
    "technologies": ("technologies.csv", "technologies.png", "bottlenecks.csv", *_GRID),
    "distance": ("distance.csv", "distance.png", "storage_size.csv", "storage_size.png"),
}


def analyse(
    analysis: Literal["robustness", "technologies", "distance"],
    study: StudyOrPath,
    *,
    farm: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Findings:
    """Make one of the paper's studies.

    Parameters
    ----------
    analysis
        ``"robustness"``: how the layout changes with each cost, and the regret of keeping it.
        ``"technologies"``: what each kind of storage saves, and what holds it back.
        ``"distance"``: for one farm, cost against distance, and the value of storage by its size.
    study
        The path of a study file, or a `Study`.
    farm
        For ``"distance"``, the id of the farm. By default, the one that makes most energy.
    overrides, output, scheduler, overwrite
        As in `sweep`.

    Returns
    -------
    Findings
        Its `text` is in plain words, and its `tables` are DataFrames under the names of their CSV files.

    Raises
    ------
    windcore.InputError
        An input, a setting or the farm cannot be used, or the analysis needs storage that is not allowed.
    windcore.InfeasibleError
        The study as it stands has no plan to compare with.
    windcore.WindcoreError
        As in `sweep`.
    """
    setup = Setup(output=output, scheduler=scheduler, overwrite=overwrite)
    return run_analysis(analysis, study, farm, overrides, setup, LoggedFeedback())


def run_analysis(
    analysis: str,
    study: StudyOrPath,
    farm: str | None,
    overrides: Mapping[str, Any] | None,
    setup: Setup,
    feedback: Feedback,
) -> Findings:
    if not isinstance(analysis, str) or analysis not in FILES:
        raise InputError(f"There is no analysis {analysis!r}. Choose one of {', '.join(FILES)}.")
    if farm is not None and analysis != "distance":
        raise InputError(f"Only the distance analysis takes a farm: {analysis} plans them all.")
    opened, inputs = open_study(study, overrides)
    with open_runner(setup, FILES[analysis], inputs, feedback) as runner:
        if analysis == "distance":
            return study_distance(opened, farm, runner)
        return (study_robustness if analysis == "robustness" else study_technologies)(opened, runner)
