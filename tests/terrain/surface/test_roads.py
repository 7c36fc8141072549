"""Roads from layers, OpenStreetMap files and a mock Overpass server on loopback."""

import bz2
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote_plus

import numpy as np
import pyogrio
import pytest
import shapely

from pipeline.feedback import Feedback
from pipeline.terrain.surface import osm
from tests.terrain.making import check, degrees, multiplier_at, on_map, route, trunk
from windcore.errors import InputError

ENDS = [(0, 10)], [(20, 10)]
WAYS = {"primary": 2, "footway": 10, "proposed": 11, "construction": 12, "track": 19}
NODES = degrees([(east, north) for east in WAYS.values() for north in (-20, 40)])
ELEMENTS = [
    *({"type": "node", "id": at + 1, "lon": lon, "lat": lat} for at, (lon, lat) in enumerate(NODES)),
    *(
        {"type": "way", "id": at + 1, "nodes": [2 * at + 1, 2 * at + 2], "tags": {"highway": kind}}
        for at, kind in enumerate(WAYS)
    ),
]
WHOLE = json.dumps({"version": 0.6, "elements": ELEMENTS})


def as_xml(ways_first=False, extra=""):
    nodes = "".join(f'<node id="{at["id"]}" lat="{at["lat"]}" lon="{at["lon"]}"/>' for at in ELEMENTS[:10])
    ways = "".join(
        f'<way id="{at["id"]}"><nd ref="{at["nodes"][0]}"/><nd ref="{at["nodes"][1]}"/>'
        f'<tag k="highway" v="{at["tags"]["highway"]}"/></way>'
        for at in ELEMENTS[10:]
    )
    body = ways + nodes if ways_first else nodes + ways
    return f'<?xml version="1.0"?><osm version="0.6">{body}{extra}</osm>'.encode()


def assert_only_built_roads_count(routes):
    assert [multiplier_at(routes, (east, 10)) for east in (2, 4.5, 11, 19)] == pytest.approx(
        [1, 1.125, 1.25, 1], abs=0.011
    )
    assert trunk(routes).road_crossings == 2


@pytest.fixture
def overpass(tmp_path, monkeypatch):
    """Answers with `server.reply`, a status and a body. With None it never answers."""
    monkeypatch.setenv("WINDCORE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    over = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.queries.append(unquote_plus(self.rfile.read(int(self.headers["Content-Length"])).decode()))
            if server.reply is None:
                over.wait()
                return
            self.send_response(server.reply[0])
            self.end_headers()
            self.wfile.write(server.reply[1].encode())

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.queries, server.reply = [], (200, WHOLE)
    server.keys = {
        "roads": "osm",
        "overpass_url": f"http://127.0.0.1:{server.server_port}/api",
        "cell_size_m": 100,
    }
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    yield server
    over.set()
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("field", ["highway", "TYPE", "fclass"])
def test_a_line_layer_is_read_without_its_footpaths(field):
    lines = [shapely.LineString([(east, -20), (east, 40)]) for east in WAYS.values()]
    routes, _ = route(*ENDS, roads=on_map(*lines, **{field: list(WAYS)}).to_crs(3035), cell_size_m=100)
    assert_only_built_roads_count(routes)
    assert routes.attribution == ""


def test_a_road_beyond_the_grid_counts_at_the_set_price_and_distance():
    road = on_map(shapely.LineString([(-50, 18), (70, 18)]))
    routes, _ = route(*ENDS, roads=road, road_multiplier=1.1, road_distance_km=16, cell_size_m=50)
    assert multiplier_at(routes, (10, 10)) == pytest.approx(1.05, abs=0.002)


def test_no_road_nearby_is_pointed_out_and_polygons_are_refused():
    routes, said = route(*ENDS, roads=on_map(shapely.LineString([(300, 0), (310, 0)])), cell_size_m=200)
    assert routes.load_km.min(1)[0] == pytest.approx(25, rel=1e-3)
    assert trunk(routes).road_crossings == 0
    assert "no road near" in said.warnings[0]
    with pytest.raises(InputError, match="holds no lines"):
        check(*ENDS, roads=on_map(shapely.box(0, 0, 9, 9)))


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.osm", as_xml()), ("b.OSM", as_xml(ways_first=True)), ("c.osm.bz2", bz2.compress(as_xml()))],
    ids=["plain", "ways first", "bz2"],
)
def test_an_osm_file_is_read(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    routes, _ = route(*ENDS, roads=tmp_path / name, cell_size_m=100)
    assert_only_built_roads_count(routes)
    assert "OpenStreetMap contributors" in routes.attribution


def test_a_pbf_file_is_read_and_refused_if_cut_short(tmp_path):
    def number(value):
        return bytes([value & 127 | 128]) + number(value >> 7) if value > 127 else bytes([value])

    def signed(*values):
        return b"".join(number(value << 1 ^ value >> 63) for value in np.diff(values, prepend=0).tolist())

    def field(tag, value):
        return (
            number(tag << 3) + number(value)
            if isinstance(value, int)
            else number(tag << 3 | 2) + number(len(value)) + value
        )

    def blob(kind, content):
        header = field(1, kind) + field(3, len(field(1, content)))
        return len(header).to_bytes(4, "big") + header + field(1, content)

    lon, lat = (NODES * 1e7).astype(int).T
    words = field(1, b"".join(field(1, word.encode()) for word in ("", "highway", *WAYS)))
    nodes = field(2, field(1, signed(*range(1, 11))) + field(8, signed(*lat)) + field(9, signed(*lon)))
    ways = [
        field(
            3,
            field(1, at + 1)
            + field(2, b"\1")
            + field(3, number(at + 2))
            + field(8, signed(2 * at + 1, 2 * at + 2)),
        )
        for at in range(5)
    ]
    blocks = [blob(b"OSMData", words + field(2, group)) for group in (nodes, *ways)]
    content = blob(b"OSMHeader", field(4, b"OsmSchema-V0.6") + field(4, b"DenseNodes")) + b"".join(blocks)
    (tmp_path / "roads.osm.pbf").write_bytes(content)
    (tmp_path / "a b!é;#%.osm.pbf").write_bytes(content)
    for name in ("roads.osm.pbf", "a b!é;#%.osm.pbf"):
        assert_only_built_roads_count(route(*ENDS, roads=tmp_path / name, cell_size_m=100)[0])
    for lost in (5, len(blocks[-1]) - 2):
        (tmp_path / "cut.osm.pbf").write_bytes(content[:-lost])
        with pytest.raises(InputError, match=r"cut\.osm\.pbf is not a whole"):
            check(*ENDS, roads=tmp_path / "cut.osm.pbf")


@pytest.mark.parametrize(
    "content",
    [
        as_xml()[:-90],
        as_xml(extra="<remark>runtime error: timed out</remark>"),
        b"",
        b"<osm/>",
        b"<html><p>Busy</p></html>",
    ],
    ids=range(5),
)
def test_a_broken_osm_file_is_not_taken_for_no_roads(tmp_path, content):
    (tmp_path / "roads.osm").write_bytes(content)
    with pytest.raises(InputError, match=r"roads\.osm"):
        check(*ENDS, roads=tmp_path / "roads.osm")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "count"), [("Helsinki.osm.pbf", 960), ("test.osm.pbf", 209)])
