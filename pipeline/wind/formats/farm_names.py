"""Which farm a heading, a cell or the name of a file stands for."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from pipeline.inputs.tables.columns import tidy
from pipeline.inputs.tables.table import Table
from pipeline.inputs.tables.time_columns import names_time
from pipeline.inputs.tables.times import is_stamp
from pipeline.numerals import is_number
from pipeline.units import is_unit, split_unit
from windcore.errors import InputError

_FARM_HEADING = re.compile(r"((wind)?.?(farm|site|plant|project|park|station).?)?(id|name|code)?")
UNIT_HEADING = re.compile(
    r"(?i)(wind|bm|gen[a-z]*)?.?((?P<turbine>turbine|turb|wtg|wea)|unit|generator|duid|anlage).?(id|name|code|no)?"
)
_UNIT_NUMBER = re.compile(
    r"(?i)(.+?)(?:[-_ ./#]+(?:t|wtg?|wea|turbine|unit|phase|u|g)?[-_ ]?|(?<=\D))\d{1,3}"
)
HEIGHT_AT_THE_END = re.compile(r"[ _](\d+(?:\.\d+)?) ?m$")
OUTPUT_WORD = re.compile(r"(?i)^(power|output|leistung)[\W_]+|[\W_]+(power|output|generation|leistung)$")
_DATE = re.compile(r"(?<!\d)(19|20)\d\d([-_.])[01]\d(\2[0-3]\d)?(?!\d)")


def _plain(text: str) -> str:
    plain = re.sub(r"[\s_]+", " ", tidy(text).casefold())
    return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", plain)


class FarmFinder:
    """Finds a farm by its id, or failing that in any letter case, by its name, or by its number."""

    def __init__(self, ids: tuple[str, ...], names: tuple[str, ...]) -> None:
        self._ids, self._exact = ids, {farm_id: farm for farm, farm_id in enumerate(ids)}
        self._loose: dict[str, int | None] = {}
        for texts in (names, ids):
            keys: dict[str, int | None] = {}
            for farm, key in enumerate(map(_plain, texts)):
                keys[key] = None if key in keys else farm  # a form that two farms share stands for neither
            self._loose |= keys

    def closeness(self, text: str) -> tuple[int, int] | None:
        """The farm, and 0 for its very id or more for a looser match."""
        if text in self._exact:
            return self._exact[text], 0
        name, unit = split_unit(text)
        name = name if is_unit(unit) else text
        forms = text, name, OUTPUT_WORD.sub("", name), HEIGHT_AT_THE_END.sub("", name)
        for looseness, form in enumerate(forms, 1):
            if form and (farm := self._loose.get(_plain(form))) is not None:
                return farm, looseness
        return None

    def __call__(self, text: str) -> int | None:
        found = self.closeness(text)
        return found[0] if found else None

    def in_file_name(self, stem: str) -> int | None:
        """The farm whose id is the longest run of whole words in a file's name, its dates apart."""
        words = re.split(r"([\W_]+)", stem if self(stem) is not None else _DATE.sub("", stem))
        for length in range(len(words), 0, -2):
            found = {self("".join(words[at : at + length])) for at in range(0, len(words) - length + 1, 2)}
            if found - {None}:
                return next(iter(found - {None})) if len(found - {None}) == 1 else None
        return None

    def columns(self, headings: Sequence[str], source: str) -> dict[int, int]:
        """The column of each farm that has one."""
        matches: dict[int, list[tuple[int, int]]] = {}
        for at, heading in enumerate(headings):
            if found := self.closeness(heading):
                matches.setdefault(found[0], []).append((found[1], at))
        for farm, columns in matches.items():
            columns.sort()
            if len(columns) > 1 and columns[0][0] == columns[1][0]:
                raise InputError(f"{source} has two columns for farm {self._ids[farm]}. Keep one.")
        return {farm: columns[0][1] for farm, columns in sorted(matches.items())}

    def owner_of(self, unit: str) -> int | None:
        """The farm of a numbered unit or turbine, such as ``north-2`` or ``north T07``."""
        found = _UNIT_NUMBER.fullmatch(OUTPUT_WORD.sub("", split_unit(unit)[0]))
        return self(found[1]) if found and not is_stamp(unit) and not is_number(unit) else None

    def id_column(self, table: Table, skip: Sequence[int]) -> int | None:
        """The column that says whose each row is, judged by its heading and its cells together."""
        cells = {
            at: [row[at] for row in table.sample if at < len(row)]
            for at, heading in enumerate(table.columns)
            if at not in skip and not names_time(heading)
        }
        scores = {at: self._score(table.columns[at], texts) for at, texts in cells.items()}
        worded = [at for at, texts in cells.items() if any(text[:1].isalpha() for text in texts)]
        if worded and max(scores.values()) < 5:  # a national file may begin with other farms
            whole = zip(worded, table.read(text=worded, ragged=True).text, strict=True)
            scores |= {at: self._score(table.columns[at], texts) for at, texts in whole}
        return max(scores, key=scores.__getitem__) if any(scores.values()) else None

    def _score(self, heading: str, cells: Iterable[str]) -> float:
        counts = Counter(cells)
        called = 1.0 if heading and _FARM_HEADING.fullmatch(heading.lower()) else 0.0
        if UNIT_HEADING.fullmatch(heading) and not all(map(is_unit, counts)):
            called = 0.5
        known = [cell for cell in counts if self(cell) is not None]
        if heading.lower() == "id" and len(counts) == counts.total() > len(known) + 50:
            return 0  # it counts the rows
        if any(called == 1 or not is_number(cell) for cell in known):
            return called + 4 + len(known) / (len(known) + 1) / 4
        return called + 2 * any(self.owner_of(cell) is not None for cell in counts)
