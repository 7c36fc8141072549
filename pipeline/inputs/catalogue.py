"""A table of the lines that can be built, in yearly or in capital costs."""

import math
import re
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from pipeline import limits
from pipeline.feedback import Feedback
from pipeline.inputs.files import expand
from pipeline.inputs.maps.layer import words_of
from pipeline.inputs.tables.table import Table, read_table
from pipeline.study.network import NetworkSection
from pipeline.text import in_words, listed
from pipeline.units import split_currency
from windcore.arrays import Floats
from windcore.errors import InputError
from windcore.network.terms import Catalogue, LineType

KEY = "network.catalogue"
_CAPITAL_OF = {
    "line_per_km_year": "line_capital_per_km",
    "bay_per_year": "bay_capital",
    "station_per_year": "station_capital",
    "transformer_per_mw_year": "transformer_capital_per_mw",
}
_RANGES = {
    "voltage_kv": (1, limits.HIGHEST_KV),
    "rating_mw": (0.1, 20_000),
    "resistance_ohm_per_km": (0, 10),
    "surge_impedance_loading_mw": (0.1, 20_000),
    "max_km": (0.01, 20_000),
    **dict.fromkeys([*_CAPITAL_OF, *_CAPITAL_OF.values()], (0, 1e13)),
}
_OPTIONAL = ("surge_impedance_loading_mw", "max_km")
_REMARKS = ("source", "sources", "note", "notes", "comment", "comments")
_MOST_KA = 20  # twice what the largest double circuit carries


@dataclass(frozen=True, eq=False)
class CatalogueTable:
    """The rows as given. `columns` has `LineType`'s names, and those in `capital` hold capital costs."""

    label: str
    names: tuple[str, ...]
    columns: dict[str, Floats]
    capital: frozenset[str]
    currency: str | None

    def priced(self, section: NetworkSection, yearly_share: float, exchange_rate: float) -> Catalogue:
        """In yearly costs of the study's currency. `yearly_share` of a capital cost falls in each year."""
        columns = dict(self.columns)
        for name in _CAPITAL_OF:
            factor = section.line_cost_factor if name == "line_per_km_year" else section.station_cost_factor
            columns[name] = columns[name] * factor * exchange_rate * (yearly_share ** (name in self.capital))
        return Catalogue(
            types=tuple(
                LineType(name=name, **{key: float(values[row]) for key, values in columns.items()})
                for row, name in enumerate(self.names)
            ),
            max_circuits=section.max_circuits,
            power_factor=section.power_factor,
            collector_kv=section.collector_kv,
        )

    @property
    def gives_capital(self) -> tuple[bool, bool]:
        """For the lines, and for all parts of the stations."""
        line, *station = (name in self.capital or not self.columns[name].any() for name in _CAPITAL_OF)
        return line, all(station)


def read_catalogue(source: Any, feedback: Feedback) -> CatalogueTable:
    """Read a built-in catalogue by its name, or the user's from a file or a DataFrame."""
    built_in = isinstance(source, str)
    path = Path(str(files("pipeline.study") / f"catalogue_{source}.csv")) if built_in else source
    first, *more = expand(path, f'{KEY} (a table, or "us", "europe" or "continuous")')
    if more:
        raise InputError(f"{KEY} matches {1 + len(more)} files. Name one.")
    table = read_table(
        first, key=KEY, feedback=feedback, is_header=lambda row: "voltage_kv" in map(_column_named, row)
    )
    found = _find_columns(table)
    if sum(1 for _ in zip(table.records(), range(limits.MAX_LINE_TYPES + 1), strict=False)) > (
        limits.MAX_LINE_TYPES
    ):
        raise InputError(
            f"{table.label} has more than {limits.MAX_LINE_TYPES} rows, which is the limit for {KEY}. Keep "
            "only the types of line that could be built here."
        )
    numeric = [name for name in found if name in _RANGES]
    cells = table.read(
        text=[found["name"], found.get("currency", found["name"])], numbers=[found[name] for name in numeric]
    )
    if not cells.rows:
        raise InputError(f"{table.label} has headings and no rows. Give a row for each type of line.")
    places = [f"{table.label}, row {row}" for row in cells.rows]
    given = dict(zip(numeric, cells.numbers.T, strict=True))
    _check_rows(cells.text[0], given, places, feedback)
    blank = np.full(len(places), np.nan)
    columns = {name: np.nan_to_num(given.pop(name, blank), nan=math.inf) for name in _OPTIONAL}
    capital = {name: given.pop(other) for name, other in _CAPITAL_OF.items() if other in given}
    stated = [split_currency(table.columns[found[name]])[1] for name in numeric]
    if "currency" in found:
        stated += [_currency(text, place) for text, place in zip(cells.text[1], places, strict=True) if text]
    if len(currencies := sorted(set(filter(None, stated)))) > 1:
        raise InputError(f"{table.label} has costs in {in_words(currencies)}. Give them all in one currency.")
    return CatalogueTable(
        f'the catalogue "{source}"' if built_in else table.label,
        tuple(cells.text[0]),
        columns | capital | given,
        frozenset(capital),
        next(iter(currencies), None),
    )


