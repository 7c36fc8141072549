"""The points of a study, in WGS84."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.text import listed
from windcore.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Places:
    """Points with unique ids. `names` repeats the id where the input has no name.

    Where some loads are existing lines, `lines` has their shapes, and None for each other load. A line's
    point is where it comes nearest to the farms.
    """

    ids: tuple[str, ...]
    names: tuple[str, ...]
    lon: Floats
    lat: Floats
    lines: np.ndarray | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.ids)

    def named(self, kind: str, positions: Iterable[int]) -> str:
        """Some of the places in a message, such as ``farm North Ridge (F3)`` or ``farms A, B``."""
        pairs = [(self.names[position], self.ids[position]) for position in positions]
        labels = [name if name == key else f"{name} ({key})" for name, key in pairs]
        return f"{kind}{'' if len(labels) == 1 else 's'} {listed(labels)}"


@dataclass(frozen=True)
class Turbine:
    """What the input says of a turbine: its name or the file of its curve, and its size. Empty if nothing."""

    name: str | Path = ""
    rating_mw: float = 0.0
    rotor_m: float = 0.0

    @property
    def specific_w_m2(self) -> float:
        return 1e6 * self.rating_mw / (math.pi * self.rotor_m**2 / 4)


Mix = tuple[tuple[Turbine, float], ...]
"""The turbines of one farm, each with its share of the capacity."""


@dataclass(frozen=True, eq=False)
class Farms(Places):
    """Wind farms. `capacity_mw`, `hub_height_m` and `capacity_factor` are NaN where the input gives none."""

    capacity_mw: Floats
    hub_height_m: Floats
    turbines: tuple[Mix, ...] = ()
    capacity_factor: Floats | None = None
    at_sea: tuple[int, ...] = ()
    """The positions of the farms that the input marks as offshore."""

    def turbines_of(self, farm: int) -> Mix:
        return self.turbines[farm] if self.turbines else ((Turbine(), 1.0),)

    def known_yield(self, farm: int) -> float | None:
        """The net capacity factor that the user gives for a farm."""
        known = math.nan if self.capacity_factor is None else float(self.capacity_factor[farm])
        return None if math.isnan(known) else known

    @property
    def curve_files(self) -> list[Path]:
        names = (turbine.name for mix in self.turbines for turbine, _ in mix)
        return list(dict.fromkeys(name for name in names if isinstance(name, Path)))


@dataclass(frozen=True, eq=False)
class Sites(Places):
    """Candidate junctions. The first are the farms, in the farms' order and with their ids.

    `origins` holds ``"farm"``, ``"user"`` or ``"generated"``.
    """

    origins: tuple[str, ...]
    storage_allowed: Bools
