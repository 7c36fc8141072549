"""A population of annealing chains. As they cool, the dearer half is replaced by copies of the cheaper."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from windcore.network.annealing import anneal
from windcore.network.clock import Clock
from windcore.network.operation import operate
from windcore.network.record import Record
from windcore.network.tree import Tree

MOVES_A_SITE, POLISHING_SHARE = 3000, 0.2
HEATS, POLISHING_HEAT = np.geomspace(0.3, 0.08, 7), (0.1, 0.002)  # in the cost of a typical line
WORK_IN_A_ROUND = 2.9e8  # moves × steps. A small case fills it with more chains.
STEPS_OF_OVERHEAD = 128  # what a move takes besides its steps


def run_chains(
    start: Tree,
    records: tuple[Record, Record],
    effort: int,
    clock: Clock,
    offer: Callable[[Tree], None],
    share: float = 1.0,
) -> None:
    """Anneal on the first record, and polish the survivors on the second. `share` scales the work down.

    Their best trees are offered, or if time runs out, the best that there then are.
    """
    moves = int(MOVES_A_SITE * len(start.parent) * 2**effort * share)
    steps = STEPS_OF_OVERHEAD + len(records[0]) + POLISHING_SHARE * len(records[1]) / 2
    pairs = WORK_IN_A_ROUND * 2**effort * share**2 / (2 * moves * steps)
    chains, latest = 2 * int(max(min(pairs, len(start.parent) / 2), 2)), {0: (np.inf, start)}

    def survivors() -> list[Tree]:
        trees = {
            tree.key: tree
            for _, tree in sorted((latest[at] for at in sorted(latest)), key=lambda pair: pair[0])
        }
        return list(trees.values())[: chains // 2]

    def chain(
        trees: list[Tree], record: Record, length: int, heat: tuple[float, float], stage: int, at: int
    ) -> None:
        tree, seed = trees[at % len(trees)], 1000 * effort + 100 * stage + at
        for best in anneal(tree, record, length, heat, seed):
            latest[at] = best
            clock.check()

    try:
        chain([start], records[0], moves // 10, (0, 0), 0, 0)
        unit = operate(latest[0][1], records[0]).typical_line_cost
        for stage, (first, last) in enumerate(pairwise(unit * HEATS), 1):
            work = partial(chain, survivors(), records[0], moves // (len(HEATS) - 1), (first, last), stage)
            clock.on_all_cores(work, range(chains))
        heat = unit * POLISHING_HEAT[0], unit * POLISHING_HEAT[1]
        work = partial(chain, survivors(), records[1], int(moves * POLISHING_SHARE), heat, len(HEATS))
        latest = dict(enumerate((np.inf, tree) for tree in survivors()))
        clock.on_all_cores(work, range(chains // 2))
    finally:
        for tree in survivors():
            offer(tree)
