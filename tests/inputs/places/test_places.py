import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import CRS, Geod, Transformer

from pipeline import limits
from pipeline.geodesy import nearest
from pipeline.inputs.places.points import Places
from pipeline.inputs.places.positions import result_crs
from pipeline.inputs.places.read_places import read_loads, read_sites
from pipeline.study.places import LoadSection, SitesSection
from windcore.errors import InputError


def places(*points):
    ids = tuple(f"p{at}" for at in range(len(points)))
    return Places(ids, ids, *np.array(points, dtype=float).T)


def test_a_load_from_its_position(feedback):
    loads = read_loads(LoadSection(lon=251.5, lat=45.8), feedback)
    assert (loads.ids, loads.lon[0], loads.lat[0]) == (("load",), -108.5, 45.8)


def test_loads_with_blank_and_repeated_names(write, feedback):
    path = write("name,lon,lat\nNord,6,50\n,6.1,50\nNord,6.2,50\nNord (2),6.3,50\n")
    assert read_loads(LoadSection(path=path), feedback).ids == ("Nord", "load_2", "Nord (3)", "Nord (2)")
    with pytest.raises(InputError, match=r"load\.id_field"):
        read_loads(LoadSection(path=path, id_field="name"), feedback)


def test_each_part_of_a_multipoint_is_a_site(farms_of, layer, feedback):
    shapes = [shapely.MultiPoint([(6, 50), (7, 51)]), shapely.Point(6.5, 50.1)]
    own = gpd.GeoDataFrame({"id": ["a", "b"], "storage": [False, True]}, geometry=shapes, crs=4326)
    sites = read_sites(SitesSection(path=own, id_field="id"), farms_of(layer), feedback)
    assert (sites.ids[3:], sites.lon[3:].tolist()) == (("a", "a (2)", "b"), [6, 7, 6.5])
    assert sites.storage_allowed.tolist() == [True, True, True, False, False, True]


def test_sites_follow_the_farms_under_ids_of_their_own(write, farms_of, layer, feedback):
    farms = farms_of(layer)
    assert read_sites(SitesSection(), farms, feedback).ids == farms.ids
    path = write("id,lon,lat\n007,6.2,50.7\nsite_007,6.3,50.7\ntwin,6.5,50.5\n", "sites.csv")
    sites = read_sites(SitesSection(path=path), farms, feedback)
    assert sites.ids == (*farms.ids, "site_007 (2)", "site_007")
    assert sites.origins == ("farm",) * 3 + ("user",) * 2


def test_a_site_that_forbids_storage_on_a_farm_forbids_it_there(write, farms_of, layer, feedback):
    path = write("id,lon,lat,Battery\na,6.1251,50.75,No\nb,6.25,50.875,ja\nc,6.3,50.7,\n", "sites.csv")
    sites = read_sites(SitesSection(path=path, storage_field="battery"), farms_of(layer), feedback)
    assert dict(zip(sites.ids, sites.storage_allowed, strict=True)) == {
        "007": False,
        "1.0": True,
        "Süd": True,
        "a": False,
        "c": True,
    }
    assert feedback.warnings[0].endswith("too: 007.")
    with pytest.raises(InputError, match=r'row 2, field "id".*yes or no'):
        read_sites(SitesSection(path=path, storage_field="id"), farms_of(layer), feedback)


def test_limits(farms_of, layer, feedback, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LOADS", 2)
    monkeypatch.setattr(limits, "MAX_SITES", 5)
    with pytest.raises(InputError, match="3 loads, and the limit is 2"):
        read_loads(LoadSection(path=layer), feedback)
    with pytest.raises(InputError, match="6 sites"):
        read_sites(SitesSection(path=layer.set_geometry(layer.translate(0.01))), farms_of(layer), feedback)


def test_nearest_agrees_with_geodesics():
    here, there = np.random.default_rng(1).uniform([-180, -80], [180, 80], (2, 40, 2))
    exact = [min(Geod(ellps="WGS84").inv(*a, *b)[2] for b in there) / 1000 for a in here]
    assert nearest(here, there)[1] == pytest.approx(exact)


@pytest.mark.parametrize(
    ("farm", "load", "message"),
    [
        ((6.1, 50.8), (50.8, 6.3), "swapped"),
        ((-108.5, 45.8), (108.4, 45.9), "longitude had the other sign"),
        ((175, -40), (175, 41), "latitude had the other sign"),
        ((0, 0), (6.3, 50.8), "5,6.. km"),
    ],
)
def test_a_farm_absurdly_far_from_every_load_is_refused(feedback, farm, load, message):
    with pytest.raises(InputError, match=message):
        result_crs(None, places(farm), places(load), feedback)


@pytest.mark.parametrize(
    ("farms", "loads", "warning"),
    [
        ([(35, 39)], [(39, 35.1)], "swapped"),
        ([(-105, 42)], [(-115, 33)], "km from the nearest load"),
        ([(6.1, 50.8)], [(6.3, 50.8), (50.8, 6.3)], 'The load "p1"'),
    ],
)
def test_an_odd_distance_is_pointed_out(feedback, farms, loads, warning):
    result_crs(None, places(*farms), places(*loads), feedback)
    assert warning in feedback.warnings[0]


@pytest.mark.parametrize(
    ("points", "code"),
    [
        ([(-108.5, 45.8), (-110, 46)], "EPSG:32612"),
        ([(179.5, -16.5), (-179.9, -16.8)], "EPSG:32760"),
        ([(179.9, -16.5), (-179.5, -16.8)], "EPSG:32701"),
        ([(-110, 40), (-102, 41), (-95, 38)], None),
        ([(10, 86), (40, 85)], None),
    ],
)
def test_the_default_crs_is_true_to_scale(feedback, points, code):
    crs = result_crs(None, places(*points), places(*points), feedback)
    assert code in (None, crs)
    a, b = (Transformer.from_crs(4326, crs, always_xy=True).transform(*point) for point in points[:2])
    assert np.hypot(*np.subtract(a, b)) == pytest.approx(
        Geod(ellps="WGS84").inv(*points[0], *points[1])[2], rel=0.005
    )
    assert not feedback.warnings


@pytest.mark.parametrize(
    "requested", ["EPSG:4326", "epsg:2256", "EPSG:3857", "ESRI:102003", "+proj=utm +zone=12 +datum=WGS84"]
)
def test_a_requested_crs_may_be_geographic_or_in_feet(feedback, requested):
    montana = places((-108.5, 45.8), (-110, 46))
    assert CRS(result_crs(requested, montana, montana, feedback)) == CRS(requested)
    assert not feedback.warnings


@pytest.mark.parametrize(
    "requested", ["EPSG:27700", "EPSG:32712", "EPSG:32645", "EPSG:4978", "EPSG:5703", "north"]
)
def test_a_crs_that_cannot_show_the_study_is_refused(feedback, requested):
    montana = places((-108.5, 45.8))
    with pytest.raises(InputError, match=r"^crs"):
        result_crs(requested, montana, montana, feedback)


@pytest.mark.parametrize(
    ("requested", "cut"), [("EPSG:4326", True), ("EPSG:3857", True), ("EPSG:3460", False)]
)
def test_a_map_that_is_cut_at_the_date_line_is_pointed_out(feedback, requested, cut):
    result_crs(requested, places((179.5, -16.5)), places((-179.9, -16.8)), feedback)
    assert ["date line" in warning for warning in feedback.warnings] == [True] * cut
