"""The paper's closed forms against integration, line search and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from tests.solvers.cases import KM_PER_MILE, PAPER_COSTS, PAPER_STORAGE
from tests.solvers.oracles import level_distribution, next_level
from windcore.two_level.moments.closed_forms import (
    Uniform,
    curtailed,
    economic_line,
    es_free_line,
    line_with_storage,
    overflow_bound_mwh,
)

VALUE, A = 80 * 8760, 621.371
OUTPUT = Uniform(mean_mw=100, width_mw=180, bulk_width_mw=120)
LOW, HIGH = 10, 190
lengths = st.floats(0.5, 1100)


def expected(function, kink):
    return quad(function, LOW, HIGH, points=[kink])[0] / (HIGH - LOW)


def surplus(line):
    return expected(lambda made: max(made - line, 0), line)


def least(cost, low, high):
    return minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-9})


@given(km=lengths)
def test_a_line_without_storage(km):
    best = least(lambda line: A * km * line + VALUE * surplus(line), LOW, HIGH)
    sizes = es_free_line(OUTPUT, km, PAPER_COSTS)
    assert (sizes.line_mw, sizes.cost_per_year) == pytest.approx((best.x, best.fun), rel=1e-5)


def test_no_line_is_built_beyond_reach():
    sizes = es_free_line(OUTPUT, 1128, PAPER_COSTS)
    assert (sizes.line_mw, sizes.cost_per_year) == (0, VALUE * 100)


@given(km=lengths, round_trip=st.floats(0.3, 1))
def test_a_line_behind_free_storage(km, round_trip):
    best = least(lambda line: A * km * line + VALUE * (1 - round_trip) * surplus(line), 100, HIGH)
    sizes = economic_line(OUTPUT, km, PAPER_COSTS, round_trip)
    assert (sizes.line_mw, sizes.cost_per_year) == pytest.approx((best.x, best.fun), rel=1e-5)


def test_the_papers_landmarks():
    assert economic_line(OUTPUT, 98.0 * KM_PER_MILE, PAPER_COSTS, 0.72).line_mw > 100
    assert economic_line(OUTPUT, 98.2 * KM_PER_MILE, PAPER_COSTS, 0.72).line_mw == 100
    assert 50 * KM_PER_MILE / PAPER_COSTS.reach_km == pytest.approx(0.0713, abs=5e-5)


@given(km=lengths)
def test_curtailed_moments(km):
    line = es_free_line(OUTPUT, km, PAPER_COSTS).line_mw
    mean = expected(lambda made: min(made, line), line)
    variance = expected(lambda made: (min(made, line) - mean) ** 2, line)
    arrived = curtailed(OUTPUT, km, PAPER_COSTS)
    assert (arrived.mean_mw, arrived.width_mw) == pytest.approx((mean, (12 * variance) ** 0.5))


@pytest.mark.parametrize(
    ("km", "energy_cost", "converter_cost", "row"),
    [
        (30, 500, 0, 1),
        (90, 500, 0, 2),
        (200, 500, 0, 3),
        (500, 500, 0, 4),
        (230, 500, 2e4, 3),
        (30, 500, 1e5, 1),
    ],
)
def test_table_5_is_the_minimum_over_line_and_storage(km, energy_cost, converter_cost, row):
    storage = replace(PAPER_STORAGE, energy_per_mwh_year=energy_cost, power_per_mw_year=converter_cost)

    def best_storage(line):
        return least(
            lambda size: 80 * 365 * overflow_bound_mwh(OUTPUT, line, size, storage) + energy_cost * size,
            1e-9,
            1e6,
        )

    def cost(line):
        friction = VALUE * 0.28 * surplus(line)
        return A * km * line + friction + converter_cost * (HIGH - line) + best_storage(line).fun

    best = least(cost, 100, HIGH)
    sizes = line_with_storage(OUTPUT, km, PAPER_COSTS, storage)
    assert (sizes.line_mw, sizes.cost_per_year) == pytest.approx((best.x, best.fun), rel=1e-5)
    assert sizes.storage_mwh == pytest.approx(best_storage(best.x).x, rel=1e-3, abs=0.01)
    assert [sizes.line_mw > 160, sizes.line_mw == 160, 100 < sizes.line_mw < 160, sizes.line_mw == 100].index(
        True
    ) == row - 1


@settings(max_examples=8)
@given(line=st.floats(100, 150), size=st.floats(3000, 20000), efficiency=st.floats(0.7, 1))
def test_propositions_2_and_3_bound_a_simulation(line, size, efficiency):
    storage = replace(PAPER_STORAGE, charge_efficiency=efficiency, discharge_efficiency=efficiency)
    level, overflows = 0, []
    for made in np.random.default_rng(1).uniform(40, 160, 40_000).tolist():
        level, overflow = next_level(level, 24 * (made - line), size, storage)
        overflows.append(overflow)
    empty, density, full = level_distribution(OUTPUT, line, size, storage)
    assert empty + density * size + full == pytest.approx(1)
    assert np.mean(np.array(overflows) > 0) <= full
    assert np.mean(overflows) <= overflow_bound_mwh(OUTPUT, line, size, storage)


def test_proposition_3_is_not_loose_where_the_level_wanders_freely():
    storage = replace(PAPER_STORAGE, charge_efficiency=1, discharge_efficiency=1)
    level = lost = 0
    for made in np.random.default_rng(2).uniform(40, 160, 200_000).tolist():
        level, overflow = next_level(level, 24 * (made - 100), 8000, storage)
        lost += overflow / 200_000
    assert 0.6 < lost / overflow_bound_mwh(OUTPUT, 100, 8000, storage) < 1


def test_proposition_2_balances_the_flow_into_and_out_of_each_end():
    line, size = 115, 9000
    empty, density, full = level_distribution(OUTPUT, line, size, PAPER_STORAGE)
    levels = (np.arange(300) + 0.5) / 300 * size
    surpluses = 24 * (40 + (np.arange(300) + 0.5) / 300 * 120 - line)
    after = np.array(
        [[next_level(level, made, size, PAPER_STORAGE)[0] for made in surpluses] for level in levels]
    )
    assert density * size * np.mean(after == size) == pytest.approx(full * np.mean(surpluses < 0), rel=0.02)
    assert density * size * np.mean(after == 0) == pytest.approx(empty * np.mean(surpluses > 0), rel=0.02)
