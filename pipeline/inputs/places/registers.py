"""The rows of a public register that are no wind farms to plan for: other plant, dead projects, and gaps."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np

from pipeline.inputs.maps.layer import Layer, heading_test, words_of
from pipeline.numerals import is_blank, is_number
from pipeline.text import counted, in_words
from windcore.arrays import Bools, Floats
from windcore.errors import InputError

NEGLIGIBLE_SHARE = 0.02
"""Faulty rows with no more than this share of the capacity cannot stop a register from being read."""
REGISTER_ROWS, HOUSEHOLD_MW = 20, 0.1
"""A shorter table is the user's own, in which any fault is worth mending but that of a household turbine."""

_TECHNOLOGY = heading_test(
    "technology tech technologie tecnologia teknologi fuel fueltype energysource generatorsource plantsource "
    "energietrager energietraeger filiere brandstof",
    beside={"type", "primary", "main", "generation", "description", "code", "der", "einheit"},
)
_KIND = heading_test(
    "type typ tipo kind category resource source carrier", beside={"plant", "project", "asset", "generation"}
)
_WIND = re.compile(r"wind|\bwnd\b|vind|[eé][oó]li|tuuli|wiatr|shore", re.IGNORECASE)
_OTHER_PLANT = re.compile(
    r"solar|solaire|[fp]h?otovolt|\b(pv|sun|bess|ccgt|ocgt|oil)\b|batter|storage|speicher|hydr[oa]|wasser|"
    r"biomas|gas\b|coal|kohle|nuclear|geotherm|diesel|tidal",
    re.IGNORECASE,
)
_UNSAID = re.compile(
    r"unknown|unspecified|not (set|known|found)|tb[cd]|unbekannt|float|fixed|hybrid|repower", re.IGNORECASE
)
_STATUS = heading_test(
    "status betriebsstatus statut etat estado stato situacao fase stage",
    beside={"development", "project", "operating", "operational", "plant", "unit", "planning", "current"}
    | {"short", "einheit", "der", "du", "parc"},
)
_ENDED = re.compile(
    r"cancel|retired|decommis|dismantl|demolish|abandon|withdr[ae]w|refused|rejected|expired|shelved|mothball|"
    r"revised|superseded|closed\b|removed|inactive|out of service|stillgelegt|ruckgebaut|abgebaut|abgelehnt|"
    r"zuruckge|nedtaget|afmeldt|nedlagt|nedmonter|avslag|aterkall|inte aktuell|demantel|refuse|annul|"
    r"desmantel|desativ|revogad|dismess"
)
_END_DATE = heading_test(
    "afmeldning decommissioned decommissioning retired retirement stilllegungs stilllegung "
    "stilllegungsdatum endgultigenstilllegung endgueltigestilllegung nedmonterat",
    beside={"date", "year", "of", "dato", "for", "datum", "der"},
)
_LACKS = {
    "position": "{} gives no position in {}.",
    "capacity": "{}, {}: the capacity is blank, zero or no number.",
}


def only_wind(layer: Layer, mw: Floats) -> Bools:
    """The rows to keep: not those marked as other plant, unless the filter has chosen by that very field."""
    kept, chosen_by = np.ones(len(mw), dtype=bool), set(layer.filtered_by)
    for name in [*filter(_TECHNOLOGY, layer.fields), *filter(_KIND, layer.fields)]:
        cells = layer.text(name)
        wind = {cell for cell in set(cells) if _WIND.search(cell)}
        said = {cell for cell in set(cells) - wind if not (is_blank(cell) or _UNSAID.search(cell))}
        # Beside wind, any other technology is not wind. A mere "type" may also tell wind farms apart.
        others = said if wind and _TECHNOLOGY(name) else set(filter(_OTHER_PLANT.search, said))
        if not wind and "source" in words_of(name) and _KIND(name):  # perhaps the source of the data
            continue
        layer.used.update([name] if wind or others else [])
        marked = kept & np.array([cell in others for cell in cells])
        if not marked.any():
            continue
        found = (
            f'In {layer.label}, "{name}" marks {_amount(layer, marked, mw)} as '
            f"{in_words(_values(cells, marked))}."
        )
        if name in chosen_by or not (kept & ~marked).any():
            layer.request.feedback.warn(f"{found} They are planned for as if they were wind farms.")
        else:
            layer.request.feedback.warn(
                f'{found} They are left out. To choose otherwise, name "{name}" in farms.filter.'
            )
            kept &= ~marked
    return kept


