"""Checks a plan against the rules, from the input and the plan alone. It shares no code with the search."""

import math

import numpy as np

from windcore.model_input import ModelInput
from windcore.network.terms import Catalogue, LineType, NetworkTerms
from windcore.plan import Line, Node, Plan

SLACK = 1e-6


def validate(given: ModelInput, terms: NetworkTerms, plan: Plan) -> None:
    """Raises RuntimeError: a plan that fails here is a fault of Windcore's own."""
    _check_shape(given, terms, plan)
    power, nodes = given.wind.series_mw, plan.nodes
    prices = given.costs.price_per_mwh if terms.prices_per_mwh is None else terms.prices_per_mwh
    scale = 8760 / power.shape[1]
    worth = float((np.maximum(prices, 0) * power).sum() * scale)
    cost, slack_mw = worth, SLACK * (1 + power.sum(axis=0).max())
    arrives = [np.zeros(power.shape[1]) for _ in nodes]
    for at, node in reversed(list(enumerate(nodes))):
        name = given.ids[node.place]
        available = arrives[at] + (0 if node.farm is None else power[node.farm])
        if node.line is None:
            load = given.load_terms[node.place - given.sites]
            sold = np.minimum(available, node.peak_mw or 0) * (np.asarray(prices) >= 0)
            _require(sold.max() <= load.capacity_mw + slack_mw, f"{name} takes more than its limit")
            cost += load.connection_per_year + load.connection_per_mw_year * sold.max()
            cost -= float((prices * sold).sum() * scale)
            continue
        rating, loss, line_cost = _line_by_the_rules(given, terms, plan, at, node.line)
        _require(
            math.isclose(rating, node.line.capacity_mw, rel_tol=SLACK), f"the line of {name} is misrated"
        )
        stated = node.line.cost_per_year + node.line.station_per_year
        _require(
            math.isclose(line_cost, stated, rel_tol=SLACK, abs_tol=SLACK), f"the line of {name} is mispriced"
        )
        if node.store:
            available = available - _charging_mw(given, node, slack_mw)
            cost += (
                given.storage.cost_per_year(node.store.energy_mwh, node.store.power_mw)
                if given.storage
                else 0
            )
        sent = node.flows.sent_mw if node.flows else np.minimum(available, rating)
        _require(
            sent.min() >= -slack_mw and sent.max() <= rating + slack_mw, f"the line of {name} is overloaded"
        )
        _require((sent - available).max() <= slack_mw, f"{name} sends more than it has")
        arrives[node.line.parent] += sent - loss * sent**2
        cost += line_cost
    slack = 10 * SLACK * (worth + abs(cost) + 1)
    _require(abs(cost - plan.cost_per_year) <= slack, f"it costs {cost}, not {plan.cost_per_year}")
    _require(plan.lower_bound_per_year <= cost + slack, "its bound is above its cost")


def _check_shape(given: ModelInput, terms: NetworkTerms, plan: Plan) -> None:
    nodes, kept_stores = plan.nodes, {store.site: store for store in terms.kept_stores}
    _require(len({node.place for node in nodes}) == len(nodes), "a place is used twice")
    farms = sorted([*(node.farm for node in nodes if node.farm is not None), *plan.unconnected])
    _require(farms == list(range(given.farms)), "a farm is missing or counted twice")
    _require(not (given.connect_all and plan.unconnected), "a farm is left out")
    built: dict[tuple[int, int], Line] = {}
    for at, node in enumerate(nodes):
        _require((node.line is None) == (node.place >= given.sites), "a site has no line, or a load has one")
        if node.line:
            _require(0 <= node.line.parent < at, "a line leads to no load")
            built[node.place, nodes[node.line.parent].place] = node.line
        if kept := kept_stores.pop(node.place, None):
            sizes = node.store and (node.store.energy_mwh, node.store.power_mw)
            _require(sizes == (kept.energy_mwh, kept.power_mw), "a given store is changed")
        elif node.store:
            _require(
                bool(given.storage and given.storage_allowed[node.place]), "a store stands where none may"
            )
    _require(not kept_stores, "a given store is missing")
    _require(not any(pair in built or pair[::-1] in built for pair in terms.forbidden), "a line is forbidden")
    for wanted in terms.kept_lines:
        line = built.get((wanted.start, wanted.end))
        same = line is not None and line.capacity_mw >= (wanted.capacity_mw or 0) * (1 - SLACK)
        if line and terms.catalogue:
            same &= wanted.line_type in (None, line.line_type) and wanted.circuits in (None, line.circuits)
        _require(same, "a given line is changed")


