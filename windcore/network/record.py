"""Wind and prices through time, and shorter records that stand for them.

Delivery is concave in the wind, so a record in which hours are replaced by their mean never makes a network
dearer (Jensen's inequality). A bound on such a record is a bound on the whole.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from windcore.arrays import HOURS_PER_YEAR, Floats, Ints

PRINCIPAL_COMPONENTS = 16
K_MEANS_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Record:
    """Output, sources by steps. `hours` is each step's length, and `value` a year's worth of one MW in it."""

    power_mw: Floats
    value: Floats
    hours: Floats

    @classmethod
    def hourly(cls, power_mw: Floats, prices_per_mwh: Floats | float) -> "Record":
        """Wind can always be curtailed, so a negative price counts as zero."""
        hours = np.ones(power_mw.shape[1])
        return cls(power_mw, np.maximum(prices_per_mwh, 0) * hours * HOURS_PER_YEAR / len(hours), hours)

    def __len__(self) -> int:
        return len(self.value)

    @cached_property
    def worth(self) -> Floats:
        """A year's worth of all that each source makes."""
        return self.power_mw @ self.value

    @property
    def has_one_price(self) -> bool:
        return bool(np.ptp(self.value / self.hours) <= 1e-12 * self.value.max())

    def at(self, steps: Ints) -> "Record":
        return Record(self.power_mw[:, steps], self.value[steps], self.hours[steps])

    def merged(self, group: Ints, weights: Floats) -> "Record":
        """One step for each group, with the weighted mean output of its members."""
        order = np.argsort(group, kind="stable")
        starts = np.flatnonzero(np.diff(group[order], prepend=-1))
        power, weight, value, hours = (
            np.add.reduceat(series[..., order], starts, axis=-1)
            for series in (self.power_mw * weights, weights, self.value, self.hours)
        )
        return Record(np.ascontiguousarray(power / np.maximum(weight, 1e-300)), value, hours)

    def grouped(self, groups: int) -> "Record":
        """Like steps merged wherever they lie in time. It is of no use for storage."""
        return self if len(self) <= groups else self.merged(self.groups(groups), self.value)

    def groups(self, groups: int, features: Floats | None = None) -> Ints:
        """Each step's group of steps that are alike in some series, by k-means.

        By default those are the outputs squared, since it is the windy hours that size lines and make losses.
        """
        if len(self) <= groups:
            return np.arange(len(self))
        peaks = self.power_mw.max(axis=1, keepdims=True)
        points = _components(self.power_mw**2 / np.maximum(peaks, 1e-300) if features is None else features)
        group = _split_widest(points, self.value, groups)
        for _ in range(K_MEANS_ROUNDS):
            centres = Record(points.T, self.value, self.hours).merged(group, self.value).power_mw
            group = ((centres**2).sum(axis=0) - 2 * points @ centres).argmin(axis=1)
        return group

    def sampled(self, steps: int) -> "Record":
        """Real steps that each stand for others of like output, the windy ones for few. It is no bound."""
        if len(self) <= steps:
            return self
        order = np.argsort(-self.power_mw.sum(axis=0), kind="stable")
        starts = np.unique((np.linspace(0, 1, steps, endpoint=False) ** 2 * len(self)).astype(int))
        middles = order[(starts + np.append(starts[1:], len(self))) // 2]
        value, hours = (np.add.reduceat(series[order], starts) for series in (self.value, self.hours))
        return Record(np.ascontiguousarray(self.power_mw[:, middles]), value, hours)

    def excerpt(self, steps: int, block: int) -> "Record":
        """About so many steps, in whole blocks from calm to windy, in their order. It is no bound."""
        blocks, wanted = len(self) // block, max(steps // block, 1)
        if blocks <= wanted:
            return self
        order = np.argsort(
            self.power_mw.sum(axis=0)[: blocks * block].reshape(blocks, -1).sum(axis=1), kind="stable"
        )
        chosen = np.sort(order[((np.arange(wanted) + 0.5) * blocks / wanted).astype(int)])
        part = self.at((chosen[:, None] * block + np.arange(block)).ravel())
        return replace(part, value=part.value * self.hours.sum() / part.hours.sum())

    def in_spells(self, spells: int) -> "Record":
        """Neighbouring steps merged by Ward's method, so that time keeps its order."""
        if len(self) <= spells:
            return self
        price = self.value / self.hours
        size = np.linalg.norm(self.power_mw.mean(axis=1)) / max(price.mean(), 1e-300)
        points = _components(np.vstack([self.power_mw, size * price]))
        sums, hours, starts = points * self.hours[:, None], self.hours, np.arange(len(self))
        while len(starts) > spells:
            apart = (np.diff(sums / hours[:, None], axis=0) ** 2).sum(axis=1)
            rank = np.argsort(np.argsort(apart / (1 / hours[1:] + 1 / hours[:-1]), kind="stable"))
            beside = np.pad(rank, 1, constant_values=len(rank))
            most = min(len(starts) - spells, len(starts) // 5 + 1)
            # Among equals every other pair is taken, so that a long calm is halved in each round.
            first = (rank < beside[:-2]) & (rank < beside[2:]) | (apart == 0) & (
                np.arange(len(rank)) % 2 == 0
            )
            kept = np.flatnonzero(np.append(True, ~(first & (rank < most))))
            sums, hours, starts = np.add.reduceat(sums, kept), np.add.reduceat(hours, kept), starts[kept]
        return self.merged(np.searchsorted(starts, np.arange(len(self)), side="right"), self.hours)


def _components(series: Floats) -> Floats:
    """Steps by principal components."""
    centred = series - series.mean(axis=1, keepdims=True)
    return centred.T @ np.linalg.eigh(centred @ centred.T)[1][:, -PRINCIPAL_COMPONENTS:]


def _split_widest(points: Floats, weights: Floats, groups: int) -> Ints:
    """A start for k-means with no chance in it: halve the group of widest spread along its widest axis."""

    def described(members: Ints) -> tuple[float, Ints, Floats]:
        off = points[members] - points[members].mean(axis=0)
        spread = weights[members] @ off**2
        return float(spread.sum()), members, off[:, spread.argmax()]

    parts = [described(np.arange(len(points)))]
    while len(parts) < groups:
        widest = max(range(len(parts)), key=lambda at: parts[at][0])
        spread, members, off = parts[widest]
        if spread == 0 or (off > 0).all() or not (off > 0).any():
            break
        parts[widest : widest + 1] = [described(members[off > 0]), described(members[off <= 0])]
    group = np.empty(len(points), dtype=int)
    for number, (_, members, _) in enumerate(parts):
        group[members] = number
    return group
