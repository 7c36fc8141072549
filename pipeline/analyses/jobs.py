"""One scenario as arrays, and how it is solved here or by a Dask worker. Nothing here opens an input."""

import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from functools import cached_property
from queue import Empty, SimpleQueue
from typing import Any

import windcore
from pipeline.codec import decode, encode
from pipeline.feedback import Feedback
from pipeline.inputs.fingerprint import source_hash
from pipeline.outputs.figures import plan_figures
from windcore.errors import InfeasibleError, InputError, WindcoreError
from windcore.model_input import ModelInput
from windcore.models import MODELS
from windcore.options import Options
from windcore.parallel import stopped_by, thread_pool
from windcore.plan import Plan
from windcore.planning import make_plan

BUILD = f"{windcore.__version__} (build {source_hash()[:8]})"
MOST_THREADS = 4  # each solve spreads its pricing over the cores too, and its time limit runs on the clock
_LARGE = ("wind", "site_km", "load_km")
_CVXPY = threading.Lock()  # it keeps global state, so only one thread may be in it


@dataclass(frozen=True, eq=False)
class Job:
    """An input to plan, by the model that `options` names. With `keep`, also price that plan's layout."""

    label: str
    given: ModelInput
    options: Options
    value_storage: bool = False
    keep: Plan | None = None

    def parts(self) -> tuple[tuple[Any, ...], list[Any]]:
        """All that decides the outcome: what is small, and the large arrays that scenarios share."""
        given = {field.name: getattr(self.given, field.name) for field in fields(ModelInput)}
        large = [given.pop(name) for name in _LARGE]
        return (given, self.options, self.value_storage, self.keep), large


@dataclass(frozen=True, eq=False)
class Outcome:
    """A scenario's plan and its caveats, or else the reason why it is infeasible."""

    message: str
    plan: Plan | None = None
    kept_cost_per_year: float | None = None
    currency: str = ""

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The columns of its row."""
        if self.plan is None:
            return {"status": "infeasible", "message": self.message}
        return plan_figures(self.plan) | {"message": self.message, "currency": self.currency}

    def feasible_plan(self) -> Plan:
        if self.plan is None:
            raise InfeasibleError(self.message)
        return self.plan


Finished = Callable[[str, Outcome], None]


def solve_job(job: Job, feedback: Feedback | None = None) -> Outcome:
    """An infeasible input is an outcome. Any other failure is an error that names the scenario."""
    given, options, feedback = job.given, job.options, feedback or Feedback()
    try:
        with nullcontext() if options.solver == "highs" else _CVXPY:
            plan = make_plan(given, options, job.value_storage, feedback)
        with stopped_by(feedback.stop):
            kept = (
                MODELS[plan.model].load().kept_cost_per_year(given, job.keep, options) if job.keep else None
            )
    except InfeasibleError as error:
        return Outcome(str(error))
    except (WindcoreError, RuntimeError) as error:
        kind = InputError if isinstance(error, InputError) else WindcoreError
        raise kind(f"The scenario {job.label} could not be solved: {error}") from error
    # Hourly flows would fill the memory, and timings would change the key of a job that keeps this plan.
    plan = replace(plan, nodes=tuple(replace(node, flows=None) for node in plan.nodes), seconds={})
    return Outcome(" ".join(plan.caveats), plan, kept, given.currency)


def receive(build: str, data: bytes) -> Any:
    """Decode on a Dask worker. It checks its own version, since it may have joined after the start."""
    if build != BUILD:
        raise InputError(f"A worker has Windcore {BUILD}, and this computer has {build}. Install the same.")
    return decode(bytearray(data))


def solve_received(build: str, data: bytes, *large: Any) -> bytes:
    """Solve on a Dask worker. `data` holds a job's label and its small parts."""
    label, (small, *rest) = receive(build, data)
    given = ModelInput(**small, **dict(zip(_LARGE, large, strict=True)))
    return b"".join(encode(solve_job(Job(label, given, *rest))))


class _Stoppable(Feedback):
    """Once `stop` is set, ends a search of any model at its next report."""

    def show_search(self, title: str, gap: float, cost: float | None, currency: str) -> None:
        if self.stop.is_set():
            raise CancelledError


def solve_on_cores(jobs: dict[str, Job], finished: Finished) -> None:
    """Call `finished` with each job's key and outcome as it comes, on the caller's thread.

    Threads, not processes: solvers release the GIL, the wind is not copied, and a script needs no main guard.
    """
    for options in {(job.options.model, job.options.solver): job.options for job in jobs.values()}.values():
        MODELS[str(options.model)].load().check_solver(options)
    feedback = _Stoppable()
    with thread_pool(MOST_THREADS, wait=False) as threads:
        try:
            waiting = {threads.submit(solve_job, job, feedback): key for key, job in jobs.items()}
            for future in as_done(waiting):
                finished(waiting[future], future.result())
        finally:
            feedback.stop.set()


def as_done(futures: Collection[Future], idle: Callable[[], None] = lambda: None) -> Iterator[Future]:
    """Each future as it ends, with a call of `idle` for each second in which none does."""
    done: SimpleQueue[Future] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left = len(futures)
    while left:
        try:
            yield done.get(timeout=1)  # on Windows, Ctrl+C does not end a wait that has no limit
            left -= 1
        except Empty:
            idle()
