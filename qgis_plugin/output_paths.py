"""Where results go, and the files that must not be written over."""

from __future__ import annotations

import itertools
import os
import re
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import Iterable, Iterator

from qgis.core import QgsMapLayer, QgsProject, QgsProviderRegistry
from qgis.PyQt.QtCore import QStandardPaths

from .progress import PluginError


def default_folder(project: QgsProject) -> Path:
    """A folder beside the project, or in the user's documents while the project is unsaved."""
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    return Path(project.homePath() or documents or Path.home(), "Windcore")


def file_stem(name: str) -> str:
    """A name as part of a file's name that every system takes."""
    stem = re.sub(r"\W+", "-", name).strip("-")[:40].strip("-") or "layer"
    return f"{stem}-1" if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem.lower()) else stem


def fresh_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """A path that does not exist yet, numbered if need be."""
    numbered = (folder / f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in itertools.count(1))
    return next(path for path in numbered if not os.path.lexists(path))


def ensure_writable(folder: Path) -> None:
    """Make the folder, and prove that a file can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = fresh_path(folder, "windcore-test")  # tempfile retries for ever where Windows denies access
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise PluginError(
            f"Nothing can be written in {folder} ({error.strerror}). Choose another folder."
        ) from None


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. Finished work must not fail because Windows still holds one of its files."""
    folder = Path(tempfile.mkdtemp(prefix="windcore-")).resolve()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def layer_path(layer: QgsMapLayer) -> Path | None:
    """The file that a layer is read from, if it has one. For a layer in a zip, the zip."""
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return Path(path) if path and os.path.isfile(path) else None  # noqa: PTH113 (never raises)


def refuse_if_open(output: Path, layers: Iterable[QgsMapLayer]) -> None:
    """Raise if one of the layers comes from this file, or from a file in this folder."""
    target = output.resolve()
    for layer in layers:
        path = layer_path(layer)
        if path and target in (path.resolve(), path.resolve().parent):
            raise PluginError(
                f"{path} is open in QGIS as the layer “{layer.name()}”, and Windcore does not write "
                "over open files. Choose another name, or remove the layer."
            )
