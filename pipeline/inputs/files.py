"""Which files a study reads."""

import glob
import html
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.file_errors import missing_file, reading
from pipeline.study.base import FROM_PATH, SUBSET, Section
from pipeline.study.keys import values_of
from pipeline.study.schema import Study
from pipeline.study.wind import is_curve_file
from windcore.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

_BESIDE_ANY = (".aux.xml", ".xml", ".msk", "-wal")
_BESIDE_RASTER = (".prj", ".wld", ".tfw", ".tifw", ".hdr", ".xml")
_BESIDE = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gml": (".xsd",),
    ".csv": (".prj",),
    **dict.fromkeys((".tif", ".tiff", ".asc", ".bil", ".flt", ".img", ".dem", ".xyz"), _BESIDE_RASTER),
}


def expand(sources: Any, key: str) -> "list[Path | DataFrame]":
    """The files and tables that one source or several stand for: patterns matched and sorted, none twice."""
    if sources is None:
        return []
    found: dict[Any, Path | DataFrame] = {}
    for entry in sources if isinstance(sources, list | tuple) else [sources]:
        source: Any = dict(entry)["path"] if isinstance(entry, Section) else entry
        if not isinstance(source, str | Path):
            found[id(source)] = source
            continue
        paths = matches(Path(source))
        if not paths:
            raise InputError(missing_file(file_of(Path(source)), key))
        for path in paths:
            found.setdefault(path.resolve(), path)
    return list(found.values())


def matches(path: Path) -> list[Path]:
    """The file itself, or the files that the pattern matches. Only * and ? are wildcards."""
    file = file_of(path)
    with suppress(OSError, ValueError):
        if file.exists():
            return [path]
        pattern, options = str(file).replace("[", "[[]"), str(path).removeprefix(str(file))
        found = [Path(name) for name in sorted(glob.glob(pattern, recursive=True))]  # noqa: PTH207
        sidecars = {sidecar for main in found for sidecar in _sidecar_names(main)}
        return [Path(f"{one}{options}") for one in found if one not in sidecars and one.name[:2] != "~$"]
    return []


def file_of(path: Path) -> Path:
    """The file of a source that is written as QGIS does: ``grid.gpkg|layername=lines|subset="kv" > 99``."""
    return split_layer(split_filter(path)[0])[0]


def split_filter(path: Path) -> tuple[Path, str | None]:
    """Such a source without its filter, and the filter."""
    rest, _, subset = str(path).partition(SUBSET)
    subset, mark, layer = subset.partition("|layername=")
    return Path(rest + mark + layer), subset.translate(FROM_PATH).strip() or None


def split_layer(path: Path) -> tuple[Path, str | None]:
    """The file and the layer of such a source, for a reader that has taken any filter off it."""
    if SUBSET in str(path):
        raise InputError(
            f"{file_of(path).name} has a filter, which only a layer of places, lines or areas can take. "
            f'Remove "{SUBSET}" and what follows it.'
        )
    file, _, layer = str(path).partition("|layername=")
    return Path(file), layer or None


def label_of(source: Any, key: str) -> str:
    """What a message calls a source."""
    return source.name.translate(FROM_PATH) if isinstance(source, Path) else f"The table given as {key}"


def _sidecar_names(path: Path) -> list[Path]:
    if path.suffix.lower() in (".gz", ".bz2", ".xz"):
        return _sidecar_names(path.with_suffix(""))
    endings = _BESIDE.get(path.suffix.lower(), ())
    return [path.with_name(path.name + ending) for ending in (*_BESIDE_ANY, ".ovr")] + [
        path.with_suffix(spelt) for ending in endings for spelt in (ending, ending.upper())
    ]


def with_sidecars(path: Path) -> list[Path]:
    """A file with all that is read along with it, or the files of a format that is a folder."""
    if path.is_dir() or path.suffix.lower() == ".adf":
        inside = (path if path.is_dir() else path.parent).rglob("*")
        return sorted(one for one in inside if one.is_file() and one.suffix != ".lock")
    files = [path]
    for file in files:  # grows as virtual files name others
        beside = {
            one.name.lower(): one
            for one in reversed(_sidecar_names(file))
            if one.is_file() and one.stat().st_size
        }
        files += [one for one in (*sorted(beside.values()), *_named_in(file)) if one not in files]
    return files


def _named_in(path: Path) -> list[Path]:
    """The files that a GDAL virtual raster or layer is made of."""
    if path.suffix.lower() != ".vrt":
        return []
    with reading(path, "the study's paths"):
        text = path.read_text(encoding="utf-8", errors="replace")
    names = re.findall(r"<(?:SourceFilename|SourceDataset|SrcDataSource)[^>]*>([^<]+)<", text)
    found = [folder / html.unescape(name) for name in names for folder in (path.parent, Path())]
    return sorted({one.resolve() for one in found if os.path.isfile(one)})  # noqa: PTH113 - never raises


def sources_of(study: Study) -> Iterator[tuple[str, Any]]:
    """Each path, pattern and table that the study gives, with its key."""
    for key, given in values_of(study).items():
        value = curve_as_path(key, given)
        for entry in value if isinstance(value, tuple) else [value]:
            one = dict(entry).get("path") if isinstance(entry, Section) else entry
            if isinstance(one, Path) or hasattr(one, "columns"):
                yield key, one


def curve_as_path(key: str, value: Any) -> Any:
    """The value of a key, with a turbine that names a file as the path that it is."""
    return Path(value) if key.rpartition(".")[2] == "turbine" and is_curve_file(value) else value


def files_of(source: Path) -> list[Path]:
    """Every existing file that a path or a pattern stands for, sidecars included."""
    return [file for path in matches(source) for file in with_sidecars(file_of(path))]


def input_files(study: Study) -> list[Path]:
    """Every existing file that the study reads."""
    paths = [source for _, source in sources_of(study) if isinstance(source, Path)]
    return list(dict.fromkeys(file for path in paths for file in files_of(path)))
