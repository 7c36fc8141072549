"""What a farm layer says of each row's turbines and of its known yield."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import permutations
from pathlib import Path

import numpy as np

from pipeline.inputs.files import split_layer
from pipeline.inputs.maps.layer import Layer, heading_test, words_of
from pipeline.inputs.places.farm_sizes import measured, unit_in
from pipeline.inputs.places.points import Mix, Turbine
from pipeline.inputs.places.turbine_rows import TURBINE_COUNT, weighted_mean
from pipeline.numerals import is_blank, is_number
from pipeline.study.places import FarmsSection
from pipeline.study.wind import names_curve_file
from pipeline.text import spanned
from pipeline.units import CAPACITY_UNITS, LENGTH_UNITS
from windcore.arrays import HOURS_PER_YEAR, Bools, Floats, Ints
from windcore.errors import InputError

SPECIFIC_W_M2 = (100, 700)
"""The rated power of real turbines for each square metre of rotor lies between these."""
CAPACITY_FACTORS = (0.02, 0.75)
_MWH_PER = {"mwh": 1.0, "gwh": 1e3, "kwh": 1e-3, "twh": 1e6}

_FILLER = {"in", "of", "the", "der", "des", "du", "de", "del", "predominant", "wind", "mean", "average"}
_MACHINE = {"turbine", "turbines", "wtg", "wea", "windenergieanlage", "eolienne", "aerogenerador"}
_NAME = heading_test("turbine powercurve curve turbinecurve")
_MODEL = heading_test(
    "turbinemodel turbinetype turbinemodelnumber tmodel model modell modele modelo typenbezeichnung "
    "typebetegnelse anlagentyp wtgmodel wtgtype turbinemo turbinety",
    beside=_FILLER,
)
_RATING = heading_test(
    "turbine turbinecapacity turbinerating turbinepower turbinesize turbineratedpower turbineratedcapacity "
    "capacityperturbine perturbine unitcapacity unitsize tcap turbinem turbinek turbineca",
    beside={*CAPACITY_UNITS, *_FILLER},
)
_OTHER_RATING = heading_test(
    "ratedpower rating nominalpower nennleistung", beside={*CAPACITY_UNITS, *_FILLER}
)
_ROTOR = heading_test(
    "rotordiameter rotordiam rotordia rotor diameter rd trd rotordurchmesser diametrerotor diametrorotor "
    "diametrorotore roottorinhalkaisija srednicawirnika",
    beside={*LENGTH_UNITS, *_FILLER, *_MACHINE},
)
_SITING = heading_test(
    "offshore toffshore isoffshore onshoreoffshore technology installation location siting lage lageeinheit "
    "placering afplacering windanlandoderaufsee type",
    beside={"type", "der"},
)


def read_turbines(
    layer: Layer, section: FarmsSection, groups: Sequence[Ints], row_mw: Floats, *, of_turbines: bool
) -> tuple[Mix, ...]:
    """The turbines of each group of rows, weighted by capacity. `of_turbines` marks rows that were joined.

    A row that says nothing of its turbine is taken to be like its farm's others.
    """
    names, rotor_m = _names(layer, section), _rotors(layer, section)
    rating_mw = _ratings(layer, section, rotor_m, row_mw, of_turbines=of_turbines)
    mixes = []
    for rows in groups:
        weights = np.ones(len(rows)) if np.isnan(row_mw[rows]).any() else row_mw[rows]
        mix: dict[Turbine, float] = defaultdict(float)
        for row, weight in zip(rows, weights, strict=True):
            is_sized = not np.isnan(rating_mw[row])
            size = (float(rating_mw[row]), float(rotor_m[row])) if is_sized else _size_in(names[row])
            mix[Turbine(names[row], *size)] += float(weight)
        if len(mix) > 1:
            mix.pop(Turbine(), None)
        total = sum(mix.values())
        mixes.append(tuple((turbine, weight / total) for turbine, weight in mix.items()))
    return tuple(mixes)


@cache
def _size_in(name: str | Path) -> tuple[float, ...]:
    """The rating in MW and the rotor that a name such as V90-3.0 or E-82/2000 states beyond doubt."""
    numbers = re.findall(r"(\d+(?:[.,]\d+)?) ?([mk]w)?", name.lower()) if isinstance(name, str) else []
    found, (least, most) = [], SPECIFIC_W_M2
    for (rating, unit), (rotor, no_unit) in permutations(numbers, 2) if len(numbers) == 2 else ():
        if no_unit or (rating.isdigit() and int(rating) < 100 and not unit):
            continue
        mw, rotor_m = (float(text.replace(",", ".")) for text in (rating, rotor))
        size = mw / 1000 if mw >= 100 or unit == "kw" else mw, rotor_m
        if 15 <= rotor_m <= 320 and least <= Turbine("", *size).specific_w_m2 <= most:
            found.append(size)
    return found[0] if len(found) == 1 else ()


def _field(
    layer: Layer, key: str, given: str | None, *tests: Callable[[str], bool], numeric: bool
) -> str | None:
    """The given field. Else the first that is recognised and holds the right kind of value."""
    if given:
        return layer.named(given, key)

    def fits(name: str) -> bool:
        cells = [cell.rstrip("kKmMwWft ") for cell in set(layer.text(name)) if not is_blank(cell)]
        return any(is_number(cell) == numeric for cell in cells)

    return layer.recognised(key, *(lambda name, test=test: test(name) and fits(name) for test in tests))


def _names(layer: Layer, section: FarmsSection) -> list[str | Path]:
    """A name that ends as a curve's file does is a path, which starts from the layer's folder."""
    field = _field(layer, "turbine_field", section.turbine_field, _NAME, _MODEL, numeric=False)
    if field is None:
        return [""] * len(layer.frame)
    layer.request.feedback.note("Farms", f'turbines from "{field}"')
    folder = split_layer(section.path)[0].parent if isinstance(section.path, Path) else Path.cwd()
    cells = ["" if is_blank(cell) else cell for cell in layer.text(field)]
    return [folder / cell.replace("\\", "/") if names_curve_file(cell) else cell for cell in cells]


def _rotors(layer: Layer, section: FarmsSection) -> Floats:
    field = _field(layer, "rotor_diameter_field", section.rotor_diameter_field, _ROTOR, numeric=True)
    if field is None:
        return np.full(len(layer.frame), np.nan)
    unit = "ft" if {"ft", "feet"} & set(words_of(field)) else "m"
    metres = measured(layer, field, LENGTH_UNITS, unit, lenient=not section.rotor_diameter_field)[0]
    layer.request.feedback.note("Farms", f'rotor diameter from "{field}" in {unit}')
    return np.where(metres >= 1, metres, np.nan)


def _ratings(
    layer: Layer, section: FarmsSection, rotor_m: Floats, row_mw: Floats, *, of_turbines: bool
) -> Floats:
    """Each row's MW a turbine, as stated or from its capacity. NaN unless it fits the rotor."""
    feedback, has_rotor = layer.request.feedback, ~np.isnan(rotor_m)
    if not has_rotor.any():
        return rotor_m
    field = _field(layer, "turbine_mw_field", section.turbine_mw_field, _RATING, _OTHER_RATING, numeric=True)
    count = next(filter(TURBINE_COUNT, layer.fields), None)
    offers: list[tuple[str, Floats]] = []
    if field:
        units = [unit] if (unit := unit_in(field)) else ["MW", "kW"]
        stated = partial(measured, layer, field, CAPACITY_UNITS, lenient=not section.turbine_mw_field)
        offers += [(f'"{field}" in {one}', stated(one)[0]) for one in units]
    if count and _field(layer, "turbine_mw_field", None, count.__eq__, numeric=True):
        turbines = measured(layer, count, {}, "m", lenient=True)[0]
        offers.append((f'the capacity over "{count}"', row_mw / np.maximum(turbines, 1)))
    if of_turbines or not offers:
        offers.append(("the capacity of the row", row_mw))
    rating_mw, (least, most) = np.full(len(rotor_m), np.nan), SPECIFIC_W_M2
    for source, offered in offers:
        specific = 1e6 * offered / (np.pi * rotor_m**2 / 4)
        if (taken := np.isnan(rating_mw) & (specific >= least) & (specific <= most)).any():
            rating_mw[taken] = offered[taken]
            feedback.note("Farms", f"turbine rating from {source}: {spanned(offered[taken], '.4g')} MW")
    if len(unfit := np.flatnonzero(has_rotor & np.isnan(rating_mw))):
        feedback.warn(
            f"{layer.label}, {layer.rows(unfit)} ({np.nansum(row_mw[unfit]):,.6g} MW): the rotor is not "
            f"used, since no turbine rating fits it with {least} to {most} W per m2. Correct the two, or set "
            "farms.turbine_mw_field."
        )
    return rating_mw


