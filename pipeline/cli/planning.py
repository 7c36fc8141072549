"""The commands that start from a study: demo, init, check and plan."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.arguments import AsJson, Overwrite, Settings, StudyFile, output_option, overrides_of
from pipeline.cli.failures import harmless

if TYPE_CHECKING:
    from pipeline.outputs.result.result import Result


def demo(
    output: Annotated[Path, output_option("The folder for the study, its plan and its report.")] = Path(
        "windcore_demo"
    ),
    as_json: AsJson = False,
    overwrite: Overwrite = False,
) -> None:
    """Plan the synthetic sample study, and write its report."""
    from pipeline.outputs.safe import check_writable
    from pipeline.sample import copy_sample

    for name in ("plan.gpkg", "report.html"):
        check_writable(output / name, overwrite=overwrite)
    study = copy_sample(output, overwrite=overwrite)
    result = _plan(study, output / "plan.gpkg", None, overwrite)
    report = result.report(output / "report.html", overwrite=overwrite)
    written = f"Drag {output / 'plan.gpkg'} into QGIS, and open {report} in a browser.\nThe study is {study}."
    _show(result, as_json, written)


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write study.toml.", readable=False)] = Path(),
) -> None:
    """Write a commented study file to edit."""
    from pipeline.outputs.safe import atomic_write
    from pipeline.study.template import template
    from windcore.errors import InputError

    path = folder if folder.suffix.lower() == ".toml" else folder / "study.toml"
    if path.is_file():
        raise InputError(f"{path} exists already. Edit it, or name another folder.")
    with atomic_write(path, overwrite=False) as partial:
        partial.write_text(template(), encoding="utf-8")
    print(harmless(f'Wrote {path}. Name your farms, load and wind in it, then run: windcore check "{path}"'))


def check(study: StudyFile, settings: Settings = None) -> None:
    """Read and check every input, print what was understood, and solve nothing."""
    from pipeline.cli.terminal import terminal_feedback
    from pipeline.stages import check_study
    from pipeline.study.reader import read_study

    feedback = terminal_feedback()
    try:
        check_study(read_study(study, overrides_of(settings)), feedback)
    finally:  # what was understood before a fault often explains it
        for subject in dict.fromkeys(subject for subject, _ in feedback.notes):
            notes = [f"  {text}" for about, text in feedback.notes if about == subject]
            print(harmless("\n".join([subject, *notes])), flush=True)
    print("\nEvery input can be read." + (" Read the warnings before you plan." if feedback.warnings else ""))


def plan(
    study: StudyFile,
    output: Annotated[Path, output_option("The GeoPackage to write.")],
    settings: Settings = None,
    as_json: AsJson = False,
    overwrite: Overwrite = False,
) -> None:
    """Plan the network of a study, and write it as a GeoPackage."""
    _show(_plan(study, output, settings, overwrite), as_json, f"Wrote {output}.")


def _plan(study: Path, output: Path, settings: list[str] | None, overwrite: bool) -> "Result":
    from pipeline.cli.terminal import terminal_feedback
    from pipeline.outputs.safe import check_writable
    from pipeline.run import open_study, run

    opened, inputs = open_study(study, overrides_of(settings))
    check_writable(output, overwrite=overwrite, inputs=inputs, suffixes=(".gpkg",))
    feedback = terminal_feedback()
    result = run(opened, inputs, feedback)
    with feedback.step("Writing the result"):
        result.write(output, overwrite=overwrite)
    return result


def _show(result: "Result", as_json: bool, written: str) -> None:
    if as_json:
        print(json.dumps(result.summary, allow_nan=False))
        return
    from rich.console import Console

    from pipeline.outputs.summary import print_summary

    print_summary(result.summary, Console())
    print(f"\n{harmless(written)}")
