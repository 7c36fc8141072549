"""Hourly weather at the model cell nearest to each farm, kept as a CSV file for each cell and year."""

import calendar
import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.services.web import Client, Failure, Piece, Reply
from pipeline.study.wind import last_whole_year
from pipeline.units import DAY_S, speed_factor, split_unit
from windcore.arrays import Floats
from windcore.errors import InputError

FARTHEST_CELL_KM = 50.0
_LINES_ABOVE = 5


@dataclass(frozen=True)
class Model:
    """A reanalysis with cells of `step` degrees of longitude and latitude.

    `ask` requests a longitude, latitude and year. `table` turns the JSON reply into the service's version,
    if it gives one, and a row an hour in UTC, headed as in ``wind_speed_100m (m/s)``.
    """

    step: tuple[float, float]
    first_year: int
    bytes_per_year: int
    ask: Callable[[Client, float, float, int], Reply]
    table: Callable[[Any], tuple[str, pd.DataFrame]]


def download(client: Client, model: Model, points: Floats, years: Sequence[int]) -> list[Path] | None:
    """Farms in one cell share its download. The `years` are in order."""
    if years[0] < model.first_year or years[-1] > last_whole_year():
        raise InputError(
            f"{client.service.name} has whole years from {model.first_year} to {last_whole_year()}. "
            "Choose wind.years among them."
        )
    cells = np.round(points / model.step) * model.step + 0.0  # adding zero turns -0 into 0
    cells[:, 0] = (cells[:, 0] + 180) % 360 - 180
    pieces = [
        Piece(
            f"{year}_lat{lat:g}_lon{lon:g}.csv",
            partial(_write, client, model, lon, lat, year),
            model.bytes_per_year,
            partial(_lasts, year),
        )
        for lon, lat in np.unique(cells, axis=0).tolist()
        for year in years
    ]
    client.feedback.note("Wind", f"{client.service.name}, for {', '.join(map(str, years))}.")
    return client.gather("Wind", "cell-year", pieces)


def provenance(paths: Iterable[Path]) -> str:
    """The versions and dates of these downloads, as their first lines give them."""
    lines = set()
    for path in paths:
        with path.open(encoding="utf-8") as file:
            lines.add(file.readline().strip("# \n"))
    return "; ".join(sorted(lines))


def _write(client: Client, model: Model, lon: float, lat: float, year: int, path: Path) -> None:
    reply = model.ask(client, lon, lat, year)
    if reply.status != 200:
        raise reply.refusal()
    try:
        version, table = model.table(json.loads(reply.body))
        table = table.astype(float)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise Failure("the reply is garbled") from None
    speeds = [name for name in table if name.startswith("wind_speed")]
    if not all(speed_factor(split_unit(name)[1]) for name in speeds):
        raise Failure("the reply gives no known unit of speed")
    table[speeds] = table[speeds].where(table[speeds] >= 0)
    table = table[table.index.year == year].dropna(axis=1, how="all")
    if not speeds or not set(speeds) <= set(table):
        raise Failure(f"the reply holds no wind for {year} at latitude {lat:g}, longitude {lon:g}")
    table.index = np.datetime_as_string(table.index.to_numpy(), "m", "UTC")
    above = f"# {version} accessed {date.today()}\nlatitude,longitude\n{lat:g},{lon:g}\n\n"
    path.write_text(above + table.to_csv(index_label="time", lineterminator="\n"), "utf-8", newline="\n")


def _lasts(year: int, path: Path) -> float:
    """A year with gaps is asked for again after a day, since the service may have filled them."""
    content = path.read_bytes()
    has_every_hour = content.count(b"\n") - _LINES_ABOVE == 24 * (365 + calendar.isleap(year))
    return math.inf if has_every_hour and b",," not in content and b",\n" not in content else DAY_S
