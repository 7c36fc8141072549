"""Changes to a problem that no single key of a study makes."""

import math
from dataclasses import replace

from windcore.problem import Problem, Storage


def with_round_trip(storage: Storage, round_trip: float) -> Storage:
    """The same storage at another round trip, with charging and discharging sharing the loss as before."""
    lossy = storage.round_trip < 1
    charging = math.log(storage.charge_efficiency) / math.log(storage.round_trip) if lossy else 0.5
    return replace(
        storage, charge_efficiency=round_trip**charging, discharge_efficiency=round_trip ** (1 - charging)
    )


def with_distance(problem: Problem, factor: float) -> Problem:
    """The whole map drawn to another scale. Stretching the trunks alone gives lengths that no map has."""
    return replace(problem, collector_km=factor * problem.collector_km, trunk_km=factor * problem.trunk_km)
