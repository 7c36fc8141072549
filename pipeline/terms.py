"""A study's money and equipment, in one currency, and what `check` says of them."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pipeline.feedback import Feedback
from pipeline.inputs.catalogue import read_catalogue
from pipeline.inputs.places.load_terms import read_load_terms
from pipeline.inputs.prices import prices_at, read_prices
from pipeline.study import presets
from pipeline.study.economics import CostsSection
from pipeline.study.schema import Study
from pipeline.text import amount, counted, in_words, listed
from pipeline.units import SYMBOLS
from windcore.arrays import Floats
from windcore.errors import InputError
from windcore.model_input import CapitalRatios, LoadTerms
from windcore.network.terms import Catalogue
from windcore.problem import Costs, Storage

Once = Callable[..., Any]
"""Calls a reader with its arguments and a `feedback`, unless it has done so before."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """With a series of prices, `costs.price_per_mwh` is their mean, a negative price counting as zero."""

    currency: str
    costs: Costs
    storage: Storage | None
    capital: CapitalRatios
    loads: tuple[LoadTerms, ...]
    catalogue: Catalogue | None = None
    prices_per_mwh: Floats | None = None


def read_terms(
    study: Study,
    loads: int,
    times: pd.DatetimeIndex | None,
    once: Once,
    feedback: Feedback,
    load_rows: Sequence[int] | None = None,
) -> Terms:
    """Read what the study's model uses, and warn of what it gives in vain. `load_rows` keeps some loads."""
    section, network = presets.with_currency(study), study.network
    table = series = charged_in = None
    load_terms = (LoadTerms(),) * loads
    if study.model.builds_equipment:
        load_terms, charged_in = once(read_load_terms, study.load)
        load_terms = tuple(load_terms[row] for row in load_rows or range(loads))
        table = once(read_catalogue, network.catalogue) if study.has_catalogue else None
    else:
        _warn_of_ignored_terms(study, once, feedback)
    if section.prices:
        how = section.price_field, section.decimal, section.time_zone, section.day_first
        series = once(read_prices, section.prices, *how)
    stated = [section.currency, table and table.currency, charged_in, series and series.currency]
    currency = next((SYMBOLS.get(one, [one])[0] for one in stated if one), presets.PRESET_CURRENCY)
    section = section.model_copy(update={"currency": currency})

    def rate(source: str | None, what: str) -> float:
        return presets.exchange_rate(section, _meant(source, study, section, what, feedback), what)

    charges = rate(charged_in, "the loads' connection charges")
    terms = Terms(
        currency=currency,
        costs=presets.resolve_costs(section, study.has_catalogue),
        storage=presets.resolve_storage(section, study.storage),
        capital=presets.capital_ratios(section, study.storage),
        loads=tuple(_exchanged(one, charges) for one in load_terms),
    )
    if table:
        share = presets.capital_recovery(section.discount_rate, network.life_years) + network.upkeep_fraction
        lines, stations = (1 / share if known else None for known in table.gives_capital)
        terms = replace(
            terms,
            catalogue=table.priced(network, share, rate(table.currency, table.label)),
            capital=replace(terms.capital, lines=lines, stations=stations),
        )
        made_yearly = f" Capital costs are made yearly at {share:.2%}." if table.capital else ""
        feedback.note("Lines", f"{counted(len(table.names), 'type')} from {table.label}.{made_yearly}")
    if series:
        prices = once(prices_at, series, times) * rate(series.currency, series.label)
        costs = replace(terms.costs, price_per_mwh=np.maximum(prices, 0).mean())
        terms = replace(terms, prices_per_mwh=prices, costs=costs)
    _warn_of_unused_keys(study, terms, feedback)
    _describe(study, terms, presets.resolve_technology(section, study.storage), feedback)
    return terms


def _meant(
    stated: str | None, study: Study, costs: CostsSection, what: str, feedback: Feedback
) -> str | None:
    """The currency that a code or a symbol stands for. $ is the study's own dollar, if it has one."""
    if stated not in SYMBOLS:
        return stated
    meant = costs.currency if costs.currency in SYMBOLS[stated] else SYMBOLS[stated][0]
    if meant != study.costs.currency:
        feedback.warn(f'"{stated}" in {what} is taken to be {meant}. If it is not, set costs.currency.')
    return meant


def _exchanged(terms: LoadTerms, rate: float) -> LoadTerms:
    return replace(
        terms,
        connection_per_year=rate * terms.connection_per_year,
        connection_per_mw_year=rate * terms.connection_per_mw_year,
    )


def _quiet_load_terms(section: Any, feedback: Feedback) -> list[str]:
    """The terms that the loads have. One that cannot be read stops only a model that uses it."""
    try:
        terms, _ = read_load_terms(section, Feedback())
    except InputError:
        return ["capacity, voltage or charges"]
    plain = LoadTerms()
    words = {"capacity_mw": "capacity", "voltage_kv": "voltage"}
    words |= dict.fromkeys(("connection_per_year", "connection_per_mw_year"), "connection charges")
    given = [
        word for key, word in words.items() if any(getattr(t, key) != getattr(plain, key) for t in terms)
    ]
    return list(dict.fromkeys(given))


def _warn_of_ignored_terms(study: Study, once: Once, feedback: Feedback) -> None:
    if terms := once(_quiet_load_terms, study.load):
        feedback.warn(
            f"The {study.model_name} model ignores the {in_words(terms)} of the loads. "
            'To plan with them, set solve.model = "network".'
        )


