"""What one line costs in the Lagrangian relaxation, when it may carry whichever farms it likes.

Each source must reach a load along a path, under one tariff. The conservation of those paths is relaxed with
a multiplier for each place, tariff and source, which stands for the cost of going on from there. A load that
has terms counts as one more line, to the end of all paths. The lines' transformers are left out, and so is
the rule that voltage never falls.

The sources choose the line where that pays, and the line chooses the drop and the tilt that make it dearest.
"""

from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import in_place, vectorised
from windcore.network.bounds.charges import Charges
from windcore.network.tables import LIMIT_MW, PER_PEAK_MW, PER_YEAR, Tables, line_cost, line_limits

BARRED = 1e30
HARD = 1e-9  # no softness to speak of
MOST_TRIALS = 24
GIVE = 1e-3  # at the largest drop a line is credited this share of its rating more, which makes that unique
# An *offer* is a row of these. The line has a `GIVEN_DROP` that the cost of its rating pays for. From a
# further drop y and a tilt x it earns y·(`RATING` + `DROP_BEND`·y / 2) + `TILT_BEND`·x² / 2. Where `RATING`
# or `TILT_BEND` is zero, it has no such choice. `DROP` and `TILT` are its last choices.
START, END, OPTION, FIXED, GIVEN_DROP, RATING, DROP_BEND, TILT_BEND, DROP, TILT = range(10)
COLUMNS = 10


class Pricing(NamedTuple):
    """Some of the `Charges`, and room to work in.

    `forced` is places by sources, and `BARRED` where the source stands: the line from there must carry it,
    and no line may bring it there. `without_line` is what each place costs if no line leaves it.
    """

    zone: Ints
    per_drop: Floats
    per_tilt: Floats
    most_drop: float
    tilt_value: Floats
    forced: Floats
    without_line: Floats
    share: Floats
    work: Floats


def new_pricing(tables: Tables, charges: Charges) -> Pricing:
    places, (tariffs, sources) = tables.weighted_km.shape[1], charges.base.shape
    forced, without_line = np.zeros((places + 1, sources)), np.zeros(places)
    forced[tables.source_sites, np.arange(sources)], without_line[tables.source_sites] = BARRED, charges.leave
    return Pricing(
        zone=charges.zone,
        per_drop=np.ascontiguousarray(charges.per_drop),
        per_tilt=np.ascontiguousarray(charges.per_tilt),
        most_drop=charges.most_drop,
        tilt_value=charges.tilt_value,
        forced=forced,
        without_line=without_line,
        share=np.zeros((tariffs, sources)),
        work=np.zeros((6, sources)),
    )


@in_place
def write_offer(tables: Tables, pricing: Pricing, start: int, end: int, option: int, offer: Floats) -> bool:
    """False if the line cannot be built."""
    if start >= len(tables.source):
        terms = tables.loads[start - len(tables.source)]
        fixed, given, rating, loss = terms[PER_YEAR], terms[PER_PEAK_MW], terms[LIMIT_MW], 0.0
    else:
        fixed, given = (
            line_cost(tables, start, end, option),
            tables.per_mw_km * tables.weighted_km[start, end],
        )
        rating, loss = line_limits(tables, start, end, option)
    delivered = max(rating * (1 - loss * rating), 1e-9) if rating < np.inf and pricing.most_drop else 0.0
    offer[START], offer[END], offer[OPTION], offer[FIXED], offer[GIVEN_DROP] = (
        start,
        end,
        option,
        fixed,
        given,
    )
    offer[RATING], offer[DROP_BEND] = (
        delivered,
        2 * GIVE * delivered / pricing.most_drop if delivered else 1.0,
    )
    offer[TILT_BEND] = pricing.tilt_value[pricing.zone[start]] / (2 * loss) if loss > 1e-12 else 0.0
    offer[DROP] = offer[TILT] = 0.0
    return rating >= 0


@in_place
def net_cost(offer: Floats, drop: float, tilt: float) -> float:
    """What a line costs to build, less what it earns."""
    return (
        offer[FIXED] - drop * (offer[RATING] + offer[DROP_BEND] * drop / 2) - offer[TILT_BEND] * tilt**2 / 2
    )


