"""The price of energy through time, and for each hour of the wind record."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipeline import limits
from pipeline.feedback import Feedback
from pipeline.inputs.files import expand
from pipeline.inputs.maps.layer import words_of
from pipeline.inputs.tables.headings import with_full_headings
from pipeline.inputs.tables.table import Table, read_table
from pipeline.inputs.tables.time_columns import find_time_columns, names_time
from pipeline.inputs.tables.timed import read_timed
from pipeline.inputs.tables.times import TimeSettings, to_seconds
from pipeline.numerals import is_number
from pipeline.text import counted, in_words, listed, when
from pipeline.units import HOUR_S, split_currency
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

KEY = "costs.prices"
LONGEST_GAP_H, MOST_MISSING = 24, 0.02
"""Hours without a price are filled up to this many on end, and up to this share of the record."""
_PRICE = re.compile(r"price|preis|prix|precio|prezzo|prijs|pris|lmp|\brrp\b|\bspp\b|[/_ ]\s*[mk]wh", re.I)
_HUNDREDTHS = re.compile(r"(?<![a-z])(ct|c|cents?|¢|p|pence|[øö]re)\s*(/|_|per)+\s*[mk]wh", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """The mean price of a MWh in each hour that has one. `seconds` rises, and is in UTC."""

    label: str
    seconds: Ints
    per_mwh: Floats
    currency: str | None


def read_prices(
    sources: Sequence[Any],
    field: str | None,
    decimal: str | None,
    time_zone: str | None,
    day_first: bool | None,
    feedback: Feedback,
) -> PriceSeries:
    """Join the tables into one hourly series. Shorter steps are averaged, and longer ones refused."""
    settings = TimeSettings("costs", "Prices", feedback, time_zone, day_first, needs_dates=True)
    parts = [_read_one(source, field, decimal, settings) for source in expand(sources, KEY)]
    label = in_words(part.label for part in parts)
    if len(currencies := sorted({part.currency for part in parts if part.currency})) > 1:
        raise InputError(f"{label} have prices in {in_words(currencies)}. Give them all in one currency.")
    prices = pd.concat([pd.Series(part.per_mwh, part.seconds) for part in parts])
    settings.count_hours(prices.index.min(), prices.index.max(), label)
    steps = prices.groupby(level=0).agg(["min", "max", "size"])
    if len(clashes := steps[steps["min"] != steps["max"]]):
        remedy = "Keep one price for each time, and one market in the table."
        if len(clashes) < len(steps) / 100 and time_zone is None:
            remedy = 'If these are local clock times, set costs.time_zone, such as "Europe/Berlin".'
        low, high, _ = clashes.iloc[0]
        raise InputError(
            f"The time {when(clashes.index[0])} is repeated in {label}, with different prices ({low:g} and "
            f"{high:g}). {remedy}"
        )
    hourly = steps["min"].groupby(steps.index // HOUR_S * HOUR_S).mean()
    if len(hourly) < len(steps):
        settings.note("Steps of less than an hour are averaged to hours.")
    return PriceSeries(label, hourly.index.to_numpy(), hourly.to_numpy(), next(iter(currencies), None))


def _read_one(source: Any, field: str | None, decimal: str | None, settings: TimeSettings) -> PriceSeries:
    """One table's rows that have a price, in its own order and steps."""

    def is_header(row: Sequence[str]) -> bool:
        priced = [cell for cell in row if _PRICE.search(cell) or (field and _begins(cell, field))]
        return bool(priced) and any(names_time(cell) for cell in row if cell not in priced)

    table = read_table(
        source,
        key=KEY,
        feedback=settings.feedback,
        decimal=decimal,
        is_header=is_header,
        settings=["decimal"],
    )
    if table.most_rows() > limits.MAX_PRICE_ROWS:
        raise InputError(
            f"{table.label} has more than {limits.MAX_PRICE_ROWS:,} rows, which is the limit for {KEY}. Keep "
            "one market, and the years of the wind record."
        )
    table = with_full_headings(table)
    if not table.sample:
        raise InputError(f"{table.label} has headings and no rows. Check {KEY}.")
    times = find_time_columns(table.columns, table.sample, set())
    if not times.positions:
        raise InputError(
            f"{table.label} has no column of times. Prices are matched to the wind by their time: add one, "
            "as 2024-01-31 13:00."
        )
    column = _price_column(table, field, times.positions)
    heading = table.columns[column]
    named = [at for at, name in enumerate(table.columns) if name.lower() in ("currency", "unit", "units")]
    timed = read_timed(table, [column], settings, text=named)
    if (~timed.blank).sum() < 2:
        raise InputError(f'{table.label} has no series of prices in the column "{heading}". Check {KEY}.')
    rows, seconds = timed.series()
    rows, seconds = rows[~timed.blank[rows]], seconds[~timed.blank[rows]]
    if (step_h := np.median(np.diff(np.unique(seconds)) if np.ptp(seconds) else 0) / HOUR_S) > 1:
        raise InputError(
            f"{table.label} has a price every {step_h:g} hours. Storage earns on the swings within a day: "
            "give hourly prices, or else their mean as costs.price_per_mwh."
        )
    if timed.times and timed.settings.time_zone is None and np.isnan(timed.times.offsets).all():
        settings.feedback.warn(
            f"The times of {table.label} state no zone, and are taken to be UTC. Markets mostly publish in "
            'local time: set costs.time_zone, such as "Europe/Berlin" or "UTC".'
        )
    units = [heading, *{text for texts in timed.cells.text for text in texts}]
    if len(currencies := sorted({split_currency(text)[1] or "" for text in units} - {""})) > 1:
        raise InputError(f"{table.label} has prices in {in_words(currencies)}. Give them in one currency.")
    unit = " ".join(units)
    factor = (1000 if "kwh" in unit.lower() else 1) / (100 if _HUNDREDTHS.search(unit) else 1)
    scaled = f", multiplied by {factor:g} to be a MWh" if factor != 1 else ""
    settings.note(f'{table.label}: {table.form}; prices from "{heading}"{scaled}.')
    prices = factor * timed.cells.numbers[rows, 0]
    return PriceSeries(table.label, seconds, prices, next(iter(currencies), None))


