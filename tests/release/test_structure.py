"""Each package's libraries, which import-linter cannot list. It holds the layers: see pyproject.toml."""

import ast
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def imported_by(package):
    names = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module.split(".")[0])
    return names - set(sys.stdlib_module_names) - {package}


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        (
            "windcore",
            {
                "lazy_loader",
                "numpy",
                "numba",
                "scipy",
                "threadpoolctl",
                "highspy",
                "pyscipopt",
                "cvxpy",
                "mosek",
            },
        ),
        ("qgis_plugin", {"qgis"}),
    ],
)
def test_a_package_imports_only_its_own_libraries(package, allowed):
    assert imported_by(package) == allowed


def test_the_pipeline_imports_the_mathematics_and_nothing_above_itself():
    assert imported_by("pipeline") & {"windcore", "qgis", "qgis_plugin", "benchmarks", "tests"} == {
        "windcore"
    }
