"""How a job in the background speaks to whoever started it, and the ways in which it ends early."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable


class PluginError(Exception):
    """Something for the user to put right. `detail` is shown on request."""

    def __init__(self, message: str, detail: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.detail = detail


class EngineError(PluginError):
    """The engine is absent, broken or of another version."""


class Cancelled(Exception):
    """The user stopped the job."""


@dataclass(frozen=True)
class Progress:
    """`step` takes a title and the share done, which is None where it is not known.

    `found` takes the best plan so far in words. From then on, `wants_stop` ends the search and keeps it.
    """

    step: Callable[[str, float | None], None] = lambda title, share: None
    warn: Callable[[str], None] = lambda message: None
    is_cancelled: Callable[[], bool] = lambda: False
    found: Callable[[str], None] = lambda best: None
    wants_stop: Callable[[], bool] = lambda: False

    def stop_if_cancelled(self) -> None:
        if self.is_cancelled():
            raise Cancelled
