"""Which farm a column, a row or a file belongs to."""

import re
from collections.abc import Sequence
from functools import lru_cache

from pipeline.inputs.tables.columns import tidy
from pipeline.inputs.tables.time_columns import names_time
from pipeline.numerals import is_number
from pipeline.units import is_unit, split_unit
from pipeline.wind.formats.request import Request
from windcore.errors import InputError

_FARM_HEADING = re.compile(r"((wind)?.?(farm|site|plant|project|park|station).?)?(id|name|code)?")
_OUTPUT_WORD = re.compile(r"(?i)^(power|output|leistung)[\W_]+|[\W_]+(power|output|generation|leistung)$")
_DATE = re.compile(r"(?<!\d)(19|20)\d\d([-_.])[01]\d(\2[0-3]\d)?(?!\d)")


def _plain(text: str) -> str:
    plain = re.sub(r"[\s_]+", " ", tidy(text).casefold())
    return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", plain)


@lru_cache(maxsize=1)
def _indexes(ids: tuple[str, ...], names: tuple[str, ...]) -> tuple[dict[str, int], dict[str, int | None]]:
    """Farms by id, and by plain id or name. A plain form that two farms share stands for neither."""
    loose: dict[str, int | None] = {}
    for texts in (names, ids):
        keys: dict[str, int | None] = {}
        for farm, key in enumerate(map(_plain, texts)):
            keys[key] = None if key in keys else farm
        loose |= keys
    return {farm_id: farm for farm, farm_id in enumerate(ids)}, loose


class FarmFinder:
    """Finds a farm by its id, or failing that in any letter case, by its name, or by its number."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._exact, self._loose = _indexes(request.farms.ids, request.farms.names)

    def closeness(self, text: str) -> tuple[int, int] | None:
        """The farm, and 0 for its very id or more for a looser match."""
        if text in self._exact:
            return self._exact[text], 0
        name, unit = split_unit(text)
        name = name if is_unit(unit) else text
        for looseness, form in enumerate((text, name, _OUTPUT_WORD.sub("", name)), 1):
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
                raise InputError(f"{source} has two columns for {self._request.named([farm])}. Keep one.")
        return {farm: columns[0][1] for farm, columns in sorted(matches.items())}

    def id_column(
        self, headings: Sequence[str], rows: Sequence[Sequence[str]], skip: Sequence[int]
    ) -> int | None:
        """The column that says whose each row is, judged by its heading and the first `rows` together."""
        scores = {}
        for at, heading in enumerate(headings):
            cells = [row[at] for row in rows if at < len(row)]
            known = [cell for cell in cells if self(cell) is not None]
            counts_rows = heading.lower() == "id" and len(set(cells)) == len(cells) > len(known) + 50
            if at not in skip and not names_time(heading) and not counts_rows:
                called = bool(heading and _FARM_HEADING.fullmatch(heading.lower()))
                scores[at] = called + 2 * any(called or not is_number(cell) for cell in known)
        return max(scores, key=scores.__getitem__) if any(scores.values()) else None
