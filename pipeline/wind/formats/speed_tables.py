"""Wind speed from tables: WIND Toolkit CSV and SRW, renewables.ninja, and the user's own."""

from pathlib import Path

import pandas as pd

from pipeline.units import split_unit
from pipeline.wind.formats.farm_points import by_name
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.site_tables import open_table, read_parts
from pipeline.wind.formats.variables import (
    WindFileData,
    identify,
    needed_variables,
    no_wind,
    quantity_of,
    single_variable,
)


class HoldsPower(Exception):
    """A renewables.ninja file holds output and no speed, so the series is to be read as power."""


def read_speed_table(source: Path | pd.DataFrame, request: WindRequest) -> list[WindFileData]:
    """The data of each farm or site of the table."""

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
        quantity: single_variable(positions, [opened.headings[at] for at in positions], label)
        for quantity, positions in needed_variables(found, label, request).items()
    }
    if not columns and "electricity" in map(str.lower, opened.headings):
        raise HoldsPower
    if not columns and all(opened.finder(heading) is None for heading in opened.headings):
        raise no_wind(label, opened.headings, request)
    files = []
    for part in read_parts(opened, list(columns.values()), request):
        if part.is_wide:
            speed = quantity_of("speed", None, f"the wind in {label}", request)
            for farm, heading, values in zip(part.located.farms, part.headings, part.values, strict=True):
                unit = "" if heading == request.farms.ids[farm] else split_unit(heading)[1]
                files.append(WindFileData(label, by_name([farm])))
                files[-1].add(speed, "Farms' columns", unit, part.seconds, values[None], request)
        else:
            files.append(WindFileData(label, part.located))
            for quantity, heading, values in zip(columns, part.headings, part.values, strict=True):
                files[-1].add(quantity, *split_unit(heading), part.seconds, values[None], request)
    return files
