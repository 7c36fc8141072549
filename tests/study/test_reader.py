import pickle
from pathlib import Path

import geopandas as gpd
import pyproj
import pytest

from pipeline.study.keys import flat_settings
from pipeline.study.places import LoadSection
from pipeline.study.reader import parse_override, read_study, with_overrides
from pipeline.study.schema import Study
from windcore.errors import InputError

CLEAN = """name = "Düren"
crs = "EPSG:32632"
[farms]
path = "data/farms.csv"
[load]
lon = 6.32
lat = 50.84
[sites]
generate = false
[terrain]
exclusions = ["new.shp", "parks.shp"]
land_cover_scheme = { 1 = 1.5, 2 = 3 }
[wind]
power = "power.csv"
[storage]
technology = "li_ion"
fixed_per_year = 1000000
[costs]
price_per_mwh = 80.5  # a guess
"""


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, *overrides, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return read_study(tmp_path / "study.toml", dict(map(parse_override, overrides)))

    return save_and_read


def test_paths_start_from_the_study_file(read, tmp_path):
    study = read(CLEAN)
    assert (study.farms.path, study.wind.power) == (tmp_path / "data/farms.csv", (tmp_path / "power.csv",))
    assert (study.name, study.costs.price_per_mwh, study.sites.generate) == ("Düren", 80.5, False)
    assert pickle.loads(pickle.dumps(study)) == study == read_study(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    assert read(CLEAN.replace("\n", line_end), encoding=encoding) == read(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"Düren"', "“Düren”"),
        ('"Düren"', "‘Düren’"),
        ('"new.shp", "parks.shp"', "„new.shp“,\xa0“parks.shp”"),
        ("80.5", "80,5"),
        ("80.5", '"80,5"'),
        ("1 = 1.5", "1 = 1,5"),
        ("1000000", "1.000.000"),
        ("1000000", "1,000,000"),
        ("false", "False"),
        ("[farms]\npath", "[Farms]\nPATH"),
        ("price_per_mwh", "Price-per-MWh"),
        ("li_ion", "Li-Ion"),
        ('"EPSG:32632"', "32632"),
        ('"data/farms.csv"', r"'data\farms.csv'"),
        ('"data/farms.csv"', r'"data\\farms.csv"'),
        ("name =", "format_version = 1\nname ="),
    ],
)
def test_a_study_as_people_type_it(read, old, new):
    assert flat_settings(read(CLEAN.replace(old, new))) == flat_settings(read(CLEAN))


