"""The output folder of a sweep: finished scenarios, and a record of which files are the sweep's own."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pipeline.analyses.jobs import Outcome
from pipeline.outputs.safe import atomic_files, atomic_write, check_writable
from windcore.errors import InputError

PROGRESS = ".windcore-sweep"


class Folder:
    """A file may be replaced if Windcore wrote it and nobody has changed it, or else with `overwrite`."""

    def __init__(
        self, path: str | os.PathLike[str], names: Sequence[str], inputs: Sequence[Path], overwrite: bool
    ) -> None:
        self.path, self._names, self._overwrite = Path(path), names, overwrite
        self._inputs = [file for file in inputs if not file.is_dir()]
        self._progress = self.path / PROGRESS
        self._check()

    def recall(self, key: str) -> Outcome | None:
        """The outcome kept under a key, unless there is none or it is damaged."""
        try:
            digest, _, text = (self._progress / f"{key[:32]}.row").read_text(encoding="ascii").partition(" ")
        except (OSError, ValueError):
            return None
        return Outcome.from_json(text) if digest == _hash(key, text.encode()) else None

    def keep(self, key: str, outcome: Outcome) -> None:
        text = outcome.to_json()
        with atomic_write(self._progress / f"{key[:32]}.row", overwrite=True, inputs=self._inputs) as partial:
            partial.write_text(f"{_hash(key, text.encode())} {text}", encoding="ascii")

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a folder to fill. Its files are marked as the sweep's own before they move into place."""
        with atomic_files(self.path, overwrite=True, inputs=self._inputs) as staging:
            yield staging
            self._check()
            self._progress.mkdir(exist_ok=True)
            for file in staging.iterdir():
                self._mark_of(file).touch()

    def _check(self) -> None:
        check_writable(self._progress / "trial.row", overwrite=True)
        for file in (self.path / name for name in self._names):
            check_writable(file, overwrite=True, inputs=self._inputs)
            if not self._overwrite and file.is_file() and not self._is_own(file):
                raise InputError(
                    f"{file} exists already, and is not as Windcore wrote it. Choose another folder, "
                    "or replace it with --overwrite (overwrite=True in a script)."
                )

    def _is_own(self, file: Path) -> bool:
        try:
            return not file.is_symlink() and self._mark_of(file).exists()
        except OSError:
            return False

    def _mark_of(self, file: Path) -> Path:
        return self._progress / f"{_hash(file.name, file.read_bytes())}.written"


def _hash(name: str, content: bytes) -> str:
    return hashlib.sha256(name.encode() + b"\0" + content).hexdigest()[:32]
