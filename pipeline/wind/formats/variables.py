"""Which variables of a file are wind, at what height and in what unit."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from pipeline.text import in_words
from pipeline.units import speed_factor, split_unit
from pipeline.wind.formats.air import AIR_KINDS, air_kind, at_the_ground
from pipeline.wind.formats.farm_points import FarmPoints
from pipeline.wind.formats.request import WindRequest
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

T = TypeVar("T")

_KINDS = {
    "east": r"u|ua|uas|ugrd|u?wind ?u|u ?wi?nd|eastward wind|u (wind )?component( of wind)?",
    "north": r"v|va|vas|vgrd|v?wind ?v|v ?wi?nd|northward wind|v (wind )?component( of wind)?",
    "speed": r"ws|wnd|wspd|si|spd|ff|speed|wind|(sfc ?)?wind( ?speed)?|windgeschwindigkeit",
    "exponent": r"wnd shear exp",
    "roughness": r"roughness|fsr|znt",
}
_MISSING_MARKS = (-9999, -999, -999.9, -99, 999, 999.9, 9999)
_FILLER = r"\b(at|m|metres?|meters?|height|agl|avg|mean|hub)\b"


class Quantity(NamedTuple):
    """`kind` is speed, east, north, or with a height of 0, exponent, roughness, temperature or pressure."""

    kind: str
    height_m: float


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Values through time, a row a farm or a point. `seconds` counts from 1970 in UTC. A blank is NaN."""

    source: str
    seconds: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class WindFileData:
    """What one file holds at the points of its `located`. Speeds are in m/s."""

    source: str
    located: FarmPoints
    all_series: dict[Quantity, TimeSeries] = field(default_factory=dict)
    title: str = ""
    """What the file calls itself."""

    def add(
        self, quantity: Quantity, name: str, unit: str, seconds: Ints, values: Floats, request: WindRequest
    ) -> None:
        """Keep a variable in m/s, with the customary marks of a missing value as blanks."""
        values = np.array(values, dtype=np.float32)
        values[(np.abs(values) > 1e14) | np.isin(values, _MISSING_MARKS)] = np.nan
        if quantity.kind in AIR_KINDS:
            request.note(f"{name}: the air's {quantity.kind}.")
            values = at_the_ground(quantity.kind, name, unit, values)
        elif quantity.height_m:
            factor = speed_factor(unit) if unit else 1.0
            if factor is None:
                raise InputError(
                    f'{name} in {self.source} is in "{unit}", which is not a unit of speed that Windcore '
                    "knows. Use m/s, km/h, knots or mph, or name another variable in wind.series_variables."
                )
            read_as = f"in {unit}" if unit else "taken to be in m/s"
            what = "speed" if quantity.kind == "speed" else f"{quantity.kind}ward wind"
            request.note(f"{name}: {what} at {quantity.height_m:g} m, {read_as}.")
            values *= np.float32(factor)
        self.all_series[quantity] = TimeSeries(self.source, seconds, values)


def recognise(*names: str) -> tuple[str | None, float | None]:
    """The kind and the height that the first of a variable's `names` to tell them gives."""
    kind = height_m = None
    for name in names:
        plain = re.sub(r"[_\s-]+", " ", name.lower())
        # A lone digit, as in "ws2", numbers an instrument unless a unit follows it.
        number = re.search(r"\d+\.\d+|[1-9]\d+|\d(?= ?m(et|\b))", plain)
        words = " ".join(re.sub(_FILLER, " ", re.sub(r"\d+(\.\d+)?", " ", plain)).split())
        found = next((each for each, pattern in _KINDS.items() if re.fullmatch(pattern, words)), None)
        if found and number and height_m is None:
            height_m = float(number[0])
        kind = kind or found
    return kind, height_m


