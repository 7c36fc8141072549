"""What a table says beside its headings: units and heights below them, and a place or a zone above."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise, repeat, takewhile

import numpy as np

from pipeline.inputs.tables.table import Table
from pipeline.inputs.tables.time_columns import names_time
from pipeline.inputs.tables.times import is_stamp
from pipeline.inputs.tables.zones import fixed_zone, loose_zone_in, zone_in
from pipeline.numerals import is_blank, is_number
from pipeline.text import in_words
from pipeline.units import HOUR_S, METRES_PER, POWER_UNITS, is_unit, speed_factor, split_unit
from windcore.errors import InputError

NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_OTHER_UNIT = re.compile(r".{0,8}/ ?[kM]Wh|°?[CK]|[hk]?Pa|mbar|atm", re.IGNORECASE)
_HEIGHT_ROW = re.compile(r"(hub |measurement )?(heights?|höhe|z)( ?[(\[]?m[)\]]?)?", re.IGNORECASE)
_DEGREES = (
    rf"(?:(?P<before>[nsew]) ?)?(?P<degrees>{NUMBER})(?: ?(?:°|deg\w*))?"
    r"(?: ?(?P<minutes>\d+\.?\d*) ?['′](?: ?(?P<seconds>\d+\.?\d*) ?(?:\"|″|''))?)?"
    r"(?: ?(?P<after>[nsew])(?:orth|outh|ast|est)?\b)?"
)
_ABOVE_GROUND = (
    r"(?:hub|measurement|measuring|sensor|anemometer|wind)[ _-]?height|(?:mess|naben)höhe"
    r"|height[ _](?:above[ _]ground(?: level)?|agl)"
)

_ONE_UNIT = re.compile(
    r"^\W*(?:(?:wind )?(?:speed |power )?units?|einheit|(?:all |alle )?(?:wind )?"
    r"(?:speeds?|values|data|output|power|werte|angaben)(?: are| is)? in)[:= ]+[(\[]?([^\s()\[\]]+?)[)\].]*$",
    re.MULTILINE,
)
_HEIGHT_IN_BRACKETS = re.compile(r" ?[(\[](\d+(?:\.\d+)?) ?m[)\]]")

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Stated:
    """What the lines above the headings say. Each is None where they do not."""

    lon: float | None = None
    lat: float | None = None
    zone: str | None = None
    height_m: float | None = None
    speed_unit: str | None = None
    power_unit: str | None = None


def with_full_headings(table: Table, *, heights_below: bool = False) -> Table:
    """The table from its first row of data, with the units and heights below its headings joined to them.

    With `heights_below`, the first row of numbers is one of heights, although nothing says so.
    """
    headings, first_row = [_HEIGHT_IN_BRACKETS.sub(r" \1m", text) for text in table.columns], table.first_row
    below = [at for at in range(table.first_row, len(table.top)) if any(table.top[at])][:-1]
    lower = list(
        takewhile(lambda at: _is_heights(at, table) or not any(map(_is_value, table.top[at])), below)
    )
    heights = below[len(lower) :][:1] if heights_below else []
    for at in (*lower, *heights):
        cells, first_row = list(islice(chain(table.top[at], repeat("")), len(headings))), at + 1
        if at in heights or _is_heights(at, table):
            headings = list(map(_with_height, headings, cells))
        else:
            headings = list(map(_with_lower, _told_apart(headings, cells), cells))
    if (
        table.header_row
        and _is_heights(at := table.header_row - 1, table)
        and len(table.top[at]) == len(headings)
    ):
        headings = list(map(_with_height, headings, table.top[at])) if len(headings) > 2 else headings
    above = [" ".join(row).strip("# ") for row in table.above]
    for at, heading in enumerate(headings):  # a legend, such as "WS50M  Wind speed at 50 metres (m/s)"
        if legend := next((line for line in above if heading and line.startswith(f"{heading} ")), None):
            headings[at] = _with_lower(heading, legend)
    return replace(table, first_row=first_row, joined=tuple(headings))


def _is_heights(at: int, table: Table) -> bool:
    """A row of heights says so in its first cell, or has no time, and metres or headings that need them."""
    first, *others = table.top[at] or ("",)
    if first or not any(others):
        return bool(_HEIGHT_ROW.fullmatch(first))
    named = list(filter(None, table.columns))
    is_needed = len(set(named)) < len(named) and any(is_stamp(row[0]) for row in table.sample[:3])
    return all(re.fullmatch(r"[\d.]+ ?m" + "?" * is_needed, cell) for cell in others if cell)


def _told_apart(headings: Sequence[str], lower: Sequence[str]) -> list[str]:
    """A heading that spans several columns, repeated or in merged cells, gains the words below it."""
    spread = list(headings)
    for at in range(1, len(spread)):
        spread[at] = spread[at] or spread[at - 1]
    counts = Counter(heading for heading, text in zip(spread, lower, strict=True) if text)
    return [
        f"{wide} - {text}"
        if text[:1].isalpha() and wide and counts[wide] > 1 and not (names_time(wide) or _is_unit(text))
        else own
        for own, wide, text in zip(headings, spread, lower, strict=True)
    ]


def _is_unit(text: str) -> bool:
    return is_unit(text) or bool(_OTHER_UNIT.fullmatch(text)) or text.lower() in ("deg", "degrees")


def _is_value(cell: str) -> bool:
    return is_stamp(cell) or bool(re.match(r"\W*\d", cell))


def _with_lower(heading: str, lower: str) -> str:
    """A heading with the unit that stands below it. A blank one gives way to the words below."""
    for unit in (lower.strip("()[]-"), split_unit(lower)[1]):
        is_zone = len(unit.split()) == 1 and (zone_in(unit) or loose_zone_in(unit))
        is_known = is_unit(unit) or _OTHER_UNIT.fullmatch(unit) or is_zone
        if heading and is_known and not split_unit(heading)[1]:
            return f"{heading} ({unit})"
    return heading or lower


def _with_height(heading: str, height: str) -> str:
    name, unit = split_unit(heading)
    if not is_number(height := height.removesuffix("m").strip()) or number(height) <= 0:
        return heading
    return f"{name} {number(height):g}m" + (f" ({unit})" if unit else "")


def number(text: str) -> float:
    """The value of a match of `NUMBER`."""
    return float(re.sub(r"[^\d.eE+-]", "", text.replace(",", ".").replace("−", "-")))


def stated_after(key: str, value: str, above: Rows) -> re.Match[str] | None:
    """The value after a key, or else the one below it. Both are patterns, in lower case."""
    text = "\n".join(";".join(row) for row in above).lower().replace("−", "-")
    key = rf"(?<![a-z-])(?:{key})(?: ?[(\[](?P<unit>[^()\[\]]*)[)\]])?"
    for words in (text, text.replace(";", " ")):
        if found := re.search(rf"""{key}["' ]*[:;= ][:;="' ]*(?:{value})(?![\w.:-]*\d)""", words):
            return found
    for keys, values in pairwise(above):
        for name, cell in zip(keys, values, strict=False):
            if found := re.fullmatch(rf"{key};(?:{value})", f"{name};{cell}".lower()):
                return found
    return None


def stated_number(key: str, above: Rows) -> float | None:
    found = stated_after(key, f"(?P<number>{NUMBER})", above)
    return number(found["number"]) if found else None


def stated_in(above: Rows, label: str) -> Stated:
    """The position, the zone of the times and the height above ground that these rows give."""
    lon, lat = (_degrees(key, above) for key in ("lon|long|longitude|längengrad", "lat|latitude|breitengrad"))
    if lon is not None and lat is not None and not (abs(lat) <= 90 and -180 <= lon <= 360):
        raise InputError(
            f"{label} states the longitude {lon:g} and the latitude {lat:g}, which is no place on the globe. "
            "Correct them, in degrees."
        )
    height = stated_after(_ABOVE_GROUND, rf"(?P<number>{NUMBER})(?P<feet>[ ;]?f(?:ee)?t)?", above)
    in_feet = height and (height["feet"] or height["unit"] in ("ft", "feet"))
    height_m = number(height["number"]) * METRES_PER["ft" if in_feet else "m"] if height else None
    units = set(_ONE_UNIT.findall("\n".join(" ".join(row).strip() for row in above).lower()))
    speeds, powers = (
        set(filter(speed_factor, units)),
        {POWER_UNITS.get(unit) for unit in units} - {None, "percent"},
    )
    speed_unit, power_unit = (found.pop() if len(found) == 1 else None for found in (speeds, powers))
    return Stated(lon, lat, _zone(above, lon), height_m, speed_unit, power_unit)


def _degrees(key: str, above: Rows) -> float | None:
    if not (found := stated_after(key, _DEGREES, above)):
        return None
    parts = (float(found[part] or 0) / per for part, per in (("minutes", 60), ("seconds", 3600)))
    side = found["before"] or found["after"] or (found["unit"] or "").replace("deg", "").strip("° ")
    is_negative = found["degrees"].startswith("-") or side in ("s", "w", "south", "west")
    return (abs(number(found["degrees"])) + sum(parts)) * (-1 if is_negative else 1)


def _zone(above: Rows, lon: float | None) -> str | None:
    text = "\n".join(" ".join(row) for row in above).lower()
    keys = {"data time ?zone": 1, "utc_offset_seconds": HOUR_S, r"(?<!site.)(?<!local.)time[ _]?zone": 1}
    for key, per_hour in keys.items():
        if found := stated_after(key, r"(?P<offset>[-+]?\d+(?:[.,]\d+)?)(?::(?P<minutes>\d\d))?", above):
            hours = number(found["offset"]) / per_hour
            hours += np.copysign(int(found["minutes"] or 0) / 60, hours)
            if abs(hours) <= 14:
                return fixed_zone(hours)
    lead = r"(?<!site )(?<!local )time[ _]?zone\W+|zeitzone\W+|\b(?:time(?:stamp)?s?|dates)\b.{0,120}\bin "
    found = re.search(rf"(?:{lead})(\S+(?: [+-]\S+)?)", text)
    solar = solar_zone(lon) if lon is not None and says_solar_time(text) else None
    return (zone_in(found[1]) if found else None) or solar


def says_solar_time(text: str) -> bool:
    """LST may also be local standard time, unless it is NASA POWER's."""
    return bool(re.search(r"(?is)solar[ _]?time(?![ _-]?series)|sonnenzeit|nasa.power.*\blst\b", text))


def solar_zone(lon: float) -> str:
    """Local solar time as weather services keep it: whole hours, in bands of 15 degrees."""
    return fixed_zone(np.floor((lon - 360 * (lon > 180)) / 15 + 0.5))


def listed_places(table: Table) -> tuple[int, dict[str, Stated]] | None:
    """A list of places above the headings: the column that refers to it, and each place by its id."""
    above = table.above
    keys = [heading.lower().replace(" ", "_") or None for heading in table.columns]
    for at, names in enumerate(above):
        for own, name in enumerate(names if len(names) > 2 else ()):
            if (key := name.lower().replace(" ", "_")) in keys and (own == 0 or key.endswith("id")):
                rows = [row for row in above[at + 1 :] if own < len(row) and not is_blank(row[own])]
                places = {row[own]: stated_in((names, row), table.label) for row in rows}
                places = {text: place for text, place in places.items() if None not in (place.lon, place.lat)}
                if places:
                    return keys.index(key), places
    return None


def column_named(table: Table, name: str | None, key: str) -> int | None:
    """The column that the study names under `key`, in any letter case and with or without its unit."""
    if name is None:
        return None
    for form in (str, str.casefold, lambda heading: split_unit(heading)[0].casefold()):
        if len(found := [at for at, text in enumerate(table.columns) if form(text) == form(name)]) == 1:
            return found[0]
    raise InputError(
        f'{table.label} has {"several columns" if found else "no column"} "{name}" ({key}). '
        f"Its headings are {in_words(table.columns, 20)}."
    )
