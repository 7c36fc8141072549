"""Roads from layers and OpenStreetMap files."""

import bz2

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