def marked_offshore(layer: Layer) -> Bools:
    """The rows that a field of yes and no, of technology or of siting puts at sea."""
    at_sea = np.zeros(len(layer.frame), dtype=bool)
    for name in filter(_SITING, layer.fields):
        layer.used.update([name] if "offshore" in words_of(name) else [])
        pattern = (
            r"^(1(\.0)?|y|yes|true|ja)$|" * ("offshore" in words_of(name))
            + r"off-?shore|auf ?see|^(hav|vatten)$"
        )
        if (marked := np.array([bool(re.search(pattern, cell, re.I)) for cell in layer.text(name)])).any():
            layer.request.feedback.note(
                "Farms", f'offshore by "{layer.named(name, "")}": {layer.rows(np.flatnonzero(marked))}'
            )
            at_sea |= marked
    return at_sea


def read_yields(layer: Layer, section: FarmsSection, groups: Sequence[Ints], row_mw: Floats) -> Floats | None:
    """The net capacity factor of each group of rows, or NaN. None where the study names no field."""
    key = "capacity_factor_field" if section.capacity_factor_field else "annual_energy_field"
    if not (given := getattr(section, key)):
        return None
    field, (least, most) = layer.named(given, key), CAPACITY_FACTORS
    cells = [cell.removesuffix("%") if isinstance(cell, str) else cell for cell in layer.frame[field]]
    values = layer.numbers(field, cells)
    if section.capacity_factor_field:
        units = {"shares": 1.0, "percent": 0.01}
    else:
        values = values / (row_mw * HOURS_PER_YEAR)
        stated = {unit: per for unit, per in _MWH_PER.items() if unit in field.lower()}
        units = {f"{unit[0].upper().replace('K', 'k')}Wh": per for unit, per in (stated or _MWH_PER).items()}
    if np.isnan(values).all():
        raise InputError(
            f'"{field}" of {layer.label} gives no yield of a farm with a capacity. Check farms.{key}.'
        )
    # The units lie so far apart that at most one of them gives a possible yield.
    unit = next(
        (one for one in units if least <= np.nanmedian(values) * units[one] <= most), next(iter(units))
    )
    factors = values * units[unit]
    if len(bad := np.flatnonzero((factors < least) | (factors > most))):
        raise InputError(
            f'{layer.label}, {layer.rows(bad)}: in {unit}, "{field}" gives a capacity factor of '
            f"{100 * factors[bad[0]]:.3g}%, and a possible one is from {least:.0%} to {most:.0%}. Correct "
            "it, or leave it empty."
        )
    layer.request.feedback.note("Farms", f'known yield from "{field}" in {unit}')
    return np.array([weighted_mean(factors[rows], row_mw[rows]) for rows in groups])
