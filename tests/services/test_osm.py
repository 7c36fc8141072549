"""Roads, substations, power lines and protected areas from the mock's Overpass."""

import json
import math

import numpy as np
import pyogrio
import pytest
import shapely

import pipeline
from pipeline.feedback import Feedback
from pipeline.services import downloads, osm
from pipeline.stages import Stages
from tests.services.making import age_downloads, kept, study_of
from tests.terrain.making import degrees, multiplier_at, on_map, route
from tests.terrain.surface.test_roads import ELEMENTS, ENDS, assert_only_built_roads_count
from windcore.errors import InputError


def routed(mock, ends=ENDS, **terrain):
    return route(*ends, overpass_url=f"{mock.url}/api", **{"cell_size_m": 100} | terrain)


def square(west, south, east, north):
    return degrees([(west, south), (east, south), (east, north), (west, north), (west, south)])


def test_roads_take_one_search_a_square_and_a_failure_keeps_the_others(mock):
    mock.elements, mock.faults = ELEMENTS, [None, (429, b""), None, (400, b"")]
    with pytest.raises(InputError, match=r"400.*osm\.pbf"):
        routed(mock, roads="osm")
    assert mock.waits == [30]
    assert_only_built_roads_count(routed(mock, roads="osm")[0])
    queries = [request.query["data"] for request in mock.log if request.status == 200]
    assert len(queries) == len(set(queries)) > 2
    assert all(query.count("highway") == 1 and "footway" not in query for query in queries)


def test_an_old_download_is_renewed_or_else_used_with_a_warning(mock):
    mock.elements = ELEMENTS
    routed(mock, roads="osm")
    age_downloads(31)
    mock.elements, mock.faults = [], [(503, b"")] * 4
    routes, said = routed(mock, roads="osm")
    assert_only_built_roads_count(routes)
    assert "An earlier download is used" in said.warnings[0]
    assert "no road near" in routed(mock, roads="osm")[1].warnings[0]


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ({"elements": ELEMENTS[:11], "remark": "runtime error: Query timed out"}, "timed out"),
        (json.dumps({"elements": ELEMENTS})[:-40].encode(), "garbled"),
        ({}, "garbled"),
        ({"elements": {}}, "garbled"),
        ({"elements": ELEMENTS[1:]}, "incomplete"),
        ({"elements": ELEMENTS[:10]}, "incomplete"),
    ],
    ids=["remark", "cut short", "no elements", "no list", "node missing", "ways missing"],
)
def test_a_bad_reply_is_refused_and_not_kept(mock, reply, reason):
    mock.faults = [(200, reply)]
    with pytest.raises(InputError, match=reason):
        routed(mock, roads="osm")
    assert not kept()


def test_a_busy_server_meets_the_time_limit(mock):
    mock.faults = [(504, b"")] * 4
    with pytest.raises(InputError, match=r"within 45 s.*download_time_limit_s"):
        routed(mock, roads="osm", download_time_limit_s=45)


def test_no_more_roads_are_downloaded_than_a_region_has(mock, monkeypatch):
    with pytest.raises(InputError, match=r"At most 250,000 km².*osm.pbf"):
        routed(mock, ([(0, 0)], [(400, 400)]), roads="osm", cell_size_m=1000)
    assert not mock.log
    monkeypatch.setattr(downloads, "LARGEST_ROADS_KM2", 1000)
    mock.elements = ELEMENTS
    _, said = routed(mock, roads="osm", avoid=on_map(shapely.box(9, -20, 11, 40)), avoid_multiplier=50)
    assert "To let it grow, give terrain.roads a regional .osm.pbf file" in said.warnings[0]


def test_protected_areas_are_downloaded_as_far_as_the_grid_grows(mock):
    """The second park lies in another square, which the first grid does not touch."""
    mock.add(square(9, -60, 11, 45), leisure="nature_reserve")
    outline = square(8, 44, 12, 62)
    halves = [mock.add(outline[:3]), mock.add(outline[2:])]
    mock.add(degrees([(5, 10)]), boundary="protected_area")
    members = [{"type": "way", "ref": half["id"], "role": "outer"} for half in halves]
    tags = {"type": "boundary", "boundary": "national_park"}
    mock.elements.append({"type": "relation", "id": 1, "members": members, "tags": tags})
    routes, _ = routed(mock, exclusions="osm_protected_areas", cell_size_m=400)
    parks = on_map(shapely.box(9, -60, 11, 45), shapely.box(8, 44, 12, 62))
    true, _ = routed(mock, exclusions=parks, cell_size_m=400)
    assert routes.load_km == pytest.approx(true.load_km, rel=0.01)
    assert routes.load_km[0, 0] > 104


def test_an_area_with_an_open_outline_is_pointed_out(mock):
    members = [{"type": "way", "ref": mock.add(square(8, 8, 12, 12)[:3])["id"], "role": "outer"}]
    tags = {"type": "multipolygon", "leisure": "nature_reserve"}
    mock.elements.append({"type": "relation", "id": 77, "members": members, "tags": tags})
    for _ in ("downloaded", "kept"):
        assert "relation 77" in routed(mock, avoid="osm_protected_areas")[1].warnings[0]


