"""Sizes for a layout, and the upper bound on its cost: the heuristic of section 5.3."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windcore.problem import Problem
from windcore.two_level.design import Junction, built_per_year
from windcore.two_level.moments.single import (
    WIDTH_PER_STD,
    Uniform,
    curtailed,
    es_free_line,
    line_with_storage,
)
from windcore.wind import Wind


def farm_output(wind: Wind, farm: int) -> Uniform:
    """The uniform distribution with a farm's mean and standard deviation."""
    widths = WIDTH_PER_STD * float(wind.std_mw[farm]), WIDTH_PER_STD * float(wind.bulk_std_mw[farm])
    return Uniform(float(wind.mean_mw[farm]), *widths, wind.bulk_interval_h)


def pooled_output(problem: Problem, site: int, farms: Sequence[int]) -> Uniform:
    """(12), and the same for bulk output."""
    wind, among = problem.wind, np.ix_(farms, farms)
    parts = [
        curtailed(farm_output(wind, farm), problem.collector_km[farm, site], problem.costs) for farm in farms
    ]
    widths, bulk = np.array([(part.width_mw, part.bulk_width_mw) for part in parts]).T
    return Uniform(
        sum(part.mean_mw for part in parts),
        float(np.sqrt(max(widths @ wind.correlation[among] @ widths, 0))),
        float(np.sqrt(max(bulk @ wind.bulk_correlation[among] @ bulk, 0))),
        wind.bulk_interval_h,
    )


def size_junction(
    problem: Problem, site: int, farms: Sequence[int], may_store: bool, friction_aware_collectors: bool
) -> tuple[Junction, float]:
    """The junction as the model rates it, and its whole cost. Storage stays only if it still pays."""
    costs, storage = problem.costs, problem.storage
    pooled, trunk_km = pooled_output(problem, site, farms), float(problem.trunk_km[site])
    lengths = problem.collector_km[list(farms), site].tolist()
    fixed = costs.line_per_km_year * (sum(lengths) + trunk_km)
    options = [(es_free_line(pooled, trunk_km, costs), 1.0, 0.0)]
    if storage and may_store:
        efficiency = storage.round_trip if friction_aware_collectors else 1.0
        options.append(
            (line_with_storage(pooled, trunk_km, costs, storage), efficiency, storage.fixed_per_year)
        )
    answers = []
    for stores, (trunk, efficiency, storage_fixed) in enumerate(options):
        collectors = [
            es_free_line(farm_output(problem.wind, farm), km, costs, efficiency)
            for farm, km in zip(farms, lengths, strict=True)
        ]
        junction = Junction(
            site=site,
            farms=tuple(farms),
            collector_mw=tuple(line.line_mw for line in collectors),
            trunk_mw=trunk.line_mw,
            has_storage=bool(stores),
            storage_mwh=trunk.storage_mwh,
            storage_mw=trunk.storage_mw,
        )
        variable = trunk.cost_per_year + sum(line.cost_per_year for line in collectors)
        answers.append((junction, fixed + storage_fixed + variable))
    return min(answers, key=lambda answer: answer[1])


def report_junctions(
    problem: Problem, sized: Sequence[tuple[Junction, float]]
) -> tuple[tuple[Junction, ...], dict[str, float]]:
    """Ratings that can be built, and items of cost that still add up to the model's.

    The fitted distribution can reach above nameplate and below zero. What the model charges for such MW is
    shown as an item of its own, so that the others can be recomputed from the ratings.
    """
    modelled = [junction for junction, _ in sized]
    junctions = tuple(_within_nameplate(problem.wind, junction) for junction in modelled)
    items = built_per_year(problem, junctions)
    as_modelled, as_rated = sum(built_per_year(problem, modelled).values()), sum(items.values())
    items["lost_energy"] = max(sum(cost for _, cost in sized) - as_modelled, 0.0)
    if as_modelled != as_rated:
        items["uniform_fit_adjustment"] = as_modelled - as_rated
    return junctions, items


def _within_nameplate(wind: Wind, junction: Junction) -> Junction:
    collectors = np.clip(junction.collector_mw, 0, wind.capacity_mw[list(junction.farms)]).tolist()
    trunk = min(max(junction.trunk_mw, 0.0), sum(collectors))
    converter = min(junction.storage_mw, sum(collectors))
    return replace(junction, collector_mw=tuple(collectors), trunk_mw=trunk, storage_mw=converter)
