"""The table of models is the only way to a model."""

from dataclasses import replace
from types import SimpleNamespace
from typing import get_args

import pipeline
from pipeline.feedback import Feedback
from pipeline.stages import Stages
from windcore import Options, options
from windcore.models import MODELS
from windcore.planning import make_plan
from windcore.two_level import model
from windcore.two_level.convert import as_design, as_plan


def test_the_table_holds_every_model_that_can_be_named():
    assert tuple(MODELS) == get_args(options.Model)


def test_a_third_model_plans_values_storage_and_warns_for_itself(study, monkeypatch):
    given = Stages(Feedback()).model_input(pipeline.read_study(study))
    found = replace(model.find_plan(given, Options()), model="third")
    third = SimpleNamespace(
        find_plan=lambda *_: found, value_storage=lambda *_: "its value", caveats=lambda *_: ["Its caveat."]
    )
    monkeypatch.setitem(MODELS, "third", replace(MODELS["hourly"], load=lambda: third))
    plan = make_plan(given, Options(model="third"), True, Feedback())
    assert (plan.model, plan.storage_value, plan.caveats) == ("third", "its value", ("Its caveat.",))
    assert options.default_model(True, "highs") == "hourly"


def test_a_plan_survives_the_way_through_a_design(study):
    given = Stages(Feedback()).model_input(pipeline.read_study(study))
    given = replace(given, wind=replace(given.wind, power_mw=None))
    plan = model.find_plan(given, Options())
    assert repr(as_plan(given, as_design(given, plan), None)) == repr(plan)
