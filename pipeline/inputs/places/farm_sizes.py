"""The capacity and the hub height of each row of a farm layer, in MW and metres."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pipeline.inputs.maps.layer import Layer, heading_test, words_of
from pipeline.inputs.places.points import Farms
from pipeline.inputs.places.registers import is_negligible
from pipeline.limits import HIGHEST_HUB_M, LARGEST_FARM_MW, LOWEST_HUB_M
from pipeline.numerals import is_number, readings
from pipeline.study.places import FarmsSection
from pipeline.text import counted, listed, spanned
from pipeline.units import CAPACITY_UNITS, LENGTH_UNITS, METRES_PER, MW_PER
from windcore.arrays import Floats
from windcore.errors import InputError

NO_VALUE = (-9999, -999, -99999)
RARE_FARM_MW = 8_000.0

_NAMED_UNITS = {"tcap": "kW", "pcap": "MW", "capacitym": "MW", "capacityk": "kW", "capacityg": "GW"}
_NAMED_UNITS |= dict.fromkeys(("nettonennleistungdereinheit", "bruttoleistungdereinheit"), "kW")
_BESIDE = {*CAPACITY_UNITS, "in", "installed", "rated", "nameplate", "nominal", "electrical", "wind", "ac"}
_BESIDE |= {"der", "einheit", "en"}
_WHOLE_FARM = {"project", "farm", "windfarm", "plant", "park", "site", "total"}
_CAPACITY = heading_test(
    "capacity cap capacitym capacityk capacityg capacitymw capacitykw tcap nameplate leistung nennleistung "
    "installierteleistung "
    "nettonennleistung puissance puissanceinstallee potencia potenciainstalada potenza capacidad capacite "
    "vermogen kapacitet kapasitet effekt maxeffekt moc teho",
    beside=_BESIDE,
)
_QUALIFIED = heading_test(
    "capacity cap pcap power rating bruttoleistung",
    beside={*_BESIDE, *_WHOLE_FARM, "turbine", "net", "gross"},
)
_NOT_CAPACITY = re.compile("storage|battery|solar|pv|mean|average|avg|std|min|load|line|per")
_HUB_HEIGHT = heading_test(
    "hubheight hubht hubhgt hub hh thh nabenhohe nabenhoehe hauteurmoyeu hauteurdumoyeu alturabuje "
    "alturadebuje ashoogte naafhoogte navhøjde navhoejde navhojde navhojd navhøyde napakorkeus altezzamozzo "
    "alturacubo wysokoscpiasty hauteurmatnacelle",
    beside={*LENGTH_UNITS, "in", "turbine", "agl", "mean", "average", "avg", "der", "windenergieanlage"}
    | {"du", "de", "del", "do", "al"},
)
_LIKE_HUB_HEIGHT = re.compile("hubh|heightofhub|nabenh|moyeu|buje|towerh|hauteur(du)?mat")
_OTHER_LENGTH = re.compile(
    r"rotor|diam|tip|total|ttlh|gesamt|elev|altit|ground|depth|dist|length|radius|dam\b"
)
_RANGE = re.compile(r"(\d[\d.,]*) ?[-–/] ?(\d[\d.,]*)")


@dataclass(frozen=True, eq=False)
class Capacities:
    """The capacity of each row. `unit_known` is False where MW is only assumed."""

    field: str
    unit: str
    unit_known: bool
    mw: Floats

    @property
    def per(self) -> str | None:
        """Whether the field's name says that it is the capacity of the "row" or of the whole "farm"."""
        words = words_of(self.field)
        if words == ["t", "cap"] or "turbine" in words:
            return "row"
        return "farm" if words == ["p", "cap"] or _WHOLE_FARM & set(words) else None


