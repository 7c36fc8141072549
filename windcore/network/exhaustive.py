"""Every tree, where they are few."""

import math
from itertools import product

import numpy as np

from windcore.network.case import Case
from windcore.network.tables import line_limits
from windcore.network.tree import Tree

MOST_TREES, MOST_TREES_WITH_STORAGE = 400, 4


def few_trees(case: Case) -> list[Tree]:
    """All that can be built, or none if they may be many."""
    tables = case.tables
    sites, out = tables.weighted_km.shape
    # Only sources, and the sites that they can reach, have a choice to make.
    reached, routes = tables.source >= 0, tables.weighted_km < np.inf
    while (more := reached | routes[reached, :sites].any(axis=0)).sum() > reached.sum():
        reached = more
    counts = routes.sum(axis=1) * tables.allowed.sum(axis=1) + tables.may_leave
    if math.prod(counts[reached].tolist()) > MOST_TREES:
        return []
    choices = [
        [
            (end, option)
            for end in np.flatnonzero(routes[site] & reached[site]).tolist()
            for option in np.flatnonzero(tables.allowed[site]).tolist()
            if line_limits(tables, site, end, option)[0] >= 0
        ]
        + [(out, 0)] * bool(tables.may_leave[site])
        for site in range(sites)
    ]
    trees = (Tree(tables, *np.array(lines).T.copy()) for lines in product(*choices) if not _has_loop(lines))
    found = list({tree.key: tree for tree in trees if tree.is_possible}.values())
    is_slow = case.may_store or tables.continuous
    return (
        [] if is_slow and len(found) > MOST_TREES_WITH_STORAGE * max(8760 // len(case.record), 1) else found
    )


def _has_loop(lines: tuple[tuple[int, int], ...]) -> bool:
    at = np.arange(len(lines))
    ends = np.array(lines)[:, 0]
    while len(at) and (len(following := np.unique(ends[at][ends[at] < len(lines)])) < len(at)):
        at = following
    return len(at) > 0