def _warn_of_unused_keys(study: Study, terms: Terms, feedback: Feedback) -> None:
    costs = study.costs
    if terms.catalogue and (unused := [f"costs.{key}" for key in costs.changed_keys if "line_" in key]):
        feedback.warn(
            f"The catalogue gives the costs of lines, so {in_words(unused)} has no effect. Set "
            'network.line_cost_factor, or network.catalogue = "continuous".'
        )
    if study.model.builds_equipment and not terms.catalogue:
        keys = [f"network.{key}" for key in study.network.changed_keys if key not in ("catalogue", "forbid")]
        if keys:
            feedback.warn(f"Continuous lines have no equipment, so {in_words(keys)} has no effect.")
    if costs.prices and costs.price_per_mwh:
        feedback.warn("costs.prices gives the price of each hour, so costs.price_per_mwh has no effect.")
    if not (costs.prices or costs.price_per_mwh) and terms.currency != presets.PRESET_CURRENCY:
        feedback.warn(
            f"The study gives no price, so energy is taken to be worth {terms.costs.price_per_mwh:g} "
            f"{terms.currency} a MWh. Set costs.price_per_mwh."
        )
    if terms.catalogue:
        built = np.array([one.voltage_kv for one in terms.catalogue.types])
        for kv in sorted({one.voltage_kv for one in terms.loads if one.voltage_kv} - set(built)):
            if abs((near := built[np.argmin(np.abs(built - kv))]) / kv - 1) < 0.1:
                feedback.warn(
                    f"A load is at {kv:g} kV and the catalogue's lines at {near:g} kV, so a transformer is "
                    "paid for between them. If they are the same level, write the same voltage in both."
                )


def _describe(study: Study, terms: Terms, technology: str, feedback: Feedback) -> None:
    costs, storage, prices = terms.costs, terms.storage, terms.prices_per_mwh
    rates = [f" One {code} is {rate:g}." for code, rate in (study.costs.exchange_rates or {}).items()]
    feedback.note("Costs", f"Money is in {terms.currency}.{''.join(rates)}")
    if prices is None:
        feedback.note("Costs", f"Lost energy costs {costs.price_per_mwh:,g} a MWh.")
    else:
        feedback.note(
            "Prices",
            f"In the wind's {len(prices):,} hours, a MWh sells for {prices.mean():,.2f} {terms.currency} on "
            f"average, from {prices.min():,.2f} to {prices.max():,.2f}. The price is below zero in "
            f"{counted(int((prices < 0).sum()), 'hour')}.",
        )
    for one in terms.catalogue.types if terms.catalogue else ():
        feedback.note(
            "Lines",
            f"{one.name}: {one.rating_mw:,g} MW at {one.voltage_kv:g} kV"
            f"{f', up to {one.max_km:g} km' if one.max_km < np.inf else ''}. A year: "
            f"{amount(one.line_per_km_year)} a km, {amount(one.bay_per_year)} a bay, "
            f"{amount(one.station_per_year)} a station, {amount(one.transformer_per_mw_year)} a MW of "
            "transformer.",
        )
    if not terms.catalogue:
        feedback.note(
            "Costs",
            f"A line on flat, open ground costs {costs.line_per_km_year:,.0f} a km and "
            f"{costs.line_per_mw_km_year:,.2f} a MW-km, a year.",
        )
    if storage:
        own = all(getattr(study.storage, key) is not None for key in presets.STORAGE_COSTS)
        feedback.note(
            "Costs",
            f"Storage ({'your figures' if own else technology}) costs {storage.fixed_per_year:,.0f} a site, "
            f"{storage.energy_per_mwh_year:,.0f} a MWh and {storage.power_per_mw_year:,.0f} a MW, a year, "
            f"and returns {storage.round_trip:.1%} of what it takes.",
        )
    else:
        feedback.note("Costs", "Storage is not allowed.")


def forbidden_pairs(
    pairs: Sequence[tuple[str, str]], ids: Sequence[str], before_generating: bool = False
) -> tuple[tuple[int, int], ...]:
    """`network.forbid` as positions in `ids`. Before sites are generated, their ids are passed over."""
    found = []
    for pair in pairs:
        for end in pair:
            if ids.count(end) > 1:
                raise InputError(
                    f'network.forbid names "{end}", which is the id of a load and also of a farm or a site. '
                    "Give the loads ids of their own, or set load.id_field."
                )
            if end not in ids and not before_generating and re.fullmatch(r"P\d{5}", end):
                raise InputError(
                    f'network.forbid names "{end}", a junction that Windcore no longer proposes: the farms, '
                    "loads, sites or terrain have changed. Take its lines out of network.forbid."
                )
            if end not in ids and not (before_generating and re.fullmatch(r"P\d+", end)):
                near = [one for one in ids if one.casefold() == end.casefold()]
                near = near or difflib.get_close_matches(end, ids, 1)
                advice = f'Did you mean "{near[0]}"?' if near else f"The ids are {listed(ids, 20)}."
                raise InputError(
                    f'network.forbid names "{end}", and no farm, site or load has that id. {advice}'
                )
        if set(pair) <= set(ids):
            found.append((ids.index(pair[0]), ids.index(pair[1])))
    return tuple(found)
