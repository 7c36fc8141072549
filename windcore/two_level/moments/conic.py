"""Program (13) as the paper states it, handed whole to SCIP or MOSEK."""

import numpy as np

from windcore.deadline import Deadline
from windcore.errors import InputError
from windcore.two_level.layout.search import Found, first_layout
from windcore.two_level.layout.state import Watcher
from windcore.two_level.moments.program import Program

MOST_COEFFICIENTS = 20_000_000


def solve_conic(program: Program, solver: str, gap: float, deadline: Deadline, watcher: Watcher) -> Found:
    """Solve with "scip" or "mosek". A quick first layout stands in if they end without a better one."""
    if (np.isfinite(program.link).sum(axis=1) ** 2).sum() > MOST_COEFFICIENTS:
        raise InputError(f'This study is too large for the conic program of {solver}. Use solver = "highs".')
    if solver == "scip":
        from windcore.two_level.moments.by_scip import improve
    else:
        from windcore.two_level.moments.by_mosek import improve

        watcher = lambda *_: None  # noqa: E731  MOSEK cannot be stopped, so no plan is offered for keeping
    state = first_layout(program.facilities(), watcher)
    state.deadline = deadline
    ending = deadline.ending or improve(state, program, gap)
    return Found(state.layout, state.cost, state.bound, ending)
