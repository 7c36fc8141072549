"""Run the benchmarks, or those named, and print a table. A wrong answer ends the run."""

import os
import platform
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.measure import Measured, Rows, measure, require_equal
from benchmarks.network import cabling, network

YEAR = 8760
SEEDS = (1, 2, 3)


def moments(folder: Path) -> Rows:
    ours, scip = (measure("layout", 24, 28, 0, False, 1, solver, 0.001) for solver in ("highs", "scip"))
    require_equal(ours.answer["bound"], scip.answer["bound"], 1e-4)
    yield "Moments, 24 × 28", ours, f"{scip.seconds / ours.seconds:,.0f} times faster"
    yield "The same as program (13) in SCIP", scip, "same optimum to 0.01%"
    for farms, gap in ((500, 0.001), (1000, 0.005)):
        for cheap_lines in (False, True):
            yield _layout(farms, farms * 6 // 5, 0, cheap_lines, gap)


def hourly(folder: Path) -> Rows:
    ours, pypsa = measure("junction", repeats=9), measure("junction_in_pypsa")
    require_equal(ours.answer, pypsa.answer, 1e-6)
    yield "One junction, a year", ours, f"{pypsa.seconds / ours.seconds:,.0f} times faster"
    yield "The same in PyPSA with HiGHS", pypsa, "same cost to 0.0001%"
    for farms, sites, hours, gap in (
        (24, 28, YEAR, 0.001),
        (240, 280, YEAR, 0.005),
        (24, 28, 10 * YEAR, 0.005),
    ):
        for cheap_lines in (False, True):
            yield _layout(farms, sites, hours, cheap_lines, gap)


def study(folder: Path) -> Rows:
    """The study file that WINDCORE_BENCH_STUDY names, as a whole process with nothing cached."""
    if path := os.environ.get("WINDCORE_BENCH_STUDY"):
        median = _uncached(folder, "plan", path, "-o", str(folder / "plan.gpkg"), "--json", "--overwrite")
        yield f"`windcore plan {Path(path).name}`", median, f"gap {median.answer['solver_gap']:.3%}"


def search(folder: Path) -> Rows:
    ours, eight = (
        measure("search", 2000, "windcore", repeats=9),
        measure("search", 2000, "windcore, eight neighbours"),
    )
    yield "One search, 2,000 × 2,000", ours, "sixteen neighbours"
    for peer in ("fused", "delta-stepping", "dijkstra", "scikit-image"):
        theirs = measure("search", 2000, peer)
        same, tolerance = (eight, 1e-4) if peer == "scikit-image" else (ours, 0.01)
        require_equal(same.answer, theirs.answer, tolerance)
        name = "scikit-image, eight neighbours" if peer == "scikit-image" else f"pyorps, {peer}"
        yield f"The same in {name}", theirs, f"Windcore is {theirs.seconds / ours.seconds:.1f} times faster"


def routes(folder: Path) -> Rows:
    for size in (1900, 6000):
        path = measure("terrain_study", str(folder / str(size)), size, repeats=1).answer
        found, excess = measure("routes", path), measure("routes_excess", path, repeats=1).answer
        if excess > 0.005:
            raise SystemExit(f"A route is {excess:.2%} dearer than the exact search.")
        yield (
            f"All routes, 24 farms, {size:,} × {size:,}",
            found,
            f"dearest line {excess:+.2%} on the exact search",
        )
    path = measure("terrain_study", str(folder / "tree"), 2000, 240, repeats=1).answer
    found = measure("tree_routes", path, repeats=1)
    sites, missing = found.answer
    if missing:
        raise SystemExit(f"{missing} pairs have no route.")
    yield "Routes for a tree of 240 farms, 2,000 × 2,000", found, f"every pair of {sites} sites"


def wind(folder: Path) -> Rows:
    for chunks in ("era5", "maps", "plain"):
        grid = measure("wind_grid", str(folder), chunks, repeats=1).answer
        ours = measure("wind_by", "read_farms_from", grid)
        if chunks == "era5":
            direct = measure("wind_by", "read_farms_with_xarray", grid, repeats=1)
        require_equal(ours.answer, direct.answer, 1e-4)
        yield (
            f"24 farms from a year's grid, {chunks} chunks",
            ours,
            f"{Path(grid).stat().st_size / 1e9:.1f} GB",
        )
        if chunks == "era5":
            yield (
                "`windcore check` on that grid",
                _uncached(folder, "check", str(Path(grid).with_suffix(".toml"))),
                "with its hash",
            )
            yield "1,000 farms from that grid", measure("wind_by", "convert_many", grid), "a turbine each"
        Path(grid).unlink()


def commands(folder: Path) -> Rows:
    compiled = {"NUMBA_CACHE_DIR": str(folder / "compiled")}
    runs = [
        measure(
            "command",
            "demo",
            "-o",
            str(folder / "demo"),
            "--overwrite",
            repeats=1,
            environment=compiled | _cache(folder / f"cache {run}"),
        )
        for run in range(4)
    ]
    demo = sorted(runs[1:], key=lambda run: run.seconds)[1]
    yield (
        "`windcore demo`, the first time",
        runs[0],
        f"{runs[0].seconds - demo.seconds:.0f} s of it compiling",
    )
    yield "`windcore demo`, compiled, nothing cached", demo, "with the report"
    again = [
        "plan",
        str(folder / "demo"),
        "-o",
        str(folder / "{n}.gpkg"),
        "--set",
        "costs.price_per_mwh=7{n}",
    ]
    yield (
        "The sample after a change of price",
        measure("command", *again, environment=compiled | _cache(folder / "cache 1")),
        "",
    )
    for solver in ("highs", "scip"):
        chosen = (
            "--set",
            "solve.model=moments",
            "--set",
            f"solve.solver={solver}",
            "--set",
            "solve.storage_value=false",
        )
        waited = measure(
            "command", *again, *chosen, "--overwrite", environment=compiled | _cache(folder / "cache 1")
        )
        yield f"The same with the moments model, by {solver}", waited, "without the value of storage"
    for name in (
        "`windcore demo --network`, the first time",
        "`windcore demo --network`, compiled, nothing cached",
    ):
        arguments, cache = (
            ("demo", "--network", "-o", str(folder / "network"), "--overwrite"),
            folder / str(len(name)),
        )
        yield (
            name,
            measure("command", *arguments, repeats=1, environment=compiled | _cache(cache)),
            "with the report",
        )
    yield "`windcore --help`", measure("command", "--help", repeats=9), ""


def _layout(farms: int, sites: int, hours: int, cheap_lines: bool, gap: float) -> tuple[str, Measured, str]:
    runs = [
        measure("layout", farms, sites, hours, cheap_lines, seed, "highs", gap, repeats=1) for seed in SEEDS
    ]
    if (proven := max(run.answer["gap"] for run in runs)) > gap * 1.001:
        raise SystemExit(f"A layout of {farms} farms was proven to {proven:.3%} only.")
    name = f"Hourly, {farms} × {sites} × {hours:,} h" if hours else f"Moments, {farms:,} × {sites:,}"
    seconds = [run.seconds for run in runs]
    median = Measured(statistics.median(seconds), max(run.peak_mb for run in runs), None)
    return name + ", cheap lines" * cheap_lines, median, f"to {gap:.1%}; slowest seed {max(seconds):.3g} s"


def _uncached(folder: Path, *arguments: str) -> Measured:
    """The median of three runs of a command, each with an empty cache."""
    runs = [
        measure("command", *arguments, repeats=1, environment=_cache(folder / f"empty {run}"))
        for run in range(3)
    ]
    return sorted(runs, key=lambda run: run.seconds)[1]


def _cache(folder: Path) -> dict[str, str]:
    return {"WINDCORE_CACHE_DIR": str(folder)}


def main(names: list[str]) -> None:
    groups: list[Callable[[Path], Rows]] = [
        network,
        cabling,
        moments,
        hourly,
        study,
        search,
        routes,
        wind,
        commands,
    ]
    if unknown := set(names) - {group.__name__ for group in groups}:
        raise SystemExit(
            f"No benchmark is called {unknown.pop()}: {', '.join(group.__name__ for group in groups)}."
        )
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}\n")
    print("| Work | Seconds | Peak MB | |\n|---|--:|--:|---|")
    for group in groups:
        if not names or group.__name__ in names:
            with tempfile.TemporaryDirectory() as folder:
                for name, result, remark in group(Path(folder)):
                    print(f"| {name} | {result.seconds:.3g} | {result.peak_mb:,.0f} | {remark} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
