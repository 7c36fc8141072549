"""What every wind reader is asked for, and the wording that they share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pipeline import limits
from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Farms
from pipeline.inputs.tables.times import TimeSettings
from pipeline.study.wind import WindSection
from pipeline.text import in_words, plural
from windcore.arrays import Floats, Ints
from windcore.errors import InputError


@dataclass(eq=False)
class WindRequest:
    """The farms to find wind for, with the settings and the period that has been read so far."""

    section: WindSection
    farms: Farms
    feedback: Feedback
    period_s: tuple[int, int] | None = None
    ground_m: tuple[float, ...] = ()
    """The DEM's height at each farm, if there is one."""
    basis: list[str] = field(default_factory=list)

    @cached_property
    def hub_height_m(self) -> Floats:
        given = self.farms.hub_height_m
        return np.where(np.isnan(given), self.section.hub_height_m, given)

    @property
    def times(self) -> TimeSettings:
        keys = self.section
        return TimeSettings("wind", "Wind", self.feedback, keys.time_zone, keys.day_first, keys.start_time)

    def note(self, text: str) -> None:
        self.feedback.note("Wind", text)

    def rests_on(self, text: str) -> None:
        """Note a sentence that the summary also gives, as what the energy rests on."""
        self.basis.append(text)
        self.note(text)

    def sized(self, farms: Ints) -> str:
        """Such as ``farms a and b (120 MW)``."""
        return f"{self.named(farms)} ({self.farms.capacity_mw[farms].sum():,.6g} MW)"

    def named(self, farms: Iterable[int]) -> str:
        """Such as ``farm a`` or ``farms a, b and c``."""
        ids = [self.farms.ids[farm] for farm in farms]
        return f"{plural('farm', len(ids))} {in_words(ids)}"

    def need_capacities(self) -> None:
        """Refuse farms of unknown size, where output has to be worked out from it."""
        if len(unknown := np.flatnonzero(np.isnan(self.farms.capacity_mw))):
            raise InputError(
                f"No capacity is given for {self.named(unknown)}, and wind speed cannot be turned into "
                "output without one. Add it to the farms, or set farms.capacity_field."
            )

    def check_period(self, seconds: Ints, source: str, cells: int = 0) -> None:
        """Refuse a file whose times take the record past the limits, before the values of its `cells`."""
        if len(seconds) == 0:
            raise InputError(f"{source} holds no time steps. Download or save it again.")
        ends = (int(seconds.min()), int(seconds.max()), *(self.period_s or ()))
        self.period_s = min(ends), max(ends)
        hours = self.times.count_hours(*self.period_s, source)
        count, what = max(
            (len(self.farms), "farms"), (cells, "cells around the farms"), key=lambda one: one[0]
        )
        if count * max(hours, len(seconds)) > limits.MAX_FARM_HOURS:
            raise InputError(
                f"With {source}, the wind record has {max(hours, len(seconds)):,} time steps for each of "
                f"{count:,} {what}, and the limit is {limits.MAX_FARM_HOURS:,} farm-hours. "
                "Use fewer years or fewer farms."
            )


def sources_named(sources: Iterable[str]) -> str:
    """The files that a record comes from, for a message."""
    names = list(dict.fromkeys(sources))
    return " and ".join(names if len(names) < 3 else [names[0], f"{len(names) - 1:,} more files"])
