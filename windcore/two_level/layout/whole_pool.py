"""The pool of whole farms that a facility would take, as far as its cuts can tell."""

import numpy as np

from windcore.arrays import Floats
from windcore.compiled import compiled

MOST_NODES = 200_000


@compiled
def cheapest_pool(costs: Floats, cutoff: float) -> tuple[float, Floats]:
    """Minimise ``max(y @ costs)`` over y of zeros and ones, by depth-first search. `costs` is farms by cuts.

    Returns a bound on the minimum, at most `cutoff`, and the best y found below `cutoff`, or zeros. The
    search is quickest with the farms that the first cut is surest of first.
    """
    farms, cuts = costs.shape
    levels = np.zeros((farms + 1, cuts))  # each cut's least value, given the choices above that depth
    for farm in range(farms):
        for cut in range(cuts):
            levels[0, cut] += min(costs[farm, cut], 0.0)
    tried = np.zeros(farms + 1, np.int64)
    taken, best = np.zeros(farms), np.zeros(farms)
    depth = nodes = 0
    unexplored = np.inf
    while depth >= 0 and farms:
        if tried[depth] == 2:
            depth -= 1
            continue
        take = (costs[depth, 0] < 0) == (tried[depth] == 0)
        taken[depth], sign = (1.0, 1.0) if take else (0.0, -1.0)
        tried[depth] += 1
        nodes += 1
        bound = -np.inf
        for cut in range(cuts):
            levels[depth + 1, cut] = levels[depth, cut] + max(sign * costs[depth, cut], 0.0)
            bound = max(bound, levels[depth + 1, cut])
        if bound >= cutoff:
            continue
        if depth == farms - 1:
            cutoff = bound
            for farm in range(farms):
                best[farm] = taken[farm]
        elif nodes > MOST_NODES:
            unexplored = min(unexplored, bound)
        else:
            depth += 1
            tried[depth] = 0
    return min(cutoff, unexplored), best
