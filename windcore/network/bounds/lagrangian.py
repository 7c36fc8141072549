"""A bound on every tree by Lagrangian relaxation, smoothed and raised by L-BFGS.

Once paths need not be conserved, each site chooses its own line alone. Most iterations look only at a short
list of each site's lines. Every so often all lines are priced: that renews the lists, and only then is the
bound taken, so that it covers the lines left off them. It is taken with nothing smoothed.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windcore.arrays import Floats
from windcore.network.bounds.charges import Charges, shortest_km
from windcore.network.bounds.pricing import new_pricing
from windcore.network.bounds.shortlists import Shortlists
from windcore.network.tables import LOSS_PER_KM, PER_KM, THERMAL_MW, Tables
from windcore.network.tree import Tree

MEMORY = 10


class Proven(NamedTuple):
    """No tree costs less than `bound`: the constant, and each place's `least` at these multipliers."""

    bound: float
    multipliers: Floats
    least: Floats
    softness: float


class Relaxation:
    """`best` is the highest bound so far. `tree` is any that can be built, and the better the sooner."""

    def __init__(self, tree: Tree, charges: Charges, check: Callable[[], None]) -> None:
        self.tables, self.charges, self.check = tree.tables, charges, check
        self.lists, km = Shortlists(new_pricing(self.tables, charges), tree), shortest_km(self.tables)
        self.kernel = _kernel(self.tables, km)
        self.multipliers = np.zeros((self.tables.weighted_km.shape[1] + 1, *charges.base.shape))
        self.multipliers[: len(km)] = km[:, None, None] * _rates_a_km(self.tables, charges, km)
        self._pin(self.multipliers, -charges.base.T)
        self.pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=MEMORY)
        self.best, self.scale = Proven(-np.inf, self.multipliers, km, 1.0), 0.0

    def improve(self, iterations: int, softness: float) -> float:
        """Some iterations on the lists, and then a full pricing. Returns the best bound."""
        value, gradient = self._evaluate(self.multipliers, softness)
        for _ in range(iterations if self.best.bound > -np.inf else 0):
            direction = self._direction(gradient, softness)
            rise, length = np.vdot(direction, gradient), 1.0
            while rise > 1e-6 * softness and length > 1e-4:
                trial = self.multipliers + length * direction
                new_value, new_gradient = self._evaluate(trial, softness)
                if new_value >= value + 1e-4 * length * rise:
                    break
                length *= max(0.5 * length * rise / (length * rise - (new_value - value)), 0.1)
            else:
                self.pairs.clear()
                break
            step, change = length * direction, gradient - new_gradient
            if (curvature := float(np.vdot(step, change))) > 1e-9 * length * rise:
                self.pairs.append((step, change, curvature))
                self.scale = curvature / float(np.vdot(change, self._spread(change)))
            self.multipliers, value, gradient = trial, new_value, new_gradient
        least = np.empty(len(self.multipliers) - 1)
        for place in range(len(least)):
            self.check()
            least[place] = self.lists.renew(place, self.multipliers, softness)
        if (bound := float(least.sum()) + self.charges.constant) > self.best.bound:
            self.best = Proven(bound, self.multipliers, least, softness)
        return self.best.bound

    def _evaluate(self, multipliers: Floats, softness: float) -> tuple[float, Floats]:
        self.check()
        value, gradient = self.lists.soft_value(multipliers, softness)
        return value, self._pin(gradient)

    def _direction(self, gradient: Floats, softness: float) -> Floats:
        """The two-loop recursion."""
        direction, parts = gradient.copy(), []
        for step, change, curvature in reversed(self.pairs):
            parts.append(np.vdot(step, direction) / curvature)
            direction -= parts[-1] * change
        direction = self._spread(direction) * (self.scale if self.pairs else 0.01 * softness)
        for (step, change, curvature), part in zip(self.pairs, reversed(parts), strict=True):
            direction += (part - np.vdot(change, direction) / curvature) * step
        return direction

    def _spread(self, by_place: Floats) -> Floats:
        """The preconditioner: a source's multipliers at one site move together, and so do those nearby."""
        spread, sites = by_place.copy(), len(self.kernel)
        nearby = np.tensordot(self.kernel, by_place[:sites], 1)
        spread[:sites] += nearby + nearby.sum(axis=1, keepdims=True)
        return self._pin(spread)

    def _pin(self, by_place: Floats, at_sources: Floats | float = 0) -> Floats:
        """Set what is fixed: each source at its own site, loads without terms, and the end of all paths."""
        sites = self.tables.source_sites
        by_place[sites, :, np.arange(len(sites))] = at_sources
        by_place[len(self.kernel) :][np.append(~self.tables.load_has_terms, True)] = 0
        return by_place


def _rates_a_km(tables: Tables, charges: Charges, km: Floats) -> Floats:
    """Tariffs by sources, to start from: the best drop and tilt a km from which no long line could profit."""
    per_drop = charges.per_drop.min(axis=0)
    if tables.continuous:
        return tables.per_mw_km * per_drop
    cost, rating, loss = tables.options[:, [PER_KM, THERMAL_MW, LOSS_PER_KM]].T
    # Squared tilts are in these units, so that every zone's lines earn alike.
    per_tilt = (charges.per_tilt / np.sqrt(charges.tilt_value[:, None, None] + 1e-300)).min(axis=0)
    most = (4 * loss * cost).min()
    rates = [
        ((cost - squared / (4 * loss + 1e-300)) / rating).min() * per_drop + np.sqrt(squared) * per_tilt
        for squared in np.linspace(0, most, 21)
    ]
    return max(rates, key=lambda each: (charges.base + km[tables.source_sites] * each).min(axis=0).sum())


def _kernel(tables: Tables, km: Floats) -> Floats:
    """Sites by sites: about how much of the way to a load two share, in lengths of a typical line."""
    sites = len(km)
    between = np.minimum(tables.weighted_km[:, :sites], tables.weighted_km[:, :sites].T)
    between = np.minimum(between, km[:, None] + km)
    typical = np.median(between.min(axis=1)) + 0.01 * km.mean() + 1e-9
    np.fill_diagonal(between, 0)
    values, vectors = np.linalg.eigh((km[:, None] + km - between) / 2)
    return (vectors * values.clip(0)) @ vectors.T / typical + np.eye(sites)
