"""Inputs for the network model: a study file, a published cabling instance, or a synthetic region."""

from dataclasses import replace

import numpy as np

from benchmarks.instances import synthetic_problem
from pipeline.feedback import Feedback
from pipeline.stages import Stages
from pipeline.study.reader import read_study
from windcore.arrays import Floats
from windcore.model_input import LoadTerms, ModelInput
from windcore.network.terms import Catalogue, LineType, NetworkTerms
from windcore.problem import Costs
from windcore.wind import Wind


def from_study(path: str) -> ModelInput:
    return Stages(Feedback()).model_input(read_study(path))


def read_cabling(stem: str) -> tuple[Floats, Floats]:
    """Positions in metres, the substation's first; each cable's capacity in turbines, and price a metre."""
    return np.loadtxt(f"{stem}.turb", usecols=(0, 1)), np.loadtxt(f"{stem}.cbl", usecols=(0, 1), ndmin=2)


def from_cabling(stem: str) -> ModelInput:
    """Each turbine makes a steady MW, which is worth far more than any cable."""
    metres, cables = read_cabling(stem)
    km, turbines = np.linalg.norm(metres[1:, None] - metres, axis=2) / 1000, len(metres) - 1
    free = dict.fromkeys(
        ("resistance_ohm_per_km", "bay_per_year", "station_per_year", "transformer_per_mw_year"), 0.0
    )
    types = tuple(
        LineType(name=str(at), voltage_kv=33, rating_mw=capacity, line_per_km_year=1000 * price, **free)
        for at, (capacity, price) in enumerate(cables)
    )
    costs = Costs(price_per_mwh=1000, line_per_km_year=1, line_per_mw_km_year=1)
    wind = Wind.from_series(np.ones((turbines, 2)), capacity_mw=np.ones(turbines))
    return _over_straight_lines(wind, km[:, 1:], km[:, :1], costs, Catalogue(types=types, max_circuits=1))


def synthetic_region(farms: int, like_study: str) -> ModelInput:
    """The farms of `synthetic_problem` for a year, with the costs and the catalogue of a study."""
    problem, like = synthetic_problem(farms, farms, hours=8760), from_study(like_study)
    assert like.network
    region = _over_straight_lines(
        problem.wind, problem.collector_km, problem.trunk_km[:, None], like.costs, like.network.catalogue
    )
    return replace(region, currency=like.currency)


def _over_straight_lines(
    wind: Wind, site_km: Floats, load_km: Floats, costs: Costs, catalogue: Catalogue | None
) -> ModelInput:
    return ModelInput(
        ids=tuple(map(str, range(len(site_km) + 1))),
        wind=wind,
        site_km=site_km,
        load_km=load_km,
        costs=costs,
        storage=None,
        storage_allowed=np.zeros(len(site_km), dtype=bool),
        load_terms=(LoadTerms(),),
        network=NetworkTerms(catalogue=catalogue, site_length_km=site_km, load_length_km=load_km),
    )
