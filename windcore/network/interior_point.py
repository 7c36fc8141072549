"""Sizes and hourly dispatch of a forest with storage, by a primal-dual interior-point method.

In each step a node sends f, spills s, charges c and discharges d, and its store closes on the level e:

    f + s + c - d - Σ over its children (f - k·f²) = wind          e - e_before - α·h·c + h·d / β = 0

Each of these lies between zero and a limit, which is given or is a size that costs money. Mehrotra's
predictor and corrector are used. The normal equations are solved by their structure: first the nodes from the
leaves down, for all steps at once; then the stores, which form a band through time; and last the few sizes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.compiled import compiled, vectorised
from windcore.network.band import Band

MOST_ITERATIONS = 120
WEAR = 2e-6  # a cost on discharging, as a share of the mean price, so that no store cycles for nothing
REGULARISATION = 1e-8
# With sizes, Mehrotra's usual 0.995 and 3 lose the central path, and take up to twice the iterations.
STEP_SHARE, CENTRING_POWER = 0.85, 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Program:
    """Nodes stand before their parents. What a node without a parent (-1) sends is sold at `value`.

    `limit` and `size` have an entry for each node's flow, then for each store's power, then for its energy.
    Where `size` is -1, `limit` holds. Elsewhere it is a position in `size_cost`, and `limit` is a guess.
    """

    wind: Floats
    value: Floats
    hours: Floats
    parent: Ints
    loss: Floats
    store_node: Ints
    efficiency: tuple[float, float]
    limit: Floats
    size: Ints
    size_cost: Floats

    def at(self, steps: Ints) -> "Program":
        return replace(self, wind=self.wind[:, steps], value=self.value[steps], hours=self.hours[steps])


class Solution(NamedTuple):
    """`limit` with the sizes filled in, each store's level, and the worth of a MW at each node.

    The cost of the sizes less the revenue cannot be below `least_cost`, up to rounding.
    """

    limit: Floats
    level: Floats
    price: Floats
    least_cost: float


class _Point(NamedTuple):
    """Variables, their room below the limit, and sizes; the multipliers of each; those of the balances."""

    x: Floats
    room: Floats
    sizes: Floats
    low: Floats
    high: Floats
    size_low: Floats
    y: Floats


def solve_program(program: Program, tolerance: float, check: Callable[[], None] = lambda: None) -> Solution:
    """Solve to a gap of `tolerance`, as a share of the wind's worth. `check` is called in each iteration."""
    nodes, stores, steps = len(program.parent), len(program.store_node), len(program.value)
    mw = max(program.wind.mean(axis=1).max(), 1e-9)
    money = max(program.value.mean(), 1e-9)
    wind, cost_of_size = program.wind / mw, program.size_cost / money
    of_row = np.concatenate([np.arange(nodes), np.zeros(nodes, int), nodes + np.arange(stores)])
    of_row = np.concatenate([of_row, nodes + np.arange(2 * stores)])
    limit, size = program.limit[of_row] / mw, program.size[of_row]
    size[nodes : 2 * nodes], limit[nodes : 2 * nodes] = -1, 2 * _peaks_behind(program) / mw + 1
    sized = size >= 0
    member = (size == np.arange(len(cost_of_size))[:, None]).astype(float)
    cost = np.zeros((len(size), steps))
    cost[:nodes][program.parent < 0] = -program.value / money
    cost[2 * nodes + stores : 2 * nodes + 2 * stores] = WEAR * program.hours / program.hours.mean()

    at = _start(program, limit, member, mw)
    scale, best = wind.sum() + 1e-9, None
    for _ in range(MOST_ITERATIONS):
        check()
        limit[sized] = at.sizes[size[sized]]
        newton = _Newton(program, program.loss * mw, at, member)
        balance = -newton.balances(at.x, program.loss * mw)
        balance[:nodes] += wind
        dual = cost - newton.prices_of(at.y)
        size_dual = cost_of_size - member @ at.high.sum(axis=1) - at.size_low
        primal = float(np.vdot(cost[:nodes], at.x[:nodes]) + cost_of_size @ at.sizes)
        gap = float(np.vdot(at.x, at.low) + np.vdot(at.room, at.high) + at.sizes @ at.size_low)
        error = gap + np.abs(balance).sum() + np.abs(size_dual) @ at.sizes + _off_dual(at, dual)
        if best is None or error < best[0]:
            best = error, primal, limit.copy(), at.x[len(size) - stores :].copy(), -at.y[:nodes]
        if not error > tolerance * scale or (best[0] < 1e-3 * scale and error > 100 * best[0]):
            break
        try:
            newton.factorise()
        except np.linalg.LinAlgError:  # rounding has ended the progress
            break
        step = newton.step(dual, balance, size_dual, 0.0, None)
        share = min(_longest(at, step))
        centre = (1 - share) ** CENTRING_POWER * gap / (2 * at.x.size + steps * len(at.sizes))
        step = newton.step(dual, balance, size_dual, centre, step)
        lengths = [min(1.0, STEP_SHARE * length) for length in _longest(at, step)]
        forward, backward = [min(lengths)] * 2 if program.loss.any() else lengths
        for part, (values, change) in enumerate(zip(at, step, strict=True)):
            change *= forward if part < 3 else backward
            values += change
    assert best is not None  # nosec B101
    error, primal, limit, level, price = best
    limit = np.concatenate([limit[:nodes], limit[2 * nodes + stores :]]) * mw
    return Solution(limit, level * mw, price * money, (primal - error) * mw * money)


