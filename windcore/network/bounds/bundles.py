"""The compiled steps of the dynamic program in `subtrees`.

A *bundle* is some whole subtrees whose lines arrive at one state. It is known by the set of its sources, what
it cost to build, and what it delivers in each step. At the end of all paths it delivers nothing, and its cost
includes the energy that it lost.
"""

from typing import NamedTuple, cast

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import in_place, vectorised
from windcore.network.costing import best_rating, deliver

# The columns of `Setting.lines`. A line leads to the state `HEAD`, where the member `MEETS` stands, or -1. It
# costs `FIXED`, and `STEP_PRICE` for each MW of its transformer, which has at most `THERMAL`. A load's rating
# is chosen at `PER_PEAK` a MW. Only a bundle that lifts the bound by at most `ROOM` is worth sending along
# it.
START, END, OPTION, TAIL, HEAD, MEETS, FIXED, STEP_PRICE, THERMAL, RATING, LOSS, PER_PEAK, ROOM = range(13)
# The columns of `Bundles.links`. A bundle was made of two others, or of one or none and a line.
STATE, MEMBERS, ROW, NEXT, FIRST, SECOND, LINE = range(7)
# The columns of `Bundles.costs`: its cost; how far it lifts the relaxation's bound; the cost forgiven it.
COST, LIFT, FORGIVEN, SALES, POOR_SALES = range(5)
# The entries of `Bundles.counts`. With `MADE` at -1 there is no more room.
MADE, FREE, WORK = range(3)
FORGIVEN_REGRET = 0.9
NONE = cast(int, np.int64(-1))  # Numba would compile a callee again for a plain -1


class Setting(NamedTuple):
    """What is fixed in one run. A state is a site at a voltage, a load, or last the end of all paths.

    Attributes
    ----------
    place, member, room
        By state: its place; the member that stands there, or -1; and the most that a bundle there may lift
        the bound. Members are the sources, then the loads that have terms.
    onward
        Places by tariffs by sources: the relaxation's cost of going on from there.
    least
        By member, the relaxation's cost of its place.
    band_value, band, kept_share
        As in `Charges`, with the bands in money.
    lines, first_line
        The lines worth trying, in the order of the states that they leave, and where each state's begin.
    tolerance
        The most that a bundle's cost may be lowered so that it makes others needless.
    poor_value
        About the worth of a MW that has much of its way still to go. It affects speed and tightness alone.
    """

    power: Floats
    value: Floats
    worth: Floats
    capacity_mw: Floats
    place: Ints
    member: Ints
    room: Floats
    onward: Floats
    least: Floats
    band_value: Floats
    band: Ints
    kept_share: Floats
    lines: Floats
    first_line: Ints
    tolerance: float
    poor_value: Floats


class Bundles(NamedTuple):
    """All that were made. One whose `ROW` in `flows` is -1 has been made needless.

    `table` is a hash table of the first bundle of each state and members. The others follow by `NEXT`.
    """

    links: Ints
    costs: Floats
    flows: Floats
    free_rows: Ints
    table: Ints
    counts: Ints
    work: Floats
    lost: Floats


@in_place
def join(setting: Setting, bundles: Bundles, state: int, firsts: Ints, seconds: Ints) -> None:
    """Every two with no member in common. Both lists are in the order of their lift."""
    links, costs, flow = bundles.links, bundles.costs, bundles.work[0]
    for first in firsts:
        own, left = links[first, MEMBERS], setting.room[state] - costs[first, LIFT]
        # At the end of all paths, sources are taken up in order. Elsewhere the lowest member goes first.
        needed = ~own & (own + 1) if state == len(setting.room) - 1 else 0
        barred = own | ((own & -own) - 1)
        for second in seconds[: 0 if needed == 1 else len(seconds)]:
            if costs[second, LIFT] > left or bundles.counts[MADE] < 0:
                break
            bundles.counts[WORK] += 4
            if not links[second, MEMBERS] & barred and links[second, MEMBERS] & needed == needed:
                _sum(flow, bundles.flows[links[first, ROW]], bundles.flows[links[second, ROW]])
                cost, lift = (
                    costs[first, COST] + costs[second, COST],
                    costs[first, LIFT] + costs[second, LIFT],
                )
                _keep(
                    setting,
                    bundles,
                    state,
                    own | links[second, MEMBERS],
                    cost,
                    lift,
                    (first, second, NONE),
                )


