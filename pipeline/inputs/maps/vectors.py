"""A layer from a GIS file, through GDAL."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from pipeline.file_errors import reading
from pipeline.inputs.files import with_sidecars
from pipeline.inputs.maps.archives import Member, members_of
from pipeline.inputs.maps.json_layers import clean_json, warn_if_cut_short
from pipeline.inputs.maps.layer import Layer, LayerRequest, unique_names
from pipeline.inputs.maps.offline import refuse_remote, vectors_offline
from pipeline.inputs.tables.columns import cell_text
from pipeline.numerals import proven_marks
from pipeline.text import listed
from windcore.errors import InputError

_IN_ARCHIVES: tuple[str, ...] = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".gml", ".fgb", ".tab", ".gdb")
_IN_ARCHIVES += (".dxf", ".mif", ".gpx", ".sqlite", ".geojsonl")
_KML_TIMES = ("timestamp", "begin", "end")
_KML_DISPLAY = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
_PROGRAM_ID = re.compile(r"|[0-9A-F]{20}|ID_\d{5,}|[A-Za-z].*\.\d+")  # Google Earth, ArcGIS, QGIS

Window = Callable[[dict[str, Any]], tuple[float, ...] | None]
"""From what GDAL says of a layer to the box to read, in the layer's own coordinates."""


class _Found(NamedTuple):
    """A layer's dataset, its place there, its own name, and the inner archive that it came in."""

    dataset: str | bytes
    number: int
    name: str
    part: str


def read_vector(path: Path, request: LayerRequest, window: Window) -> Layer:
    """The features of the chosen layer as the file has them."""
    with reading(path, request.key), _gdal(path, request):
        chosen = _choose(path, _layers_in(path, request), request)
        parts = [_read(path, one.dataset, one.number, request, window) for one in chosen.values()]
        if len(parts) > 1 and len({frame.crs for frame, _ in parts}) > 1:
            raise InputError(
                f"The layers of {path.name} have different coordinate systems. Give them one by one."
            )
        frame = pd.concat([frame for frame, _ in parts], ignore_index=True)
    frame.index += 1
    words = frame.head(1000).select_dtypes(exclude=["number", "geometry"]).to_numpy().ravel()
    style = request.number_style(proven_marks(words))
    form = parts[0][1]
    return Layer(frame, path.name, "feature", form, request, style, (f"{form}, layer {listed(chosen)}",))


@contextmanager
def _gdal(path: Path, request: LayerRequest) -> Iterator[None]:
    """Keep GDAL's remarks off the terminal, and turn its failures into a message."""
    try:
        with warnings.catch_warnings(action="ignore"), vectors_offline():
            yield
    except InputError:
        raise
    except UnicodeError:
        remedy = request.remedy("encoding", "Save it again in UTF-8.")
        raise InputError(
            f"{path.name} holds text that is not in the encoding that it states. {remedy}"
        ) from None
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, ValueError, RuntimeError) as error:
        reason = re.split(r"\.?;? It might help", str(error))[0].replace(str(path), path.name).rstrip(".")
        raise InputError(
            f"{path.name} cannot be read as a map layer ({reason}). It may be damaged or incomplete. "
            f"Give a GeoPackage, shapefile, GeoJSON, KML, CSV or XLSX file as {request.key}."
        ) from None


def holds_layers(members: list[Member]) -> bool:
    return bool(_layer_files(members))


def _layer_files(members: list[Member]) -> list[Member]:
    """The members that are map layers. A File Geodatabase is a folder, and stands once."""
    found = {}
    for member in members:
        if inside := re.search(r"(?i)(?<=\.gdb)/[^/]*$", member.name):
            entry = member.entry and member.entry.removesuffix(inside[0])
            file = member.file if member.entry else member.file.parent
            member = Member(member.name.removesuffix(inside[0]), file, entry, member.part)
        if member.name.lower().endswith(_IN_ARCHIVES):
            found[member.name] = member
    return [one for name, one in found.items() if not name.lower().endswith(".json")] or list(found.values())


