"""What the charts of sweeps share."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

_UNITS = ((1e6, "Millions a year"), (1e3, "Thousands a year"), (1.0, "A year"))


def money_unit(amounts: Iterable[float]) -> tuple[float, str]:
    """What to divide yearly amounts by, and the title of their axis."""
    largest = max((abs(amount) for amount in amounts if np.isfinite(amount)), default=0.0)
    return next((unit for unit in _UNITS if largest >= 2 * unit[0]), _UNITS[-1])


def tick_values(axes: Axes, values: list[float], texts: list[str]) -> None:
    """Mark the values that were tried, on a log scale where they span a wide range."""
    low, high = min(values), max(values)
    if low > 0 and high >= 16 * low:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    place = np.log if axes.get_xscale() == "log" else np.asarray
    span, last, shown = float(place(high) - place(low)), -np.inf, {}
    for value, text in sorted(zip(values, texts, strict=True)):
        if place(value) - last >= span * (1 + max(map(len, texts))) / 34:
            last, shown[value] = float(place(value)), text
    axes.set_xticks(list(shown), list(shown.values()))
