"""From a sized tree to the `Plan` that every model hands on."""

from dataclasses import dataclass

import numpy as np

from windcore.arrays import HOURS_PER_YEAR, Bools, Floats
from windcore.model_input import ModelInput
from windcore.network.case import Case, terms_of
from windcore.network.operation import Operation, own_wind, places_of
from windcore.network.tables import PER_KM, options_of
from windcore.plan import FarmLoss, Flows, Line, Node, Store

ENERGY_PARTS = ("made", "delivered", "curtailed", "friction", "overflow", "line_losses")


@dataclass(frozen=True, eq=False)
class Dispatch:
    """By place and hour. Wind that cannot be sold is curtailed at the farms, so that no line carries it.

    `used` is the share of a place's own wind that is not curtailed, and `taken_mw` all that enters it.
    """

    used: dict[int, Floats]
    taken_mw: dict[int, Floats]
    sent_mw: dict[int, Floats]
    arriving_mw: dict[int, Floats]


def dispatch_of(run: Operation, selling: Bools) -> Dispatch:
    """From the loads up: what a place cannot use, it refuses to all that feed it in the same proportion."""
    tree, flows = run.tree, Dispatch({}, {}, {}, {})
    for place in places_of(tree)[::-1]:
        if place >= len(tree.parent):
            sent = arriving = np.minimum(run.inflow_mw[place], run.rating_mw[place]) * selling
        else:
            arriving = run.arriving_mw(place) * flows.used[tree.parent[place]]
            sent = 2 * arriving / (1 + np.sqrt(1 - 4 * tree.limits[1, place] * arriving))
        taken = np.maximum(sent + run.stores[place].charge_mw, 0) if place in run.stores else sent
        flows.used[place] = np.minimum(_ratio(taken, run.inflow_mw[place]), 1)
        flows.taken_mw[place], flows.sent_mw[place], flows.arriving_mw[place] = taken, sent, arriving
    return flows


def nodes_of(given: ModelInput, case: Case, run: Operation, flows: Dispatch) -> tuple[Node, ...]:
    tree, sites = run.tree, given.sites
    order, balances = places_of(tree)[::-1], _balances(run, flows)
    position, parents = {place: at for at, place in enumerate(order)}, set(tree.parent[tree.built].tolist())
    nodes = []
    for place in order:
        if place >= sites:
            load = Node(
                place=sites + int(case.loads[place - sites]),
                connection_per_year=run.connection_per_year(place),
                peak_mw=float(flows.sent_mw[place].max()),
            )
            nodes.append(load)
            continue
        is_junction = bool(tree.parent[place] >= sites or place in parents or place in run.stores)
        store, level = _store(run, place)
        hourly = Flows(inflow_mw=flows.taken_mw[place], sent_mw=flows.sent_mw[place], storage_level_mwh=level)
        nodes.append(
            Node(
                place=place,
                farm=place if place < given.farms else None,
                is_junction=is_junction,
                line=_line(given, run, flows, place, position[tree.parent[place]]),
                store=store,
                energy_mwh_per_year=balances[place] if is_junction else None,
                flows=hourly if is_junction else None,
            )
        )
    return tuple(nodes)


def energy_of(run: Operation, flows: Dispatch) -> dict[str, float]:
    """The balance of all farms."""
    balances, made = _balances(run, flows), _yearly(run.record.power_mw.sum(axis=0))
    energy = {part: float(sum(balances[load][part] for load in run.tree.loads)) for part in ENERGY_PARTS}
    left_out = _yearly(run.record.power_mw[_left_out(run)].sum(axis=0))
    return energy | {"made": made, "unconnected": left_out}


def costs_of(given: ModelInput, run: Operation, nodes: tuple[Node, ...]) -> dict[str, float]:
    lines = [(node.line, nodes[node.line.parent].line is None) for node in nodes if node.line]
    left_out = float(run.record.worth[_left_out(run)].sum())
    made, sold = float(run.record.worth.sum()) - left_out, run.revenue_per_year
    one_price = terms_of(given).prices_per_mwh is None
    items = {
        "collector_lines": sum(line.cost_per_year for line, is_trunk in lines if not is_trunk),
        "trunk_lines": sum(line.cost_per_year for line, is_trunk in lines if is_trunk),
        "stations": sum(line.station_per_year for line, _ in lines),
        "storage": sum(node.store.cost_per_year for node in nodes if node.store),
        "connection_charges": sum(node.connection_per_year for node in nodes),
        **({"lost_energy": max(made - sold, 0)} if one_price else {"energy_made": made, "revenue": -sold}),
        **({} if given.connect_all else {"unconnected_farms": left_out}),
    }
    return {item: float(cost) for item, cost in items.items()}


