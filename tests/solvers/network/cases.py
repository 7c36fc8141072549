"""Small seeded studies for the network model, with the awkward kinds among them."""

from dataclasses import replace

import numpy as np

from tests.solvers.cases import PAPER_COSTS, random_power
from windcore import Storage, Wind
from windcore.model_input import LoadTerms, ModelInput
from windcore.network.model import find_plan
from windcore.network.terms import Catalogue, LineType, NetworkTerms
from windcore.options import Options

KINDS = [
    "plain",
    "two_loads",
    "limits",
    "charges",
    "tapped",
    "calm",
    "one_spot",
    "short",
    "optional",
    "prices",
]


def random_catalogue(random, short=False):
    """Synthetic: two voltages in one or two circuits, at which most farms could go either way."""
    rows = [
        LineType(
            name=f"{kv} kV",
            voltage_kv=kv,
            rating_mw=mw * random.uniform(0.7, 1.3),
            resistance_ohm_per_km=ohms,
            line_per_km_year=per_km * random.uniform(0.7, 1.3),
            bay_per_year=800 * kv,
            station_per_year=3000 * kv,
            transformer_per_mw_year=random.uniform(300, 3000),
            surge_impedance_loading_mw=kv**2 / 380,
            max_km=70 if short and kv < 200 else np.inf,
        )
        for kv, mw, ohms, per_km in ((138, 170, 0.09, 70e3), (345, 600, 0.035, 170e3))
    ]
    return Catalogue(types=tuple(rows), max_circuits=2)


def random_study(seed, kind="plain", *, farms=3, sites=4, hours=12, continuous=False, stores=0):
    """Lines bend, and their ground costs more or less. The first `stores` sites may have storage."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    power = random_power(random, farms, hours, "calm" if kind == "calm" else "plain")
    peak = power.sum(axis=0).max()
    loads = {
        "two_loads": [LoadTerms(voltage_kv=230), LoadTerms()],
        "limits": [LoadTerms(capacity_mw=share * peak) for share in random.uniform(0.3, 0.7, 2)],
        "charges": [
            LoadTerms(connection_per_mw_year=9e4, capacity_mw=0.8 * peak),
            LoadTerms(connection_per_year=4e6, voltage_kv=138),
        ],
        "tapped": [LoadTerms(is_line=True, voltage_kv=400, capacity_mw=0.85 * peak)],
    }.get(kind, [LoadTerms()])
    places = random.normal(0, 35, (sites + len(loads), 2)) @ [1, 1j]
    places[:sites] += random.uniform(30, 150)
    places[farms:sites] *= 0.75
    if kind == "one_spot":
        places[1] = places[0]
    if kind == "optional":
        places[0] += 450
    bend, ground = random.uniform(1, 1.2, (2, len(places), len(places)))
    length = (np.abs(places[:, None] - places) * (bend + bend.T) / 2)[:sites]
    weighted = length * (ground + ground.T)[:sites] / 2
    storage = Storage(
        fixed_per_year=random.choice([0, 3e5]),
        energy_per_mwh_year=random.choice([500, 8000, 40000]),
        power_per_mw_year=random.choice([0, 10000]),
        charge_efficiency=random.uniform(0.8, 1),
        discharge_efficiency=random.uniform(0.8, 1),
    )
    return ModelInput(
        ids=tuple(f"P{place}" for place in range(len(places))),
        wind=Wind.from_series(power, capacity_mw=power.max(axis=1) + 10),
        site_km=weighted[:, :sites],
        load_km=weighted[:, sites:],
        costs=replace(PAPER_COSTS, line_per_km_year=random.choice([4e4, 28e4])),
        storage=storage if stores else None,
        storage_allowed=np.arange(sites) < stores,
        connect_all=kind != "optional",
        load_terms=tuple(loads),
        network=NetworkTerms(
            catalogue=None if continuous else random_catalogue(random, kind == "short"),
            site_length_km=length[:, :sites],
            load_length_km=length[:, sites:],
            prices_per_mwh=random.normal(60, 55, hours) if kind == "prices" else None,
        ),
    )


def planned(given, gap=0.0, seconds=600, progress=lambda *_: None):
    return find_plan(given, Options(model="network", gap=gap, time_limit_s=seconds), progress)
