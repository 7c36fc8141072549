from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from pipeline import limits
from pipeline.study.reader import read_study
from windcore.errors import InputError

ROWS = "007,6.125,50.75,12.5,100\n1.0,6.25,50.875,1500,120\nSüd,6.5,50.5,30,90\n"
CLEAN = "id,lon,lat,capacity_mw,hub_height_m\n" + ROWS
SAVED_OTHERWISE = {
    "clean": CLEAN,
    "capitals and spaces": " ID , Longitude , LATITUDE , Capacity (MW) , Hub Height [m]\n"
    + ROWS.replace(",", " , "),
    "camel case": "FarmID,Long,Lat,InstalledCapacityMW,HubHeight\n" + ROWS,
    "title, gaps and total": "Farms, by size\nExported:,2024\n\n"
    + CLEAN.replace("\n", "\n,,,,\n")
    + "Total,,,1542.5,\n",
    "everything totalled": CLEAN + "Total,18.875,152.125,1542.5,310\n",
    "comments": "# lon, lat, in degrees\n" + CLEAN + "# end\n",
    "old line ends": CLEAN.replace("\n", "\r"),
    "german": "Name;Längengrad;Breitengrad;Nennleistung [kW];Nabenhöhe\n"
    "007;6,125;50,75;12.500,0;100\n1.0;6,25;50,875;1.500.000;120\nSüd;6,5;50,5;30.000;90\nSumme;;;1.542.500;\n",
    "row of units": "id,lon,lat,capacity,hub height\n,deg,deg,kW,ft\n"
    "007,6.125,50.75,12500,328.08\n1.0,6.25,50.875,1500000,393.7\nSüd,6.5,50.5,30000,295.28\n",
    "units in cells": "id\tlon\tlat\tcapacity\thh\n007\t6.125° E\t50.75 N\t12500 kW\t100 m\n"
    "1.0\t6°15'E\t50°52'30\"N\t1.5 GW\t120m\nSüd\tE 6.5\t50:30\t30 MW\t90\n",
    "wkt": "WKT,id,mw,hh\nPOINT (6.125 50.75),007,12.5,100\nPOINT Z (6.25 50.875 "
    "9),1.0,1500,120\nPOINT(6.5 50.5),Süd,30,90",
}


@pytest.mark.parametrize("form", SAVED_OTHERWISE)
def test_an_ordinary_table_reads_as_the_clean_one(farms_of, is_the_layer, feedback, form):
    is_the_layer(farms_of(SAVED_OTHERWISE[form], crs="EPSG:4326" if form == "wkt" else None))
    assert not feedback.warnings


def test_frames_and_workbooks(farms_of, is_the_layer, layer, tmp_path):
    frame = pd.DataFrame(layer.drop(columns="geometry")).assign(lon=layer.geometry.x, lat=layer.geometry.y)
    frame.to_excel(tmp_path / "a.xlsx", startrow=3, startcol=2, index=False)
    for source in (
        frame,
        frame.set_index("id"),
        frame.assign(capacity_mw=frame["capacity_mw"].map(Decimal)),
        tmp_path / "a.xlsx",
    ):
        is_the_layer(farms_of(source))


def test_the_notes_say_what_was_understood(farms_of, feedback):
    farms_of(SAVED_OTHERWISE["german"])
    notes = " | ".join(text for _, text in feedback.notes)
    for fact in (
        "semicolons",
        '"Nennleistung [kW]" in kW: 1,542.5 MW',
        "EPSG:4326",
        "3 farms",
        "6.125 to 6.500",
        "row 5 left",
    ):
        assert fact in notes


@pytest.mark.parametrize("headings", [("x", "y"), ("Easting (m)", "Northing (m)"), ("lon", "lat")])
def test_projected_columns_need_their_crs(farms_of, is_the_layer, layer, headings):
    points = layer.to_crs(32632).geometry
    text = (
        layer.drop(columns="geometry")
        .assign(**{headings[0]: points.x, headings[1]: points.y})
        .to_csv(index=False)
    )
    with pytest.raises(InputError, match=r"not degrees.*farms\.crs"):
        farms_of(text)
    is_the_layer(farms_of(text, crs=32632))


def test_grouped_eastings_are_not_taken_for_degrees(farms_of):
    farms = farms_of("id;lon;lat\na;297.000;5.626.000\n", crs=32632, decimal=",")
    assert (farms.lon[0], farms.lat[0]) == pytest.approx((6.122, 50.751), abs=0.001)


def test_west_and_south(farms_of):
    assert farms_of("id,Longitude (W),Lat (N/S)\na,108.5,45.5\n").lon[0] == -108.5
    farms = farms_of("id,lon,lat\na,70°30' W,33.5 S\nb,289.5,-33.5\n")
    assert (farms.lon.tolist(), farms.lat.tolist()) == ([-70.5, -70.5], [-33.5, -33.5])


