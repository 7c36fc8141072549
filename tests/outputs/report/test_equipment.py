"""What the report shows of a plan with real equipment, limits and prices."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.outputs import charts, palette
from pipeline.outputs.report import diagram, figures, page, tables
from tests.outputs.making import NAMES, equipped, result_of
from tests.outputs.report.test_report import Page
from windcore.network.terms import KeptLine


@pytest.fixture(scope="module")
def plan():
    return result_of(equipped(prices=True))


def test_the_report_tells_of_equipment_money_and_only_the_loads_in_use(plan, tmp_path):
    shown = Page(plan.report(tmp_path / "report.html"))
    trunk = plan.lines.iloc[0]
    assert date.fromisoformat(plan._details.planned_on)
    for words in (
        plan._details.planned_on,
        "Cost a year 8.28 million EUR of what is built",
        "Capital cost 93.2 million EUR",
        f"{trunk.id} 2 × 230 kV {trunk.length_km:.1f} 686 {trunk.utilisation:.0%} {trunk.peak_loading:.0%}",
        "Übergabe 345 5 500.0",
        "No line goes to 1 other load: Spare.",
        "every farm on a line of its own",
        "Storage that knows the next 24 hours 920,000 1,025,000 -105,000 10.0",
        "Less revenue",
        "Share of built",
        "include those of the junctions that feed it",
    ):
        assert words in shown.text
    assert shown.text.count("Spare") == 1
    assert {"34.5 kV", "138 kV", "230 kV", "Load, not used"} <= set(shown.labels("Map of the plan"))
    assert "EUR a MWh" in shown.labels("One week of dispatch")


def test_the_diagram_has_a_transformer_wherever_the_voltage_changes(plan):
    (rows,) = diagram.Diagram(plan).blocks
    assert [(row.name, len(row.buses), row.line_steps, row.farm_steps_up) for row in rows[2:]] == [
        (NAMES[0], 2, True, False),
        (NAMES[1], 2, True, False),
        (NAMES[2], 2, True, True),
        (NAMES[3], 2, True, True),
        (NAMES[4], 3, True, False),
    ]
    assert (rows[0].name, rows[1].name, rows[1].line_steps, rows[1].has_farm) == (
        "Übergabe",
        "S1",
        True,
        False,
    )
    assert [row.has_store for row in rows] == [row.name == NAMES[3] for row in rows]
    same = replace(plan, loads=plan.loads.assign(voltage_kv=230.0))
    assert not diagram.Diagram(same).blocks[0][1].line_steps


def test_a_deep_branch_goes_on_in_a_further_block(plan, monkeypatch):
    monkeypatch.setattr(diagram, "DEEPEST", 2)
    first, second = diagram.Diagram(plan).blocks
    assert (first[-1].name, first[-1].remark, first[-1].feeds) == ("S1", "see below", False)
    assert [row.name for row in second] == ["S1", *NAMES[:5]]
    assert max(len(row.buses) for row in first + second) == 2
    assert sorted(row.line["id"] for row in first + second if row.line) == sorted(plan.lines["id"])


def test_the_charts_show_the_wind_of_all_farms_behind_a_junction(plan):
    power = equipped().given.wind.power_mw
    inflow = page._with_wind(plan, plan.hourly, plan.junctions)["inflow_mw"]
    assert inflow["S1"].to_numpy() == pytest.approx(power[:5].sum(axis=0), abs=0.03)
    assert inflow[NAMES[3]].to_numpy() == pytest.approx(power[3:5].sum(axis=0), abs=0.02)


def test_the_week_shown_is_the_busiest_also_across_a_gap(plan):
    times = pd.date_range("2024-01-01", periods=24 * 40, freq="h", tz="UTC")
    level = pd.Series(0.0, times)
    level["2024-01-20":"2024-01-26"] = np.resize([0, 5, 0], 168)
    level["2024-02-05":] = 60
    week = figures.busiest_week(level.drop(times[100:300]))
    assert (week[0], len(week)) == (pd.Timestamp("2024-01-20", tz="UTC"), 168)
    hours = pd.DataFrame({"wind": 3.0, "sent": 2.0, "level": level}).reindex(week)
    with charts.style():
        figure = figures.dispatch(hours, plan.junctions.iloc[1], 2 * level, "EUR")
    assert list(figure.axes[2].lines[0].get_ydata()) == list(2 * level[week])


def test_voltages_keep_their_colours_and_never_share_one():
    assert palette.voltage_colours([110, 380])[380] == palette.voltage_colours([33, 220, 380])[380]
    assert len(set(palette.voltage_colours([10, 20, 30, 33, 110, 150, 380]).values())) == 7


@pytest.mark.parametrize(
    ("wishes", "gap", "words"),
    [
        ({}, 0.0004, "0.04% another radial network on these sites and routes may save up to this much"),
        (
            {"forbidden": ((0, 1),)},
            0.0004,
            "another radial network without the forbidden lines on these sites",
        ),
        (
            {"kept_lines": (KeptLine(start=4, end=3),)},
            0.0004,
            "another radial network that keeps the given lines",
        ),
        ({}, 1.0, "Not proven"),
    ],
)
def test_the_headline_says_what_the_bound_covers(wishes, gap, words):
    solved = equipped()
    given = replace(solved.given, network=replace(solved.given.network, **wishes))
    result = result_of(
        replace(solved, given=given, plan=replace(solved.plan, model="network", solver_gap=gap))
    )
    assert any(words in " ".join(headline) for headline in page._headlines(result))


def test_a_setting_that_is_money_names_its_currency(plan):
    settings = {"costs.price_per_mwh": 80.0, "storage.charge_efficiency": 0.9}
    assert [row[1] for row in tables.prices(replace(plan, settings=settings)).rows] == ["80 EUR a MWh", "0.9"]