def _begins(heading: str, field: str) -> bool:
    return bool(words := words_of(field)) and words_of(heading)[: len(words)] == words


def _price_column(table: Table, field: str | None, times: list[int]) -> int:
    """The column that `field` names or begins; or the only one of prices; or the only one of numbers."""
    others = {at: name for at, name in enumerate(table.columns) if at not in times}
    numeric = [at for at in others if any(is_number(row[at]) for row in table.sample if at < len(row))]
    if field:
        found = [at for at in others if others[at].casefold() == field.strip().casefold()]
        found = found or [at for at in others if _begins(others[at], field)]
    else:
        priced = [at for at in others if _PRICE.search(others[at])]
        found = [at for at in priced if at in numeric] or priced or numeric
    if len(found) == 1:
        if not (field or _PRICE.search(others[found[0]])):
            table.feedback.warn(
                f'The column "{others[found[0]]}" of {table.label} is taken to be the price of a MWh. If it '
                "is, name it in costs.price_field."
            )
        return found[0]
    if not others:
        raise InputError(f"{table.label} has only times. Add a column of prices, or check {KEY}.")
    if found:
        fault = f"{len(found)} columns that could be the price"
    else:
        fault = f'no column "{field}"' if field else "no column of prices"
    choices = listed([others[at] for at in found or others], 20)
    raise InputError(f"{table.label} has {fault}. Set costs.price_field to the start of one of: {choices}.")


def prices_at(series: PriceSeries, times: pd.DatetimeIndex, feedback: Feedback) -> Floats:
    """The price at each of the wind's hours. A few that have none take it from the hours around them."""
    wanted, label = to_seconds(times), series.label
    missing = wanted[~np.isin(wanted, series.seconds)]
    if len(missing):
        runs = np.split(missing, np.flatnonzero(np.diff(missing) > HOUR_S) + 1)
        longest = max(runs, key=len)
        if len(longest) > LONGEST_GAP_H or len(missing) > MOST_MISSING * len(wanted):
            raise InputError(
                f"There is no price in {label} for {len(missing):,} of the wind record's {len(wanted):,} "
                f"hours, such as {when(longest[0])} to {when(longest[-1])}. The prices run from "
                f"{when(series.seconds[0])} to {when(series.seconds[-1])}, and the wind from "
                f"{when(wanted[0])} to {when(wanted[-1])} (UTC). Prices follow the weather, so both must be "
                "of the same hours: give prices for the wind's period or wind for the prices', or use one "
                "costs.price_per_mwh."
            )
        feedback.warn(
            f"There is no price in {label} for {counted(len(missing), 'hour')} of the wind record, the first "
            f"at {when(missing[0])} UTC. They are filled from the nearest hours that have one."
        )
    prices = np.interp(wanted, series.seconds, series.per_mwh)
    if not 0 < prices.max() < 1e9 or prices.min() < -1e9:
        raise InputError(
            f"The prices of {label} lie between {prices.min():g} and {prices.max():g} in the hours of the "
            "wind record, and no plan can be made on those. Check costs.price_field and the unit."
        )
    if np.abs(prices).mean() < 2:
        feedback.warn(
            f"The prices of {label} are read as {prices.mean():.3g} a MWh on average. If they are for a kWh, "
            'say so in their heading, as "price (EUR/kWh)".'
        )
    return prices
