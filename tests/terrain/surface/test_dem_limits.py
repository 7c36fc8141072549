"""What is said where the DEM ends, or may not mean what it holds."""

import re

import numpy as np
import pytest
import shapely

from tests.terrain.making import check, on_map, paint, route, trunk
from windcore.errors import InputError

ENDS = [(0, 0)], [(16, 0)]


@pytest.mark.parametrize("edge", ["extent", "no data"])
@pytest.mark.parametrize(("north_km", "held"), [(3, True), (3.2, True), (4, False)])
def test_a_line_is_held_where_it_bends_near_the_edge_of_the_dem(tmp_path, edge, north_km, held):
    dem = paint(
        tmp_path / "dem.tif",
        lambda _, north: np.where(north < north_km, 100, np.nan),
        extent_km=(-3, -3, 19, north_km if edge == "extent" else 20),
    )
    reserve = on_map(shapely.box(7, -20, 9, 2.9))
    routes, _ = route(*ENDS, dem=dem, avoid=reserve, cell_size_m=100)
    assert trunk(routes).held_by_dem_edge == held


def test_neither_a_hole_nor_a_straight_line_along_the_edge_counts_as_held(tmp_path):
    holed = paint(
        tmp_path / "holed.tif", lambda east, north: np.where(np.hypot(east - 8, north) < 1, np.nan, 9)
    )
    line = trunk(route(*ENDS, dem=holed)[0])
    assert line.length_km > 16.1
    assert not line.held_by_dem_edge
    narrow = paint(tmp_path / "narrow.tif", lambda *_: 9, extent_km=(-3, -0.1, 19, 5))
    assert not trunk(route(*ENDS, dem=narrow)[0]).held_by_dem_edge


def test_a_line_round_a_bay_is_not_held_by_the_edge(tmp_path):
    coast = paint(
        tmp_path / "dem.tif", lambda east, north: np.where((abs(east - 8) < 2) & (north < 2), np.nan, 9)
    )
    routes, said = route(*ENDS, dem=coast)
    assert trunk(routes).length_km > 16.5
    assert not trunk(routes).held_by_dem_edge
    assert "If the gap is sea" in said.warnings[0]


def test_ground_flat_at_zero_is_pointed_out_unless_it_is_priced_as_water(tmp_path):
    dem = paint(tmp_path / "dem.tif", lambda east, _: np.where(abs(east - 8) < 2.1, 0, 300))
    (warning,) = check(*ENDS, dem=dem).warnings
    share = re.search(r"flat at height 0 for ([\d.]+)% of the ground", warning)[1]
    assert float(share) == pytest.approx(100 * 4.2 / 16, abs=0.5)
    sea = paint(tmp_path / "sea.tif", lambda east, _: np.where(abs(east - 8) < 2.1, 11, 82))
    assert not check(*ENDS, dem=dem, land_cover=sea, land_cover_scheme="nlcd").warnings
    assert not check(*ENDS, dem=dem, avoid=on_map(shapely.box(5.9, -9, 10.1, 9))).warnings
    assert not check(*ENDS, dem=paint(tmp_path / "level.tif", lambda *_: 0)).warnings


def test_a_farm_off_the_dem_is_told_where_the_dem_lies(tmp_path):
    with pytest.raises(InputError, match=r"farm F0 .*longitude 8\.63 to 9\.09 and latitude 50\.50 to 50\.79"):
        check([(90, 0)], [(16, 0)], dem=paint(tmp_path / "dem.tif", lambda *_: 9))


def test_a_cell_as_wide_as_the_study_is_blamed_and_not_the_dem(tmp_path):
    with pytest.raises(InputError, match="Cells of 50,000 m are nearly as wide as the study"):
        check(*ENDS, dem=paint(tmp_path / "dem.tif", lambda *_: 9), cell_size_m=50_000)
    coarse = paint(tmp_path / "coarse.tif", lambda *_: 9, pixel=30_000, extent_km=(-60, -60, 60, 60))
    assert route(*ENDS, dem=coarse)[0].load_km.min(1)[0] == pytest.approx(16, rel=1e-3)
