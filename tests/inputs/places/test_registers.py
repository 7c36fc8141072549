"""Public registers as they are downloaded. The headings are the real ones, and every row is synthetic."""

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.check import check_study
from pipeline.inputs.places.points import Turbine
from pipeline.inputs.places.read_places import read_farms
from pipeline.stages import Stages
from pipeline.study.places import FarmsSection
from windcore.errors import InputError

MIXED = """id,lon,lat,capacity_mw,{}
a,6,50,40,{}
b,6.1,50,30,{}
c,6.2,50,20,
"""


def said(feedback):
    return "\n".join(feedback.warnings)


def unused(feedback):
    return next(text for _, text in feedback.notes if text.startswith("fields not used"))


@pytest.mark.parametrize(
    "marks",
    [
        ("Technology Type", "Wind Offshore", "EfW Incineration"),
        ("Energieträger", "Wind", "Solare Strahlungsenergie"),
        ("primary_fuel", "Wind", "Waste"),
        ("Filière", "Éolien", "Thermique"),
        ("Type", "Extension", "Battery"),
    ],
)
def test_other_plant_is_left_out(farms_of, feedback, marks):
    assert farms_of(MIXED.format(*marks)).ids == ("a", "c")
    assert f'"{marks[0]}" marks 30 of the 90 MW (1 row) as {marks[2]}' in said(feedback)


@pytest.mark.parametrize(
    "marks",
    [
        ("Type", "Wind farm", "Repowering"),
        ("Technology", "Onshore", "Unknown"),
        ("Technology", "DFIG", "PMSG"),
        ("Source", "Survey", "Hydro company"),
    ],
)
def test_kinds_of_wind_farm_are_not_other_plant(farms_of, feedback, marks):
    assert len(farms_of(MIXED.format(*marks))) == 3 and not feedback.warnings


def test_a_filter_on_the_technology_is_believed_and_no_other_is(farms_of, feedback):
    table = MIXED.format("Technology", "Wind", "Solar")
    assert farms_of(table, filter="Technology IN ('Wind', 'Solar')").ids == ("a", "b")
    assert "as if they were wind farms" in said(feedback)
    assert farms_of(table, filter="capacity_mw > 25").ids == ("a",)


@pytest.mark.parametrize(
    "marks",
    [
        ("Status", "operating", "shelved - inferred 2 y"),
        ("Development Status (short)", "Awaiting Construction", "Application Refused"),
        ("Betriebs-Status", "In Betrieb", "Endgültig stillgelegt"),
        ("Statut", "En service", "Refusé par l'État"),
        ("Dato for afmeldning", "", "2019-05-02"),
    ],
)
def test_dead_projects_are_pointed_out_with_a_filter_that_works(farms_of, feedback, marks):
    assert len(farms_of(MIXED.format(*marks))) == 3
    (warning,) = feedback.warnings
    assert "30 of the 90 MW" in warning
    assert farms_of(MIXED.format(*marks), filter=warning.partition("farms.filter: ")[2]).ids == ("a", "c")
    assert feedback.warnings == [warning]


@pytest.mark.parametrize("heading", ["Navhøjde (m)", "Navhöjd (m)", "Hauteur du moyeu", "Altezza del mozzo"])
def test_hub_height_in_other_languages(farms_of, heading):
    assert farms_of(MIXED.format(heading, 60, 80)).hub_height_m[:2].tolist() == [60, 80]


def test_metres_that_could_be_hub_heights_are_pointed_out(farms_of, feedback):
    farms_of(MIXED.format("Elevation (m)", 60, 80))
    assert not feedback.warnings and "Elevation (m)" in unused(feedback)
    farms_of(MIXED.format("Výška náboje (m)", 60, 80))
    assert "Výška náboje (m)" in said(feedback) and "farms.hub_height_field" in said(feedback)


@pytest.mark.parametrize("position", [",", "0,0"])
def test_a_row_without_a_position(farms_of, feedback, position):
    table = "id,capacity_mw,lon,lat\na,12,6,50\nb,{},{}\nc,8,6.1,50\n"
    assert farms_of(table.format(0.005, position)).ids == ("a", "c")
    assert "row 3" in said(feedback) and "0.005 of the 20.005 MW" in said(feedback)
    with pytest.raises(InputError, match=r"row 3 \(9 MW\).*farms.leave_out_incomplete"):
        farms_of(table.format(9, position))
    assert farms_of(table.format(9, position), leave_out_incomplete=True).ids == ("a", "c")
    assert "9 of the 29 MW" in said(feedback)


