"""What to tell the user of a file that is missing or cannot be read."""

import difflib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from windcore.errors import InputError


@contextmanager
def reading(path: Path, key: str) -> Iterator[None]:
    """Turn the system's refusal to read a file into a message."""
    try:
        yield
    except OSError as error:
        # In a closed folder, pathlib's tests raise or answer no, by the version of Python.
        if not isinstance(error, PermissionError) and not os.path.exists(path):  # noqa: PTH110
            raise InputError(missing_file(path, key)) from None
        if os.path.isdir(path):  # noqa: PTH112
            raise InputError(f"{path} is a folder. Give a file as {key}.") from None
        raise InputError(
            f"{path} cannot be read ({error.strerror or error}). Close any program that holds it open, "
            "and check that you may read it."
        ) from None


def missing_file(path: Path, key: str) -> str:
    """The message for a path or pattern that finds nothing, with the nearest name in its folder."""
    if any(mark in str(path) for mark in "*?"):
        return f"No file matches {path}. Check {key}."
    if {"http:", "https:", "ftp:", "s3:"} & set(path.parts):
        return f"{key} is a web address. Download the file, and give its path."
    near: list[str] = []
    with suppress(OSError, ValueError):
        names = {entry.name.lower(): entry.name for entry in path.parent.iterdir()}
        near = [names[name] for name in difflib.get_close_matches(path.name.lower(), names, 1, 0.7)]
    hint = f'Did you mean "{near[0]}"?' if near else "A path in a study file starts from that file's folder."
    return f"{path} does not exist. Check {key}. {hint}"
