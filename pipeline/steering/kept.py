"""The equipment and the storage that the planner gave, held against what the study can build."""

import math
from collections.abc import Iterable
from typing import Any

from pipeline.feedback import Feedback
from pipeline.steering.given_lines import GivenLines
from pipeline.steering.joining import Joiner
from pipeline.steering.links import Link, Node
from pipeline.text import listed
from windcore.errors import InputError
from windcore.network.terms import Catalogue


def refuse_forbidden(links: list[Link], forbidden: Iterable[tuple[str, str]], label: str) -> None:
    pairs = set(map(frozenset, forbidden))
    if both := [str(link) for link in links if frozenset((link.start.id, link.end.id)) in pairs]:
        raise InputError(
            f"{label} keeps {listed(both)}, which network.forbid rules out. Take it out of one of the two."
        )


def kept_equipment(link: Link, catalogue: Catalogue | None, label: str, feedback: Feedback) -> dict[str, Any]:
    """The fields of a `KeptLine` besides its ends. A voltage stands for the one type that has it."""
    line = link.given
    if catalogue is None:
        if line.line_type or line.voltage_kv or line.circuits:
            feedback.warn(
                f"The study's lines are continuous, so the types, voltages and circuits in {label} are not "
                'kept. To keep them, set solve.model = "network" and a network.catalogue.'
            )
        return {"capacity_mw": line.capacity_mw}
    if line.circuits and line.circuits > catalogue.max_circuits:
        raise InputError(
            f"{label}: {link} has {line.circuits:g} circuits, and network.max_circuits allows "
            f"{catalogue.max_circuits}. Change the one or the other."
        )
    name = None
    if line.line_type or line.voltage_kv is not None:
        fitting = [
            row.name
            for row in catalogue.types
            if _plain(line.line_type or row.name) == _plain(row.name)
            and line.voltage_kv in (None, row.voltage_kv)
        ]
        fitting = [line.line_type] if line.line_type in fitting else fitting
        if len(fitting) != 1:
            wanted = [f'"{line.line_type}"'] if line.line_type else []
            wanted += [] if line.voltage_kv is None else [f"{line.voltage_kv:g} kV"]
            raise InputError(
                f"{label}: {link} asks for {' at '.join(wanted)}, and the catalogue has "
                f"{'several such types' if fitting else 'no such type'}. Set its line_type to one of: "
                f"{listed(fitting or [row.name for row in catalogue.types], 40)}."
            )
        name = fitting[0]
        if line.unread_kv not in (None, *(row.voltage_kv for row in catalogue.types if row.name == name)):
            feedback.warn(
                f'In {label}, {link} has the voltage_kv {line.unread_kv:g} and the line_type "{name}". '
                "The type counts."
            )
    return {
        "line_type": name,
        "circuits": line.circuits and int(line.circuits),
        "capacity_mw": line.capacity_mw,
    }


def refuse_overlong(link: Link, km: float, name: str | None, catalogue: Catalogue | None, label: str) -> None:
    """`name` is the line's type, if it is given."""
    rows = [row for row in catalogue.types if name in (None, row.name)] if catalogue else []
    if (most := max((row.max_km for row in rows), default=math.inf)) < km < math.inf:
        what = f'a line of the type "{name}"' if name else "the catalogue's longest line"
        raise InputError(
            f"{label}: {link} is {km:,.1f} km long, and {what} may be at most {most:,g} km. Shorten it"
            f"{', or choose another line_type' if name else ''}."
        )


def _plain(name: str) -> str:
    return "".join(name.casefold().split())


def kept_stores(
    given: GivenLines, joiner: Joiner, links: list[Link], is_allowed: bool, feedback: Feedback
) -> dict[Node, tuple[float, float]]:
    """The MWh and MW at each node. Storage goes with the last of its lines, unless it stands at a farm."""
    if given.stores and not is_allowed:
        feedback.warn(f"The study allows no storage, so that of {given.label} is left out.")
        return {}
    nodes = [place for place in joiner.places if place.kind == "farm"]
    nodes += [node for link in links for node in (link.start, link.end) if node.kind != "load"]
    kept = {node: given.stores[node.id] for node in nodes if node.id in given.stores and node.is_named}
    if stranded := given.stores.keys() - {node.id for node in kept}:
        feedback.warn(
            f"In {given.label}, no line reaches {listed(sorted(stranded))}, so the storage there is left out."
        )
    return kept
