"""A layer from a GIS file, through GDAL."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from pipeline.encoding import decode
from pipeline.file_errors import reading
from pipeline.inputs.files import with_sidecars
from pipeline.inputs.maps.layer import Layer, LayerRequest, unique_names
from pipeline.inputs.tables.columns import NumberStyle, cell_text
from pipeline.numerals import proven_marks
from pipeline.text import listed
from windcore.errors import InputError

_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".gml", ".fgb", ".tab", ".gdb")
_KML_TIMES = ("timestamp", "begin", "end")
_KML_DISPLAY = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
_PROGRAM_ID = re.compile(r"|[0-9A-F]{20}|ID_\d{5,}|[A-Za-z].*\.\d+")  # Google Earth, ArcGIS, QGIS

Window = Callable[[dict[str, Any]], tuple[float, ...] | None]
"""From what GDAL says of a layer to the box to read, in the layer's own coordinates."""


def read_vector(path: Path, request: LayerRequest, window: Window) -> Layer:
    """The features of the chosen layer as the file has them."""
    with reading(path, request.key), _gdal(path, request):
        chosen = _choose(path, _layers_in(path, request), request)
        parts = [_read(path, dataset, number, request, window) for dataset, number in chosen.values()]
        if len(parts) > 1 and len({frame.crs for frame, _ in parts}) > 1:
            raise InputError(
                f"The layers of {path.name} have different coordinate systems. Give them one by one."
            )
        frame = pd.concat([frame for frame, _ in parts], ignore_index=True)
    frame.index += 1
    words = frame.head(1000).select_dtypes(exclude=["number", "geometry"]).to_numpy().ravel()
    style = NumberStyle(request.decimal, request.setting("decimal"), tuple(proven_marks(words)))
    form = parts[0][1]
    return Layer(frame, path.name, "feature", form, request, style, (f"{form}, layer {listed(chosen)}",))


@contextmanager
def _gdal(path: Path, request: LayerRequest) -> Iterator[None]:
    """Keep GDAL's remarks off the terminal, and turn its failures into a message."""
    try:
        with warnings.catch_warnings(action="ignore"):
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


def _datasets(path: Path, request: LayerRequest) -> list[str | bytes]:
    """What to hand to GDAL: the file, the members of an archive, or text turned into UTF-8."""
    suffix = path.suffix.lower()
    misread = "!" in str(path) or ";" in path.name  # pyogrio takes these for parts of an address
    whole = f"/vsisubfile/0,{path}" if misread else str(path)
    if path.is_dir():
        return [whole]
    with path.open("rb") as file:
        start = file.read(28)
    if suffix in (".dbf", ".shx", ".prj", ".cpg"):
        raise InputError(f"{path.name} is one part of a shapefile. Give {path.stem}.shp as {request.key}.")
    if suffix == ".shp":
        _check_parts(path.name, [one.name for one in with_sidecars(path)], request)
        if 2 * int.from_bytes(start[24:], "big") > path.stat().st_size:
            raise InputError(
                f"{path.name} is damaged: it is shorter than it says. Copy or download it again."
            )
    if start.startswith(b"PK\x03\x04"):
        return [f"/vsizip/{{{path}}}/{member}" for member in _members(path, request)]
    if suffix in (".geojson", ".json"):
        return [_clean_json(path, request)]
    if suffix == ".kml":
        return [_clean_kml(path) or whole]
    return [whole]


def _clean_kml(path: Path) -> bytes | None:
    """The file in UTF-8, where it declares a Windows code page, which GDAL does not read."""
    data = path.read_bytes()
    declared = re.match(rb"""(?i)<\?xml[^>]*encoding=["'](?:windows-?|cp)(125[0-8])["'][^>]*>""", data)
    if not declared:
        return None
    return data[declared.end() :].decode(f"cp{int(declared[1])}", errors="replace").encode()


def _clean_json(path: Path, request: LayerRequest) -> bytes:
    """GDAL wants UTF-8, and passes over a feature without a word if its "type" is misspelt."""
    data, key = path.read_bytes(), request.setting("encoding") if request.of_points else None
    text = decode(data, path.name, encoding=request.encoding, encoding_key=key, feedback=request.feedback)[0]
    try:
        content = json.loads(text, strict=False, object_hook=lambda one: one | {"coordinates": None})
    except (ValueError, RecursionError) as error:
        if "Extra data" in str(error):  # one feature a line
            return text.encode()
        raise InputError(f"{path.name} is not valid GeoJSON ({error}). Export it again.") from None
    if isinstance(content, dict) and content.get("type") == "FeatureCollection":
        for number, feature in enumerate(content.get("features") or [], 1):
            if not isinstance(feature, dict) or feature.get("type") != "Feature":
                raise InputError(f'{path.name}, feature {number} lacks "type": "Feature". Export it again.')
    return text.encode()


def _members(path: Path, request: LayerRequest) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name and not name.endswith("/")]
    found = sorted({re.sub(r"(?i)(\.gdb)/.*", r"\1", name) for name in names})
    found = [name for name in found if name.lower().endswith(_IN_ARCHIVES)]
    found = [name for name in found if not name.lower().endswith(".json")] or found
    if not found:
        raise InputError(
            f"{path.name} holds no map layer, only {listed(names) or 'folders'}. Unpack it, and give the "
            "file inside."
        )
    for name in found:
        if name.lower().endswith(".shp"):
            _check_parts(name, names, request)
    return found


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


def _layers_in(path: Path, request: LayerRequest) -> dict[str, tuple[str | bytes, int]]:
    """The layers with geometry, by name."""
    found = [
        (str(name), dataset, number)
        for dataset in _datasets(path, request)
        for number, (name, geometry) in enumerate(pyogrio.list_layers(_handle(dataset)))
        if geometry is not None
    ]
    names = unique_names(path.stem if name.startswith("pyogrio_") else name for name, _, _ in found)
    return {name: (dataset, number) for name, (_, dataset, number) in zip(names, found, strict=True)}


def _choose(path: Path, layers: dict[str, Any], request: LayerRequest) -> dict[str, Any]:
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
        return {found[0]: layers[found[0]]}
    if len(layers) > 1:
        filled = {name: at for name, at in layers.items() if _info(*at)["features"]}
        layers = filled or dict([next(iter(layers.items()))])
    folders = path.suffix.lower() in (".kml", ".kmz") and not request.of_points
    if len(layers) > 1 and request.layer != "*" and not folders:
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
        bbox=window(info),
        force_2d=True,
        on_invalid="fix",
        fid_as_index=True,
        encoding=request.encoding if shapefile else None,
    )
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