def farm_losses(given: ModelInput, run: Operation, flows: Dispatch) -> tuple[FarmLoss, ...]:
    """From the loads up: the MWh and the money that one MW brings in, once it has entered a place."""
    record, tree = run.record, run.tree
    at_load = np.array([np.full(len(record), HOURS_PER_YEAR / len(record)), record.value])
    brings = {int(load): at_load for load in tree.loads}
    lost = np.array([record.power_mw @ at_load[0], record.worth])
    for site in tree.built[::-1].tolist():
        taken, charge = (
            flows.taken_mw[site],
            run.stores[site].charge_mw if site in run.stores else np.zeros(1),
        )
        stored, given_back = np.maximum(charge, 0), np.maximum(-charge, 0)
        onward = brings[tree.parent[site]] * _ratio(flows.arriving_mw[site], taken - stored + given_back)
        later = (onward * given_back).sum(axis=1, keepdims=True) / max(stored.sum(), 1e-300)
        brings[site] = onward + _ratio(stored, taken) * (later - onward)
        if site < given.farms:
            lost[:, site] -= brings[site] @ (record.power_mw[site] * flows.used[site])
    return tuple(
        FarmLoss(mwh_per_year=max(mwh, 0.0), cost_per_year=cost)
        for mwh, cost in lost.T[: given.farms].tolist()
    )


def _line(given: ModelInput, run: Operation, flows: Dispatch, site: int, parent: int) -> Line:
    tree, catalogue, rating = run.tree, terms_of(given).catalogue, float(run.rating_mw[site])
    km, cost = float(tree.tables.weighted_km[site, tree.parent[site]]), float(run.line_costs[site])
    (voltage_kv, circuits), name, own_cost = given.indicative_voltage(rating), None, cost
    if catalogue:
        row, circuits = options_of(catalogue)[tree.option[site]]
        voltage_kv, name, own_cost = (
            row.voltage_kv,
            row.name,
            tree.tables.options[tree.option[site], PER_KM] * km,
        )
    return Line(
        parent=parent,
        weighted_km=km,
        capacity_mw=rating,
        voltage_kv=voltage_kv,
        circuits=circuits,
        line_type=name,
        cost_per_year=float(own_cost),
        station_per_year=float(cost - own_cost),
        mean_flow_mw=float(flows.sent_mw[site].mean()),
        peak_flow_mw=float(flows.sent_mw[site].max()),
        loss_mwh_per_year=_yearly(flows.sent_mw[site] - flows.arriving_mw[site]),
    )


def _store(run: Operation, site: int) -> tuple[Store | None, Floats]:
    """The store at a site, and its level at the end of each hour."""
    if not run.storage or site not in run.stores:
        return None, np.zeros(len(run.record))
    energy_mwh, power_mw, charge = run.stores[site]
    change = np.where(
        charge > 0, charge * run.storage.charge_efficiency, charge / run.storage.discharge_efficiency
    )
    store = Store(
        energy_mwh=energy_mwh,
        power_mw=power_mw,
        cost_per_year=run.storage.cost_per_year(energy_mwh, power_mw),
        cycles_per_year=_yearly(np.maximum(change, 0)) / energy_mwh if energy_mwh else None,
    )
    return store, change.cumsum() - change.cumsum().min()


def _balances(run: Operation, flows: Dispatch) -> dict[int, dict[str, float]]:
    """For each place, the energy of all behind it and of its own line."""
    tree, balances = run.tree, {place: dict.fromkeys(ENERGY_PARTS, 0.0) for place in places_of(run.tree)}
    for place, own in balances.items():
        wind = own_wind(tree, run.record, place)
        own["made"] += _yearly(wind)
        own["curtailed"] += _yearly(wind * (1 - flows.used[place]))
        own["friction"] += _yearly(flows.taken_mw[place] - flows.sent_mw[place])
        own["line_losses"] += _yearly(flows.sent_mw[place] - flows.arriving_mw[place])
        if place < len(tree.parent):
            for part in ENERGY_PARTS:
                balances[tree.parent[place]][part] += own[part]
        own["delivered"] = _yearly(flows.arriving_mw[place])
    return balances


def _left_out(run: Operation) -> Bools:
    """By source."""
    return ~np.isin(np.flatnonzero(run.tree.tables.source >= 0), run.tree.built)


def _yearly(power_mw: Floats) -> float:
    return float(power_mw.mean() * HOURS_PER_YEAR)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.maximum(whole, 1e-300) * (whole > 0)
