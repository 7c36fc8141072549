"""What every sweep and every analysis does: solve what is not solved yet, and write tables and charts."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, fields
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pipeline.analyses.cluster import cluster_at
from pipeline.analyses.cores import Finished, solve_on_cores
from pipeline.analyses.folder import Folder
from pipeline.analyses.jobs import Job, Outcome
from pipeline.analyses.posing import Poser
from pipeline.feedback import Feedback
from pipeline.inputs.fingerprint import fingerprint
from pipeline.outputs.sheets import write_csv
from pipeline.text import counted
from windcore.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Where the work is done, and where its files go."""

    output: str | os.PathLike[str] | None = None
    scheduler: str | None = None
    overwrite: bool = False


@dataclass(frozen=True, eq=False)
class Findings:
    """What a study found: in plain words, and as tables under the names of their CSV files."""

    text: str
    tables: dict[str, pd.DataFrame]


class Runner:
    """Solves each distinct job once, and keeps its outcome in the folder if there is one."""

    def __init__(
        self, solve: Callable[[dict[str, Job], Finished], None], folder: Folder | None, feedback: Feedback
    ) -> None:
        self.poser, self.feedback = Poser(feedback), feedback
        self.resumed = 0
        self._solve, self._folder = solve, folder
        self._outcomes: dict[str, Outcome] = {}
        self._hashes: dict[int, tuple[str, Any]] = {}
        self._solvers = [metadata.version(name) for name in ("highspy", "numba")]

    def key_of(self, job: Job) -> str:
        """Changes with anything that could change the outcome: arrays, settings and code."""
        parts = {field.name: getattr(job.problem, field.name) for field in fields(Problem)}
        for name in ("wind", "collector_km"):
            if id(large := parts[name]) not in self._hashes:
                self._hashes[id(large)] = fingerprint(large), large
            parts[name] = self._hashes[id(large)][0]
        return fingerprint(parts, job.options, job.value_storage, job.keep, self._solvers)

    def solve(self, jobs: Sequence[Job | Outcome], title: str = "Solving the scenarios") -> list[Outcome]:
        """The outcomes, in the order of the jobs."""
        keys = [self.key_of(job) if isinstance(job, Job) else "" for job in jobs]
        wanted: dict[str, Job] = {}
        for key, job in zip(keys, jobs, strict=True):
            if isinstance(job, Outcome) or key in self._outcomes or key in wanted:
                continue
            if self._folder and (outcome := self._folder.recall(key)):
                self._outcomes[key] = outcome
                self.resumed += 1
            else:
                wanted[key] = job
        if wanted:
            self._solve_new(wanted, title)
        return [
            job if isinstance(job, Outcome) else self._outcomes[key]
            for key, job in zip(keys, jobs, strict=True)
        ]

    def finish(self, findings: Findings, draw: Callable[[], dict[str, "Figure"]]) -> Findings:
        """Write the tables, and the charts that `draw` returns by name."""
        if stopped := sum(outcome.figures["status"] == "time_limit" for outcome in self._outcomes.values()):
            self.feedback.warn(
                f"The time limit stopped the search in {counted(stopped, 'scenario')}, so differences "
                "smaller than solver_gap mean nothing there. Raise solve.time_limit_s."
            )
        if self._folder:
            from pipeline.outputs.charts import save, style

            with self.feedback.step("Drawing the charts"), self._folder.writing() as staging, style():
                for name, table in findings.tables.items():
                    write_csv(table, staging / f"{name}.csv")
                for name, figure in draw().items():
                    save(figure, staging / f"{name}.png")
        return findings

    def _solve_new(self, jobs: dict[str, Job], title: str) -> None:
        with self.feedback.step(f"{title} ({len(jobs):,} to do)", len(jobs)) as advance:

            def finished(key: str, outcome: Outcome) -> None:
                if self._folder:
                    self._folder.keep(key, outcome)
                self._outcomes[key] = outcome
                advance()

            self._solve(jobs, finished)


@contextmanager
def open_runner(
    setup: Setup, files: Sequence[str], inputs: Sequence[Path], feedback: Feedback
) -> Iterator[Runner]:
    """Check that `files` can be written and that the cluster is fit, before any long work."""
    folder = None if setup.output is None else Folder(setup.output, files, inputs, setup.overwrite)
    with nullcontext(solve_on_cores) if setup.scheduler is None else cluster_at(setup.scheduler) as solve:
        yield Runner(solve, folder, feedback)
