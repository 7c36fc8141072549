"""The ``windcore`` command. Each command imports its stages when it runs, so that help comes at once."""

import os
import sys
from typing import Annotated

import typer

import windcore
from pipeline.cli import analyses as studies
from pipeline.cli import planning, results
from pipeline.cli.failures import explained

app = typer.Typer(
    help="Plan the cheapest lines and storage that connect wind farms to the grid. Start with: windcore demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    planning.demo,
    planning.init,
    planning.check,
    planning.plan,
    results.export,
    results.report,
    studies.sweep,
    studies.analyse,
):
    app.command()(command)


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
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with explained():
        app(prog_name="windcore", windows_expand_args=False)