def test_published_pbf_files_agree_with_a_direct_reading(published, name, count):
    path = published / "data/formats/osm" / name
    lines = pyogrio.read_dataframe(path, layer="lines", on_invalid="ignore").dropna(
        subset=["highway", "geometry"]
    )
    others = "footway|trail|steps|cycleway|platform|pedestrian|path|corridor|construction|elevator"
    assert len(osm.read_file(path, Feedback())) == (~lines.highway.str.fullmatch(others)).sum() == count


def test_the_grid_does_not_widen_past_what_can_be_downloaded(overpass, monkeypatch):
    monkeypatch.setattr(osm, "LARGEST_DOWNLOAD_KM2", 1000)
    barrier = on_map(shapely.box(9, -20, 11, 40))
    routes, said = route(*ENDS, avoid=barrier, avoid_multiplier=50, **overpass.keys)
    assert trunk(routes).avoid_km == pytest.approx(2, abs=0.01)
    assert "To let it grow, give terrain.roads a regional .osm.pbf file" in said.warnings[0]


def test_roads_are_downloaded_once_and_credited(overpass):
    look_up = socket.getaddrinfo
    routes, _ = route(*ENDS, **overpass.keys)
    assert_only_built_roads_count(routes)
    assert "OpenStreetMap contributors" in routes.attribution
    assert "primary" in overpass.queries[0]
    assert "footway" not in overpass.queries[0]
    assert socket.getaddrinfo is look_up
    asked = len(overpass.queries)
    assert route(*ENDS, **overpass.keys)[0].load_km.min(1) == routes.load_km.min(1)
    assert len(overpass.queries) == asked


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (
            (200, json.dumps({"elements": ELEMENTS[:11], "remark": "runtime error: Query timed out"})),
            "timed out",
        ),
        ((200, WHOLE[:-40]), "garbled"),
        ((200, "{}"), "garbled"),
        ((200, json.dumps({"elements": ELEMENTS[1:]})), "incomplete"),
        ((200, json.dumps({"elements": ELEMENTS[:10]})), "incomplete"),
        ((500, json.dumps({"elements": []})), "500"),
    ],
    ids=["remark", "cut short", "no elements", "node missing", "ways missing", "server error"],
)
def test_a_bad_reply_is_refused_and_not_cached(overpass, tmp_path, reply, reason):
    overpass.reply = reply
    with pytest.raises(InputError, match=f"{reason}.*osm.pbf"):
        check(*ENDS, **overpass.keys)
    assert not list(tmp_path.glob("cache/*"))


def test_a_whole_reply_without_roads_is_pointed_out(overpass):
    overpass.reply = (200, json.dumps({"version": 0.6, "elements": []}))
    assert "no road near" in check(*ENDS, **overpass.keys).warnings[0]


@pytest.mark.parametrize("reply", [None, (429, "Too many requests")])
def test_a_silent_or_busy_server_meets_the_deadline(overpass, reply):
    overpass.reply = reply
    with pytest.raises(InputError, match=r"within 2.5 s.*download_time_limit_s"):
        check(*ENDS, **overpass.keys, download_time_limit_s=2.5)


def test_a_whole_country_is_not_downloaded(overpass):
    with pytest.raises(InputError, match=r"at most 100,000 km².*osm.pbf"):
        check([(0, 0)], [(400, 400)], **overpass.keys | {"cell_size_m": 1000})
    assert not overpass.queries
