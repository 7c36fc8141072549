"""Ending a search early while keeping its best plan: by Ctrl-C, or by a line from the program that runs us.

Both only set an event, which the search reads at points where it is safe to end.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

INTERRUPTED = 130  # the exit status


def is_controlled() -> bool:
    """Whether a program, such as the QGIS plugin, may write "stop" to standard input."""
    return os.environ.get("WINDCORE_CONTROL") == "stdin"


def listen_for_stop(stop: threading.Event) -> None:
    """Under a program's control, the line "stop" sets the event, and an interrupt always cancels."""
    if not is_controlled():
        return
    # On Windows, loading a library that looks at standard input hangs while a thread waits on that pipe.
    commands = os.fdopen(os.dup(0), "rb", buffering=0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def listen() -> None:
        with commands:
            if any(line.strip() == b"stop" for line in commands):
                stop.set()

    threading.Thread(target=listen, daemon=True).start()
    signal.signal(signal.SIGINT, lambda *_: _cancel(stop))


@contextmanager
def first_interrupt_stops(
    stop: threading.Event, has_plan: threading.Event, announce: Callable[[], None]
) -> Iterator[None]:
    """Ctrl-C sets `stop` if there is a plan to keep. Otherwise, or the second time, it ends the command."""

    def interrupted(*_: object) -> None:
        if stop.is_set() or not has_plan.is_set():
            _cancel(stop)
        stop.set()
        announce()

    if is_controlled() or threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, interrupted)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _cancel(stop: threading.Event) -> None:
    """Not by `KeyboardInterrupt`, which a search would take as a wish to keep its plan."""
    stop.set()
    sys.exit(INTERRUPTED)
