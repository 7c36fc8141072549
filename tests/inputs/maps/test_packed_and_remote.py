"""Synthetic layers and rasters as portals deliver them: compressed, nested, cut short, or only pointed to."""

import bz2
import gzip
import io
import json
import lzma
import os
import subprocess
import sys
import tarfile
import threading
import zipfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import shapely

from pipeline.feedback import Feedback
from pipeline.inputs.maps import archives, rasters, vectors
from pipeline.inputs.maps.rasters import join_tiles, open_tiles
from pipeline.inputs.maps.read_layer import read_layer
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.surface.elevation import open_elevation
from tests.terrain.making import CORNER, UTM, on_map, write_raster
from windcore.errors import InputError

CENTRE = 8.72, 50.55
HEIGHTS = np.arange(12, dtype="float32").reshape(3, 4) + 100


def packed(ending, files):
    """An archive of names and contents."""
    if ending in (".gz", ".bz2", ".xz"):
        return {".gz": gzip, ".bz2": bz2, ".xz": lzma}[ending].compress(*files.values())
    whole = io.BytesIO()
    if ending == ".zip":
        with zipfile.ZipFile(whole, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        return whole.getvalue()
    with tarfile.open(fileobj=whole, mode="w" if ending == ".tar" else "w:gz") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return whole.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(name, data):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / name

    return save


@pytest.fixture
def files_of(tmp_path_factory):
    def write(name, *shapes):
        folder = tmp_path_factory.mktemp("layer")
        on_map(*shapes, name=["a"] * len(shapes)).to_file(folder / name)
        return {
            one.relative_to(folder).as_posix(): one.read_bytes()
            for one in folder.rglob("*.*")
            if one.is_file()
        }

    return write


def read(path, said=None, **options):
    return read_layer(path, key="terrain.exclusions", feedback=said or Feedback(), **options)


def pixels(path):
    return join_tiles(open_tiles(path, "terrain.dem", None), "terrain.dem", CENTRE)[0].read(0, 0, 3, 4)


@pytest.mark.parametrize(
    ("name", "endings"),
    [
        *(("a.geojson", [ending]) for ending in (".gz", ".bz2", ".xz", ".zip")),
        ("a.gpkg", [".gz"]),
        ("a.shp", [".tar.gz"]),
        ("a.shp", [".zip", ".tar"]),
        ("a.shp", [".zip", ".zip", ".zip"]),
        ("a.gdb", [".zip", ".zip"]),
        ("a.gdb", [".tgz"]),
    ],
)
def test_a_layer_is_read_however_it_is_packed(saved, files_of, name, endings):
    files = files_of(name, shapely.box(0, 0, 2, 3))
    for ending in endings:
        name += ending
        files = {name: packed(ending, files)}
    assert read(saved(name, files[name])).area.tolist() == pytest.approx([6e6])


def test_the_parts_of_a_download_are_one_layer(saved, files_of, tmp_path):
    parts = {
        f"areas_{at}.zip": packed(
            ".zip",
            files_of("areas-polygons.shp", shapely.box(at, 0, at + 1, 1))
            | files_of("areas-points.shp", shapely.Point(at, 5)),
        )
        for at in range(3)
    }
    path = saved("areas.zip", packed(".zip", parts | {"sources.csv": b"a,b\n1,2\n"}))
    assert sorted(read(path).geom_type) == ["Point"] * 3 + ["Polygon"] * 3
    assert list(read(tmp_path / "areas.zip|layername=areas-polygons").geom_type) == ["Polygon"] * 3
    themes = {f"{name}.zip": packed(".zip", files_of(f"{name}.shp", shapely.Point(0, 0))) for name in "ab"}
    with pytest.raises(InputError, match=r"several layers: a, b.*\* for all"):
        read(saved("themes.zip", packed(".zip", themes)))
    assert len(read(tmp_path / "themes.zip|layername=*")) == 2


@pytest.mark.parametrize("ending", [".gz", ".zip"])
def test_a_packed_table_is_read(saved, ending):
    path = saved(f"houses.csv{ending}", packed(ending, {"houses.csv": b"lon;lat\n8,5;50,25\n"}))
    assert read(path).geometry[0] == shapely.Point(8.5, 50.25)


@pytest.mark.parametrize("endings", [[".gz"], [".tar.gz"], [".zip", ".zip"], [".gz", ".tar"]])
def test_a_raster_is_read_however_it_is_packed(saved, tmp_path, endings):
    name = "dem.tif"
    data = write_raster(tmp_path / "plain.tif", HEIGHTS, *CORNER, 100).read_bytes()
    for ending in endings:
        data, name = packed(ending, {name: data}), name + ending
    assert (pixels(saved(name, data)) == HEIGHTS).all()


def test_a_compressed_grid_finds_its_projection_beside_it(saved, tmp_path):
    grid = write_raster(tmp_path / "dem.asc", HEIGHTS, *CORNER, 100, driver="AAIGrid")
    data = gzip.compress(grid.read_bytes())
    grid.unlink()
    assert (pixels(saved("dem.asc.gz", data)) == HEIGHTS).all()


ARCINFO = "Projection UTM\nZone 32\nDatum WGS84\nSpheroid WGS84\nUnits METERS\nZunits {}\nParameters\n"


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("side_file", "text", "metres"),
    [
        ("dem.prj", ARCINFO.format("FEET"), 0.3048),
        ("dem.prj", ARCINFO.format("100"), 0.01),
        ("dem.prj", ARCINFO.format("NO"), 1),
        ("dem.prj", '{},VERTCS["NAVD_1988",VDATUM["NAVD"],UNIT["Foot_US",0.3048006096]]', 0.3048),
        ("dem.asc.xml", "<metadata><altsys><altunits>feet</altunits></altsys></metadata>", 0.3048),
        (
            "dem.asc.aux.xml",
            '<PAMDataset><PAMRasterBand band="1"><UnitType>ft</UnitType></PAMRasterBand></PAMDataset>',
            0.3048,
        ),
    ],
)
def test_the_unit_of_heights_is_taken_from_a_side_file(saved, tmp_path, side_file, text, metres, zipped):
    dem = write_raster(tmp_path / "dem.asc", HEIGHTS, *CORNER, 100, driver="AAIGrid")
    saved(side_file, text.replace("{}", (tmp_path / "dem.prj").read_text()))
    if zipped:
        dem = saved("dem.zip", packed(".zip", {one.name: one.read_bytes() for one in tmp_path.iterdir()}))
    (mosaic,) = open_elevation(TerrainSection(dem=dem), CENTRE, Feedback()).mosaics
    assert mosaic.read(0, 0, 3, 4) == pytest.approx(HEIGHTS * metres)


