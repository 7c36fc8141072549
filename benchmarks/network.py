"""The network model's benchmarks. Their inputs are not part of Windcore, so variables name their folders.

WINDCORE_BENCH_NETWORK holds study files, and `expected.json` with the cost `at_most` of the best plan known
for each. WINDCORE_BENCH_CABLING holds the instances of Fischetti and Pisinger, and `optima.csv`.
"""

import csv
import json
import os
from pathlib import Path
from typing import Any

from benchmarks.measure import Measured, Rows, measure, require_equal

GAPS = {
    "colorado_24_tree": 0.01,
    "colorado_100_tree": 0.02,
    "nz_equipment": 0.005,
    "nz_equipment_limits": 0.005,
}
OTHER_GAP, SECONDS = 0.03, 60
BESIDE_HIGHS, BESIDE_PYPSA, CATALOGUE_OF = (
    ("colorado_24_tree", "colorado_24_equipment"),
    "germany_one_farm",
    "nz_equipment",
)


def network(folder: Path) -> Rows:
    if not (studies := os.environ.get("WINDCORE_BENCH_NETWORK")):
        return
    expected = json.loads(Path(studies, "expected.json").read_text())
    for path in sorted(Path(studies).glob("*.toml")):
        known, gap = expected[path.stem]["at_most"], GAPS.get(path.stem, OTHER_GAP)
        ours = _planned("from_study", [str(path)], gap, 3 if path.stem == BESIDE_PYPSA else 1)
        yield path.stem, ours, _progress(ours.answer, known, 0.001)
        if path.stem in BESIDE_HIGHS:
            theirs = measure("network_works.plain_program", str(path), SECONDS, repeats=1)
            found = {
                key: f"{value / known - 1:+.2%}" if value else "none" for key, value in theirs.answer.items()
            }
            yield "The plain program in HiGHS", theirs, f"plan {found['cost']}, bound {found['bound']}"
        if path.stem == BESIDE_PYPSA:
            theirs = measure("network_works.one_farm_in_pypsa", str(path), repeats=1)
            require_equal(ours.answer["cost"], theirs.answer, 1e-4)
            yield "The same in PyPSA", theirs, f"Windcore is {theirs.seconds / ours.seconds:.0f} times faster"
            waited = measure("command", "plan", str(path), "-o", str(folder / "plan.gpkg"), "--overwrite")
            yield "The same by `windcore plan`", waited, "a whole process"
    ours = _planned("synthetic_region", [240, str(Path(studies, f"{CATALOGUE_OF}.toml"))], OTHER_GAP)
    yield "Catalogue, 240 synthetic farms", ours, _progress(ours.answer, ours.answer["cost"], 0.001)


def cabling(folder: Path) -> Rows:
    if not (instances := os.environ.get("WINDCORE_BENCH_CABLING")):
        return
    for row in csv.DictReader(Path(instances, "optima.csv").read_text().splitlines()):
        stem, optimum = str(Path(instances, f"data_{row['instance']}")), float(row["published_cost"])
        ours = _planned("from_cabling", [stem], 0.01, seconds=10)
        yield f"Cabling {row['instance']}", ours, _progress(ours.answer, optimum, 1e-6)
        theirs = measure("network_works.cabling_in_optiwindnet", stem, 10, repeats=1)
        yield "The same in OptiWindNet", theirs, f"plan {theirs.answer / optimum - 1:+.2%}"


def _planned(
    maker: str, arguments: list[Any], gap: float, repeats: int = 1, seconds: float = SECONDS
) -> Measured:
    return measure("network_works.plan", maker, arguments, gap, seconds, repeats=repeats)


def _progress(answer: dict[str, Any], known: float, margin: float) -> str:
    """When the plan came within a margin of a known one, and when the gap came within a tenth of its last."""
    if answer["bound"] > known * (1 + 1e-6):
        raise SystemExit(f"A bound of {answer['bound']} is above a plan of {known}.")
    reports = answer["reports"]
    matched = next((f"{at:.2g} s" for at, _, cost in reports if cost <= known * (1 + margin)), "never")
    proven = next(at for at, gap, _ in reports if gap <= 1.1 * reports[-1][1])
    found = f"plan {answer['cost'] / known - 1:+.3%}, matched {matched}"
    return f"{found}; gap {reports[-1][1]:.2%}, nearly so by {proven:.2g} s"
