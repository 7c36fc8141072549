"""A junction run hour by hour under the greedy rule. It shares no code with sizing, and so checks it."""

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled


def pooled_inflow(
    power_mw: Floats, farms: Ints | tuple[int, ...], collector_mw: Floats | tuple[float, ...]
) -> Floats:
    inflow = np.zeros(power_mw.shape[1])
    for farm, rating in zip(farms, collector_mw, strict=True):
        inflow += np.minimum(power_mw[farm], rating)
    return inflow


@compiled
def dispatch(
    inflow_mw: Floats,
    trunk_mw: float,
    storage_mwh: float,
    storage_mw: float,
    charge_efficiency: float,
    discharge_efficiency: float,
) -> tuple[Floats, Floats, Floats]:
    """Each hour's trunk flow, closing storage level, and MW into storage (negative out of it).

    The record is a cycle. A lap from empty, or from full where more is offered to storage than is asked of
    it, ends on the level that the next lap returns to.
    """
    hours = len(inflow_mw)
    flow, levels, charges = np.empty(hours), np.empty(hours), np.empty(hours)
    offered = asked = 0.0
    for inflow in inflow_mw:
        offered += min(max(inflow - trunk_mw, 0.0), storage_mw) * charge_efficiency
        asked += min(max(trunk_mw - inflow, 0.0), storage_mw) / discharge_efficiency
    level = storage_mwh if offered > asked else 0.0
    for _ in range(2):
        for hour in range(hours):
            surplus = inflow_mw[hour] - trunk_mw
            if surplus > 0:
                charge = min(surplus, storage_mw, (storage_mwh - level) / charge_efficiency)
                level = min(level + charge * charge_efficiency, storage_mwh)
                flow[hour] = trunk_mw
            else:
                charge = -min(-surplus, storage_mw, level * discharge_efficiency)
                level = max(level + charge / discharge_efficiency, 0.0)
                flow[hour] = min(inflow_mw[hour] - charge, trunk_mw)
            levels[hour], charges[hour] = level, charge
    return flow, levels, charges