@vectorised
def cost_at(
    pricing: Pricing, multipliers: Floats, offer: Floats, drop: float, tilt: float, softness: float
) -> float:
    """A line's cost, if it takes each source where that pays, under the cheapest tariff.

    Each minimum is rounded off below, over a width of `softness`. `share` is left with the weight of each
    tariff against those before it.
    """
    start, end, least, slope = int(offer[START]), int(offer[END]), pricing.work[0], 0.5 / softness
    zone, must, may_not = pricing.zone[start], pricing.forced[start], pricing.forced[end]
    all_drop = offer[GIVEN_DROP] + drop
    for source in range(len(least)):
        least[source] = must[source]
    for tariff in range(len(pricing.share)):
        per_drop, per_tilt = pricing.per_drop[zone, tariff], pricing.per_tilt[zone, tariff]
        onward, here, weight = multipliers[end, tariff], multipliers[start, tariff], pricing.share[tariff]
        for source in range(len(least)):
            cost = onward[source] - here[source] + all_drop * per_drop[source] + tilt * per_tilt[source]
            cost += may_not[source]
            won = min(max(0.5 + (least[source] - cost) * slope, 0.0), 1.0)
            least[source] = min(least[source], cost) - softness * min(won, 1 - won) ** 2
            weight[source] = won
    total = net_cost(offer, drop, tilt)
    for source in range(len(least)):
        total += least[source]
    return total


@vectorised
def _derivatives(
    pricing: Pricing, offer: Floats, drop: float, tilt: float, softness: float
) -> tuple[float, float, float, float, float]:
    """After `cost_at`: its gradient in the drop y and the tilt x, and minus its second derivatives."""
    zone, work, slope = pricing.zone[int(offer[START])], pricing.work, 0.5 / softness
    y, x, yy, xy, xx = work[1], work[2], work[3], work[4], work[5]
    for source in range(len(y)):
        y[source] = x[source] = yy[source] = xy[source] = xx[source] = 0.0
    for tariff in range(len(pricing.share)):
        per_drop, per_tilt = pricing.per_drop[zone, tariff], pricing.per_tilt[zone, tariff]
        weight = pricing.share[tariff]
        for source in range(len(y)):
            won, more_y, more_x = weight[source], per_drop[source] - y[source], per_tilt[source] - x[source]
            bend = slope if won * (1 - won) > 0 else 0.0
            yy[source] = (1 - won) * yy[source] + bend * more_y * more_y
            xy[source] = (1 - won) * xy[source] + bend * more_y * more_x
            xx[source] = (1 - won) * xx[source] + bend * more_x * more_x
            y[source] += won * more_y
            x[source] += won * more_x
    all_y, all_x = -offer[RATING] - offer[DROP_BEND] * drop, -offer[TILT_BEND] * tilt
    all_yy, all_xy, all_xx = offer[DROP_BEND], 0.0, offer[TILT_BEND]
    for source in range(len(y)):
        all_y, all_x = all_y + y[source], all_x + x[source]
        all_yy, all_xy, all_xx = all_yy + yy[source], all_xy + xy[source], all_xx + xx[source]
    return all_y, all_x, all_yy, all_xy, all_xx


