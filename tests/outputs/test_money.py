"""Capital, shares and earnings, against figures worked out on paper or by a slow loop."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.outputs.money import farm_shares
from pipeline.outputs.money_text import rounded, storage_text
from pipeline.outputs.result.result import read_result
from pipeline.steering.comparison import compare
from tests.outputs.making import equipped, result_of
from windcore.model_input import CapitalRatios, ModelInput
from windcore.models import MODELS
from windcore.options import Options
from windcore.plan import StorageValue
from windcore.problem import Costs, Storage
from windcore.wind import Wind


def sentences(result, section):
    return " ".join(result.summary["text"]["sections"][section]["sentences"])


def two_level(model, series=True):
    """Four farms near each other and far from the load, and one that cannot pay for a line."""
    rng = np.random.default_rng(3)
    power = np.array([[60], [100], [40], [80], [1]]) * rng.random((5, 480)) ** 2
    wind = Wind.from_series(power)
    place = np.array([0, 5, 9, 14, 400])
    given = ModelInput(
        ids=(*"ABCDE", "Grid"),
        wind=wind if series else replace(wind, power_mw=None),
        site_km=np.abs(place[:, None] - place).astype(float),
        load_km=(150.0 + place)[:, None],
        costs=Costs(price_per_mwh=80, line_per_km_year=2e4, line_per_mw_km_year=900),
        storage=Storage(
            fixed_per_year=1e4, energy_per_mwh_year=900, charge_efficiency=0.9, discharge_efficiency=0.8
        ),
        storage_allowed=np.ones(5, bool),
        connect_all=False,
    )
    return given, MODELS[model].load().find_plan(given, Options(model=model), lambda *_: None)


@pytest.mark.parametrize(("model", "series"), [("hourly", True), ("moments", True), ("moments", False)])
def test_the_farms_shares_add_up_to_a_two_level_plan(model, series):
    given, plan = two_level(model, series)
    shares, costs = farm_shares(given, plan), plan.costs_per_year
    assert plan.unconnected == (4,) and any(node.store for node in plan.nodes)
    assert shares["cost_per_year"].sum() == pytest.approx(plan.cost_per_year)
    lost = costs["lost_energy"] + costs["unconnected_farms"]
    assert shares["built_per_year"].sum() == pytest.approx(plan.cost_per_year - lost)
    assert (shares["lost_share"][4], shares["built_per_year"][4]) == (1, 0)
    assert np.isnan(shares["cost_per_mwh"][4])
    if series:
        assert shares["delivered_mwh_per_year"].sum() == pytest.approx(plan.energy_mwh_per_year["delivered"])
    else:
        assert np.isnan(shares["lost_share"][:4]).all()


def test_a_farms_losses_are_those_of_a_slow_loop_over_the_hours():
    given, plan = two_level("hourly")
    (junction,) = (node for node in plan.nodes if node.is_junction)
    ratings = {node.farm: np.inf if node.is_junction else node.line.capacity_mw for node in plan.nodes[1:]}
    level, lost = junction.flows.storage_level_mwh, np.zeros(4)
    for hour, power in enumerate(given.wind.power_mw[:4].T):
        arriving = np.array([min(power[farm], ratings[farm]) for farm in range(4)])
        surplus = max(arriving.sum() - junction.line.capacity_mw, 0)
        gone = surplus - 0.8 * max(level[hour] - level[hour - 1], 0)
        lost += (power - arriving + gone * arriving / arriving.sum()) * 8760 / 480
    assert lost.min() > 0
    assert [loss.mwh_per_year for loss in plan.farm_losses[:4]] == pytest.approx(lost)
    assert [loss.cost_per_year for loss in plan.farm_losses[:4]] == pytest.approx(80 * lost)
    assert plan.nodes[0].peak_mw == junction.line.peak_flow_mw == pytest.approx(junction.line.capacity_mw)


def test_what_is_built_is_shared_among_the_farms_behind_it():
    farms = result_of(equipped()).farms
    trunk_and_load = (1e6 + 2e5 + 5e4) / 5
    feeder_and_store = (1e6 + 2e5 + 1.025e6) / 2
    own = 1e6 + 2e5
    expected = [*3 * [trunk_and_load + own], trunk_and_load + feeder_and_store]
    assert list(farms["built_per_year"]) == pytest.approx([*expected, expected[3] + own, 0])


def test_the_equipment_reaches_the_file_with_its_currency(tmp_path):
    built = result_of(equipped())
    result = read_result(built.write(tmp_path / "plan.gpkg"))
    assert result == built
    assert list(result.lines["voltage_kv"]) == [230, 138, 34.5, 34.5, 34.5, 138]
    assert list(result.junctions["voltage_kv"]) == [230, 138]
    assert list(result.lines.loc[2, ["line_type", "circuits", "capital_cost", "station_capital_cost"]]) == [
        "35 kV", 4, 12e6, 2e6,
    ]  # fmt: skip
    assert result.loads.loc[0, ["capacity_mw", "voltage_kv", "connection_per_year"]].tolist() == [
        600,
        345,
        5e4,
    ]
    assert np.isnan(result.loads["capacity_mw"][1]) and result.loads["peak_mw"][1] == 0
    summary = result.summary
    assert summary["capital_cost"] == pytest.approx(6 * 14e6 + 9 * 1e6 + 8 * 500 * 50)
    assert summary["cost_per_mwh"] * summary["energy_mwh_per_year"]["delivered"] == pytest.approx(
        result.farms["cost_per_year"].sum()
    )
    assert set(result.costs["currency"]) == {summary["currency"]} == {"EUR"}
    assert "Capital cost (EUR)" in [field.label for field in result._details.fields("lines")]
    assert "million EUR a year" in summary["text"]["headline"]
    assert "34.5, 138 and 230 kV" in summary["text"]["network"]
    assert "The plan costs 3 million EUR less" in sentences(result, "cost")


def test_a_capital_cost_that_is_known_in_part_has_no_total():
    solved = equipped()
    summary = result_of(replace(solved, given=replace(solved.given, capital=CapitalRatios(lines=12)))).summary
    assert summary["capital_cost"] is None
    assert summary["capital_costs"] == {
        "collector_lines": 60e6, "trunk_lines": 12e6, "stations": None, "storage": None,
    }  # fmt: skip


def test_hourly_prices_give_the_revenue_and_what_storage_earns():
    solved = equipped(prices=True)
    result = result_of(solved)
    earned, flows = result.summary["earnings"], solved.plan.nodes[1].flows
    assert result.summary["price_per_mwh"] is None
    assert earned["captured_per_mwh"] == pytest.approx(
        np.average(solved.given.network.prices_per_mwh, weights=flows.sent_mw), rel=1e-3
    )
    assert result.summary["text"]["sections"]["earnings"]["table"]["rows"] == [
        ["Storage that knows the whole record", "2,300,000", "1,025,000", "1,275,000", "4.0"],
        ["Storage that knows the next 24 hours", "920,000", "1,025,000", "-105,000", "10.0"],
    ]
    shares = [row[-1] for row in result.summary["text"]["sections"]["cost"]["table"]["rows"]]
    assert sum(float(share[:-1]) for share in shares if share) == pytest.approx(100, abs=0.2)


@pytest.mark.parametrize(
    ("status", "words"), [("stopped", "stopped early"), ("unproven", "could not narrow")]
)
def test_a_search_that_ended_early_says_so(status, words):
    solved = equipped()
    assert words in sentences(result_of(replace(solved, plan=replace(solved.plan, status=status))), "cost")


def test_a_headline_is_rounded():
    assert [rounded(x, "EUR") for x in (0, 12.345, 45_678, 999_700, -2_345_678, 116_806_278, 1.5e9)] == [
        f"{text} EUR"
        for text in ("0", "12.3", "45,700", "1 million", "-2.35 million", "117 million", "1.5 billion")
    ]


@pytest.mark.parametrize(
    ("status", "factor", "said", "unsaid"),
    [
        ("optimal", 0.07, "does not pay at these costs. It would begin to pay at 7%", "too wide"),
        ("unproven", 0.07, "the gap is too wide to rule it out", "does not pay"),
        ("time_limit", None, "None was found that would pay even if it were free", "would not pay"),
        ("optimal", None, "one store on this plan's routes", "too wide"),
        ("optimal", 1.0, "a store was found afterwards that pays", "does not pay"),
    ],
)
def test_the_verdict_on_storage_claims_no_more_than_was_tried(status, factor, said, unsaid):
    solved = equipped()
    value = StorageValue(verdict="too_dear" if factor else "never", break_even_factor=factor)
    text = storage_text(value, solved.given, replace(solved.plan, model="network", status=status))
    assert said in text and unsaid not in text


def test_a_comparison_gives_no_share_of_a_total_that_is_net_of_revenue():
    for prices in (False, True):
        solved = equipped(prices=prices)
        costs = solved.plan.costs_per_year | {"stations": 2.2e6}
        dearer = replace(solved, plan=replace(solved.plan, costs_per_year=costs))
        text = compare(result_of(solved), result_of(dearer)).summary["text"]
        assert solved.plan.cost_per_year > 0
        assert text["headline"].startswith("B costs 1,000,000 EUR a year more than A")
        assert ("net of revenue" in text["headline"]) == ("%" not in text["headline"]) == prices
        assert ("Less revenue" in [row[0] for row in text["sections"]["cost"]["table"]["rows"]]) == prices


@pytest.mark.parametrize(("gap_per_year", "in_doubt"), [(2e6, True), (5e5, False)])
def test_the_headline_of_a_comparison_owns_to_a_gap_wider_than_the_difference(gap_per_year, in_doubt):
    solved = equipped()
    dearer = replace(solved.plan, costs_per_year=solved.plan.costs_per_year | {"stations": 2.2e6})
    dearer = replace(dearer, lower_bound_per_year=dearer.cost_per_year - gap_per_year)
    text = compare(result_of(solved), result_of(replace(solved, plan=dearer))).summary["text"]
    assert ("within the gap of the search" in text["headline"]) == in_doubt
