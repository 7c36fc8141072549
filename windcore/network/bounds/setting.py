"""The states and lines of the dynamic program in `subtrees`, thinned by what the relaxation has proven."""

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.network.bounds import pricing
from windcore.network.bounds.bundles import HEAD, ROOM, TAIL, Setting
from windcore.network.bounds.lagrangian import Relaxation
from windcore.network.record import Record
from windcore.network.tables import LIMIT_MW, PER_PEAK_MW, PER_YEAR, THERMAL_MW, line_limits

POOR_SHARE = 0.95


def setting_of(
    relaxation: Relaxation, record: Record, group: Ints, limit: float, tolerance: float
) -> Setting:
    """For trees that cost less than `limit`, with the steps of `record` merged by `group`."""
    tables, charges, proven = relaxation.tables, relaxation.charges, relaxation.best
    (sites, places), slack = tables.weighted_km.shape, limit - proven.bound
    loads = sites + np.flatnonzero(tables.load_has_terms)
    place = np.concatenate([np.arange(sites).repeat(len(tables.step_price)), loads, [places]])
    members = np.append(tables.source_sites, loads)
    member = np.full(places + 1, -1)
    member[members] = np.arange(len(members))

    lines = _lines_within(relaxation, slack, place, member)
    tails, heads = lines[:, TAIL].astype(int), lines[:, HEAD].astype(int)
    # A path from a state to the end lifts the bound by its lines' costs above their places' least.
    way = np.append(np.full(len(place) - 1, np.inf), 0)
    for _ in range(places):
        np.minimum.at(way, tails, lines[:, ROOM] + way[heads])
    lines[:, ROOM] = slack - lines[:, ROOM] - way[heads]
    useful = np.flatnonzero(lines[:, ROOM] >= 0)
    useful = useful[np.argsort(tails[useful], kind="stable")]

    grouped, always = record.merged(group, record.value), np.ones((len(charges.bands), group.max() + 1))
    np.minimum.at(always.T, group, charges.bands.T)
    band_value = (always[:, np.unique(group)] * grouped.value).astype(np.float32, order="C")
    return Setting(
        power=grouped.power_mw.astype(np.float32),
        value=grouped.value.astype(np.float32),
        worth=grouped.worth,
        capacity_mw=tables.capacity_mw[tables.source_sites],
        place=place,
        member=member[place],
        room=slack - way,
        onward=proven.multipliers + charges.base,
        least=proven.least[members],
        band_value=band_value,
        band=charges.band,
        kept_share=charges.kept_share,
        lines=lines[useful],
        first_line=np.searchsorted(tails[useful], np.arange(len(place) + 1)),
        tolerance=tolerance,
        poor_value=POOR_SHARE * band_value[0],
    )


def _lines_within(relaxation: Relaxation, slack: float, place: Ints, member: Ints) -> Floats:
    """Those that cost at most `slack` above their place's least in the relaxation. `ROOM` holds that excess.

    The relaxation knows no transformers between lines, so the least that each needs is added here.
    """
    tables, (_, multipliers, least, softness) = relaxation.tables, relaxation.best
    (sites, places), levels, rows = tables.weighted_km.shape, len(tables.step_price), []
    first_state = np.full(places + 1, len(place) - 1)
    first_state[place[::-1]] = np.arange(len(place))[::-1]
    for site in range(sites):
        relaxation.check()
        most, none = places * len(tables.level), np.zeros((0, pricing.COLUMNS))
        offers, costs = relaxation.lists.cheaper(site, multipliers, softness, least[site] + slack, most, none)
        for offer, cost in zip(offers, costs, strict=True):
            end, option = int(offer[pricing.END]), int(offer[pricing.OPTION])
            level, thermal = tables.level[option], tables.options[option, THERMAL_MW]
            for arrival in range(level, levels) if end < sites else [levels + end - sites]:
                step = tables.step_price[level, arrival]
                states = first_state[site] + level, first_state[end] + arrival * (end < sites), member[end]
                above = max(cost - least[site], 0) + step * min(tables.capacity_mw[site], thermal)
                limits = line_limits(tables, site, end, option)
                rows.append(
                    (site, end, option, *states, offer[pricing.FIXED], step, thermal, *limits, 0, above)
                )
    for load in sites + np.flatnonzero(tables.load_has_terms):
        fixed, limit_mw, per_mw = tables.loads[load - sites, [PER_YEAR, LIMIT_MW, PER_PEAK_MW]]
        states = first_state[load], first_state[places], -1
        rows.append((load, places, 0, *states, fixed, 0, 0, min(limit_mw, 1e30), 0, per_mw, 0))
    return np.array(rows, dtype=float).reshape(-1, ROOM + 1)
