"""From the heights of the data to the height of the hubs, by the power law."""

from collections.abc import Mapping

import numpy as np

from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.variables import Quantity, levels_for
from windcore.arrays import Floats

USUAL_EXPONENT = 1 / 7
EXPONENT_RANGE = (-0.2, 0.6)  # near calm, the ratio of two speeds says little
FARTHEST_LIFT = 4  # as a ratio of heights

Profile = Mapping[Quantity, Floats]


def fixed_exponent(known_m: float, hub_m: float, request: WindRequest) -> float:
    """The study's exponent, or else the usual one, with a warning where much rests on it."""
    exponent = request.section.shear_exponent
    if known_m != hub_m:
        how = "1/7 (assumed)" if exponent is None else f"{exponent:g}"
        request.note(f"Speeds at {known_m:g} m are taken to hub height with a shear exponent of {how}.")
    if exponent is None and not 2 / 3 <= hub_m / known_m <= 1.5:
        request.feedback.warn(
            f"The wind is known only at {known_m:g} m, far from hub height, and a shear exponent of 1/7 is "
            "assumed. Set wind.shear_exponent, or use data near hub height."
        )
    return USUAL_EXPONENT if exponent is None else exponent


def to_hub_height(profile: Profile, hub_m: float, long_term_m: float | None, request: WindRequest) -> Floats:
    """One farm's speeds at hub height, and in a second row at `long_term_m` if that is given."""
    heights_m = [quantity.height_m for quantity in profile if quantity.kind == "speed"]
    near_m, *far_m = levels_for(hub_m, heights_m)
    wanted_m = np.array([hub_m] if long_term_m is None else [hub_m, long_term_m])[:, None]
    known_m = long_term_m or near_m  # a rescaled speed rests on the raster's height
    basis, steps = _measured(profile, near_m, far_m, wanted_m)
    exponent: Floats | float
    if request.section.shear_exponent is not None or np.isnan(steps).all():
        exponent = fixed_exponent(known_m, hub_m, request)
    else:
        if near_m != hub_m:
            request.note(f"Speeds at {near_m:g} m are taken to hub height with the shear from {basis}.")
        if hub_m > FARTHEST_LIFT * known_m:
            request.feedback.warn(
                f"The wind is known only at {known_m:g} m, far below hub height, and the shear there may not "
                "hold further up. Use data near hub height, or set wind.shear_exponent."
            )
        bounded = np.clip(steps, *EXPONENT_RANGE)
        between = bool(far_m) and np.all((far_m[0] - wanted_m) * (near_m - wanted_m) <= 0)
        usual = np.nanmean(bounded, axis=-1, keepdims=True)
        exponent = np.where(np.isnan(steps), usual, steps if between else bounded)
    return profile[Quantity("speed", near_m)] * (wanted_m / near_m) ** exponent


def _measured(profile: Profile, near_m: float, far_m: list[float], wanted_m: Floats) -> tuple[str, Floats]:
    """What the file tells of shear, and the exponent at each step."""
    if far_m:
        near, far = (np.maximum(profile[Quantity("speed", each)], 0.01) for each in (near_m, far_m[0]))
        return f"those at {far_m[0]:g} m", np.log(far / near) / np.log(far_m[0] / near_m)
    if Quantity("exponent", 0) in profile:
        return "the file's exponent", profile[Quantity("exponent", 0)]
    if Quantity("roughness", 0) in profile:
        roughness_m = np.clip(profile[Quantity("roughness", 0)], 2e-4, min(near_m, wanted_m.min()) / 5)
        return "the file's roughness", _log_law_exponent(roughness_m, near_m, wanted_m)
    return "", np.array([np.nan])


def _log_law_exponent(roughness_m: Floats, near_m: float, wanted_m: Floats) -> Floats:
    """The exponent with which the power law gives the log law's speed at each wanted height."""
    gain = np.log(wanted_m / roughness_m) / np.log(near_m / roughness_m)
    return np.log(gain) / np.where(wanted_m == near_m, 1, np.log(wanted_m / near_m))
