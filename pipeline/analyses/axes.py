"""What the charts of sweeps share."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

LETTERS_ACROSS = 28
_UNITS = ((1e6, "Millions a year"), (1e3, "Thousands a year"), (1.0, "A year"))


def money_unit(amounts: Iterable[float]) -> tuple[float, str]:
    """What to divide yearly amounts by, and the title of their axis."""
    largest = max((abs(amount) for amount in amounts if np.isfinite(amount)), default=0.0)
    return next((unit for unit in _UNITS if largest >= 2 * unit[0]), _UNITS[-1])


def tick_values(axes: Axes, values: list[float], texts: list[str]) -> None:
    """Mark the rising values that were tried, as many as fit, on a log scale if that spreads them better."""
    at = np.array(values, dtype=float)
    if len(at) > 2 and at.min() > 0 and _narrowest_step(np.log(at)) > 1.5 * _narrowest_step(at):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        at = np.log(at)
    letter, free_from, shown = np.ptp(at) / LETTERS_ACROSS, -np.inf, {}
    for place, value, text in zip(at, values, texts, strict=True):
        if place - letter * len(text) / 2 >= free_from:
            free_from, shown[value] = place + letter * (len(text) / 2 + 1), text
    axes.set_xticks(list(shown), list(shown.values()))


def _narrowest_step(values: np.ndarray) -> float:
    return float(np.diff(values).min() / np.ptp(values))
