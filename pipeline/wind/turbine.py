"""A turbine's power curve, and a farm's after smoothing and losses."""

import importlib.util
import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from pipeline.inputs.tables.table import read_table
from pipeline.study.wind import is_curve_file
from pipeline.text import in_words
from pipeline.units import speed_factor, split_unit
from pipeline.wind.formats.request import WindRequest
from windcore.arrays import Floats
from windcore.errors import InputError

SPEEDS_M_S = np.linspace(0, 60, 3001)
USUAL_CUT_OUT_M_S = 25.0
_POWER = re.compile(r"pow(?!er.?coef)|output|leistung(?!sbeiwert)|puissance|^(p|[km]w|value)$")
STEADY_LOSS = 0.04
"""Downtime and cables, which take their share in any wind. Metered farms peak at about 96% of nameplate."""


def share_at(curve: Floats, speed_m_s: Floats) -> Floats:
    """A curve holds a farm's output as a share of its capacity, at each of `SPEEDS_M_S`."""
    return np.interp(speed_m_s, SPEEDS_M_S, curve, right=0)


def farm_curve(request: WindRequest) -> Floats:
    """The study's turbine, smoothed over the speeds within a farm and an hour, before losses."""
    section = request.section
    path, cut_out_m_s = _find(section.turbine)
    speeds, shares = _read_curve(path, request)
    if shares[-1] > 0.5 and (cut_out_m_s or speeds[-1] < 20):
        end_m_s = max(cut_out_m_s or USUAL_CUT_OUT_M_S, speeds[-1])
        if not cut_out_m_s:
            request.feedback.warn(
                f"The power curve {path.name} ends at {speeds[-1]:g} m/s while still running. It is held "
                f"level up to {end_m_s:g} m/s. To stop it sooner, add a last row with a power of 0."
            )
        speeds, shares = np.append(speeds, end_m_s), np.append(shares, shares[-1])
    request.note(
        f"Turbine {path.stem}, running from {speeds[shares > 0][0]:g} to {speeds[shares > 0][-1]:g} m/s, "
        f"smoothed by {section.smoothing_fraction:.0%} of the speed, less {section.loss_fraction:.0%} losses."
    )
    deviations = np.linspace(-4, 4, 321)
    weights = np.exp(-(deviations**2) / 2)
    around = np.outer(SPEEDS_M_S, 1 + section.smoothing_fraction * deviations)
    return np.asarray(np.interp(around, speeds, shares, left=0, right=0) @ weights / weights.sum())


def library() -> dict[str, Path]:
    """The curves of turbine-models by name. Importing the package would load matplotlib, so it is not."""
    spec = importlib.util.find_spec("turbine_models")
    if spec is None or spec.origin is None:
        raise InputError("turbine-models is not installed. Install it, or give wind.turbine a CSV curve.")
    return {path.stem: path for path in sorted(Path(spec.origin).parent.glob("data/*/*.csv"))}


def _find(turbine: str) -> tuple[Path, float | None]:
    """The curve's file, and the cut-out speed if the library states one."""
    if is_curve_file(turbine):
        if not Path(turbine).is_file():
            raise InputError(f"wind.turbine: there is no file {turbine}. Correct the path.")
        return Path(turbine), None
    curves = {name.lower(): path for name, path in library().items()}
    wanted = turbine.strip().lower()
    if wanted not in curves:
        near = [one for one in curves if wanted in one] or get_close_matches(wanted, curves, 4, 0.3)
        examples = in_words([curves[name].stem for name in near] or ["IEA_Reference_3.4MW_130"])
        raise InputError(
            f'wind.turbine: there is no turbine "{turbine}". Names like it are {examples}. '
            "Or give the path of a CSV file with columns of speed and power."
        )
    path = curves[wanted]
    specs = path.parents[2] / "specs" / path.parent.name / f"{path.stem}.yaml"
    text = specs.read_text(encoding="utf-8", errors="replace") if specs.is_file() else ""
    stated = re.search(r"^cut_out_wind_speed: *(\d[\d.]*)", text, re.MULTILINE)
    return path, float(stated[1]) if stated else None


