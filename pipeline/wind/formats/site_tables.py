"""Tables through time, of speed or of power: a column a farm, a run of rows a farm, or a file a site."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline import limits
from pipeline.geodesy import distance_km, lon_lat
from pipeline.inputs.tables.headings import column_named, listed_places, solar_zone
from pipeline.inputs.tables.reshape import MEASURE_HEADING
from pipeline.inputs.tables.timed import read_timed
from pipeline.numerals import is_number
from pipeline.text import in_words
from pipeline.units import is_unit, split_unit
from pipeline.wind.formats.farm_names import UNIT_HEADING
from pipeline.wind.formats.farm_points import FarmPoints, among_sites, by_name
from pipeline.wind.formats.preamble import Preamble, srw_times
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.time_table import TimeTable
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

_PLACE = {"lon": r"(lon|long|longitude)", "lat": r"(lat|latitude)"}


@dataclass(frozen=True, eq=False)
class TimedColumns:
    """Columns on one run of times. If `is_wide`, each is a farm of `located`. Else all are of one point.

    `member` names a turbine or unit, where the columns are of only that part of a farm.
    """

    source: str
    located: FarmPoints
    is_wide: bool
    headings: list[str]
    seconds: Ints
    values: Floats
    preamble: Preamble
    member: str | None = None


def read_parts(
    opened: TimeTable, value_columns: Sequence[int], request: WindRequest, height_column: int | None = None
) -> Iterator[TimedColumns]:
    """The farms' own columns if there are any, and otherwise `value_columns` for each farm, unit or site."""
    table, headings, label = opened.table, opened.headings, opened.table.label
    wide, members, texts = _layout(opened, value_columns, request)
    numbers = [*wide.values(), *members] or list(value_columns)
    if not numbers:
        raise InputError(
            f"No column of {label} is named after a farm. Its headings are {in_words(headings, 12)}; the "
            f"farms' ids are {in_words(request.farms.ids)}. If it has a column a farm, make the two agree or "
            "set farms.id_field. If one column holds all the values, name it in wind.value_field."
        )
    if table.most_rows() * len(numbers) > limits.MAX_FARM_HOURS:
        raise InputError(f"{label} holds over {limits.MAX_FARM_HOURS:,} values. Use fewer years or farms.")
    found = {name: _column(headings, rf"{form}( ?[(\[].*)?") for name, form in _PLACE.items()}
    found = {} if None in found.values() or wide or members else found
    figures = {name: at for name, at in (found | {"height_m": height_column}).items() if at is not None}
    # The Toolkit writes some files with more cells in every row than it has headings.
    ragged = opened.preamble != Preamble() and all(len(row) > len(headings) for row in table.sample)
    timed = read_timed(
        table,
        numbers,
        request.times,
        text=[*texts.values()],
        other_numbers=[*figures.values()],
        time_column=column_named(table, request.section.time_field, "wind.time_field"),
        ragged=ragged,
    )
    ids = f'farm ids in "{headings[texts["id"]]}"' if "id" in texts else "one farm or site"
    clock = in_words([f'"{heading}"' for heading in timed.time_headings])
    layout = ("a column a farm" if wide or members else ids) + (f", and times in {clock}" if clock else "")
    request.note(f"A table ({table.form}) with {layout}.")
    if not (wide or members):
        request.note(f"Values are read from {in_words([headings[at] for at in numbers])}.")

    def part(located: FarmPoints, rows: Ints, places: slice, facts: Preamble) -> TimedColumns:
        if facts.srw_year is None:
            is_own = facts.zone != opened.preamble.zone or facts.ninja_capacity_kw
            zone = _solar_zone(located, facts, label, request) if timed.is_solar else None
            rows, seconds = timed.series(rows, zone or (facts.zone if is_own else None))
        else:
            seconds = srw_times(facts.srw_year, len(rows), label)
        request.check_period(seconds, label)
        names, values = [headings[at] for at in numbers[places]], timed.cells.numbers[rows, places].T
        return TimedColumns(label, located, bool(wide or members), names, seconds, values, facts)

    every_row = np.arange(len(timed.blank))
    if wide:
        _check_position(list(wide)[:1] if len(wide) == 1 else [], opened.preamble, label, request)
        yield part(by_name(list(wide)), every_row, slice(len(wide)), opened.preamble)
    for place, (at, farm) in enumerate(members.items(), len(wide)):
        column = part(by_name([farm]), every_row, slice(place, place + 1), opened.preamble)
        yield replace(column, member=split_unit(headings[at])[0])
    if wide or members:
        return
    keys = pd.DataFrame(dict(zip(texts, timed.cells.text, strict=True)), index=every_row, dtype=object)
    keys[list(figures)] = timed.cells.numbers[:, len(numbers) :]
    for located, rows, facts, member in _owners(keys, opened, texts, request):
        own = replace(part(located, rows, slice(len(numbers)), facts), member=member)
        if "measure" in texts and is_unit(unit := keys["measure"].iat[rows[0]]):
            own = replace(own, headings=[f"{split_unit(name)[0]} ({unit})" for name in own.headings])
        yield own


