"""Program (13) in MOSEK, through cvxpy."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from windcore.arrays import Ints
from windcore.deadline import Ending
from windcore.errors import InputError, WindcoreError
from windcore.two_level.layout.facilities import LEFT_OUT, twin_of
from windcore.two_level.layout.state import SearchState
from windcore.two_level.moments.program import Program

LICENCE = (
    "Ask for a trial or an academic licence at mosek.com, and save it as mosek/mosek.lic in your home "
    "folder, or name it in MOSEKLM_LICENSE_FILE."
)
INSTEAD = 'Meanwhile use solver = "highs", the default, which needs no licence and finds the same plan.'


def check_mosek() -> None:
    """Ask for the licence before building anything: for the base system, and for cones."""
    try:
        import mosek
    except ImportError:
        raise InputError(
            f'MOSEK is not installed. Add it with "pip install mosek". {LICENCE} {INSTEAD}'
        ) from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
            environment.checkoutlicense(mosek.feature.pton)
    except mosek.Error as error:
        raise _explained(error) from None


def improve(state: SearchState, program: Program, gap: float) -> Ending | None:
    """Offer MOSEK's layout and bound. Returns what cut it short, if the deadline did."""
    import mosek

    unit = state.unit  # kept, since a better layout changes it
    problem, assignments = _conic_problem(program, unit)
    data, chain, inverse = problem.get_problem_data("MOSEK")
    if not (seconds := state.deadline.seconds_left):
        return state.deadline.ending
    limits = {"MSK_DPAR_MIO_TOL_REL_GAP": gap, "MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # cvxpy calls a solution at a gap or time limit inaccurate
            answer = chain.solve_via_data(problem, data, solver_opts={"mosek_params": limits})
            task, whole = answer["task"], mosek.soltype.itg
            timed_out = task.getintinf(mosek.iinfitem.optimize_response) == mosek.rescode.trm_max_time
            status = task.getsolsta(whole) if task.solutiondef(whole) else None
            if task.getintinf(mosek.iinfitem.mio_obj_bound_defined):
                state.offer_bound(task.getdouinf(mosek.dinfitem.mio_obj_bound) * unit)
            elif status == mosek.solsta.integer_optimal:
                state.offer_bound(task.getprimalobj(whole) * unit)
            if status in (mosek.solsta.integer_optimal, mosek.solsta.prim_feas):
                problem.unpack_results(answer, chain, inverse)  # which destroys the task
                layout = np.full(len(state.layout), LEFT_OUT)
                for facility, (farms, taken) in assignments.items():
                    layout[farms[np.asarray(taken.value) > 0.5]] = facility
                state.offer_layout(layout)
    except mosek.Error as error:
        raise _explained(error) from None
    return "time_limit" if timed_out else None


def _explained(error: Any) -> WindcoreError:
    if any(word in str(error.errno) for word in ("license", "flexlm")):
        return InputError(f"MOSEK has no valid licence ({error.errno}). {LICENCE} {INSTEAD}")
    return WindcoreError(f"MOSEK failed ({error}). {INSTEAD}")


def _conic_problem(program: Program, unit: float) -> tuple[cp.Problem, dict[int, tuple[Ints, cp.Variable]]]:
    """The problem, and the assignment of each facility's possible farms."""
    count = len(program.leave_out)
    optional = np.flatnonzero(np.isfinite(program.leave_out))
    assignments: dict[int, tuple[Ints, cp.Variable]] = {}
    opened: dict[int, cp.Variable] = {}
    costs: list[Any] = []
    connections: list[Any] = []
    constraints: list[Any] = []
    for facility, farms, fixed, link, spread_cost, root in program.cones(unit):
        taken, used = cp.Variable(len(farms), boolean=True), cp.Variable(boolean=True)
        spread = cp.Variable(nonneg=True)
        constraints += [cp.norm(root @ taken) <= spread, taken <= used]  # (13b), (13c); (13f), (13g)
        if twin_of(facility) in opened:
            constraints.append(opened[twin_of(facility)] + used <= 1)  # (13e)
        costs += [fixed * used, link @ taken, spread_cost * spread]
        connections.append(np.eye(count)[:, farms] @ taken)
        assignments[facility], opened[facility] = (farms, taken), used
    if len(optional):
        left_out = cp.Variable(len(optional), boolean=True)
        costs.append(program.leave_out[optional] / unit @ left_out)
        connections.append(np.eye(count)[:, optional] @ left_out)
    constraints.append(cp.sum(connections) == 1)  # (13d)
    return cp.Problem(cp.Minimize(cp.sum(costs)), constraints), assignments
