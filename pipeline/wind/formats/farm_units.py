"""Farms whose series is logged for each of their turbines or units."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pipeline.text import in_words
from pipeline.units import POWER_UNITS, SHARE_OF_CAPACITY, split_unit
from pipeline.wind.formats.request import WindRequest, sources_named
from pipeline.wind.formats.site_tables import TimedColumns
from pipeline.wind.formats.variables import TimeSeries
from pipeline.wind.hours import merge
from windcore.errors import InputError

FILL_VALUES = (-9999, -999, -999.9, -99)


def unit_of_output(heading: str) -> str | None:
    """The unit that a heading states, or is."""
    name, unit = split_unit(heading)
    return POWER_UNITS.get(unit.lower()) or POWER_UNITS.get(name.lower())


def whole_farms(
    parts: Iterable[TimedColumns], request: WindRequest, *, is_output: bool
) -> list[TimedColumns]:
    """With the units of each farm as one: the sum of their output, or the mean of their speeds."""
    whole, members = [], defaultdict[tuple[int, float | None], list[TimedColumns]](list)
    for part in parts:
        if part.member is None:
            whole.append(part)
        else:
            members[part.located.farms[0], part.preamble.height_m].append(part)
    return whole + [_joined(own, request, is_output) for own in members.values()]


def _joined(parts: Sequence[TimedColumns], request: WindRequest, is_output: bool) -> TimedColumns:
    """A sum is blank wherever a unit has no value, since the rest would pass for the whole farm."""
    first, by_unit = parts[0], defaultdict[str | None, list[TimeSeries]](list)
    source, farm = sources_named(part.source for part in parts), request.named(first.located.farms)
    measures = {unit_of_output(part.headings[0]) or split_unit(part.headings[0])[1] for part in parts}
    if len(measures) > 1:
        raise InputError(f"In {source}, the units of {farm} are not all in one measure. Give them in one.")
    for part in parts:
        values = np.where(np.isin(part.values, FILL_VALUES), np.nan, part.values)
        by_unit[part.member].append(TimeSeries(part.source, part.seconds, values))
    units = [merge(series, request) for series in by_unit.values()]
    seconds = np.unique(np.concatenate([unit.seconds for unit in units]))
    totals, counts = np.zeros((2, len(first.values), len(seconds)))
    for unit in units:
        places = np.searchsorted(seconds, unit.seconds)
        totals[:, places] += np.nan_to_num(unit.values)
        counts[:, places] += ~np.isnan(unit.values)
    adds = is_output and (request.section.power_unit or measures.pop()) not in SHARE_OF_CAPACITY
    values = np.where(counts >= (len(units) if is_output else 1), totals, np.nan)
    if len(units) > 1:
        request.feedback.warn(
            f"The {'output' if is_output else 'wind'} of {farm} is the {'sum' if adds else 'mean'} of its "
            f"{len(units)} units in {source}: {in_words(by_unit)}. Check that these are all, and no others."
        )
    elif request.farms.ids[first.located.farms[0]] != first.member:
        request.note(f'"{first.member}" is the only unit of {farm}.')
    values = values if adds else values / np.maximum(counts, 1)
    return replace(first, source=source, seconds=seconds, values=values, member=None)