@in_place
def send_on(setting: Setting, bundles: Bundles, state: int, bundle: int) -> None:
    """Lead a bundle, or nothing (-1), along each line from its state, with the source that stands there."""
    links, flow, inflow, made = bundles.links, bundles.work[0], bundles.work[1], bundles.work[2]
    members, cost, lift = 0, 0.0, -np.inf
    if bundle >= 0:
        members, cost, lift = links[bundle, MEMBERS], bundles.costs[bundle, COST], bundles.costs[bundle, LIFT]
    own, sources, end_state = setting.member[state], len(setting.worth), len(setting.room) - 1
    members |= 1 << own if own >= 0 else 0
    for step in range(len(made)):
        made[step], inflow[step] = 0.0, bundles.flows[links[bundle, ROW], step] if bundle >= 0 else 0.0
    capacity = worth = least = 0.0
    for member in range(len(setting.least)):
        if members >> member & 1:
            least += setting.least[member]
            if member < sources:
                capacity, worth = capacity + setting.capacity_mw[member], worth + setting.worth[member]
                _sum(made, made, setting.power[member])
    if 0 <= own < sources:
        _sum(inflow, inflow, setting.power[own])
    for at in range(setting.first_line[state], setting.first_line[state + 1]):
        line = setting.lines[at]
        head, rating = int(line[HEAD]), line[RATING]
        if lift > line[ROOM] or (line[MEETS] >= 0 and members >> int(line[MEETS]) & 1):
            continue
        if line[PER_PEAK]:
            rating = min(best_rating(inflow, setting.value, line[PER_PEAK]), rating)
        total = cost + line[FIXED] + line[STEP_PRICE] * min(capacity, line[THERMAL]) + line[PER_PEAK] * rating
        if total - least + _onward(setting, bundles, head, members, 0.0) > setting.room[head]:
            continue
        deliver(flow, inflow, rating, line[LOSS])
        bundles.counts[WORK] += 4 * len(flow)
        if head == end_state:
            total += _shortfall(setting.value, made, flow)
            for step in range(len(flow)):
                flow[step] = 0.0
        for band in range(len(bundles.lost) * (head != end_state)):
            bundles.lost[band] = _shortfall(setting.band_value[band], made, flow)
        lifted = total - least + _onward(setting, bundles, head, members, 1 / max(worth, 1e-300))
        if lifted <= setting.room[head] and bundles.counts[MADE] >= 0:
            _keep(setting, bundles, head, members, total, lifted, (bundle, NONE, at))


@in_place
def leave_out(setting: Setting, bundles: Bundles, source: int) -> None:
    cost, end_state = setting.worth[source], len(setting.room) - 1
    for step in range(bundles.work.shape[1]):
        bundles.work[0, step] = 0.0
    _keep(setting, bundles, end_state, 1 << source, cost, cost - setting.least[source], (NONE, NONE, NONE))


@in_place
def _onward(setting: Setting, bundles: Bundles, state: int, members: int, share: float) -> float:
    """The members' least cost from a state on. Each bears `share` times its worth of what is `lost`."""
    total, onward = 0.0, setting.onward[setting.place[state]]
    for source in range(len(setting.worth) * (state != len(setting.room) - 1)):
        if members >> source & 1:
            least, part = np.inf, setting.worth[source] * share
            for tariff in range(len(setting.band)):
                lost = part * setting.kept_share[tariff, source] * bundles.lost[setting.band[tariff]]
                least = min(least, onward[tariff, source] + lost)
            total += least
    bundles.counts[WORK] += 300
    return total


