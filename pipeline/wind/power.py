"""Farm output from tables of power, taken as it is. Only its unit is settled and checked."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.inputs.tables.time_columns import names_time
from pipeline.limits import LARGEST_FARM_MW
from pipeline.text import in_words, when
from pipeline.units import (
    HOUR_S,
    MW_PER,
    POWER_UNITS,
    RATING_SPELLINGS,
    SHARE_OF_CAPACITY,
    speed_factor,
    split_unit,
)
from pipeline.wind.formats.farm_points import Extent, FarmPoints, describe_sites, not_covered
from pipeline.wind.formats.farm_units import FILL_VALUES, unit_of_output, whole_farms
from pipeline.wind.formats.registry import format_of, read_modelled_output
from pipeline.wind.formats.request import WindRequest, sources_named
from pipeline.wind.formats.site_tables import TimedColumns, read_parts
from pipeline.wind.formats.time_table import TimeTable, open_table
from pipeline.wind.formats.variables import TimeSeries
from pipeline.wind.hours import longest_run, merge, to_hours, usual_step_s
from windcore.arrays import Floats
from windcore.errors import InputError

MOST_OF_CAPACITY = 1.5
_OTHER_UNITS = 'If the values are not in MW, set wind.power_unit: "kW", "capacity_factor" or "percent".'

_POWER = re.compile(
    r"((wind|active|net|actual|mean|avg|scada|(tele)?metered) ?)*(power|output|generation|production|energy"
    r"|electricity|(wirk)?leistung|einspeisung|erzeugung|puissance|potencia|value|p|gen|quantity|volume"
    r"|aggregated)( ?output| active| avg| mean)?"
)
_AMOUNT = re.compile(r"quantity|volume|menge", re.IGNORECASE)
_VAGUE = re.compile(
    r"quantity|volume|scada|metered|aggregated|wirk|\woutput|[\W_](avg|mean|active)", re.IGNORECASE
)

Offers = dict[int, list[tuple[float, Extent | None, TimeSeries]]]
"""For each farm, the series that could be its output, each with the km to its site and that site."""


def read_power(sources: Sequence[Path | pd.DataFrame], key: str, request: WindRequest) -> list[TimeSeries]:
    """An hourly series in MW for each farm."""
    offers: Offers = defaultdict(list)
    locations: list[FarmPoints] = []
    labels, unused, assumed, parts = [], [], set(), []
    for source in sources:
        if isinstance(source, Path) and (kind := format_of(source, key)) != "table":
            labels.append(source.name)
            parts += read_modelled_output(source, kind, request)
            continue
        opened = open_table(source, key, _is_power, request)
        labels.append(opened.table.label)
        if not any(map(_is_power, opened.headings)):
            unused += [
                text for text in opened.headings if opened.finder(text) is None and not names_time(text)
            ]
        named = opened.value_column
        parts += read_parts(opened, _power_column(opened) if named is None else [named], request)
    for part in whole_farms(parts, request, is_output=True):
        locations.append(part.located)
        for at, farm in enumerate(part.located.farms):
            series, is_assumed = _in_mw(part, at if part.is_wide else 0, farm, request)
            offers[farm].append((part.located.distance_km[at], part.located.extent, series))
            assumed |= {farm} if is_assumed else set()
    parts.clear()
    missing = np.setdiff1d(np.arange(len(request.farms)), list(offers))
    if len(missing):
        error = not_covered(missing, sources_named(labels), locations, request)
        others = f" Other headings are {in_words(dict.fromkeys(unused))}." if unused else ""
        raise InputError(f"{error}{others}")
    outputs = _from_nearest(offers, request)
    _check_scale(outputs, sorted(assumed), request)
    _question_scale(outputs, sorted(assumed), request)
    _lift_negatives(outputs, request)
    return [to_hours(series, request) for series in outputs]


def _from_nearest(offers: Offers, request: WindRequest) -> list[TimeSeries]:
    """Each farm's own series as one, or else those of its nearest site."""
    outputs, least_km, sites = [], np.empty(len(offers)), defaultdict(list)
    for farm in range(len(offers)):
        least_km[farm], site, _ = min(offers[farm], key=lambda offer: offer[0])
        outputs.append(merge([series for km, _, series in offers.pop(farm) if km == least_km[farm]], request))
        if site:
            sites[site].append(farm)
    describe_sites(list(sites.values()), least_km, request)
    return outputs


def _is_power(heading: str) -> bool:
    name = re.sub(r"[\W_]+", " ", split_unit(heading)[0].lower()).strip()
    return bool(_POWER.fullmatch(name)) or name in POWER_UNITS