def test_archives_that_cannot_be_used_are_refused_by_name(saved, files_of, monkeypatch):
    files = files_of("a.geojson", shapely.box(0, 0, 2, 3))
    deep = packed(".zip", files)
    for _ in range(4):
        deep = packed(".zip", {"a.zip": deep})
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 100_000)
    for name, data, reason in [
        ("cut.gz", packed(".gz", files)[:-20], "download it again"),
        ("deep.zip", deep, "inside one another"),
        ("vast.gz", gzip.compress(bytes(200_000)), "GB, which is the limit"),
        ("a.7z", b"7z\xbc\xaf\x27\x1c", "Unpack it"),
    ]:
        with pytest.raises(InputError, match=f"{name}.*{reason}"):
            read(saved(name, data))


def test_no_name_in_an_archive_leads_out_of_its_folder(saved, tmp_path):
    names = (f"{tmp_path}/out.txt", f"../../../..{tmp_path}/out.txt")
    members = archives.members_of(saved("a.tar", packed(".tar", dict.fromkeys(names, b"x"))), "terrain.dem")
    assert [member.read() for member in members] == [b"x", b"x"]
    assert not (tmp_path / "out.txt").exists()


POINT = {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [8, 50]}}
ESRI = {
    "geometryType": "esriGeometryPoint",
    "spatialReference": {"wkid": 4326},
    "fields": [],
    "features": [{"attributes": {}, "geometry": {"x": 8, "y": 50}}],
}


@pytest.mark.parametrize(
    ("heading", "is_cut"),
    [
        ({"exceededTransferLimit": True}, True),
        ({"properties": {"exceededTransferLimit": True}}, True),
        (ESRI | {"type": None, "exceededTransferLimit": True}, True),
        ({"numberMatched": 40, "numberReturned": 1}, True),
        ({"totalFeatures": 1, "exceededTransferLimit": False}, False),
    ],
)
@pytest.mark.parametrize("name", ["reply.json", "query", "reply.zip"])
def test_a_reply_that_was_cut_short_is_read_with_a_warning(saved, heading, is_cut, name):
    content = {"type": "FeatureCollection", "features": [POINT]} | heading
    data, said = json.dumps({key: one for key, one in content.items() if one is not None}), Feedback()
    path = saved(name, packed(".zip", {"reply.json": data}) if name.endswith(".zip") else data)
    assert list(read(path, said).geometry) == [shapely.Point(8, 50)]
    assert ["cut the download short after 1 feature" in one for one in said.warnings] == [True] * is_cut


def test_a_shape_that_cannot_be_read_is_not_lost_in_silence(saved):
    broken = POINT | {"geometry": {"type": "Point", "coordinates": [8, None]}}
    path, said = (
        saved("a.json", json.dumps({"type": "FeatureCollection", "features": [POINT, broken]})),
        Feedback(),
    )
    assert len(read(path, said, bbox=(7, 49, 9, 51))) == 1
    assert "no geometry in feature 2" in said.warnings[0]


