"""A sweep that is run again: what it reuses, and what it leaves alone."""

import shutil

import pandas as pd
import pytest

import pipeline
from pipeline.analyses import sweep_charts
from pipeline.analyses.runner import PROGRESS, Setup
from pipeline.analyses.sweeps import run_sweep
from pipeline.inputs import fingerprint
from pipeline.outputs import charts
from windcore import InputError, WindcoreError

PRICES = {"costs.price_per_mwh": [50, 60, 70, 80, 90]}
ONE = {"costs.price_per_mwh": [80]}


@pytest.fixture(autouse=True)
def blank_charts(monkeypatch):
    """Drawing takes longer than all else here."""
    for name in ("curves_chart", "costs_chart"):
        monkeypatch.setattr(sweep_charts, name, lambda *_: charts.new_figure(1, 1))


def test_an_interrupted_sweep_resumes_to_the_same_file(study, tmp_path, watching):
    def interrupt(done):
        if done == 2:
            raise KeyboardInterrupt

    setup = Setup(output=tmp_path / "out")
    with pytest.raises(KeyboardInterrupt):
        run_sweep(study, PRICES, False, None, setup, watching(interrupt))
    assert [path.name for path in setup.output.iterdir()] == [PROGRESS]
    counter = watching(lambda _: None)
    assert "already solved 2" in run_sweep(study, PRICES, False, None, setup, counter).text
    assert counter.done == 3
    pipeline.sweep(study, PRICES, output=tmp_path / "whole")
    assert (setup.output / "sweep.csv").read_bytes() == (tmp_path / "whole" / "sweep.csv").read_bytes()


def _halve_a_farm(study, _):
    power = pd.read_csv(study.parent / "power.csv")
    power.assign(A=power["A"] / 2).to_csv(study.parent / "power.csv", index=False)


def _damage(study, _):
    (row,) = (study.parent / "out" / PROGRESS).glob("*.row")
    row.write_text(row.read_text().replace('"cost_per_year": ', '"cost_per_year": 1'))


CHANGES = {
    "wind": _halve_a_farm,
    "load": lambda study, _: study.write_text(study.read_text().replace("lon = 10.0", "lon = 10.1")),
    "cost": lambda study, _: study.write_text(study.read_text() + "line_per_km_year = 1000"),
    "option": lambda study, _: study.write_text(study.read_text() + "[solve]\ngap = 0.01"),
    "code": lambda _, patch: patch.setattr(fingerprint, "_code_hash", lambda: "another release"),
    "damage": _damage,
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_row_is_reused_only_while_nothing_behind_it_has_changed(study, solved, monkeypatch, change):
    first = pipeline.sweep(study, ONE, output=study.parent / "out")
    pd.testing.assert_frame_equal(pipeline.sweep(study, ONE, output=study.parent / "out"), first)
    assert len(solved) == 1
    CHANGES[change](study, monkeypatch)
    again = pipeline.sweep(study, ONE, output=study.parent / "out")
    assert len(solved) == 2
    pd.testing.assert_frame_equal(again, pipeline.sweep(study, ONE))


def test_an_edited_file_is_replaced_only_on_request(study, tmp_path, solved):
    pipeline.sweep(study, ONE, output=tmp_path)
    (tmp_path / "sweep.csv").write_text("my notes")
    with pytest.raises(InputError, match="--overwrite"):
        pipeline.sweep(study, PRICES, output=tmp_path)
    assert ((tmp_path / "sweep.csv").read_text(), len(solved)) == ("my notes", 1)
    pipeline.sweep(study, PRICES, output=tmp_path, overwrite=True)
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 5


def test_an_input_of_any_scenario_is_never_replaced(study):
    farms = study.parent / "farms.csv"
    copy = shutil.copy(farms, study.parent / "sweep.csv")
    with pytest.raises(InputError, match="which is an input"):
        pipeline.sweep(study, {"farms.path": [farms, copy]}, output=study.parent, overwrite=True)
    assert copy.read_bytes() == farms.read_bytes()


def test_a_failed_write_leaves_the_earlier_files(study, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    def files():
        return {path: path.is_file() and path.read_bytes() for path in (tmp_path / "out").iterdir()}

    pipeline.sweep(study, ONE, output=tmp_path / "out")
    before = files()
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full_disk)
    with pytest.raises(WindcoreError, match="could not be written"):
        pipeline.sweep(study, PRICES, output=tmp_path / "out")
    assert files() == before
