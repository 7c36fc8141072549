"""What a network earns when its storage knows only the next hours: a rolling-horizon linear program."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from windcore.arrays import Floats, Ints
from windcore.highs import INFINITY, GrowingModel

PLANS_A_HORIZON = 4
LEFTOVER_SHARE = 0.5
_CHORDS = 6
_DISCOUNT_AN_HOUR = 1e-6  # between equal prices, sell first and so make room


def revenue_with_foresight(
    wind_mw: Floats,
    parent: Sequence[int] | Ints,
    rating_mw: Sequence[float] | Floats,
    loss: Sequence[float] | Floats,
    stores: Mapping[int, tuple[float, float]],
    prices: Floats,
    efficiency: tuple[float, float],
    hours_ahead: int = 24,
    check: Callable[[], None] = lambda: None,
) -> float:
    """The revenue over the record, when storage is run on `hours_ahead` hours of known wind and prices.

    The stores start empty. They plan anew after each quarter of the horizon, so every 6 hours of 24, and
    value what is left at its end at half its mean price. A horizon that covers the record plans it once,
    as a cycle. Plans take losses from chords, which overstate them, and are then run with the true losses.

    Parameters
    ----------
    wind_mw
        Nodes by hours, each node before its parent.
    parent, rating_mw, loss
        For each node. Sending f delivers f - loss * f**2. A parent of -1 marks a load, which sells what it
        sends, except at a negative price.
    stores
        The MWh and MW at each node that has storage.
    efficiency
        Of charging and of discharging.
    check
        Called before each plan. It raises to stop.
    """
    parents, losses = np.asarray(parent), np.asarray(loss, float)
    with np.errstate(divide="ignore"):
        ratings = np.minimum(rating_mw, 0.5 / losses)  # to send more would deliver less
    worth = np.maximum(prices, 0.0)
    steered = np.zeros(len(parents), bool)
    for node in stores:
        while node >= 0:
            steered[node], node = True, parents[node]
    offered = np.array(wind_mw, float)

    def send(nodes: Ints) -> float:
        revenue = 0.0
        for node in nodes:
            sent = np.clip(offered[node], 0.0, ratings[node])
            if parents[node] < 0:
                revenue += float(worth @ sent)
            else:
                offered[parents[node]] += sent - losses[node] * sent**2
        return revenue

    revenue = send(np.flatnonzero(~steered))
    nodes = np.flatnonzero(steered)
    if stores:
        horizon = _Horizon(min(hours_ahead, len(worth)), nodes, parents, ratings, losses, stores, efficiency)
        gained = horizon.roll(offered[nodes], worth, check)
        offered[list(stores)] -= np.where(gained > 0, gained / efficiency[0], gained * efficiency[1])
    return revenue + send(nodes)


class _Horizon:
    """The program over a ring of hours. An hour keeps its place in the ring, so each solve starts warm."""

    def __init__(
        self,
        hours: int,
        nodes: Ints,
        parents: Ints,
        ratings: Floats,
        losses: Floats,
        stores: Mapping[int, tuple[float, float]],
        efficiency: tuple[float, float],
    ) -> None:
        self.hours, self.efficiency, self.model = hours, efficiency, GrowingModel(1.0)
        self.model.add_empty_rows((len(nodes) + len(stores)) * hours, 0.0, 0.0)
        rows = np.arange((len(nodes) + len(stores)) * hours, dtype=np.int32).reshape(-1, hours)
        self.balances, self.levels = rows[: len(nodes)], rows[len(nodes) :]
        balance = dict(zip(nodes, self.balances, strict=True))
        sales = []
        for node in nodes:
            if parents[node] < 0:
                sales.append(self._add(ratings[node], (balance[node], 1.0)))
                continue
            chords = _CHORDS if losses[node] else 1
            width = ratings[node] / chords
            for chord in range(chords):
                arrives = 1 - losses[node] * width * (2 * chord + 1) if losses[node] else 1.0
                self._add(width, (balance[node], 1.0), (balance[parents[node]], -arrives))
        self.sales = np.array(sales)
        self.energy = np.array([energy for energy, _ in stores.values()], float)
        self.charged, self.discharged, self.carried, self.left = np.array(
            [
                [
                    self._add(power, (balance[node], 1.0), (level, -efficiency[0])),
                    self._add(power, (balance[node], -1.0), (level, 1 / efficiency[1])),
                    self._add(energy, (level, 1.0), (np.roll(level, -1), -1.0))
                    if hours > 1
                    else self._add(0.0, (level, 1.0)),
                    self._add(0.0, (level, 1.0)),
                ]
                for (node, (energy, power)), level in zip(stores.items(), self.levels, strict=True)
            ]
        ).transpose(1, 0, 2)

    def _add(self, most: float, *terms: tuple[Ints, float]) -> Ints:
        """A column for each hour, with a coefficient in that hour's row of each term."""
        rows = np.column_stack([row for row, _ in terms])
        values = np.tile([value for _, value in terms], (self.hours, 1))
        columns = self.model.add_columns(np.zeros(self.hours), rows, values)
        self._limit(columns, np.full(self.hours, most))
        return columns

    def _limit(self, columns: Ints, most: Floats) -> None:
        self.model.highs.changeColsBounds(len(columns), columns.astype(np.int32), np.zeros(len(most)), most)

    def _bound(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        for row, low, high in zip(rows.ravel().tolist(), lower.ravel(), upper.ravel(), strict=True):
            self.model.highs.changeRowBounds(row, low, high)

    def _cut(self, last: int, level: Floats | None) -> None:
        """Open the ring after the place `last`, with the stores at `level` in the next. None closes it."""
        nothing = np.zeros(len(self.energy))
        self._limit(self.carried[:, last], self.energy if level is None and self.hours > 1 else nothing)
        self._limit(self.left[:, last], nothing if level is None else self.energy)
        start = nothing if level is None else level
        self._bound(self.levels[:, (last + 1) % self.hours], start, start)

    def roll(self, wind_mw: Floats, worth: Floats, check: Callable[[], None]) -> Floats:
        """The MWh by which each store's level rises in each hour."""
        hours, record = self.hours, len(worth)
        is_cycle = hours == record
        step = hours if is_cycle else max(hours // PLANS_A_HORIZON, 1)
        wind_mw, worth = np.pad(wind_mw, ((0, 0), (0, hours))), np.pad(worth, (0, hours))
        gained, level = np.zeros((len(self.energy), len(worth))), np.zeros(len(self.energy))
        discount = 1 - _DISCOUNT_AN_HOUR * np.arange(hours)
        for now in range(0, record, step):
            check()
            seen = np.arange(now, now + hours)
            places, fresh = seen % hours, seen[-step:] if now else seen
            wind = wind_mw[:, fresh]
            self._bound(self.balances[:, fresh % hours], np.full(wind.shape, -INFINITY), wind)
            self.model.set_costs(
                self.sales[:, places].ravel(), np.tile(-worth[seen] * discount, len(self.sales))
            )
            if not is_cycle:
                leftover = LEFTOVER_SHARE * worth[seen].mean() * self.efficiency[1] * (now + hours < record)
                self.model.set_costs(self.left[:, places[-1]], np.full(len(level), -leftover))
                self._cut(places[-1], level)
            if self.model.solve_linear(INFINITY) is not None:  # else the stores rest, which is always allowed
                values, done = self.model.values(), places[:step]
                gained[:, seen[:step]] = (
                    values[self.charged[:, done]] * self.efficiency[0]
                    - values[self.discharged[:, done]] / self.efficiency[1]
                )
            level = np.clip(level + gained[:, seen[:step]].sum(axis=1), 0.0, self.energy)
            self._cut(places[-1], None)
        return gained[:, :record]
