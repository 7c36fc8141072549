"""When solving must end: at the time limit, or once the user stops it."""

import time
from typing import Literal

from windcore.compiled import seconds_compiling
from windcore.parallel import STOP

Ending = Literal["time_limit", "stopped"]


class Deadline:
    """Counts down, but stands still while code is compiled: a first run then plans as later ones do."""

    def __init__(self, seconds: float) -> None:
        self._end, self._stop = _now() + seconds, STOP.get()

    @property
    def seconds_left(self) -> float:
        return 0.0 if self._stop and self._stop.is_set() else max(self._end - _now(), 0.0)

    @property
    def ending(self) -> Ending | None:
        """Why no time is left, or None while some is."""
        if self.seconds_left > 0:
            return None
        return "stopped" if self._stop and self._stop.is_set() else "time_limit"


def _now() -> float:
    return time.monotonic() - seconds_compiling()