@pytest.fixture
def listener():
    """A server on this computer, with the requests that it has had."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def handle(self):
            asked.append(self.rfile.readline())
            self.wfile.write(b"HTTP/1.0 404 Not Found\r\n\r\n")

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


RASTER_VRT = (
    f'<VRTDataset rasterXSize="4" rasterYSize="3"><SRS>{UTM}</SRS>'
    "<GeoTransform>480000,100,0,5600000,0,-100</GeoTransform>"
    '<VRTRasterBand dataType="Float32" band="1"><SimpleSource><SourceFilename relativeToVRT="1">{}'
    "</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
)
LAYER_VRT = '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'  # noqa: E501
POINTERS = [
    (pixels, "a.vrt", RASTER_VRT.format("/vsicurl/URL/a.tif")),
    (pixels, "a.tif", RASTER_VRT.format("URL/a.tif")),
    (pixels, "a.xml", "<GDAL_WMTS><GetCapabilitiesUrl>URL/wmts</GetCapabilitiesUrl></GDAL_WMTS>"),
    (read, "a.vrt", LAYER_VRT.format("/vsicurl/URL/a.gpkg")),
    (read, "a.vrt", LAYER_VRT.format("URL/a.geojson")),
    (read, "a.xml", "<OGRWFSDataSource><URL>URL/wfs</URL></OGRWFSDataSource>"),
]


@pytest.mark.parametrize(("reader", "name", "text"), POINTERS)
def test_a_file_that_points_to_the_network_is_refused_unasked(
    saved, listener, monkeypatch, reader, name, text
):
    url, asked = listener
    path = saved(name, text.replace("URL/", f"{url}/"))
    with pytest.raises(InputError, match=f"{name} points to data on the network"):
        reader(path)
    # A pointer of an unforeseen form is stopped in GDAL.
    for module in (rasters, vectors):
        monkeypatch.setattr(module, "refuse_remote", lambda *_: None)
    for variable in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(variable, raising=False)
    with suppress(InputError):
        reader(path)
    assert asked == []


def test_a_virtual_raster_is_followed_to_its_end(saved, listener, tmp_path):
    url, asked = listener
    write_raster(tmp_path / "dem.tif", HEIGHTS, *CORNER, 100)
    outer = saved("outer.vrt", RASTER_VRT.format("inner.vrt"))
    saved("inner.vrt", RASTER_VRT.format("dem.tif"))
    assert (pixels(outer) == HEIGHTS).all()
    saved("inner.vrt", RASTER_VRT.format(f"/vsicurl/{url}/dem.tif"))
    with pytest.raises(InputError, match="on the network"):
        pixels(outer)
    assert asked == []


def test_links_in_a_sound_file_are_not_followed(saved, listener, files_of):
    url, asked = listener
    content = json.loads(files_of("a.geojson", shapely.Point(0, 0))["a.geojson"])
    for link, options in (("ref/epsg/32632/proj4/", {}), ("own.prj", {"crs": UTM})):
        content["crs"] = {"type": "link", "properties": {"href": f"{url}/{link}", "type": "proj4"}}
        assert read(saved("a.geojson", json.dumps(content)), **options).crs == UTM
    with pytest.raises(InputError, match=r"only as a link.*terrain.crs"):
        read(saved("a.geojson", json.dumps(content)))
    schema = f"{url}/wfs?SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=ogr:a"
    gml = files_of("a.gml", shapely.Point(0, 0))["a.gml"].decode()
    assert " a.xsd" in gml
    assert len(read(saved("a.gml", gml.replace(" a.xsd", f" {schema}")))) == 1
    assert asked == []


def test_the_map_data_of_another_installation_is_ignored(tmp_path, listener):
    url, asked = listener
    dem = write_raster(tmp_path / "dem.tif", HEIGHTS, *CORNER, 100)
    (tmp_path / "proj.db").write_bytes(b"")
    foreign = dict.fromkeys(("PROJ_DATA", "PROJ_LIB", "GDAL_DATA"), str(tmp_path))
    foreign |= {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": url}
    code = (
        "import sys, numpy, pipeline.geodesy as geodesy, rasterio\n"
        "assert rasterio.open(sys.argv[1]).crs == rasterio.CRS.from_epsg(32632)\n"
        "assert numpy.isfinite(geodesy.project(numpy.array([[-1.0, 53]]), 'EPSG:4326', 'EPSG:27700')).all()"
    )
    subprocess.run([sys.executable, "-c", code, dem], env=os.environ | foreign, check=True)
    assert asked == []
