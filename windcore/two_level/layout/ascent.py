"""The first stage of the search: good farm charges without a solver. It often proves a layout by itself."""

from collections.abc import Sequence

import numpy as np

from windcore.arrays import Floats
from windcore.two_level.layout.charges import best_blend, raise_charges
from windcore.two_level.layout.facilities import pools_of
from windcore.two_level.layout.improve import layout_near, polish
from windcore.two_level.layout.knowledge import Knowledge

MOST_TURNS = 12
STEPS_A_TURN = 300
POOLS_A_BATCH = 32


def find_charges(known: Knowledge) -> None:
    """Raise the charges, and improve the cuts of the facilities that they would open, in turn."""
    facilities = known.facilities
    charges, last = _layout_charges(known), -np.inf
    for _ in range(MOST_TURNS):
        tighten(known, charges, nearly=0.1)
        charges, opened = raise_charges(
            facilities.fixed,
            facilities.link,
            known.shares,
            facilities.leave_out,
            charges,
            known.cost,
            STEPS_A_TURN,
        )
        bound = known.offer_charges(charges, known.margins(charges))
        if not known.done:
            layout_near(known, opened > 0.5)
        if known.done or bound - last < 0.1 * (known.cost - bound):
            break
        last = bound
    polish(known)


def tighten(known: Knowledge, charges: Floats, *, nearly: float = 0.0, skip: Sequence[int] = ()) -> None:
    """Price the pool that each tempted facility would take, and blend that cut into its shares.

    A facility is tempted if its farms would pay all but the share `nearly` of its fixed cost.
    """
    facilities = known.facilities
    for _ in range(2):
        margins = known.margins(charges)
        tempted = margins < nearly * np.where(np.isfinite(margins), facilities.fixed, 0)
        chosen = np.setdiff1d(np.flatnonzero(tempted), np.array(skip, int))
        for batch in np.array_split(chosen, len(chosen) // POOLS_A_BATCH + 1):
            if known.seconds_left <= 0:
                return
            gains = charges - facilities.link[batch] - known.shares[batch]
            pools = [
                (int(facility), (gain > 0).astype(float)) for facility, gain in zip(batch, gains, strict=True)
            ]
            for facility, gain, priced in zip(batch, gains, known.price(pools), strict=True):
                change = priced.cut - known.shares[facility]
                known.shares[facility] += best_blend(gain, change) * change


def _layout_charges(known: Knowledge) -> Floats:
    """What each farm costs in the best layout, with an equal part of its facility's fixed cost."""
    facilities, pools = known.facilities, pools_of(known.layout)
    charges = facilities.leave_out.copy()
    for (facility, pool), priced in zip(pools, known.price(pools), strict=True):
        own = facilities.link[facility] + priced.cut + facilities.fixed[facility] / pool.sum()
        charges[pool > 0] = own[pool > 0]
    return np.minimum(charges, facilities.leave_out)
