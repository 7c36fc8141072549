"""Time a piece of work in a process of its own, so that its peak memory is its own too."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple


class Measured(NamedTuple):
    """The median time of the repeats, the peak memory of the process, and the work's last answer."""

    seconds: float
    peak_mb: float
    answer: Any


Rows = Iterator[tuple[str, Measured, str]]


def require_equal(ours: float, theirs: float, tolerance: float) -> None:
    if not abs(ours / theirs - 1) <= tolerance:
        raise SystemExit(f"The answers differ: {ours} against {theirs}.")


def measure(
    work: str, *arguments: Any, repeats: int = 3, environment: dict[str, str] | None = None
) -> Measured:
    """`work` names a function that prepares and returns what is timed. Its module is `works` by default."""
    request = json.dumps([work, arguments, repeats])
    child = subprocess.run(
        [sys.executable, "-m", "benchmarks.measure", request],
        capture_output=True,
        text=True,
        env=os.environ | (environment or {}),
    )
    if child.returncode:
        raise RuntimeError(f"{work} failed:\n{child.stderr}")
    return Measured(*json.loads(child.stdout.splitlines()[-1]))


def _measure_here(work: str, arguments: list[Any], repeats: int) -> Measured:
    module, _, name = work.rpartition(".")
    timed = getattr(import_module(f"benchmarks.{module or 'works'}"), name)(*arguments)
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = timed()
        seconds.append(time.perf_counter() - start)
    return Measured(statistics.median(seconds), _peak_mb(), answer)


def _peak_mb() -> float:
    if sys.platform == "win32":
        return float("nan")
    import resource

    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


if __name__ == "__main__":
    print(json.dumps(_measure_here(*json.loads(sys.argv[1]))))
