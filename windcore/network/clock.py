"""When a search must stop."""

from collections.abc import Callable, Iterable
from concurrent.futures import wait
from typing import TypeVar

from windcore.deadline import Deadline
from windcore.parallel import thread_pool

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class OutOfTimeError(Exception):
    """Unwinds a search, which keeps what it has."""


class Clock:
    """A deadline that long work checks now and then, from any thread."""

    def __init__(self, seconds: float) -> None:
        self._deadline, self._interrupted = Deadline(seconds), False

    def check(self) -> None:
        if self._interrupted or self._deadline.ending == "stopped":
            raise KeyboardInterrupt
        if self._deadline.ending:
            raise OutOfTimeError

    def on_all_cores(
        self, work: Callable[[Item], Answer], items: Iterable[Item], take: Callable[[Answer], object] = id
    ) -> list[Answer]:
        """The answers in order, each handed to `take` at once. After Ctrl-C, work ends at its `check`."""
        with thread_pool() as pool:
            try:
                futures = [pool.submit(work, item) for item in items]
                for future in futures:
                    while not future.done():  # Windows lets Ctrl-C into a wait only when it ends
                        wait([future], timeout=0.2)
                    take(future.result())
                return [future.result() for future in futures]
            except KeyboardInterrupt:
                self._interrupted = True
                raise
