"""One scenario as arrays, and what solving it gives. This is all that a worker runs: it opens no input."""

import hashlib
import json
import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import windcore
from pipeline.caveats import caveats
from windcore.arrays import Floats
from windcore.errors import InfeasibleError, InputError, WindcoreError
from windcore.options import Options
from windcore.problem import Problem
from windcore.two_level.design import Design, Junction
from windcore.two_level.hourly.replay import replay
from windcore.two_level.planning import solve
from windcore.two_level.value import resized_cost, storage_value
from windcore.wind import Wind

_CVXPY = threading.Lock()  # it keeps global state, so only one thread may be in it


def _build() -> str:
    """The version, and a hash of the code that decides a row, whatever its line endings."""
    files = [*Path(windcore.__file__).parent.rglob("*.py"), Path(__file__)]
    sources = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return f"{windcore.__version__} (build {hashlib.sha256(b''.join(sources)).hexdigest()[:8]})"


BUILD = _build()


@dataclass(frozen=True, eq=False)
class Job:
    """A problem to solve. With `keep`, also price that design's pools in it."""

    label: str
    problem: Problem
    options: Options
    value_storage: bool = False
    keep: Design | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """The columns of a scenario's row, and its design unless it is infeasible."""

    figures: dict[str, Any]
    design: Design | None = None
    kept_cost_per_year: float | None = None

    @classmethod
    def infeasible(cls, error: InfeasibleError) -> "Outcome":
        return cls({"status": "infeasible", "message": str(error)})

    def feasible_design(self) -> Design:
        if self.design is None:
            raise InfeasibleError(self.figures["message"])
        return self.design

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Outcome":
        content = json.loads(text)
        if design := content["design"]:
            junctions = tuple(Junction(**_with_tuples(one)) for one in design["junctions"])
            content["design"] = Design(**_with_tuples(design | {"junctions": junctions}))
        return cls(**content)


def solve_job(job: Job, progress: Callable[[float], None] | None = None) -> Outcome:
    """An infeasible problem is an outcome. Any other failure is an error that names the scenario."""
    try:
        with nullcontext() if job.options.solver == "highs" else _CVXPY:
            design = solve(job.problem, job.options, progress=progress)
        kept = float(resized_cost(job.problem, job.keep, job.options)) if job.keep else None
        return Outcome(_figures(job, design), design, kept)
    except InfeasibleError as error:
        return Outcome.infeasible(error)
    except (WindcoreError, RuntimeError) as error:
        kind = InputError if isinstance(error, InputError) else WindcoreError
        raise kind(f"The scenario {job.label} could not be solved: {error}") from error


def pack(job: Job) -> tuple[Any, ...]:
    """A job without its wind and its collector lengths, which are large and which scenarios share."""
    small = {field.name: getattr(job.problem, field.name) for field in fields(Problem)}
    del small["wind"], small["collector_km"]
    return job.label, small, job.options, job.value_storage, job.keep


def solve_packed(build: str, packed: tuple[Any, ...], wind: Wind, collector_km: Floats) -> str:
    """What a Dask worker runs. It checks its version itself, since it may have joined after the start."""
    if build != BUILD:
        raise InputError(f"A worker has Windcore {BUILD}, and this computer has {build}. Install the same.")
    label, small, *rest = packed
    return solve_job(Job(label, Problem(wind=wind, collector_km=collector_km, **small), *rest)).to_json()


def _figures(job: Job, design: Design) -> dict[str, Any]:
    problem, junctions = job.problem, design.junctions
    value = storage_value(problem, design, job.options) if job.value_storage else None
    has_series = problem.wind.power_mw is not None
    return {
        "status": design.status,
        "model": design.model,
        "cost_per_year": design.cost_per_year,
        "lower_bound_per_year": design.lower_bound_per_year,
        "solver_gap": design.solver_gap,
        "replayed_per_year": replay(problem, design).cost_per_year if has_series else None,
        **{f"{item}_per_year": cost for item, cost in design.costs_per_year.items()},
        "junctions": len(junctions),
        "storage_sites": sum(one.has_storage for one in junctions),
        "unconnected_farms": len(design.unconnected),
        "weighted_km": float(
            sum(
                problem.collector_km[list(one.farms), one.site].sum() + problem.trunk_km[one.site]
                for one in junctions
            )
        ),
        "trunk_mw": float(sum(one.trunk_mw for one in junctions)),
        "storage_mwh": float(sum(one.storage_mwh for one in junctions)),
        "storage_mw": float(sum(one.storage_mw for one in junctions)),
        "storage_saving_per_year": value.saving_per_year if value else None,
        "storage_break_even_factor": value.break_even_factor if value else None,
        "message": " ".join(caveats(problem, design, value)),
    }


def _with_tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}
