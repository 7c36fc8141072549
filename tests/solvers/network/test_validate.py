"""The validator passes a true plan, and refuses it once the plan or the study is changed."""

from dataclasses import replace
from functools import cache

import pytest

from tests.solvers.network.cases import planned, random_study
from windcore.network.terms import KeptLine
from windcore.network.validate import validate


@cache
def sound():
    given = random_study(3, "limits", hours=48, stores=4)
    given = replace(given, storage=replace(given.storage, fixed_per_year=0, energy_per_mwh_year=300))
    return given, planned(given, gap=0.9)


def with_node(plan, part, change):
    """The first node that has this part, with the part's fields changed."""
    at = next(at for at, node in enumerate(plan.nodes) if getattr(node, part) and node.store)
    old = getattr(plan.nodes[at], part)
    node = replace(plan.nodes[at], **{part: replace(old, **change(old))})
    return replace(plan, nodes=(*plan.nodes[:at], node, *plan.nodes[at + 1 :]))


@pytest.mark.parametrize(
    ("part", "change", "fault"),
    [
        ("line", lambda line: {"capacity_mw": line.capacity_mw * 1.01}, "misrated"),
        ("line", lambda line: {"station_per_year": line.station_per_year - 100}, "mispriced"),
        ("line", lambda line: {"circuits": 3}, "too many circuits"),
        ("line", lambda line: {"parent": 99}, "leads to no load"),
        ("store", lambda store: {"energy_mwh": store.energy_mwh * 0.9}, "overfull"),
        ("store", lambda store: {"power_mw": store.power_mw * 0.9}, "above its power"),
        ("flows", lambda flows: {"sent_mw": flows.sent_mw + 1e4}, "overloaded"),
        ("flows", lambda flows: {"sent_mw": 0 * flows.sent_mw + flows.sent_mw.max()}, "more than it has"),
        ("flows", lambda flows: {"sent_mw": flows.sent_mw * 0.9}, "it costs"),
    ],
)
def test_a_changed_plan_is_refused(part, change, fault):
    given, plan = sound()
    validate(given, given.network, plan)
    with pytest.raises(RuntimeError, match=fault):
        validate(given, given.network, with_node(plan, part, change))


def test_a_plan_is_refused_under_other_rules():
    given, plan = sound()
    terms, last = given.network, plan.nodes[-1]
    ends = last.place, plan.nodes[last.line.parent].place
    smaller = tuple(replace(load, capacity_mw=load.capacity_mw / 2) for load in given.load_terms)
    for fault, arguments in {
        "more than its limit": (replace(given, load_terms=smaller), terms, plan),
        "where none may": (replace(given, storage_allowed=~given.storage_allowed), terms, plan),
        "forbidden": (given, replace(terms, forbidden=(ends[::-1],)), plan),
        "given line": (given, replace(terms, kept_lines=(KeptLine(start=ends[0], end=ends[0]),)), plan),
        "farm is missing": (given, terms, replace(plan, nodes=plan.nodes[:-1])),
        "above its cost": (given, terms, replace(plan, lower_bound_per_year=1.01 * plan.cost_per_year)),
    }.items():
        with pytest.raises(RuntimeError, match=fault):
            validate(*arguments)
