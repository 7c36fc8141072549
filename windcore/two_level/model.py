"""The two-level models as the table of models calls them."""

from collections.abc import Callable

from windcore.model_input import ModelInput
from windcore.options import Options
from windcore.plan import Plan
from windcore.two_level.convert import as_plan, as_problem
from windcore.two_level.hourly.replay import replay
from windcore.two_level.planning import solve


def find_plan(given: ModelInput, options: Options, progress: Callable[[float], None] | None = None) -> Plan:
    """The cheapest two-level network, replayed where there is a wind series."""
    problem = as_problem(given)
    design = solve(problem, options, progress=progress)
    return as_plan(given, design, None if given.wind.power_mw is None else replay(problem, design))
