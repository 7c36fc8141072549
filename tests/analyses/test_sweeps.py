"""Sweeps against plans made one by one, and what they refuse."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline import stages
from pipeline.analyses.scenarios import parse_variations, read_choices
from pipeline.study.economics import CostsSection, StorageSection
from pipeline.study.presets import resolve_costs, resolve_storage
from windcore import InputError

PRICE, ENERGY = "costs.price_per_mwh", "storage.energy_per_mwh_year"


def test_each_row_of_a_grid_is_the_plan_of_its_settings(study):
    table = pipeline.sweep(study, {PRICE: np.array([50, 120]), "solve.model": ["hourly", "moments"]})
    settings = list(zip(table[PRICE], table["solve.model"], strict=True))
    assert settings == [(50, "hourly"), (50, "moments"), (120, "hourly"), (120, "moments")]
    for (price, model), (_, row) in zip(settings, table.iterrows(), strict=True):
        summary = pipeline.plan(study, overrides={PRICE: price, "solve.model": model}).summary
        for name in (
            "cost_per_year",
            "lower_bound_per_year",
            "replayed_per_year",
            "junctions",
            "storage_sites",
        ):
            assert row[name] == pytest.approx(summary[name], rel=1e-12)
        assert row["storage_saving_per_year"] == pytest.approx(summary["storage_value"]["saving_per_year"])
        assert row["collector_lines_per_year":"uniform_fit_adjustment_per_year"].sum() == pytest.approx(
            row["cost_per_year"]
        )


def test_one_at_a_time_starts_from_the_base_and_solves_no_problem_twice(study, solved):
    table = pipeline.sweep(study, {PRICE: "x1,2x", ENERGY: [100]}, one_at_a_time=True, overrides={PRICE: 60})
    assert table["varied"].tolist() == ["base", PRICE, PRICE, ENERGY]
    assert table[PRICE].tolist() == [60, 60, 120, 60]
    assert table[f"{PRICE}.factor"].tolist() == [1, 1, 2, 1]
    assert table[ENERGY].tolist() == [500, 500, 500, 100]
    assert len(solved) == 3


def test_a_factor_multiplies_what_the_presets_of_its_own_scenario_give(study):
    vary = {ENERGY: ["x0.5"], "storage.technology": ["li_ion", "none"], "costs.discount_rate": ["x2"]}
    table = pipeline.sweep(
        study, vary | {"costs.line_per_km_year": ["x3"]}, overrides={"costs.preset": "wecc"}
    )
    costs = CostsSection(discount_rate=0.14)
    battery = resolve_storage(costs, StorageSection(technology="li_ion"))
    assert table[ENERGY][0] == pytest.approx(battery.energy_per_mwh_year / 2)
    assert pd.isna(table[ENERGY][1])
    assert table["costs.line_per_km_year"][0] == pytest.approx(3 * resolve_costs(costs).line_per_km_year)


def test_wind_and_routes_are_worked_out_once_for_each_setting_that_they_depend_on(study, monkeypatch):
    calls, cached = [], stages.cached
    monkeypatch.setattr(stages, "cached", lambda name, *rest: calls.append(name) or cached(name, *rest))
    table = pipeline.sweep(study, {PRICE: [60, 80], "load.lon": [10, 10.5, 11]})
    assert (calls.count("wind"), calls.count("routes")) == (1, 3)
    assert table["cost_per_year"].nunique() == 6


def test_layers_in_memory_can_be_varied(study):
    farms = pd.read_csv(study.parent / "farms.csv")
    table = pipeline.sweep(pipeline.read_study(study), {"farms.path": [farms, farms[:2]]})
    assert table["farms.path"].tolist() == ["table 1", "table 2"]
    fewer = pipeline.plan(study, overrides={"farms.path": farms[:2]}).summary["cost_per_year"]
    assert table["cost_per_year"][1] == pytest.approx(fewer)


@pytest.mark.parametrize("prices", [[1, 80], [1]])
def test_an_infeasible_scenario_is_a_row(study, tmp_path, prices):
    pipeline.sweep(study, {PRICE: prices}, output=tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert table["status"].tolist() == ["infeasible", "optimal"][: len(prices)]
    assert "A needs a line" in table["message"][0]
    assert table.loc[0, "cost_per_year":"storage_mw"].isna().all()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({PRICE: [80, -1]}, "scenario costs.price_per_mwh = -1"),
        ({"costs.prise_per_mwh": [80]}, "price_per_mwh"),
        ({"storage.charge_efficiency": "x1,x2"}, "charge_efficiency = x2"),
        ({"solve.model": ["moments", "hourly"], "solve.solver": ["highs", "scip"]}, "only the moments"),
        ({"terrain.cell_size_m": "x2"}, "no value in the study"),
        ({"storage.technology": "x2"}, "technology"),
        ({"solve.bulk_interval_h": "x0.3"}, "bulk_interval_h"),
        ({PRICE: "x0,5,x2"}, "both values and factors"),
        ({"storage.fixed_per_year": "500,000"}, "part of a number"),
        ({PRICE: "60,5,70,5"}, "given 5 twice"),
        ({PRICE: []}, "no values"),
        ({PRICE: 80}, "as a list"),
        ({}, "Name a key"),
        ({PRICE: [1], PRICE.upper(): [2]}, "varied twice"),
        ({PRICE: range(1, 200), ENERGY: range(200)}, "39,800 scenarios"),
        ({"farms.capacity_field": ["capacity_mw", "missing"]}, "scenario farms.capacity_field = missing"),
    ],
)
def test_a_bad_scenario_is_refused_before_any_is_solved(study, tmp_path, solved, vary, message):
    with pytest.raises(InputError, match=message):
        pipeline.sweep(study, vary, output=tmp_path / "out")
    assert not solved
    assert not (tmp_path / "out").exists()


def test_values_are_split_outside_brackets_and_quotes():
    typed = [
        'terrain.avoid=[],["a,b.shp", "c.shp"],o\'hare.shp',
        'name="x, y",2x',
        "terrain.roads=,C:\\gis\\r.shp",
    ]
    values = {key: [one.value for one in some] for key, some in read_choices(parse_variations(typed)).items()}
    assert values == {
        "terrain.avoid": [[], ["a,b.shp", "c.shp"], "o'hare.shp"],
        "name": ["x, y", "2x"],
        "terrain.roads": [None, "C:\\gis\\r.shp"],
    }


def test_keys_that_cannot_have_the_effect_meant_are_pointed_out(study, caplog):
    vary = {"storage.technology": ["paper", "flow"], "terrain.avoid_multiplier": [2, 3]}
    pipeline.sweep(study, vary, overrides={ENERGY: 500})
    assert f"The study gives {ENERGY}, so storage.technology does not change that" in caplog.text
    assert "terrain.avoid_multiplier makes no difference" in caplog.text
    assert "storage.technology makes no difference" not in caplog.text


def test_one_value_that_changes_nothing_from_the_base_is_pointed_out(study, caplog):
    pipeline.sweep(study, {"terrain.avoid_multiplier": [2], PRICE: ["x1"]}, one_at_a_time=True)
    assert "terrain.avoid_multiplier makes no difference" in caplog.text
    assert f"{PRICE} makes no difference" not in caplog.text


def test_the_command_writes_a_table_and_charts_in_which_text_stays_text(study, tmp_path):
    names = ["=1+1", "$\\oops{$", "<b>風</b>"]
    command = [
        "sweep",
        study,
        "--vary",
        f"name={','.join(names)}",
        "--set",
        f"{PRICE}=70",
        "-o",
        tmp_path / "o",
    ]
    done = subprocess.run([sys.executable, "-m", "pipeline", *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "3 scenarios" in done.stdout
    assert all(line.startswith("Warning: ") or line.endswith("...") for line in done.stderr.splitlines())
    with (tmp_path / "o" / "sweep.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["'=1+1", *names[1:]]
    assert (
        float(rows[0]["cost_per_year"])
        == pipeline.plan(study, overrides={PRICE: 70}).summary["cost_per_year"]
    )
    assert [chart.read_bytes()[:4] for chart in (tmp_path / "o").glob("*.png")] == [b"\x89PNG"] * 2


def test_a_script_needs_no_main_guard(study, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import pipeline\nprint(len(pipeline.sweep({str(study)!r}, {{{PRICE!r}: [60, 70, 80]}})))"
    )
    assert (
        subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout == "3\n"
    )


def test_scip_and_highs_agree_side_by_side(study):
    vary = {"solve.solver": ["highs", "scip"], PRICE: [70, 90]}
    bounds = pipeline.sweep(study, vary, overrides={"solve.model": "moments"})[
        "lower_bound_per_year"
    ].tolist()
    assert bounds[2:] == pytest.approx(bounds[:2], rel=1e-3)


def test_the_manuals_script_runs_and_the_manual_names_every_column(study, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "sweeps.md").read_text(encoding="utf-8")
    monkeypatch.chdir(study.parent)
    names = {}
    exec(page.partition("```python")[2].partition("```")[0].replace("F03", "B"), names)
    columns = [*names["table"].loc[:, "status":], *names["found"].tables["storage_size"]]
    assert [column for column in columns if f"`{column}`" not in page] == []
