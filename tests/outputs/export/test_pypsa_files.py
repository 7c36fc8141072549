"""The files for PyPSA, read without it. test_power_systems.py runs them."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from pipeline.outputs.result.result import read_result
from tests.outputs.making import NAMES, equipped, make_solved, result_of
from windcore.errors import InputError


def test_the_files_hold_the_plans_equipment_wind_and_prices(tmp_path):
    solved = equipped(prices=True)
    efficiencies = {"storage.charge_efficiency": 0.9, "storage.discharge_efficiency": 0.8}
    result = read_result(result_of(replace(solved, settings=efficiencies)).write(tmp_path / "plan.gpkg"))
    files = result.export(tmp_path / "pypsa", format="pypsa")
    tables = {file.stem: pd.read_csv(file, index_col=0) for file in files if file.suffix == ".csv"}
    kv, lines, transformers = tables["buses"]["v_nom"], tables["lines"], tables["transformers"]
    for line in result.lines.itertuples():
        assert kv[lines["bus0"][line.id]] == kv[lines["bus1"][line.id]] == line.voltage_kv
    trunk = result.lines.iloc[0]
    assert lines["r"][trunk.id] == pytest.approx(0.08 * trunk.length_km / 2)
    assert 230**2 / (lines["x"] / lines["b"])[trunk.id] ** 0.5 == pytest.approx(2 * 135)
    assert sorted(zip(transformers["bus0"].map(kv), transformers["bus1"].map(kv), strict=True)) == [
        (34.5, 138), (34.5, 230), (34.5, 230), (138, 230), (138, 230), (230, 345),
    ]  # fmt: skip
    generators = tables["generators"]
    assert list(generators.index) == [*(f"wind {name}" for name in NAMES[:5]), "load Grid"]
    assert set(generators["bus"]) <= set(kv.index)
    wind = tables["generators-p_max_pu"] * generators["p_nom"][:5]
    assert wind.to_numpy() == pytest.approx(solved.given.wind.power_mw[:5].transpose(), abs=0.006)
    assert list(tables["generators-marginal_cost"]["load Grid"]) == pytest.approx(
        solved.given.network.prices_per_mwh
    )
    assert list(tables["storage_units"].iloc[0][2:]) == [10, 5, 0.9, 0.8, True]
    assert tables["snapshots"]["objective"].sum() == pytest.approx(8760)


@pytest.mark.parametrize(
    ("study", "options", "words"),
    [
        ({"series": False}, {}, "with a wind series"),
        ({"connected": False}, {}, "builds no line"),
        ({}, {"crs": 32612}, "always in WGS84"),
        ({}, {"corridor_width_m": 60}, "has no corridors"),
    ],
)
def test_what_pypsa_cannot_take_is_refused_and_nothing_is_written(study, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        result_of(make_solved(**study)).export(tmp_path / "pypsa", format="pypsa", **options)
    assert not list(tmp_path.rglob("*.csv"))


def test_a_result_of_the_first_release_is_told_to_be_planned_again(tmp_path):
    released = read_result(Path(__file__).parents[2] / "release" / "format_1" / "plan.gpkg")
    with pytest.raises(InputError, match="Plan the study again: the first release did not keep it"):
        released.export(tmp_path / "pypsa", format="pypsa")
