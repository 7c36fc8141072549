"""What the stages of a run hand to the outputs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.inputs.places.points import Farms, Places
from pipeline.terrain.routing.routes import Routes
from pipeline.wind.record import WindRecord
from windcore.model_input import ModelInput
from windcore.plan import Plan


@dataclass(frozen=True, kw_only=True, eq=False)
class Solved:
    """A study with its answer.

    `settings` holds every key as resolved, such as ``{"name": ..., "costs.price_per_mwh": 80.0}``, in values
    that JSON can carry. `input_hashes` maps the path of each input file, or the key of a layer given in
    memory, to its hash. `seconds` times the stages that the plan has not timed itself.
    `input_paths` names every file that was read, the study file too: no output may replace one of them.
    """

    farms: Farms
    loads: Places
    routes: Routes
    record: WindRecord
    given: ModelInput
    plan: Plan
    settings: dict[str, Any]
    input_hashes: dict[str, str]
    seconds: dict[str, float]
    input_paths: tuple[Path, ...] = ()