@pytest.mark.parametrize(
    ("text", "message", "settled_by"),
    [
        (
            "id,lat,lon,mw\na,-108.5,45.5,9",
            r"row 2.*swapped.*farms\.x_field",
            {"x_field": "lat", "y_field": "lon"},
        ),
        (
            "id,p,q,mw\na,-108.5,45.5,9",
            r"headings are: id, p, q.*farms\.x_field",
            {"x_field": "P", "y_field": "q"},
        ),
        ("id,lon,lat,capacity\na,-108.5,45.5,9000", r"farms\.capacity_unit", {"capacity_unit": "kw"}),
        (
            "id,lon,lat,cap,capacity\na,-108.5,45.5,9,8",
            r"cap, capacity.*capacity_field",
            {"capacity_field": "CAP"},
        ),
        ("id,lon,lat,mw,mw\na,-108.5,45.5,8,9", r"mw, mw #2.*capacity_field", {"capacity_field": "mw #2"}),
        (
            "id,lon,lat,mw\na,-108.4,45.5,4\na,-108.6,45.5,5",
            r'rows 2, 3.*group_by = "id"',
            {"group_by": "id"},
        ),
        (
            "id,name,lon,lat,mw\nx,a,-108.5,45.5,9\n,b,-108,45,1",
            r"row 3.*empty.*id_field",
            {"id_field": "name"},
        ),
    ],
)
def test_an_ambiguous_table_names_the_setting_that_settles_it(farms_of, text, message, settled_by):
    with pytest.raises(InputError, match=message):
        farms_of(text)
    farms = farms_of(text, **settled_by)
    assert (farms.ids[0], farms.lon[0], farms.lat[0], farms.capacity_mw[0]) == ("a", -108.5, 45.5, 9)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (CLEAN + "d,,,5,80", {}, "no position in row 5"),
        (CLEAN + "d,6,50,0,80", {}, "row 5: the capacity"),
        (CLEAN + "d,6,50,5,8000", {}, "hub height of 8000 m"),
        (CLEAN + "d,6,508086,5,80", {}, "row 5.*not on the globe"),
        (CLEAN + "d,50 N,6 E,5,80", {}, "swapped"),
        (CLEAN + "d,6,2,50,8,5,80", {}, "row 5 has 7 cells"),
        (CLEAN, {"capacity_field": "size"}, 'no field "size".*id, lon, lat'),
        (CLEAN, {"crs": "EPSG:999999"}, "farms.crs"),
        (CLEAN.replace("lon,lat", "x,y"), {"crs": 32632}, "look like degrees"),
        ("id,lon,lat\n", {}, "no rows"),
        (ROWS, {}, "coordinates"),
    ],
)
def test_a_faulty_table_is_refused(farms_of, text, keys, message):
    with pytest.raises(InputError, match=message):
        farms_of(text, **keys)


def test_capacity_and_height_may_be_absent(farms_of, feedback):
    farms = farms_of("lon,lat,StorageCapacity_MWh,capacity_factor\n6,50,40,0.3\n")
    assert farms.ids == ("farm_1",)
    assert np.isnan([farms.capacity_mw, farms.hub_height_m]).all()
    farms = farms_of(CLEAN + "d,6,50,-9999,0")
    assert np.isnan([farms.capacity_mw[3], farms.hub_height_m[3]]).all()
    assert feedback.warnings[-1].endswith("for d.")


def test_a_farm_may_be_called_total_and_a_footnote_is_reported(farms_of, feedback):
    assert farms_of(CLEAN + "Total,6.3,50.2,5,80\n\nSource: the operator").ids[-1] == "Total"
    assert "Source: the operator" in feedback.warnings[0]


def test_limits(farms_of, monkeypatch):
    rows = "".join(f"{at},6,50\n" for at in range(limits.MAX_FARMS + 1))
    with pytest.raises(InputError, match="3,001 farms, and the limit is 3,000"):
        farms_of("id,lon,lat\n" + rows)
    monkeypatch.setattr("pipeline.inputs.maps.layer.MAX_ROWS", 10)
    with pytest.raises(InputError, match=r"limit for farms\.path"):
        farms_of("id,lon,lat\n" + rows, group_by="lat")


TURBINES = """case_id,p_name,p_cap,t_cap,t_hh,xlong,ylat
1,Ridge,7.5,1500,80,-101.0,35.0
2,Mesa,40,-9999,-9999,-101.5,35.5
3,Ridge,7.5,3500,100,-101.1,35.1
4,RIDGE,7.5,,-9999,-101.2,35.2
5,Mesa,40,,,-101.5,35.6
"""


def test_the_turbine_database_is_recognised(farms_of, feedback):
    farms = farms_of(TURBINES)
    assert (farms.ids, farms.capacity_mw.tolist()) == (("Ridge", "Mesa"), [7.5, 40])
    assert (farms.lon[0], farms.lat[0], farms.hub_height_m[0]) == pytest.approx((-101.1, 35.1, 94))
    assert ["Ridge" in feedback.warnings[0], "Mesa" in feedback.warnings[1]] == [True, True]
    assert farms_of(TURBINES, capacity_field="p_cap").capacity_mw.tolist() == [7.5, 40]


