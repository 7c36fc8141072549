"""Program (13) in SCIP. Through cvxpy, building it could neither be interrupted nor kept within the limit."""

from concurrent.futures import wait

import numpy as np
from pyscipopt import Model, Variable, quicksum

from windcore.arrays import Floats
from windcore.deadline import Deadline, Ending
from windcore.parallel import thread_pool
from windcore.two_level.layout.facilities import LEFT_OUT, twin_of
from windcore.two_level.layout.state import SearchState
from windcore.two_level.moments.program import Program


def improve(state: SearchState, program: Program, gap: float) -> Ending | None:
    """Offer SCIP's layout and bound. Returns what cut it short, if the deadline did."""
    model, unit, deadline = Model(), state.unit, state.deadline
    model.hideOutput()
    links: list[dict[int, Variable]] = [{} for _ in state.layout]
    opened: dict[int, Variable] = {}
    for facility, farms, fixed, link, spread_cost, root in program.cones(unit):
        used, spread = model.addVar(vtype="B", obj=fixed), model.addVar(obj=spread_cost)
        taken = [model.addVar(vtype="B", obj=cost) for cost in link.tolist()]
        for farm, one in zip(farms.tolist(), taken, strict=True):
            model.addCons(one <= used)  # (13f), (13g)
            links[farm][facility] = one
        _add_cone(model, root, taken, spread)
        if twin_of(facility) in opened:
            model.addCons(opened[twin_of(facility)] + used <= 1)  # (13e)
        opened[facility] = used
        if deadline.ending:
            return deadline.ending
    for choices, leave_out in zip(links, program.leave_out.tolist(), strict=True):
        if leave_out < np.inf:
            choices[LEFT_OUT] = model.addVar(vtype="B", obj=leave_out / unit)
        model.addCons(quicksum(choices.values()) == 1)  # (13d)

    model.setParams({"limits/gap": gap, "limits/time": min(deadline.seconds_left, 1e19)})
    _optimise(model, deadline)
    if model.getNSols() and (best := model.getBestSol()) is not None:
        state.offer_layout(np.array([max(choices, key=lambda at: best[choices[at]]) for choices in links]))
    status = model.getStatus()
    if status in ("optimal", "gaplimit", "timelimit", "userinterrupt", "memlimit"):
        state.offer_bound(model.getDualbound() * unit)
    return "time_limit" if status == "timelimit" else deadline.ending if status == "userinterrupt" else None


def _add_cone(model: Model, root: Floats, taken: list[Variable], spread: Variable) -> None:
    """(13b) and (13c): the norm of ``root @ taken`` is at most `spread`."""
    parts = [model.addVar(lb=None) for _ in root]
    for part, row in zip(parts, root.tolist(), strict=True):
        model.addCons(quicksum(value * one for value, one in zip(row, taken, strict=True)) == part)
    model.addCons(quicksum(part * part for part in parts) <= spread * spread)


def _optimise(model: Model, deadline: Deadline) -> None:
    """On another thread and without the GIL, so that Python hears Ctrl-C and a Dask worker stays alive."""
    model.setParam("misc/catchctrlc", False)
    with thread_pool(1) as pool:
        solving = pool.submit(model.optimizeNogil)
        try:
            while not (wait([solving], timeout=0.1).done or deadline.ending):
                pass
        finally:
            while not solving.done():  # SCIP forgets an interruption that comes before it has begun
                model.interruptSolve()
                wait([solving], timeout=0.1)
        solving.result()
