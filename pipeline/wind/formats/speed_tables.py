"""Wind speed from tables: WIND Toolkit CSV and SRW, renewables.ninja, and the user's own."""

from pathlib import Path

import pandas as pd

from pipeline.units import split_unit
from pipeline.wind.formats.request import Request
from pipeline.wind.formats.site_tables import Part, TimeTable, open_table, read_parts
from pipeline.wind.formats.variables import (
    Piece,
    choose,
    identify,
    no_wind,
    only,
    quantity_of,
    track_of,
)
from pipeline.wind.placing import by_name


class HoldsPower(Exception):
    """A renewables.ninja file holds output and no speed, so the series is to be read as power."""


def read_speed_table(source: Path | pd.DataFrame, request: Request) -> list[Piece]:
    """A piece for each farm or site of the table."""

    def meaning(heading: str) -> tuple[str | None, float | None]:
        return identify([heading, split_unit(heading)[0]], request)

    def is_value(heading: str) -> bool:
        return heading.lower() == "electricity" or meaning(heading)[0] is not None

    opened = open_table(source, "wind.series", is_value, request)
    label, found = opened.table.label, []
    for at, heading in enumerate(opened.headings):
        kind, height_m = meaning(heading)
        if kind is not None and opened.finder(heading) is None:
            found.append((kind, height_m or opened.preamble.height_m, at))
    columns = {
        quantity: only(positions, [opened.headings[at] for at in positions], label)
        for quantity, positions in choose(found, label, request).items()
    }
    if not columns:
        _check_for_farm_columns(opened, request)
    pieces = []
    for part in read_parts(opened, list(columns.values()), request):
        if part.is_wide:
            pieces += _farm_pieces(part, request)
            continue
        tracks = {
            quantity: track_of(quantity, *split_unit(heading), part.seconds, values[None], label, request)
            for quantity, heading, values in zip(columns, part.headings, part.values, strict=True)
        }
        pieces.append(Piece(label, part.placing, tracks))
    return pieces


def _check_for_farm_columns(opened: TimeTable, request: Request) -> None:
    if "electricity" in map(str.lower, opened.headings):
        raise HoldsPower
    if all(opened.finder(heading) is None for heading in opened.headings):
        raise no_wind(opened.table.label, opened.headings, request)


def _farm_pieces(part: Part, request: Request) -> list[Piece]:
    quantity = quantity_of("speed", None, f"the wind in {part.source}", request)
    pieces = []
    for farm, heading, values in zip(part.placing.farms, part.headings, part.values, strict=True):
        unit = "" if heading == request.farms.ids[farm] else split_unit(heading)[1]
        track = track_of(quantity, "Farms' columns", unit, part.seconds, values[None], part.source, request)
        pieces.append(Piece(part.source, by_name([farm]), {quantity: track}))
    return pieces
