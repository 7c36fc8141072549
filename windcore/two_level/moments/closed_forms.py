"""Closed-form sizes: for one line (sections 4.1, 4.2, 5.1 and 5.2), and for a layout (section 5.3).

The paper is Qi, Liang and Shen, "Joint Planning of Energy Storage and Transmission for Wind Energy
Generation". Its p/δ is `Costs.value_per_mw_year`, and its q is the cost of a MW over the whole line.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from windcore.arrays import HOURS_PER_YEAR, Floats
from windcore.problem import Costs, Problem, Storage
from windcore.two_level.design import Junction, built_per_year
from windcore.wind import Wind

WIDTH_PER_STD = math.sqrt(12)


@dataclass(frozen=True)
class Uniform:
    """Output spread evenly over `width_mw` (ε) about `mean_mw` (μ).

    `bulk_width_mw` is the same for means over `bulk_interval_h` hours: the paper's ε_b / δ_b.
    """

    mean_mw: float
    width_mw: float
    bulk_width_mw: float = 0.0
    bulk_interval_h: int = 24


@dataclass(frozen=True)
class Sizes:
    """A line and its storage. The cost is that of capacity and of lost energy, without fixed costs."""

    line_mw: float
    cost_per_year: float
    storage_mwh: float = 0.0
    storage_mw: float = 0.0


def es_free_line(output: Uniform, km: float, costs: Costs, efficiency: float = 1.0) -> Sizes:
    """(9) and (10). With the round trip of storage downstream as `efficiency`, (EC.28a) and (EC.30)."""
    q = costs.line_per_mw_km_year * km
    if km >= costs.reach_km:
        return Sizes(0.0, costs.value_per_mw_year * output.mean_mw)
    eta = min(q / (efficiency * costs.value_per_mw_year), 1)
    return Sizes(
        output.mean_mw + (0.5 - eta) * output.width_mw, q * (output.mean_mw + (1 - eta) / 2 * output.width_mw)
    )


def economic_line(output: Uniform, km: float, costs: Costs, round_trip: float) -> Sizes:
    """(4) and (5): a line behind storage whose capacity is free."""
    q = costs.line_per_mw_km_year * km
    friction = costs.value_per_mw_year * (1 - round_trip)
    if q < friction / 2:
        return es_free_line(output, km, costs, 1 - round_trip)  # the same form, with θ in place of η
    return Sizes(output.mean_mw, q * output.mean_mw + friction / 8 * output.width_mw)


def curtailed(output: Uniform, km: float, costs: Costs) -> Uniform:
    """(11): what arrives over an ES-free line. Bulk output is taken to narrow as hourly output does."""
    lost, narrowing = curtailment(np.array(km / costs.reach_km))
    return Uniform(
        output.mean_mw - float(lost) * output.width_mw,
        output.width_mw * float(narrowing),
        output.bulk_width_mw * float(narrowing),
        output.bulk_interval_h,
    )


def curtailment(eta: Floats) -> tuple[Floats, Floats]:
    """The factors on ε in (11a) and (11b), for η < 1."""
    return eta**2 / 2, np.sqrt((1 - eta) ** 3 * (1 + 3 * eta))


def line_with_storage(output: Uniform, km: float, costs: Costs, storage: Storage) -> Sizes:
    """Table 5, the minimum of (18), with the converter charged on μ + ε/2 − C.

    In terms of that headroom the cost is a parabola, with a kink where the line stops covering the windiest
    bulk interval. The table's rows are the minimum before the kink, at it, after it, and at C = μ. Storage
    capacity that costs nothing is sized to hold a year's surplus.
    """
    value, r, interval = costs.value_per_mw_year, storage.energy_per_mwh_year, output.bulk_interval_h
    q = costs.line_per_mw_km_year * km
    width = output.width_mw
    friction = value * (1 - storage.round_trip)
    overflow = 5 * value * storage.charge_efficiency * interval / 24  # (15) is this × excess² / S + rS
    excess_cost = 2 * math.sqrt(overflow * r)  # (17), and q − q̂
    kink = max(width - output.bulk_width_mw, 0) / 2

    def stationary(saving: float) -> float:
        if saving <= 0:
            return 0.0
        return width * saving / friction if saving < friction / 2 else width / 2

    saving = q - storage.power_per_mw_year
    headroom = max(min(stationary(saving), kink), stationary(saving - excess_cost))
    excess = max(headroom - kink, 0)
    line_mw = output.mean_mw + width / 2 - headroom
    cost = q * line_mw + storage.power_per_mw_year * headroom + excess_cost * excess
    cost += friction * headroom**2 / (2 * width) if width else 0
    energy = excess * (math.sqrt(overflow / r) if r else storage.charge_efficiency * HOURS_PER_YEAR)  # (16)
    return Sizes(line_mw, cost, energy, headroom)


def overflow_bound_mwh(output: Uniform, line_mw: float, storage_mwh: float, storage: Storage) -> float:
    """Proposition 3: at most this overflows in a mean bulk interval, where the line is no less than μ."""
    surplus = max(output.mean_mw + output.bulk_width_mw / 2 - line_mw, 0) * output.bulk_interval_h
    return 5 * storage.charge_efficiency * surplus**2 / (24 * storage_mwh) if surplus else 0.0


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