def test_a_turbine_without_a_position_counts_in_its_farm(farms_of):
    farms = farms_of("park,mw,lon,lat\nA,3,6,50\nA,3,,\nB,2,7,50\n", group_by="park")
    assert (farms.capacity_mw.tolist(), farms.lon.tolist()) == ([6, 2], [6, 7])


def test_the_british_planning_database(write, feedback):
    rows = [
        f"A{at},{at},Moor {at // 2},Wind Onshore,10,2,5,125,Operational,Operational,"
        f"{350000 + 500 * at},660000"
        for at in range(120)
    ] + [
        "B1,201,Field,Solar Photovoltaics,tbc,,,,Operational,Operational,,",
        "B2,202,Hill,Wind Onshore,,,,,Operational,Operational,350000,661000",
        "B3,203,Glen,Wind Onshore,8,,,,Operational,Operational,,",
        "B4,204,Bank,Wind Offshore,90,,,,Planning Permission Refused,Application Refused,390000,670000",
    ]
    headings = (
        "Old Ref ID,Ref ID,Site Name,Technology Type,Installed Capacity (MWelec),Turbine Capacity (MW),"
        "No. of Turbines,Height of Turbines (m),Development Status,Development Status (short),"
        "X-coordinate,Y-coordinate"
    )
    section = FarmsSection(path=write("\n".join([headings, *rows])), crs="EPSG:27700")
    farms = read_farms(section, feedback, needs_capacity=True)
    assert (farms.capacity_mw.sum(), farms.ids[-1], farms.names[-1], farms.at_sea) == (
        1290,
        "204",
        "Bank",
        (120,),
    )
    assert np.isnan(farms.hub_height_m).all()  # that height is to the tip
    assert sum("90 of the 1,290 MW" in warning for warning in feedback.warnings) == 1
    assert "Old Ref ID" in unused(feedback) and "Site Name" not in unused(feedback)


def test_the_german_register_of_units(farms_of, write, feedback):
    headings = (
        "MaStR-Nr. der Einheit;Anzeige-Name der Einheit;Betriebs-Status;Energieträger;"
        "Bruttoleistung der Einheit;Nettonennleistung der Einheit;Koordinate: Breitengrad (WGS84);"
        "Koordinate: Längengrad (WGS84);Name des Windparks;Typenbezeichnung;"
        "Nabenhöhe der Windenergieanlage;Rotordurchmesser der Windenergieanlage"
    )
    rows = [
        f"SEE{at};WEA {at};In Betrieb;Wind;4200;4200;50,1{at:02};7,3;Alpha;X-138;130,5;138"
        for at in range(60)
    ]
    rows += [
        "SEE71;Hof;In Betrieb;Wind;5,5;5,5;;;;;12;4",
        "SEE72;WEA;In Betrieb;Wind;600;600;50,2;7,4;;;1,5;44",
        "SEE73;Dach;In Betrieb;Solare Strahlungsenergie;9,9;9,9;;;;;;",
    ]
    farms = farms_of(write("\ufeff" + "\r\n".join([headings, *rows])))
    assert farms.ids == ("Alpha", "row 63") and farms.capacity_mw == pytest.approx([252, 0.6])
    assert farms.hub_height_m == pytest.approx([130.5, np.nan], nan_ok=True)
    assert farms.turbines[0] == ((Turbine("X-138", 4.2, 138), 1),)


def test_the_danish_register_of_turbines(farms_of, feedback, tmp_path):
    headings = [
        "Møllenummer (GSRN)",
        "Dato for afmeldning",
        "Kapacitet (kW)",
        "Rotor-diameter (m)",
        "Navhøjde (m)",
    ]
    headings += [
        "Type af placering",
        "X (øst) koordinat \nUTM 32 Euref89",
        "Y (nord) koordinat \nUTM 32 Euref89",
    ]
    rows = [
        ["570700000000000001", None, 2000, 80, 70, "HAV", 500000, 6150000],
        ["570700000000000002", pd.Timestamp("2010-03-01"), 600, 0.1, 0.1, "LAND", 510000, 6160000],
        ["570700000000000003", None, 6, 5, 18, "LAND", None, None],
    ]
    pd.DataFrame([["Stamdata", *[None] * 7], [None] * 8, headings, *rows]).to_excel(
        tmp_path / "dk.xlsx", header=False, index=False
    )
    farms = farms_of(tmp_path / "dk.xlsx")
    assert farms.ids == (rows[0][0], rows[1][0]) and farms.at_sea == (0,)
    assert (farms.lon[0], farms.lat[0]) == pytest.approx((9, 55.4962), abs=1e-4)
    assert [mix[0][0] for mix in farms.turbines] == [Turbine("", 2, 80), Turbine()]
    assert "0.6 of the 2.6 MW" in said(feedback)