def _line_by_the_rules(
    given: ModelInput, terms: NetworkTerms, plan: Plan, at: int, line: Line
) -> tuple[float, float, float]:
    """Its rating, the k of its losses, and its yearly cost with its stations."""
    node, end, catalogue = plan.nodes[at], plan.nodes[line.parent], terms.catalogue
    weighted_km = given.weighted_km(node.place, end.place)
    _require(weighted_km < math.inf, "a line has no route")
    if catalogue is None:
        return line.capacity_mw, 0.0, given.costs.line_per_year(weighted_km, line.capacity_mw)
    row, n = next(row for row in catalogue.types if row.name == line.line_type), line.circuits
    km = np.append(terms.site_length_km[node.place], terms.load_length_km[node.place])[end.place]
    _require(
        1 <= n <= catalogue.max_circuits and km <= row.max_km, "a line is too long or has too many circuits"
    )
    loss = row.resistance_ohm_per_km * km / (n * (row.voltage_kv * catalogue.power_factor) ** 2)
    stable = row.surge_impedance_loading_mw * 43.261 * (km / 1.609344) ** -0.6678 if km else math.inf
    rating = min(n * row.rating_mw, n * stable, 0.2 / loss if loss else math.inf)
    cost = n * (row.line_per_km_year * weighted_km + 2 * row.bay_per_year) + row.station_per_year
    if node.farm is not None and row.voltage_kv > catalogue.collector_kv:
        cost += row.transformer_per_mw_year * given.wind.capacity_mw[node.farm]
    if end.line:
        end_kv = end.line.voltage_kv
        _require(row.voltage_kv <= (end_kv or 0), "a line arrives above the voltage of its station")
    else:
        load = given.load_terms[end.place - given.sites]
        end_kv = load.voltage_kv
        cost += load.is_line * (_row_for(catalogue, end_kv) if end_kv else row).station_per_year
    if end_kv is not None and end_kv != row.voltage_kv:
        size_mw = min(given.wind.capacity_mw[list(plan.farms_behind[at])].sum(), n * row.rating_mw)
        cost += size_mw * _row_for(catalogue, max(end_kv, row.voltage_kv)).transformer_per_mw_year
    return float(rating), float(loss), float(cost)


def _row_for(catalogue: Catalogue, kv: float) -> LineType:
    voltages = [row.voltage_kv for row in catalogue.types]
    return catalogue.types[
        voltages.index(min((each for each in voltages if each >= kv), default=max(voltages)))
    ]


def _charging_mw(given: ModelInput, node: Node, slack_mw: float) -> np.ndarray:
    """What a store takes in each hour, from its levels alone. The record is a cycle."""
    assert node.store and node.flows and given.storage  # nosec B101
    level = node.flows.storage_level_mwh
    gain = level - np.roll(level, 1)
    charge = np.where(
        gain > 0, gain / given.storage.charge_efficiency, gain * given.storage.discharge_efficiency
    )
    _require(
        level.min() >= 0 and level.max() <= node.store.energy_mwh * (1 + SLACK) + slack_mw,
        "a store is overfull",
    )
    _require(np.abs(charge).max() <= node.store.power_mw + slack_mw, "a store is above its power")
    return charge


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise RuntimeError(f"The plan breaks a rule: {fault}.")