def test_a_repeated_capacity_is_not_summed_on_a_guess(farms_of):
    text = "farm,lon,lat,capacity\na,6,50,30\na,6.01,50,30\n"
    with pytest.raises(InputError, match=r"farms\.capacity_per"):
        farms_of(text, group_by="farm")
    assert farms_of(text, group_by="farm", capacity_per="farm").capacity_mw[0] == 30
    assert farms_of(text, group_by="farm", capacity_per="row").capacity_mw[0] == 60
    assert farms_of(text.replace("30", "3"), group_by="farm").capacity_mw[0] == 6


def test_turbines_in_kw_without_a_unit_are_not_summed_as_mw(farms_of):
    with pytest.raises(InputError, match=r"farms\.capacity_unit"):
        farms_of("farm,lon,lat,capacity\na,6,50,600\nb,6.01,50,850\nb,6.02,50,660\n", group_by="farm")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("id,lon,lat,turbine_capacity_mw\na,6,50,3", "capacity of one turbine"),
        ("id,lon,lat,Number of turbines,Rated power (kW)\na,6,50,12,3000", "capacity of one turbine"),
        ("id,project,lon,lat,mw\n1,Mesa,6,50,90\n2,Mesa,6.01,50,90", "several rows called Mesa"),
    ],
)
def test_a_mix_up_of_turbines_and_farms_is_pointed_out(farms_of, feedback, text, warning):
    farms_of(text)
    assert warning in feedback.warnings[0]


def test_namesakes_far_apart_are_separate_farms(farms_of, feedback):
    farms = farms_of("farm,lon,lat,mw\na,6,50,1\na,9,50,2\na,6.1,50,4\n", group_by="farm")
    assert (farms.ids, farms.capacity_mw.tolist()) == (("a (1)", "a (2)"), [5, 2])
    assert "50 km apart" in feedback.warnings[0]


def test_turbines_astride_the_date_line(farms_of):
    farms = farms_of("farm,lon,lat,mw\na,179.99,-16.8,1\na,-179.97,-16.8,2\n", group_by="farm")
    assert farms.lon[0] == pytest.approx(-179.99)


def test_the_published_turbine_database(published, farms_of):
    path = published / "data/formats/uswtdb/TX_turbines_raw.csv"
    farms, projects = farms_of(path), pd.read_csv(path).groupby("p_name", sort=False)
    complete = (projects["t_cap"].count() == projects.size()).to_numpy()
    assert farms.ids == tuple(projects.groups)
    assert farms.capacity_mw[complete] == pytest.approx(projects["t_cap"].sum()[complete] / 1000)
    assert farms.lon == pytest.approx(projects["xlong"].mean())


def test_the_farms_of_the_reference_studies(published, farms_of, feedback):
    studies = sorted((published / "reference").glob("*.toml"))
    assert studies
    for path in (read_study(study).farms.path for study in studies):
        farms, direct = (
            farms_of(path),
            pd.read_csv(path, dtype={"id": str}).rename(columns={"Capacity": "capacity_mw"}),
        )
        assert farms.ids == tuple(direct["id"])
        np.testing.assert_allclose(
            [farms.lon, farms.lat, farms.capacity_mw], direct[["lon", "lat", "capacity_mw"]].T
        )
    assert not feedback.warnings


@pytest.mark.parametrize(
    ("headings", "cells", "warns"),
    [
        ("Installed Capacity (MWelec),Turbine Capacity (MW),No. of Turbines", "30,3,10", False),
        ("Turbine capacity (MW),Total capacity (MW)", "3,30", False),
        ("Turbines,Turbine capacity (kW)", "10,3000", True),
    ],
)
def test_a_turbines_capacity_is_not_the_farms(farms_of, feedback, headings, cells, warns):
    assert farms_of(f"name,lon,lat,{headings}\nA,8,53,{cells}\n").capacity_mw.tolist() == [30]
    assert bool(feedback.warnings) == warns


@pytest.mark.parametrize(
    "headings",
    ["Nom du parc,x0,lon,lat,MW", "Name,Id,lon,lat,MW", "Name,Note,Position,,Capacity\n,,lon,lat,MW"],
)
def test_names_serve_as_ids(farms_of, headings):
    assert farms_of(f"{headings}\nA,0,8,53,30\nB,0,9,53,20\n").ids == ("A", "B")


def test_a_hub_height_is_not_passed_over_in_silence(farms_of, feedback):
    table = "id,lon,lat,mw,{}\nA,8,53,30,140\n"
    assert farms_of(table.format("Nabenhöhe der Windenergieanlage")).hub_height_m.tolist() == [140]
    assert not feedback.warnings
    assert np.isnan(farms_of(table.format("Planned hub height")).hub_height_m).all()
    assert "farms.hub_height_field" in feedback.warnings[0]


def test_a_layer_and_the_study_allow_the_same_hub_heights(farms_of):
    assert farms_of("id,lon,lat,hub_height_m\na,6,50,400\n").hub_height_m[0] == 400
    with pytest.raises(InputError, match="401 m"):
        farms_of("id,lon,lat,hub_height_m\na,6,50,401\n")
