"""Small seeded problems, with the awkward kinds among them."""

import numpy as np

from windcore import Costs, Problem, Storage, Wind

PAPER_COSTS = Costs(price_per_mwh=80, line_per_km_year=279617, line_per_mw_km_year=621.371)
PAPER_STORAGE = Storage(
    fixed_per_year=1e6, energy_per_mwh_year=500, charge_efficiency=0.9, discharge_efficiency=0.8
)
KM_PER_MILE = 1.609344
KINDS = [
    "plain",
    "calm",
    "constant",
    "identical",
    "opposite",
    "zero_length",
    "free_storage",
    "lossless",
    "far",
]


def random_power(random, farms, hours, kind="plain"):
    weather = np.cumsum(random.normal(size=(farms + 1, hours)), axis=1) * 0.2 + random.normal(
        size=(farms + 1, hours)
    )
    capacity = random.uniform(50, 400, (farms, 1))
    power = capacity * np.clip(0.4 + 0.25 * (weather[1:] + random.uniform(0, 1) * weather[0]), 0, 1)
    if kind == "calm":
        power[0] = 0
    if kind == "constant":
        power[: max(farms - 1, 1)] = 0.5 * capacity[: max(farms - 1, 1)]
    if kind == "identical":
        power[:] = power[0]
    if kind == "opposite":
        power[-1] = power[0].max() - power[0]
    return power


def random_problem(seed, kind="plain", farms=3, sites=3, hours=24, **changes):
    random = np.random.default_rng(seed)
    places = random.uniform(60, 300) + random.normal(
        0, random.choice([5, 25, 80]), (max(farms, sites), 2)
    ) @ [1, 1j]
    collector_km, trunk_km = np.abs(places[:farms, None] - places[:sites]), np.abs(places[:sites])
    if kind == "zero_length":
        collector_km[:, 0] = trunk_km[-1] = 0
    if kind == "far":
        collector_km, trunk_km = collector_km * 4, np.minimum(trunk_km * 4, 1100)
        collector_km[0, -1] = np.inf if sites > 1 else 0
    free = kind == "free_storage"
    storage = Storage(
        fixed_per_year=0 if free else random.choice([0, 1e5, 1e6]),
        energy_per_mwh_year=0 if free else random.choice([0, 500, 5000, 40000]),
        power_per_mw_year=0 if free else random.choice([0, 0, 20000]),
        charge_efficiency=1 if kind == "lossless" else random.uniform(0.6, 1),
        discharge_efficiency=1 if kind == "lossless" else random.uniform(0.6, 1),
    )
    settings = {
        "wind": Wind.from_series(random_power(random, farms, hours, kind), bulk_interval_h=4),
        "collector_km": collector_km,
        "trunk_km": trunk_km,
        "costs": Costs(
            price_per_mwh=80, line_per_km_year=random.choice([0, 2e4, 279617]), line_per_mw_km_year=621.371
        ),
        "storage": storage,
        "storage_allowed": random.random(sites) < 0.8,
        "connect_all": bool(random.random() < 0.6),
    }
    return Problem(**settings | changes)
