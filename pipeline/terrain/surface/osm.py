"""Roads from a file of OpenStreetMap."""

import bz2
import gzip
import io
import warnings
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree  # nosec B405

import numpy as np
import pyogrio
import shapely

from pipeline.feedback import Feedback
from pipeline.file_errors import reading
from pipeline.services.osm import ROAD_CLASSES
from pipeline.terrain.surface.shapes import Shapes, single_parts
from windcore.errors import InputError

BLOCK_SIZE_TAG = 3 << 3


def is_osm_file(path: Path) -> bool:
    return path.name.lower().endswith((".osm", ".pbf", ".osm.xml", ".osm.bz2", ".osm.gz"))


def read_file(path: Path, feedback: Feedback) -> Shapes:
    """The roads, in longitude and latitude."""
    with reading(path, "terrain.roads"), path.open("rb") as file:
        start = file.read(32)
    try:
        roads = _read_pbf(path) if b"OSMHeader" in start else _read_xml(path, start, feedback)
    except (SyntaxError, RuntimeError, ValueError, LookupError, OSError, EOFError) as error:
        raise InputError(
            f"{path.name} is not a whole OpenStreetMap file ({error}). Download it again, or give "
            "terrain.roads another."
        ) from None
    if not len(roads):
        raise InputError(
            f"{path.name} holds no roads. Give terrain.roads a file with highways and their nodes."
        )
    return roads


def _check_blocks(path: Path) -> None:
    """GDAL reads a PBF file that was cut short without complaint, so follow the length of each block."""
    with path.open("rb") as file:
        while prefix := file.read(4):
            header = file.read(min(int.from_bytes(prefix, "big"), 65_536))
            fields = io.BytesIO(header)
            while (tag := _varint(fields)) != BLOCK_SIZE_TAG:
                fields.seek(_varint(fields) * (tag & 7 == 2), io.SEEK_CUR)
            if file.seek(_varint(fields), io.SEEK_CUR) > path.stat().st_size:
                raise EOFError("it ends early")


def _varint(fields: IO[bytes]) -> int:
    """A number of Protocol Buffers: seven bits a byte, the lowest first."""
    value = 0
    for shift in range(0, 64, 7):
        if not (byte := fields.read(1)):
            break
        value |= (byte[0] & 127) << shift
        if byte[0] < 128:
            return value
    raise EOFError("it ends early")


def _read_pbf(path: Path) -> Shapes:
    _check_blocks(path)
    where = "highway IN ({})".format(", ".join(f"'{name}'" for name in ROAD_CLASSES))
    with warnings.catch_warnings(action="ignore"):
        layer = pyogrio.read_dataframe(
            f"/vsisubfile/0,{path}",  # pyogrio would take a plain name with ! or ; for an address
            layer="lines",
            columns=["highway"],
            where=where,
            on_invalid="ignore",
            USE_CUSTOM_INDEXING="NO",
        )
    return single_parts(layer.geometry.to_numpy())


def _read_xml(path: Path, start: bytes, feedback: Feedback) -> Shapes:
    """Read here, since Overpass writes ways before their nodes, and remarks that a reply is partial."""
    opener: Any = (
        bz2.open if start.startswith(b"BZh") else gzip.open if start.startswith(b"\x1f\x8b") else open
    )
    with opener(path, "rb") as file:
        nodes, ways = _nodes_and_roads(file)
    if broken := sum(any(node not in nodes for node in way) for way in ways):
        feedback.warn(
            f"{broken:,} of the {len(ways):,} roads in {path.name} lack nodes, and are read in part."
        )
    lines = ([nodes[node] for node in way if node in nodes] for way in ways)
    return np.array([shapely.LineString(line) for line in lines if len(line) > 1], dtype=object)


def _nodes_and_roads(file: IO[bytes]) -> tuple[dict[int, tuple[float, float]], list[list[int]]]:
    nodes, ways = {}, {}
    for _, element in ElementTree.iterparse(file):  # nosec B314
        if element.tag == "remark":
            raise ValueError(f"its server remarked: {(element.text or '').strip()}")
        if element.tag == "node" and "lon" in element.attrib:
            nodes[int(element.attrib["id"])] = float(element.attrib["lon"]), float(element.attrib["lat"])
        elif element.tag == "way" and element.get("action") != "delete":
            tags = {tag.get("k"): tag.get("v") for tag in element.iter("tag")}
            if tags.get("highway") in ROAD_CLASSES:
                ways[element.get("id")] = [int(node.attrib["ref"]) for node in element.iter("nd")]
                for node in element.iterfind("nd[@lon]"):
                    nodes[int(node.attrib["ref"])] = float(node.attrib["lon"]), float(node.attrib["lat"])
        if element.tag in ("node", "way", "relation"):
            element.clear()
    return nodes, list(ways.values())
