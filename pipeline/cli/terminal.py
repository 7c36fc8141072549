"""Progress, warnings and errors on standard error: text for a person, JSON lines for a program."""

import json
import logging
import os
import sys
import threading
import time
import traceback
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich import progress
from rich.console import Console
from rich.text import Text

from pipeline.cli.stopping import first_interrupt_stops, listen_for_stop
from pipeline.feedback import Feedback
from windcore.errors import InfeasibleError, InputError, WindcoreError
from windcore.models import Report

QUIET_S = 5.0  # between two lines about a search, where standard error is a file


def speaks_json() -> bool:
    """Whether a program, such as the QGIS plugin, is reading standard error as one JSON object a line."""
    return os.environ.get("WINDCORE_PROGRESS") == "json"


def send_event(event: str, **content: object) -> None:
    sys.stderr.write(json.dumps({"event": event, **content}) + "\n")
    sys.stderr.flush()


def harmless(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return "".join(
        " " if unicodedata.category(letter) == "Cc" and letter != "\n" else letter for letter in text
    )


def say(text: str) -> None:
    print(harmless(text), flush=True)


@contextmanager
def explained() -> Iterator[None]:
    """Turn an exception into a message and an exit status."""
    try:
        yield
    except WindcoreError as error:
        _fail(
            str(error), 2 if isinstance(error, InputError) else 3 if isinstance(error, InfeasibleError) else 1
        )
    except MemoryError:
        _fail("There is not enough memory. Close other programs, or use a larger terrain.cell_size_m.", 1)
    except Exception as error:
        _fail(
            f"Windcore met a fault of its own ({type(error).__name__}: {error}). "
            "Set the environment variable WINDCORE_DEBUG=1 to see where.",
            1,
        )


def _fail(message: str, status: int) -> None:
    if os.environ.get("WINDCORE_DEBUG") or (speaks_json() and status == 1):
        traceback.print_exc()
    if speaks_json():
        send_event("error", message=message)
    else:
        print(f"Error: {harmless(message)}", file=sys.stderr)
    sys.exit(status)


def terminal_feedback() -> Feedback:
    feedback = JsonFeedback() if speaks_json() else BarFeedback()
    listen_for_stop(feedback.stop)
    compiler = logging.getLogger("windcore.compiled")
    compiler.setLevel(logging.INFO)
    compiler.handlers, compiler.propagate = [_FirstCompilation(feedback)], False
    return feedback


class _FirstCompilation(logging.Handler):
    """Explains the wait, once."""

    def __init__(self, feedback: "BarFeedback | JsonFeedback") -> None:
        super().__init__()
        self._feedback = feedback

    def emit(self, record: logging.LogRecord) -> None:
        self.setLevel(logging.CRITICAL)
        self._feedback.announce("Compiling for this computer, which makes a first run slower than later ones")


class _Interruptible(Feedback):
    """Once a search has a plan to keep, the first Ctrl-C ends only the search."""

    @contextmanager
    def narrowing(self, title: str, wanted_gap: float, currency: str = "") -> Iterator[Report]:
        has_plan = threading.Event()
        with (
            super().narrowing(title, wanted_gap, currency) as narrow,
            first_interrupt_stops(self.stop, has_plan, self.show_stopping),
        ):

            def report(gap: float, cost: float | None = None) -> None:
                if cost is not None:
                    has_plan.set()
                narrow(gap, cost)

            yield report

    def show_stopping(self) -> None:
        """Called by a signal handler, so it must not write to a stream that may be in use."""


class BarFeedback(_Interruptible):
    """A bar a running step. Where standard error is a file, a line a step."""

    def __init__(self) -> None:
        super().__init__()
        self.console = Console(stderr=True)
        title = progress.TextColumn("{task.description}", markup=False)
        columns = title, progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
        self.bars = progress.Progress(*columns, console=self.console, transient=True, redirect_stdout=False)
        self._quiet_until = 0.0

    @contextmanager
    def step(self, title: str, total: int | None = None) -> Iterator[Callable[[], None]]:
        if not self.console.is_terminal:
            self.console.print(Text(f"{harmless(title)}..."), soft_wrap=True)
            yield lambda: None
            return
        self.bars.start()
        task = self.bars.add_task(harmless(title), total=total)
        try:
            yield partial(self.bars.advance, task)
        finally:
            self.bars.remove_task(task)
            if not self.bars.tasks:
                self.bars.stop()

    def show_search(self, title: str, gap: float, cost: float | None, currency: str) -> None:
        from pipeline.text import money  # help must not wait for numpy

        found = f"gap {min(gap, 1):.1%}" if gap >= 0.01 else f"gap {gap:.2%}"
        if cost is not None:
            found = f"{money(cost, currency)} a year, {found}"
        if self.console.is_terminal and not self.stop.is_set():
            self._retitle(f"{title}: {found}" if cost is None else f"Best {found}. Ctrl-C keeps it")
        elif not self.console.is_terminal and cost is not None and time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + QUIET_S
            self.console.print(Text(f"  Best so far: {found}"), soft_wrap=True)

    def announce(self, text: str) -> None:
        self.console.print(Text(f"{text}..."), soft_wrap=True)

    def show_stopping(self) -> None:
        self._retitle("Stopping. Ctrl-C again discards the plan")

    def _retitle(self, text: str) -> None:
        for task in self.bars.task_ids[-1:]:
            self.bars.update(task, description=text)

    def show_warning(self, message: str) -> None:
        self.console.print(Text.assemble(("Warning: ", "bold yellow"), harmless(message)), soft_wrap=True)


class JsonFeedback(_Interruptible):
    """Events as `send_event` writes them, at most ten a second for a step."""

    @contextmanager
    def step(self, title: str, total: int | None = None) -> Iterator[Callable[[], None]]:
        done, sent, lock = 0, time.monotonic(), threading.Lock()

        def advance() -> None:
            nonlocal done, sent
            with lock:
                done += 1
                if done == total or time.monotonic() - sent > 0.1:
                    sent = time.monotonic()
                    send_event("step", title=title, done=done, total=total)

        send_event("step", title=title, done=0, total=total)
        yield advance

    def show_search(self, title: str, gap: float, cost: float | None, currency: str) -> None:
        send_event("search", title=title, gap=min(gap, 1.0), cost=cost, currency=currency)

    def announce(self, text: str) -> None:
        send_event("step", title=text, done=0, total=None)

    def show_warning(self, message: str) -> None:
        send_event("warning", message=message)
