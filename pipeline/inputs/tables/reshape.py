"""Tables in other shapes, turned into one with a row for each time and a column for each kind of value."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pipeline.inputs.tables.table import Table
from pipeline.inputs.tables.time_columns import find_time_columns
from pipeline.inputs.tables.times import clock_s, is_stamp, is_within_a_day
from pipeline.units import is_unit, split_unit
from windcore.errors import InputError

MAX_VALUES_ACROSS = 10_000_000
FEWEST_STEPS = 23
MEASURE_HEADING = re.compile(r"(?i)units?|uom|einheit|measure(ment)?.?unit")
_KIND_HEADING = re.compile(
    r"(?i)(signal|tag|variable|parameter|measure(ment)?|metric|channel|(data|series).?type|messgröße).?(name|id)?"
)
_VALUE_HEADING = re.compile(r"(?i)values?|val|reading|quantity|(mess)?wert|valeur|valor")


def with_steps_down(table: Table, name: str) -> Table:
    """Unpivot times, or the periods of a day, that run across the headings. The values are headed `name`."""
    heading, steps = _steps_across(table.columns)
    others = [at for at in range(len(table.columns)) if at not in steps]
    if not steps or (heading != "time" and not _has_only_dates(table, steps)):
        return table
    if table.most_rows() * len(steps) > MAX_VALUES_ACROSS:
        raise InputError(
            f"{table.label} has over {MAX_VALUES_ACROSS:,} values under headings that are times. "
            "Keep only the rows that are needed."
        )
    others = [at for at in others if not re.search(r"(?i)total|sum|mean|average", table.columns[at])]
    cells = table.read(text=others, numbers=list(steps))
    rows, places = np.nonzero(~np.isnan(cells.numbers))
    columns = [np.array(texts, dtype=object)[rows] for texts in cells.text]
    columns += [np.array(list(steps.values()), dtype=object)[places], cells.numbers[rows, places]]
    unit = split_unit(table.columns[min(steps)])[1]
    headings = [*(table.columns[at] for at in others), heading, f"{name} ({unit})" if is_unit(unit) else name]
    return table.reshaped(headings, columns, np.array(cells.rows)[rows])


def _steps_across(headings: Sequence[str]) -> tuple[str, dict[int, str]]:
    """What the steps are, as a heading, and the time or the number of each by its column."""
    names = dict(
        enumerate(split_unit(text)[0] if is_unit(split_unit(text)[1]) else text for text in headings)
    )
    stamps = {at: text for at, text in names.items() if is_stamp(text)}
    if sum(":" in text for text in stamps.values()) >= FEWEST_STEPS:
        return "time", stamps
    clocks = {at: text for at, text in names.items() if clock_s(text) is not None}
    if len(clocks) >= FEWEST_STEPS:
        return "time of day", clocks | ({max(clocks): "24:00"} if clock_s(clocks[max(clocks)]) == 0 else {})
    numbered: dict[str, dict[int, str]] = {}
    for at, text in names.items():
        if found := re.fullmatch(r"(\D*)(\d{1,3})", text, re.ASCII):
            numbered.setdefault(found[1], {})[at] = found[2]
    periods = max(numbered.values(), key=len, default={})
    numbers = sorted(map(int, periods.values()))
    is_run = len(numbers) >= FEWEST_STEPS and numbers[0] <= 1 and (np.diff(numbers) == 1).all()
    return "period", periods if is_run else {}


def _has_only_dates(table: Table, steps: dict[int, str]) -> bool:
    """Whether each row is a day. Under times of day, numbered headings are something else, such as farms."""
    found = find_time_columns(table.columns, table.sample, set(steps))
    if found.clock is not None or found.minute is not None:
        return False
    cells = [row[found.stamp] for row in table.sample if found.stamp is not None and found.stamp < len(row)]
    has_dates = any(is_stamp(cell) or re.fullmatch(r"\d{5}", cell) for cell in cells)
    has_clock = any(is_within_a_day(cell) or re.fullmatch(r"\d{5}[.,]\d+", cell) for cell in cells)
    return bool(found.parts or has_dates) and not has_clock


def with_kinds_across(table: Table, is_wanted: Callable[[str], bool]) -> Table:
    """Pivot a log whose rows each name the kind of their value. Only the wanted kinds are kept."""
    headings = table.columns
    kind, value, measure = (
        next((at for at, text in enumerate(headings) if pattern.fullmatch(split_unit(text)[0])), None)
        for pattern in (_KIND_HEADING, _VALUE_HEADING, MEASURE_HEADING)
    )
    if kind is None or value is None:
        return table
    if measure is not None and not any(is_unit(row[measure]) for row in table.sample if measure < len(row)):
        measure = None  # its units are generators
    others = [at for at in range(len(headings)) if at != value]
    cells = table.read(text=others, numbers=[value])
    log = pd.DataFrame(dict(zip(others, cells.text, strict=True)), dtype=object)
    log["row"], log["value"] = cells.rows, cells.numbers[:, 0]
    log = log[log[kind].isin([text for text in log[kind].unique() if is_wanted(text)])]
    if log.empty:
        return table
    units = [split_unit(headings[value])[1]] * len(log) if measure is None else log[measure]
    kinds = [
        f"{text} ({unit})" if unit and not split_unit(text)[1] else text
        for text, unit in zip(log[kind], units, strict=True)
    ]
    keys = [at for at in others if at not in (kind, measure)]
    log = log.assign(again=log.groupby([*keys, kind]).cumcount())  # such as the hour that clocks repeat
    rows = log.groupby([*keys, "again"], sort=False).ngroup().to_numpy()
    places, names = pd.factorize(np.array(kinds, dtype=object))
    values = np.full((len(names), rows.max() + 1), np.nan)
    values[places, rows] = log["value"]
    first = log.iloc[np.unique(rows, return_index=True)[1]]
    columns = [*(first[at].to_numpy() for at in keys), *values]
    return table.reshaped([*(headings[at] for at in keys), *names], columns, first["row"].to_numpy())