def identify(names: Sequence[str], request: WindRequest) -> tuple[str | None, float | None]:
    """As `recognise`, but where the study names its variables, only those count."""
    kind, height_m = recognise(*names)
    chosen = [name.casefold() for name in request.section.series_variables]
    if (air := air_kind(names[0]))[0]:
        return air
    if not chosen:
        # MERRA-2's U850, U500 and U250 are at pressure levels, where its U50M is at a height.
        at_pressure = re.fullmatch(r"[UV](250|500|850)", names[0]) or (height_m or 0) > 500
        return (None, None) if at_pressure else (kind, height_m)
    for name in (names[0].casefold(), split_unit(names[0])[0].casefold(), *map(str.casefold, names[1:2])):
        if name in chosen:
            return "speed" if len(chosen) == 1 else ("east", "north")[chosen.index(name)], height_m
    return None, None


def quantity_of(kind: str, height_m: float | None, what: str, request: WindRequest) -> Quantity:
    """Complete a variable's height from the study."""
    if kind in ("exponent", "roughness"):
        return Quantity(kind, 0.0)
    given_m = request.section.series_height_m
    if height_m is None or height_m <= 0:
        height_m = given_m
    if height_m is None:
        raise InputError(f"The height above ground of {what} is not stated. Set wind.series_height_m.")
    if given_m not in (None, height_m):
        request.feedback.warn("wind.series_height_m is not used where the wind file states its own heights.")
    return Quantity(kind, height_m)


def needed_variables(
    found: Sequence[tuple[str, float | None, T]], source: str, request: WindRequest
) -> dict[Quantity, list[T]]:
    """Of a file's variables, as kind, height and handle, those that the hub heights call for."""
    air = {
        kind: sorted((one for one in found if one[0] == kind), key=lambda one: one[1] or 0)
        for kind in AIR_KINDS
    }
    found = [entry for entry in found if entry[0] not in AIR_KINDS]
    winds = [entry for entry in found if entry[0] not in ("exponent", "roughness")]
    if any(height_m for _, height_m, _ in winds):
        found = [entry for entry in found if entry[1] or entry[0] in ("exponent", "roughness")]
    grouped: dict[Quantity, list[T]] = {}
    for kind, height_m, handle in found:
        grouped.setdefault(quantity_of(kind, height_m, f"the wind in {source}", request), []).append(handle)
    heights = {quantity.height_m for quantity in grouped} - {0.0}
    fixed_shear = request.section.shear_exponent is not None
    wanted = {0.0} if len(heights) < 2 and not fixed_shear else set()
    for target_m in np.unique(request.hub_height_m) if heights else ():
        wanted.update(levels_for(float(target_m), heights)[: 1 if fixed_shear else 2])
    # Density takes both temperature and pressure, each from the lowest of its heights.
    lowest = {Quantity(kind, 0.0): [air[kind][0][2]] for kind in air if heights and all(air.values())}
    return {
        quantity: handles
        for quantity, handles in grouped.items()
        if quantity.height_m in wanted
        and not (quantity.kind in ("east", "north") and Quantity("speed", quantity.height_m) in grouped)
    } | lowest


def single_variable(handles: Sequence[T], names: Sequence[str], source: str) -> T:
    """The one variable of a quantity."""
    if len(handles) > 1:
        raise InputError(
            f"In {source}, {in_words(names)} are all wind at one height. Choose with wind.series_variables."
        )
    return handles[0]


def levels_for(target_m: float, heights_m: Collection[float]) -> list[float]:
    """The height nearest to the target, then the one to take shear from: across the target if possible."""
    nearest, *others = sorted(heights_m, key=lambda height_m: (abs(np.log(height_m / target_m)), -height_m))
    across = [height_m for height_m in others if (height_m - target_m) * (nearest - target_m) < 0]
    return [nearest, *(across or others)[:1]]


def no_wind(source: str, names: Sequence[str], request: WindRequest) -> InputError:
    """The error for a file in which no wind was found."""
    wanted = request.section.series_variables
    what = f"{in_words(wanted)} (wind.series_variables)" if wanted else "a wind speed"
    return InputError(
        f"{source} does not seem to hold {what}. It has {in_words(names, 12) or 'no variables'}. Name the "
        "speed, or its east and north parts, in wind.series_variables. A table of output goes in wind.power."
    )
