"""MOSEK builds its task without a licence. Here that task is read back, and SCIP solves it in its place."""

import sys

import pytest
from pyscipopt import Model, quicksum

from benchmarks.instances import synthetic_problem
from tests.solvers.cases import random_problem
from tests.solvers.oracles import brute_force, conic_objective
from windcore import InputError, Options, WindcoreError, solve

MOSEK = Options(solver="mosek", gap=0.04, time_limit_s=45)


@pytest.fixture
def mosek(monkeypatch):
    """The library, with a licence check that passes. No test calls its optimiser."""
    module = pytest.importorskip("mosek")
    monkeypatch.setattr(module.Env, "checkoutlicense", lambda *_: None)
    monkeypatch.setattr(module.Task, "optimize", lambda _: pytest.fail("the optimiser needs a licence"))
    return module


def solved_by_scip(mosek, task):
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
    return [model.getVal(variable) for variable in variables]


def stand_in(mosek, monkeypatch, code, status=None):
    """Let the optimiser end with this code, and with a solution of this status. Returns its tasks."""
    tasks, real = [], mosek.Task.getintinf

    def optimise(task):
        tasks.append(
            [
                task.getdouparam(mosek.dparam.mio_tol_rel_gap),
                task.getdouparam(mosek.dparam.optimizer_max_time),
            ]
        )
        assert task.getobjsense() == mosek.objsense.minimize
        if status is not None:
            task.putxx(mosek.soltype.itg, solved_by_scip(mosek, task))
            monkeypatch.setattr(mosek.Task, "getsolsta", lambda *_: status)
        return code

    def information(task, item):
        return int(code) if item == mosek.iinfitem.optimize_response else real(task, item)

    monkeypatch.setattr(mosek.Task, "optimize", optimise)
    monkeypatch.setattr(mosek.Task, "getintinf", information)
    return tasks


@pytest.mark.parametrize("kind", ["plain", "opposite", "identical"])
def test_the_task_has_the_right_optimum_and_its_answer_is_read(kind, mosek, monkeypatch):
    limits = stand_in(mosek, monkeypatch, mosek.rescode.ok, mosek.solsta.integer_optimal)
    problem = random_problem(7, kind, farms=4, connect_all=False)
    design = solve(problem, MOSEK)
    ((gap, seconds),) = limits
    assert gap == 0.002 and 0 < seconds < 45
    assert design.status == "optimal" and design.solver_gap < 1e-4
    assert design.lower_bound_per_year == pytest.approx(brute_force(problem, conic_objective), rel=1e-4)


@pytest.mark.parametrize(("code", "status"), [("trm_max_time", "time_limit"), ("trm_stall", "unproven")])
@pytest.mark.parametrize("has_solution", [False, True])
def test_an_early_end_keeps_a_plan_and_is_named_for_its_cause(code, status, has_solution, mosek, monkeypatch):
    stand_in(
        mosek, monkeypatch, getattr(mosek.rescode, code), mosek.solsta.prim_feas if has_solution else None
    )
    design = solve(synthetic_problem(4, 4, cheap_lines=True), MOSEK)
    assert design.status == status
    assert sorted(farm for junction in design.junctions for farm in junction.farms) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("code", "kind", "message"),
    [("err_license_expired", InputError, "no valid licence"), ("err_space", WindcoreError, "MOSEK failed")],
)
def test_an_error_in_the_solve_is_explained(code, kind, message, mosek, monkeypatch):
    def fail(_):
        raise mosek.Error(getattr(mosek.rescode, code), "")

    monkeypatch.setattr(mosek.Task, "optimize", fail)
    with pytest.raises(kind, match=f'{message}.*{code}.*solver = "highs"'):
        solve(random_problem(1), MOSEK)


def test_a_licence_without_cones_is_refused(mosek, monkeypatch):
    def linear_only(_, feature):
        if feature == mosek.feature.pton:
            raise mosek.Error(mosek.rescode.err_license_feature, "")

    monkeypatch.setattr(mosek.Env, "checkoutlicense", linear_only)
    with pytest.raises(InputError, match="no valid licence"):
        solve(random_problem(1), MOSEK)


def test_mosek_without_a_licence_says_what_to_do(monkeypatch, tmp_path):
    pytest.importorskip("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    with pytest.raises(InputError, match=r'licence.*mosek\.lic.*solver = "highs"'):
        solve(random_problem(1), Options(solver="mosek"))


def test_mosek_when_not_installed_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(InputError, match=r"pip install mosek.*licence at mosek\.com"):
        solve(random_problem(1), Options(solver="mosek"))