def test_a_filter_chooses_among_the_areas(mock):
    mock.add(square(9, 9, 11, 11), boundary="protected_area", protect_class="1a", name="North/South")
    mock.add(square(4, 9, 6, 11), boundary="protected_area", protect_class="5")
    areas = "osm_protected_areas|subset=protect_class = '1a' AND name = 'North/South'"
    for layer in (areas, {"path": areas, "multiplier": 2}):
        routes, _ = routed(mock, avoid=layer, avoid_multiplier=2, cell_size_m=400)
        assert [multiplier_at(routes, (east, 10)) for east in (10, 5)] == pytest.approx([2, 1], abs=0.01)


def test_power_lines_are_corridors(mock):
    mock.add(degrees([(-5, 10), (25, 10)]), power="line", voltage="220000")
    routes, _ = routed(mock, prefer=[{"path": "osm_power_lines", "buffer_m": 300, "multiplier": 0.8}])
    assert [multiplier_at(routes, (10, north)) for north in (10, 12)] == pytest.approx([0.8, 1], abs=0.01)


@pytest.mark.parametrize(
    ("tag", "kv"),
    [
        ("11000;400", 11),
        ("110000; 380000", 380),
        ("132 kV", 132),
        ("220,000/66,000", 220),
        ("medium;33000", 33),
        *((tag, math.nan) for tag in ("high", "0", "", None, "-5")),
    ],
)
def test_the_highest_voltage_counts(tag, kv):
    assert osm.highest_kv(tag) == pytest.approx(kv, nan_ok=True)


@pytest.fixture
def substations(mock):
    for east, tags in {
        9.43: {"name": "Kiosk", "voltage": "20000;400"},
        9.44: {"name": "Railway", "voltage": "110000", "frequency": "16.7"},
        9.45: {"name": "Smelter", "voltage": "220000", "substation": "industrial"},
        9.46: {"name": "Untagged"},
        9.90: {"name": "Unknown voltage", "substation": "transmission"},
        10.5: {"name": "Far", "voltage": "380000"},
    }.items():
        mock.add([(east, 50.3)], power="substation", **tags)
    yard = shapely.box(9.499, 50.249, 9.501, 50.251).exterior.coords
    mock.add(yard, power="substation", voltage="110000;220000", name="Yard")


def test_substations_of_the_public_grid_are_the_loads(mock, substations):
    result = pipeline.plan(study_of(mock, load={"path": "OSM"}))
    loads = Stages(Feedback()).points(study_of(mock, load={"path": "osm"})).loads
    assert sorted(loads.names) == ["Unknown voltage", "Yard"]
    assert (loads.lon.min(), loads.lat.min()) == pytest.approx((9.5, 50.25))
    assert any("room for more power" in warning for warning in result.summary["warnings"])
    assert "OpenStreetMap contributors" in result._details.attribution


def test_a_filter_or_a_distance_chooses_other_substations(mock, substations):
    def names(**keys):
        return sorted(Stages(Feedback()).points(study_of(mock, load={"path": "osm"} | keys)).loads.names)

    assert names(filter="voltage_kv < 60") == ["Kiosk"]
    assert names(search_km=90) == ["Far", "Unknown voltage", "Yard"]
    with pytest.raises(InputError, match=r"4 substations within 12 km.*load\.filter"):
        names(search_km=12)
    with pytest.raises(InputError, match=r"0 substations.*Raise load\.search_km"):
        names(search_km=1)


def test_a_paid_servers_key_comes_from_the_environment(mock, monkeypatch):
    keys = {"roads": "osm", "overpass_url": f"{mock.url}/{{key}}/api", "cell_size_m": 500}
    with pytest.raises(InputError, match=osm.KEY_VARIABLE):
        route(*ENDS, **keys)
    monkeypatch.setenv(osm.KEY_VARIABLE, "s3cret")
    mock.faults = [(403, b"No access to /s3cret/api")]
    with pytest.raises(InputError, match=r"/\(the key\)/api"):
        route(*ENDS, **keys)
    assert mock.log[0].path == "/s3cret/api/interpreter"


def test_a_real_reply_gives_its_lines_and_voltages(mock, published):
    reply = (published / "data/services/overpass_power_lines.json").read_bytes()
    mock.faults = [(200, reply)]
    client = osm.connect(f"{mock.url}/api", Feedback(), fetch=True)
    lines = pyogrio.read_dataframe(osm.download(client, 60, osm.POWER_LINES, (79.1, 11.5, 79.2, 11.6)))
    ways = {f"way_{one['id']}": one for one in json.loads(reply)["elements"] if one["type"] == "way"}
    assert len(lines) == len(ways) == 63
    for line in lines.itertuples():
        volts = max(map(float, ways[line.id]["tags"].get("voltage", "nan").split(";")))
        assert np.isclose(line.voltage_kv, volts / 1000, equal_nan=True)
        assert len(line.geometry.coords) == len(ways[line.id]["nodes"])
