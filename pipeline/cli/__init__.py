"""The ``windcore`` command. Each command imports its stages when it runs, so that help comes at once."""

import atexit
import gc
import json
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

import pipeline
import windcore
from pipeline.cli.terminal import explained, say, terminal_feedback
from windcore.errors import InputError

app = typer.Typer(
    help="Plan the cheapest lines and storage that connect wind farms to the grid. Start with: windcore demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

DEMO = Path("windcore_demo")
AT_THE_PAPERS_COSTS = (
    "This study uses the paper's costs, in which storage costs about a seventy-fifth of today's batteries.\n"
    "For real lines, stations and batteries at today's costs, run: windcore demo --network"
)
StudyFile = Annotated[Path, typer.Argument(help="A study file.", readable=False, show_default=False)]
ResultFile = Annotated[
    Path, typer.Argument(help="A GeoPackage that Windcore wrote.", readable=False, show_default=False)
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a key for this run. May be repeated."),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace earlier output. An input is never replaced.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as one JSON object.")]


def output_option(help: str) -> Any:
    return typer.Option("-o", "--output", help=help, readable=False)


def overrides_of(settings: list[str] | None) -> dict[str, Any]:
    from pipeline.study.reader import parse_override

    return dict(map(parse_override, settings or []))


@app.command()
def demo(
    output: Annotated[Path, output_option("The folder for the study, its plan and its report.")] = DEMO,
    network: Annotated[
        bool, typer.Option("--network", help="Plan it with real equipment at today's costs, not the paper's.")
    ] = False,
    as_json: AsJson = False,
    overwrite: Overwrite = False,
) -> None:
    """Plan the synthetic sample study, and write its report."""
    from pipeline.outputs.safe import check_writable
    from pipeline.run import copy_sample

    names = (
        ("network.toml", "network.gpkg", "network.html")
        if network
        else ("study.toml", "plan.gpkg", "report.html")
    )
    study, layers, report = (output / name for name in names)
    for file in (layers, report):
        check_writable(file, overwrite=overwrite)
    copy_sample(output, overwrite=overwrite)
    result = _plan(study, layers, None, overwrite)
    result.report(report, overwrite=overwrite)
    written = f"Drag {layers} into QGIS, and open {report} in a browser.\nThe study is {study}."
    _show(result, as_json, written if network else f"{written}\n\n{AT_THE_PAPERS_COSTS}")


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to write study.toml.", readable=False)] = Path(),
    download: Annotated[
        bool, typer.Option("--download", help="Let the study download its terrain and wind.")
    ] = False,
) -> None:
    """Write a commented study file to edit."""
    from pipeline.outputs.safe import atomic_write
    from pipeline.study.reference import template
    from pipeline.study.wind import last_whole_year

    path = folder if folder.suffix.lower() == ".toml" else folder / "study.toml"
    if path.is_file():
        raise InputError(f"{path} exists already. Edit it, or name another folder.")
    with atomic_write(path, overwrite=False) as partial:
        partial.write_text(template(last_whole_year() if download else None), encoding="utf-8")
    needed = "farms and load" if download else "farms, load and wind"
    say(f'Wrote {path}. Name your {needed} in it, then run: windcore check "{path}"')


@app.command()
def check(study: StudyFile, settings: Settings = None) -> None:
    """Read and check every input, print what was understood, and solve nothing."""
    from pipeline.check import check_study

    feedback = terminal_feedback()
    try:
        check_study(pipeline.read_study(study, overrides_of(settings)), feedback)
    finally:  # what was understood before a fault often explains it
        for subject in dict.fromkeys(subject for subject, _ in feedback.notes):
            notes = [f"  {text}" for about, text in feedback.notes if about == subject]
            say("\n".join([subject, *notes]))
    awaited = any("would fetch" in text for subject, text in feedback.notes if subject == "Downloads")
    verdict = (
        "Every input on this computer can be read. Nothing was downloaded."
        if awaited
        else "Every input can be read."
    )
    print(f"\n{verdict}" + (" Read the warnings before you plan." if feedback.warnings else ""))


@app.command()
def plan(
    study: StudyFile,
    output: Annotated[Path, output_option("The GeoPackage to write.")],
    settings: Settings = None,
    as_json: AsJson = False,
    overwrite: Overwrite = False,
) -> None:
    """Plan the network of a study, and write it as a GeoPackage."""
    _show(_plan(study, output, settings, overwrite), as_json, f"Wrote {output}.")


@app.command()
def evaluate(
    study: StudyFile,
    lines: Annotated[
        Path,
        typer.Argument(
            help="A result, a table with from_id and to_id, or drawn lines.",
            readable=False,
            show_default=False,
        ),
    ],
    output: Annotated[Path, output_option("The GeoPackage to write.")],
    settings: Settings = None,
    as_json: AsJson = False,
    overwrite: Overwrite = False,
) -> None:
    """Price your own lines, and choose whatever they leave open."""
    _show(_plan(study, output, settings, overwrite, lines), as_json, f"Wrote {output}.")


