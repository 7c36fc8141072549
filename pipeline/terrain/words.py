"""Small pieces of messages."""

from collections.abc import Iterable

from pipeline.inputs.places.points import Places
from pipeline.text import listed


def named(kind: str, places: Places, positions: Iterable[int]) -> str:
    """Such as ``farm North Ridge (F3)`` or ``farms A, B``."""
    pairs = [(places.names[position], places.ids[position]) for position in positions]
    labels = [name if name == key else f"{name} ({key})" for name, key in pairs]
    return f"{kind}{'' if len(labels) == 1 else 's'} {listed(labels)}"
