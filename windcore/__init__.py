"""The mathematics of Windcore: distances and wind in, a network design with a proven bound out."""

from typing import TYPE_CHECKING

from windcore.lazy import lazy_names

if TYPE_CHECKING:
    from windcore.errors import InfeasibleError, InputError, WindcoreError
    from windcore.options import Options
    from windcore.plan import StorageValue
    from windcore.problem import Costs, Problem, Storage
    from windcore.two_level.design import Design, Junction, JunctionReplay, Replay
    from windcore.two_level.hourly.replay import replay
    from windcore.two_level.planning import solve
    from windcore.two_level.value import storage_value
    from windcore.wind import Wind

__version__ = "0.1.0"

__all__ = [
    "Costs",
    "Design",
    "InfeasibleError",
    "InputError",
    "Junction",
    "JunctionReplay",
    "Options",
    "Problem",
    "Replay",
    "Storage",
    "StorageValue",
    "Wind",
    "WindcoreError",
    "replay",
    "solve",
    "storage_value",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "windcore.two_level.design": ["Design", "Junction", "JunctionReplay", "Replay"],
        "windcore.plan": ["StorageValue"],
        "windcore.errors": ["InfeasibleError", "InputError", "WindcoreError"],
        "windcore.two_level.hourly.replay": ["replay"],
        "windcore.options": ["Options"],
        "windcore.two_level.planning": ["solve"],
        "windcore.problem": ["Costs", "Problem", "Storage"],
        "windcore.two_level.value": ["storage_value"],
        "windcore.wind": ["Wind"],
    },
)
