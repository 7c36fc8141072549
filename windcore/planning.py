"""From a model's input to its finished plan: the layout, the value of storage, and the caveats."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from threading import Event
from typing import Protocol

from windcore.deadline import Deadline
from windcore.gaps import gap_text
from windcore.model_input import ModelInput
from windcore.models import MODELS, Report
from windcore.options import Options, default_model
from windcore.parallel import stopped_by
from windcore.plan import Plan, StorageValue

LEAST_SHARE_FOR_STORAGE = (
    0.1  # of the time limit. A model that may build storage ends its search so much earlier.
)


class Progress(Protocol):
    """Shows each long step while it runs. A search reports each narrower gap, and `stop` ends it."""

    stop: Event

    def step(self, title: str) -> AbstractContextManager[object]: ...

    def narrowing(self, title: str, wanted_gap: float, currency: str) -> AbstractContextManager[Report]: ...


def make_plan(given: ModelInput, options: Options, value_storage: bool, progress: Progress) -> Plan:
    """The best plan of the model that `options` names. Raises `InfeasibleError` if there is none."""
    planner = MODELS[options.model or default_model(given.wind.power_mw is not None, options.solver)].load()
    start, deadline = time.perf_counter(), Deadline(options.time_limit_s)
    with (
        progress.narrowing("Choosing the layout", options.gap, given.currency) as report,
        stopped_by(progress.stop),
    ):
        plan = planner.find_plan(given, options, report)
    seconds = {"layout": round(time.perf_counter() - start, 4)}
    value, cut_short = None, []
    if value_storage:
        left = max(deadline.seconds_left, LEAST_SHARE_FOR_STORAGE * options.time_limit_s)
        start, deadline = time.perf_counter(), Deadline(left)
        with progress.step("Valuing storage"), stopped_by(progress.stop):
            try:
                value = planner.value_storage(given, plan, replace(options, time_limit_s=left))
            except KeyboardInterrupt:  # the plan is finished, and worth keeping
                progress.stop.set()
        seconds["storage_value"] = round(time.perf_counter() - start, 4)
        if given.storage and not plan.storage_value and (deadline.ending or progress.stop.is_set()):
            cut_short = [_cut_short(value, progress.stop.is_set())]
    plan = replace(plan, storage_value=value)
    caveats = (*_caveats(given, plan), *cut_short, *planner.caveats(given, plan))
    return replace(plan, caveats=caveats, seconds=plan.seconds | seconds)


def _cut_short(value: StorageValue | None, stopped: bool) -> str:
    if value and value.verdict == "pays":
        effect = "so its saving may be overstated"
    elif value and value.break_even_factor:
        effect = "so it may begin to pay at a higher cost than is given"
    else:
        effect = "before it found the cost at which storage would pay" if value else "before it had an answer"
    if stopped:
        return f"The valuing of storage was stopped, {effect}."
    return f"The time limit ended the valuing of storage, {effect}. Raise solve.time_limit_s."


def _caveats(given: ModelInput, plan: Plan) -> Iterator[str]:
    """The warnings that hold for a plan of any model."""
    if plan.status == "time_limit":
        yield (
            f"The time limit ended the search with a gap of {gap_text(plan.solver_gap)}. "
            "Raise solve.time_limit_s to prove more, and perhaps to find a cheaper plan."
        )
    if plan.status == "stopped":
        gap = gap_text(plan.solver_gap)
        yield f"The search was stopped with a gap of {gap}, so a cheaper plan may exist."
    idle = {
        farm
        for node, farms in zip(plan.nodes, plan.farms_behind, strict=True)
        for farm in farms
        if node.line
        and not node.line.line_type
        and (node.line.capacity_mw <= 1e-6 or given.wind.mean_mw[farm] == 0)
    }
    if ids := [given.ids[farm] for farm in sorted(idle)]:
        more = f" and {len(ids) - 12:,} more" if len(ids) > 12 else ""
        yield (
            f"The lines of {', '.join(ids[:12])}{more} are rated at 0 MW: no capacity would pay for itself. "
            'Set solve.connect = "profitable" to leave such farms out.'
        )
    if plan.cost_per_year > given.worth_per_year * (1 + 1e-9):
        yield (
            "The network costs more than all the energy of its farms is worth. Check the costs and their "
            'units, or set solve.connect = "profitable".'
        )
