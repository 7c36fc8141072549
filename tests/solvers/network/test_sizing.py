"""Dispatch and sizes on one tree, against a plain convex program."""

from dataclasses import replace

import numpy as np
import pytest

from tests.solvers.network.cases import planned, random_study
from tests.solvers.network.oracles import choices_of, sized_by_program
from windcore.network.band import Band
from windcore.network.case import case_of
from windcore.network.sizing import Sizer
from windcore.network.tree import Tree


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("kind", ["plain", "limits", "charges", "prices", "calm"])
def test_sizing_equals_a_convex_program(kind, continuous, seed):
    given = random_study(seed, kind, farms=5, sites=5, hours=60, continuous=continuous, stores=5)
    case, random = case_of(given), np.random.default_rng(seed)
    parent = np.array([random.integers(site + 1, len(given.ids)) for site in range(5)])
    option = np.zeros(5, int) if continuous else np.sort(random.integers(4, size=5))
    sites = random.choice(5, seed + 1, replace=False).tolist()
    sized = Sizer(case.record, case.storage, {}, 1e-7, 1e9, lambda: None).size(
        Tree(case.tables, parent, option), sites
    )
    equipment = None if continuous else {site: choices_of(given)[at] for site, at in enumerate(option)}
    least = sized_by_program(given, dict(enumerate(parent)), sites, equipment)
    fixed, slack = given.storage.fixed_per_year, 1e-5 * given.worth_per_year
    unbuilt = len(sites) - len(sized.operation.stores)
    assert sized.operation.cost_per_year + fixed * unbuilt == pytest.approx(least, abs=slack)
    assert least - slack <= sized.bound + fixed * len(sites) <= least + slack / 10


@pytest.mark.parametrize("kind", ["limits", "prices"])
def test_energy_balances_in_every_hour(kind):
    """A store's level alone says what it takes or gives, so it cannot be doing both."""
    given = random_study(3, kind, hours=48, stores=4)
    storage = replace(given.storage, fixed_per_year=0, energy_per_mwh_year=300)
    plan = planned(replace(given, storage=storage), gap=0.9)
    stores = [node for node in plan.nodes if node.store]
    assert len(stores) > 1
    for node in stores:
        gain = node.flows.storage_level_mwh - np.roll(node.flows.storage_level_mwh, 1)
        taken = np.where(gain > 0, gain / storage.charge_efficiency, gain * storage.discharge_efficiency)
        assert node.flows.inflow_mw == pytest.approx(node.flows.sent_mw + taken, abs=1e-4)
    made, *parts = plan.energy_mwh_per_year.values()
    assert sum(parts) == pytest.approx(made) == given.wind.mean_mw.sum() * 8760
    if kind == "prices":
        negative = given.network.prices_per_mwh < 0
        trunks = [node for node in plan.nodes if node.line and not plan.nodes[node.line.parent].line]
        assert negative.any()
        assert not any(node.flows.sent_mw[negative].any() for node in trunks)


@pytest.mark.parametrize(("stores", "steps"), [(1, 1), (2, 2), (1, 3), (3, 8)])
def test_the_band_solves_what_a_dense_matrix_does(stores, steps):
    random = np.random.default_rng(steps)
    roots, link = random.normal(size=(steps, stores, stores)), random.random((stores, steps))
    blocks = roots @ roots.transpose(0, 2, 1) + 3 * np.eye(stores)
    dense = np.zeros((stores, steps, stores, steps))
    for step in range(steps):
        dense[:, step, :, step] += blocks[step]
        dense[:, step, :, (step + 1) % steps] -= np.diag(link[:, step])
        dense[:, (step + 1) % steps, :, step] -= np.diag(link[:, step])
    inverse, sides = np.linalg.inv(dense.reshape(stores * steps, -1)), random.normal(size=(stores, 4, steps))
    band, flat = Band(blocks.transpose(1, 2, 0), link), sides.transpose(0, 2, 1).reshape(-1, 4)
    assert band.solve(sides[:, 0]).ravel() == pytest.approx(inverse @ flat[:, 0])
    assert band.quadratic(sides) == pytest.approx(flat.T @ inverse @ flat)