def test_curly_quotation_marks_inside_a_text_stay(read):
    assert read(CLEAN.replace("Düren", "Ann’s “best”")).name == "Ann’s “best”"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("data/farms.csv", r"C:\Users\me\farms.csv", 'path = "C:/Users/me/farms.csv"'),
        ("data/farms.csv", r"data\new.csv", '"data/new.csv"'),
        ("data/farms.csv", r"C:\temp\farms.csv", '"C:/temp/farms.csv"'),
        ("data/farms.csv", r"\\server\gis\a.csv", '"//server/gis/a.csv"'),
        ("parks.shp", r"gis\roads.shp", '"gis/roads.shp"'),
        ('"power.csv"', "power.csv", 'power = "power.csv"'),
        ("price_per_mwh", "price_per_mw", "Did you mean costs.price_per_mwh?"),
        ("price_per_mwh", "gap", "gap belongs under [solve]"),
        ("price_per_mwh", "name", "above the first section"),
        ("[farms]", "[farm]", "Did you mean farms?"),
        ("lat =", "latitude =", "Did you mean load.lat?"),
        ("80.5", "true", "costs.price_per_mwh = true: give a number"),
        ("1 = 1.5", "1 = true", "not true or false"),
        ("80.5", "1,500", "could mean 1.5 or 1500"),
        ("80.5", "80 EUR", "plain number"),
        ("80.5", "-1", "more than 0"),
        ("80.5", "nan", "costs.price_per_mwh"),
        ("80.5", "", "value is missing"),
        ("li_ion", "lion", 'Did you mean "li_ion"?'),
        ("lat = 50.84", "lat = -108.5", "swapped"),
        ("lat = 50.84", "", "give both lon and lat"),
        ("lat = 50.84", 'lat = 50.84\npath = "a.csv"', "either path, or lon and lat"),
        ("lat = 50.84", "lat = 50.84\nLAT = 51", "twice"),
        ("lat = 50.84", "lat = 50.84\nlat = 51", "line 8"),
        ('[wind]\npower = "power.csv"', "", "wind is missing"),
        ('path = "data/farms.csv"', "", "path of the farms"),
        ('path = "data/farms.csv"', 'path = "a.csv"\nencoding = "western?"', "farms.encoding"),
        ("[farms]", "[[farms]]", "Write [farms]"),
        ('"parks.shp"]', '"parks.shp"', "line 1"),
        ("name =", "format_version = 2\nnovelty =", "Install a newer release"),
        ("[costs]", '[solve]\nmodel = "hourly"\nsolver = "SCIP"\n[costs]', "only the moments model"),
        ('power = "power.csv"', 'mean_speed = "a.tif"\n[solve]\nmodel = "hourly"', "needs wind through time"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(read, old, new, message):
    with pytest.raises(InputError) as refusal:
        read(CLEAN.replace(old, new))
    assert str(refusal.value).startswith("study.toml")
    assert message in str(refusal.value)


def test_files_that_are_no_study(read, tmp_path):
    with pytest.raises(InputError, match="Save it again as UTF-8"):
        read(CLEAN.replace("Düren", "Кольская"), encoding="cp1251")
    with pytest.raises(InputError, match="not a plain text file"):
        read("SQLite format 3\0\x10\0\x01\x01")
    with pytest.raises(InputError, match=r'Did you mean "study\.toml"'):
        read_study(tmp_path / "study.tml")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("costs.price_per_mwh=90", 90),
        ("Costs.Price_per_MWh = 90,5", 90.5),
        ("costs.price_per_mwh=", None),
        ("name=1.50", "1.50"),
        ("name=a=b", "a=b"),
        ('name="quoted"', "quoted"),
        ("sites.generate=True", True),
        ("solve.solver=scip", "scip"),
        ("terrain.roads=OSM", "osm"),
        ("terrain.exclusions=[]", []),
        ("terrain.land_cover_scheme=nlcd", "nlcd"),
    ],
)
def test_overrides(read, text, expected):
    key, value = parse_override(text)
    assert flat_settings(read(CLEAN, text))[key] == expected
    assert with_overrides(read(CLEAN), {key: value}) == read(CLEAN, text)


def test_one_code_of_a_table_can_be_overridden(read):
    override = dict([parse_override("terrain.land_cover_scheme.2=4")])
    assert with_overrides(read(CLEAN), override).terrain.land_cover_scheme == {1: 1.5, 2: 4}


def test_a_path_in_an_override_starts_from_the_current_folder(read, tmp_path):
    study = read(CLEAN, r"load.path=gis\new.csv", r'terrain.avoid=["a\t.shp"]', "wind.turbine=curve.csv")
    assert (study.load.path, study.load.lon) == (Path.cwd() / "gis/new.csv", None)
    assert (study.terrain.avoid, Path(study.wind.turbine)) == (
        (Path.cwd() / "a/t.shp",),
        Path.cwd() / "curve.csv",
    )
    assert with_overrides(study, {"name": "b"}).farms.path == tmp_path / "data/farms.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("price", "section.key=value"),
        ("price_per_mwh=80", r"under \[costs\]"),
        ("costs=80", "is a section"),
        ("solve.gap=5", "less than 1"),
    ],
)
def test_a_bad_override(read, text, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, text)


def test_a_study_in_a_script():
    farms = gpd.GeoDataFrame(geometry=gpd.points_from_xy([6], [50]), crs=4326)
    study = Study(
        crs=pyproj.CRS(3035), farms={"path": farms}, load=LoadSection(lon=6, lat=50), wind={"power": "p.csv"}
    )
    assert with_overrides(study, {"solve.gap": 0}).farms.path is farms
    assert (study.crs, flat_settings(study)["farms.path"]) == (
        "EPSG:3035",
        "(GeoDataFrame in memory, 1 by 1)",
    )
    with pytest.raises(InputError, match=r"(?s)2 settings.*Did you mean farms\.path.*load\.lon = true"):
        Study(farms={"pth": farms}, load={"lon": True, "lat": 50}, wind={"power": "p.csv"})
    with pytest.raises(InputError, match=r'farms = {"path": '):
        Study(farms=farms, load=study.load, wind=study.wind)
    with pytest.raises(InputError, match="lat = 95"):
        LoadSection(lon=6, lat=95)
