"""Jobs on this computer's cores.

Threads, not processes: the solver releases the GIL, the wind is not copied, and a script needs no main guard.
"""

import os
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue

from pipeline.analyses.jobs import Job, Outcome, solve_job
from windcore.two_level.planning import check_solver

Finished = Callable[[str, Outcome], None]

MOST_THREADS = 4  # each solve spreads its pricing over the cores too, and its time limit runs on the clock


def solve_on_cores(jobs: dict[str, Job], finished: Finished) -> None:
    """Call `finished` with each job's key and outcome as it comes, on the caller's thread."""
    for options in {job.options.solver: job.options for job in jobs.values()}.values():
        check_solver(options)
    stopping = threading.Event()

    def stop_if_asked(_gap: float) -> None:
        if stopping.is_set():
            raise CancelledError

    threads = ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS))
    try:
        waiting = {threads.submit(solve_job, job, stop_if_asked): key for key, job in jobs.items()}
        for future in as_done(waiting):
            finished(waiting[future], future.result())
    finally:
        stopping.set()
        threads.shutdown(wait=False, cancel_futures=True)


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