@in_place
def _keep(
    setting: Setting,
    bundles: Bundles,
    state: int,
    members: int,
    cost: float,
    lift: float,
    made_of: tuple[int, ...],
) -> None:
    """Add the bundle whose flow is `work[0]`, unless another makes it needless, and drop those that it does.

    A makes B needless if A's cost, and the worth of whatever B delivers above A, come to no more than B's
    cost. A's cost may be lowered to make that so, which keeps the bound valid: by the tolerance, and by most
    of what A would anyway lose against the thriftiest bundle at poor prices.
    """
    links, costs, counts, flow = bundles.links, bundles.costs, bundles.counts, bundles.work[0]
    slot = (members * 2_654_435_761 + state * 40_503) % len(bundles.table)
    other = bundles.table[slot]
    while other >= 0 and (links[other, STATE] != state or links[other, MEMBERS] != members):
        slot = (slot + 1) % len(bundles.table)
        other = bundles.table[slot]
    counts[WORK] += 2 * len(flow) + 200
    sales, poor_sales = _worth(setting.value, flow), _worth(setting.poor_value, flow)
    first, least, thrifty = other, cost - poor_sales, sales
    while other >= 0:
        counts[WORK] += 40
        if costs[other, COST] - costs[other, POOR_SALES] < least:
            least, thrifty = costs[other, COST] - costs[other, POOR_SALES], costs[other, SALES]
        other = links[other, NEXT]
    other = first
    while other >= 0:
        regret = costs[other, COST] + costs[other, FORGIVEN] - costs[other, POOR_SALES] - least
        allowed = (
            setting.tolerance
            + FORGIVEN_REGRET * regret * (costs[other, SALES] < thrifty)
            - costs[other, FORGIVEN]
        )
        if costs[other, COST] + max(sales - costs[other, SALES], 0.0) - cost <= max(allowed, 0.0):
            counts[WORK] += len(flow)
            excess = (
                costs[other, COST] + _shortfall(setting.value, flow, bundles.flows[links[other, ROW]]) - cost
            )
            if excess <= max(allowed, 0.0):
                costs[other, COST] -= max(excess, 0.0)
                costs[other, FORGIVEN] += max(excess, 0.0)
                costs[other, LIFT] = min(costs[other, LIFT], lift)
                return
        other = links[other, NEXT]
    if counts[MADE] == len(links) or counts[FREE] == 0:
        counts[MADE] = -1
        return
    new, other, forgiven = counts[MADE], bundles.table[slot], 0.0
    last = bundles.table[slot] = new
    allowed = setting.tolerance + FORGIVEN_REGRET * (cost - poor_sales - least) * (sales < thrifty)
    while other >= 0:
        if cost + max(costs[other, SALES] - sales, 0.0) - costs[other, COST] <= allowed - forgiven:
            counts[WORK] += len(flow)
            excess = (
                cost + _shortfall(setting.value, bundles.flows[links[other, ROW]], flow) - costs[other, COST]
            )
            if excess <= allowed - forgiven:
                cost, forgiven, lift = (
                    cost - max(excess, 0.0),
                    forgiven + max(excess, 0.0),
                    min(lift, costs[other, LIFT]),
                )
                bundles.free_rows[counts[FREE]], links[other, ROW] = links[other, ROW], -1
                counts[FREE] += 1
        if links[other, ROW] >= 0:
            links[last, NEXT], last = other, other
        other = links[other, NEXT]
    counts[MADE], counts[FREE], links[last, NEXT] = new + 1, counts[FREE] - 1, -1
    links[new, STATE], links[new, MEMBERS], links[new, ROW] = state, members, bundles.free_rows[counts[FREE]]
    links[new, FIRST], links[new, SECOND], links[new, LINE] = made_of
    costs[new, COST], costs[new, LIFT], costs[new, FORGIVEN] = cost, lift, forgiven
    costs[new, SALES], costs[new, POOR_SALES] = sales, poor_sales
    for step in range(len(flow)):
        bundles.flows[links[new, ROW], step] = flow[step]


@vectorised
def _sum(total: Floats, first: Floats, second: Floats) -> None:
    for step in range(len(total)):
        total[step] = first[step] + second[step]


@vectorised
def _worth(value: Floats, flow: Floats) -> float:
    total = np.float32(0)
    for step in range(len(value)):
        total += value[step] * flow[step]
    return float(total)


@vectorised
def _shortfall(value: Floats, wanted: Floats, given: Floats) -> float:
    total = np.float32(0)
    for step in range(len(value)):
        total += value[step] * max(wanted[step] - given[step], np.float32(0))
    return float(total)
