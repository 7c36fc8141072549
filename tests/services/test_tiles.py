"""Elevation and land cover by range requests."""

import numpy as np
import pytest
import rasterio

from pipeline.feedback import Feedback
from pipeline.services import copernicus, tiles, web, worldcover
from pipeline.services.web import Client
from pipeline.stages import Stages
from tests.services.making import kept, real_tiles, sao_tome_plans, study_of
from tests.services.mock import CUT, cog, synthetic_tile
from windcore.errors import InputError

BOX = 9.05, 49.8, 9.2, 49.95
TERRAIN = {"dem": "copernicus", "land_cover": "worldcover", "cell_size_m": 250}


def download(mock, box=BOX, cell_m=250, source=copernicus, points=()):
    client = Client(source.SERVICE, mock.url, said := Feedback(), fetch=True)
    return tiles.download(client, source.product(client, cell_m), box, np.reshape(points, (-1, 2))), said


def value_at(paths, lon, lat):
    for path in paths:
        with rasterio.open(path) as raster:
            if (
                raster.bounds.left < lon < raster.bounds.right
                and raster.bounds.bottom < lat < raster.bounds.top
            ):
                return next(raster.sample([(lon, lat)]))[0]
    return None


@pytest.fixture(scope="module")
def whole_tile():
    """Full size, with each height telling its row and column."""
    rows, columns = np.ogrid[:3600, :3600]
    return cog((rows + columns / 4096).astype("float32"), 9 - 1 / 7200, 50 + 1 / 7200, 1)


@pytest.mark.parametrize(("cell_m", "pixels"), [(30, 1024), (250, 1200)])
def test_only_the_window_or_overview_is_read_and_it_lies_in_place(mock, whole_tile, cell_m, pixels):
    mock.tile = lambda _: whole_tile
    (path,), _ = download(mock, cell_m=cell_m)
    assert sum(request.size for request in mock.log[1:]) < len(whole_tile) / 3  # after the header
    with rasterio.open(path) as piece, rasterio.MemoryFile(whole_tile) as file, file.open() as whole:
        assert piece.shape == (pixels, pixels)
        factor = round(piece.res[0] / whole.res[0])
        true = whole.read(1, window=whole.window(*piece.bounds).round_offsets().round_lengths())
        true = true.reshape(pixels, factor, pixels, factor).mean(axis=(1, 3))
        assert np.abs(piece.read(1) - true).max() < 0.4


def test_a_server_without_ranges_gives_the_same(mock):
    ranged = download(mock)[0][0].read_bytes()
    kept()[0].write_bytes(b"damaged")
    mock.serves_ranges = False
    assert download(mock)[0][0].read_bytes() == ranged
    assert mock.log[-1].status == 200


def test_a_404_is_sea_only_when_the_coarser_dem_lacks_the_tile_too(mock):
    served = ("COG_10_S17_00_E179", "COG_30_S17_00_W180")
    mock.tile = lambda name: synthetic_tile(name) if any(part in name for part in served) else None
    paths, said = download(mock, (179.5, -17.5, 180.5, -16.5), points=[(179.6, -17.4), (179.6, -16.6)])
    heights = [value_at(paths, lon, lat) for lat in (-16.6, -17.4) for lon in (179.6, -179.6)]
    assert min(heights[:2]) > 100 and heights[2:] == [0, 0]
    assert "(S18E179)" in said.warnings[0]
    asked = len(mock.log)
    assert download(mock, (179.5, -17.5, 180.5, -16.5))[0] == paths
    assert len(mock.log) == asked


def test_land_cover_is_water_where_there_is_no_tile_or_no_code(mock):
    codes = np.repeat(np.uint8([[10, 0]]), 300, axis=1).repeat(600, axis=0)
    mock.tile = lambda name: cog(codes, -6, -3, 3) if "S06W006" in name else None
    paths, _ = download(mock, (-5, -4, -2, -3.5), source=worldcover)
    assert [value_at(paths, lon, -3.7) for lon in (-4.9, -4, -2.5)] == [10, 80, 80]


@pytest.mark.parametrize(
    ("faults", "reason"),
    [
        ([(403, b"<Error>AccessDenied</Error>")], "403"),
        ([(500, b"")] * 4, "500"),
        ([None, *[CUT] * 4], "was cut"),
        ([None, (404, b"")], "404"),
        ([None, (206, b"short", {"Content-Range": "bytes 0-4/5"})], "not the part"),
        ([(200, b"<html>Sign in</html>")], "not a whole GeoTIFF"),
        ([(200, b"")], "not the part"),
        ([(200, synthetic_tile("Copernicus N49E009")[:70_000])], "not a whole GeoTIFF"),
        ([(200, synthetic_tile("Copernicus N20E009"))], "somewhere else"),
        ([(404, b"")] * 2, r"no tile.*\[services\]"),
    ],
    ids=range(10),
)
def test_a_failure_is_never_sea(mock, faults, reason):
    mock.faults = list(faults)
    with pytest.raises(InputError, match=reason):
        download(mock)
    assert not kept()
    assert value_at(download(mock)[0], 9.1, 49.9) > 100


def test_cancelling_reaches_through_gdal(mock, monkeypatch):
    def cancel(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(web, "sleep", cancel)
    mock.faults = [None, CUT]
    with pytest.raises(KeyboardInterrupt):
        download(mock)
    assert not kept()


def test_no_seam_opens_where_pixels_change_width(mock):
    study = study_of(mock, [(8.9, 49.9)], (9.1, 50.1), terrain=TERRAIN)
    routes = Stages(said := Feedback()).routes(study)
    with rasterio.MemoryFile(routes.cost_surface_tif) as file, file.open() as raster:
        assert not raster.read(1, masked=True).mask.any()
    assert not said.warnings


def test_worldcover_is_refused_beyond_its_reach(mock):
    with pytest.raises(InputError, match="60° south"):
        Stages(Feedback()).routes(
            study_of(mock, [(9, -70)], (9.1, -70), terrain={"land_cover": "worldcover"})
        )


@pytest.mark.parametrize("cell_m", [80, 250])
def test_sao_tome_gives_the_plan_that_its_files_give(mock, published, cell_m):
    served, true = sao_tome_plans(mock, real_tiles(published / "data/services"), cell_m)
    assert served.lines[["from_id", "to_id"]].equals(true.lines[["from_id", "to_id"]])
    assert served.lines.weighted_km.tolist() == pytest.approx(true.lines.weighted_km.tolist(), rel=0.03)
    assert served.costs.cost_per_year.sum() == pytest.approx(true.costs.cost_per_year.sum(), rel=0.03)