def warn_of_ended(layer: Layer, mw: Floats) -> None:
    """Point out what is cancelled or closed. It stays in, since old sites are repowered and plans revived."""
    warned = np.zeros(len(mw), dtype=bool)
    # Of two fields of status, the one with fewer values gives the shorter filter.
    for name in sorted(filter(_STATUS, layer.fields), key=lambda name: len(set(layer.text(name)))):
        cells = layer.text(name)
        ended = {cell for cell in set(cells) if _ENDED.search(" ".join(words_of(cell)))}
        layer.used.update([name] if not all(is_number(cell) or is_blank(cell) for cell in cells) else [])
        marked = np.array([cell in ended for cell in cells])
        if (marked & ~warned).any():
            values = _values(cells, marked)
            texts = ", ".join("'" + value.replace("'", "''") + "'" for value in values)
            blanks = f'"{name}" IS NULL OR ' if "" in cells else ""
            _warn_of_ended(layer, name, marked, mw, in_words(values), f'{blanks}"{name}" NOT IN ({texts})')
            warned |= marked
    for name in filter(_END_DATE, layer.fields):
        layer.used.add(name)
        years = [re.search(r"(?<!\d)(19[7-9]|20\d)\d", cell) for cell in layer.text(name)]
        marked = np.array([bool(year and int(year[0]) <= date.today().year) for year in years])
        if (marked & ~warned).any():
            _warn_of_ended(layer, name, marked, mw, "closed by this year", f'"{name}" IS NULL')


def _warn_of_ended(layer: Layer, name: str, marked: Bools, mw: Floats, what: str, condition: str) -> None:
    layer.request.feedback.warn(
        f'In {layer.label}, "{name}" marks {_amount(layer, marked, mw)} as {what}, and the plan counts on '
        f"them. To leave them out, put this in {layer.request.setting('filter')}: {condition}"
    )


def complete_rows(layer: Layer, lacking: dict[str, Bools], mw: Floats, *, allowed: bool) -> Bools:
    """The rows that lack nothing. Unless `allowed`, others are refused where they are not negligible."""
    incomplete = np.any(list(lacking.values()), axis=0)
    said = [
        _LACKS[what].format(layer.label, layer.rows(np.flatnonzero(rows)) + _in_mw(rows, mw))
        for what, rows in lacking.items()
        if rows.any()
    ]
    if incomplete.all():
        raise InputError(f"{' '.join(said)} Fill it in: no other {layer.noun} is left.")
    if said and not (allowed or is_negligible(incomplete, mw)):
        raise InputError(
            f"{' '.join(said)} Fill it in, or set {layer.request.setting('leave_out_incomplete')} = true."
        )
    if said:
        layer.request.feedback.warn(f"{' '.join(said)} The plan leaves out {_amount(layer, incomplete, mw)}.")
    return np.asarray(~incomplete)


def is_negligible(rows: Bools, mw: Floats) -> bool:
    """A row of unknown capacity counts as one of the mean. Where none is known, nothing is negligible."""
    if np.isnan(mw).all():
        return False
    filled = np.where(np.isnan(mw), np.nanmean(mw), mw)
    if len(mw) < REGISTER_ROWS and (filled[rows] > HOUSEHOLD_MW).any():
        return False
    return bool(filled[rows].sum() <= NEGLIGIBLE_SHARE * filled.sum())


def _values(cells: Iterable[str], marked: Bools) -> list[str]:
    return list(dict.fromkeys(cell for cell, is_marked in zip(cells, marked, strict=True) if is_marked))


def _in_mw(rows: Bools, mw: Floats) -> str:
    return "" if np.isnan(mw[rows]).all() else f" ({np.nansum(mw[rows]):,.6g} MW)"


def _amount(layer: Layer, rows: Bools, mw: Floats) -> str:
    """Such as "50 of the 100 MW (2 rows)"."""
    count = counted(int(rows.sum()), layer.noun)
    if np.isnan(mw[rows]).all():
        return count
    return f"{np.nansum(mw[rows]):,.6g} of the {np.nansum(mw):,.6g} MW ({count})"
