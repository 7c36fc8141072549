"""Roads, substations, power lines and protected areas from OpenStreetMap, through an Overpass server.

Each square of a fixed lattice is one query and one file. OSMnx assembles the areas. Its own downloader is
not used: it retries without end, and takes a reply that timed out for a whole one.
"""

import hashlib
import json
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree  # nosec B405

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84
from pipeline.services.tiles import Box
from pipeline.services.web import MONTH_S, Client, Failure, Piece, Service, write_whole
from pipeline.text import listed
from windcore.errors import InputError

KEY_VARIABLE = "WINDCORE_OVERPASS_KEY"
SERVICE = Service(
    name="OpenStreetMap",
    public_url="https://overpass-api.de/api",
    credit="© OpenStreetMap contributors, ODbL",
    remedy="raise terrain.download_time_limit_s, set terrain.overpass_url to another server, or give a file "
    "in place of the download (for roads, a regional .osm.pbf file)",
    notice="The public Overpass server of OpenStreetMap is not for commercial use. For that, set "
    "terrain.overpass_url to a paid or private server, or give files in place of the downloads.",
    bytes_per_run=900e6,
)
_THROUGH_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
ROAD_CLASSES = (
    *_THROUGH_ROADS,
    *(f"{name}_link" for name in _THROUGH_ROADS),
    *("unclassified", "residential", "living_street", "service", "track", "road"),
)
FEW_SQUARES, MOST_SQUARES = 36, 400


@dataclass(frozen=True)
class Theme:
    """The features that have one of the `tags`, as lines or else as points and areas, with these `fields`.

    `degrees` are the sizes of square to choose from. `mb_per_square_degree` is a rough guess.
    """

    what: str
    tags: dict[str, tuple[str, ...]]
    are_lines: bool
    fields: tuple[str, ...]
    degrees: tuple[float, ...]
    mb_per_square_degree: float

    def holds(self, element: dict[str, Any]) -> bool:
        return any(element.get("tags", {}).get(key) in values for key, values in self.tags.items())


_OF_POWER = ("name", "power", "voltage", "frequency", "operator")
ROADS = Theme("Roads", {"highway": ROAD_CLASSES}, True, ("highway",), (0.25, 0.5), 40)
POWER_LINES = Theme("Power lines", {"power": ("line", "minor_line")}, True, _OF_POWER, (1,), 2)
SUBSTATIONS = Theme("Substations", {"power": ("substation",)}, False, (*_OF_POWER, "substation"), (1,), 0.5)
PROTECTED_AREAS = Theme(
    "Protected areas",
    {"boundary": ("protected_area", "national_park"), "leisure": ("nature_reserve",)},
    False,
    ("name", "boundary", "leisure", "protect_class"),
    (1,),
    5,
)


def connect(url: str, feedback: Feedback, *, fetch: bool) -> Client:
    """A paid server's key stands in its address, where the study has ``{key}``."""
    key = os.environ.get(KEY_VARIABLE, "").strip() if "{key}" in url else ""
    if "{key}" in url and not key:
        raise InputError(
            f"terrain.overpass_url needs a key. Put it in the environment variable {KEY_VARIABLE}."
        )
    return Client(SERVICE, url, feedback, fetch=fetch, secret=key)


def download(
    client: Client,
    time_limit_s: float,
    theme: Theme,
    box: Box,
    choose: Callable[[gpd.GeoDataFrame], gpd.GeoDataFrame] | None = None,
) -> Path | None:
    """One layer of the features in the squares that cover the box, or of those that `choose` keeps."""
    for size in theme.degrees:
        west, south, east, north = (edge / size for edge in box)
        rows = range(math.floor(max(south, -90 / size)), math.ceil(min(north, 90 / size)))
        squares = list(product(rows, range(math.floor(west), math.ceil(east))))
        if len(squares) <= FEW_SQUARES:
            break
    if len(squares) > MOST_SQUARES:
        raise InputError(
            f"{theme.what} would take {len(squares):,} queries, and the limit is {MOST_SQUARES}. Give a file "
            "in place of the download, or split the study."
        )
    corners = [(row * size, (column * size + 180) % 360 - 180) for row, column in squares]
    pieces = [
        Piece(
            f"{theme.what.replace(' ', '_')}_{size:g}_lat{lat:g}_lon{lon:g}.gpkg",
            partial(_write, client, theme, (lon, lat, lon + size, lat + size), time_limit_s),
            1e6 * theme.mb_per_square_degree * size**2,
            lambda path: MONTH_S if pyogrio.read_info(path) else 0,
        )
        for lat, lon in corners
    ]
    if (paths := client.gather(theme.what, "square", pieces)) is None:
        return None
    features = pd.concat(map(pyogrio.read_dataframe, paths)).drop_duplicates("id").sort_values("id")
    if lost := list(features["id"][features.geometry.isna()]):
        client.feedback.warn(
            f"{theme.what}: OpenStreetMap has no closed outline for {listed(lost).replace('_', ' ')}, so the "
            "plan does not know of it. If it matters, give it in a file."
        )
        features = features[features.geometry.notna()]
    features = choose(features) if choose else features
    made_of = repr(
        [[(path.name, path.stat().st_mtime_ns) for path in paths], choose and list(features["id"])]
    )
    joined = client.folder / hashlib.sha256(made_of.encode()).hexdigest()[:12]
    joined /= f"OpenStreetMap {theme.what.lower()}.gpkg"
    if not joined.is_file():
        write_whole(joined, partial(_save, features))
    return joined


