"""The moments model: three solvers and brute force, and the heuristic's bounds."""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.solvers.cases import KINDS, PAPER_COSTS, PAPER_STORAGE, random_problem
from tests.solvers.oracles import brute_force, conic_objective
from windcore import InputError, Options, Problem, Wind, solve
from windcore.two_level.moments import conic
from windcore.two_level.moments.program import layout_program

seeds = st.integers(0, 2**32 - 1)
EXACT = Options(model="moments", gap=0)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(seed=seeds, friction_aware=st.booleans())
def test_highs_equals_brute_force(kind, seed, friction_aware):
    problem = random_problem(
        seed, kind, farms=5, sites=4, connect_all=False if kind == "far" else seed % 3 > 0
    )
    best = brute_force(problem, partial(conic_objective, friction_aware=friction_aware))
    design = solve(problem, replace(EXACT, friction_aware_collectors=friction_aware))
    assert design.lower_bound_per_year == pytest.approx(best, rel=1e-6, abs=1)
    assert design.cost_per_year >= best - 1e-6 * abs(best) - 1


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(seed=seeds)
def test_scip_equals_brute_force(kind, seed):
    problem = random_problem(
        seed, kind, farms=4, sites=3, connect_all=False if kind == "far" else seed % 3 > 0
    )
    design = solve(problem, replace(EXACT, solver="scip"))
    assert design.lower_bound_per_year == pytest.approx(
        brute_force(problem, conic_objective), rel=1e-4, abs=1
    )
    assert (design.solver, design.status) == ("scip", "optimal")


def test_the_awkward_kinds_hold_negative_and_perfect_correlations():
    assert random_problem(1, "opposite").wind.correlation.min() == pytest.approx(-1)
    assert random_problem(1, "identical").wind.correlation.min() == pytest.approx(1)


def one_farm(km, storage=PAPER_STORAGE, std_mw=35.0):
    wind = Wind([100], [40], [std_mw], [[1]], [0.7 * std_mw], [[1]])
    return Problem(wind=wind, collector_km=[[0]], trunk_km=[km], costs=PAPER_COSTS, storage=storage)


def test_storage_that_no_longer_pays_once_sized_is_dropped():
    problem = one_farm(150, replace(PAPER_STORAGE, fixed_per_year=1.9e6, energy_per_mwh_year=5e4))
    design, without = solve(problem), solve(replace(problem, storage=None))
    assert design.lower_bound_per_year < 0.9999 * without.lower_bound_per_year
    assert design.junctions == without.junctions
    assert design.cost_per_year == without.cost_per_year


def test_no_line_is_larger_than_its_farm_and_the_items_still_add_up():
    problem = one_farm(10, None, std_mw=45)
    design = solve(problem)
    assert design.junctions[0].trunk_mw == 100
    assert design.costs_per_year["trunk_lines"] == pytest.approx(10 * (279617 + 100 * 621.371))
    assert design.cost_per_year == pytest.approx(10 * 279617 + conic_objective(problem, 0, [0], False))


def test_mosek_without_a_licence_says_what_to_do(monkeypatch, tmp_path):
    pytest.importorskip("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    with pytest.raises(InputError, match=r'licence.*mosek\.lic.*solver = "highs"'):
        solve(random_problem(1), Options(solver="mosek"))


def test_mosek_when_not_installed_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(InputError, match=r"pip install mosek.*licence at mosek\.com"):
        solve(random_problem(1), Options(solver="mosek"))


@pytest.mark.parametrize("kind", ["plain", "opposite", "identical"])
def test_the_task_that_mosek_receives_has_the_right_optimum(kind, monkeypatch):
    """MOSEK builds its task without a licence. That task is read back here, and solved by SCIP."""
    mosek = pytest.importorskip("mosek")
    from pyscipopt import Model, quicksum

    class ReceivedError(Exception):
        pass

    def receive(task):
        raise ReceivedError(task)

    monkeypatch.setattr(conic, "check_mosek", lambda: None)
    monkeypatch.setattr(mosek.Task, "optimize", receive)
    problem = random_problem(7, kind, farms=4, connect_all=False)
    with pytest.raises(ReceivedError) as received:
        conic.solve_conic(layout_program(problem, False), "mosek", 0.002, 45)
    (task,) = received.value.args
    assert task.getdouparam(mosek.dparam.mio_tol_rel_gap) == 0.002
    assert task.getdouparam(mosek.dparam.optimizer_max_time) == 45
    assert task.getobjsense() == mosek.objsense.minimize

    def limits(key, low, high):
        return (None if key in (mosek.boundkey.fr, mosek.boundkey.up) else low), (
            None if key in (mosek.boundkey.fr, mosek.boundkey.lo) else high
        )

    model, variables = Model(), []
    model.hideOutput()
    for column in range(task.getnumvar()):
        low, high = limits(*task.getvarbound(column))
        whole = task.getvartype(column) == mosek.variabletype.type_int
        variables.append(model.addVar(vtype="I" if whole else "C", lb=low, ub=high, obj=task.getcj(column)))
    for row in range(task.getnumcon()):
        _, columns, values = task.getarow(row)
        total = quicksum(value * variables[column] for column, value in zip(columns, values, strict=True))
        low, high = limits(*task.getconbound(row))
        model.addConss([total >= low] if low is not None else [])
        model.addConss([total <= high] if high is not None else [])
    for cone in range(task.getnumcone()):
        cone_type, _, _, (head, *tail) = task.getcone(cone)
        assert cone_type == mosek.conetype.quad
        model.chgVarLb(variables[head], 0)
        model.addCons(quicksum(variables[column] ** 2 for column in tail) <= variables[head] ** 2)
    model.optimize()
    unit = conic.first_layout(layout_program(problem, False).facilities(), lambda _: None).cost / 4
    assert model.getObjVal() * unit == pytest.approx(brute_force(problem, conic_objective), rel=1e-4)


def test_the_conic_program_refuses_a_study_too_large_for_it():
    wind = Wind(*[np.ones(300)] * 3, np.eye(300), np.ones(300), np.eye(300))
    problem = Problem(wind=wind, collector_km=np.ones((300, 300)), trunk_km=np.ones(300), costs=PAPER_COSTS)
    with pytest.raises(InputError, match="too large"):
        solve(problem, Options(solver="scip"))
