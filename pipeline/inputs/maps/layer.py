"""A layer as it was read, with what is needed to find its fields and to speak of its rows."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pipeline.feedback import Feedback
from pipeline.inputs.tables.columns import NumberStyle, cell_text, parse_numbers
from pipeline.limits import MAX_ROWS
from pipeline.text import listed, plural
from windcore.arrays import Floats
from windcore.errors import InputError


@dataclass(frozen=True, kw_only=True)
class LayerRequest:
    """How the study asks for a layer. `of_points` marks the farms, loads and sites, which have more keys.

    A layer needs no geometry if `names_a_place` is given. It knows the headings that stand in for one.
    """

    key: str
    feedback: Feedback
    layer: str | None = None
    filter: str | None = None
    crs: str | None = None
    x_field: str | None = None
    y_field: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    of_points: bool = False
    names_a_place: Callable[[str], bool] | None = None

    def setting(self, name: str) -> str:
        """The full name of a key in the same section. A layer that is outside the study has none."""
        section, dot, _ = self.key.partition(".")
        return f"{section}.{name}" if dot else name

    def number_style(self, proven: Iterable[str] = ()) -> NumberStyle:
        return NumberStyle(self.decimal, self.setting("decimal") if self.of_points else None, tuple(proven))

    def remedy(self, name: str, otherwise: str) -> str:
        """Advice to set a key, which only the sections of points have."""
        return f"Set {self.setting(name)}." if self.of_points else otherwise

    def check_rows(self, rows: int, label: str) -> None:
        """Refuse a layer that is far larger than any study."""
        if rows > MAX_ROWS:
            raise InputError(
                f"{label} has more than {MAX_ROWS:,} rows, which is the limit for {self.key}. Keep only "
                "those of the study area."
            )


@dataclass(frozen=True, eq=False)
class Layer:
    """Rows and their fields. The frame's index numbers them as the user's software does.

    `noun` is "row" or "feature". `form` is "table", "memory" or GDAL's name for the format. `facts` says
    what was understood so far, for the notes. `used` gathers the fields that anything has been read from.
    """

    frame: pd.DataFrame
    label: str
    noun: str
    form: str
    request: LayerRequest
    style: NumberStyle = field(default_factory=NumberStyle)
    facts: tuple[str, ...] = ()
    filtered_by: tuple[str, ...] = ()
    used: set[str] = field(default_factory=set)

    @property
    def fields(self) -> list[str]:
        """The names of the fields, without the geometry."""
        shapes = getattr(self.frame, "active_geometry_name", None)
        return [name for name in self.frame.columns if name != shapes]

    def rows(self, positions: Iterable[Any]) -> str:
        """Such as "rows 3, 7"."""
        numbers = self.frame.index[list(positions)]
        return f"{plural(self.noun, len(numbers))} {listed(numbers)}"

    def take(self, positions: Sequence[int]) -> "Layer":
        """These rows, in this order."""
        return replace(self, frame=self.frame.iloc[list(positions)])

    def where(self, position: int, name: str) -> str:
        """The place of one cell, for a message."""
        return f'{self.label}, {self.rows([position])}, field "{name}"'

    def text(self, name: str) -> list[str]:
        """A field as its user sees it."""
        return [cell_text(cell) for cell in self.frame[name].to_numpy()]

    def numbers(self, name: str, cells: Sequence[Any] | None = None) -> Floats:
        """A field as numbers, with NaN for blanks. `cells` stands in for the field's own."""
        return parse_numbers(
            self.frame[name].tolist() if cells is None else cells,
            where=lambda position: self.where(position, name),
            style=self.style,
            feedback=self.request.feedback,
        )

    def field(self, given: str) -> str | None:
        """The field of this name, in any letter case, or cut to a shapefile's ten characters."""
        short = given[:10] if self.form == "ESRI Shapefile" else given
        for same in (
            lambda name: name == given,
            lambda name: name.casefold() == given.strip().casefold(),
            lambda name: words_of(name) == words_of(given) != [],
            lambda name: name.casefold() == short.casefold(),
        ):
            if len(found := [name for name in self.fields if same(name)]) == 1:
                return found[0]
        return None

    def named(self, given: str, setting: str) -> str:
        """The field that a key names."""
        if (name := self.field(given)) is None:
            raise InputError(
                f'{self.label} has no field "{given}". Set {self.request.setting(setting)} to one of: '
                f"{listed(self.fields, 40)}."
            )
        self.used.add(name)
        return name

    def recognised(self, setting: str, *tests: Callable[[str], bool], given: str | None = None) -> str | None:
        """The `given` field, or else the filled one that passes the earliest test. Rivals must agree."""
        if given:
            return self.named(given, setting)
        for test in tests:
            found = {name: self.text(name) for name in self.fields if test(name)}
            names = [name for name, cells in found.items() if any(cells)]
            if any(found[name] != found[names[0]] for name in names[1:]):
                remedy = self.request.remedy(setting, "Remove or rename all but one.")
                what = setting.removesuffix("_field").replace("_", " ")
                raise InputError(
                    f"{self.label} has several fields that could be the {what}: {listed(names)}. {remedy}"
                )
            if names:
                self.used.update(names)
                return names[0]
        return None

    def note_unused(self) -> None:
        """List the fields that hold something and that nothing was read from."""
        taken = {*self.used, *self.filtered_by}
        if unused := [name for name in self.fields if name not in taken and self._is_filled(name)]:
            subject = self.request.key.partition(".")[0].title()
            self.request.feedback.note(subject, f"fields not used: {listed(unused, 80)}")

    def _is_filled(self, name: str) -> bool:
        return any(map(cell_text, self.frame[name].to_numpy()))


def words_of(name: str) -> list[str]:
    """The words of a heading in plain lower case: "HubHeight (m)" gives hub, height, m."""
    name = re.sub(r"(?i)(?<![a-z])([kmg]w|kv)(?=[a-z]{0,2}\b)", lambda unit: unit[0].lower(), name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name.replace("kW", "KW"))
    plain = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", re.sub(r" #\d+$", "", plain))


def heading_test(names: str, *, beside: Collection[str] = ()) -> Callable[[str], bool]:
    """A test for a heading that is one of the names, run together, once the words `beside` are left out."""
    known = set(names.split())

    def test(name: str) -> bool:
        words = words_of(name)
        return "".join(words) in known or "".join(word for word in words if word not in beside) in known

    return test


def unique_names(names: Iterable[Any]) -> list[str]:
    """Headings made unique: the second "name" becomes "name #2"."""
    seen: dict[str, int] = {}
    unique = []
    for name in map(cell_text, names):
        seen[name] = seen.get(name, 0) + 1
        unique.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return unique
