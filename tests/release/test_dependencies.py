"""pyproject.toml declares the libraries that are imported, and no others."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
OPTIONAL = {"mosek", "dask", "distributed"}
USED_WITHOUT_IMPORT = {"turbine-models", "tzdata"}  # power curves, and time zones on Windows


def names_of(requirements):
    return {re.match(r"[\w-]+", one)[0].lower().replace("_", "-") for one in requirements}


def test_imports_and_declarations_agree():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    modules = set()
    for path in [*ROOT.glob("pipeline/**/*.py"), *ROOT.glob("windcore/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    modules -= {*sys.stdlib_module_names, "pipeline", "windcore", *OPTIONAL}
    providers = packages_distributions()
    imported = names_of(providers.get(module, [module])[0] for module in modules)
    assert imported | USED_WITHOUT_IMPORT == names_of(project["dependencies"])
