"""From the values that a user wants to try to a list of checked studies."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.stages import resolved_settings
from pipeline.study.keys import describe_keys
from pipeline.study.presets import with_currency
from pipeline.study.reader import parse_override, with_overrides
from pipeline.study.schema import Study
from windcore.errors import InputError

MAX_SCENARIOS = 10_000
_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
_FACTOR = re.compile(rf"[x×*]\s*{_NUMBER}|{_NUMBER}\s*[x×]", re.IGNORECASE)
_COMMAS = "Commas part the values, so write numbers as 0.5 or 1000000."


@dataclass(frozen=True, eq=False)
class Choice:
    """One value of a key, or one factor on it. `text` is what tables and charts call it."""

    text: str
    value: Any = None
    factor: float | None = None


@dataclass(frozen=True, eq=False)
class Scenario:
    """A study with some keys changed. The base of a one-at-a-time sweep has no choices."""

    choices: dict[str, Choice]
    study: Study

    @property
    def label(self) -> str:
        return _label(self.choices)

    def apart_from(self, key: str) -> str:
        """The same for the scenarios that differ in this key alone."""
        return _label({other: one for other, one in self.choices.items() if other != key})


def parse_variations(texts: Iterable[str]) -> dict[str, str]:
    """Split each ``section.key=v1,v2`` at its equals sign."""
    vary: dict[str, str] = {}
    for text in texts:
        key, equals, values = text.partition("=")
        if not (equals and key.strip()):
            raise InputError(
                f'"{text}" is nothing to vary. Write section.key=v1,v2 without spaces, '
                "such as costs.price_per_mwh=60,80,100."
            )
        if key in vary:
            raise _twice(key)
        vary[key] = values
    return vary


def read_choices(vary: Mapping[str, Any]) -> dict[str, list[Choice]]:
    """The choices of each key, from a list of values or from text such as ``"x0.5,x2"``."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('Name a key to vary and its values, such as {"costs.price_per_mwh": [60, 80, 100]}.')
    choices: dict[str, list[Choice]] = {}
    for spelt, values in vary.items():
        key, _ = parse_override(f"{spelt}=")
        if key in choices:
            raise _twice(key)
        choices[key] = _choices_of(key, values)
    return choices


def build_scenarios(study: Study, choices: dict[str, list[Choice]], one_at_a_time: bool) -> list[Scenario]:
    """Every combination, the last key changing fastest; or else the base and then each choice alone."""
    sizes = [len(some) for some in choices.values()]
    if (total := 1 + sum(sizes) if one_at_a_time else math.prod(sizes)) > MAX_SCENARIOS:
        raise InputError(
            f"That makes {total:,} scenarios, and a sweep takes at most {MAX_SCENARIOS:,}. "
            "Give fewer values, or vary one key at a time."
        )
    if one_at_a_time:
        picks = [{}, *({key: one} for key, some in choices.items() for one in some)]
    else:
        picks = [dict(zip(choices, pick, strict=True)) for pick in itertools.product(*choices.values())]
    return [scenario_of(study, pick) for pick in picks]


def scenario_of(study: Study, choices: dict[str, Choice]) -> Scenario:
    """Values are set first, so that a factor multiplies what the presets then give."""
    factors = {key: one.factor for key, one in choices.items() if one.factor is not None}
    with naming(_label(choices)):
        study = with_overrides(study, {key: one.value for key, one in choices.items() if key not in factors})
        if factors and (currency := with_currency(study).currency):  # a preset's figure keeps its currency
            study = with_overrides(study, {"costs.currency": currency})
        for key in sorted(factors, key=lambda key: key != "costs.discount_rate"):  # presets depend on it
            value = value_in(study, key)
            if isinstance(value, int | float):
                study = with_overrides(study, {key: float(f"{value * factors[key]:.15g}")})
            elif not key.startswith("storage."):  # without storage, its keys have no value and no effect
                raise InputError(f"{key} has no value in the study for a factor to multiply. Give values.")
    return Scenario(choices, study)


def value_in(study: Study, key: str) -> Any:
    """A key's value, with presets and defaults resolved."""
    settings = resolved_settings(study, study.crs or "")
    table, _, entry = key.rpartition(".")
    return settings[table].get(entry) if isinstance(settings.get(table), dict) else settings.get(key)


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Name the scenario in an error about its input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In the scenario {label}: {error}") from error


def _label(choices: dict[str, Choice]) -> str:
    return ", ".join(f"{key} = {one.text}" for key, one in choices.items()) or "base"


def _twice(key: str) -> InputError:
    return InputError(f"{key} is varied twice. Give all its values in one list.")


def _choices_of(key: str, values: Any) -> list[Choice]:
    if isinstance(values, str):
        values = [_typed(key, piece) for piece in _split(values)] if values.strip() else []
    if not isinstance(values, Iterable) or isinstance(values, Mapping) or hasattr(values, "columns"):
        raise InputError(f"Give the values of {key} as a list.")
    kind = next((entry["kind"] for entry in describe_keys() if entry["key"] == key), "number")
    choices = [
        _choice(value, place, kind in ("number", "integer"))
        for place, value in enumerate(itertools.islice(values, MAX_SCENARIOS + 1), 1)
    ]
    if not choices:
        raise InputError(f"{key} has no values to try. Write them as {key}=v1,v2.")
    if len({one.factor is None for one in choices}) > 1:
        raise InputError(f"{key} has both values and factors. Give one kind, as in x0.5,x1,x2. {_COMMAS}")
    seen = set()
    for one in choices:
        if one.text in seen:
            raise InputError(f"{key} is given {one.text} twice. {_COMMAS}")
        seen.add(one.text)
    return choices


def _typed(key: str, text: str) -> Any:
    """A value as ``--set`` reads it."""
    if re.fullmatch(r"0\d+", text) and key.startswith(("costs.", "storage.", "solve.")):
        raise InputError(f"{key} is given the value {text}, which looks like part of a number. {_COMMAS}")
    return parse_override(f"{key}={text}")[1]


def _choice(value: Any, place: int, numeric: bool) -> Choice:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if numeric and isinstance(value, str) and (match := _FACTOR.fullmatch(value.strip())):
        factor = float(match[1] or match[2])
        return Choice(f"x{factor:.12g}", factor=factor)
    return Choice(_text(value, place), value)


def _text(value: Any, place: int) -> str:
    if hasattr(value, "columns"):
        return f"table {place}"
    if isinstance(value, list | tuple):
        return " + ".join(_text(one, place) for one in value) or "none"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "default" if value is None else value.as_posix() if isinstance(value, Path) else str(value)


def _split(text: str) -> list[str]:
    """Split at commas, except within a value that opens with a bracket or a quotation mark."""
    pieces, depth, quote = [""], 0, ""
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'" and (depth or not pieces[-1].strip()):
            quote = letter
        elif letter == "," and not depth:
            pieces.append("")
            continue
        elif depth or not pieces[-1].strip():
            depth = max(depth + (letter in "[{") - (letter in "]}"), 0)
        pieces[-1] += letter
    return [piece.strip() for piece in pieces]
