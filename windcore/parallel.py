"""Runs work that releases the GIL on all cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

STOP: ContextVar[Event | None] = ContextVar("stop", default=None)


@contextmanager
def stopped_by(event: Event) -> Iterator[None]:
    """Within this, a search that can keep its best plan ends once any thread sets the event."""
    token = STOP.set(event)
    try:
        yield
    finally:
        STOP.reset(token)


def usable_cores() -> int:
    """The cores that this process may run on, which CPU affinity can make fewer than the computer has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(most: int = 64, *, wait: bool = True) -> Iterator[ThreadPoolExecutor]:
    """A thread a usable core. Leaving it drops the work not begun, and with `wait` sees the rest out."""
    pool = ThreadPoolExecutor(max(min(usable_cores(), most), 1))
    try:
        yield pool
    finally:
        pool.shutdown(wait, cancel_futures=True)


def on_all_cores(work: Callable[[Item], Answer], items: Iterable[Item], most: int = 64) -> list[Answer]:
    """The answers in the order of the items."""
    with thread_pool(most) as pool:
        return list(pool.map(work, items))