def _solar_zone(located: FarmPoints, facts: Preamble, label: str, request: WindRequest) -> str | None:
    """That of the place which the file states, or else the study's zone, or else that of its farms."""
    if facts.lon is not None:
        return solar_zone(facts.lon)
    zones = set(map(solar_zone, request.farms.lon[located.farms]))
    if len(zones) > 1 and not request.section.time_zone:
        raise InputError(
            f"{label} is in local solar time, which differs between its farms. Give a file for each farm, "
            'or set wind.time_zone to an offset, as "UTC-7".'
        )
    return request.section.time_zone or min(zones, default=None)


def _column(headings: Sequence[str], pattern: str) -> int | None:
    return next((at for at, text in enumerate(headings) if re.fullmatch(pattern, text.lower())), None)


def _layout(
    opened: TimeTable, value_columns: Sequence[int], request: WindRequest
) -> tuple[dict[int, int], dict[int, int], dict[str, int]]:
    """The column of each farm, the farm of each column of a unit, and else the columns that sort the rows.

    Those are the farm's `id`, a `member` of it, the `measure` of the value, and a `place` of the preamble.
    """
    table, finder, section = opened.table, opened.finder, request.section
    is_long = opened.value_column is not None or section.id_field
    wide = {} if is_long else finder.columns(opened.headings, table.label)
    named = column_named(table, section.id_field, "wind.id_field")
    if named is None and (places := listed_places(table)):
        return {}, {}, {"place": places[0]}
    if named is None and value_columns and len(wide) < len(request.farms):
        named = finder.id_column(table, value_columns)
    if named is None and (wide or not value_columns):
        owners = {
            at: finder.owner_of(text) for at, text in enumerate(opened.headings) if finder(text) is None
        }
        return wide, {at: farm for at, farm in owners.items() if farm is not None and farm not in wide}, {}
    texts = {} if named is None else {"id": named}
    for at, heading in enumerate(opened.headings):
        cells = [row[at] for row in table.sample if at < len(row)]
        if at in value_columns or at == named:
            continue
        if MEASURE_HEADING.fullmatch(heading) and any(map(is_unit, cells)):
            texts["measure"] = at
        elif named is not None and UNIT_HEADING.fullmatch(heading):
            texts.setdefault("member", at)
    return {}, {}, texts


def _owners(
    keys: pd.DataFrame, opened: TimeTable, texts: dict[str, int], request: WindRequest
) -> Iterator[tuple[FarmPoints, Ints, Preamble, str | None]]:
    """Each run of rows that has the same `keys`: whose it is, what is stated of it, and its unit's name."""
    label, places = opened.table.label, (listed_places(opened.table) or (0, {}))[1]
    farms = _farms_of(keys, opened, opened.headings[texts["id"]], request) if "id" in texts else {}
    shared = [name for name in keys if not (farms and name in _PLACE)]
    groups = keys.groupby(shared, dropna=False, sort=False).indices if shared else {(): keys.index.to_numpy()}
    is_alone = "lon" not in keys or len(keys[["lon", "lat"]].dropna().drop_duplicates()) < 2
    for rows in groups.values():
        first = keys.iloc[rows[0]].dropna()
        facts = replace(
            opened.preamble, **{name: first[name] for name in (*_PLACE, "height_m") if name in first}
        )
        if place := places.get(first.get("place")):
            facts = replace(facts, lon=place.lon, lat=place.lat, zone=place.zone)
        elif "place" in first:
            raise InputError(f'{label} has rows of a place "{first["place"]}" that it does not list. Add it.')
        farm, member = farms.get(first.get("id"), (None, None))
        if not farms and is_alone and len(places) < 2:
            farm = _farm_of_file(opened, facts, request)
        if farm is not None:
            _check_position([farm], facts if "lon" in keys or len(farms) < 2 else Preamble(), label, request)
            yield by_name([farm]), rows, facts, first.get("member") or member
        elif not farms and facts.lon is not None and facts.lat is not None:
            yield among_sites(np.array([facts.lon]), np.array([facts.lat]), request), rows, facts, None


