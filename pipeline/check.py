"""Reads every input of a study, solves nothing, and reports all the faults that can be seen in one run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pipeline.feedback import Feedback
from pipeline.inputs.catalogue import read_catalogue
from pipeline.inputs.files import expand, sources_of
from pipeline.inputs.places.load_terms import read_load_terms
from pipeline.inputs.places.read_places import read_loads, read_own_sites
from pipeline.inputs.prices import read_prices
from pipeline.problems import Problems
from pipeline.stages import Stages, model_of, options_of
from pipeline.study.schema import Study
from pipeline.study.terrain import TerrainSection


def check_study(study: Study, feedback: Feedback) -> None:
    """Find no route, and download nothing. Leave in `feedback` what was understood."""
    stages, problems = Stages(feedback, fetch=False), Problems()
    with problems.kept():
        _check_terrain(study, stages)
        _check_wind(study, stages)
        stages.terms(study)
        _check_solver(study, feedback)
        return
    for step in _separately(study, stages):
        with problems.kept():
            step()
    problems.raise_any()


def _separately(study: Study, stages: Stages) -> list[Callable[[], object]]:
    """Each input with as few others as it can be read with. The terrain and the wind need the farms."""
    feedback, costs = stages.feedback, study.costs
    steps: list[Callable[[], object]] = []
    if not isinstance(study.load.path, str):
        steps.append(partial(read_loads, study.load, feedback))
        steps += [partial(read_load_terms, study.load, feedback)] * study.model.builds_equipment
    if study.sites.path is not None:
        steps.append(partial(read_own_sites, study.sites, feedback))
    on_flat_ground = study.model_copy(update={"terrain": TerrainSection()})
    steps += [
        partial(_check_terrain, study, stages),
        partial(_check_wind, on_flat_ground, Stages(Feedback(), fetch=False)),
    ]
    if study.has_catalogue:
        steps.append(partial(read_catalogue, study.network.catalogue, feedback))
    if costs.prices:
        how = costs.price_field, costs.decimal, costs.time_zone, costs.day_first
        steps.append(partial(read_prices, costs.prices, *how, feedback))
    steps += [partial(expand, source, key) for key, source in sources_of(study) if isinstance(source, Path)]
    return [*steps, partial(_check_solver, study, feedback)]


def _check_terrain(study: Study, stages: Stages) -> None:
    from pipeline.terrain.routing.find import check_terrain

    at = stages.points(study)
    check_terrain(
        study.terrain,
        at.farms,
        at.loads,
        at.sites,
        crs=at.crs,
        services=study.services,
        feedback=stages.feedback,
    )


def _check_wind(study: Study, stages: Stages) -> None:
    if stages.wind_files(study):
        stages.wind(study)
    else:
        from pipeline.wind.read import check_conversion

        check_conversion(study.wind, stages.farms(study), stages.feedback)


def _check_solver(study: Study, feedback: Feedback) -> None:
    options = options_of(study)
    feedback.note(
        "Solving",
        f"The {options.model} model, by {options.solver}, to a gap of {100 * options.gap:g}% "
        f"or for {options.time_limit_s:g} s, connecting {study.solve.connect} farms.",
    )
    model_of(study).load().check_solver(options)
