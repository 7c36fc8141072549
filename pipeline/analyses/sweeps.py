"""A study planned again and again, with any of its settings varied."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from pipeline.analyses import sweep_charts
from pipeline.analyses.jobs import Job, Outcome
from pipeline.analyses.runner import Findings, Setup, aligned, currency_of, open_runner, table_of
from pipeline.analyses.scenarios import Choice, Scenario, build_scenarios, naming, read_choices, value_in
from pipeline.feedback import Feedback, LoggedFeedback
from pipeline.inputs.files import input_files
from pipeline.run import StudyOrPath, open_study
from pipeline.stages import Stages, options_of
from pipeline.study.schema import Study
from pipeline.text import amount, counted, money
from windcore.errors import InfeasibleError, InputError
from windcore.models import MODELS
from windcore.problem import Costs, Storage

FILES = ("sweep.csv", "sweep_curves.png", "sweep_costs.png")
MOST_PRINTED = 30


def sweep(
    study: StudyOrPath,
    vary: Mapping[str, Any],
    *,
    one_at_a_time: bool = False,
    overrides: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Plan a study for many settings, and return a table with a row a scenario.

    Parameters
    ----------
    study
        The path of a study file, or a `Study`.
    vary
        The values of each key, such as ``{"costs.price_per_mwh": [60, 80]}``, or factors on its value, such
        as ``["x0.5", "x2"]``.
    one_at_a_time
        Plan the study as it is and then each value alone, in place of every combination.
    overrides
        Keys to change in every scenario.
    output
        A folder for the table and the charts. A sweep that was interrupted resumes from it.
    scheduler
        The address of a Dask scheduler. By default, this computer's cores are used.
    overwrite
        Also replace files in `output` that Windcore did not write, or that were edited. Never an input.

    Returns
    -------
    pandas.DataFrame
        The varied keys, then each plan's status, costs, counts and warnings, as in ``sweep.csv``.

    Raises
    ------
    windcore.InputError
        An input or a setting of any scenario cannot be used. An infeasible scenario is a row, not an error.
    windcore.WindcoreError
        A scenario could not be solved, a file could not be written, or the cluster was lost.
    """
    setup = Setup(output=output, scheduler=scheduler, overwrite=overwrite)
    return run_sweep(study, vary, one_at_a_time, overrides, setup, LoggedFeedback()).tables["sweep"]


def run_sweep(
    study: StudyOrPath,
    vary: Mapping[str, Any],
    one_at_a_time: bool,
    overrides: Mapping[str, Any] | None,
    setup: Setup,
    feedback: Feedback,
) -> Findings:
    """Check every scenario, read its inputs, and only then solve."""
    choices = read_choices(vary)
    base, inputs = open_study(study, overrides)
    scenarios = build_scenarios(base, choices, one_at_a_time)
    if not all(key.startswith(("costs.", "storage.", "solve.")) and key != "costs.prices" for key in choices):
        inputs = tuple({*inputs, *(file for one in scenarios for file in input_files(one.study))})
    with open_runner(setup, FILES, inputs, feedback) as runner:
        jobs = [_job(runner.stages, scenario) for scenario in scenarios]
        _refuse_two_currencies(jobs)
        keys = [runner.key_of(job) if isinstance(job, Job) else job.message for job in jobs]
        for warning in (*_overridden_presets(base, choices), *_keys_without_effect(scenarios, keys, choices)):
            feedback.warn(warning)
        leading = [_settings(number, one, choices, one_at_a_time) for number, one in enumerate(scenarios, 1)]
        table = table_of(leading, runner.solve(jobs))
        return runner.finish(
            Findings(_text(table, scenarios, runner.resumed), {"sweep": table}),
            lambda: {
                "sweep_curves": sweep_charts.curves_chart(table, scenarios, choices),
                "sweep_costs": sweep_charts.costs_chart(table, scenarios),
            },
        )


def _job(stages: Stages, scenario: Scenario) -> Job | Outcome:
    """The job, or else the outcome where the terrain already makes the scenario infeasible."""
    study = scenario.study
    try:
        with naming(scenario.label):
            return Job(
                scenario.label, stages.model_input(study), options_of(study), study.solve.storage_value
            )
    except InfeasibleError as error:
        return Outcome(str(error))


