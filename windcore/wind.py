"""The output of the farms, as a record or as statistics alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windcore.arrays import Floats, Ints
from windcore.errors import InputError


@dataclass(frozen=True, eq=False)
class Wind:
    """What the farms make. Build one with `from_series`, or directly from long-term statistics.

    Attributes
    ----------
    capacity_mw, mean_mw, std_mw
        Nameplate, mean and population standard deviation of hourly output, one value a farm.
    correlation
        Pearson correlation of hourly output, farms by farms.
    bulk_std_mw, bulk_correlation
        The same for output averaged over `bulk_interval_h` hours.
    power_mw
        The record, farms by hours, or None where there is none.

    Raises
    ------
    InputError
        If a value is blank or negative, the shapes disagree, or a correlation matrix is not one.
    """

    capacity_mw: Floats
    mean_mw: Floats
    std_mw: Floats
    correlation: Floats
    bulk_std_mw: Floats
    bulk_correlation: Floats
    bulk_interval_h: int = 24
    power_mw: Floats | None = None

    def __post_init__(self) -> None:
        farms = np.size(self.capacity_mw)
        if farms == 0:
            raise InputError("There are no farms: capacity_mw is empty.")
        for name in ("capacity_mw", "mean_mw", "std_mw", "bulk_std_mw"):
            values = np.asarray(getattr(self, name), dtype=float)
            if values.shape != (farms,) or not np.all(np.isfinite(values) & (values >= 0)):
                raise InputError(f"{name} must hold one number, zero or more, for each of the {farms} farms.")
            object.__setattr__(self, name, values)
        for name in ("correlation", "bulk_correlation"):
            object.__setattr__(self, name, _checked_correlation(name, getattr(self, name), farms))
        _check_interval(self.bulk_interval_h)
        if self.power_mw is not None:
            object.__setattr__(self, "power_mw", _checked_record(self.power_mw))
            if len(self.power_mw) != farms:
                raise InputError(f"power_mw must have one row for each of the {farms} farms.")
            if not np.allclose(self.power_mw.mean(axis=1), self.mean_mw, rtol=1e-9, atol=1e-12):
                raise InputError("mean_mw is not the mean of power_mw. Use Wind.from_series.")

    @property
    def series_mw(self) -> Floats:
        """The record. Raises `InputError` where there is none."""
        if self.power_mw is None:
            raise InputError(
                "The hourly model needs wind through time. Give a series, or use the moments model."
            )
        return self.power_mw

    @cached_property
    def _windiest_hours(self) -> Ints:
        """Each farm's hours, from its highest output to its lowest. The hourly model reads it."""
        order = np.empty(self.series_mw.shape, np.int32)
        for farm, power in enumerate(self.series_mw):
            order[farm] = np.argsort(-power)
        return order

    @classmethod
    def from_series(
        cls, power_mw: ArrayLike, *, capacity_mw: ArrayLike | None = None, bulk_interval_h: int = 24
    ) -> "Wind":
        """Work out the statistics of a record.

        Parameters
        ----------
        power_mw
            Output, farms by hours.
        capacity_mw
            Each farm's nameplate. By default its peak.
        bulk_interval_h
            The hours over which the moments model averages output to size storage.

        Returns
        -------
        Wind
            The record with its statistics.

        Raises
        ------
        InputError
            If the record is empty, or holds a blank or a negative value.
        """
        power = _checked_record(power_mw)
        _check_interval(bulk_interval_h)
        farms, hours = power.shape
        length = min(bulk_interval_h, hours)
        bulk = power[:, : hours - hours % length].reshape(farms, -1, length).mean(axis=2)
        capacity = power.max(axis=1) if capacity_mw is None else np.asarray(capacity_mw, dtype=float)
        return cls(capacity, power.mean(axis=1), *_spread(power), *_spread(bulk), bulk_interval_h, power)


def _spread(power: Floats) -> tuple[Floats, Floats]:
    """Standard deviations and correlations. A farm of constant output correlates with no other."""
    centred = power - power.mean(axis=1, keepdims=True)
    centred[np.ptp(power, axis=1) == 0] = 0
    covariance = centred @ centred.T / power.shape[1]
    std = np.sqrt(np.diag(covariance))
    divisor = np.where(std > 0, std, 1)
    correlation = np.clip(covariance / np.outer(divisor, divisor), -1, 1)
    np.fill_diagonal(correlation, 1)
    return std, correlation


def _check_interval(hours: int) -> None:
    if not isinstance(hours, int | np.integer) or hours < 1:
        raise InputError(f"bulk_interval_h must be a whole number of hours, 1 or more, not {hours!r}.")


def _checked_record(power_mw: ArrayLike) -> Floats:
    power = np.ascontiguousarray(power_mw, dtype=float)
    if power.ndim != 2 or power.size == 0:
        raise InputError("power_mw must be a table with a row a farm and a column an hour.")
    if not np.all(np.isfinite(power) & (power >= 0)):
        raise InputError("power_mw holds a blank or a negative value. Fill or drop those hours first.")
    return power


def _checked_correlation(name: str, values: ArrayLike, farms: int) -> Floats:
    matrix = np.asarray(values, dtype=float)
    if (
        matrix.shape != (farms, farms)
        or not np.allclose(matrix, matrix.T)
        or not np.allclose(np.diag(matrix), 1)
        or np.linalg.eigvalsh(matrix)[0] < -1e-8 * farms
    ):
        raise InputError(
            f"{name} must be a {farms} by {farms} correlation matrix: "
            "symmetric, positive semi-definite, with ones on the diagonal."
        )
    return matrix