@in_place
def dearest(pricing: Pricing, multipliers: Floats, offer: Floats, softness: float, cutoff: float) -> float:
    """Move a line's drop and tilt until it is dearest or reaches `cutoff`. Returns its cost.

    The cost is concave and piecewise quadratic in them, and is climbed by Newton's method. A step that
    overshoots is cut back to where the tangents at the two ends of its bracket meet.
    """
    drop, tilt = offer[DROP], offer[TILT]
    most_drop, most_tilt = pricing.most_drop * (offer[RATING] > 0), 1.0 * (offer[TILT_BEND] > 0)
    cost, trials = cost_at(pricing, multipliers, offer, drop, tilt, softness), 0
    if cost >= cutoff or not (most_drop or most_tilt):
        return cost
    y, x, yy, xy, xx = _derivatives(pricing, offer, drop, tilt, softness)
    while trials < MOST_TRIALS:
        by_drop, by_tilt = _newton_step(y, x, yy, xy, xx, drop, tilt, most_drop, most_tilt)
        first_rate = y * by_drop + x * by_tilt
        if first_rate <= 1e-6 * softness:
            break
        low, low_cost, low_rate, high, high_cost, high_rate, length = (
            0.0,
            cost,
            first_rate,
            1.0,
            0.0,
            0.0,
            1.0,
        )
        while trials < MOST_TRIALS:
            at_drop, at_tilt, trials = drop + length * by_drop, tilt + length * by_tilt, trials + 1
            found = cost_at(pricing, multipliers, offer, at_drop, at_tilt, softness)
            if found > cost:
                cost, offer[DROP], offer[TILT] = found, at_drop, at_tilt
                if cost >= cutoff:
                    return cost
            y, x, yy, xy, xx = _derivatives(pricing, offer, at_drop, at_tilt, softness)
            rate = y * by_drop + x * by_tilt
            if found == cost and (abs(rate) <= 0.3 * first_rate or (rate > 0 and length == 1)):
                break
            if rate > 0:
                low, low_cost, low_rate = length, found, rate
            else:
                high, high_cost, high_rate = length, found, rate
            length = low + (high_cost - low_cost - high_rate * (high - low)) / (low_rate - high_rate)
            if not low < length < high:
                trials = MOST_TRIALS
        drop, tilt = offer[DROP], offer[TILT]
    return cost


@in_place
def hard_cost(pricing: Pricing, multipliers: Floats, offer: Floats, softness: float, cutoff: float) -> float:
    """With nothing rounded off, or any figure from `cutoff` up to that."""
    cost = dearest(pricing, multipliers, offer, softness, cutoff)
    return cost if cost >= cutoff else cost_at(pricing, multipliers, offer, offer[DROP], offer[TILT], HARD)


@in_place
def _newton_step(
    y: float,
    x: float,
    yy: float,
    xy: float,
    xx: float,
    drop: float,
    tilt: float,
    most_drop: float,
    most_tilt: float,
) -> tuple[float, float]:
    """The top of a quadratic within the limits: where it is free, or else on the best of the four edges."""
    if most_drop and most_tilt:
        size = max(yy * xx - xy * xy, 1e-12 * yy * xx)
        by_drop, by_tilt = (y * xx - x * xy) / size, (x * yy - y * xy) / size
        if 0 <= drop + by_drop <= most_drop and 0 <= tilt + by_tilt <= most_tilt:
            return by_drop, by_tilt
    best, best_drop, best_tilt = 0.0, 0.0, 0.0
    for edge in range(4):
        by_drop, by_tilt = most_drop * (edge % 2) - drop, most_tilt * (edge % 2) - tilt
        if edge < 2:
            by_tilt = min(max((x - xy * by_drop) / max(xx, 1e-300), -tilt), most_tilt - tilt)
        else:
            by_drop = min(max((y - xy * by_tilt) / yy, -drop), most_drop - drop)
        gain = by_drop * (y - yy * by_drop / 2 - xy * by_tilt) + by_tilt * (x - xx * by_tilt / 2)
        if gain > best:
            best, best_drop, best_tilt = gain, by_drop, by_tilt
    return best_drop, best_tilt


@vectorised
def add_flows(pricing: Pricing, offer: Floats, weight: float, gradient: Floats) -> None:
    """After `cost_at`: add what the line carries at its end, and take it from its start."""
    start, end, left = int(offer[START]), int(offer[END]), pricing.work[0]
    for source in range(len(left)):
        left[source] = weight
    for tariff in range(len(pricing.share) - 1, -1, -1):
        won, head, tail = pricing.share[tariff], gradient[end, tariff], gradient[start, tariff]
        for source in range(len(left)):
            carried = won[source] * left[source]
            left[source] -= carried
            head[source] += carried
            tail[source] -= carried
