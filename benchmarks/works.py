"""What is timed. Each function prepares its input, loads compiled code, and returns the work itself.

Imports stay inside the functions, so that one work's libraries do not count in another's memory.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windcore import Problem

Work = Callable[[], Any]


def layout(farms: int, sites: int, hours: int, cheap_lines: bool, seed: int, solver: str, gap: float) -> Work:
    """The hourly model with `hours`, and otherwise the moments model: search, final sizing and validation."""
    from benchmarks.instances import synthetic_problem
    from windcore import Options, solve

    solve(synthetic_problem(24, 28, hours=min(hours, 48), cheap_lines=True, seed=3), Options(gap=0))
    solve(synthetic_problem(2, 2), Options(solver=solver))  # type: ignore[arg-type]
    problem = synthetic_problem(farms, sites, hours=hours, cheap_lines=cheap_lines, seed=seed)

    def work() -> dict[str, float]:
        fresh = replace(problem, wind=replace(problem.wind))  # without the sorted hours of the last repeat
        design = solve(fresh, Options(solver=solver, gap=gap, time_limit_s=600))  # type: ignore[arg-type]
        return {"bound": design.lower_bound_per_year, "gap": design.solver_gap}

    return work


def _one_junction() -> "Problem":
    import numpy as np

    from benchmarks.instances import synthetic_problem

    problem = synthetic_problem(4, 4, hours=8760)
    return replace(
        problem,
        collector_km=np.array([[8.0], [13], [0], [110]]),
        trunk_km=np.array([190.0]),
        costs=replace(problem.costs, line_per_km_year=0),
        storage=problem.storage and replace(problem.storage, fixed_per_year=0),
    )


def junction() -> Work:
    from windcore import Options, solve

    problem = _one_junction()
    solve(problem)
    return lambda: solve(replace(problem, wind=replace(problem.wind)), Options(gap=0)).cost_per_year


def junction_in_pypsa() -> Work:
    import pypsa

    problem = _one_junction()
    power, storage, per_km = problem.wind.series_mw, problem.storage, problem.costs.line_per_mw_km_year
    assert storage

    def work() -> float:
        network = pypsa.Network()
        network.set_snapshots(range(power.shape[1]))
        network.add("Bus", ["junction", "store", "load"])

        def link(start: str, end: str, **settings: Any) -> None:
            network.add("Link", f"{start} to {end}", bus0=start, bus1=end, p_nom_extendable=True, **settings)

        for name, made, km in zip(problem.farm_ids, power, problem.collector_km[:, 0], strict=True):
            network.add("Bus", name)
            network.add("Generator", name, bus=name, p_nom=made.max(), p_max_pu=made / made.max())
            link(name, "junction", capital_cost=per_km * km)
        link("junction", "load", capital_cost=per_km * problem.trunk_km[0])
        link("junction", "store", efficiency=storage.charge_efficiency)
        link("store", "junction", efficiency=storage.discharge_efficiency)
        network.add(
            "Store",
            "store",
            bus="store",
            e_nom_extendable=True,
            e_cyclic=True,
            capital_cost=storage.energy_per_mwh_year,
        )
        network.add(
            "Generator",
            "sale",
            bus="load",
            sign=-1,
            p_nom=power.sum(),
            marginal_cost=-problem.costs.price_per_mwh,
        )
        network.optimize(solver_name="highs", output_flag=False)
        return float(network.objective + problem.worth_per_year.sum())

    return work


def search(size: int, by: str) -> Work:
    from benchmarks import routing

    searches: dict[str, Callable[[Any], float]] = {
        "windcore": routing.search_windcore,
        "windcore, eight neighbours": lambda surface: routing.search_windcore(surface, knights=False),
        "scikit-image": routing.search_scikit_image,
    }
    run = searches.get(by, lambda surface: routing.search_pyorps(surface, by))
    run(routing.make_surface(50))
    surface = routing.make_surface(size)
    return lambda: run(surface)


def terrain_study(folder: str, size: int, farms: int = 24) -> Work:
    from benchmarks import routing

    return lambda: str(routing.write_study(Path(folder), size, farms=farms))


def routes(study: str) -> Work:
    """From the files to every route. The routes are saved beside the study, to be checked apart."""
    import pickle

    from benchmarks import routing

    routing.route_study(routing.write_study(Path(study).parent / "small", 300))
    return lambda: (
        Path(study).with_suffix(".pickle").write_bytes(pickle.dumps(routing.route_study(Path(study))))
    )


def tree_routes(study: str) -> Work:
    from benchmarks import routing

    routing.route_tree(routing.write_study(Path(study).parent / "small", 300))
    return lambda: routing.route_tree(Path(study))


def routes_excess(study: str) -> Work:
    import pickle

    from benchmarks import routing

    found = pickle.loads(Path(study).with_suffix(".pickle").read_bytes())
    return lambda: routing.worst_excess(Path(study), found)


def wind_grid(folder: str, chunks: str) -> Work:
    from benchmarks import wind

    return lambda: str(wind.write_study(wind.make_grid(Path(folder), chunks)).with_suffix(".nc"))


def wind_by(reader: str, grid: str) -> Work:
    """A whole process, from the interpreter's start."""
    script = (
        f"import pathlib, sys; from benchmarks import wind; print(wind.{reader}(pathlib.Path(sys.argv[1])))"
    )
    return lambda: float(_output("-c", script, grid))


def command(*arguments: str) -> Work:
    """The windcore command as a whole process. ``{n}`` in an argument counts the repeats."""
    repeats = iter(range(100))

    def work() -> Any:
        number = str(next(repeats))
        printed = _output("-m", "pipeline", *(argument.replace("{n}", number) for argument in arguments))
        return json.loads(printed) if "--json" in arguments else None

    return work


def _output(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], stdout=subprocess.PIPE, text=True, check=True).stdout
