"""How a stage talks to the user: progress, warnings, and what it understood of an input."""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from windcore.models import Report


class Feedback:
    """Collects warnings and notes, and shows nothing. The command line shows them through subclasses.

    Setting `stop`, from any thread, ends a search with its best plan so far.
    """

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.notes: list[tuple[str, str]] = []
        self.stop = threading.Event()

    def warn(self, message: str) -> None:
        """Say, in whole sentences, something that may make the answer differ from what the user expects."""
        if message not in self.warnings:
            self.warnings.append(message)
            self.show_warning(message)

    def note(self, subject: str, text: str) -> None:
        """Record one fact that was understood of an input, such as ``("Farms", "capacity from MW")``."""
        if (subject, text) not in self.notes:
            self.notes.append((subject, text))

    @contextmanager
    def step(self, title: str, total: int | None = None) -> Iterator[Callable[[], None]]:
        """Wrap a long step. Call what it yields, from any thread, as each of `total` parts is done."""
        yield lambda: None

    @contextmanager
    def narrowing(self, title: str, wanted_gap: float, currency: str = "") -> Iterator[Report]:
        """Wrap a search. Call what it yields with each gap: progress is its way down from 100%, in ratio."""
        with self.step(title, 100) as advance:
            done = 0

            def narrow(gap: float, cost: float | None = None) -> None:
                nonlocal done
                floor = min(max(wanted_gap, 1e-6), 0.5)
                while done < 100 * math.log(max(gap, floor)) / math.log(floor):
                    done += 1
                    advance()
                self.show_search(title, gap, cost, currency)

            yield narrow

    def show_search(self, title: str, gap: float, cost: float | None, currency: str) -> None:
        """Called with each report of a search. One that gives its best plan's cost can be stopped."""

    def show_warning(self, message: str) -> None:
        """Called once for each new warning."""


class LoggedFeedback(Feedback):
    """For scripts: warnings go to the logger "windcore", and so by default to standard error."""

    def show_warning(self, message: str) -> None:
        logging.getLogger("windcore").warning("%s", message)
