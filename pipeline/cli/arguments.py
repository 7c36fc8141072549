"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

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