def read_capacities(layer: Layer, section: FarmsSection, *, lenient: bool = False) -> Capacities | None:
    """None where the layer has no field of capacity. A zero is left for the caller to judge."""
    name = _capacity_field(layer, section)
    if name is None:
        layer.request.feedback.note("Farms", "no field of capacity")
        return None
    named = unit_in(name)
    if named and section.capacity_unit not in (None, named):
        layer.request.feedback.warn(
            f'The field "{name}" of {layer.label} is read in {section.capacity_unit}, as '
            f"farms.capacity_unit says, although its name says {named}."
        )
    unit = section.capacity_unit or named
    mw, own_units = measured(layer, name, CAPACITY_UNITS, unit or "MW", lenient=lenient)
    if len(bad := np.flatnonzero(mw < 0)) and not lenient:
        raise InputError(
            f'{layer.label}, {layer.rows(bad)}: the capacity in "{name}" is {layer.text(name)[bad[0]]}. '
            "Give one above zero, or remove the row."
        )
    return Capacities(name, unit or "MW", bool(unit) or own_units, mw)


def check_capacities(capacities: Capacities, farms: Farms, layer: Layer) -> None:
    """Refuse capacities that make sense only in another unit, question those that may, and note the rest."""
    feedback, blank = layer.request.feedback, np.isnan(farms.capacity_mw)
    if blank.any():
        ids = listed(np.array(farms.ids)[blank])
        feedback.warn(f'{layer.label} gives no capacity in "{capacities.field}" for {ids}.')
    if blank.all():
        return
    known, assumed = farms.capacity_mw[~blank], not capacities.unit_known
    said = f'Read in {capacities.unit}, the field "{capacities.field}" of {layer.label} gives farms of '
    said += f"{known.min():,.10g} to {known.max():,.10g} MW."
    is_rare = known.max() > RARE_FARM_MW
    if known.max() > LARGEST_FARM_MW or (assumed and (np.median(known) > 1_400 or is_rare)):
        raise InputError(
            f'{said} Correct the values, or set farms.capacity_unit = "kW" or "MW" to say what they are.'
        )
    if is_rare or known.max() < 0.05 or (assumed and np.median(known) >= 500):
        feedback.warn(f"{said} If that is wrong, correct the values or set farms.capacity_unit.")
    unit = "MW (assumed)" if assumed else capacities.unit
    feedback.note("Farms", f'capacity from "{capacities.field}" in {unit}: {known.sum():,.10g} MW in all')


def read_hub_heights(layer: Layer, section: FarmsSection, row_mw: Floats) -> Floats:
    """The hub height of each row in metres, with NaN where it is blank or under a metre."""
    feedback = layer.request.feedback
    name = layer.recognised("hub_height_field", _HUB_HEIGHT, given=section.hub_height_field)
    if name is None:
        _warn_of_unused(layer, [one for one in layer.fields if _may_be_hub_height(layer, one)], "hub height")
        feedback.note("Farms", "no field of hub height")
        return np.full(len(layer.frame), np.nan)
    unit = "ft" if {"ft", "feet"} & set(words_of(name)) else "m"
    metres, own_units = measured(layer, name, LENGTH_UNITS, unit)
    metres[(metres >= 0) & (metres < 1)] = np.nan
    if len(bad := np.flatnonzero(wrong := (metres < LOWEST_HUB_M) | (metres > HIGHEST_HUB_M))):
        said = f'{layer.label}, {layer.rows(bad)}: "{name}" gives a hub height of {metres[bad[0]]:g} m.'
        if not is_negligible(wrong, row_mw):
            raise InputError(
                f'{said} Correct it, leave it empty, or end the heading in "ft" if it is in feet.'
            )
        feedback.warn(f"{said} Such a height is taken as unknown, for {np.nansum(row_mw[bad]):,.6g} MW.")
        metres[bad] = np.nan
    known = metres[~np.isnan(metres)]
    if unit == "m" and not own_units and (known > 220).any():
        feedback.warn(
            f'"{name}" of {layer.label} gives hub heights up to {known.max():g} m. If they are feet, end '
            'the heading in "ft".'
        )
    span = f"{spanned(known, '.4g')} m in {counted(len(known), layer.noun)}" if len(known) else "empty"
    feedback.note("Farms", f'hub height from "{name}" in {unit}: {span}')
    return metres