def _power_column(opened: TimeTable) -> list[int]:
    """The column of output, where the table does not have one for each farm."""
    found = [at for at, heading in enumerate(opened.headings) if _is_power(heading)]
    if any(opened.finder(heading) is not None for heading in opened.headings):
        return found[:1]
    # Beside a column of output, one headed only "MWp" or "kWe" is the farm's rating.
    found = [at for at in found if opened.headings[at].lower() not in RATING_SPELLINGS] or found
    # A quantity or a mean stands back where another column is plainly the output.
    found = [at for at in found if not _VAGUE.search(opened.headings[at])] or found
    if len(found) > 1:
        raise InputError(
            f"{opened.table.label} has several columns of output: "
            f"{in_words([opened.headings[at] for at in found])}. Name one in wind.value_field."
        )
    return found


def _in_mw(part: TimedColumns, row: int, farm: int, request: WindRequest) -> tuple[TimeSeries, bool]:
    """One farm's values in MW, and whether nothing said what their unit is."""
    heading, capacity_mw = part.headings[row], request.farms.capacity_mw[farm]
    values = np.where(np.isin(part.values[row], FILL_VALUES), np.nan, part.values[row])
    is_id = heading in (request.farms.ids[farm], request.farms.names[farm])
    given, stated = request.section.power_unit, None if is_id else unit_of_output(heading)
    stated = stated or part.preamble.power_unit
    if not is_id and speed_factor(split_unit(heading)[1]):
        raise InputError(f'"{heading}" in {part.source} is a speed. Give the table as wind.series.')
    if (
        not (given or stated)
        and _AMOUNT.search(heading)
        and np.diff(np.unique(part.seconds)).min(initial=HOUR_S) < HOUR_S
    ):
        raise InputError(
            f'"{heading}" in {part.source} states no unit, and may be power or the energy of each step. '
            'Set wind.power_unit to "MW", "kW", "MWh" or "kWh".'
        )
    if given and stated and given != stated:
        request.feedback.warn(
            f"{part.source} says {stated}, but is read in {given}, as wind.power_unit says."
        )
    unit, modelled_kw = given or stated or "MW", part.preamble.ninja_capacity_kw
    if modelled_kw and given in (None, "kW"):
        request.note("renewables.ninja output is scaled from the capacity modelled there to each farm's.")
        values, unit = (values, "kW") if np.isnan(capacity_mw) else (values / modelled_kw, "capacity_factor")
    else:
        request.note(f"Output is in {unit}." if given or stated else "Output is taken to be in MW.")
    if unit == "percent" and np.nanmax(values) <= 1.05 and 0 < np.nanmax(part.values) <= 1.05:
        raise InputError(
            f"{part.source} is read as percentages, but none is above 1.05. Excel keeps 35% as 0.35: set "
            'wind.power_unit = "capacity_factor".'
        )
    if unit in SHARE_OF_CAPACITY and np.isnan(capacity_mw):
        raise InputError(
            f"{part.source} gives output as a share of capacity, but {request.named([farm])} has no "
            "capacity. Add it to the farms, or set farms.capacity_field."
        )
    is_elsewhere = part.located.extent and part.located.distance_km.max(initial=0) > 1
    if unit in MW_PER and not modelled_kw and is_elsewhere:
        raise InputError(
            f"{part.source} does not say which farm its output is for. Name the file after the farm's id, "
            'or add a column "farm_id".'
        )
    factor = MW_PER[unit] if unit in MW_PER else SHARE_OF_CAPACITY[unit] * capacity_mw
    if unit.endswith("h"):
        factor *= HOUR_S / _even_step_s(part)
    return TimeSeries(part.source, part.seconds, values[None] * factor), not (given or stated or modelled_kw)


def _even_step_s(part: TimedColumns) -> int:
    """Energy becomes power only where each value is of the same length of time."""
    times = np.unique(part.seconds)
    step_s, steps = usual_step_s(TimeSeries(part.source, times, part.values)), np.diff(times)
    if steps.min() < step_s or longest_run(steps != step_s) > 6:
        raise InputError(f"{part.source} gives energy over steps of differing length. Give it in MW instead.")
    return step_s


def _peaks(outputs: Sequence[TimeSeries]) -> Floats:
    return np.array([np.fmax.reduce(series.values[0], initial=0) for series in outputs])


