"""What each load takes and charges: from the fields of its layer, or else from the keys of [load]."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from pipeline.feedback import Feedback
from pipeline.inputs.maps.layer import Layer, heading_test, words_of
from pipeline.inputs.places.ids import identify
from pipeline.inputs.places.points import Farms
from pipeline.inputs.places.read_places import load_layer
from pipeline.inputs.places.taps import lines_to_tap
from pipeline.limits import HIGHEST_KV
from pipeline.study.places import LOAD_TERMS, LoadSection
from pipeline.text import counted, listed, spanned
from pipeline.units import MW_PER, split_currency
from windcore.arrays import Bools, Floats
from windcore.errors import InputError
from windcore.model_input import LoadTerms

LARGEST_LOAD_MW = 100_000
GRID_KV, BUSBAR_KA = 60, 2.0
"""Below that voltage, a substation is taken to carry no more than this usual rating of switchgear."""
_POWER = {"mw": 1.0, "kw": MW_PER["kW"], "gw": MW_PER["GW"], "mva": 1.0}
_VOLTS = {"kv": 1.0, "v": 1e-3, "volts": 1e-3}
_CAPACITY = heading_test(
    "capacity capacitym capacitymw headroom limit",
    beside={*_POWER, "in", "max", "available", "spare", "free", "hosting", "export"},
)
_VOLTAGE = heading_test(
    "voltage voltagekv kv maxvolt spannung tension", beside={*_VOLTS, "in", "max", "nominal", "grid"}
)
_LIKE_A_TERM = re.compile(r"capac|headroom|volt|connecti|\b(mw|mva|kv)\b")


def read_load_terms(section: LoadSection, feedback: Feedback) -> tuple[tuple[LoadTerms, ...], str | None]:
    """The terms of each load, in the order of `read_loads`; and the currency of the charges, if stated."""
    fields: dict[str, tuple[str, Floats]] = {}
    is_line = np.array([False])
    if section.path is not None:
        layer = load_layer(section, feedback)
        fields, is_line = _read_fields(layer, section), ~shapely.is_missing(lines_to_tap(layer))
    terms: list[dict[str, Any]] = [{"is_line": bool(flag)} for flag in is_line]
    for key in LOAD_TERMS:
        field, values = fields.get(key, ("", np.full(len(terms), np.nan)))
        given, filled = getattr(section, key), ~np.isnan(values)
        if filled.any():
            loads = counted(int(filled.sum()), "load")
            feedback.note("Load", f'{key} from "{field}" for {loads}: {spanned(values[filled], ",.10g")}')
        if filled.any() and given is not None:
            feedback.warn(
                f"load.{key} holds only for the {counted(int((~filled).sum()), 'load')} with nothing in the "
                f'field "{field}". The others keep their own.'
            )
        elif given is not None:
            feedback.note("Load", f"{key} is {given:,.10g} at every load")
        elif key == "capacity_mw" and filled.any() and not filled.all():
            feedback.warn(
                f'The field "{field}" is blank for {counted(int((~filled).sum()), "load")}, which can '
                "therefore take any amount. Fill it in, or set load.capacity_mw."
            )
        for own, value in zip(terms, values, strict=True):
            if not math.isnan(value) or given is not None:
                own[key] = given if math.isnan(value) else float(value)
    currencies = {split_currency(field)[1] for field, _ in fields.values()} - {None}
    if len(currencies) > 1:
        raise InputError("The connection charges of load.path are in two currencies. Give them in one.")
    return tuple(LoadTerms(**own) for own in terms), next(iter(currencies), None)


def fitting_loads(section: LoadSection, farms: Farms, feedback: Feedback) -> tuple[int, ...] | None:
    """The loads whose voltage can carry the mean farm, or None for all. The unused fields are noted too.

    A load that states its capacity is believed, and so is a filter on the voltage.
    """
    if section.path is None:
        return None
    layer = load_layer(section, Feedback())
    try:
        fields = _read_fields(layer, section)
    except InputError:  # it stops only a model that uses the terms
        return None
    identify(layer, None, "load")
    layer.used.update([*(name for name, _ in fields.values()), layer.field(section.id_field or "") or ""])
    replace(layer, request=replace(layer.request, feedback=feedback)).note_unused()
    if "voltage_kv" not in fields or section.capacity_mw is not None or np.isnan(farms.capacity_mw).all():
        return None
    (name, kv), mean_mw = fields["voltage_kv"], np.nanmean(farms.capacity_mw)
    is_unsized = np.isnan(fields["capacity_mw"][1]) if "capacity_mw" in fields else True
    most_mw = np.where(is_unsized & (kv < GRID_KV), math.sqrt(3) * kv * BUSBAR_KA, np.inf)
    unfit = most_mw < mean_mw
    unfit &= not unfit.all() and name not in layer.filtered_by

    def found(rows: Bools) -> str:
        return (
            f'{layer.label}, {layer.rows(np.flatnonzero(rows))}: "{name}" gives {spanned(kv[rows], "g")} kV, '
            f"at which a substation takes about {most_mw[rows].max():.0f} MW at most"
        )

    if unfit.any():
        feedback.warn(
            f"{found(unfit)}. The mean farm has {mean_mw:,.4g} MW, so the plan leaves out "
            f'{counted(int(unfit.sum()), "load")}. To choose otherwise, name "{name}" in load.filter, or '
            "give the loads a capacity_mw."
        )
    if (weak := ~unfit & (most_mw < (total_mw := np.nansum(farms.capacity_mw)))).any():
        feedback.warn(
            f"{found(weak)}. The farms have {total_mw:,.6g} MW, and the plan may bring more than that there. "
            "Leave such loads out with load.filter, or give them a capacity_mw in the network model."
        )
    return tuple(np.flatnonzero(~unfit).tolist()) if unfit.any() else None


def _read_fields(layer: Layer, section: LoadSection) -> dict[str, tuple[str, Floats]]:
    """Each term that the layer gives: the name of its field, and its values with NaN for none."""
    fields = {}
    for key, setting, test, read in (
        ("capacity_mw", "capacity_field", _CAPACITY, _capacities),
        ("voltage_kv", "voltage_field", _VOLTAGE, _voltages),
    ):
        if name := layer.recognised(setting, heading_test(key.replace("_", "")), test,
                                    given=getattr(section, setting)):  # fmt: skip
            fields[key] = name, read(layer, name)
    for key in ("connection_per_year", "connection_per_mw_year"):
        for name in layer.fields:
            if words_of(split_currency(name)[0]) == key.split("_"):
                fields[key] = name, _checked(layer, name, layer.numbers(name), 1e13, "a yearly charge")
    used = {name for name, _ in fields.values()}
    others = [one for one in layer.fields if one not in used and _LIKE_A_TERM.search(" ".join(words_of(one)))]
    if others := [name for name in others if any(layer.text(name)) and not (used and _is_voltage(name))]:
        layer.request.feedback.warn(
            f"These fields of {layer.label} are not used: {listed(others)}. A load's terms are read from "
            f"{', '.join(LOAD_TERMS)}, or from load.capacity_field and load.voltage_field."
        )
    return fields


def _is_voltage(name: str) -> bool:
    return "volt" in name.lower()


def _with_units(text: str, units: dict[str, float]) -> tuple[str, float]:
    """A cell's number, and the factor of the unit beside it, or NaN."""
    found = re.fullmatch(rf"(.*\d)\s*({'|'.join(units)})", text.strip(), re.IGNORECASE)
    return (found[1], units[found[2].lower()]) if found else (text, math.nan)


