"""Each farm's power curve: which turbines stand there, and their curves smoothed and mixed."""

from collections import defaultdict
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from pipeline.inputs.places.points import Turbine
from pipeline.study.wind import is_curve_file
from pipeline.text import in_words, spanned
from pipeline.wind.curves import Curve, CurveFile, library_curve, names_like
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.generic_curve import generic_curve
from windcore.arrays import Floats
from windcore.errors import InputError

SPEEDS_M_S = np.linspace(0, 60, 3001)
_GENERIC = "a generic curve for the rating and the rotor"


def share_at(curve: Floats, speed_m_s: Floats) -> Floats:
    """A curve holds a farm's output as a share of its capacity, at each of `SPEEDS_M_S`."""
    # The steps are even, so this needs none of the searching that np.interp would do.
    place, padded = np.clip(speed_m_s / SPEEDS_M_S[1], 0, len(curve)), np.append(curve, (0, 0))
    below = np.fmin(place, len(curve)).astype(int)  # a blank stays one, through `place`
    lower = padded[below]
    return lower + (place - below) * (padded[below + 1] - lower)


def farm_curves(request: WindRequest) -> list[Floats]:
    """Each farm's curve before losses, smoothed over the speeds within a farm and an hour."""
    catalogue, farms, fraction = _Catalogue(request), request.farms, request.section.smoothing_fraction
    smoothed = cache(lambda curve: _smoother(tuple(curve.speeds_m_s), fraction) @ curve.shares)
    curves, used_mw = [], defaultdict[Curve, float](float)
    lacking: dict[int, float] = defaultdict(float)
    unknown: dict[str, float] = defaultdict(float)
    overruled_mw = 0.0
    for farm, capacity_mw in enumerate(farms.capacity_mw):
        mix: dict[Curve, float] = defaultdict(float)
        for turbine, share in farms.turbines_of(farm):
            curve = catalogue.own_curve(turbine)
            if curve is None and turbine.rotor_m:
                overruled_mw += share * capacity_mw
            elif curve is None and turbine.name:
                unknown[str(turbine.name)] += share * capacity_mw
            elif curve is None:
                lacking[farm] += share * capacity_mw
            mix[curve or catalogue.study_curve()] += share
        for curve, share in mix.items():
            used_mw[curve] += share * capacity_mw
        curves.append(np.sum([share * smoothed(curve) for curve, share in mix.items()], axis=0))
    _describe(used_mw, catalogue, request)
    _warn_of_stand_ins(lacking, unknown, catalogue, request)
    if overruled_mw:
        request.feedback.warn(
            f"wind.turbine is used for {overruled_mw:,.6g} MW whose own rating and rotor are known. Remove "
            "it to give them curves of their own size."
        )
    if not (catalogue.is_default or catalogue.is_a_choice or catalogue.study_curve() in used_mw):
        request.feedback.warn(
            "wind.turbine has no effect, since every farm names its own turbine. Change that field instead."
        )
    return curves


class _Catalogue:
    """The curves that a study can draw on, each read once."""

    def __init__(self, request: WindRequest) -> None:
        section, self._feedback = request.section, request.feedback
        self._section, self.is_default = section, "turbine" in section.stand_ins
        self._open = cache(lambda path, key: CurveFile(path, key, section.decimal, self._feedback))
        self._file = (
            self._open(Path(section.turbine), "wind.turbine") if is_curve_file(section.turbine) else None
        )
        self._named, self.study_curve = cache(self._find), cache(self._study_curve)
        self._generic = cache(lambda mw, rotor_m: Curve(_GENERIC, *generic_curve(mw, rotor_m)))
        self.specific_w_m2: list[float] = []
        if section.turbine_type or self._file is None:
            self.study_curve()  # a misspelt key is refused even where no farm needs it

    def own_curve(self, turbine: Turbine) -> Curve | None:
        """The curve that a farm names. Else a generic one, unless the study has chosen a turbine for all."""
        if turbine.name and (curve := self._named(turbine.name)):
            return curve
        if turbine.rating_mw and turbine.rotor_m and (self.is_default or self.is_a_choice):
            self.specific_w_m2.append(turbine.specific_w_m2)
            return self._generic(turbine.rating_mw, turbine.rotor_m)
        return None

    @property
    def is_a_choice(self) -> bool:
        """Whether wind.turbine is a table of several curves, for the farms to choose among."""
        return bool(self._file and len(self._file.types) > 1 and not self._section.turbine_type)

    def _find(self, name: str | Path) -> Curve | None:
        if isinstance(name, Path):
            return _only(self._open(name, "farms.turbine_field"), name.name, "Give that file as wind.turbine")
        return (self._file and self._file.curve(name)) or library_curve(name, self._feedback)

    def _study_curve(self) -> Curve:
        name, wanted = self._section.turbine, self._section.turbine_type
        if self._file is None:
            if wanted:
                raise InputError(
                    "wind.turbine_type names a row of a file of curves. Give that as wind.turbine."
                )
            if curve := library_curve(name, self._feedback):
                return curve
            raise InputError(
                f'wind.turbine: there is no turbine "{name}". {names_like(name)} Or give the path of a table '
                "with columns of speed and power, or of a .wtg file."
            )
        if not wanted:
            return _only(self._file, Path(name).name, "Set wind.turbine_type to one")
        if curve := self._file.curve(wanted):
            return curve
        raise InputError(
            f'{Path(name).name} has no turbine "{wanted}". Set wind.turbine_type to one of '
            f"{in_words(self._file.types, 12)}."
        )