def _files(path: Path, request: LayerRequest) -> list[Member]:
    """The file, or the map layers in it if it is an archive."""
    if path.suffix.lower() in (".dbf", ".shx", ".prj", ".cpg"):
        raise InputError(f"{path.name} is one part of a shapefile. Give {path.stem}.shp as {request.key}.")
    if (members := members_of(path, request.key)) is None:
        found, names = [Member(path.name, path)], [one.name for one in with_sidecars(path)]
    else:
        found, names = _layer_files(members), [member.name for member in members]
    if not found:
        raise InputError(
            f"{path.name} holds no map layer, only {listed(names) or 'folders'}. Unpack it, and give the "
            "file inside."
        )
    for member in found:
        if member.name.lower().endswith(".shp"):
            _check_parts(member.name, names, request)
    return found


def _dataset(member: Member, request: LayerRequest) -> str | bytes:
    """What to hand to GDAL: an address, or text turned into UTF-8."""
    suffix, name = PurePosixPath(member.name).suffix.lower(), PurePosixPath(member.name).name
    misread = "!" in member.address or ";" in name  # pyogrio takes these for parts of an address
    whole = f"/vsisubfile/0,{member.file}" if misread and not member.entry else member.address
    if suffix == ".gdb" or member.file.is_dir():
        return whole
    refuse_remote(member, request.key)
    start = member.read(4096)
    if (
        suffix == ".shp"
        and not member.entry
        and 2 * int.from_bytes(start[24:28], "big") > member.file.stat().st_size
    ):
        raise InputError(f"{name} is damaged: it is shorter than it says. Copy or download it again.")
    if suffix in (".geojson", ".json") or start.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{"):
        return clean_json(member.read(), name, request)
    if suffix in (".gml", ".xml"):
        warn_if_cut_short(start.decode("latin-1"), name, request)
    return (_clean_kml(member.read()) if suffix == ".kml" else None) or whole


def _clean_kml(data: bytes) -> bytes | None:
    """The file in UTF-8, where it declares a Windows code page, which GDAL does not read."""
    declared = re.match(rb"""(?i)<\?xml[^>]*encoding=["'](?:windows-?|cp)(125[0-8])["'][^>]*>""", data)
    if not declared:
        return None
    return data[declared.end() :].decode(f"cp{int(declared[1])}", errors="replace").encode()


def _check_parts(shapefile: str, present: list[str], request: LayerRequest) -> None:
    for ending in (".shx", ".dbf") if request.of_points else (".shx",):
        if (part := shapefile[:-4] + ending).lower() not in {name.lower() for name in present}:
            raise InputError(
                f"{shapefile} lacks {part}. A shapefile is several files: copy them all, into one folder."
            )


def _handle(dataset: str | bytes) -> Any:
    return io.BytesIO(dataset) if isinstance(dataset, bytes) else dataset


def _info(dataset: str | bytes, number: int) -> Any:
    return pyogrio.read_info(_handle(dataset), layer=number)


def _names_places(dataset: str | bytes, number: int, request: LayerRequest) -> bool:
    return bool(request.names_a_place and any(map(request.names_a_place, _info(dataset, number)["fields"])))


def _layers_in(path: Path, request: LayerRequest) -> dict[str, _Found]:
    """The layers with geometry, by name."""
    found = [
        _Found(
            dataset,
            number,
            PurePosixPath(member.name).stem if name.startswith("pyogrio_") else name,
            member.part,
        )
        for member in _files(path, request)
        for dataset in [_dataset(member, request)]
        for number, (name, geometry) in enumerate(pyogrio.list_layers(_handle(dataset)))
        if geometry is not None or _names_places(dataset, number, request)
    ]
    return dict(zip(unique_names(one.name for one in found), found, strict=True))


def _are_parts(layers: Collection[_Found]) -> bool:
    """Whether they are one layer, split over inner archives, or into its polygons and its points."""
    parts = {one.part for one in layers}
    kinds = {re.sub(r"(?i)[\W\d_]|poly(gons?)?|points?", "", one.name) for one in layers}
    return all(parts) and len(kinds) == 1


def _choose(path: Path, layers: dict[str, _Found], request: LayerRequest) -> dict[str, _Found]:
    if not layers:
        raise InputError(f"{path.name} has no layer with geometry. Check {request.key}.")
    remedy = (
        f"Set {request.setting('layer')} to one of them"
        if request.of_points
        else (f'Name one in {request.key}, as "{path.name}|layername={next(iter(layers))}"')
    )
    if request.layer not in (None, "*"):
        wanted = PurePosixPath(str(request.layer)).name.removesuffix(".shp").strip().casefold()
        found = [name for name in layers if name == request.layer]
        found += [name for name in layers if name.casefold() == wanted]
        if not found:
            raise InputError(
                f'{path.name} has no layer "{request.layer}", only {listed(layers, 30)}. {remedy}.'
            )
        first = layers[found[0]]
        parts = {name: one for name, one in layers.items() if one.part and one.name == found[0]}
        return parts or {found[0]: first}
    if len(layers) > 1:
        filled = {name: at for name, at in layers.items() if _info(at.dataset, at.number)["features"]}
        layers = filled or dict([next(iter(layers.items()))])
    folders = path.suffix.lower() in (".kml", ".kmz") and not request.of_points
    if len(layers) > 1 and request.layer != "*" and not folders and not _are_parts(layers.values()):
        raise InputError(
            f"{path.name} has several layers: {listed(layers, 30)}. {remedy}, or write * for all."
        )
    return layers


def _read(
    path: Path, dataset: str | bytes, number: int, request: LayerRequest, window: Window
) -> tuple[gpd.GeoDataFrame, str]:
    info = _info(dataset, number)
    if request.of_points:
        request.check_rows(info["features"], path.name)
    shapefile = info["driver"] == "ESRI Shapefile"
    frame = pyogrio.read_dataframe(
        _handle(dataset),
        layer=number,
        bbox=None if "JSON" in info["driver"] else window(info),  # or broken shapes would go unnoticed
        force_2d=True,
        on_invalid="fix",
        fid_as_index=True,
        encoding=request.encoding if shapefile else None,
    )
    if not isinstance(frame, gpd.GeoDataFrame):
        frame = gpd.GeoDataFrame(frame, geometry=[None] * len(frame))
    if info["fid_column"] and info["fid_column"] not in frame.columns:
        frame.insert(0, info["fid_column"], frame.index)
    if "KML" in info["driver"]:
        frame = _kml_fields(frame)
    has_own_ids = info["driver"] == "GeoJSON" and list(frame.index) != list(range(len(frame)))
    if has_own_ids and "id" not in frame.columns:
        frame.insert(0, "id", frame.index)
    if shapefile and request.of_points and not request.encoding:
        for name in frame.select_dtypes(exclude=["number", "geometry", "datetime", "bool"]):
            frame[name] = frame[name].map(_unmangled)
    return frame, info["driver"]


def _kml_fields(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The user's own fields. GDAL calls their id "id2", beside the one that a program gave the placemark."""
    own = [*_KML_TIMES, *_KML_DISPLAY]
    if "id2" in frame.columns and frame["id2"].notna().any():
        frame = frame.assign(id=frame["id2"])
        own.append("id2")
    elif "id" in frame.columns and all(map(_PROGRAM_ID.fullmatch, map(cell_text, frame["id"]))):
        own.append("id")
    return frame.drop(columns=own, errors="ignore")


def _unmangled(cell: Any) -> Any:
    """UTF-8 text that was read as Latin-1, as happens when a shapefile loses its .cpg file."""
    if isinstance(cell, str) and not cell.isascii():
        for western in ("latin-1", "cp1252"):
            with suppress(UnicodeError):
                return cell.encode(western).decode("utf-8")
    return cell