def _currency(text: str, place: str) -> str:
    """A year may stand beside it, but no multiple: "M€" would be read a million times too low."""
    rest, code = split_currency(text)
    if code and re.fullmatch(r"\W*((19|20)\d\d)?\W*", rest):
        return code
    if not code and re.fullmatch("[A-Za-z]{3}", text):
        return text.upper()
    raise InputError(
        f'{place} has the currency "{text}". Write a code such as EUR, and costs in whole units of it.'
    )


def _words(heading: str) -> list[str]:
    """In any order, and whether or not the heading says that a cost is a cost, or capital."""
    return sorted(word for word in words_of(heading) if word not in ("per", "cost", "capital", "capex"))


def _column_named(heading: str) -> str | None:
    words = _words(split_currency(heading)[0])
    return next((name for name in ("name", "currency", *_RANGES) if _words(name) == words), None)


def _find_columns(table: Table) -> dict[str, int]:
    """The position of each column that is understood."""
    named = [_column_named(heading) for heading in table.columns]
    found = {name: at for at, name in enumerate(named) if name}
    unknown = [
        heading
        for heading, name in zip(table.columns, named, strict=True)
        if heading and not name and heading.lower() not in _REMARKS
    ]
    missing = []
    for name in ("name", "currency", *_RANGES):
        same = [at for at, one in enumerate(named) if one and one in (name, _CAPITAL_OF.get(name))]
        if len(same) > 1:
            twice = in_words(f'"{table.columns[at]}"' for at in same)
            raise InputError(f"{table.label} gives the same thing in the columns {twice}. Keep one.")
        if not same and name not in ("currency", *_OPTIONAL, *_CAPITAL_OF.values()):
            missing.append(f"{name} (or {_CAPITAL_OF[name]})" if name in _CAPITAL_OF else name)
    if missing:
        others = f" These headings are not understood: {listed(unknown)}." if unknown else ""
        raise InputError(
            f"{table.label} is not a catalogue of lines: it has no column {', '.join(missing)}.{others} Add "
            f"or rename the columns, or check {KEY}."
        )
    if unknown:
        table.feedback.warn(
            f"These columns of {table.label} are not used: {listed(unknown)}. The optional columns are "
            f"{in_words([*_OPTIONAL, 'currency'])}."
        )
    return found


def _check_rows(names: list[str], columns: dict[str, Floats], places: list[str], feedback: Feedback) -> None:
    for row, (name, place) in enumerate(zip(names, places, strict=True)):
        if not name or name in names[:row]:
            fault = f'repeats the name "{name}"' if name else "has no name"
            raise InputError(f"{place} {fault}. Give each type of line a name of its own.")
        for column, values in columns.items():
            (low, high), value = _RANGES[column], values[row]
            if not (low <= value <= high or (np.isnan(value) and column in _OPTIONAL)):
                raise InputError(
                    f"{place} ({name}): {column} is {'blank' if np.isnan(value) else f'{value:g}'}. Give a "
                    f"number from {low:,g} to {high:,g}, in the unit of the heading."
                )
        kv, mw = columns["voltage_kv"][row], columns["rating_mw"][row]
        if mw > _MOST_KA * math.sqrt(3) * kv:
            feedback.warn(
                f"{place} ({name}): {mw:,g} MW at {kv:g} kV is more current than any line carries. Check "
                "that rating_mw is not in kW or amperes."
            )
