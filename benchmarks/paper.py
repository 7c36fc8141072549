"""The findings of Qi, Liang and Shen that no Windcore command prints, measured on a study.

    python benchmarks/paper.py [STUDY]

The study needs a wind series, and defaults to the sample. Its wind and routes get the paper's costs.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import windcore
from pipeline.analyses.distance import OneFarm, distance_table
from pipeline.analyses.runner import Runner, Setup, aligned, open_runner
from pipeline.analyses.technologies import with_round_trip
from pipeline.feedback import Feedback
from pipeline.study.economics import CostsSection, StorageSection
from pipeline.study.presets import resolve_costs, resolve_storage
from pipeline.study.reader import read_study
from pipeline.units import KM_PER_MILE
from windcore import Options, Problem, Storage, Wind
from windcore.two_level.convert import as_problem
from windcore.two_level.hourly.replay import replay_junctions
from windcore.two_level.planning import size_layout

SAMPLE = Path(__file__).resolve().parents[1] / "sample_data" / "study.toml"
INSTANCES = 500
Rows = list[list[str]]


def table_3(problem: Problem, storage: Storage, instances: int = INSTANCES) -> Rows:
    """Three farms behind one junction: what the closed forms' sizes cost on the record, over the best sizes.

    As in section EC.1.3, η is at most 0.5 over the whole distance, and storage is free and without limit.
    """
    random, wind = np.random.default_rng(1), problem.wind
    free = replace(storage, fixed_per_year=0, energy_per_mwh_year=0)
    excess = np.empty((instances, 2))
    for row in excess:
        farms = random.choice(len(wind.mean_mw), min(3, len(wind.mean_mw)), replace=False)
        km = random.uniform(20 * KM_PER_MILE, problem.costs.reach_km / 2)
        upstream_km = random.uniform(0, km)
        pool = Problem(
            wind=_some_farms(wind, farms),
            collector_km=np.full((len(farms), 1), upstream_km),
            trunk_km=np.array([km - upstream_km]),
            costs=replace(problem.costs, line_per_km_year=0),
            storage=with_round_trip(free, random.uniform(0.5, 0.99)),
        )
        for stores in (0, 1):
            layout = np.full(len(farms), stores)
            sized, _ = size_layout(pool, layout, Options(model="moments"))
            _, best = size_layout(pool, layout, Options(model="hourly"))
            row[stores] = replay_junctions(pool, sized, []).cost_per_year / sum(best.values()) - 1
    return [
        ["", "No storage", "Storage"],
        ["Mean", *(f"{value:.1%}" for value in excess.mean(axis=0))],
        ["Maximum", *(f"{value:.1%}" for value in excess.max(axis=0))],
    ]


def table_6(problem: Problem, storage: Storage, runner: Runner) -> Rows:
    """Each farm alone, averaged over the farms. Each gap is a share of the cost that is taken away."""
    miles = (200, 120, 50)
    farms = [
        OneFarm(problem.wind, int(farm), problem.costs, storage)
        for farm in np.flatnonzero(problem.wind.mean_mw)
    ]
    costs = pd.concat(distance_table(farm, [KM_PER_MILE * one for one in miles], runner) for farm in farms)
    upper, best = costs["storage_formula_per_year"], costs["storage_best_per_year"]
    gaps = pd.DataFrame(
        {
            "UB - LB": upper / costs["free_storage_formula_per_year"] - 1,
            "UB - best": upper / best - 1,
            "No storage - UB": costs["no_storage_formula_per_year"] / upper - 1,
            "No storage - best, hourly": costs["no_storage_best_per_year"] / best - 1,
            "Replayed - best": costs["storage_replayed_per_year"] / best - 1,
        }
    )
    means = gaps.groupby(level=0).mean().to_numpy()
    rows = [[str(one), *(f"{gap:.1%}" for gap in row)] for one, row in zip(miles, means, strict=True)]
    return [["Miles", *gaps.columns], *rows]


def table_7(problem: Problem) -> Rows:
    """Ever more of the farms, nearest first, with their own sites and all that are not farms. In millions."""
    total = len(problem.farm_ids)
    nearest = np.argsort(problem.trunk_km[:total], kind="stable")
    rows = [["Farms", "Sites", "LB", "UB", "Gap", "Replayed", "Hourly plan"]]
    for number in sorted({max(round(total * quarter / 4), 1) for quarter in (1, 2, 3, 4)}):
        farms = nearest[:number]
        sites = np.append(farms, np.arange(total, len(problem.trunk_km)))
        part = Problem(
            wind=_some_farms(problem.wind, farms),
            collector_km=problem.collector_km[np.ix_(farms, sites)],
            trunk_km=problem.trunk_km[sites],
            costs=problem.costs,
            storage=problem.storage,
        )
        design = windcore.solve(part, Options(model="moments"))
        lower, upper = design.lower_bound_per_year, design.cost_per_year
        costs = lower, upper, windcore.replay(part, design).cost_per_year, windcore.solve(part).cost_per_year
        millions = [f"{cost / 1e6:,.1f}" for cost in costs]
        rows.append([str(number), str(len(sites)), *millions[:2], f"{upper / lower - 1:.1%}", *millions[2:]])
    return rows


def two_lines(up: float, down: float, round_trip: float, low: float = 0.0) -> tuple[float, float]:
    """Section EC.1.2 by search: the cost with the upstream line rated by (9), and the least cost.

    Output is uniform from `low` to `low` + 1, and money is counted in p/δ, so `up` and `down` are the η of
    the two lines. A round trip of zero is no storage. With storage, the downstream line is rated at no less
    than its mean inflow.
    """

    def above(rating: float) -> float:
        return (low + 1 - rating) ** 2 / 2

    def cost(upstream: float) -> float:
        def total(downstream: float) -> float:
            lost = above(upstream) + (1 - round_trip) * (above(downstream) - above(upstream))
            return up * upstream + down * downstream + lost

        return _least(total, low + 0.5 - above(upstream) if round_trip else low, upstream)

    return cost(low + 1 - up), _least(cost, low, low + 1)


def lemma_1(up: float, down: float, round_trip: float, low: float = 0.0) -> float:
    """Lemma EC.1, corrected, in the units of `two_lines`."""
    return (up + down) * (low + 1) - ((2 - round_trip) * up**2 + down**2 / (1 - round_trip)) / 2


def lemma_2(up: float, down: float, round_trip: float, low: float = 0.0) -> float:
    """Lemma EC.2 as printed while l_u ≤ αβ l. Beyond that, both lines have one rating, as in (10)."""
    whole = up + down
    saved = up**2 / round_trip + down**2 / (1 - round_trip) if up <= round_trip * whole else whole**2
    return whole * (low + 1) - saved / 2


def storage_cases(instances: int = INSTANCES) -> Iterator[tuple[float, float, float]]:
    """Seeded values of `up`, `down` and `round_trip` that meet the three conditions of Proposition EC.2."""
    random = np.random.default_rng(2)
    while instances:
        eta, part, round_trip = random.uniform((0, 0, 0.5), 1).tolist()
        up, down = part * eta, (1 - part) * eta
        if down / (1 - round_trip) <= (1 + up**2) / 2 and part < 1 / (2 - round_trip):
            instances -= 1
            yield up, down, round_trip


def propositions(instances: int = INSTANCES) -> Rows:
    """The excess cost of rating the upstream line alone, at its worst: output reaches down to zero."""
    found: dict[str, list[tuple[float, float]]] = {
        "EC.1 (i)": [],
        "EC.1 (ii)": [],
        "EC.2, theta < 2": [],
        "EC.2, theta >= 2": [],
    }
    for eta, part in np.random.default_rng(3).random((instances, 2)):
        myopic, best = two_lines(part * eta, (1 - part) * eta, 0)
        name, divisor = ("EC.1 (i)", 3) if part < 0.5 else ("EC.1 (ii)", 4)
        found[name].append((myopic / best - 1, eta / (2 - eta) / divisor))
    for up, down, round_trip in storage_cases(instances):
        myopic, best = two_lines(up, down, round_trip)
        theta = (up + down) / (1 - round_trip)
        found["EC.2, theta < 2" if theta < 2 else "EC.2, theta >= 2"].append(
            (myopic / best - 1, theta / (2 - theta) / 9)
        )
    rows = [["Proposition", "Cases", "Over the bound", "Largest excess", "Largest share of the bound"]]
    for name, cases in found.items():
        excess, bound = np.reshape(cases, (-1, 2)).T
        nearest = f"{(excess / bound).max():.0%}" if cases and (bound > 0).all() else ""
        over = (excess > bound + 1e-7).sum()
        rows.append([name, str(len(cases)), str(over), f"{excess.max(initial=0):.1%}", nearest])
    return rows


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    inside = minimize_scalar(
        function, bounds=(min(low, high), high), method="bounded", options={"xatol": 1e-9}
    )
    return float(min(inside.fun, function(min(low, high)), function(high)))


def _some_farms(wind: Wind, farms: np.ndarray) -> Wind:
    return Wind.from_series(wind.series_mw[farms], capacity_mw=wind.capacity_mw[farms])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", nargs="?", default=SAMPLE, type=Path)
    parser.add_argument("--instances", default=INSTANCES, type=int, help="random cases for each test")
    given = parser.parse_args(arguments)
    paper = CostsSection(preset="paper")
    storage = resolve_storage(paper, StorageSection())
    assert storage is not None
    with open_runner(Setup(), (), (), Feedback()) as runner:
        problem = as_problem(runner.stages.model_input(read_study(given.study, {"solve.model": "moments"})))
        problem = replace(problem, costs=resolve_costs(paper), storage=storage)
        for title, rows in (
            ("Table 3", table_3(problem, storage, given.instances)),
            ("Table 6", table_6(problem, storage, runner)),
            ("Table 7", table_7(problem)),
            ("Propositions EC.1 and EC.2", propositions(given.instances)),
        ):
            print(f"{title}\n{aligned(rows)}\n")


if __name__ == "__main__":
    try:
        main()
    except windcore.WindcoreError as error:
        raise SystemExit(f"Error: {error}") from None