def _only(file: CurveFile, label: str, remedy: str) -> Curve:
    if len(file.types) == 1 and (curve := file.curve(file.types[0])):
        return curve
    raise InputError(
        f"{label} has the curves of several turbines: {in_words(file.types, 12)}. {remedy}, or name one for "
        'each farm in a field "turbine".'
    )


@lru_cache(maxsize=4)
def _smoother(speeds_m_s: tuple[float, ...], fraction: float) -> Floats:
    """The matrix that takes a curve's points to its mean over a normal spread around each of `SPEEDS_M_S`."""
    deviations, count = np.linspace(-4, 4, 321), len(speeds_m_s)
    weights = np.exp(-(deviations**2) / 2)
    around = np.outer(SPEEDS_M_S, 1 + fraction * deviations)
    places = np.interp(around, speeds_m_s, np.arange(count))
    chances = ((around >= speeds_m_s[0]) & (around <= speeds_m_s[-1])) * weights / weights.sum()
    places += count * np.arange(len(SPEEDS_M_S))[:, None]
    return shared_out(places.ravel(), chances.ravel(), count * len(SPEEDS_M_S)).reshape(-1, count)


def shared_out(places: Floats, chances: Floats, count: int) -> Floats:
    """Each chance, shared between the two whole places around it, as linear interpolation weighs them."""
    below = np.minimum(places.astype(int), count - 2)
    above = chances * (places - below)
    return np.asarray(
        np.bincount(below, chances - above, count) + np.bincount(below + 1, above, count), float
    )


def _describe(used_mw: dict[Curve, float], catalogue: _Catalogue, request: WindRequest) -> None:
    by_name: dict[str, float] = defaultdict(float)
    for curve, mw in used_mw.items():
        by_name[curve.name] += mw
        if curve.name != _GENERIC:
            running = curve.speeds_m_s[curve.shares > 0]
            request.note(f"Turbine {curve.name}, running from {running[0]:g} to {running[-1]:g} m/s.")
    if catalogue.specific_w_m2:
        request.note(
            f"Generic turbines of {spanned(np.array(catalogue.specific_w_m2), '.0f')} W per m2 of rotor."
        )
    ranked = sorted(by_name, key=lambda name: -by_name[name])
    parts = [f"{name} ({by_name[name]:,.6g} MW)" if len(ranked) > 1 else name for name in ranked[:3]]
    parts += [f"{len(ranked) - 3} more"] if ranked[3:] else []
    section = request.section
    request.rests_on(
        f"Output is worked out with {' and '.join(parts)}, smoothed by {section.smoothing_fraction:.0%} of "
        f"the speed, less {section.loss_fraction:.0%} losses."
    )


def _warn_of_stand_ins(
    lacking: dict[int, float], unknown: dict[str, float], catalogue: _Catalogue, request: WindRequest
) -> None:
    remedy = 'Give the farms the fields "turbine_mw" and "rotor_diameter_m", or a curve in "turbine"'
    size = (
        " It is a low-wind machine of 254 W per m2 of rotor. At two metered farms, with 376 and 388 W per "
        "m2, it gave 18% and 44% more energy than curves of their own rating and rotor."
    )
    if unknown:
        advice = f"{'' if lacking else size} {names_like(next(iter(unknown)))} {remedy}."
        request.feedback.warn(
            f"No power curve is known for {in_words(unknown)} ({sum(unknown.values()):,.6g} MW), so "
            f"{catalogue.study_curve().name} stands in.{advice if catalogue.is_default else ''}"
        )
    if lacking and catalogue.is_default:
        request.feedback.warn(
            f"The default turbine stands in for the real one at {request.named(lacking)} "
            f"({sum(lacking.values()):,.6g} MW).{size} {remedy}, or set wind.turbine."
        )
