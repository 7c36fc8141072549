"""The one type that every wind reader ends in."""

from dataclasses import dataclass

import pandas as pd

from windcore.arrays import Floats
from windcore.wind import Wind


@dataclass(frozen=True, eq=False)
class WindRecord:
    """The output of each farm, in the farms' order.

    `times` holds the start of each hour of `wind.power_mw` in UTC, or None without a series.
    `mean_speed_m_s` is at hub height, or None where the input was power.
    `basis` says in a few sentences what the energy rests on.
    """

    wind: Wind
    times: pd.DatetimeIndex | None
    mean_speed_m_s: Floats | None
    basis: tuple[str, ...] = ()
