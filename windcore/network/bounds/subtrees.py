"""The cheapest tree of real equipment, by dynamic programming over sets of farms, where those are few.

Subtrees are built from the leaves up, with their true costs and hourly flows. One is dropped where another
makes it needless, or where the Lagrangian relaxation shows that no tree with it costs less than a `limit`. So
a run either finds the cheapest tree or proves that limit. Its work grows steeply with the limit.

Two subtrees may each use the same site that is no farm. That can only lower the bound.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from windcore.arrays import Ints
from windcore.compiled import compiled
from windcore.network.bounds import bundles as steps
from windcore.network.bounds.bundles import (
    COST,
    LIFT,
    MADE,
    NONE,
    ROW,
    STATE,
    WORK,
    Bundles,
    Setting,
    leave_out,
    send_on,
)
from windcore.network.bounds.lagrangian import Relaxation
from windcore.network.bounds.setting import setting_of
from windcore.network.record import Record
from windcore.network.tables import Tables
from windcore.network.tree import Tree

MOST_MEMBERS = 20
MOST_BUNDLES, MOST_BYTES = 2_000_000, 6e8
STRIDE = 500  # bundles between two chances to stop


class Outcome(NamedTuple):
    """No tree costs less than `bound`. `tree` is the cheapest on the grouped record, if that is in reach."""

    bound: float
    tree: Tree | None


class TooMuchWorkError(Exception):
    """A run has proven nothing."""


def has_few_members(tables: Tables) -> bool:
    return not tables.continuous and len(tables.source_sites) + tables.load_has_terms.sum() <= MOST_MEMBERS


def cheapest_below(
    relaxation: Relaxation,
    record: Record,
    group: Ints,
    limit: float,
    tolerance: float,
    most_work: float,
    check: Callable[[], None],
) -> Outcome:
    """`record` is that of the relaxation's charges, and `group` says which of its steps to merge.

    The bound may be short by about `tolerance` for each line. Raises `TooMuchWorkError`.
    """
    setting, tables = setting_of(relaxation, record, group, limit, tolerance), relaxation.tables
    bundles, end_state, sources = _new_bundles(setting), len(setting.room) - 1, len(setting.worth)
    at_source = (setting.member >= 0) & (setting.member < sources)

    def checked() -> int:
        check()
        if bundles.counts[MADE] < 0 or bundles.counts[WORK] > most_work:
            raise TooMuchWorkError
        return int(bundles.counts[MADE])

    def send_all(chosen: Ints) -> None:
        for first in range(0, len(chosen), STRIDE):
            _send_each(setting, bundles, chosen[first : first + STRIDE])
            checked()

    by_size: list[dict[int, Ints]] = [{}]
    for size in range(1, sources + 1):
        first = done = checked()
        if size == 1:
            _start(
                setting,
                bundles,
                np.flatnonzero(at_source),
                np.flatnonzero(tables.may_leave[tables.source_sites]),
            )
        for state, chosen in by_size[-1].items():
            send_all(chosen[: len(chosen) * at_source[state]])
        for part in range(1, size):
            for state in by_size[part].keys() & by_size[size - part].keys():
                for firsts in np.array_split(by_size[part][state], len(by_size[part][state]) // STRIDE + 1):
                    steps.join(setting, bundles, state, firsts, by_size[size - part][state])
                    checked()
        while done < checked():  # a site that is no farm, or a load, adds no source
            new, done = np.arange(done, checked()), checked()
            send_all(new[~at_source[bundles.links[new, STATE]]])
        by_size.append(dict(_by_state(bundles, first, done)))
    whole = by_size[-1].get(end_state, ())
    if not len(whole):
        return Outcome(limit, None)
    best = whole[bundles.costs[whole, COST].argmin()]
    bound = min(limit, bundles.costs[best, COST] + relaxation.charges.constant)
    return Outcome(bound, _tree_of(tables, setting, bundles, best))


def _new_bundles(setting: Setting) -> Bundles:
    length = len(setting.value)
    most = min(MOST_BUNDLES, 256 * len(setting.room) * 2 ** len(setting.least))
    rows = min(int(MOST_BYTES / (4 * length)), most)
    return Bundles(
        links=np.empty((most, 7), int),
        costs=np.empty((most, 5)),
        flows=np.empty((rows, length), np.float32),
        free_rows=np.arange(rows)[::-1].copy(),
        table=np.full(2 * most + 1, -1),
        counts=np.array([0, rows, 0]),
        work=np.zeros((3, length), np.float32),
        lost=np.zeros(len(setting.band_value)),
    )


def _by_state(bundles: Bundles, first: int, last: int) -> Iterator[tuple[int, Ints]]:
    """Those of these bundles that are still needed, in the order of their lift."""
    live = first + np.flatnonzero(bundles.links[first:last, ROW] >= 0)
    live = live[np.lexsort((bundles.costs[live, LIFT], bundles.links[live, STATE]))]
    states, starts = np.unique(bundles.links[live, STATE], return_index=True)
    return zip(states.tolist(), np.split(live, starts[1:]), strict=False)


def _tree_of(tables: Tables, setting: Setting, bundles: Bundles, whole: int) -> Tree | None:
    """None if it uses a site twice."""
    sites, out = tables.weighted_km.shape
    parent, option, waiting = np.full(sites, out), np.zeros(sites, int), [whole]
    while waiting:
        *parts, line = bundles.links[waiting.pop(), [steps.FIRST, steps.SECOND, steps.LINE]]
        waiting += [part for part in parts if part >= 0]
        if line >= 0 and (start := int(setting.lines[line, steps.START])) < sites:
            if parent[start] != out:
                return None
            parent[start], option[start] = setting.lines[line, [steps.END, steps.OPTION]]
    return Tree(tables, parent, option)


@compiled
def _start(setting: Setting, bundles: Bundles, states: Ints, may_leave: Ints) -> None:
    for state in states:
        send_on(setting, bundles, state, NONE)
    for source in may_leave:
        leave_out(setting, bundles, source)


@compiled
def _send_each(setting: Setting, bundles: Bundles, chosen: Ints) -> None:
    for bundle in chosen:
        if bundles.links[bundle, ROW] >= 0:
            send_on(setting, bundles, bundles.links[bundle, STATE], bundle)
