"""Jobs on a Dask cluster. Workers get arrays, never paths, and the scheduler needs no Windcore."""

import asyncio
import logging
import math
import operator
import pkgutil
import secrets
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from pipeline.analyses.jobs import BUILD, Finished, Job, as_done, receive, solve_received
from pipeline.codec import decode, encode
from windcore.errors import InputError, WindcoreError

CONNECT_S = 10.0
WITHOUT_WORKERS_S = 60.0
_INSTALL = 'Install the same Windcore, with its "cluster" extra, wherever a worker runs, and restart it.'
_RESUME = "Finished scenarios are kept in the output folder: run the same command again to resume."


@contextmanager
def cluster_at(address: str) -> Iterator[Callable[[dict[str, Job], Finished], None]]:
    """Connect, check every worker, and yield a function like `solve_on_cores`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install Windcore's cluster extra, or just Dask: "
            'pip install "dask[distributed]". Without a scheduler, this computer\'s cores are used.'
        ) from None
    if not isinstance(address, str) or not address.strip():
        raise InputError("Give the scheduler's address as text, such as tcp://127.0.0.1:8786.")
    with _quiet():
        try:
            client = Client(address.strip(), timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints."
            ) from error
        try:
            _check_workers(client, address)
            yield partial(_solve, client)
        finally:
            client.close()


@contextmanager
def _quiet() -> Iterator[None]:
    """What matters in Dask's warnings and log is said by the errors here."""
    logger = logging.getLogger("distributed")
    loggers = {one: one.level for one in (logger, logger.getChild("client"))}
    try:
        for one in loggers:
            one.setLevel(logging.CRITICAL + 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            warnings.filterwarnings("ignore", "Sending large graph|Mismatched versions")
            yield
    finally:
        for one, level in loggers.items():
            one.setLevel(level)


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=CONNECT_S)
    except TimeoutError:
        raise InputError(
            f"The scheduler at {address} has no workers. Start some with: dask worker {address}"
        ) from None
    builds = client.run(pkgutil.resolve_name, f"{receive.__module__}:BUILD", on_error="return")
    for worker, build in sorted(builds.items()):
        if isinstance(build, OSError):  # it has just died, and the others will do its work
            continue
        if isinstance(build, BaseException):
            raise InputError(f"The worker at {worker} cannot import Windcore ({build}). {_INSTALL}")
        if build != BUILD:
            raise InputError(f"The worker at {worker} has Windcore {build}, not {BUILD}. {_INSTALL}")


def _solve(client: Any, jobs: dict[str, Job], finished: Finished) -> None:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    async def fetch(task: Any) -> bytes:
        return await task

    try:
        # Fetched in the background: a result can be lost with its worker, and fetching it then waits.
        waiting = {
            asyncio.run_coroutine_threadsafe(fetch(task), client.loop.asyncio_loop): key
            for task, key in _submit(client, jobs).items()
        }
        for future in as_done(waiting, _watchdog(client)):
            finished(waiting[future], decode(bytearray(future.result())))
    except KilledWorker as error:
        raise WindcoreError(
            f"One scenario ended several workers, perhaps for lack of memory. {_RESUME}"
        ) from error
    except ImportError as error:
        raise InputError(f"A worker cannot import Windcore ({error}). {_INSTALL}") from error
    except (CancelledError, ClosedClientError, OSError) as error:
        raise WindcoreError(f"The connection to the scheduler was lost. {_RESUME}") from error


def _submit(client: Any, jobs: dict[str, Job]) -> dict[Any, str]:
    """Each wind and table of lengths is sent once, as a task: scattered data would die with its worker."""
    run = secrets.token_hex(4)
    sent: dict[int, Any] = {}

    def on_worker(function: Callable[..., Any], key: str, value: Any, *more: Any) -> Any:
        """The scheduler sees only a name and bytes. It would otherwise need Windcore to read the task."""
        name = f"{function.__module__}:{function.__name__}"
        found = client.submit(pkgutil.resolve_name, name, key=f"{function.__name__}-{run}")
        return client.submit(operator.call, found, BUILD, b"".join(encode(value)), *more, key=f"{key}-{run}")

    tasks: dict[Any, str] = {}
    for key, job in jobs.items():
        small, large = job.parts()
        for one in large:
            if id(one) not in sent:
                sent[id(one)] = on_worker(receive, f"input-{len(sent)}", one)
        shared = (sent[id(one)] for one in large)
        tasks[on_worker(solve_received, f"scenario-{len(tasks)}", (job.label, small), *shared)] = key
    return tasks


def _watchdog(client: Any) -> Callable[[], None]:
    """Dask would wait for ever on a cluster that has lost all its workers."""
    empty_since = math.inf

    def check() -> None:
        nonlocal empty_since
        if client.status != "running":
            raise ConnectionError
        empty_since = math.inf if client.nthreads() else min(empty_since, time.monotonic())
        if time.monotonic() - empty_since >= WITHOUT_WORKERS_S:
            raise WindcoreError(f"The cluster has lost all its workers. {_RESUME}")

    return check
