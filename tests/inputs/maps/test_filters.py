"""Filters, as a key and as part of a path."""

import random
from contextlib import suppress

import geopandas as gpd
import pytest

from pipeline.inputs.files import files_of
from pipeline.inputs.maps.read_layer import read_layer
from pipeline.inputs.tables.table import read_table
from pipeline.study.places import FarmsSection
from windcore.errors import InputError

FIELDS = {
    "id": ["a", "b", "c", "d"],
    "Tech Type": ["Wind Onshore", "Offshore", "Wind Onshore", "Éolien / O'Hare"],
    "mw": [40, 9, 2.5, 100],
    "kv": ["110", "20", "380", None],
    "code": ["007", "7a", "12", "NA"],
}
CHOSEN = {
    """"Tech Type" = 'Wind Onshore'""": "ac",
    "tech_type LIKE 'wind%' and MW >= 10": "a",
    """"Tech Type" ILIKE 'éo_ien%'""": "d",
    """lower("Tech Type") = 'éolien / o''hare'""": "d",
    "kv >= 110": "ac",
    "kv = '20' OR kv IS NULL": "bd",
    "kv / 100 > 3.5": "c",
    "mw BETWEEN 2.5 AND 9": "bc",
    "id NOT IN ('a', 'b')": "cd",
    "code LIKE '00%' OR code = 'NA'": "ad",
    'id = "id"': "abcd",
}


@pytest.fixture
def register():
    return gpd.GeoDataFrame(FIELDS, geometry=gpd.points_from_xy([6, 6.1, 6.2, 6.3], [50] * 4), crs=4326)


@pytest.mark.parametrize("form", ["gpkg", "shp", "geojson", "csv", "memory"])
def test_a_filter_means_the_same_in_every_format(register, write, farms_of, form):
    table = register.drop(columns="geometry").assign(lon=register.geometry.x, lat=50)
    if form == "csv":
        source = write(table.to_csv(index=False, sep=";", decimal=","))
    else:
        source = register if form == "memory" else write(register, f"farms.{form}")
    for text, ids in CHOSEN.items():
        assert "".join(farms_of(source, filter=text).ids) == ids, text
        if form != "memory":
            assert "".join(farms_of(FarmsSection(path=f"{source}|subset={text}").path).ids) == ids, text


def test_a_layer_a_subset_and_the_key_together(register, write, farms_of):
    path = write(register, "grid.gpkg", layer="all")
    write(register[:1], "grid.gpkg", layer="one")
    source = FarmsSection(path=f"{path.parent}/gr*.gpkg|layername=all|subset=id = 'a' OR id = 'b'").path
    assert farms_of(source, filter="mw < 20").ids == ("b",)
    assert files_of(source) == [path]


def test_rows_that_are_filtered_out_need_no_position(farms_of):
    assert farms_of("id,kind,lon,lat\na,wind,6,50\nb,solar,unknown,\n", filter="kind = 'wind'").ids == ("a",)


def test_text_is_never_greater_than_a_number(farms_of, feedback):
    table = "id,kv,lon,lat\na,220,6,50\nb,unknown,6.1,50\nc,380 kV,6.2,50\nd,20,6.3,50\n"
    assert farms_of(table, filter="kv >= 110").ids == ("a",)
    assert "rows 3, 4" in feedback.warnings[0] and "CAST(" in feedback.warnings[0]
    assert farms_of(table, filter='CAST("kv" AS REAL) >= 110').ids == ("a", "c")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tech_type = 'wind'", "No feature of farms.gpkg meets .*'Wind Onshore', 'Offshore'"),
        ("\"volts\" = 'x'", 'field "volts", but its fields are: fid, id, Tech Type, mw'),
        ('tech_type = "Offshore"', "text in single ones"),
        ("mw >", "cannot be read"),
        ("mw > 1; mw < 5", "cannot be read"),
        ("hex(id) = '61'", "not authorized"),
        ("mw IN (SELECT(40))", "not authorized"),
    ],
)
def test_a_faulty_filter_is_explained(register, write, farms_of, text, message):
    with pytest.raises(InputError, match=message):
        farms_of(write(register, "farms.gpkg"), filter=text)


def test_a_filter_may_match_only_outside_the_study(register, write, feedback):
    path = write(register, "areas.gpkg")

    def read(text):
        source = FarmsSection(path=f"{path}|subset={text}").path
        return read_layer(source, key="terrain.avoid", feedback=feedback, bbox=(5.9, 49, 6.05, 51))

    assert read("id = 'd'").empty and len(read("id = 'a'")) == 1
    with pytest.raises(InputError, match="No feature"):
        read("id = 'z'")


def test_a_reader_without_filters_does_not_pass_over_one(write, feedback):
    source = FarmsSection(path=str(write("time,a\n1,2\n")) + "|subset=a > 1").path
    with pytest.raises(InputError, match="has a filter"):
        read_table(source, key="wind.power", feedback=feedback)


def test_any_filter_gives_rows_or_a_message(register, farms_of):
    words = "mw kv code \"id\" 'a' 1 1e999 = < >= ( ) , AND OR NOT IN LIKE IS NULL - / * ' \" ; \0 abs("
    rng, worked = random.Random(1), 0
    for _ in range(400):
        with suppress(InputError):
            text = " ".join(rng.choices(words.split(" "), k=rng.randint(1, 5)))
            assert set(farms_of(register, filter=text).ids) <= set("abcd")
            worked += 1
    assert worked > 5
