"""Between the types that all models share and the released `Problem` and `Design`."""

import math
from collections import defaultdict

import numpy as np

from windcore.arrays import HOURS_PER_YEAR, Floats
from windcore.model_input import ModelInput
from windcore.plan import FarmLoss, Flows, Line, Node, Plan, Store
from windcore.problem import Problem
from windcore.two_level.design import Design, Junction, JunctionReplay, Replay

ENERGY_PARTS = ("made", "delivered", "curtailed", "friction", "overflow")
_SHARED = ("model", "solver", "status", "unconnected", "costs_per_year", "lower_bound_per_year", "solver_gap")


def as_problem(given: ModelInput) -> Problem:
    """Each site's trunk goes to its cheapest load."""
    return Problem(
        wind=given.wind,
        collector_km=given.site_km[: given.farms],
        trunk_km=given.load_km.min(axis=1),
        costs=given.costs,
        storage=given.storage,
        storage_allowed=given.storage_allowed,
        connect_all=given.connect_all,
        farm_ids=given.ids[: given.farms],
    )


def as_plan(given: ModelInput, design: Design, replay: Replay | None) -> Plan:
    """Loads, then junctions, then the farms that are not at their own junction."""
    load_of = [int(given.load_km[junction.site].argmin()) for junction in design.junctions]
    loads = sorted(set(load_of))
    runs = replay.junctions if replay else [None] * len(design.junctions)
    nodes = [Node(place=given.sites + load, peak_mw=_peak_at(load, load_of, replay)) for load in loads]
    for junction, load, run in zip(design.junctions, load_of, runs, strict=True):
        sent = run.trunk_flow_mw if run else None
        trunk = _line(given, loads.index(load), given.load_km[junction.site, load], junction.trunk_mw, sent)
        nodes.append(
            Node(
                place=junction.site,
                farm=junction.site if junction.site in junction.farms else None,
                is_junction=True,
                line=trunk,
                store=_store(given, junction, run),
                energy_mwh_per_year=_energy(run) if run else None,
                flows=_flows(run) if run else None,
            )
        )
    for parent, (junction, run) in enumerate(zip(design.junctions, runs, strict=True), start=len(loads)):
        for farm, rating in zip(junction.farms, junction.collector_mw, strict=True):
            if farm != junction.site:
                sent = np.minimum(given.wind.series_mw[farm], rating) if run else None
                collector = _line(given, parent, given.site_km[farm, junction.site], rating, sent)
                nodes.append(Node(place=farm, farm=farm, line=collector))
    return Plan(
        **{name: getattr(design, name) for name in _SHARED},
        nodes=tuple(nodes),
        replayed_costs_per_year=replay.costs_per_year if replay else None,
        energy_mwh_per_year=_balance(replay) if replay else None,
        farm_losses=_farm_losses(given, design, replay),
    )


def as_design(given: ModelInput, plan: Plan) -> Design:
    """The way back. A farm at its own junction has no line in a plan, and is rated at its nameplate here."""
    ratings: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for at, node in enumerate(plan.nodes):
        if node.farm is not None and node.line:
            rating = given.wind.capacity_mw[node.farm] if node.is_junction else node.line.capacity_mw
            ratings[at if node.is_junction else node.line.parent][node.farm] = float(rating)
    junctions = tuple(
        Junction(
            site=node.place,
            farms=tuple(sorted(ratings[at])),
            collector_mw=tuple(rating for _, rating in sorted(ratings[at].items())),
            trunk_mw=node.line.capacity_mw,
            has_storage=node.store is not None,
            storage_mwh=node.store.energy_mwh if node.store else 0.0,
            storage_mw=node.store.power_mw if node.store else 0.0,
        )
        for at, node in enumerate(plan.nodes)
        if node.is_junction and node.line
    )
    return Design(junctions=junctions, **{name: getattr(plan, name) for name in _SHARED})


