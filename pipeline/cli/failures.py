"""From an exception to a message and an exit status."""

import json
import os
import sys
import traceback
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from windcore.errors import InfeasibleError, InputError, WindcoreError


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


@contextmanager
def explained() -> Iterator[None]:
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
