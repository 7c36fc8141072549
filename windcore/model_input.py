"""What every model is given."""

import math
from dataclasses import dataclass

from windcore.arrays import HOURS_PER_YEAR, Bools, Floats
from windcore.network.terms import NetworkTerms
from windcore.problem import Costs, Storage
from windcore.wind import Wind


@dataclass(frozen=True, kw_only=True)
class LoadTerms:
    """What a load takes and charges. Each line into a load that `is_line` pays for a station there."""

    capacity_mw: float = math.inf
    voltage_kv: float | None = None
    connection_per_year: float = 0.0
    connection_per_mw_year: float = 0.0
    is_line: bool = False


@dataclass(frozen=True, kw_only=True)
class CapitalRatios:
    """The capital cost of each kind of asset for one unit of its yearly cost. None where it is not known."""

    lines: float | None = None
    stations: float | None = None
    storage_site: float | None = None
    storage_energy: float | None = None
    storage_power: float | None = None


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
    load_terms
        One for each load.
    network
        What only the network model reads.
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
    load_terms: tuple[LoadTerms, ...] = ()
    capital: CapitalRatios = CapitalRatios()
    currency: str = ""
    network: NetworkTerms | None = None

    @property
    def farms(self) -> int:
        return len(self.wind.mean_mw)

    @property
    def sites(self) -> int:
        return len(self.load_km)

    @property
    def worth_per_year(self) -> float:
        """What all the farms' energy would sell for as it is made."""
        if self.network and self.network.prices_per_mwh is not None:
            hourly = self.network.prices_per_mwh.clip(0) * self.wind.series_mw.sum(axis=0)
            return float(hourly.mean() * HOURS_PER_YEAR)
        return float(self.costs.value_per_mw_year * self.wind.mean_mw.sum())

    def weighted_km(self, start: int, end: int) -> float:
        """From a site to any place."""
        return float(self.site_km[start, end] if end < self.sites else self.load_km[start, end - self.sites])

    def indicative_voltage(self, rating_mw: float) -> tuple[float | None, int]:
        """The kV and the circuits of the smallest class that carries a rating."""
        if not self.voltage_classes:
            return None, 1
        kv, mw = next((row for row in self.voltage_classes if rating_mw <= row[1]), self.voltage_classes[-1])
        return kv, max(1, math.ceil(rating_mw / mw))
