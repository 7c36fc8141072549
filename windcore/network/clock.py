"""When a search must stop."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

from numba.core import event

from windcore.parallel import STOP, thread_pool

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class OutOfTimeError(Exception):
    """Unwinds a search, which keeps what it has."""


class Clock:
    """Counts down, but stands still while code is compiled: a first run then plans as later ones do."""

    def __init__(self, seconds: float) -> None:
        self._end, self._compiling = time.monotonic() + seconds, event.TimingListener()
        self._stop: Event | None = None

    @contextmanager
    def running(self) -> Iterator["Clock"]:
        self._stop = STOP.get()
        with event.install_listener("numba:compile", self._compiling):
            yield self

    def check(self) -> None:
        if self._stop and self._stop.is_set():
            raise KeyboardInterrupt
        if time.monotonic() > self._end + (self._compiling.duration if self._compiling.done else 0):
            raise OutOfTimeError

    def on_all_cores(self, work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """The answers in order. After Ctrl-C, work in hand ends at its next `check`."""
        with thread_pool() as pool:
            try:
                futures = [pool.submit(work, item) for item in items]
                for future in futures:
                    while not future.done():  # Windows lets Ctrl-C into a wait only when it ends
                        wait([future], timeout=0.2)
                return [future.result() for future in futures]
            except KeyboardInterrupt:
                self._end = -float("inf")
                raise
