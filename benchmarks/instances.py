"""Seeded synthetic problems: farms of 100 to 600 MW in clusters of about six, 100 to 350 km from the load."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from windcore.arrays import Floats
from windcore.problem import Costs, Problem, Storage
from windcore.wind import Wind

PAPER_STORAGE = Storage(
    fixed_per_year=1e6, energy_per_mwh_year=500, charge_efficiency=0.9, discharge_efficiency=0.8
)


def synthetic_problem(
    farms: int, sites: int, *, hours: int = 0, cheap_lines: bool = False, seed: int = 1
) -> Problem:
    """The paper's costs; or with `cheap_lines` a tenth of its fixed line cost, and weaker correlation.

    The first sites are the farms. Without `hours` the wind is statistics alone.
    """
    random = np.random.default_rng(seed)
    clusters = max(farms // 6, 1)
    centres = random.uniform(100, 350, clusters) * np.exp(2j * np.pi * random.random(clusters))
    places = centres[random.integers(clusters, size=sites)] + random.normal(0, 20, (sites, 2)) @ [1, 1j]
    collector_km = np.abs(places[:farms, None] - places)
    correlation = np.exp(-collector_km[:, :farms] / (60 if cheap_lines else 170))
    capacity = random.uniform(100, 600, farms)
    if hours:
        wind = Wind.from_series(capacity[:, None] * _output(random, correlation, hours), capacity_mw=capacity)
    else:
        mean, std = capacity * random.uniform(0.33, 0.45, farms), capacity * random.uniform(0.28, 0.34, farms)
        wind = Wind(capacity, mean, std, correlation, 0.75 * std, correlation)
    costs = Costs(
        price_per_mwh=80, line_per_km_year=27962 if cheap_lines else 279617, line_per_mw_km_year=621.371
    )
    return Problem(
        wind=wind, collector_km=collector_km, trunk_km=np.abs(places), costs=costs, storage=PAPER_STORAGE
    )


def _output(random: np.random.Generator, correlation: Floats, hours: int) -> Floats:
    """Capacity factors from Rayleigh speeds that persist for about half a day, through an S-shaped curve."""
    persistence = np.exp(-1 / 14)
    noise = np.linalg.cholesky(correlation) @ random.standard_normal((len(correlation), hours))
    weather = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], noise)
    speed = random.uniform(7.5, 9.5, (len(correlation), 1)) * np.sqrt(-np.log(ndtr(-weather)))
    return np.asarray(0.92 / (1 + np.exp(-(speed - 8.2) / 1.3)) * (speed > 3))