def _line(given: ModelInput, parent: int, km: float, rating_mw: float, sent_mw: Floats | None) -> Line:
    voltage_kv, circuits = given.indicative_voltage(rating_mw)
    return Line(
        parent=parent,
        weighted_km=float(km),
        capacity_mw=rating_mw,
        voltage_kv=voltage_kv,
        circuits=circuits,
        cost_per_year=given.costs.line_per_year(km, rating_mw),
        mean_flow_mw=None if sent_mw is None else float(sent_mw.mean()),
        peak_flow_mw=None if sent_mw is None else float(sent_mw.max()),
    )


def _peak_at(load: int, load_of: list[int], replay: Replay | None) -> float | None:
    if replay is None:
        return None
    flows = [run.trunk_flow_mw for run, end in zip(replay.junctions, load_of, strict=True) if end == load]
    return float(np.sum(flows, axis=0).max())


def _farm_losses(given: ModelInput, design: Design, replay: Replay | None) -> tuple[FarmLoss, ...]:
    """The design's cost of lost energy is shared as the replay's losses are, or else by mean output."""
    made, left_out = HOURS_PER_YEAR * given.wind.mean_mw, list(design.unconnected)
    lost = np.full(given.farms, np.nan) if replay is None else _replayed_losses(given, design, replay)
    lost[left_out] = 0.0
    weights = lost.copy() if lost.sum() > 0 else made.copy()
    weights[left_out] = 0.0
    cost = design.costs_per_year.get("lost_energy", 0.0) * weights / (weights.sum() or 1)
    lost[left_out], cost[left_out] = made[left_out], given.costs.price_per_mwh * made[left_out]
    return tuple(
        FarmLoss(mwh_per_year=mwh, cost_per_year=money)
        for mwh, money in zip(lost.tolist(), cost.tolist(), strict=True)
    )


def _replayed_losses(given: ModelInput, design: Design, replay: Replay) -> Floats:
    """MWh a year. What storage will not give back counts as lost in the hour in which it is charged."""
    lost = np.zeros(given.farms)
    returned = given.storage.discharge_efficiency if given.storage else 0.0
    for junction, run in zip(design.junctions, replay.junctions, strict=True):
        stored = np.maximum(run.storage_level_mwh - np.roll(run.storage_level_mwh, 1), 0)
        gone = np.maximum(run.inflow_mw - run.trunk_flow_mw - returned * stored, 0)
        kept = 1 - gone / np.where(run.inflow_mw > 0, run.inflow_mw, 1)
        for farm, rating in zip(junction.farms, junction.collector_mw, strict=True):
            power = given.wind.series_mw[farm]
            lost[farm] = HOURS_PER_YEAR * (power - kept * np.minimum(power, rating)).mean()
    return lost


def _store(given: ModelInput, junction: Junction, run: JunctionReplay | None) -> Store | None:
    if not (given.storage and junction.has_storage):
        return None
    return Store(
        energy_mwh=junction.storage_mwh,
        power_mw=junction.storage_mw,
        cost_per_year=given.storage.cost_per_year(junction.storage_mwh, junction.storage_mw),
        cycles_per_year=run.storage_cycles_per_year if run and junction.storage_mwh > 0 else None,
    )


def _flows(run: JunctionReplay) -> Flows:
    return Flows(inflow_mw=run.inflow_mw, sent_mw=run.trunk_flow_mw, storage_level_mwh=run.storage_level_mwh)


def _energy(run: JunctionReplay) -> dict[str, float]:
    return {part: getattr(run, f"{part}_mwh_per_year") for part in ENERGY_PARTS}


def _balance(replay: Replay) -> dict[str, float]:
    energy = {part: math.fsum(_energy(run)[part] for run in replay.junctions) for part in ENERGY_PARTS}
    left_out = replay.unconnected_mwh_per_year
    return energy | {"made": energy["made"] + left_out, "unconnected": left_out}
