"""Evaluating a result, as it was planned and after it was edited. All data is synthetic."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import pipeline
from tests.steering.conftest import CONTINUOUS, NETWORK, STORING, built, cost, write_shapes
from windcore import InputError

GENERATED = CONTINUOUS | {"sites.generate": True}
TERRAIN = {"terrain.exclusions": "park.gpkg", "terrain.cell_size_m": 3000}
TAPPED = {"load.path": "grid.gpkg"}
CHAIN = pd.DataFrame(
    {"from_id": list("DABC"), "to_id": ["load", *"DAB"], "line_type": "345 kV", "circuits": 1}
)
FORMAT_1 = Path(__file__).parents[1] / "release" / "format_1"


def planned(keys):
    result = pipeline.plan("study.toml", overrides=keys)
    result.write("plan.gpkg")
    return result


def again(keys, lines="plan.gpkg"):
    return pipeline.evaluate("study.toml", lines, overrides=keys)


def flags(keys):
    return ["--json", *(word for key, one in keys.items() for word in ("--set", f"{key}={json.dumps(one)}"))]


def has_generated_junction(result):
    return (result.sites["is_junction"] & (result.sites["origin"] == "generated")).any()


def has_two_taps(result):
    return len({line.coords[-1] for line in result.lines.geometry[result.lines["role"] == "trunk"]}) >= 2


@pytest.fixture
def spread(folder):
    """Farms far enough apart to meet at a junction of their own."""
    farms = pd.read_csv("farms.csv")
    farms.assign(lon=[-102, -102, -101.8, -101.8], lat=[39.5, 40.5, 39.4, 40.6]).to_csv("farms.csv")


@pytest.mark.parametrize(
    ("keys", "shows_its_point"),
    [
        (NETWORK, lambda result: result.lines["line_type"].notna().all()),
        (CONTINUOUS, lambda result: result.lines["line_type"].isna().all()),
        (STORING, lambda result: result.summary["storage_sites"]),
        (GENERATED, has_generated_junction),
        (GENERATED | TAPPED, has_two_taps),
        (NETWORK | TAPPED | TERRAIN, has_two_taps),
        (
            GENERATED | TERRAIN,
            has_generated_junction,
        ),
        (
            CONTINUOUS | {"solve.connect": "profitable", "costs.price_per_mwh": 100},
            lambda result: 0 < len(result.summary["unconnected"]) < 4,
        ),
    ],
    ids=[
        "catalogue",
        "continuous",
        "storage",
        "generated",
        "tapped",
        "tapped on terrain",
        "terrain",
        "farms left out",
    ],
)
def test_an_untouched_result_returns_its_own_cost(spread, keys, shows_its_point):
    write_shapes("park.gpkg", shapely.box(-104, 39.8, -103.5, 40.3))
    write_shapes("grid.gpkg", shapely.LineString([(-102.5, 39), (-102.4, 41)]))
    result = planned(keys)
    assert shows_its_point(result)
    priced = again(keys)
    assert priced.summary["costs_per_year"] == pytest.approx(result.summary["costs_per_year"], rel=1e-5)
    assert built(priced) == built(result)
    assert priced.summary["kept_lines"] == len(result.lines) and priced.summary["status"] == "optimal"
    assert (
        pipeline.compare(result, priced).summary["text"]["network"] == "Their lines and storage are the same."
    )
    assert not [one for one in priced.summary["warnings"] if "plan.gpkg" in one]
    assert cost(again(keys, priced)) == pytest.approx(cost(result), rel=1e-5)


@pytest.mark.parametrize("technology", ["none", "paper"])
def test_a_two_level_result_is_priced_with_continuous_lines(spread, technology):
    keys = {"sites.generate": True} | ({"storage.technology": "none"} if technology == "none" else {})
    result = planned(keys)
    assert bool(result.summary["storage_sites"]) == (technology != "none")
    priced = again(keys)
    assert cost(priced) == pytest.approx(cost(result), rel=1e-5)
    assert built(priced) == built(result)
    assert "cannot keep given lines" in priced.summary["warnings"][0]


def test_a_result_of_the_first_release(folder):
    shutil.copytree(FORMAT_1, "old")
    priced = pipeline.evaluate("old/study.toml", "old/plan.gpkg")
    assert cost(priced) == pytest.approx(cost(pipeline.read_result("old/plan.gpkg")), rel=0.005)


def test_another_years_wind_is_one_command(folder, windcore):
    result = planned(STORING)
    power = pd.read_csv("power.csv", index_col=0)
    (0.5 * power).to_csv("calm.csv")
    ran = windcore(
        "evaluate", "study.toml", "plan.gpkg", "-o", "calm.gpkg", *flags(STORING | {"wind.power": "calm.csv"})
    )
    summary, was = json.loads(ran.out), result.summary
    assert summary["built_per_year"] == pytest.approx(was["built_per_year"])
    assert summary["energy_mwh_per_year"]["made"] == pytest.approx(was["energy_mwh_per_year"]["made"] / 2)
    assert summary["storage_value"]["text"].startswith("Storage does not pay in this plan")
    assert "differs from that of plan.gpkg in wind.power" in ran.err
    assert built(pipeline.read_result("calm.gpkg")) == built(result)


def test_a_whole_result_gains_no_storage_but_its_lines_alone_may(folder):
    planned(CONTINUOUS)
    free = STORING | {"storage.fixed_per_year": 1, "storage.energy_per_mwh_year": 1}
    assert not again(free).summary["storage_sites"]
    assert again(free, "plan.gpkg|layername=lines").summary["storage_sites"]


def test_a_reshaped_line_costs_its_new_length(folder, edit):
    result = planned(CONTINUOUS)

    def bend(lines):
        start, *_, end = lines.geometry[0].coords
        lines.loc[0, "geometry"] = shapely.LineString([start, np.add(start, end) / 2 + (0, 50_000), end])

    edit("plan.gpkg", "lines", bend)
    priced, was = again(CONTINUOUS), result.lines.iloc[0]
    km = 2 * np.hypot(was.length_km / 2, 50)
    assert priced.lines["length_km"][0] == pytest.approx(km, rel=0.003)
    more = was.cost_per_year * (priced.lines["length_km"][0] / was.length_km - 1)
    assert cost(priced) - cost(result) == pytest.approx(more, rel=1e-4)


@pytest.mark.parametrize("lines", ["plan.gpkg", "plan.gpkg|layername=lines"])
@pytest.mark.parametrize(
    ("field", "value"), [("line_type", "500 kV"), ("circuits", 3), ("capacity_mw", 3000.0)]
)
def test_edited_equipment_is_built(folder, edit, lines, field, value):
    result = again(NETWORK, CHAIN)
    result.write("plan.gpkg")
    assert result.lines[field][0] != value
    edit("plan.gpkg", "lines", lambda table: table.assign(**{field: [value, *table[field][1:]]}))
    priced = again(NETWORK, lines)
    got = priced.lines[field][0]
    assert got >= value if field == "capacity_mw" else got == value
    assert priced.summary["built_per_year"] > result.summary["built_per_year"]


def test_a_deleted_line_is_chosen_again_and_a_rejoined_one_is_routed_anew(folder, edit):
    result = planned(CONTINUOUS)
    edit("plan.gpkg", "lines", lambda lines: lines[:-1])
    priced = again(CONTINUOUS)
    assert priced.summary["kept_lines"] == 3 and cost(priced) == pytest.approx(cost(result), rel=1e-6)

    edit("plan.gpkg", "lines", lambda lines: lines.assign(to_id="load"))
    priced = again(CONTINUOUS)
    kept = priced.lines[priced.lines["from_id"].isin(result.lines["from_id"][:-1])]
    assert (kept["to_id"] == "load").all() and (kept["length_km"] > 230).all()


def test_a_moved_junction_takes_its_lines_along(spread, edit):
    result = planned(GENERATED)
    id = result.sites["id"][result.sites["is_junction"] & (result.sites["origin"] == "generated")].iloc[0]

    def move(junctions):
        junctions.loc[junctions["id"] == id, "geometry"] = junctions.translate(0, 20_000)

    edit("plan.gpkg", "junctions", move)
    priced = again(GENERATED)
    before, after = (one.junctions.set_index("id").geometry[id] for one in (result, priced))
    assert before.distance(after) == pytest.approx(20_000, abs=1)
    assert priced.lines[priced.lines["from_id"] == id].distance(after).max() < 1
    assert built(priced) == built(result) and cost(priced) > cost(result)


def test_a_forbidden_line_does_not_pass_to_another_proposed_junction(spread):
    first = planned(GENERATED)
    moved = GENERATED | {"load.lat": first.settings["load.lat"] + 1}
    was, now = (
        one.sites.set_index("id").to_crs(4326).geometry
        for one in (first, pipeline.plan("study.toml", overrides=moved))
    )
    assert all(was[id].equals_exact(now[id], 1e-4) for id in was.index.intersection(now.index))
    forbid = {"network.forbid": [["A", was.index.difference(now.index)[0]]]}
    assert cost(pipeline.plan("study.toml", overrides=GENERATED | forbid)) > 0
    with pytest.raises(InputError, match="a junction that Windcore no longer proposes"):
        pipeline.plan("study.toml", overrides=moved | forbid)


def test_a_kept_line_that_nothing_feeds_is_named(spread):
    lines = planned(GENERATED).lines
    kept = lines[lines["from_id"].str.startswith("P")][:1]
    junction = kept["from_id"].iloc[0]
    for forbid in ([], [[farm, junction] for farm in pd.read_csv("farms.csv")["id"]]):
        keys = CONTINUOUS | {"sites.generate": False, "network.forbid": forbid}
        warnings = again(keys, kept[["id", "from_id", "to_id", "geometry"]]).summary["warnings"]
        assert any(f"sends no power through {kept['id'].iloc[0]}" in one for one in warnings) == bool(forbid)


def test_edited_storage(folder, edit):
    at = planned(STORING).junctions["has_storage"].idxmax()

    def setting(**values):
        def change(junctions):
            junctions.loc[at, list(values)] = list(values.values())

        edit("plan.gpkg", "junctions", change)

    setting(storage_mwh=123.0, storage_mw=45.0)
    assert again(STORING).junctions.loc[at, ["storage_mwh", "storage_mw"]].tolist() == [123, 45]
    assert any("storage" in one and "left out" in one for one in again(CONTINUOUS).summary["warnings"])
    setting(storage_mw=0.0)
    with pytest.raises(InputError, match="storage needs a storage_mwh and a storage_mw above zero"):
        again(STORING)
    setting(storage_mwh=0.0)
    assert not again(STORING).junctions["has_storage"][at]


def test_an_edit_that_has_no_effect_is_named(folder, edit):
    result = planned(CONTINUOUS)
    edit("plan.gpkg", "farms", lambda farms: farms.assign(capacity_mw=1.0))
    priced = again(CONTINUOUS)
    assert "have no effect: farm A has another capacity_mw" in priced.summary["warnings"][0]
    assert cost(priced) == pytest.approx(cost(result))


@pytest.mark.parametrize(
    ("keys", "is_bare"),
    [(GENERATED, False), (GENERATED, True), ({"sites.generate": True}, False)],
    ids=["network", "only-ids-and-routes", "two-level"],
)
def test_some_lines_are_kept_and_others_forbidden(spread, windcore, keys, is_bare):
    keys = keys | {"storage.technology": "none"}
    lines = planned(keys).lines
    to_site = lines[lines["to_id"].str.startswith("P")]
    kept, ruled_out = to_site[:1], to_site[["from_id", "to_id"]].iloc[-1].tolist()
    pyogrio.write_dataframe(kept[["id", "from_id", "to_id", "geometry"]] if is_bare else kept, "kept.gpkg")

    def evaluate(pair):
        return windcore(
            "evaluate", "study.toml", "kept.gpkg", "-o", "new.gpkg", *flags(keys | {"network.forbid": [pair]})
        )

    both = evaluate(kept[["to_id", "from_id"]].iloc[0].tolist())
    assert both.status == 2 and "which network.forbid rules out" in both.err
    assert json.loads(evaluate(ruled_out).out)["kept_lines"] == 1
    new = pipeline.read_result("new.gpkg").lines.set_index("from_id")
    assert new["to_id"][ruled_out[0]] != ruled_out[1]
    assert new.geometry[kept["from_id"].iloc[0]].hausdorff_distance(kept.geometry.iloc[0]) < 0.01


def test_the_given_file_is_never_replaced(folder, windcore):
    planned({})
    ran = windcore("evaluate", "study.toml", "plan.gpkg", "-o", "plan.gpkg", "--overwrite")
    assert ran.status == 2 and "input" in ran.err
    with pytest.raises(InputError, match="input"):
        again({}).write("plan.gpkg", overwrite=True)
