"""What the network model is given besides places, wind and costs."""

import math
from dataclasses import dataclass

from windcore.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class LineType:
    """One row of a catalogue: one circuit, and the stations at its voltage. Costs are yearly."""

    name: str
    voltage_kv: float
    rating_mw: float
    resistance_ohm_per_km: float
    line_per_km_year: float
    bay_per_year: float
    station_per_year: float
    transformer_per_mw_year: float
    surge_impedance_loading_mw: float = math.inf
    max_km: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    """The lines that can be built. A farm needs a transformer to any voltage above `collector_kv`."""

    types: tuple[LineType, ...]
    max_circuits: int = 4
    power_factor: float = 0.95
    collector_kv: float = 34.5


@dataclass(frozen=True, kw_only=True)
class KeptLine:
    """A line that the plan must have, from a site to any place. What is None is chosen.

    `capacity_mw` is the rating of a continuous line. With a catalogue, it is the least rating.
    """

    start: int
    end: int
    line_type: str | None = None
    circuits: int | None = None
    capacity_mw: float | None = None


@dataclass(frozen=True, kw_only=True)
class KeptStore:
    """Storage that the plan must have."""

    site: int
    energy_mwh: float
    power_mw: float


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkTerms:
    """Equipment, true lengths, prices and the planner's wishes. Places are numbered as in `ModelInput`.

    Attributes
    ----------
    catalogue
        None for continuous lines, which have any rating, no losses and no stations.
    site_length_km, load_length_km
        The true length of each line whose weighted length `ModelInput` gives.
    prices_per_mwh
        One for each hour of the wind record, or None for the one price of `ModelInput.costs`.
    forbidden
        Pairs of places between which no line may be built, in either direction.
    kept_stores
        The plan has these besides those that it chooses, where `ModelInput.storage_allowed` lets it.
    """

    catalogue: Catalogue | None
    site_length_km: Floats
    load_length_km: Floats
    prices_per_mwh: Floats | None = None
    forbidden: tuple[tuple[int, int], ...] = ()
    kept_lines: tuple[KeptLine, ...] = ()
    kept_stores: tuple[KeptStore, ...] = ()