def test_the_canadian_turbine_database(farms_of, feedback):
    farms = farms_of(
        "Project Name,Total Project Capacity (MW),Turbine Identifier,Turbine Number,"
        "Turbine Rated Capacity (kW),Rotor Diameter (m),Hub Height (m),Model,Latitude,Longitude\n"
        "Ridge,6,R1,1/2,3000,100,80-100,M3,45,-75\nRidge,6,R2,2/2,3000,100,90,M3,45.01,-75\n"
        "Lake,2,L1,1/1,1900-2100,90,80,M2,45.2,-75\n"
    )
    assert (farms.capacity_mw.tolist(), farms.hub_height_m.tolist()) == ([6, 2], [90, 80])
    assert farms.turbines[1] == ((Turbine("M2", 2, 90), 1),) and "80-100" in said(feedback)


def test_a_project_of_no_known_size_is_left_out_only_where_its_size_is_needed(write, feedback):
    rows = [f"A,200,2000,-100.0{at},35" for at in range(100)] + ["B,,,-101,35", "C,9,,-102,35"]
    section = FarmsSection(path=write("\n".join(["p_name,p_cap,t_cap,xlong,ylat", *rows])))
    assert read_farms(section, feedback).ids == ("A", "B", "C")
    assert read_farms(section, feedback, needs_capacity=True).capacity_mw.tolist() == [200, 9]
    assert "row 102: the capacity is blank" in said(feedback)


def study_with(loads, **sections):
    power = pd.DataFrame(
        {"time": pd.date_range("2024-01-01", periods=48, freq="h"), "a": np.arange(48.0) + 50}
    )
    farms = pd.DataFrame({"id": ["a"], "lon": 9, "lat": 50, "capacity_mw": 100})
    given = {"farms": {"path": farms}, "load": {"path": pd.DataFrame(loads)}, "wind": {"power": power}}
    return pipeline.Study(**{name: given.get(name, {}) | sections.get(name, {}) for name in given | sections})


@pytest.mark.parametrize("model", ["hourly", "network"])
def test_a_load_of_too_low_a_voltage_is_passed_over(feedback, model):
    loads = {"id": ["kiosk", "main"], "lon": [9.02, 9.2], "lat": 50, "voltage": ["11000;400", "132000"]}
    given = Stages(feedback).model_input(study_with(loads, solve={"model": model}))
    assert given.ids[-1] == "main" and "kiosk" not in given.ids and "11 kV" in said(feedback)
    assert [terms.voltage_kv for terms in given.load_terms] == [132 if model == "network" else None]
    for study in (
        study_with(loads | {"capacity_mw": 200}),
        study_with(loads, load={"filter": "voltage IS NOT NULL"}),
    ):
        assert Stages(feedback).points(study).loads.ids == ("kiosk", "main")


def test_a_country_of_loads_is_no_mistake_and_a_stray_one_is(feedback):
    lat = np.arange(50.1, 62, 0.5)
    Stages(feedback).points(study_with({"lon": 9, "lat": lat, "operator": "x"}))
    assert not feedback.warnings and unused(feedback).endswith("operator")
    Stages(feedback).points(study_with({"lon": [9] * len(lat) + [50], "lat": [*lat, 9]}))
    assert "were swapped" in said(feedback)


def test_a_check_reports_every_fault_at_once(feedback, tmp_path):
    farms = pd.DataFrame(
        {"id": ["a", "a", "b"], "lon": [9, 9.1, None], "lat": 50, "mw": 9, "hub": [80, 900, 80]}
    )
    loads, missing = {"lon": [9], "lat": ["north"]}, {"dem": tmp_path / "none.tif"}
    with pytest.raises(InputError, match="5 things") as raised:
        check_study(study_with(loads, farms={"path": farms}, terrain=missing), feedback)
    for part in ("no position", "900 m", '"a" is repeated', "north", "none.tif"):
        assert str(raised.value).count(part) == 1
    with pytest.raises(InputError, match=r"(?s)3 things.*north.*wind.power.*none.tif"):
        power = {"power": pd.DataFrame({"time": ["soon", "later"], "a": 1})}
        check_study(study_with(loads, wind=power, terrain=missing), feedback)
