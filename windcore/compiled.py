"""How hot loops are compiled: cached on disk, and releasing the GIL."""

import hashlib
import inspect
import logging
import pickle  # nosec B403
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    return _cached(function)


def vectorised(function: Function) -> Function:
    """For sums over finite values, which may then be taken in any order."""
    return _cached(function, fastmath={"reassoc", "contract", "nsz", "nnan"})


def in_place(function: Function) -> Function:
    """For an inner loop that makes no array, where calls and counting references would take most time."""
    return _cached(function, _nrt=False, forceinline=True)


def seconds_compiling() -> float:
    """How long this process has spent on compiling, in any thread, up to now."""
    return _TIMER.seconds()


class _Timer(event.Listener):
    """Numba compiles in one thread at a time, and a function's callees within its own compilation."""

    depth, finished, since = 0, 0.0, 0.0

    def on_start(self, _: event.Event) -> None:
        self.since, self.depth = self.since if self.depth else time.monotonic(), self.depth + 1

    def on_end(self, _: event.Event) -> None:
        self.finished, self.depth = self.finished if self.depth > 1 else self.seconds(), self.depth - 1

    def seconds(self) -> float:
        return self.finished + (time.monotonic() - self.since if self.depth else 0.0)


_TIMER = _Timer()
event.register("numba:compile", _TIMER)


def _cached(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # no folder can be written to, so each run compiles
        dispatcher._cache = _Cache(function)
        _file_hash(__file__), _file_hash(function.__code__.co_filename)  # as they were when imported
    return cast(Function, dispatcher)


class _Cache(FunctionCache):
    """A function's machine code, in a file a signature. What cannot be read or kept is compiled again.

    Numba's own files have no checksum, and outlive a change to a function that is called from another module.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(
            target_context
        )  # Numba would also load its whole compiler, which takes half a second
        with suppress(OSError):
            content = self._path(sig, target_context.codegen()).read_bytes()
            if content[:32] == self._checksum(content[32:]):
                return self._impl.rebuild(target_context, pickle.loads(content[32:]))  # nosec B301
        logging.getLogger(__name__).info("Compiling %s", self._py_func.__name__)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        content = numba.core.serialize.dumps(self._impl.reduce(data))
        partial = Path(self.cache_path, f"{uuid.uuid4().hex[:16]}.partial")
        with suppress(OSError):
            try:
                partial.write_bytes(self._checksum(content) + content)
                partial.replace(self._path(sig, data.codegen))
            finally:
                partial.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments = [(str(one), getattr(one, "fields", None)) for one in signature]
        kind = self._py_func.__module__, arguments, codegen.magic_tuple(), sys.implementation.cache_tag
        digest = hashlib.sha256(repr(kind).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._py_func.__name__}.{digest}.nbc")

    def _checksum(self, content: bytes) -> bytes:
        made_of = numba.__version__, np.__version__, sorted(_ingredients(self._py_func))
        return hashlib.sha256(repr(made_of).encode() + content).digest()


def _ingredients(function: Any) -> set[str]:
    """All that is built into its code: the source files of the functions that it reaches, and constants."""
    found, seen, waiting = {_file_hash(__file__)}, {function}, [function]
    while waiting:
        caller = waiting.pop()
        found.add(_file_hash(caller.__code__.co_filename))
        for name in _names(caller.__code__) & caller.__globals__.keys():
            value = getattr(caller.__globals__[name], "py_func", caller.__globals__[name])
            if inspect.isfunction(value) and value not in seen:
                seen.add(value)
                waiting.append(value)
            elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
                found.add(f"{caller.__module__}.{name} = {pickle.dumps(value)!r}")
            elif hasattr(value, "_fields"):
                found.add(f"{value.__name__}{value._fields}")
    return found


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if inspect.iscode(inner)))


@cache
def _file_hash(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