def _may_be_hub_height(layer: Layer, name: str) -> bool:
    """By its heading, or else as metres of about that size under a heading in any language."""
    words = words_of(name)
    if _LIKE_HUB_HEIGHT.search("".join(words)):
        return any(layer.text(name))
    if name in layer.used or not {"m", "height"} & {*words} or _OTHER_LENGTH.search(" ".join(words)):
        return False
    values = [value for cell in layer.text(name) if (value := readings(cell.replace(",", "."))[0])]
    return bool(values and 20 <= np.median(values) <= 200)


def _capacity_field(layer: Layer, section: FarmsSection) -> str | None:
    name = layer.recognised(
        "capacity_field",
        _CAPACITY,
        lambda one: _QUALIFIED(one) and not section.group_by and "turbine" not in words_of(one),
        _QUALIFIED,
        heading_test("mw kw", beside=_BESIDE - {"mw", "kw"}),
        given=section.capacity_field,
    )
    if name is None:
        hints = [one for one in layer.fields if not any(map(_NOT_CAPACITY.fullmatch, words_of(one)))]
        named = [one for one in layer.fields if "capac" in one.lower() and any(layer.text(one))]
        _warn_of_unused(layer, list(dict.fromkeys([*filter(unit_in, hints), *named])), "capacity")
    return name


def _warn_of_unused(layer: Layer, likely: list[str], what: str) -> None:
    if likely:
        layer.request.feedback.warn(
            f"No field of {layer.label} is taken as the {what}. If one of these is ({listed(likely)}), "
            f"set farms.{what.replace(' ', '_')}_field."
        )


def unit_in(name: str) -> str | None:
    words = words_of(name)
    named = next((CAPACITY_UNITS[word] for word in reversed(words) if word in CAPACITY_UNITS), None)
    return named or _NAMED_UNITS.get("".join(words)) or CAPACITY_UNITS.get("".join(words)[-2:])


def measured(
    layer: Layer, name: str, spellings: Mapping[str, str], unit: str, *, lenient: bool = False
) -> tuple[Floats, bool]:
    """A field in the base unit, and whether its cells carry units of their own, as in "150 MW".

    If `lenient`, words such as "to be decided" are blanks.
    """
    cells, factors = layer.frame[name].tolist(), MW_PER | METRES_PER
    scale, own_units = np.full(len(cells), factors[unit]), False
    for at, cell in enumerate(cells):
        parts = re.fullmatch(r"(.*\d)\s*([A-Za-z]+)\s*", cell) if isinstance(cell, str) else None
        if parts and parts[2].lower() in spellings:
            cells[at], scale[at], own_units = parts[1], factors[spellings[parts[2].lower()]], True
    ranges = [_RANGE.fullmatch(cell.strip()) if isinstance(cell, str) else None for cell in cells]
    if lenient:
        worded = [isinstance(cell, str) and not is_number(cell) for cell in cells]
        cells = [
            None if words and not ends else cell
            for words, ends, cell in zip(worded, ranges, cells, strict=True)
        ]
    values = layer.numbers(
        name, [ends[1] if ends else cell for ends, cell in zip(ranges, cells, strict=True)]
    )
    if rows := [at for at, ends in enumerate(ranges) if ends]:
        low, high = values[rows], layer.take(rows).numbers(name, [ends[2] for ends in ranges if ends])
        if len(bad := np.flatnonzero(np.maximum(low, high) > 2 * np.minimum(low, high))):
            raise InputError(
                f'{layer.where(rows[bad[0]], name)} holds "{cells[rows[bad[0]]]}". Give one number.'
            )
        values[rows] = (low + high) / 2
        layer.request.feedback.warn(
            f'{layer.label}, {layer.rows(rows)}: "{name}" holds a range such as {cells[rows[0]]}, and its '
            "middle is used."
        )
    values[np.isin(values, NO_VALUE)] = np.nan
    return np.where(scale < 0.1, values / np.round(1 / np.minimum(scale, 1)), values * scale), own_units
