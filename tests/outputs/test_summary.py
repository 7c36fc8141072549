import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from pipeline.outputs.summary import print_summary
from pipeline.outputs.wording import _network_text
from pipeline.text import amount, share
from tests.outputs.making import result_of
from windcore.gaps import gap_text
from windcore.plan import StorageValue


def printed(result, encoding="utf-8", width=80):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    print_summary(result.summary, Console(file=stream, width=width))
    stream.seek(0)
    return stream.read()


def flowing(text):
    return " ".join(text.split())


def test_the_summary_is_the_promised_object(solved_study):
    solved = solved_study()
    summary = result_of(solved).summary
    expected = {
        "model": "hourly",
        "solver": "highs",
        "status": "optimal",
        "solver_gap": 0.0004,
        "cost_per_year": solved.plan.cost_per_year,
        "lower_bound_per_year": solved.plan.lower_bound_per_year,
        "replayed_per_year": sum(solved.plan.replayed_costs_per_year.values()),
        "junctions": 2,
        "storage_sites": 1,
        "unconnected": ["007"],
        "warnings": ["The record of <b>x</b> is shorter than a year."],
        "seconds": solved.seconds,
        "costs_per_year": solved.plan.costs_per_year,
    }
    assert {key: summary[key] for key in expected} == expected
    energy = dict(summary["energy_mwh_per_year"])
    assert energy.pop("made") == pytest.approx(8760 * solved.given.wind.mean_mw.sum())
    assert sum(energy.values()) == pytest.approx(summary["energy_mwh_per_year"]["made"])


def test_what_was_not_worked_out_is_null(solved_study):
    solved = solved_study(series=False, storage_value=None)
    plan = replace(
        solved.plan, status="time_limit", solver_gap=float("inf"), lower_bound_per_year=float("-inf")
    )
    result = result_of(replace(solved, plan=plan))
    summary = json.loads(json.dumps(result.summary, allow_nan=False))
    for key in ("solver_gap", "replayed_per_year", "energy_mwh_per_year", "storage_value"):
        assert summary[key] is None
    assert "stopped at its time limit. No lower bound was proven" in flowing(printed(result))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (StorageValue(verdict="never"), "not pay here even if it were free"),
        (
            StorageValue(verdict="too_dear", break_even_factor=0.125),
            "at 12.5% of them, which in yearly costs is 125,000 a site and 62.5 a MWh.",
        ),
        (
            StorageValue(verdict="pays", saving_per_year=2e6, saving_at_least_per_year=1.5e6),
            "at least 1,500,000",
        ),
        (StorageValue(verdict="pays", saving_per_year=900, saving_at_least_per_year=-5), "is not proven"),
        (StorageValue(verdict="pays", saving_per_year=-900), "not pay in this plan: a plan without it"),
        (StorageValue(verdict="pays", saving_per_year=-9e8), "costs 900,000,000 a year less (5.0%)"),
        (StorageValue(verdict="pays", saving_per_year=0), "without it costs about the same"),
    ],
)
def test_storage_gets_a_plain_answer(solved_study, value, words):
    result = result_of(solved_study(storage_value=value))
    assert result.summary["storage_value"]["verdict"] == value.verdict
    assert words in result.summary["storage_value"]["text"]
    assert words in flowing(printed(result))


def test_every_summary_fits_a_narrow_windows_console(any_result):
    text = printed(any_result, "cp1252")
    assert max(map(len, text.splitlines())) <= 80
    assert "<i>Plan</i> [bold]\\u03a9" in text
    assert f"{any_result.summary['cost_per_year']:,.0f}" in text
    assert ("price captured" if any_result.summary["earnings"] else "80 a MWh") in flowing(text)


def test_a_moments_plan_says_what_its_storage_and_its_bound_mean(solved_study, names):
    text = flowing(printed(result_of(solved_study(10, model="moments"))))
    assert f"{names[3]} 3 300 210 159 base storage only" in text
    assert " 0 MWh" not in text
    assert "The replay uses the sized storage alone" in text
    assert "Within that approximation only" in text
    assert "Farms left out F9" in text


def test_control_characters_do_not_reach_the_terminal(solved_study):
    assert "\x1b" not in printed(result_of(solved_study(settings={"name": "\x1b[2J"})))


def test_many_junctions_are_cut_short_openly(solved_study):
    assert "and 18 smaller ones" in printed(result_of(solved_study(100, terrain=False)))


def test_numbers_read_well_and_a_gap_is_never_understated():
    assert [amount(x) for x in (0, 0.01234, 9.996, 99.96, 100, 1234567.8)] == [
        "0", "0.0123", "10", "100", "100", "1,234,568",
    ]  # fmt: skip
    assert [share(x, 1) for x in (0, 1e-5, 0.5, 0.99999, 1)] == ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]
    assert [gap_text(x) for x in (0, 0.001, 0.00101, 0.25)] == ["0.01%", "0.1%", "0.11%", "25%"]


@pytest.mark.parametrize("terrain", [False, True])
def test_a_plan_without_terrain_says_what_its_lines_ignore(solved_study, terrain):
    said = flowing(printed(result_of(solved_study(terrain=terrain))))
    assert ("ignore seas and mountains" in said) != terrain


@pytest.mark.parametrize(
    ("ends", "words"),
    [
        ({"A": "Grid"}, "1 farm on a line of its own,"),
        ({"A": "Grid", "B": "Grid"}, "2 farms, each on a line of its own,"),
        ({"A": "Grid", "B": "A"}, "2 farms through 1 junction,"),
        ({"A": "Grid", "B": "A", "C": "Grid"}, "2 junctions (1 of them is a farm on a line of its own),"),
    ],
)
def test_a_farm_on_its_own_line_is_not_said_to_pool(ends, words):
    lines = pd.DataFrame({"from_id": list(ends), "to_id": list(ends.values()), "length_km": 1.0})
    lines = lines.assign(role=np.where(lines["to_id"] == "Grid", "trunk", "collector"))
    ids = lines["from_id"][lines["role"] == "trunk"]
    junctions = pd.DataFrame({"id": ids, "farm_count": [1 + list(ends.values()).count(id) for id in ids]})
    summary = {"junctions": len(ids), "unconnected": [], "storage_sites": 0, "kept_lines": 0}
    assert words in _network_text(summary, len(ends), junctions, lines.assign(voltage_kv=69, line_type=None))
