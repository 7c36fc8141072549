"""The level of finite storage, and a bound on its overflow: section 5.1 of the paper."""

from windcore.problem import Storage
from windcore.two_level.moments.single import Uniform


def next_level(
    level_mwh: float, surplus_mwh: float, storage_mwh: float, storage: Storage
) -> tuple[float, float]:
    """(14): the level and the overflow after a bulk interval with this surplus over the line."""
    level_mwh += surplus_mwh * (
        storage.charge_efficiency if surplus_mwh > 0 else 1 / storage.discharge_efficiency
    )
    return min(max(level_mwh, 0), storage_mwh), max(level_mwh - storage_mwh, 0)


def level_distribution(
    output: Uniform, line_mw: float, storage_mwh: float, storage: Storage
) -> tuple[float, float, float]:
    """Proposition 2: the chance of empty storage, the density between, and the chance of full storage."""
    surplus = (output.mean_mw + output.bulk_width_mw / 2 - line_mw) * output.bulk_interval_h
    deficit = output.bulk_width_mw * output.bulk_interval_h - surplus
    if surplus <= 0:
        return 1.0, 0.0, 0.0
    a = deficit**2 / (2 * storage.discharge_efficiency * surplus)
    b = storage.charge_efficiency * surplus**2 / (2 * deficit)
    density = 1 / (a + storage_mwh + b)
    return a * density, density, b * density


def overflow_bound_mwh(output: Uniform, line_mw: float, storage_mwh: float, storage: Storage) -> float:
    """Proposition 3: at most this overflows in a mean bulk interval, where the line is no less than μ."""
    surplus = max(output.mean_mw + output.bulk_width_mw / 2 - line_mw, 0) * output.bulk_interval_h
    return 5 * storage.charge_efficiency * surplus**2 / (24 * storage_mwh) if surplus else 0.0