def _plan(
    study: Path, output: Path, settings: list[str] | None, overwrite: bool, lines: Path | None = None
) -> "pipeline.Result":
    from pipeline.outputs.safe import check_writable
    from pipeline.run import open_study, run

    if lines:  # a plan needs none of its libraries
        from pipeline.steering.evaluation import open_with_lines, run_evaluation
    overrides = overrides_of(settings)
    opened, inputs = open_with_lines(study, lines, overrides) if lines else open_study(study, overrides)
    check_writable(output, overwrite=overwrite, inputs=inputs, suffixes=(".gpkg",))
    feedback = terminal_feedback()
    result = run_evaluation(opened, lines, inputs, feedback) if lines else run(opened, inputs, feedback)
    with feedback.step("Writing the result"):
        result.write(output, overwrite=overwrite)
    return result


def _show(result: "pipeline.Result", as_json: bool, written: str) -> None:
    if as_json:
        print(json.dumps(result.summary, allow_nan=False))
        return
    from pipeline.outputs.summary import print_summary

    print_summary(result.summary, Console())
    say(f"\n{written}")


@app.command()
def compare(
    a: ResultFile,
    b: ResultFile,
    output: Annotated[Path | None, output_option("An HTML file to write, with a map.")] = None,
    as_json: AsJson = False,
    overwrite: Overwrite = False,
) -> None:
    """Show how plan B differs from plan A: settings, costs, lines and storage."""
    from pipeline.outputs.summary import print_summary

    comparison, feedback = pipeline.compare(a, b), terminal_feedback()
    summary, text = comparison.summary, comparison.summary["text"]
    for warning in summary["warnings"]:
        feedback.warn(warning)
    if output:
        comparison.report(output, overwrite=overwrite)
    if as_json:
        print(json.dumps(summary, allow_nan=False))
        return
    print_summary(summary, Console(), f"A is {a}, and B is {b}.\n{text['headline']}\n{text['network']}")
    if output:
        say(f"\nWrote {output}.")


def _open(result: Path) -> "pipeline.Result":
    from pipeline.outputs.result.result import open_result

    return open_result(result, terminal_feedback())


class Format(StrEnum):
    shapefile = "shapefile"
    geojson = "geojson"
    kml = "kml"
    csv = "csv"
    pypsa = "pypsa"


@app.command()
def export(
    result: ResultFile,
    output: Annotated[Path, output_option("A folder, or a name that ends in .zip.")],
    format: Annotated[
        Format, typer.Option(case_sensitive=False, help="The format of the files.")
    ] = Format.shapefile,
    crs: Annotated[str | None, typer.Option(help="The coordinate system, such as EPSG:25832.")] = None,
    corridor_width_m: Annotated[
        float | None, typer.Option(help="Add rights of way of this full width.")
    ] = None,
    cost_surface: Annotated[
        bool, typer.Option("--cost-surface", help="Add the cost surface as a GeoTIFF.")
    ] = False,
    band_percent: Annotated[
        float | None,
        typer.Option(help="Add the ground through which each line would cost at most this much more."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the layers of a result as shapefiles, GeoJSON, KML or CSV, or its network for PyPSA."""
    _open(result).export(
        output,
        format=format.value,
        crs=crs,
        corridor_width_m=corridor_width_m,
        cost_surface=cost_surface,
        band_percent=band_percent,
        overwrite=overwrite,
    )
    say(f"Wrote {output}.")


@app.command()
def report(
    result: ResultFile,
    output: Annotated[Path, output_option("The HTML file to write.")],
    overwrite: Overwrite = False,
) -> None:
    """Write the report of a result as one HTML file."""
    _open(result).report(output, overwrite=overwrite)
    say(f"Wrote {output}.")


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


@app.command()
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

    setup = Setup(output=output, scheduler=scheduler, overwrite=overwrite)
    found = run_sweep(
        study, parse_variations(vary), one_at_a_time, overrides_of(settings), setup, terminal_feedback()
    )
    say(f"{found.text}\n\nWrote {', '.join(FILES)} in {output}.")


@app.command()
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

    setup = Setup(output=output, scheduler=scheduler, overwrite=overwrite)
    found = run_analysis(analysis.value, study, farm, overrides_of(settings), setup, terminal_feedback())
    say(f"{found.text}\n\nWrote {', '.join(FILES[analysis.value])} in {output}.")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"windcore {windcore.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # The solvers use the cores, and OpenBLAS's threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the libraries' objects for garbage, as they load and again at the end, took a fifth of a run.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with explained():
        app(prog_name="windcore", windows_expand_args=False)