def _check_scale(outputs: Sequence[TimeSeries], assumed: list[int], request: WindRequest) -> None:
    """Refuse output that no farm of this size could make, or that is more likely a share of it."""
    peak_mw, capacity_mw = _peaks(outputs), request.farms.capacity_mw
    known_mw = np.nan_to_num(capacity_mw)
    limit_mw = np.where(np.isnan(capacity_mw), LARGEST_FARM_MW, MOST_OF_CAPACITY * capacity_mw)
    for farm in np.flatnonzero(peak_mw > limit_mw)[:1]:
        series, size, units = outputs[farm], f"its capacity is {capacity_mw[farm]:g} MW", _OTHER_UNITS
        if farm not in assumed:
            units = "Check the unit in the headings or in wind.power_unit."
        elif peak_mw[farm] > 100 * known_mw[farm] and np.nanmedian(series.values) > limit_mw[farm] / 10:
            units = 'The values seem to be in kW: set wind.power_unit = "kW".'
        raise InputError(
            f"By {series.source}, {request.named([farm])} makes {peak_mw[farm]:,.6g} MW at "
            f"{when(series.seconds[np.nanargmax(series.values)])}, but "
            f"{'no farm is so large' if np.isnan(capacity_mw[farm]) else size}. {units} "
            "Otherwise correct the value or the capacity."
        )
    running = [farm for farm in assumed if peak_mw[farm] > 0]
    if running and peak_mw[running].max() <= 1.05 and not np.all(capacity_mw[running] <= 2):
        raise InputError(
            f"No value in {outputs[running[0]].source} is above {peak_mw[running].max():.3g}, so they seem "
            'to be capacity factors. Set wind.power_unit = "capacity_factor", or "MW" if they really are.'
        )
    if running and 50 < peak_mw[running].min() <= peak_mw[running].max() <= 100:
        ratios = (peak_mw / capacity_mw)[running]
        if np.median(np.nan_to_num(ratios, nan=1)) < 0.6:
            raise InputError(
                f"Every farm in {outputs[running[0]].source} peaks at 100 or less, far below its capacity, "
                'so the values seem to be percentages. Set wind.power_unit = "percent", or "MW" if they '
                "are not."
            )


def _question_scale(outputs: Sequence[TimeSeries], assumed: list[int], request: WindRequest) -> None:
    """Point out output that is possible but odd for the farm's size."""
    peak_mw, capacity_mw = _peaks(outputs), request.farms.capacity_mw
    if len(over := np.flatnonzero(peak_mw > 1.05 * capacity_mw)):
        request.feedback.warn(
            f"The output of {request.named(over)} reaches {np.max((peak_mw / capacity_mw)[over]):.0%} of "
            "capacity. It is used as it is. Check the capacity and the unit."
        )
    short_steps = [farm for farm in assumed if usual_step_s(outputs[farm]) < HOUR_S]
    # Energy in half an hour is half the power, and metered output passes the nameplate a little.
    least_share = np.where(np.isin(np.arange(len(outputs)), short_steps), 0.55, 0.5)
    if len(under := np.flatnonzero(peak_mw < least_share * capacity_mw)):
        energy = ' If a value is the energy of its step, set wind.power_unit = "MWh".' if short_steps else ""
        request.feedback.warn(
            f"The output of {request.named(under)} never passes {np.max((peak_mw / capacity_mw)[under]):.0%} "
            "of capacity, and lines are sized for that output. Check the unit, and that the record is of a "
            f"time when the whole farm was running.{energy}"
        )
    if len(huge := np.flatnonzero(np.isnan(capacity_mw) & (peak_mw > 2000))):
        request.feedback.warn(f"The output of {request.named(huge)} passes 2,000 MW. {_OTHER_UNITS}")


def _lift_negatives(outputs: Sequence[TimeSeries], request: WindRequest) -> None:
    """A farm at rest draws a little power. That counts as no output; a large negative value is an error."""
    size_mw, drawing = np.fmax(request.farms.capacity_mw, _peaks(outputs)), []
    for farm, series in enumerate(outputs):
        least_mw = np.fmin.reduce(series.values[0], initial=0)
        if least_mw < -0.05 * size_mw[farm]:
            raise InputError(
                f"By {series.source}, {request.named([farm])} makes {least_mw:g} MW at "
                f"{when(series.seconds[np.nanargmin(series.values)])}. Output must be positive. "
                "If this marks a missing value, leave the cell empty."
            )
        if least_mw < 0:
            np.maximum(series.values, 0, out=series.values)
            drawing.append(farm)
    if drawing:
        request.feedback.warn(f"Small negative values of {request.named(drawing)} count as no output.")
