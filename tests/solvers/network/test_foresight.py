"""Storage that knows only the next hours, against a plain convex program that knows them all."""

import cvxpy as cp
import numpy as np
import pytest

from windcore.network import foresight
from windcore.network.foresight import revenue_with_foresight

EFFICIENCY = (0.9, 0.85)


def random_case(seed, hours=72, losses=True):
    """Five nodes and two loads, with two stores and some negative prices."""
    rng = np.random.default_rng(seed)
    parent = [int(rng.integers(node + 1, 7)) for node in range(5)] + [-1, -1]
    wind = np.clip(50 + np.cumsum(rng.normal(0, 20, (7, hours)), axis=1) % 140 - 70, 0, 100)
    wind[4:] = 0
    rating = np.array([*rng.uniform(40, 150, 5), 90, np.inf])
    loss = np.array([*(rng.uniform(0, 0.15, 5) / rating[:5] * losses), 0, 0])
    stores = {int(node): (rng.uniform(20, 300), rng.uniform(10, 60)) for node in rng.choice(5, 2, False)}
    return wind, parent, rating, loss, stores, rng.normal(50, 45, hours), EFFICIENCY


def perfect_foresight(wind, parent, rating, loss, stores, prices, efficiency):
    sent = cp.Variable(wind.shape, nonneg=True)
    rules, revenue = [], 0
    for node, to in enumerate(parent):
        has = wind[node] + sum(
            sent[child] - cp.square(np.sqrt(loss[child]) * sent[child])
            for child in range(node)
            if parent[child] == node
        )
        if node in stores:
            charge, discharge, level = (cp.Variable(len(prices), nonneg=True) for _ in range(3))
            gain = charge * efficiency[0] - discharge / efficiency[1]
            rules += [level <= stores[node][0], charge <= stores[node][1], discharge <= stores[node][1]]
            rules += [level == cp.hstack([level[-1:], level[:-1]]) + gain]
            has = has + discharge - charge
        rules += [sent[node] <= has, sent[node] <= min(rating[node], 1e4)]
        revenue += prices @ sent[node] if to < 0 else 0
    return cp.Problem(cp.Maximize(revenue), rules).solve(solver="CLARABEL")


@pytest.mark.parametrize("seed", range(6))
def test_never_above_perfect_foresight_and_equal_when_it_sees_all(seed):
    case = random_case(seed, losses=seed % 2)
    best = perfect_foresight(*case)
    for hours_ahead in (1, 5, 24, 71):
        assert revenue_with_foresight(*case, hours_ahead) <= best * (1 + 1e-7)
    assert revenue_with_foresight(*case, 72) == pytest.approx(best, rel=3e-4 if seed % 2 else 1e-6)
    without = (*case[:4], {}, *case[5:])
    assert revenue_with_foresight(*without) == pytest.approx(perfect_foresight(*without), rel=1e-6)
    assert revenue_with_foresight(*case) > revenue_with_foresight(*without)


def one_farm(wind, prices, hours_ahead):
    winds = np.array([wind, np.zeros(len(wind))])
    return revenue_with_foresight(
        winds, [1, -1], [10, np.inf], [0, 0], {0: (10, 10)}, np.array(prices, float), (1, 1), hours_ahead
    )


def test_waits_only_for_a_price_that_it_can_see():
    wind, prices = [10] + [0] * 29, [1] * 8 + [100] + [1] * 21
    assert one_farm(wind, prices, 9) == pytest.approx(1000)
    assert one_farm(wind, prices, 8) == pytest.approx(10)


def test_keeps_curtailed_wind_for_after_the_horizon_and_never_buys():
    assert one_farm([20] * 12 + [0] * 3, [5] * 15, 4) == pytest.approx(13 * 10 * 5)
    assert one_farm([0] * 8, [-50, 50] * 4, 4) == 0


def test_what_lies_beyond_the_horizon_changes_no_earlier_hour(monkeypatch):
    schedules, roll = [], foresight._Horizon.roll
    monkeypatch.setattr(
        foresight._Horizon, "roll", lambda *given: schedules.append(roll(*given)) or schedules[-1]
    )
    wind, *network, prices, efficiency = random_case(1, hours=96)
    revenue_with_foresight(wind, *network, prices, efficiency)
    wind[:, 60:] *= 3
    prices[60:] *= 20
    revenue_with_foresight(wind, *network, prices, efficiency)
    assert np.array_equal(schedules[0][:, :42], schedules[1][:, :42])
    assert not np.allclose(schedules[0][:, 42:60], schedules[1][:, 42:60])


def test_can_be_stopped():
    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        revenue_with_foresight(*random_case(0), check=stop)
