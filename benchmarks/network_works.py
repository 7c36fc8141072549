"""What is timed of the network model and of its peers. Each returns its work, as those in `works` do."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks import network_instances
from benchmarks.works import Work
from windcore.model_input import ModelInput
from windcore.network.case import case_of, terms_of
from windcore.network.model import find_plan
from windcore.network.tables import line_cost, line_limits
from windcore.network.terms import KeptLine
from windcore.options import Options

TYPICAL_HOURS = 24


def plan(maker: str, arguments: list[Any], gap: float, seconds: float) -> Work:
    """`maker` names a function of `network_instances`. The answer has each report's time, gap and cost."""
    from windcore.compiled import seconds_compiling

    given = getattr(network_instances, maker)(*arguments)

    def work() -> dict[str, Any]:
        start, reports = time.perf_counter() - seconds_compiling(), []

        def note(gap: float, cost: float | None = None) -> None:
            reports.append((time.perf_counter() - seconds_compiling() - start, gap, cost))

        found = find_plan(given, Options(model="network", gap=gap, time_limit_s=seconds), note)
        return {"reports": reports, "cost": found.cost_per_year, "bound": found.lower_bound_per_year}

    find_plan(given, Options(model="network", gap=0.9, time_limit_s=1))
    return work


def plain_program(study: str, seconds: float) -> Work:
    """A binary for each line and option, and flows in a few typical hours, in HiGHS.

    It leaves out losses and the transformers between lines, so its bound holds. Its tree is then given the
    best equipment by Windcore, and costed on all hours.
    """
    from scipy import sparse
    from scipy.optimize import LinearConstraint, milp

    given = network_instances.from_study(study)
    case = case_of(given)
    tables, record = case.tables, case.record.grouped(TYPICAL_HOURS)
    starts, ends = np.nonzero(tables.weighted_km < np.inf)
    lines, options, hours = len(starts), len(tables.level), len(record) + 1
    every = [
        (int(start), int(end), option)
        for start, end in zip(starts, ends, strict=True)
        for option in range(options)
    ]
    most = np.clip([line_limits(tables, *each)[0] for each in every], 0, record.power_mw.sum(axis=0).max())
    leaves, arrives = (
        sparse.csr_array(1.0 * (at == np.arange(given.sites)[:, None])) for at in (starts, ends)
    )
    of_line, each_hour = sparse.kron(sparse.eye(lines), np.ones((1, options))), np.ones((hours, 1))
    rows = sparse.block_array(  # over the binaries, the ratings and the flows
        [
            [leaves @ of_line, None, None],
            [-of_line @ sparse.diags(most), sparse.eye(lines), None],
            [None, -sparse.kron(sparse.eye(lines), each_hour), sparse.eye(lines * hours)],
            [None, None, sparse.kron(leaves - arrives, sparse.eye(hours))],
        ]
    )
    # In one more hour every farm must send a MW, which rules out loops.
    power, value = np.pad(record.power_mw, ((0, 0), (0, 1)), constant_values=1), np.append(record.value, 0)
    upper = np.concatenate([np.ones(given.sites), np.zeros(lines * (1 + hours)), power.ravel()])
    lower = np.where(np.arange(len(upper)) < given.sites, 1, -np.inf)
    lower[-power.size + hours - 1 :: hours] = 1
    fixed, per_mw = (
        [line_cost(tables, *each) for each in every],
        tables.per_mw_km * tables.weighted_km[starts, ends],
    )
    costs = np.concatenate([fixed, per_mw, -np.outer(ends >= given.sites, value).ravel()])

    def work() -> dict[str, float | None]:
        whole, rules = np.arange(len(costs)) < len(every), LinearConstraint(rows, lower, upper)
        found = milp(
            costs / 1e6,
            constraints=rules,
            integrality=whole,
            options={"time_limit": seconds, "mip_rel_gap": 0},
        )
        if found.x is None:
            return {"cost": None, "bound": None}
        built = np.flatnonzero(of_line @ found.x[whole] > 0.5)
        return {
            "cost": _cost_with(given, starts[built].tolist(), ends[built].tolist()),
            "bound": record.worth.sum() + 1e6 * found.mip_dual_bound,
        }

    return work


def _cost_with(given: ModelInput, starts: list[int], ends: list[int]) -> float | None:
    """None if the lines form a loop."""
    from windcore.errors import InfeasibleError

    kept = tuple(KeptLine(start=start, end=end) for start, end in zip(starts, ends, strict=True))
    try:
        given = replace(given, network=replace(terms_of(given), kept_lines=kept))
        return find_plan(given, Options(model="network", gap=0.2)).cost_per_year
    except InfeasibleError:
        return None


def cabling_in_optiwindnet(stem: str, seconds: float) -> Work:
    """Its MILP finds the shortest tree, and then gives each link the cheapest cable that carries it."""
    from optiwindnet.api import MILPRouter, WindFarmNetwork

    metres, cables = network_instances.read_cabling(stem)

    def work() -> float:
        farm = WindFarmNetwork([(int(size), price) for size, price in cables], metres[1:], metres[:1])
        farm.optimize(router=MILPRouter("ortools", time_limit=seconds, mip_gap=0.001))
        return float(farm.cost())

    return work


def one_farm_in_pypsa(study: str) -> Work:
    """A study of one farm, one limited load and continuous lines, with its store built."""
    import pypsa

    given = network_instances.from_study(study)
    made, prices, storage = given.wind.series_mw[0], terms_of(given).prices_per_mwh, given.storage
    km, costs = given.load_km[0, 0], given.costs
    if storage is None or prices is None:
        raise SystemExit(f"{study} has no storage or no price series.")

    def work() -> float:
        network = pypsa.Network()
        network.set_snapshots(range(len(made)))
        network.snapshot_weightings["objective"] = 8760 / len(made)
        network.add("Bus", ["farm", "store", "load"])
        network.add("Generator", "wind", bus="farm", p_nom=made.max(), p_max_pu=made / made.max())
        limit = given.load_terms[0].capacity_mw
        network.add("Generator", "sale", bus="load", sign=-1, p_nom=limit, marginal_cost=-prices)
        for start, end, efficiency, cost in (
            ("farm", "load", 1, km * costs.line_per_mw_km_year),
            ("farm", "store", storage.charge_efficiency, storage.power_per_mw_year),
            ("store", "farm", storage.discharge_efficiency, 0),
        ):
            settings = {"efficiency": efficiency, "capital_cost": cost, "p_nom_extendable": True}
            network.add("Link", f"{start} to {end}", bus0=start, bus1=end, **settings)
        settings = {"e_nom_extendable": True, "e_cyclic": True, "capital_cost": storage.energy_per_mwh_year}
        network.add("Store", "store", bus="store", **settings)

        def one_power(network: Any, _: Any) -> None:
            size = network.model["Link-p_nom"].loc
            network.model.add_constraints(
                storage.discharge_efficiency * size["store to farm"] <= size["farm to store"]
            )

        network.optimize(solver_name="highs", output_flag=False, extra_functionality=one_power)
        return float(
            network.objective + given.worth_per_year + km * costs.line_per_km_year + storage.fixed_per_year
        )

    return work
