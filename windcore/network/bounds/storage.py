"""Prices and records under which storage has nothing to gain, so that a bound need not place any."""

from collections.abc import Callable

import numpy as np

from windcore.arrays import Floats
from windcore.network.interior_point import WEAR, Program, solve_program
from windcore.network.record import Record
from windcore.problem import Storage


def pooled_prices(
    record: Record, storage: Storage, per_mw: float, limit_mw: float, check: Callable[[], None]
) -> Floats:
    """The dual prices of all farms pooled with one store, behind a line that costs `per_mw` and a limit."""
    pooled = record.power_mw.sum(axis=0)
    peak = pooled.max() + 1e-6
    costs = np.array([per_mw, 0, storage.power_per_mw_year, storage.energy_per_mwh_year])
    plenty = 2 * (pooled @ record.hours) + peak
    program = Program(
        wind=np.array([pooled, 0 * pooled]),
        value=record.value,
        hours=record.hours,
        parent=np.array([1, -1]),
        loss=np.zeros(2),
        store_node=np.zeros(1, int),
        efficiency=(storage.charge_efficiency, storage.discharge_efficiency),
        limit=np.where(
            costs > 0, [peak, peak, peak, 8 * peak], np.clip([np.inf, limit_mw, np.inf, np.inf], 1e-9, plenty)
        ),
        size=np.where(costs > 0, np.cumsum(costs > 0) - 1, -1),
        size_cost=costs[costs > 0],
    )
    # Rounding must not leave an unlimited load anything to earn.
    least = record.value if limit_mw == np.inf and not per_mw else 0
    return np.maximum(solve_program(program, 1e-7, check).price[0], least)


def without_use_for(
    record: Record, storage: Storage, limit_mw: float, check: Callable[[], None]
) -> tuple[Record, float]:
    """A record and a sum. With storage, no network costs less than that sum plus its cost there without.

    At one price p, hours are merged into spells. A network's dual prices then lie between zero and p and are
    constant in each spell, so one MW with d hours of storage earns at most p / 2 × Σ min(βd, spell). The
    spells are made so long that this is below its cost for every d.

    A price series is replaced by one on which trading cannot pay, and then all hours are merged into one.
    Where the new price is lower, the loads earn the difference on all that they can take, `limit_mw`.
    """
    if not record.has_one_price:
        value = pooled_prices(record, storage, 0, limit_mw, check)
        pooled = Record(record.power_mw, value, record.hours).merged(np.zeros(len(record), int), value)
        return pooled, float(record.worth.sum() - pooled.worth.sum()) - most_rent(record, value, limit_mw)
    price, beta = record.value.sum() / record.hours.sum(), storage.discharge_efficiency
    spells = len(record)
    while len(merged := record.in_spells(spells)) > 1:
        lengths = np.unique(merged.hours)
        earned = price / 2 * np.minimum(lengths[:, None], merged.hours).sum(axis=1)
        cost = storage.energy_per_mwh_year * lengths / beta + storage.power_per_mw_year
        if (excess := (earned / np.maximum(cost, 1e-9)).max()) <= 1:
            break
        spells = max(int(spells / max(excess, 1.03)), 1)
    return merged, 0.0


def most_rent(record: Record, prices: Floats, limit_mw: float) -> float:
    """What the loads could earn by buying at these prices, and what rounding in `pooled_prices` may hide."""
    rent = np.maximum(record.value - prices, 0).sum()
    return float((limit_mw * rent if rent else 0.0) + WEAR * record.worth.sum())
