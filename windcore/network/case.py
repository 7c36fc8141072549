"""A model's input as the search reads it, and the reasons why it may have no plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcore.arrays import Bools, Ints
from windcore.errors import InfeasibleError, InputError
from windcore.model_input import ModelInput
from windcore.network.record import Record
from windcore.network.tables import MAX_KM, Tables, build_tables, useful_loads
from windcore.network.terms import NetworkTerms
from windcore.network.tree import Tree, first_tree
from windcore.problem import Storage

GROUPS, SAMPLES, SMOOTHED_HOURS = 128, 1500, 72
GIVEN_LINE = "The given line"


@dataclass(frozen=True, eq=False)
class Case:
    """`loads` are those that `tables` hold. `kept` has the MWh and MW of the given stores, by site."""

    tables: Tables
    loads: Ints
    record: Record
    storage: Storage | None
    storable: Bools
    kept: Mapping[int, tuple[float, float]]

    @cached_property
    def grouped(self) -> Record:
        return self.record.grouped(GROUPS)

    @cached_property
    def sampled(self) -> Record:
        return self.record.sampled(SAMPLES)

    @cached_property
    def smoothed(self) -> Record:
        """About what lines would carry with storage at every farm."""
        return self.record.in_spells(len(self.record) // SMOOTHED_HOURS + 1).grouped(GROUPS)

    @property
    def may_store(self) -> bool:
        return bool(self.storable.any() or self.kept)


def terms_of(given: ModelInput) -> NetworkTerms:
    if given.network is None or given.wind.power_mw is None:
        raise InputError("The network model needs a wind series, and the lengths between all places.")
    return given.network


def case_of(given: ModelInput) -> Case:
    terms = terms_of(given)
    if terms.kept_stores and not given.storage:
        raise InputError(
            f"Storage is given at {given.ids[terms.kept_stores[0].site]}, but the study has no costs for "
            "storage. Choose a storage.technology, or take the storage out."
        )
    loads = useful_loads(given, terms)
    tables = build_tables(given, terms, loads)
    power = np.pad(given.wind.series_mw, ((0, (tables.source >= 0).sum() - given.farms), (0, 0)))
    prices = given.costs.price_per_mwh if terms.prices_per_mwh is None else terms.prices_per_mwh
    kept = {store.site: (store.energy_mwh, store.power_mw) for store in terms.kept_stores}
    storable = given.storage_allowed & (given.storage is not None) & ~np.isin(range(given.sites), list(kept))
    return Case(tables, loads, Record.hourly(power, prices), given.storage, storable, kept)


def first_possible_tree(given: ModelInput, case: Case) -> Tree:
    """Raises `InfeasibleError`, with the places and the limits to blame, if there is none."""
    tree = first_tree(case.tables)
    if tree.is_possible:
        return tree
    reasons = list(_reasons(given, tree))
    more = f" So it is for {len(reasons) - 5:,} more." if len(reasons) > 5 else ""
    may_help = given.connect_all and not all(reason.startswith(GIVEN_LINE) for reason in reasons)
    advice = ' To plan without such farms, set solve.connect = "profitable".' if may_help else ""
    raise InfeasibleError(f"No network meets the study. {' '.join(reasons[:5])}{more}{advice}")


def _reasons(given: ModelInput, tree: Tree) -> Iterator[str]:
    tables, terms = tree.tables, terms_of(given)
    joined = np.append(tree.parent != tables.weighted_km.shape[1], np.ones(len(tables.loads), dtype=bool))
    kept = {line.start: line for line in terms.kept_lines}
    for site in np.flatnonzero(~tables.may_leave & ~joined[: given.sites]).tolist():
        name, lengths = (
            given.ids[site],
            np.where(tables.weighted_km[site] < np.inf, tables.length_km[site], np.inf),
        )
        longest = tables.options[tables.allowed[site], MAX_KM].max(initial=0)
        if site in kept:
            line = f"{GIVEN_LINE} from {name} to {given.ids[kept[site].end]}"
            if lengths.min() == np.inf:
                yield f"{line} has no route, or network.forbid rules it out."
            elif not tables.allowed[site].any() and kept[site].capacity_mw:
                yield (
                    f"{line} asks for {kept[site].capacity_mw:,g} MW, and no line type open to it "
                    f"carries so much over {lengths.min():,.1f} km. Ask for less, or allow more circuits."
                )
            elif lengths.min() > longest:
                yield (
                    f"{line} is {lengths.min():,.1f} km long, and no line of the catalogue with its type, "
                    "circuits and rating goes so far. Choose another type, or leave that to Windcore."
                )
            elif joined[lengths.argmin()]:
                yield (
                    f"{line} would arrive above the voltage of the line that leaves there. Change the type "
                    "of either, or leave that to Windcore."
                )
            else:
                yield f"{line} leads to no load."
        elif (nearest := lengths[joined].min()) == np.inf:
            ruled_out = " that network.forbid allows" if terms.forbidden else ""
            yield f"{name} has no route{ruled_out} to a load, or to a place that has one."
        elif nearest > longest:
            yield (
                f"{name} is {nearest:,.1f} km from the nearest place that reaches a load, and the "
                f"catalogue's max_km allows {longest:,g}. Add a site on the way, or a longer line type."
            )
        else:
            yield f"Every line type that is long enough for {name} would arrive at too high a voltage."
