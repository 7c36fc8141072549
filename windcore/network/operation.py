"""A tree with its sizes, run through a record: its flows, its prices and its cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats
from windcore.network.record import Record
from windcore.network.tables import LIMIT_MW, PER_PEAK_MW, PER_YEAR
from windcore.network.tree import Tree
from windcore.problem import Storage


class RunningStore(NamedTuple):
    """A store's sizes, and the MW that it takes in each step: negative where it gives."""

    energy_mwh: float
    power_mw: float
    charge_mw: Floats


@dataclass(frozen=True, eq=False)
class Operation:
    """`rating_mw` is by place: the most that a site's line sends, or that a load takes."""

    tree: Tree
    record: Record
    rating_mw: Floats
    storage: Storage | None = None
    stores: Mapping[int, RunningStore] = field(default_factory=dict)

    @cached_property
    def inflow_mw(self) -> dict[int, Floats]:
        """The most that can reach each place in use: its own wind, and what its children can send."""
        inflow = {place: own_wind(self.tree, self.record, place) for place in places_of(self.tree)}
        self.__dict__["inflow_mw"] = inflow  # `arriving_mw` reads the part that is complete
        for site in self.tree.built:
            inflow[self.tree.parent[site]] += self.arriving_mw(site)
        return inflow

    def offered_mw(self, place: int) -> Floats:
        """What is left for a place's line once its store has taken or given."""
        inflow = self.inflow_mw[place]
        return np.maximum(inflow - self.stores[place].charge_mw, 0) if place in self.stores else inflow

    def arriving_mw(self, site: int) -> Floats:
        sent = np.minimum(self.offered_mw(site), self.rating_mw[site])
        return sent - self.tree.limits[1, site] * sent**2

    def passed_on(self, place: int) -> Floats:
        """The share of one more MW that a line would deliver, or a load take."""
        offered, loss = (
            self.offered_mw(place),
            self.tree.limits[1, place] if place < len(self.tree.parent) else 0,
        )
        return (1 - 2 * loss * offered) * (offered <= self.rating_mw[place])

    @cached_property
    def revenue_per_year(self) -> float:
        delivered = (np.minimum(self.inflow_mw[load], self.rating_mw[load]) for load in self.tree.loads)
        return float(sum(self.record.value @ each for each in delivered))

    @cached_property
    def line_costs(self) -> Floats:
        """By site: all that its line and stations cost."""
        tree, costs = self.tree, self.tree.fixed_costs.copy()
        km = tree.tables.weighted_km[tree.built, tree.parent[tree.built]]
        costs[tree.built] += tree.tables.per_mw_km * km * self.rating_mw[tree.built]
        return costs

    @cached_property
    def typical_line_cost(self) -> float:
        costs = self.line_costs[self.line_costs > 0]
        return float(np.median(costs) if len(costs) else self.record.worth.mean() or 1)

    def connection_per_year(self, load: int) -> float:
        terms = self.tree.tables.loads[load - len(self.tree.parent)]
        peak_mw = min(self.rating_mw[load], self.inflow_mw[load].max())
        return float(terms[PER_YEAR] + terms[PER_PEAK_MW] * peak_mw)

    @cached_property
    def building_per_year(self) -> float:
        stores = (self.storage.cost_per_year(*store[:2]) for store in self.stores.values() if self.storage)
        return float(
            self.line_costs.sum() + sum(stores) + sum(map(self.connection_per_year, self.tree.loads))
        )

    @cached_property
    def cost_per_year(self) -> float:
        return self.building_per_year + float(self.record.worth.sum()) - self.revenue_per_year

    @cached_property
    def prices(self) -> dict[int, Floats]:
        """The worth of one more MW at each place in each step, leaving storage aside."""
        prices: dict[int, Floats] = {
            int(load): self.record.value * self.passed_on(load) for load in self.tree.loads
        }
        for site in self.tree.built[::-1].tolist():
            prices[site] = prices[self.tree.parent[site]] * self.passed_on(site)
        return prices


def places_of(tree: Tree) -> list[int]:
    """The places in use, each before its parent."""
    return [*tree.built.tolist(), *tree.loads.tolist()]


def own_wind(tree: Tree, record: Record, place: int) -> Floats:
    source = tree.tables.source[place] if place < len(tree.parent) else -1
    return record.power_mw[source].copy() if source >= 0 else np.zeros(len(record))


def rating_terms(tree: Tree, place: int) -> tuple[float, float]:
    """The highest rating that a line or a load may have, and the cost of each MW, or -1 if it is given."""
    tables, sites = tree.tables, len(tree.parent)
    if place >= sites:
        return tables.loads[place - sites, LIMIT_MW], tables.loads[place - sites, PER_PEAK_MW] or -1
    if not np.isnan(tables.kept_mw[place]):
        return tables.kept_mw[place], -1
    per_mw = tables.per_mw_km * tables.weighted_km[place, tree.parent[place]]
    return tree.limits[0, place], per_mw if tables.continuous else -1


def operate(tree: Tree, record: Record) -> Operation:
    """Without storage. A rating that is open is set where one more MW just pays, from the leaves down.

    That is the best where only the loads' peaks are open, and close to it for continuous lines.
    """
    rating = np.zeros(tree.tables.weighted_km.shape[1])
    inflow = {place: own_wind(tree, record, place) for place in places_of(tree)}
    for place, flow in inflow.items():
        rating[place], per_mw = rating_terms(tree, place)
        if per_mw >= 0:
            rating[place] = min(rating[place], paying_rating(flow, record.value, per_mw))
        if place < len(tree.parent):
            sent = np.minimum(flow, rating[place])
            inflow[tree.parent[place]] += sent - tree.limits[1, place] * sent**2
    return Operation(tree, record, rating)


def paying_rating(flow: Floats, value: Floats, per_mw: float) -> float:
    """The rating at which one more MW just earns its cost: a weighted quantile."""
    order = np.argsort(-flow)
    at = np.searchsorted(value[order].cumsum(), per_mw, side="right")
    return float(flow[order[at]]) if at < len(flow) else 0.0
