import json
import pickle
import sqlite3
import tomllib
from contextlib import closing
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd
import pyogrio
import pytest

from pipeline.outputs.result.build import _number_lines
from pipeline.outputs.result.fields import FIELDS, survey_fields
from pipeline.outputs.result.result import read_result
from tests.outputs.making import equipped, result_of
from windcore.errors import InputError

PROMISED_FIELDS = {
    "farms": "id capacity_mw mean_mw std_mw junction_id",
    "junctions": "id load_id has_storage storage_mwh storage_mw",
    "lines": "from_id to_id role kind length_km weighted_km capacity_mw",
    "loads": "id",
    "sites": "id",
    "costs": "item cost_per_year",
    "correlations": "farm_a farm_b correlation",
    "run": "key value",
}


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


@pytest.fixture
def written(result, tmp_path):
    return result.write(tmp_path / "plan.gpkg")


def test_every_kind_of_result_comes_back_equal_and_silently(any_result, tmp_path, capfd, recwarn):
    path = any_result.write(tmp_path / "plan.gpkg")
    assert read_result(path) == any_result
    for layer, names in PROMISED_FIELDS.items():
        assert set(names.split()) <= set(pyogrio.read_info(path, layer=layer)["fields"])
    assert [file.name for file in tmp_path.iterdir()] == ["plan.gpkg"]
    assert capfd.readouterr() == ("", "")
    assert not recwarn.list


def test_results_that_differ_are_not_equal(result):
    assert result == pickle.loads(pickle.dumps(result))
    assert result != replace(result, lines=result.lines.assign(capacity_mw=1.0))
    assert result != replace(result, lines=result.lines.set_geometry(result.lines.translate(1, 0)))
    assert result != replace(result, farms=result.farms.set_crs(32613, allow_override=True))
    assert result != replace(result, hourly=None)
    assert result != replace(result, settings={})