def _start(program: Program, limit: Floats, member: Floats, mw: float) -> _Point:
    """Well inside the limits, with each store's charge and discharge in balance."""
    nodes, stores, steps = len(program.parent), len(program.store_node), len(program.value)
    x = limit / 2
    x[nodes : 2 * nodes] /= 4
    charge = np.minimum(
        x[2 * nodes :][:stores], 0.2 * _peaks_behind(program)[program.store_node] / mw + 0.002
    )
    x[2 * nodes :][: 2 * stores] = np.append(charge, charge * np.prod(program.efficiency))
    x, sizes = np.repeat(x[:, None], steps, axis=1), member @ limit / member.sum(axis=1)
    room, product = limit[:, None] - x, 0.2 * max(program.wind.sum() / mw / steps, 1)
    y = np.zeros((nodes + stores, steps))
    return _Point(x, room, sizes, product / x, product / room, product * steps / sizes, y)


def _peaks_behind(program: Program) -> Floats:
    behind = program.wind.max(axis=1)
    for node, parent in enumerate(program.parent):
        if parent >= 0:
            behind[parent] += behind[node]
    return behind


class _Newton:
    """The linear system of one iteration. Rows of variables: flows, spills, charges, discharges, levels."""

    def __init__(self, program: Program, loss: Floats, at: _Point, member: Floats) -> None:
        self.program, self.at, self.member = program, at, member
        nodes, stores = len(program.parent), len(program.store_node)
        ends = np.cumsum([0, nodes, nodes, stores, stores, stores])
        self.flow, self.spill, self.charge, self.discharge, self.level = map(slice, ends[:-1], ends[1:])
        self.links = [(node, parent) for node, parent in enumerate(program.parent.tolist()) if parent >= 0]
        self.stored, self.drawn = program.efficiency[0] * program.hours, program.hours / program.efficiency[1]
        self.loss, self.arrives = loss, 1 - 2 * loss[:, None] * at.x[self.flow]

    def balances(self, x: Floats, loss: Floats | None = None) -> Floats:
        """The left sides of the equations: as they are with `loss`, and otherwise linearised."""
        flow, level = x[self.flow], x[self.level]
        arriving = flow * (self.arrives if loss is None else 1 - loss[:, None] * flow)
        stores = level - np.roll(level, 1, axis=1) - self.stored * x[self.charge]
        rows = np.vstack([flow + x[self.spill], stores + self.drawn * x[self.discharge]])
        rows[self.program.store_node] += x[self.charge] - x[self.discharge]
        for node, parent in self.links:
            rows[parent] -= arriving[node]
        return rows

    def prices_of(self, y: Floats) -> Floats:
        """The transpose of the linearised `balances`."""
        node, store = y[self.flow], y[self.flow.stop :]
        here = node[self.program.store_node]
        rows = np.vstack(
            [node, node, here - self.stored * store, self.drawn * store - here, store - np.roll(store, -1, 1)]
        )
        for child, parent in self.links:
            rows[child] -= self.arrives[child] * node[parent]
        return rows

    def factorise(self) -> None:
        at, program, member = self.at, self.program, self.member
        stiffness = at.low / at.x + REGULARISATION
        for node, parent in self.links:
            if self.loss[node]:
                stiffness[node] += 2 * self.loss[node] * np.maximum(-at.y[parent], 0)
        self.tie = at.high / at.room
        self.give = give = 1 / (stiffness + self.tie)
        self.follow = follow = self.tie * give
        stores, (sizes, steps) = len(program.store_node), (len(member), at.x.shape[1])

        # For each node, its entries in the columns of the stores and then of the sizes.
        entries: list[dict[int, Floats]] = [{} for _ in program.parent]
        size_of = np.where(member.any(axis=0), stores + member.T @ np.arange(sizes), -1).astype(int).tolist()
        gram = np.zeros((stores + sizes, stores + sizes))
        mixed = np.zeros((stores, stores + sizes, steps))
        rest = give[self.spill].copy()
        for store, node in enumerate(program.store_node):
            charge, discharge, level = (
                part.start + store for part in (self.charge, self.discharge, self.level)
            )
            rest[node] += give[charge] + give[discharge]
            entries[node][store] = -self.stored * give[charge] - self.drawn * give[discharge]
            mixed[store, store] = self.stored**2 * give[charge] + self.drawn**2 * give[discharge]
            mixed[store, store] += give[level] + np.roll(give[level], 1)
            mixed[store, store] *= 1 + 1e-13
            if size_of[charge] >= 0:
                entries[node][size_of[charge]] = follow[charge] - follow[discharge]
                mixed[store, size_of[charge]] = self.drawn * follow[discharge] - self.stored * follow[charge]
            if size_of[level] >= 0:
                mixed[store, size_of[level]] = follow[level] - np.roll(follow[level], 1)
        self.pivot, self.passed = np.empty_like(rest), np.empty_like(rest)
        for node, parent in enumerate(program.parent):
            self.pivot[node] = pivot = rest[node] + give[node]
            self.passed[node] = passed = self.arrives[node] * give[node] / pivot
            if parent >= 0:
                rest[parent] += self.arrives[node] * passed * rest[node]
                entries[parent] |= {column: passed * entry for column, entry in entries[node].items()}
            if size_of[node] >= 0:
                entries[node][size_of[node]] = follow[node]
                if parent >= 0:
                    entries[parent][size_of[node]] = -self.arrives[node] * follow[node] * rest[node] / pivot
            if entries[node]:
                columns, block = list(entries[node]), np.array(list(entries[node].values()))
                weighed, entries[node] = block / pivot, {}
                gram[np.ix_(columns, columns)] += weighed @ block.T
                for row, column in enumerate(columns):
                    if column < stores:
                        mixed[column, columns] -= weighed[row] * block
                        entries[node][column] = weighed[row]
        self.entries = entries
        self.schur = gram[stores:, stores:] + np.diag(
            member @ np.einsum("rt,rt->r", follow, stiffness) + at.size_low / at.sizes
        )
        if stores:
            self.band = Band(mixed[:, :stores], give[self.level])
            self.schur += self.band.quadratic(mixed[:, stores:])

    def _solve_balances(self, rows: Floats) -> Floats:
        """With the sizes held."""
        node, store = rows[self.flow], rows[self.flow.stop :]
        for child, parent in self.links:
            node[parent] += self.passed[child] * node[child]
        if len(store):
            pairs = [(at, *entry) for at, entries in enumerate(self.entries) for entry in entries.items()]
            for at, column, weighed in pairs:
                store[column] -= weighed * node[at]
            store[:] = self.band.solve(store)
        node /= self.pivot
        for at, entries in enumerate(self.entries):
            for column, weighed in entries.items():
                node[at] -= weighed * store[column]
        for child, parent in reversed(self.links):
            node[child] += self.passed[child] * node[parent]
        return rows

    def step(
        self, dual: Floats, balance: Floats, size_dual: Floats, centre: float, predictor: _Point | None
    ) -> _Point:
        at, member = self.at, self.member
        low, high, size_low = -at.low, -at.high, -at.size_low
        if predictor:
            low = _centred(at.x, at.low, predictor.x, predictor.low, centre)
            high = _centred(at.room, at.high, predictor.room, predictor.high, centre)
            size_low += (centre * at.x.shape[1] - predictor.sizes * predictor.size_low) / at.sizes
        pull = _pull(self.give, low, high, at.low, at.high, dual)
        y = self._solve_balances(balance - self.balances(pull))
        x = pull + self.give * self.prices_of(y)
        wanted = member @ (high.sum(axis=1) + np.einsum("rt,rt->r", self.tie, x)) + size_low - size_dual
        sizes = np.linalg.solve(self.schur, wanted)
        limit = (member.T @ sizes)[:, None]
        if len(sizes):
            pushed = self.follow * limit
            more = self._solve_balances(-self.balances(pushed))
            y += more
            x += pushed + self.give * self.prices_of(more)
        room = limit - x
        low -= at.low / at.x * x
        high -= self.tie * room
        return _Point(x, room, sizes, low, high, size_low - at.size_low / at.sizes * sizes, y)


def _longest(at: _Point, step: _Point) -> tuple[float, float]:
    """How far the variables, and their multipliers, can go before one is zero. At most a little over one."""
    rates = [_fastest_fall(at[part].ravel(), step[part].ravel()) for part in range(6)]
    return 1 / max(*rates[:3], 0.99), 1 / max(*rates[3:], 0.99)


@compiled
def _fastest_fall(values: Floats, change: Floats) -> float:
    fastest = 0.0
    for at in range(len(values)):
        if -change[at] > fastest * values[at]:
            fastest = -change[at] / values[at]
    return fastest


@vectorised
def _centred(x: Floats, multiplier: Floats, x_step: Floats, multiplier_step: Floats, centre: float) -> Floats:
    return (centre - x_step * multiplier_step) / x - multiplier


@vectorised
def _pull(give: Floats, low: Floats, high: Floats, at_low: Floats, at_high: Floats, dual: Floats) -> Floats:
    return give * (low + at_low - high - at_high - dual)


def _off_dual(at: _Point, dual: Floats) -> float:
    return float(np.vdot(np.abs(dual - at.low + at.high), at.x))