def _read_curve(path: Path, request: WindRequest) -> tuple[Floats, Floats]:
    """Speeds in rising order, and power as a share of the highest."""
    table = read_table(
        path,
        key="wind.turbine",
        feedback=request.feedback,
        decimal=request.section.decimal,
        is_header=lambda row: all(_curve_columns(row)),
        settings=("decimal",),
    )
    speed, power = _curve_columns(table.columns)
    if len(speed) != 1 or len(power) != 1:
        raise InputError(
            f'The power curve {path.name} needs one column "speed" (m/s) and one column "power". '
            f"It has {in_words(table.columns)}."
        )
    speeds, powers = table.read(numbers=[*speed, *power]).numbers.T
    speeds = speeds * (speed_factor(split_unit(table.columns[speed[0]])[1]) or 1)
    if np.any(np.isnan(speeds) != np.isnan(powers)):
        request.feedback.warn(
            f"Rows of the power curve {path.name} that lack a speed or a power are left out."
        )
    known = np.flatnonzero(~np.isnan(speeds + powers))
    # Of two rows at one speed, the higher power comes first: that is how a cut-out is written.
    order = known[np.lexsort((-powers[known], speeds[known]))]
    speeds, powers = speeds[order], np.maximum(powers[order], 0)
    if len(speeds) < 3 or powers.max() <= 0 or speeds[0] < 0 or not 5 <= speeds[-1] <= 60:
        raise InputError(
            f"{path.name} is not a power curve: it needs three rows or more, some power above zero, and "
            "speeds in m/s that end between 5 and 60. Correct the file."
        )
    return speeds, powers / powers.max()


def _curve_columns(headings: Sequence[str]) -> tuple[list[int], list[int]]:
    """The positions of the columns that may be speed, and of those that may be power."""
    names = [split_unit(heading)[0].lower() for heading in headings]
    power = [at for at, name in enumerate(names) if _POWER.search(name)]
    speed = [at for at, name in enumerate(names) if re.search(r"^speed|wind|vitesse|^(v|ws|u)$", name)]
    return [at for at in speed if at not in power], power


def net_output(curve: Floats, speed_m_s: Floats, loss_fraction: float) -> Floats:
    """The share of capacity that is made at each speed of a record. Blanks stay blank."""
    known = speed_m_s[np.isfinite(speed_m_s)]
    return share_at(net_curve(curve, known, np.ones(len(known)), loss_fraction), speed_m_s)


def net_curve(curve: Floats, speeds_m_s: Floats, chances: Floats, loss_fraction: float) -> Floats:
    """The curve that makes `loss_fraction` less energy in this wind.

    Beyond the steady loss, the loss is a wake: it slows the wind, and so fades once the turbines reach rated
    power. Turbines still stop for a storm at the true speed.
    """
    weights = _on_the_grid(speeds_m_s, chances)
    wanted = (1 - loss_fraction) * weights @ curve
    rising = np.maximum.accumulate(curve)
    running = (1 - STEADY_LOSS) * curve / np.where(rising > 0, rising, 1)

    def slowed(factor: float) -> Floats:
        return running * np.interp(factor * SPEEDS_M_S, SPEEDS_M_S, rising)

    if loss_fraction <= STEADY_LOSS or weights @ slowed(0) >= wanted:
        return (1 - loss_fraction) * curve
    low, high = 0.0, 1.0
    for _ in range(40):  # bisection: importing scipy.optimize for brentq would add half a second to a run
        middle = (low + high) / 2
        low, high = (middle, high) if weights @ slowed(middle) < wanted else (low, middle)
    return slowed(high)


def _on_the_grid(speeds_m_s: Floats, chances: Floats) -> Floats:
    """Each chance, shared between the two nearest of `SPEEDS_M_S` as a curve interpolates between them."""
    count = len(SPEEDS_M_S)
    places = np.clip(speeds_m_s / SPEEDS_M_S[1], 0, count - 1)
    below = np.minimum(places.astype(int), count - 2)
    above = chances * (places - below)
    return np.bincount(np.r_[below, below + 1], np.r_[chances - above, above], count).astype(float)
