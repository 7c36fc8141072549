"""The files in a download: a zip, tar, gzip, bzip2 or xz file, or such files inside one another.

GDAL reads the members of a zip where they lie. Anything else is unpacked into a temporary folder, once.
"""

import atexit
import bz2
import gzip
import lzma
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from pipeline.file_errors import reading
from windcore.errors import InputError

MOST_UNPACKED_BYTES = 10 * 10**9
MOST_UNPACKED_FILES = 10_000
DEEPEST_NESTING = 4
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNREAD = (b"7z\xbc\xaf", b"Rar!")
_NESTED = (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".kmz")


@dataclass(frozen=True)
class Member:
    """A file on disk, or the `entry` of a zip on disk. `name` is its path in the download.

    `part` names the inner archive that it came in, if any.
    """

    name: str
    file: Path
    entry: str | None = None
    part: str = ""

    @property
    def address(self) -> str:
        """Where GDAL finds it."""
        return str(self.file) if self.entry is None else f"/vsizip/{{{self.file}}}/{self.entry}"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _unpacking(self.file.name) if self.entry else reading(self.file, "the study's paths"):
            if self.entry is None:
                with self.file.open("rb") as file:
                    yield file
            else:
                with zipfile.ZipFile(self.file) as archive, archive.open(self.entry) as file:
                    yield file

    def read(self, most: int = -1) -> bytes:
        with self.open() as file:
            return file.read(most)

    def on_disk(self) -> Path:
        """For a reader that takes only a plain file."""
        if self.entry is None:
            return self.file
        with self.open() as file:
            return _Unpacker(self.file.name).save(file, _new_folder(), self.entry)


def members_of(path: Path, key: str) -> list[Member] | None:
    """Every file in an archive and in those that it holds, by name. None if the file is no archive."""
    if path.is_dir():
        return None
    with reading(path, key):
        status = path.stat()
        return _members_of(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _members_of(path: Path, *_: int) -> list[Member] | None:
    with path.open("rb") as file:
        if file.read(4) in _UNREAD:
            raise InputError(f"{path.name} is a 7-Zip or RAR archive. Unpack it, and give the file inside.")
    with _unpacking(path.name):
        found = _Unpacker(path.name).members(path, 0)
    return found and sorted(found, key=lambda member: member.name)


class _Unpacker:
    """Unpacks one download, within the limits. No name in it can lead out of the temporary folder."""

    def __init__(self, name: str) -> None:
        self.name, self.bytes, self.files = name, 0, 0

    def members(self, path: Path, depth: int) -> list[Member] | None:
        if (found := self._listed(path)) is None:
            return None
        if depth >= DEEPEST_NESTING:
            raise self._past(f"{DEEPEST_NESTING} archives inside one another")
        members = []
        for member in found:
            if "__MACOSX" in member.name or PurePosixPath(member.name).name.startswith("._"):
                continue
            inner = None
            if member.name.lower().endswith(_NESTED):
                with member.open() as file:
                    whole = self.save(file, _new_folder(), member.name) if member.entry else member.file
                inner = self.members(whole, depth + 1)
            if inner is None:
                members.append(member)
            members += [
                replace(one, name=f"{member.name}/{one.name}", part=member.name) for one in inner or ()
            ]
        return members

    def _listed(self, path: Path) -> list[Member] | None:
        with path.open("rb") as file:
            start = file.read(262)
        if start.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                return [Member(name, path, name) for name in archive.namelist() if not name.endswith("/")]
        opener = next((opener for magic, opener in _COMPRESSED.items() if start.startswith(magic)), None)
        if not opener and start[257:] != b"ustar":
            return None
        folder = _new_folder()
        if tarfile.is_tarfile(path):
            with tarfile.open(path) as tar:
                files = ((one.name, tar.extractfile(one)) for one in tar if one.isfile())
                if found := [Member(name, self.save(data, folder, name)) for name, data in files if data]:
                    return found
        if not opener:
            return []
        with opener(path) as file:
            unpacked = self.save(
                file, folder, path.stem if path.name.lower().endswith(_NESTED) else path.name
            )
        for beside in side_names(unpacked.name):
            if (side := path.with_name(beside)).is_file():
                shutil.copyfile(side, unpacked.with_name(beside))
        return [Member(unpacked.name, unpacked)]

    def save(self, source: IO[bytes], folder: Path, name: str) -> Path:
        steps = [re.sub(r'[<>:"|?*\x00-\x1f]', "_", step) for step in re.split(r"[/\\]", name)]
        target = folder.joinpath(*(step for step in steps if step.strip(". ")))
        self.files += 1
        if self.files > MOST_UNPACKED_FILES:
            raise self._past(f"{MOST_UNPACKED_FILES:,} files")
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as file:
            while chunk := source.read(2**20):
                self.bytes += file.write(chunk)
                if self.bytes > MOST_UNPACKED_BYTES:
                    raise self._past(f"{MOST_UNPACKED_BYTES / 1e9:g} GB")
        return target

    def _past(self, limit: str) -> InputError:
        return InputError(
            f"{self.name} holds more than {limit}, which is the limit. Unpack it, and give the files inside."
        )


def side_names(name: str) -> list[str]:
    """The files that may say where a raster lies, or what its unit is."""
    stem = name.rpartition(".")[0] or name
    return [f"{name}.aux.xml", f"{name}.xml", *(stem + end for end in (".prj", ".hdr", ".xml", ".tfw"))]


def _new_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="windcore-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        *(OSError, EOFError, RuntimeError, ValueError),
        *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    ) as error:
        raise InputError(
            f"{name} cannot be unpacked ({error}). It may be damaged or incomplete: download it again, or "
            "unpack it yourself and give the file inside."
        ) from None