def _farms_of(
    keys: pd.DataFrame, opened: TimeTable, heading: str, request: WindRequest
) -> dict[str, tuple[int, str | None]]:
    """The farm of each id, with the id again if it is a unit's. Empty where the ids name only a site."""
    finder, ids = opened.finder, list(keys["id"].unique())
    farms: dict[str, tuple[int, str | None]] = {
        text: (farm, None) for text in ids if (farm := finder(text)) is not None
    }
    whole = {farm for farm, _ in farms.values()}
    for text in ids:
        if text not in farms and (farm := finder.owner_of(text)) is not None and farm not in whole:
            farms[text] = farm, text
    unit = UNIT_HEADING.fullmatch(heading)
    are_turbines = unit and unit["turbine"]
    file_farm = 0 if len(request.farms) == 1 else finder.in_file_name(opened.stem)
    are_all_units = (are_turbines or request.section.id_field) and not farms
    if file_farm is not None and (are_all_units or (are_turbines and all(map(is_number, ids)))):
        return {text: (file_farm, text) for text in ids if text}
    if farms:
        if others := [f'"{text}"' for text in ids if text not in farms]:
            request.note(f"Rows of {in_words(others)} belong to no farm of the study, and are left out.")
    elif len(ids) == 1 and file_farm is not None:
        say = request.note if opened.key == "wind.series" else request.feedback.warn
        say(
            f'{opened.table.label} is of "{ids[0]}", which is not the id of a farm, and is used all the same.'
        )
    elif not ("lon" in keys or (len(ids) == 1 and opened.preamble.lon is not None)):
        one_farm = f' If all are units of the farm, set wind.id_field = "{heading}".' * (
            file_farm is not None
        )
        raise InputError(
            f'No row of {opened.table.label} belongs to a farm. Under "{heading}" it names '
            f"{in_words(ids) or 'none'}; the farms' ids are {in_words(request.farms.ids)}. Make the two "
            f"agree, or name other columns in farms.id_field or wind.id_field.{one_farm}"
        )
    return farms


def _farm_of_file(opened: TimeTable, facts: Preamble, request: WindRequest) -> int | None:
    """A file goes to the farm that it is named after. With None, it goes to those near its position."""
    named = opened.finder.in_file_name(opened.stem)
    if facts.lon is not None and facts.lat is not None:
        is_metered = opened.key == "wind.power" and not facts.ninja_capacity_kw and opened.preamble.lon
        return named if is_metered else opened.finder(opened.stem)
    if named is None and len(request.farms) > 1:
        raise InputError(
            f"{opened.table.label} does not say which farm it is for. Name the file or its columns after the "
            f"farms' ids ({in_words(request.farms.ids)}), or name its column of ids in wind.id_field."
        )
    return named or 0


def _check_position(farms: list[int], facts: Preamble, label: str, request: WindRequest) -> None:
    """Data that a name gives to a farm should not say that it is from somewhere else."""
    if farms and facts.lon is not None and facts.lat is not None:
        away_km = distance_km(lon_lat(request.farms)[farms], np.array([facts.lon, facts.lat]))[0]
        if not away_km <= request.section.max_distance_km:
            request.feedback.warn(
                f"{label} is used for {request.named(farms)} by name, but states a position "
                f"{away_km:,.0f} km from it (longitude {facts.lon:g}, latitude {facts.lat:g}). Check both."
            )
