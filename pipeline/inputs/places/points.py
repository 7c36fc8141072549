"""The points of a study, in WGS84."""

from collections.abc import Iterable
from dataclasses import dataclass

from pipeline.text import listed
from windcore.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Places:
    """Points with unique ids. `names` repeats the id where the input has no name."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    lon: Floats
    lat: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def named(self, kind: str, positions: Iterable[int]) -> str:
        """Some of the places in a message, such as ``farm North Ridge (F3)`` or ``farms A, B``."""
        pairs = [(self.names[position], self.ids[position]) for position in positions]
        labels = [name if name == key else f"{name} ({key})" for name, key in pairs]
        return f"{kind}{'' if len(labels) == 1 else 's'} {listed(labels)}"


@dataclass(frozen=True, eq=False)
class Farms(Places):
    """Wind farms. `capacity_mw` and `hub_height_m` are NaN where the input gives none."""

    capacity_mw: Floats
    hub_height_m: Floats


@dataclass(frozen=True, eq=False)
class Sites(Places):
    """Candidate junctions. The first are the farms, in the farms' order and with their ids.

    `origins` holds ``"farm"``, ``"user"`` or ``"generated"``.
    """

    origins: tuple[str, ...]
    storage_allowed: Bools
