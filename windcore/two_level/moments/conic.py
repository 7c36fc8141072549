"""Program (13) as the paper states it, solved through cvxpy by SCIP or MOSEK."""

import contextlib
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from windcore.arrays import Ints
from windcore.errors import InputError, WindcoreError
from windcore.two_level.layout.facilities import LEFT_OUT, site_of, twin_of
from windcore.two_level.layout.search import Found, first_layout
from windcore.two_level.moments.program import Program

MOST_COEFFICIENTS = 20_000_000
LICENCE = (
    "Ask for a trial or an academic licence at mosek.com, and save it as mosek/mosek.lic in your home "
    "folder, or name it in MOSEKLM_LICENSE_FILE."
)
INSTEAD = 'Meanwhile use solver = "highs", the default, which needs no licence and finds the same plan.'


class Conic(NamedTuple):
    """The cvxpy problem, and the assignment of each facility's possible farms."""

    problem: cp.Problem
    assignments: dict[int, tuple[Ints, cp.Variable]]


def conic_problem(program: Program, unit: float) -> Conic:
    """Money is counted in `unit`s. Pairs that (13h) and (13i) fix at zero get no variable."""
    count, scale = len(program.leave_out), program.widths.max() or 1.0
    optional = np.flatnonzero(np.isfinite(program.leave_out))
    assignments: dict[int, tuple[Ints, cp.Variable]] = {}
    opened: dict[int, cp.Variable] = {}
    costs: list[Any] = []
    connections: list[Any] = []
    constraints: list[Any] = []
    for facility in np.flatnonzero(np.isfinite(program.fixed)).tolist():
        farms = np.flatnonzero(np.isfinite(program.link[facility]))
        taken, used = cp.Variable(len(farms), boolean=True), cp.Variable(boolean=True)
        spread = cp.Variable(nonneg=True)
        # The correlation may be only semi-definite, so its root comes from eigenvectors and not Cholesky.
        values, vectors = np.linalg.eigh(program.correlation[np.ix_(farms, farms)])
        root = (vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-12]
        constraints += [
            cp.norm(root * program.widths[site_of(facility), farms] / scale @ taken)
            <= spread,  # (13b), (13c)
            taken <= used,  # (13f), (13g)
        ]
        if twin_of(facility) in opened:
            constraints.append(opened[twin_of(facility)] + used <= 1)  # (13e)
        costs += [
            program.fixed[facility] / unit * used,
            program.link[facility, farms] / unit @ taken,
            program.spread_cost[facility] * scale / unit * spread,
        ]
        connections.append(np.eye(count)[:, farms] @ taken)
        assignments[facility], opened[facility] = (farms, taken), used
    if len(optional):
        left_out = cp.Variable(len(optional), boolean=True)
        costs.append(program.leave_out[optional] / unit @ left_out)
        connections.append(np.eye(count)[:, optional] @ left_out)
    constraints.append(cp.sum(connections) == 1)  # (13d)
    return Conic(cp.Problem(cp.Minimize(cp.sum(costs)), constraints), assignments)


def solve_conic(program: Program, solver: str, gap: float, time_limit_s: float) -> Found:
    """Solve with "scip" or "mosek". A quick first layout stands in if time runs out before theirs."""
    if solver == "mosek":
        check_mosek()
    if (np.isfinite(program.link).sum(axis=1) ** 2).sum() > MOST_COEFFICIENTS:
        raise InputError(f'This study is too large for the conic program of {solver}. Use solver = "highs".')
    state = first_layout(program.facilities(), lambda _: None)
    unit = state.unit  # kept, since a better layout changes it
    conic = conic_problem(program, unit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # cvxpy calls a solution at a gap or time limit inaccurate
        data, chain, inverse = conic.problem.get_problem_data(solver.upper())
        answer = chain.solve_via_data(
            conic.problem, data, solver_opts=solver_options(solver, gap, time_limit_s)
        )
        bound, timed_out = _scip_bound(answer) if solver == "scip" else _mosek_bound(answer)
        with contextlib.suppress(cp.SolverError):
            conic.problem.unpack_results(answer, chain, inverse)
    if conic.problem.status in cp.settings.SOLUTION_PRESENT:
        layout = np.full(len(state.layout), LEFT_OUT)
        for facility, (farms, taken) in conic.assignments.items():
            layout[farms[np.asarray(taken.value) > 0.5]] = facility
        state.offer_layout(layout)
    elif not timed_out:
        raise WindcoreError(f'{solver} stopped without a plan. Use solver = "highs".')
    state.offer_bound(bound * unit)
    return Found(state.layout, state.cost, state.bound, timed_out)


def solver_options(solver: str, gap: float, time_limit_s: float) -> dict[str, Any]:
    if solver == "scip":
        return {"scip_params": {"limits/gap": gap, "limits/time": min(time_limit_s, 1e19)}}
    return {"mosek_params": {"MSK_DPAR_MIO_TOL_REL_GAP": gap, "MSK_DPAR_OPTIMIZER_MAX_TIME": time_limit_s}}


def _scip_bound(answer: dict[str, Any]) -> tuple[float, bool]:
    status = answer["scip_status"]
    proven = status in ("optimal", "gaplimit", "timelimit")
    return answer["model"].getDualbound() if proven else -np.inf, status == "timelimit"


def _mosek_bound(answer: dict[str, Any]) -> tuple[float, bool]:
    import mosek

    task = answer["task"]
    finished = task.getsolsta(mosek.soltype.itg) == mosek.solsta.integer_optimal
    if task.getintinf(mosek.iinfitem.mio_obj_bound_defined):
        return task.getdouinf(mosek.dinfitem.mio_obj_bound), not finished
    return task.getprimalobj(mosek.soltype.itg) if finished else -np.inf, not finished


def check_mosek() -> None:
    """Ask for the licence before building anything."""
    try:
        import mosek
    except ImportError:
        raise InputError(
            f'MOSEK is not installed. Add it with "pip install mosek". {LICENCE} {INSTEAD}'
        ) from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        raise InputError(f"MOSEK has no valid licence ({error.errno}). {LICENCE} {INSTEAD}") from None
