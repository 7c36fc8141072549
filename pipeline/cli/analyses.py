"""The commands that plan a study many times: sweep and analyse."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.arguments import Settings, StudyFile, output_option, overrides_of
from pipeline.cli.failures import harmless

OutputFolder = Annotated[Path, output_option("The folder for tables and charts. Give it again to resume.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler's workers.")
]
OverwriteOthers = Annotated[
    bool,
    typer.Option(
        "--overwrite", help="Also replace files that were edited or are not Windcore's. Never an input."
    ),
]


class Analysis(StrEnum):
    robustness = "robustness"
    technologies = "technologies"
    distance = "distance"


def sweep(
    study: StudyFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="SECTION.KEY=V1,V2", help="Values to try, or factors such as x0.5,x2. May be repeated."
        ),
    ],
    output: OutputFolder,
    one_at_a_time: Annotated[
        bool, typer.Option("--one-at-a-time", help="Try each value alone, not every combination.")
    ] = False,
    settings: Settings = None,
    scheduler: Scheduler = None,
    overwrite: OverwriteOthers = False,
) -> None:
    """Plan a study for many settings, and compare them."""
    from pipeline.analyses.runner import Setup
    from pipeline.analyses.scenarios import parse_variations
    from pipeline.analyses.sweeps import FILES, run_sweep
    from pipeline.cli.terminal import terminal_feedback

    setup = Setup(output=output, scheduler=scheduler, overwrite=overwrite)
    found = run_sweep(
        study, parse_variations(vary), one_at_a_time, overrides_of(settings), setup, terminal_feedback()
    )
    _show(found.text, FILES, output)


def analyse(
    analysis: Annotated[Analysis, typer.Argument(case_sensitive=False, help="The study to make.")],
    study: StudyFile,
    output: OutputFolder,
    farm: Annotated[
        str | None,
        typer.Option(metavar="ID", help="For distance: the farm. By default, the one that makes most."),
    ] = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    overwrite: OverwriteOthers = False,
) -> None:
    """Study layout robustness, storage technologies or distance.

    robustness: does the layout change when a cost does, and what does keeping it cost?

    technologies: what does each kind of storage save, and what holds it back?

    distance: for one farm, from how far does storage pay, and how much of it?
    """
    from pipeline.analyses.analyses import FILES, run_analysis
    from pipeline.analyses.runner import Setup
    from pipeline.cli.terminal import terminal_feedback

    setup = Setup(output=output, scheduler=scheduler, overwrite=overwrite)
    found = run_analysis(analysis.value, study, farm, overrides_of(settings), setup, terminal_feedback())
    _show(found.text, FILES[analysis.value], output)


def _show(text: str, files: tuple[str, ...], output: Path) -> None:
    print(harmless(f"{text}\n\nWrote {', '.join(files)} in {output}."))
