"""Turbines' power curves: from tables, from WAsP's .wtg files, and by name."""

import importlib.util
import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from xml.etree import ElementTree  # nosec B405

import numpy as np

from pipeline.feedback import Feedback
from pipeline.file_errors import reading
from pipeline.inputs.files import split_layer
from pipeline.inputs.tables.table import Table, read_table
from pipeline.numerals import readings
from pipeline.study.wind import DEFAULT_TURBINE
from pipeline.text import in_words
from pipeline.units import speed_factor, split_unit
from pipeline.wind.generic_curve import CUT_OUT_M_S, SEA_LEVEL_KG_M3
from windcore.arrays import Floats
from windcore.errors import InputError

_POWER = re.compile(r"pow(?!er.?coef)|output|leistung(?!sbeiwert)|puissance|^(p|[km]w|value)$")
_SPEED_HEADING = re.compile(r"(?:\D*[^\d\W][\s_]*)??(\d\d?(?:[.,]\d+)?)[\s_]*(?:[(\[]?m/?s[)\]]?)?", re.I)
_FEWEST_IN_A_ROW = 5


@dataclass(frozen=True, eq=False)
class Curve:
    """One turbine's power at each of a rising run of speeds, as a share of its highest. Beyond them, none."""

    name: str
    speeds_m_s: Floats
    shares: Floats


@cache
def library() -> dict[str, Path]:
    """The default curve, and those of turbine-models where it is installed, by name.

    Importing that package would load matplotlib, so it is not.
    """
    spec = importlib.util.find_spec("turbine_models")
    paths = sorted(Path(spec.origin).parent.glob("data/*/*.csv")) if spec and spec.origin else []
    return {path.stem: path for path in [*paths, Path(__file__).with_name(f"{DEFAULT_TURBINE}.csv")]}


def plain_name(name: str) -> str:
    """A turbine's name without the case, spaces and dashes in which its spellings differ."""
    return re.sub(r"[^\w.]|_", "", name.casefold())


def library_curve(name: str, feedback: Feedback) -> Curve | None:
    path = next((path for key, path in library().items() if plain_name(key) == plain_name(name)), None)
    if path is None:
        return None
    specs = path.parents[2] / "specs" / path.parent.name / f"{path.stem}.yaml"
    text = specs.read_text(encoding="utf-8", errors="replace") if specs.is_file() else ""
    stated = re.search(r"^cut_out_wind_speed: *(\d[\d.]*)", text, re.MULTILINE)
    points = _in_columns(_open(path, None, feedback))
    return _checked(path.stem, path.name, *points, feedback, float(stated[1]) if stated else None)


def names_like(name: str) -> str:
    """A sentence that helps with a name that the library lacks."""
    if len(library()) == 1:
        return "Names need the package turbine-models, which installs only up to Python 3.13."
    names, wanted = {plain_name(one): one for one in library()}, plain_name(name)
    near = [one for one in names if wanted in one] or get_close_matches(wanted, names, 4, 0.3)
    return f"Names like it are {in_words([names[one] for one in near] or [DEFAULT_TURBINE])}."


class CurveFile:
    """A file of one curve, or a table with a row for each type of turbine and the speeds as headings."""

    def __init__(self, path: Path, key: str, decimal: str | None, feedback: Feedback) -> None:
        file = split_layer(path)[0]
        if not file.is_file():
            raise InputError(f"{key}: there is no file {file}. Correct the path.")
        self._label, self._feedback = file.name, feedback
        self._points: dict[str, tuple[Floats, Floats]]
        if file.suffix.lower() == ".wtg":
            self._points = {file.stem: _in_wtg(file, key, feedback)}
        elif _speed_headings((table := _open(path, decimal, feedback)).columns):
            self._points = _in_rows(table)
        else:
            self._points = {file.stem: _in_columns(table)}
        self.types = list(self._points)

    def curve(self, name: str) -> Curve | None:
        found = [one for one in self.types if plain_name(one) == plain_name(name)]
        if name not in self.types and len(found) != 1:
            return None
        name = name if name in self.types else found[0]
        label = self._label if len(self.types) == 1 else f"{name} in {self._label}"
        return _checked(name, label, *self._points[name], self._feedback)


def _open(path: Path, decimal: str | None, feedback: Feedback) -> Table:
    return read_table(
        path,
        key="wind.turbine",
        feedback=feedback,
        decimal=decimal,
        is_header=lambda row: all(_curve_columns(row)) or bool(_speed_headings(row)),
        settings=("decimal",),
    )


def _curve_columns(headings: Sequence[str]) -> tuple[list[int], list[int]]:
    """The positions of the columns that may be speed, and of those that may be power."""
    names = [split_unit(heading)[0].lower() for heading in headings]
    power = [at for at, name in enumerate(names) if _POWER.search(name)]
    speed = [at for at, name in enumerate(names) if re.search(r"^speed|wind|vitesse|^(v|ws|u)$", name)]
    return [at for at in speed if at not in power], power


