"""The temperature and pressure that come with some wind data, and the density of the air at the hubs."""

import re

import numpy as np

from windcore.arrays import Floats

AIR_KINDS = ("temperature", "pressure")
_GAS_CONSTANT, _GRAVITY, _LAPSE_K_PER_M = 287.05, 9.80665, 0.0065
_NAMES = {
    "temperature": r"t ?(2|10) ?m?|2 ?t|tas|(\d+ ?m\w* )?(air ?|luft)?temp(erature?)?( at)?( ?\d+ ?m?)?",
    "pressure": r"sp|ps|psfc|(surface ?)?(air ?)?pressure( at)?( ?\d+ ?m?)?|luftdruck",
}
_PASCALS_PER = (1, 100, 1000, 101_325)  # Pa, hPa, kPa and atm, which the size of a value tells apart


def air_kind(name: str) -> tuple[str | None, float]:
    """Whether a variable is temperature or pressure near the ground, and at what height."""
    plain = re.sub(r"[_\s-]+", " ", re.sub(r"[(\[].*", "", name).lower()).strip()
    kind = next((each for each, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), None)
    number = re.search(r"\d+", plain)
    height_m = float(number[0]) if number else 0.0
    return (kind, height_m) if height_m <= 500 else (None, 0.0)


def at_the_ground(kind: str, name: str, unit: str, values: Floats) -> Floats:
    """Kelvin or pascals, taken down to the ground. What no air on earth has becomes a blank."""
    height_m = air_kind(name)[1]
    if kind == "temperature":
        is_fahrenheit = re.fullmatch(r"(°|deg\w*)?[ _]?f(ahrenheit)?", unit.strip().lower())
        values = (values - 32) / 1.8 if is_fahrenheit else values
        kelvin = np.where(values < 100, values + 273.15, values) + _LAPSE_K_PER_M * height_m
        return np.where((kelvin > 200) & (kelvin < 335), kelvin, np.nan)
    pascals = np.full_like(values, np.nan)
    for factor in () if "hg" in unit.lower() else _PASCALS_PER:
        np.copyto(pascals, values * factor, where=(values > 50_000 / factor) & (values < 110_000 / factor))
    return pascals * float(np.exp(_GRAVITY * height_m / (_GAS_CONSTANT * 288.15)))


def air_density(ground_k: Floats, ground_pa: Floats, height_m: float) -> Floats:
    """The density of dry air at a height, where temperature falls at the standard rate."""
    kelvin = ground_k - _LAPSE_K_PER_M * height_m
    pascals = ground_pa * np.exp(-2 * _GRAVITY * height_m / (_GAS_CONSTANT * (ground_k + kelvin)))
    return np.asarray(pascals / (_GAS_CONSTANT * kelvin))
