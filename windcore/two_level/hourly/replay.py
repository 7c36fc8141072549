"""Any design, run hour by hour under the greedy rule. It shares no code with sizing, and so checks it."""

from collections.abc import Iterable, Sequence

import numpy as np

from windcore.arrays import HOURS_PER_YEAR, Floats
from windcore.compiled import compiled
from windcore.problem import Problem
from windcore.two_level.design import (
    Design,
    Junction,
    JunctionReplay,
    Replay,
    built_per_year,
    left_out_per_year,
)


def replay(problem: Problem, design: Design) -> Replay:
    """Run a design of either model hour by hour, with the ratings and storage that it states.

    Parameters
    ----------
    problem, design
        The wind record and the costs, and a network for the same farms and sites.

    Returns
    -------
    Replay
        Each junction's flows and losses, and the yearly cost that follows.

    Raises
    ------
    InputError
        If the problem has no wind series.
    """
    return replay_junctions(problem, design.junctions, design.unconnected)


def replay_junctions(problem: Problem, junctions: Sequence[Junction], unconnected: Sequence[int]) -> Replay:
    replays = tuple(_replay_junction(problem, junction) for junction in junctions)
    lost_mwh = sum(
        one.curtailed_mwh_per_year + one.friction_mwh_per_year + one.overflow_mwh_per_year for one in replays
    )
    return Replay(
        junctions=replays,
        unconnected_mwh_per_year=float(problem.wind.mean_mw[list(unconnected)].sum() * HOURS_PER_YEAR),
        costs_per_year=built_per_year(problem, junctions)
        | {"lost_energy": problem.costs.price_per_mwh * float(lost_mwh)}
        | left_out_per_year(problem, unconnected),
    )


def _replay_junction(problem: Problem, junction: Junction) -> JunctionReplay:
    power = problem.wind.series_mw
    storage = problem.storage if junction.has_storage else None
    alpha, beta = (storage.charge_efficiency, storage.discharge_efficiency) if storage else (1.0, 1.0)
    energy, converter = (junction.storage_mwh, junction.storage_mw) if storage else (0.0, 0.0)
    inflow = pooled_inflow(power, junction.farms, junction.collector_mw)
    flow, level, charge = dispatch(
        inflow, float(junction.trunk_mw), float(energy), float(converter), alpha, beta
    )

    rated = list(zip(junction.farms, junction.collector_mw, strict=True))
    charged, discharged = _yearly(np.maximum(charge, 0)), _yearly(np.maximum(-charge, 0))
    spilled = _yearly(np.maximum(inflow - junction.trunk_mw - np.maximum(charge, 0), 0))
    curtailed = sum(_yearly(np.maximum(power[farm] - rating, 0)) for farm, rating in rated)
    return JunctionReplay(
        made_mwh_per_year=sum(_yearly(power[farm]) for farm in junction.farms),
        delivered_mwh_per_year=_yearly(flow),
        curtailed_mwh_per_year=curtailed + (0.0 if storage else spilled),
        friction_mwh_per_year=charged * (1 - alpha) + discharged * (1 / beta - 1),
        overflow_mwh_per_year=spilled if storage else 0.0,
        storage_cycles_per_year=discharged / beta / energy if energy else 0.0,
        collector_mean_mw=tuple(float(np.minimum(power[farm], rating).mean()) for farm, rating in rated),
        inflow_mw=inflow,
        trunk_flow_mw=flow,
        storage_level_mwh=level,
    )


def _yearly(power_mw: Floats) -> float:
    return float(power_mw.mean() * HOURS_PER_YEAR)


def pooled_inflow(power_mw: Floats, farms: Iterable[int], collector_mw: Iterable[float]) -> Floats:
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
