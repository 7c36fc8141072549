"""What is to be planned: distances, wind and costs."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from windcore.arrays import HOURS_PER_YEAR, Bools, Floats
from windcore.errors import InputError
from windcore.wind import Wind


def _check_amounts(values: "Costs | Storage") -> None:
    for field in fields(values):
        value = getattr(values, field.name)
        if not (math.isfinite(value) and value >= 0):
            raise InputError(f"{field.name} must be a number, zero or more, not {value!r}.")
        object.__setattr__(values, field.name, float(value))


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The price of energy and the yearly cost of a line on flat, open ground.

    Attributes
    ----------
    price_per_mwh
        What each MWh that is not delivered costs.
    line_per_km_year, line_per_mw_km_year
        The cost of a km of any line, and the further cost of each MW of its rating.

    Raises
    ------
    InputError
        If a cost is negative or not finite, or the price is zero.
    """

    price_per_mwh: float
    line_per_km_year: float
    line_per_mw_km_year: float

    def __post_init__(self) -> None:
        _check_amounts(self)
        if self.price_per_mwh == 0:
            raise InputError("price_per_mwh must be above zero: at no price, no line is worth building.")

    @property
    def value_per_mw_year(self) -> float:
        """The worth of one MW delivered all year."""
        return self.price_per_mwh * HOURS_PER_YEAR

    @property
    def reach_km(self) -> float:
        """The weighted length at which one more MW of line costs all that it could carry (η = 1)."""
        return self.value_per_mw_year / self.line_per_mw_km_year if self.line_per_mw_km_year else math.inf

    def line_per_year(self, weighted_km: float, rating_mw: float) -> float:
        """Return the yearly cost of a line that is `weighted_km` long and carries `rating_mw`."""
        return float((self.line_per_km_year + self.line_per_mw_km_year * rating_mw) * weighted_km)


@dataclass(frozen=True, kw_only=True)
class Storage:
    """The yearly cost and the efficiency of storage at a junction.

    Attributes
    ----------
    fixed_per_year, energy_per_mwh_year, power_per_mw_year
        The cost of having storage at a site, of each MWh that it holds, and of each MW of its converter.
    charge_efficiency, discharge_efficiency
        The fraction of energy that is kept on the way in, and on the way out.

    Raises
    ------
    InputError
        If a cost is negative or not finite, or an efficiency is not above 0 and at most 1.
    """

    fixed_per_year: float
    energy_per_mwh_year: float
    power_per_mw_year: float = 0.0
    charge_efficiency: float
    discharge_efficiency: float

    def __post_init__(self) -> None:
        _check_amounts(self)
        for name in ("charge_efficiency", "discharge_efficiency"):
            if not 0 < getattr(self, name) <= 1:
                raise InputError(f"{name} must be above 0 and at most 1, not {getattr(self, name)!r}.")

    @property
    def round_trip(self) -> float:
        """The product of the two efficiencies."""
        return self.charge_efficiency * self.discharge_efficiency

    def scaled(self, factor: float) -> "Storage":
        """Return the same storage with all three costs multiplied by `factor`."""
        return replace(
            self,
            fixed_per_year=factor * self.fixed_per_year,
            energy_per_mwh_year=factor * self.energy_per_mwh_year,
            power_per_mw_year=factor * self.power_per_mw_year,
        )

    def cost_per_year(self, storage_mwh: float, storage_mw: float) -> float:
        """Return the yearly cost at one site of `storage_mwh` behind a converter of `storage_mw`."""
        return (
            self.fixed_per_year + self.energy_per_mwh_year * storage_mwh + self.power_per_mw_year * storage_mw
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Farms to be connected through candidate junction sites.

    Attributes
    ----------
    wind, costs
        What the farms make, and what energy and lines cost.
    collector_km
        Weighted length from each farm to each site, farms by sites. Infinite where there is no route.
    trunk_km
        Weighted length from each site to its load. Infinite where there is no route.
    storage
        None forbids storage everywhere.
    storage_allowed
        One flag a site. None allows storage at every site.
    connect_all
        False lets a farm be left out, at the cost of its energy.
    farm_ids
        What messages call the farms. Their positions, by default.

    Raises
    ------
    InputError
        If a length is blank or negative, or the shapes disagree.
    """

    wind: Wind
    collector_km: Floats
    trunk_km: Floats
    costs: Costs
    storage: Storage | None = None
    storage_allowed: Bools | None = None
    connect_all: bool = True
    farm_ids: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        farms, sites = len(self.wind.mean_mw), np.size(self.trunk_km)
        for name, shape in (("collector_km", (farms, sites)), ("trunk_km", (sites,))):
            lengths = np.ascontiguousarray(getattr(self, name), dtype=float)
            if lengths.shape != shape or sites == 0:
                raise InputError(
                    f"{name} has the shape {lengths.shape}, but there are {farms} farms and {sites} sites."
                )
            if not np.all(lengths >= 0):
                raise InputError(f"{name} holds a blank or a negative length. Use infinity for no route.")
            object.__setattr__(self, name, lengths)
        if self.storage_allowed is not None and np.shape(self.storage_allowed) != (sites,):
            raise InputError(f"storage_allowed must hold one flag for each of the {sites} sites.")
        if len(self.farm_ids) not in (0, farms):
            raise InputError(f"farm_ids must hold one name for each of the {farms} farms.")
        object.__setattr__(
            self, "farm_ids", tuple(map(str, self.farm_ids if len(self.farm_ids) else range(farms)))
        )

    @cached_property
    def buildable(self) -> Bools:
        """Farms by sites: whether both the collector and the trunk have η < 1, (13h) and (13i)."""
        return (self.collector_km < self.costs.reach_km) & (self.trunk_km < self.costs.reach_km)

    @cached_property
    def storable(self) -> Bools:
        """One flag a site: whether storage may stand there."""
        allowed = True if self.storage_allowed is None else np.asarray(self.storage_allowed, dtype=bool)
        return np.full(len(self.trunk_km), self.storage is not None) & allowed

    @cached_property
    def worth_per_year(self) -> Floats:
        """The value of each farm's energy, which is the cost of leaving it out."""
        return self.costs.value_per_mw_year * self.wind.mean_mw