@pytest.mark.parametrize("folder", ["Plän 风 #1 50%", "wind!farms", "a;b", "old.zip", "it's & [x]"])
def test_any_folder_name_will_do(result, tmp_path, folder, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = result.write(tmp_path / folder / f"{folder}.gpkg")
    assert read_result(path) == result
    assert (tmp_path / folder / "lines.shp") in result.export(tmp_path / folder)
    assert list(tmp_path.iterdir()) == [tmp_path / folder]


def test_the_file_is_a_geopackage_1_2_with_only_its_layers_listed(written):
    assert execute(written, "PRAGMA user_version") == [(10200,)]
    assert execute(written, "PRAGMA application_id") == [(0x47504B47,)]
    assert execute(written, "PRAGMA foreign_key_check") == []
    assert set(pyogrio.list_layers(written)[:, 0]) == {*PROMISED_FIELDS, "areas", "layer_styles"}


def test_the_run_table_holds_the_summary_the_settings_and_the_hashes(result, written):
    run = dict(execute(written, "SELECT key, value FROM run"))
    assert run["format_version"] == "1"
    assert json.loads(run["summary"]) == result.summary
    assert run["setting.costs.price_per_mwh"] == "80.0"
    assert run["input.farms.path"] == "0123abcd"


def test_the_layers_say_what_the_design_says(solved_study, names):
    result = result_of(solved_study(10, model="moments"))
    assert list(result.farms["junction_id"].fillna("-")) == ["S1"] * 3 + [names[3]] * 3 + ["F6"] * 3 + ["-"]
    assert list(result.junctions["storage"]) == ["1,250 MWh, 60 MW", "base storage only", "none"]
    assert list(result.junctions["storage_cycles_per_year"].fillna(-1)) == [40, -1, -1]
    assert list(result.loads["trunk_mw"]) == [630, 0]
    assert set(result.sites["id"][result.sites["is_junction"]]) == set(result.junctions["id"])
    trunks, collectors = (result.lines[result.lines["role"] == role] for role in ("trunk", "collector"))
    assert list(trunks["kind"]) == ["economic", "economic", "es_free"]
    assert set(collectors["kind"]) == {"es_free"}
    assert list(collectors["from_id"]) == [*names[:3], *names[4:], "F7", "F8"]  # none at its own junction
    assert list(collectors["capacity_mw"]) == [90, 91, 92, 94, 95, 97, 98]
    assert (set(trunks["voltage_kv"]), set(collectors["voltage_kv"])) == ({230}, {69})
    costs = result.summary["costs_per_year"]
    assert trunks["cost_per_year"].sum() == pytest.approx(costs["trunk_lines"])
    assert collectors["cost_per_year"].sum() == pytest.approx(costs["collector_lines"])
    assert result.costs["cost_per_year"].sum() == pytest.approx(result.summary["cost_per_year"])
    sent = np.minimum(solved_study(10).given.wind.power_mw[1], 91)
    assert list(collectors.iloc[1][["utilisation", "peak_loading"]]) == pytest.approx([sent.mean() / 91, 1])
    assert np.allclose(result.lines["cover_forest_km"], 0.1 * result.lines["length_km"])
    assert np.allclose(result.lines.filter(like="slope_").sum(axis=1), result.lines["length_km"])


def test_a_line_keeps_its_id_while_its_ends_do(solved_study):
    plans = [result_of(solved) for solved in (solved_study(10), solved_study(7), equipped())]
    lines = pd.concat([plan.lines for plan in plans])
    ends = lines.groupby(["from_id", "to_id"])["id"]
    assert (ends.size() > 1).sum() >= 5
    assert lines["id"].nunique() == ends.ngroups and set(ends.nunique()) == {1}
    assert lines["id"].str.fullmatch("[TC][0-9]+").all()


def test_no_two_lines_share_a_number():
    rows = [{"from_id": f"F{farm}", "to_id": "S", "role": "collector"} for farm in range(3000)]
    _number_lines(rows)
    assert len({row["id"] for row in rows}) == 3000


def test_the_hourly_series_are_the_replays(solved_study, tmp_path):
    solved = solved_study()
    hourly = read_result(result_of(solved).write(tmp_path / "plan.gpkg")).hourly
    assert list(hourly.index) == list(solved.record.times)
    flows = [node.flows for node in solved.plan.nodes if node.is_junction]
    for junction, flow in zip(hourly["inflow_mw"], flows, strict=True):
        assert np.allclose(hourly["inflow_mw"][junction], flow.inflow_mw, rtol=1e-6)
        assert np.allclose(hourly["trunk_flow_mw"][junction], flow.sent_mw, rtol=1e-6)
        assert np.allclose(hourly["storage_level_mwh"][junction], flow.storage_level_mwh, rtol=1e-6)


def test_correlations_list_each_pair_once(solved_study, names, written):
    pairs = pyogrio.read_dataframe(written, layer="correlations")
    expected = np.corrcoef(solved_study().given.wind.power_mw)
    assert len(pairs) == 15
    for first, second, value in pairs.itertuples(index=False):
        assert value == pytest.approx(expected[names.index(first), names.index(second)], abs=1e-6)


def test_a_very_large_study_lists_the_closest_partners_and_keeps_the_matrix(solved_study, tmp_path):
    solved = solved_study(520, connected=False, terrain=False)
    path = result_of(solved).write(tmp_path / "plan.gpkg")
    pairs, matrix = pyogrio.read_dataframe(path, layer="correlations"), read_result(path).correlations
    assert np.allclose(matrix, solved.given.wind.correlation, atol=1e-6)
    assert len(pairs) <= 520 * 40
    mine = pairs[(pairs["farm_a"] == "F99") | (pairs["farm_b"] == "F99")]
    assert set(matrix["F99"].nlargest(41).index) <= {*mine["farm_a"], *mine["farm_b"]}


def test_field_names_fit_a_shapefile_and_do_not_clash():
    survey = [
        *survey_fields("slope", ["under 2%", "no data"]).values(),
        *survey_fields("cover", ["forest", "no data", "森", "Forest!", *map(str, range(200))]).values(),
    ]
    for fields in [*FIELDS.values(), [*FIELDS["lines"], *survey]]:
        assert all(len(field.short) <= 10 and field.short.isascii() for field in fields)
        assert len({field.short for field in fields}) == len({field.name for field in fields}) == len(fields)


def test_the_terrains_classes_have_their_own_short_names():
    terrain = tomllib.loads(
        files("pipeline.terrain.surface").joinpath("multipliers.toml").read_text(encoding="utf-8")
    )
    assert list(survey_fields("slope", ["under 2%"])) == [slope["name"] for slope in terrain["slope"]]
    assert list(survey_fields("cover", ["forest"])) == list(terrain["land_cover"])
    coded = survey_fields("cover", ["code 65000", "code 12", "code 3"]).values()
    assert [field.short for field in coded] == ["lc3_km", "lc12_km", "lc65000_km"]


def test_a_file_that_is_no_result_is_refused(result, tmp_path):
    (tmp_path / "text.gpkg").write_text("name = 'A study'")
    (tmp_path / "empty.gpkg").touch()
    result.farms.to_file(tmp_path / "farms.gpkg")
    pyogrio.write_dataframe(pd.DataFrame({"time": [1]}), tmp_path / "other.gpkg", layer="run")
    for name in ("text.gpkg", "empty.gpkg", "farms.gpkg", "other.gpkg", ""):
        with pytest.raises(InputError, match="is not a Windcore result"):
            read_result(tmp_path / name)
    with pytest.raises(InputError, match="does not exist"):
        read_result(tmp_path / "missing.gpkg")
    assert not (tmp_path / "missing.gpkg").exists()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE run SET value = '2' WHERE key = 'format_version'", "format 2, from a later Windcore"),
        ("DELETE FROM run WHERE key = 'summary'", "damaged"),
        ("DROP TABLE gpkgext_windcore", "damaged"),
        ("UPDATE gpkgext_windcore SET data = x'00' WHERE name LIKE 'hourly%'", "damaged"),
        ("DROP TABLE lines", "damaged"),
        ("ALTER TABLE costs RENAME item TO thing", "has no field item"),
        ("DELETE FROM farms WHERE id = '007'", "was removed"),
        ("DELETE FROM lines WHERE from_id = 'S1'", "was removed"),
        ("DELETE FROM lines WHERE from_id = '=1+1'", "was removed"),
    ],
)
def test_a_later_or_damaged_result_is_refused(written, statement, message):
    execute(written, statement)
    with pytest.raises(InputError, match=message):
        read_result(written)