def _in_columns(table: Table) -> tuple[Floats, Floats]:
    speed, power = _curve_columns(table.columns)
    if len(speed) != 1 or len(power) != 1:
        raise InputError(
            f'The power curve {table.label} needs one column "speed" (m/s) and one column "power", or else '
            f"the speeds as headings and a row for each turbine. It has {in_words(table.columns)}."
        )
    speeds, powers = table.read(numbers=[*speed, *power]).numbers.T
    if np.any(np.isnan(speeds) != np.isnan(powers)):
        table.feedback.warn(
            f"Rows of the power curve {table.label} that lack a speed or a power are left out."
        )
    return speeds * (speed_factor(split_unit(table.columns[speed[0]])[1]) or 1), powers


def _speed_headings(row: Sequence[str]) -> dict[int, float]:
    """The speed of each column, if the row is a rising run of them such as 3.5 or "kW at 3.5 m/s"."""
    plain = [cell if "," in cell or (number := readings(cell)[0]) is None else f"{number:g}" for cell in row]
    found = {at: _SPEED_HEADING.fullmatch(cell) for at, cell in enumerate(plain)}
    speeds = {at: float(match[1].replace(",", ".")) for at, match in found.items() if match}
    is_run = len(speeds) >= max(_FEWEST_IN_A_ROW, sum(map(bool, row)) / 2)
    return speeds if is_run and np.all(np.diff(list(speeds.values())) > 0) else {}


def _in_rows(table: Table) -> dict[str, tuple[Floats, Floats]]:
    """Each row by its name: the first column of words that tells all rows apart, or else all such columns."""
    speeds = _speed_headings(table.columns)
    cells = table.read(
        text=[at for at in range(len(table.columns)) if at not in speeds], numbers=list(speeds)
    )
    worded = [column for column in cells.text if any(cell and not any(readings(cell)) for cell in column)]
    names = next((column for column in worded if len(set(column)) == len(column)), None)
    names = names or [
        " ".join(column[at] for column in worded) or f"row {n}" for at, n in enumerate(cells.rows)
    ]
    if len(set(names)) < len(names) or not names:
        raise InputError(
            f"{table.label} needs a row of power for each turbine, and a name of its own for each."
        )
    return {
        name: (np.array(list(speeds.values())), row) for name, row in zip(names, cells.numbers, strict=True)
    }


def _in_wtg(path: Path, key: str, feedback: Feedback) -> tuple[Floats, Floats]:
    """Of the file's tables, the first for the air nearest to that at sea level, converted to that air."""
    try:
        with reading(path, key):
            tables = ElementTree.parse(path).findall(".//{*}PerformanceTable")  # nosec B314
        densities = np.array([float(table.get("AirDensity", SEA_LEVEL_KG_M3)) for table in tables])
        best = int(np.argmin(np.abs(densities - SEA_LEVEL_KG_M3)))
        points = [point.attrib for point in tables[best].findall(".//{*}DataPoint")]
        speeds, powers = np.array([[float(one["WindSpeed"]), float(one["PowerOutput"])] for one in points]).T
        strategy = tables[best].find("{*}StartStopStrategy")
        stop_m_s = speeds.max() if strategy is None else float(strategy.get("HighSpeedCutOut", speeds.max()))
        if not 0.5 < densities[best] < 1.6:
            raise ValueError
    except (ElementTree.ParseError, ValueError, KeyError, LookupError):
        raise InputError(
            f"{path.name} is not a WAsP turbine file with a table of WindSpeed and PowerOutput. Save it "
            "again from WAsP, or give the curve as a table."
        ) from None
    feedback.note(
        "Wind", f"{path.name}: table {best + 1} of {len(tables)}, for air of {densities[best]:g} kg/m3."
    )
    order = np.argsort(speeds, kind="stable")
    speeds, powers = speeds[order] * np.cbrt(densities[best] / SEA_LEVEL_KG_M3), powers[order]
    running = speeds < stop_m_s
    return np.r_[speeds[running], stop_m_s, stop_m_s], np.r_[
        powers[running], np.interp(stop_m_s, speeds, powers), 0
    ]


def _checked(
    name: str,
    label: str,
    speeds: Floats,
    powers: Floats,
    feedback: Feedback,
    cut_out_m_s: float | None = None,
) -> Curve:
    known = np.flatnonzero(~np.isnan(speeds + powers))
    # Of two rows at one speed, the higher power comes first: that is how a cut-out is written.
    order = known[np.lexsort((-powers[known], speeds[known]))]
    speeds, powers = speeds[order], np.maximum(powers[order], 0)
    if len(speeds) < 3 or powers.max() <= 0 or speeds[0] < 0 or not 5 <= speeds[-1] <= 60:
        raise InputError(
            f"{label} is not a power curve: it needs three points or more, some power above zero, and "
            "speeds in m/s that end between 5 and 60. Correct the file."
        )
    shares = powers / powers.max()
    if shares[-1] > 0.5 and (cut_out_m_s or speeds[-1] < 20):
        end_m_s = max(cut_out_m_s or CUT_OUT_M_S, speeds[-1])
        if not cut_out_m_s:
            feedback.warn(
                f"The power curve {label} ends at {speeds[-1]:g} m/s while still running. It is held "
                f"level up to {end_m_s:g} m/s. To stop it sooner, add a last point with a power of 0."
            )
        speeds, shares = np.append(speeds, end_m_s), np.append(shares, shares[-1])
    return Curve(name, speeds, shares)