def highest_kv(voltage: Any) -> float:
    """The highest level of a tag such as ``220000;110000``, which is in volts. NaN where it gives none."""
    levels = [
        re.fullmatch(r"(\d+(?:\.\d+)?) *(k?)v?", level.strip().lower())
        for level in re.split(r"[;/]", re.sub(r"(?<=\d)[ ,](?=000(?!\d))", "", str(voltage)))
    ]
    found = [float(level[1]) / (1 if level[2] else 1000) for level in levels if level]
    return max(found, default=0) or math.nan


def _write(client: Client, theme: Theme, box: Box, time_limit_s: float, path: Path) -> None:
    west, south, east, north = box
    searches = "".join(
        f'{"way" if theme.are_lines else "nwr"}["{key}"~"^({"|".join(values)})$"]'
        f"({south:g},{west:g},{north:g},{east:g});"
        for key, values in theme.tags.items()
    )
    query = f"[out:json][timeout:{min(math.ceil(time_limit_s), 900)}];({searches});(._;>;);out qt;"
    url = f"{client.url.replace('{key}', client.secret)}/interpreter"
    reply = client.request(url, data={"data": query}, time_limit_s=time_limit_s)
    if reply.status != 200:
        raise reply.refusal()
    try:
        elements, nodes = _whole(json.loads(reply.body))
        wanted = {(one["type"], one["id"]): one for one in elements if theme.holds(one)}
        if elements and not wanted:
            raise Failure("the reply is incomplete")
        shapes = _lines(wanted, nodes) if theme.are_lines else _areas(elements, nodes, theme, path)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise Failure("the reply is garbled") from None
    kept = [key for key, one in wanted.items() if key in shapes or _is_area(one)]
    fields = {name: [wanted[key]["tags"].get(name) for key in kept] for name in theme.fields}
    table = pd.DataFrame({"id": [f"{kind}_{number}" for kind, number in kept], **fields}, dtype=object)
    if "voltage" in table:
        table["voltage_kv"] = table.pop("voltage").map(highest_kv).astype(float)
    _save(gpd.GeoDataFrame(table, geometry=[shapes.get(key) for key in kept], crs=WGS84), path)


def _is_area(element: dict[str, Any]) -> bool:
    return element["type"] == "relation" and element["tags"].get("type") in ("multipolygon", "boundary")


def _save(features: gpd.GeoDataFrame, path: Path) -> None:
    try:
        pyogrio.write_dataframe(features, path, layer="features", promote_to_multi=False)
    except RuntimeError as error:
        raise OSError(str(error)) from None


def _whole(reply: Any) -> tuple[list[dict[str, Any]], dict[int, tuple[float, float]]]:
    """The elements, and the position of each node. A query that timed out is answered 200, with a remark."""
    if reply.get("remark"):
        raise Failure(f"the server gave up: {' '.join(str(reply['remark']).split())[:300]}")
    elements = reply["elements"] + []
    nodes = {one["id"]: (one["lon"], one["lat"]) for one in elements if one["type"] == "node"}
    ways = {one["id"]: one for one in elements if one["type"] == "way"}
    for way in ways.values():
        for node, at in zip(way["nodes"], way.get("geometry", ()), strict=False):
            nodes[node] = at["lon"], at["lat"]
    members = {
        member["ref"] for one in elements for member in one.get("members", ()) if member["type"] == "way"
    }
    if not members <= ways.keys() or not all(nodes.keys() >= set(way["nodes"]) for way in ways.values()):
        raise Failure("the reply is incomplete")
    return elements, nodes


def _lines(wanted: dict[Any, dict[str, Any]], nodes: dict[int, tuple[float, float]]) -> dict[Any, Any]:
    return {
        key: shapely.linestrings([nodes[node] for node in way["nodes"]])
        for key, way in wanted.items()
        if len(way.get("nodes", ())) > 1
    }


def _areas(
    elements: list[dict[str, Any]], nodes: dict[int, tuple[float, float]], theme: Theme, beside: Path
) -> dict[Any, Any]:
    """Points and polygons, which OSMnx builds from an OSM file."""
    import osmnx

    root, add = ElementTree.Element("osm"), ElementTree.SubElement
    written = {
        ("node", node): add(root, "node", id=str(node), lon=str(lon), lat=str(lat))
        for node, (lon, lat) in nodes.items()
    }
    for one in elements:
        key = one["type"], one["id"]
        element = written[key] if key in written else add(root, one["type"], id=str(one["id"]))
        for node in one.get("nodes", ()):
            add(element, "nd", ref=str(node))
        for member in one.get("members", ()):
            add(
                element, "member", type=member["type"], ref=str(member["ref"]), role=member["role"] or "outer"
            )
        for name in {"type", *theme.tags} & one.get("tags", {}).keys():
            add(element, "tag", k=name, v=one["tags"][name])
    ElementTree.ElementTree(root).write(file := beside.with_suffix(".osm"), encoding="utf-8")
    try:
        shapes = osmnx.features_from_xml(file, tags=dict.fromkeys(theme.tags, True)).geometry
    except ValueError as error:
        if "No matching features" not in str(error):
            raise
        return {}
    if theme is PROTECTED_AREAS:  # a point or a stretch of border encloses nothing
        return dict(shapes[shapely.area(shapes.to_numpy()) > 0].items())
    return dict(shapes.items())
