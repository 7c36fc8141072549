"""Writing files so that no input and no earlier result is ever lost."""

import os
import secrets
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from windcore.errors import InputError, WindcoreError

StrPath = str | os.PathLike[str]

_SQLITE_SIDE_FILES = ("-wal", "-shm", "-journal")
_READ_WITH_A_TABLE = (".prj", ".csvt", ".cpg")
_ABANDONED_AFTER_S = 3600
_NEARLY_FULL_BYTES = 1 << 20


def check_writable(
    path: StrPath, *, overwrite: bool, inputs: Iterable[StrPath] = (), suffixes: tuple[str, ...] = ()
) -> None:
    """Refuse a file that cannot or must not be written. Call it before any long work.

    An input is refused even with `overwrite`. With `suffixes`, the name must end in one of them.
    """
    path = Path(path)
    try:
        _refuse_inputs(path, inputs)
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file to write.")
        if suffixes and path.suffix.lower() not in suffixes:
            raise InputError(f"The name {path} must end in {suffixes[0]}, so that other programs know it.")
        if path.exists():
            _check_replaceable(path, overwrite)
        _check_folder(path)
    except OSError as error:
        raise _bad_name(path, error) from error


def _refuse_inputs(path: Path, inputs: Iterable[StrPath]) -> None:
    """Refuse a name that leads to an input, also through a link or in another letter case."""
    for source in map(Path, inputs):
        if _same_file(path, source):
            raise InputError(
                f"Writing {path} would replace {source}, which is an input. Choose another name or folder."
            )
        if path.suffix in _READ_WITH_A_TABLE and _same_file(path.with_suffix(".csv"), source):
            raise InputError(
                f"Writing {path} would change how the input {source} is read. Choose another folder."
            )


def _same_file(first: Path, second: Path) -> bool:
    """Whether two names lead to one existing file, on this disk or on one that ignores letter case."""
    try:
        return second.exists() and (
            os.path.realpath(first).casefold() == os.path.realpath(second).casefold()
            or first.samefile(second)
        )
    except (OSError, ValueError):
        return False


@contextmanager
def atomic_write(path: StrPath, *, overwrite: bool, inputs: Iterable[StrPath] = ()) -> Iterator[Path]:
    """Yield a name to write to, and move that file to `path` once the block has ended well."""
    path = Path(path)
    check_writable(path, overwrite=overwrite, inputs=inputs)
    target = Path(os.path.realpath(path))
    with _workspace(target.parent, shown=path) as folder:
        yield folder / path.name
        _flush(folder / path.name)
        check_writable(path, overwrite=overwrite)  # it may have been made or opened meanwhile
        _replace(folder / path.name, target)


@contextmanager
def atomic_files(folder: StrPath, *, overwrite: bool, inputs: Iterable[StrPath] = ()) -> Iterator[Path]:
    """Yield an empty folder to fill. Its files move into `folder` once all are complete and allowed."""
    folder, inputs = Path(folder), tuple(inputs)
    _refuse_inputs(folder, inputs)
    _check_folder(folder / "file")
    with _workspace(folder, shown=folder) as staging:
        yield staging
        files = sorted(staging.iterdir())
        for file in files:
            _refuse_inputs(folder / file.name, inputs)
        for file in files:
            _flush(file)
            check_writable(folder / file.name, overwrite=overwrite)
        for file in files:
            if file.suffix == ".shp":
                _remove_indexes(folder / file.name)
            _replace(file, folder / file.name)


@contextmanager
def _workspace(parent: Path, *, shown: Path) -> Iterator[Path]:
    """A temporary folder on the disk of `parent`. A failure to write is reported as one to write `shown`."""
    # Not tempfile: on Windows its folders pass owner-only rights to the files that are made in them.
    folder = parent / f".windcore-{secrets.token_hex(4)}.partial"
    new_parents = [each for each in folder.parents if not each.exists()]
    try:
        folder.mkdir(parents=True)
        _remove_abandoned(parent)
        yield folder
    except (OSError, sqlite3.Error) as error:
        raise WindcoreError(
            f"{shown} could not be written: {_reason(error, parent)}. Any earlier file is unchanged. "
            "Free some space, or choose another folder."
        ) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):  # they are empty only where nothing was written
            for each in new_parents:
                each.rmdir()


def _check_replaceable(path: Path, overwrite: bool) -> None:
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Choose another name.")
    if not overwrite:
        raise InputError(
            f"{path} exists already. Choose another name, or replace it with --overwrite "
            "(overwrite=True in a script)."
        )
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only. Choose another name.")
    try:
        path.rename(path)  # changes nothing, but Windows refuses it while a program has the file open
    except PermissionError as error:
        raise _in_use(path) from error
    _fold_side_files(Path(os.path.realpath(path)))


def _check_folder(path: Path) -> None:
    """Try it, and the new names: rights cannot be read reliably on Windows or on a network drive."""
    folder = next((parent for parent in path.absolute().parents if parent.exists()), None)
    if folder is None:
        raise InputError(f"The drive of {path} does not exist. Choose another folder.")
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, where a folder is needed. Choose another name.")
    trial = folder / f".windcore-{secrets.token_hex(4)}.partial"
    try:
        trial.mkdir()
    except OSError as error:
        raise InputError(
            f"Nothing can be written in {folder}: {_reason(error)}. Choose another folder."
        ) from error
    try:
        for name in path.absolute().relative_to(folder).parts:  # each disk has its own rules for names
            (trial / name).mkdir(exist_ok=True)
    except OSError as error:
        raise _bad_name(path, error) from error
    finally:
        shutil.rmtree(trial, ignore_errors=True)


def _bad_name(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {_reason(error)}. Choose another name.")


def _side_files(path: Path) -> list[Path]:
    return [file for suffix in _SQLITE_SIDE_FILES if (file := path.with_name(path.name + suffix)).exists()]


def _fold_side_files(path: Path) -> None:
    """Have SQLite take a GeoPackage's side files back into it, which it refuses while they are in use."""
    if not _side_files(path):
        return
    try:
        with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
            database.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise _in_use(path) from error


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _replace(source: Path, target: Path) -> None:
    try:
        for stale in _side_files(target):  # SQLite would apply them to the new file
            stale.unlink()
        source.replace(target)
    except PermissionError as error:
        raise _in_use(target) from error


def _remove_indexes(shapefile: Path) -> None:
    """A spatial index that a GIS built for the earlier shapefile would hide features of the new one."""
    for suffix in (".qix", ".sbn", ".sbx"):
        shapefile.with_suffix(suffix).unlink(missing_ok=True)


def _remove_abandoned(parent: Path) -> None:
    """Clear away what a killed run left."""
    for folder in parent.glob(".windcore-????????.partial"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(folder)


def _in_use(path: Path) -> InputError:
    return InputError(
        f"{path} is open in another program, such as QGIS or Excel. Close it there, or choose another name."
    )


def _reason(error: Exception, folder: Path | None = None) -> str:
    with suppress(OSError):
        if folder and shutil.disk_usage(folder).free < _NEARLY_FULL_BYTES:
            return "the disk is full"
    text = (getattr(error, "strerror", None) or str(error)).rstrip(". ")
    return text[:1].lower() + text[1:]
