"""Several chains of annealing at once, with their schedule."""

from collections.abc import Callable

from windcore.network.annealing import anneal
from windcore.network.clock import Clock
from windcore.network.operation import operate
from windcore.network.record import Record
from windcore.network.tree import Tree

MOVES_A_SITE, POLISHING_SHARE = 6000, 0.1
HEAT, POLISHING_HEAT = (0.35, 0.08), (0.1, 0.002)  # first and last, in the cost of a typical line
WORK_IN_A_ROUND = 3.3e8  # moves × steps. A small case fills it with more chains.
STEPS_OF_OVERHEAD = 128  # what a move takes besides its steps


def run_chains(
    start: Tree,
    records: tuple[Record, Record],
    effort: int,
    clock: Clock,
    offer: Callable[[Tree], None],
    share: float = 1.0,
) -> None:
    """Each chain anneals on the first record and is polished on the second. Its best tree is offered, even
    if time runs out. With some effort, every other chain starts cooler. `share` scales the work down."""
    moves = int(MOVES_A_SITE * len(start.parent) * 2**effort * share)
    steps = STEPS_OF_OVERHEAD + len(records[0]) + POLISHING_SHARE * len(records[1])
    pairs = max(min(WORK_IN_A_ROUND * 2**effort * share**2 / (2 * moves * steps), len(start.parent) / 3), 1)
    latest = dict[int, Tree]()

    def chain(number: int) -> None:
        tree, seed = start, 1000 * effort + number
        cooler = 0.5 if effort and number % 2 else 1
        for record, stage_moves, (first, last) in (
            (records[0], moves // 20, (0, 0)),
            (records[0], moves, (cooler * HEAT[0], HEAT[1])),
            (records[1], int(moves * POLISHING_SHARE), POLISHING_HEAT),
        ):
            unit = operate(tree, records[0]).typical_line_cost
            for _, tree in anneal(tree, record, stage_moves, (unit * first, unit * last), seed):  # noqa: B020
                latest[number] = tree
                clock.check()

    try:
        clock.on_all_cores(chain, range(2 * int(pairs)))
    finally:
        for _, tree in sorted(latest.items()):
            offer(tree)