def _unit_of(name: str, units: dict[str, float]) -> float | None:
    return next((units[word] for word in words_of(name.lower()) if word in units), None)


def _capacities(layer: Layer, name: str) -> Floats:
    texts, factors = zip(*(_with_units(text, _POWER) for text in layer.text(name)), strict=True)
    cells = [
        text if isinstance(cell, str) else cell for text, cell in zip(texts, layer.frame[name], strict=True)
    ]
    if "mva" in " ".join([name, *layer.text(name)]).lower():
        layer.request.feedback.warn(f'The MVA in "{name}" of {layer.label} are taken as MW.')
    mw = layer.numbers(name, cells) * np.nan_to_num(factors, nan=_unit_of(name, _POWER) or 1)
    return _checked(layer, name, mw, LARGEST_LOAD_MW, "the MW that the load can take")


def _voltages(layer: Layer, name: str) -> Floats:
    """In kV. A cell may list several, as OpenStreetMap's "220000;110000" does: the highest counts."""
    rows, cells, factors = [], [], []
    for row, cell in enumerate(layer.frame[name].tolist()):
        parts = re.split(r"(?<=[\dvV])\s*[;/]\s*", cell) if isinstance(cell, str) else [cell]
        for part in parts:
            number, factor = _with_units(part, _VOLTS) if isinstance(part, str) else (part, math.nan)
            rows.append(row)
            cells.append(number)
            factors.append(factor)
    numbers = layer.take(rows).numbers(name, cells)
    numbers[numbers <= 0] = np.nan  # registers write 0 or -999999 for unknown
    unstated, feedback = np.isnan(factors), layer.request.feedback
    unit = _unit_of(name, _VOLTS) or (1e-3 if (numbers[unstated] > HIGHEST_KV).any() else 1)
    if unit != 1:
        feedback.note("Load", f'"{name}" is read in volts')
    kv = np.full(len(layer.frame), np.nan)
    np.fmax.at(kv, rows, numbers * np.where(unstated, unit, factors))
    if len(several := np.flatnonzero(np.bincount(rows, ~np.isnan(numbers)) > 1)):
        feedback.warn(
            f'{layer.label} gives several voltages in "{name}" of {layer.rows(several)}, and the highest is '
            "used. To connect at another, leave only that one."
        )
    if len(low := np.flatnonzero(kv < 1)):
        feedback.warn(
            f'{layer.label}, {layer.rows(low)}: "{name}" is read as {spanned(kv[low], "g")} kV, which is too '
            "low for a wind farm. Correct it, or leave such loads out."
        )
    return _checked(layer, name, kv, HIGHEST_KV, "the voltage in kV")


def _checked(layer: Layer, name: str, values: Floats, most: float, what: str) -> Floats:
    if len(bad := np.flatnonzero((values < 0) | (values > most))):
        raise InputError(
            f'{layer.where(bad[0], name)} holds "{layer.text(name)[bad[0]]}". Give {what}, from 0 to '
            f"{most:,g}, or leave it blank."
        )
    return values
