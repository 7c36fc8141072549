"""A power curve from rated power and rotor diameter alone.

The method and every constant are those of Saint-Drenan and others, "A parametric model for wind turbine power
curves incorporating environmental conditions", Renewable Energy 157 (2020),
doi:10.1016/j.renene.2020.04.123, with its authors' defaults and without its terms for shear and veer.
"""

import numpy as np

from windcore.arrays import Floats

SEA_LEVEL_KG_M3 = 1.225
CUT_IN_M_S, CUT_OUT_M_S = 3.0, 25.0
TURBULENCE = 0.1
DRIVETRAIN_EFFICIENCY = 0.99 * 0.986 * 0.97 * 0.97  # gearbox (fixed and variable), generator, converter
BEST_TIP_SPEED_RATIO = 6.383  # where `_power_coefficient` peaks

_STEADY_M_S = np.arange(1, 401) / 10
_RUNNING_M_S = _STEADY_M_S[(_STEADY_M_S >= CUT_IN_M_S) & (_STEADY_M_S <= CUT_OUT_M_S)]
_GUSTS = np.exp(-(((_STEADY_M_S / _RUNNING_M_S[:, None] - 1) / TURBULENCE) ** 2) / 2)
_GUSTS /= _GUSTS.sum(axis=1, keepdims=True)


def generic_curve(rating_mw: float, rotor_m: float) -> tuple[Floats, Floats]:
    """Speeds from cut-in to cut-out, and the share of rated power at each, in air at sea level."""
    slowest, fastest = np.array([188.8 * rotor_m**-0.7081, 793.7 * rotor_m**-0.8504]) * np.pi * rotor_m / 60
    tip_m_s = np.clip(BEST_TIP_SPEED_RATIO * _STEADY_M_S, slowest, fastest)
    wind_mw = SEA_LEVEL_KG_M3 / 2 * np.pi * rotor_m**2 / 4 * _STEADY_M_S**3 / 1e6
    steady = DRIVETRAIN_EFFICIENCY * _power_coefficient(tip_m_s / _STEADY_M_S) * wind_mw / rating_mw
    # Once at rated power, a turbine pitches its blades to stay there.
    return _RUNNING_M_S, _GUSTS @ np.minimum(np.maximum.accumulate(steady), 1)


def _power_coefficient(tip_speed_ratio: Floats) -> Floats:
    """The share of the wind's power that unpitched blades take (Dai and others, 2016)."""
    inverse = 1 / tip_speed_ratio - 0.035
    return np.maximum(0.22 * (120 * inverse - 5) * np.exp(-12.5 * inverse), 0)
