"""A farm's losses. They take a set share of its energy, but less of its peak, which is what sizes a line."""

import numpy as np

from pipeline.wind.turbine import SPEEDS_M_S, Curve
from windcore.arrays import Floats

STEADY_LOSS = 0.04
"""Downtime and cables, which take their share in any wind. Metered farms peak at about 96% of nameplate."""


def net_output(curve: Curve, speed_m_s: Floats, loss_fraction: float) -> Floats:
    """The share of capacity that is made at each speed of a record. Blanks stay blank."""
    known = speed_m_s[np.isfinite(speed_m_s)]
    return net_curve(curve, known, np.ones(len(known)), loss_fraction)(speed_m_s)


def net_curve(curve: Curve, speeds_m_s: Floats, chances: Floats, loss_fraction: float) -> Curve:
    """The curve that makes `loss_fraction` less energy in this wind.

    Beyond the steady loss, the loss is a wake: it slows the wind, and so fades once the turbines reach rated
    power. Turbines still stop for a storm at the true speed.
    """
    weights = _on_the_grid(speeds_m_s, chances)
    wanted = (1 - loss_fraction) * weights @ curve.shares
    rising = np.maximum.accumulate(curve.shares)
    running = (1 - STEADY_LOSS) * curve.shares / np.where(rising > 0, rising, 1)

    def slowed(factor: float) -> Floats:
        return running * np.interp(factor * SPEEDS_M_S, SPEEDS_M_S, rising)

    if loss_fraction <= STEADY_LOSS or weights @ slowed(0) >= wanted:
        return Curve((1 - loss_fraction) * curve.shares)
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if weights @ slowed(middle) < wanted else (low, middle)
    return Curve(slowed(high))


def _on_the_grid(speeds_m_s: Floats, chances: Floats) -> Floats:
    """Each chance, shared between the two nearest of `SPEEDS_M_S` as a curve interpolates between them."""
    count = len(SPEEDS_M_S)
    places = np.clip(speeds_m_s / SPEEDS_M_S[1], 0, count - 1)
    below = np.minimum(places.astype(int), count - 2)
    above = chances * (places - below)
    return np.asarray(
        np.bincount(below, chances - above, count) + np.bincount(below + 1, above, count), float
    )
