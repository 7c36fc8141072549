"""The lemmas and propositions of section EC.1.2, by numerical search, and the script that reports them."""

import numpy as np
import pytest

import windcore
from benchmarks import paper
from windcore.two_level.moments.closed_forms import Uniform, economic_line, es_free_line, line_with_storage

CASES = list(paper.storage_cases(60))
COSTS = windcore.Costs(price_per_mwh=80, line_per_km_year=0, line_per_mw_km_year=621.371)


def printed_lemma_1(up, down, round_trip):
    return up + down - ((1 - round_trip) * up**2 + 2 * down**2) / (2 * (1 - round_trip))


def printed_lemma_2(up, down, round_trip):
    whole = up + down
    return whole - (round_trip * whole * (whole - 2 * up) + up**2) / (2 * round_trip * (1 - round_trip))


@pytest.mark.parametrize("round_trip", [0, 0.72])
def test_the_search_agrees_with_the_hourly_model_on_uniform_output(round_trip):
    storage = windcore.Storage(
        fixed_per_year=0, energy_per_mwh_year=0, charge_efficiency=0.9, discharge_efficiency=0.8
    )
    problem = windcore.Problem(
        wind=windcore.Wind.from_series([(np.arange(2000) + 0.5) / 2000]),
        collector_km=np.array([[0.15 * COSTS.reach_km]]),
        trunk_km=np.array([0.1 * COSTS.reach_km]),
        costs=COSTS,
        storage=storage if round_trip else None,
    )
    best = windcore.solve(problem).cost_per_year / COSTS.value_per_mw_year
    assert paper.two_lines(0.15, 0.1, round_trip)[1] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("low", [0, 0.7])
def test_the_corrected_lemmas_are_what_search_finds(low):
    for case in CASES:
        lemmas = paper.lemma_1(*case, low), paper.lemma_2(*case, low)
        assert paper.two_lines(*case, low) == pytest.approx(lemmas, abs=1e-8)


def test_lemma_1_as_printed_can_cost_less_than_the_optimum():
    assert printed_lemma_1(0.02, 0.1, 0.72) < 0.9 * paper.two_lines(0.02, 0.1, 0.72)[1]


def test_lemma_2_as_printed_holds_only_up_to_the_round_trips_share_of_the_distance():
    assert printed_lemma_2(0.2, 0.2, 0.55) == pytest.approx(paper.two_lines(0.2, 0.2, 0.55)[1])
    assert 0.65 < 1 / (2 - 0.5)  # condition (ii) is met
    assert printed_lemma_2(0.39, 0.21, 0.5) < 0.97 * paper.two_lines(0.39, 0.21, 0.5)[1]


@pytest.mark.parametrize("eta", [0.1, 0.5, 0.95])
def test_proposition_1_holds_and_is_tight(eta):
    for parts, divisor in (([0.05, 0.2, 1 / 3, 0.45], 3), ([0.5, 0.7, 0.99], 4)):
        costs = [paper.two_lines(part * eta, (1 - part) * eta, 0) for part in parts]
        worst = max(myopic / best - 1 for myopic, best in costs)
        assert worst == pytest.approx(eta / (2 - eta) / divisor, rel=1e-5)


def test_proposition_2_holds_exactly_where_theta_is_below_two():
    seen = set()
    for up, down, round_trip in CASES:
        myopic, best = paper.two_lines(up, down, round_trip)
        theta = (up + down) / (1 - round_trip)
        assert (myopic / best - 1 <= theta / (2 - theta) / 9) == (theta < 2)
        seen.add(theta < 2)
    assert seen == {True, False}


def test_the_storage_size_of_table_5_has_no_r_above_the_fraction():
    storage = windcore.Storage(
        fixed_per_year=0, energy_per_mwh_year=500, charge_efficiency=0.9, discharge_efficiency=0.8
    )
    sizes = line_with_storage(Uniform(100, 300, 200), 500, COSTS, storage)
    assert sizes.line_mw == 100  # row 4
    assert sizes.storage_mwh == pytest.approx((5 * 80 * 0.9 * 8760 / (6 * 500 * 24)) ** 0.5 * 200 * 24 / 4)


def test_no_wind_gives_the_saving_of_table_6_at_50_miles():
    widest, km = Uniform(mean_mw=0, width_mw=1), 50 * 1.609344
    most = (
        es_free_line(widest, km, COSTS).cost_per_year / economic_line(widest, km, COSTS, 0.72).cost_per_year
    )
    assert most - 1 == pytest.approx(0.246, abs=5e-4)


def test_the_script_measures_a_study(study, capsys):
    paper.main([str(study), "--instances", "10"])
    blocks = [block.splitlines() for block in capsys.readouterr().out.strip().split("\n\n")]
    assert [block[0] for block in blocks] == ["Table 3", "Table 6", "Table 7", "Propositions EC.1 and EC.2"]
    farms, _, lower, upper, _, replayed, hourly = blocks[2][-1].split()
    assert farms == "5"
    assert float(lower) <= float(upper)
    assert float(hourly) <= float(replayed)
