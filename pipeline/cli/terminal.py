"""Progress and warnings on standard error: bars for a person, JSON lines for a program."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from pipeline.cli.failures import harmless, send_event, speaks_json
from pipeline.feedback import Feedback


def terminal_feedback() -> Feedback:
    return JsonFeedback() if speaks_json() else BarFeedback()


class BarFeedback(Feedback):
    """A bar a running step. Where standard error is a file, a line a step."""

    def __init__(self) -> None:
        super().__init__()
        self.console = Console(stderr=True)
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        self.bars = Progress(*columns, console=self.console, transient=True, redirect_stdout=False)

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

    def show_warning(self, message: str) -> None:
        self.console.print(Text.assemble(("Warning: ", "bold yellow"), harmless(message)), soft_wrap=True)


class JsonFeedback(Feedback):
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

    def show_warning(self, message: str) -> None:
        send_event("warning", message=message)
