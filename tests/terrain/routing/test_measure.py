"""Pricing lines that somebody drew."""

import numpy as np
import pytest
import shapely

from pipeline.codec import decode, encode
from tests.terrain.making import UTM, degrees, every_line, hills, on_map, paint, patches, route


def drawn(*km, crs=UTM):
    return on_map(shapely.LineString(km)).to_crs(crs).geometry[0]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
@pytest.mark.parametrize("over_terrain", [False, True])
def test_a_routed_line_measures_as_it_was_priced_also_from_the_cache(tmp_path, over_terrain, crs):
    terrain = {
        "dem": paint(tmp_path / "dem.tif", hills),
        "land_cover": paint(tmp_path / "cover.tif", patches),
        "land_cover_scheme": "nlcd",
        "exclusions": on_map(shapely.box(8, 4, 12, 16)),
        "avoid": on_map(shapely.box(13, 0, 14, 20)),
    }
    farms = [(8.7, 10), (3, 10), (15, 3)]
    routes, _ = route(
        farms, [(18, 10)], need="all_pairs", result_crs=crs, **(terrain if over_terrain else {})
    )
    kept = decode(bytearray(b"".join(encode(routes))))
    for line in every_line(routes):
        measured = kept.measure(line.geometry)
        assert measured.weighted_km == pytest.approx(line.weighted_km, rel=1e-6)
        assert measured.length_km == pytest.approx(line.length_km, rel=1e-9)
        assert measured.km_by_land_cover == pytest.approx(line.km_by_land_cover, abs=1e-6)
        assert not measured.faults


def test_a_drawn_line_is_priced_on_the_ground_under_it(tmp_path):
    cover = paint(tmp_path / "cover.tif", lambda east, north: np.where(abs(east - 5) < 1, 41, 82))
    routes, _ = route([(0, 0)], [(10, 0)], land_cover=cover, land_cover_scheme="nlcd")
    line = routes.measure(drawn((0, 0), (0, 1), (10, 1), (10, 0)))
    assert (line.length_km, line.weighted_km) == pytest.approx((12, 10 + 2 * 2.25), rel=1e-3)
    assert line.km_by_land_cover["forest"] == pytest.approx(2, rel=1e-3)


def test_a_drawn_line_is_told_where_it_may_not_go(tmp_path):
    dem = paint(tmp_path / "dem.tif", lambda x, y: np.where((abs(x - 7) < 1) & (abs(y) < 1), np.nan, 100))
    routes, _ = route([(0, 0)], [(10, 0)], dem=dem, exclusions=on_map(shapely.box(2, -1, 3, 1)))
    park, gap = routes.measure(drawn((0, 0), (10, 0))).faults
    assert (park.kind, gap.kind) == ("exclusion", "no data")
    assert (park.km, gap.km) == pytest.approx((1, 2), abs=0.11)
    assert (park.lon, park.lat) == pytest.approx(degrees((2, 0))[0])
    assert str(park).startswith("runs 1,000 m through an exclusion, from longitude 8.7")
    assert [fault.kind for fault in routes.measure(drawn((0, 0), (0, 90))).faults] == ["beyond the grid"]
