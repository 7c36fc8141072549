"""Wind speed from tables: WIND Toolkit CSV and SRW, renewables.ninja, and the user's own."""

import re
from pathlib import Path

import pandas as pd

from pipeline.inputs.tables.headings import number
from pipeline.numerals import is_number
from pipeline.units import speed_factor, split_unit
from pipeline.wind.formats.farm_names import HEIGHT_AT_THE_END
from pipeline.wind.formats.farm_points import by_name
from pipeline.wind.formats.farm_units import whole_farms
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.site_tables import read_parts
from pipeline.wind.formats.time_table import TimeTable, open_table
from pipeline.wind.formats.variables import (
    WindFileData,
    identify,
    needed_variables,
    no_wind,
    quantity_of,
    single_variable,
)

_SPEED_IF_SO = re.compile(r"m|mag(nitude)?|vel\w*|vitesse( du vent)?|geschwindigkeit", re.IGNORECASE)
"""Names that mean the wind's speed where a unit of speed follows them."""


class HoldsPower(Exception):
    """A file from renewables.ninja or reV holds output and no speed, so the series is to be read as power."""


def read_speed_table(source: Path | pd.DataFrame, request: WindRequest) -> list[WindFileData]:
    """The data of each farm or site of the table."""

    chosen = (request.section.value_field or "").casefold()

    def meaning(heading: str) -> tuple[str | None, float | None]:
        name, unit = split_unit(heading)
        kind, height_m = identify([heading, name], request)
        if chosen and kind in ("speed", "east", "north", None):
            kind = "speed" if chosen in (heading.casefold(), name.casefold()) else None
        elif not request.section.series_variables and _SPEED_IF_SO.fullmatch(name) and speed_factor(unit):
            kind = "speed"
        return kind, height_m

    def is_value(heading: str) -> bool:
        return heading.lower() == "electricity" or meaning(heading)[0] is not None

    opened = open_table(source, "wind.series", is_value, request)
    label, found, stated_unit = opened.table.label, [], opened.preamble.speed_unit or ""
    height_column, stated_m = _height_column(opened, request)
    for at, heading in enumerate(opened.headings):
        kind, height_m = meaning(heading)
        if kind is not None and opened.finder(heading) is None:
            found.append((kind, height_m or stated_m or _height_in(heading, kind, request), at))
    columns = {
        quantity: single_variable(positions, [opened.headings[at] for at in positions], label)
        for quantity, positions in needed_variables(found, label, request).items()
    }
    if not columns and "electricity" in map(str.lower, opened.headings):
        raise HoldsPower
    if not columns and all(opened.finder(heading) is None for heading in opened.headings):
        raise no_wind(label, opened.headings, request)
    files = []
    if any(meaning(opened.headings[at])[1] for quantity, at in columns.items() if quantity.height_m):
        height_column = None
    parts = read_parts(opened, list(columns.values()), request, height_column)
    for part in whole_farms(parts, request, is_output=False):
        if part.is_wide:
            for farm, heading, values in zip(part.located.farms, part.headings, part.values, strict=True):
                name, unit = ("", "") if heading == request.farms.ids[farm] else split_unit(heading)
                own = HEIGHT_AT_THE_END.search(name)
                height_m = float(own[1]) if own else opened.preamble.height_m
                speed = quantity_of("speed", height_m, f"the wind in {label}", request)
                files.append(WindFileData(label, by_name([farm])))
                files[-1].add(
                    speed, "Farms' columns", unit or stated_unit, part.seconds, values[None], request
                )
        else:
            files.append(WindFileData(label, part.located))
            for quantity, heading, values in zip(columns, part.headings, part.values, strict=True):
                if height_column is not None and quantity.height_m:
                    quantity = quantity._replace(height_m=part.preamble.height_m or quantity.height_m)
                name, unit = split_unit(heading)
                files[-1].add(quantity, name, unit or stated_unit, part.seconds, values[None], request)
    return files


def _height_column(opened: TimeTable, request: WindRequest) -> tuple[int | None, float | None]:
    """A column of heights above the ground with its first value, or else the height in the preamble."""
    for at, heading in enumerate(opened.headings):
        found = re.fullmatch(r"((?:hub|measurement|sensor).?)?height(.?[(\[]?m[)\]]?)?", heading.lower())
        cells = {row[at] for row in opened.table.sample if found and at < len(row) and is_number(row[at])}
        heights_m = sorted(map(number, cells))
        # One bare "height" may be the station's altitude, and only the study can tell.
        if (
            found
            and heights_m
            and (found[1] or len(heights_m) > 1)
            and 2 <= heights_m[0] <= heights_m[-1] <= 500
        ):
            return at, heights_m[0]
    return None, opened.preamble.height_m


def _height_in(heading: str, kind: str, request: WindRequest) -> float | None:
    """The height in the name of a column that the study chose, such as Spd100mN, unless it sets one."""
    found = re.search(r"(?<![\d.])(\d{2,3}(?:\.\d\d?)?) ?m(?![a-z])", split_unit(heading)[0])
    given_m = request.section.series_height_m
    if not found or kind not in ("speed", "east", "north"):
        return None
    if given_m not in (None, float(found[1])):
        request.feedback.warn(
            f'By its name, "{heading}" is at {found[1]} m, but it is read as at {given_m:g} m, as '
            "wind.series_height_m says."
        )
    return given_m or float(found[1])
