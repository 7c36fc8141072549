"""Results of slow stages, kept between runs in the user's cache folder as data, never as pickles.

joblib.Memory stores pickles, and cachetools only memory. diskcache unpickles what its index marks as a
pickle, raises once that index is damaged, and read the sample's wind and routes in 7.5 ms against 4.6 here.
"""

import hashlib
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

from pipeline.codec import decode, encode
from pipeline.feedback import Feedback

MAX_BYTES = 2 * 1024**3
MAX_ENTRIES = 5_000
_ENTRY, _PARTIAL = ".windcore-entry", ".windcore-partial"
_ABANDONED_AFTER_S = 3_600

Value = TypeVar("Value")


class Key(str):
    """A key made from files, which can name those that have changed since."""

    changed: Callable[[], list[str]]


class _Recorder(Feedback):
    """Passes everything on, and remembers it for the next run."""

    def __init__(self, listener: Feedback) -> None:
        super().__init__()
        self._listener = listener

    def show_warning(self, message: str) -> None:
        self._listener.warn(message)

    def note(self, subject: str, text: str) -> None:
        super().note(subject, text)
        self._listener.note(subject, text)

    def step(self, title: str, total: int | None = None) -> AbstractContextManager[Callable[[], None]]:  # type: ignore[override]
        return self._listener.step(title, total)


def cache_folder() -> Path:
    """Where the cache lives: WINDCORE_CACHE_DIR, or else the system's place for caches. It may not exist."""
    chosen = os.environ.get("WINDCORE_CACHE_DIR", "").strip()
    return Path(chosen).absolute() if chosen else platformdirs.user_cache_path("windcore", appauthor=False)


def cached(kind: str, key: str, compute: Callable[[Feedback], Value], feedback: Feedback) -> Value:
    """The value kept under this key, or else a new one. Either way, `feedback` hears the same.

    The cache never fails a run: an entry that cannot be read or written is computed again. A value whose
    files changed while it was computed is not kept, since its key describes what they held before.
    """
    path = cache_folder() / f"{kind}-{hashlib.sha256(key.encode()).hexdigest()[:40]}{_ENTRY}"
    if (entry := _load(path)) is not None:
        value, warnings, notes = entry
        for warning in warnings:
            feedback.warn(warning)
        for subject, text in notes:
            feedback.note(subject, text)
        return value
    recorder = _Recorder(feedback)
    value = compute(recorder)
    if isinstance(key, Key) and (changed := key.changed()):
        feedback.warn(
            f"{', '.join(changed)} changed during the run, so the result may rest on the old content, the "
            "new, or part of each. Run it again."
        )
        return value
    with suppress(OSError, MemoryError):
        _store(path, (value, recorder.warnings, recorder.notes))
        _trim(path.parent)
    return value


def _load(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            file.readinto(data := bytearray(os.fstat(file.fileno()).st_size))
        entry = decode(data)
    except (OSError, ValueError, MemoryError):
        return None
    with suppress(OSError):
        os.utime(path)
    return entry


def _store(path: Path, entry: Any) -> None:
    pieces = encode(entry)
    if sum(map(len, pieces)) > MAX_BYTES:
        return
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(suffix=_PARTIAL, dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.writelines(pieces)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def _trim(folder: Path) -> None:
    """Remove the entries used longest ago, and what killed runs left. Touch no other file."""
    entries = []
    for path in folder.iterdir():
        with suppress(OSError):
            status = path.stat()
            if path.suffix == _ENTRY:
                entries.append((status.st_mtime_ns, status.st_size, path))
            elif path.suffix == _PARTIAL and time.time() - status.st_mtime > _ABANDONED_AFTER_S:
                path.unlink()
    total = 0
    for count, (_, size, path) in enumerate(sorted(entries, reverse=True), 1):
        total += size
        if total > MAX_BYTES or count > MAX_ENTRIES:
            with suppress(OSError):
                path.unlink()
