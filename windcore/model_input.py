"""What every model is given."""

import math
from dataclasses import dataclass

from windcore.arrays import Bools, Floats
from windcore.problem import Costs, Storage
from windcore.wind import Wind


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelInput:
    """Places, the lengths between them, wind and costs.

    Places are numbered with the sites first, and then the loads. The first sites are the farms.

    Attributes
    ----------
    ids
        What messages call each place.
    site_km
        Weighted length to each site, from each farm or from every site, as the model's `routes` ask.
        Infinite where there is no route, or none was asked for.
    load_km
        The same, sites by loads.
    storage
        None forbids storage everywhere.
    storage_allowed
        One flag a site.
    connect_all
        False lets a farm be left out, at the cost of its energy.
    voltage_classes
        Pairs of kV and MW a circuit, rising, by which a continuous rating is given an indicative voltage.
    """

    ids: tuple[str, ...]
    wind: Wind
    site_km: Floats
    load_km: Floats
    costs: Costs
    storage: Storage | None
    storage_allowed: Bools
    connect_all: bool = True
    voltage_classes: tuple[tuple[float, float], ...] = ()

    @property
    def farms(self) -> int:
        return len(self.wind.mean_mw)

    @property
    def sites(self) -> int:
        return len(self.load_km)

    def weighted_km(self, start: int, end: int) -> float:
        """From a site to any place."""
        return float(self.site_km[start, end] if end < self.sites else self.load_km[start, end - self.sites])

    def indicative_voltage(self, rating_mw: float) -> tuple[float | None, int]:
        """The kV and the circuits of the smallest class that carries a rating."""
        if not self.voltage_classes:
            return None, 1
        kv, mw = next((row for row in self.voltage_classes if rating_mw <= row[1]), self.voltage_classes[-1])
        return kv, max(1, math.ceil(rating_mw / mw))
