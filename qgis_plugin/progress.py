"""How a job in the background speaks to whoever started it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

from .errors import Cancelled


@dataclass(frozen=True)
class Progress:
    """`step` takes a title and the share done, which is None where it is not known."""

    step: Callable[[str, float | None], None] = lambda title, share: None
    warn: Callable[[str], None] = lambda message: None
    is_cancelled: Callable[[], bool] = lambda: False

    def stop_if_cancelled(self) -> None:
        if self.is_cancelled():
            raise Cancelled
