"""What every sweep and every analysis does: solve what is not solved yet, and write tables and charts."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pipeline.analyses.cluster import cluster_at
from pipeline.analyses.jobs import Finished, Job, Outcome, solve_on_cores
from pipeline.codec import decode, encode
from pipeline.feedback import Feedback
from pipeline.inputs.fingerprint import fingerprint
from pipeline.outputs import charts
from pipeline.outputs.safe import atomic_files, atomic_write, check_writable
from pipeline.outputs.sheets import write_csv
from pipeline.stages import Stages
from pipeline.text import counted
from windcore.errors import InputError
from windcore.gaps import gap_text

PROGRESS = ".windcore-sweep"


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


class Folder:
    """The output folder: finished scenarios, and a record of which files are the sweep's own.

    A file may be replaced if Windcore wrote it and nobody has changed it, or else with `overwrite`.
    """

    def __init__(
        self, path: str | os.PathLike[str], names: Sequence[str], inputs: Sequence[Path], overwrite: bool
    ) -> None:
        self.path, self._names, self._overwrite = Path(path), names, overwrite
        self._inputs = [file for file in inputs if not file.is_dir()]
        self._progress = self.path / PROGRESS
        self._check()

    def recall(self, key: str) -> Outcome | None:
        """The outcome kept under a key, unless there is none or it is damaged."""
        try:
            kept_key, outcome = decode(bytearray((self._progress / f"{key[:32]}.row").read_bytes()))
        except (OSError, ValueError):
            return None
        return outcome if kept_key == key else None

    def keep(self, key: str, outcome: Outcome) -> None:
        with atomic_write(self._progress / f"{key[:32]}.row", overwrite=True, inputs=self._inputs) as partial:
            partial.write_bytes(b"".join(encode((key, outcome))))

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a folder to fill. Its files are marked as the sweep's own before they move into place."""
        with atomic_files(self.path, overwrite=True, inputs=self._inputs) as staging:
            yield staging
            self._check()
            self._progress.mkdir(exist_ok=True)
            for file in staging.iterdir():
                self._mark_of(file).touch()

    def _check(self) -> None:
        check_writable(self._progress / "trial.row", overwrite=True)
        for file in (self.path / name for name in self._names):
            check_writable(file, overwrite=True, inputs=self._inputs)
            if not self._overwrite and file.is_file() and not self._is_own(file):
                raise InputError(
                    f"{file} exists already, and is not as Windcore wrote it. Choose another folder, "
                    "or replace it with --overwrite (overwrite=True in a script)."
                )

    def _is_own(self, file: Path) -> bool:
        try:
            return not file.is_symlink() and self._mark_of(file).exists()
        except OSError:
            return False

    def _mark_of(self, file: Path) -> Path:
        digest = hashlib.sha256(file.name.encode() + b"\0" + file.read_bytes()).hexdigest()
        return self._progress / f"{digest[:32]}.written"


class Runner:
    """Solves each distinct job once, and keeps its outcome in the folder if there is one."""

    def __init__(
        self, solve: Callable[[dict[str, Job], Finished], None], folder: Folder | None, feedback: Feedback
    ) -> None:
        self.stages, self.feedback = Stages(feedback), feedback
        self.resumed = 0
        self._solve, self._folder = solve, folder
        self._outcomes: dict[str, Outcome] = {}
        self._hashes: dict[int, tuple[str, Any]] = {}

    def key_of(self, job: Job) -> str:
        """Changes with anything that could change the outcome: arrays, settings and code."""
        small, large = job.parts()
        for one in large:
            if id(one) not in self._hashes:
                self._hashes[id(one)] = fingerprint(one), one  # held, so that its id stays its own
        return fingerprint(small, [self._hashes[id(one)][0] for one in large])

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

    def finish(self, findings: Findings, draw: Callable[[], dict[str, Figure]]) -> Findings:
        """Write the tables, and the charts that `draw` returns by name."""
        if stopped := sum(outcome.figures["status"] == "time_limit" for outcome in self._outcomes.values()):
            self.feedback.warn(
                f"The time limit stopped the search in {counted(stopped, 'scenario')}, so differences "
                "smaller than solver_gap mean nothing there. Raise solve.time_limit_s."
            )
        plans = [outcome.plan for outcome in self._outcomes.values() if outcome.plan]
        if gaps := [plan.solver_gap for plan in plans if plan.status != "optimal"]:
            doubt = (
                f"Not proven: {len(gaps):,} of {counted(len(plans), 'plan')} fell short of solve.gap, with "
                f"gaps of up to {gap_text(min(max(gaps), 1))}. Cheaper plans, or storage that pays, may have "
                "been missed."
            )
            findings = Findings(f"{findings.text}\n{doubt}", findings.tables)
        if self._folder:
            with self.feedback.step("Drawing the charts"), self._folder.writing() as staging, charts.style():
                for name, table in findings.tables.items():
                    write_csv(table, staging / f"{name}.csv")
                for name, figure in draw().items():
                    figure.savefig(staging / f"{name}.png")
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


COST_ITEMS = (
    "collector_lines",
    "trunk_lines",
    "storage",
    "lost_energy",
    "unconnected_farms",
    "uniform_fit_adjustment",
)
NETWORK_ITEMS = ("stations", "connection_charges", "energy_made", "revenue")
COLUMNS = {
    "status": "object",
    "model": "object",
    "cost_per_year": "float64",
    "lower_bound_per_year": "float64",
    "solver_gap": "float64",
    "replayed_per_year": "float64",
    **{f"{item}_per_year": "float64" for item in COST_ITEMS},
    "junctions": "Int64",
    "storage_sites": "Int64",
    "unconnected_farms": "Int64",
    "weighted_km": "float64",
    "trunk_mw": "float64",
    "storage_mwh": "float64",
    "storage_mw": "float64",
    "storage_saving_per_year": "float64",
    "storage_break_even_factor": "float64",
    "message": "object",
    "currency": "object",
    **{f"{item}_per_year": "float64" for item in NETWORK_ITEMS},
}
_PROOF = ("status", "cost_per_year", "lower_bound_per_year", "solver_gap")
BRIEF = (*_PROOF, "junctions", "storage_sites", "storage_mwh", "message", "currency")


def table_of(
    leading: Sequence[dict[str, Any]], outcomes: Sequence[Outcome], columns: Sequence[str] = tuple(COLUMNS)
) -> pd.DataFrame:
    """A row a scenario: its `leading` columns, then its figures. Those of an infeasible one are blank.

    An item that only the network model has gets a column only if some plan has it.
    """
    nothing = {f"{item}_per_year": 0.0 for item in (*COST_ITEMS, *NETWORK_ITEMS)}
    absent = {f"{item}_per_year" for item in NETWORK_ITEMS}.difference(*(one.figures for one in outcomes))
    columns = [name for name in columns if name not in absent]
    figures = [nothing | outcome.figures if outcome.plan else outcome.figures for outcome in outcomes]
    results = pd.DataFrame(figures, columns=list(columns)).astype({name: COLUMNS[name] for name in columns})
    return pd.concat([pd.DataFrame(list(leading)), results], axis=1)


def currency_of(table: pd.DataFrame) -> str:
    """That of every row which has a plan."""
    return str(next(iter(table["currency"].dropna()), ""))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text as a table for the terminal: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )
    return "\n".join(lines)