def test_a_file_cut_short_is_refused(written):
    written.write_bytes(written.read_bytes()[: written.stat().st_size // 2])
    with pytest.raises(InputError, match="damaged"):
        read_result(written)


def test_a_field_that_the_user_added_is_kept_and_exported(written, tmp_path):
    execute(written, "ALTER TABLE farms ADD COLUMN owner_of_the_land TEXT DEFAULT 'Crown'")
    result = read_result(written)
    assert set(result.farms["owner_of_the_land"]) == {"Crown"}
    result.export(tmp_path / "out", format="csv")
    assert set(pd.read_csv(tmp_path / "out" / "farms.csv")["owner_of_the_land"]) == {"Crown"}
    with pytest.raises(InputError, match=r"owner_of_the_land.*10 "):
        result.export(tmp_path / "shapes")
    replace(result, farms=result.farms.rename(columns={"owner_of_the_land": "owner"})).export(
        tmp_path / "shapes"
    )
    assert set(pyogrio.read_dataframe(tmp_path / "shapes" / "farms.shp")["owner"]) == {"Crown"}


def test_names_may_be_changed_or_cleared(result, tmp_path):
    renamed = result.farms.assign(name=pd.array(["North", None, *result.farms["name"][2:]], dtype="string"))
    path = replace(result, farms=renamed).write(tmp_path / "plan.gpkg")
    assert list(read_result(path).farms["name"][:2]) == ["North", "=1+1"]