def _refuse_two_currencies(jobs: list[Job | Outcome]) -> None:
    labels = {job.given.currency: job.label for job in jobs if isinstance(job, Job)}
    if len(labels) > 1:
        (one, first), (other, second), *_ = labels.items()
        raise InputError(
            f"The scenario {first} is in {one} and {second} in {other}, so their costs cannot be compared. "
            f'Set currency = "{one}" and exchange_rates = {{ {other} = ... }} under [costs].'
        )


def _settings(
    number: int, scenario: Scenario, choices: dict[str, list[Choice]], one_at_a_time: bool
) -> dict[str, Any]:
    """The value that each varied key has in the scenario, and the factor that gave it."""
    row: dict[str, Any] = {"scenario": number}
    if one_at_a_time:
        row["varied"] = next(iter(scenario.choices), "base")
    for key, some in choices.items():
        value, choice = value_in(scenario.study, key), scenario.choices.get(key)
        if choice and hasattr(choice.value, "columns"):
            value = choice.text
        row[key] = "; ".join(map(str, value)) if isinstance(value, list) else value
        if some[0].factor is not None:
            row[f"{key}.factor"] = choice.factor if choice else 1.0
    return row


def _overridden_presets(study: Study, choices: dict[str, list[Choice]]) -> Iterator[str]:
    """A key that the study gives outranks every preset, which is easily forgotten in comparing presets."""
    for key, section, kind in (("costs.preset", "costs", Costs), ("storage.technology", "storage", Storage)):
        given = [
            f"{section}.{name}"
            for name in kind.__dataclass_fields__
            if getattr(getattr(study, section), name) is not None
        ]
        pinned = [name for name in given if name not in choices or choices[name][0].factor is not None]
        if key in choices and pinned:
            yield (
                f"The study gives {', '.join(pinned)}, so {key} does not change that. "
                f'To use the figure of each preset, add --set "{pinned[0]}=" and so on.'
            )


def _keys_without_effect(
    scenarios: list[Scenario], keys: list[str], choices: dict[str, list[Choice]]
) -> Iterator[str]:
    for key, some in choices.items():
        problems = defaultdict(set)
        for scenario, problem in zip(scenarios, keys, strict=True):
            problems[scenario.apart_from(key)].add(problem)
        base = scenarios[0]
        differs_from_base = not base.choices and any(
            value_in(one.study, key) != value_in(base.study, key) for one in scenarios if key in one.choices
        )
        if (len(some) > 1 or differs_from_base) and all(len(distinct) == 1 for distinct in problems.values()):
            yield f"{key} makes no difference in this study: each of its values gives the same problem."


def _text(table: pd.DataFrame, scenarios: list[Scenario], resumed: int) -> str:
    cost = table["cost_per_year"]
    text = counted(len(table), "scenario")
    infeasible = cost.isna().sum()
    text += f", {infeasible:,} of them infeasible: the table gives the reason." if infeasible else "."
    if resumed:
        text += f" An earlier run had already solved {resumed:,}."
    currency, models = currency_of(table), set(table["model"].dropna())
    if len({MODELS[name].builds_equipment for name in models}) > 1:
        text += "\nOnly the network model counts stations, losses and the loads' terms: compare with care."
    elif len(models) > 1:
        text += "\nThe two models estimate cost differently: compare their plans by replayed_per_year."
    elif cost.nunique() > 1:
        for word, row in (("cheapest", cost.idxmin()), ("dearest", cost.idxmax())):
            text += f"\nThe {word} costs {money(cost[row], currency)} a year: {scenarios[row].label}."
    if len(table) > MOST_PRINTED:
        return text
    rows = [["Scenario", f"{currency or 'Cost'} a year", "Junctions", "Storage sites"]]
    for scenario, (_, row) in zip(scenarios, table.iterrows(), strict=True):
        figures = ["infeasible", "", ""]
        if row["status"] != "infeasible":
            figures = [amount(row["cost_per_year"]), str(row["junctions"]), str(row["storage_sites"])]
        rows.append([scenario.label, *figures])
    return f"{aligned(rows)}\n\n{text}"
