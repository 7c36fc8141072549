"""From the speeds at a farm's hubs to its output: the air, a known yield, and losses."""

from collections.abc import Callable

import numpy as np

from pipeline.text import spanned
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.generic_curve import SEA_LEVEL_KG_M3
from pipeline.wind.turbine import SPEEDS_M_S, farm_curves, share_at, shared_out
from windcore.arrays import Floats
from windcore.errors import InputError

STEADY_LOSS = 0.04
"""Downtime and cables, which take their share in any wind. Metered farms peak at about 96% of nameplate."""
_YIELD_FACTORS = np.geomspace(1 / 3, 3, 15)


class Conversion:
    """Turns each farm's speeds into a share of its capacity, and then says what that rested on."""

    def __init__(self, request: WindRequest) -> None:
        request.need_capacities()
        self._request, self._curves = request, farm_curves(request)
        self._densities: dict[str, dict[int, float]] = {}
        self.factors = np.ones(len(request.farms))
        """What each farm's speeds were multiplied by to meet its known yield."""

    def output(
        self, farm: int, speed_m_s: Floats, chances: Floats | None = None, density: Floats | None = None
    ) -> Floats:
        """The net share at each speed. Blanks stay blank.

        `chances` weighs the speeds, which are otherwise equally likely. `density` is the data's own at each.
        Thin air counts as a slower wind of the same power, as in IEC 61400-12-1.
        """
        effective = speed_m_s * np.cbrt(self._density(farm, density) / SEA_LEVEL_KG_M3)
        known = np.isfinite(effective)
        chances = (np.ones(len(known)) if chances is None else chances)[known]
        curve, loss = self._curves[farm], self._request.section.loss_fraction
        if (wanted := self._request.farms.known_yield(farm)) is not None:
            self.factors[farm] = self._calibration(farm, _on_the_grid(effective[known], chances), wanted)
            effective *= self.factors[farm]
        return share_at(net_curve(curve, _on_the_grid(effective[known], chances), loss), effective)

    def _density(self, farm: int, measured: Floats | None) -> Floats | float:
        request = self._request
        density: Floats | float
        if request.section.air_density is not None:
            source, density = "as wind.air_density says", request.section.air_density
        elif measured is not None and not np.isnan(measured).all():
            source = "from the data's temperature and pressure"
            density = np.where(np.isnan(measured), np.nanmean(measured), measured)
        elif request.ground_m and not np.isnan(request.ground_m[farm]):
            source = "from the DEM and the standard atmosphere"
            density = standard_density(request.ground_m[farm] + request.hub_height_m[farm])
        else:
            source, density = "as at sea level, for want of a DEM or wind.air_density", SEA_LEVEL_KG_M3
        self._densities.setdefault(source, {})[farm] = float(np.mean(density))
        return density

    def _calibration(self, farm: int, weights: Floats, wanted: float) -> float:
        """The least factor on the speeds that gives the wanted capacity factor after losses."""
        request, curve, seen = self._request, self._curves[farm], weights > 0
        speeds, weights = SPEEDS_M_S[seen], weights[seen] / weights.sum()

        def made(factor: float) -> float:
            return float((1 - request.section.loss_fraction) * weights @ share_at(curve, factor * speeds))

        reached = np.array([made(factor) for factor in _YIELD_FACTORS])
        if not reached[0] < wanted <= reached.max():
            raise InputError(
                f"The known capacity factor of {request.named([farm])} is {wanted:.1%}. With its turbine "
                f"and losses, this wind can be scaled only to between {reached[0]:.1%} and "
                f"{reached.max():.1%}. Check the yield and its unit, the turbine, and wind.loss_fraction."
            )
        first = int(np.argmax(reached >= wanted))
        return _rises_to(wanted, made, _YIELD_FACTORS[first - 1], _YIELD_FACTORS[first])

    def describe(self, *, is_coarse: bool) -> None:
        """`is_coarse` marks the wind of a weather model that no map of mean speed has corrected."""
        request, farms = self._request, self._request.farms
        self._describe_air()
        known = np.array([farms.known_yield(farm) is not None for farm in range(len(farms))])
        if known.any():
            request.rests_on(
                f"Speeds are multiplied by {spanned(self.factors[known], '.2f')} to meet the known yield of "
                f"{'every farm' if known.all() else request.named(np.flatnonzero(known))}."
            )
        elif request.section.series and request.section.mean_speed is None:
            request.rests_on("The speeds are not corrected by a known yield or a map of mean speed.")
        if len(far := np.flatnonzero(np.abs(np.log(self.factors)) > np.log(1.5))):
            request.feedback.warn(
                f"To meet the known yield, the speeds of {request.named(far)} are multiplied by "
                f"{spanned(self.factors[far], '.2f')}. Check the yield, the turbine and the height of the "
                "data."
            )
        if is_coarse and not known.all():
            request.feedback.warn(
                f"The wind of {request.sized(np.flatnonzero(~known))} comes from a weather model, and is not "
                "corrected for the site. With the right turbines, ERA5 missed the energy of two metered "
                "farms by -1% and +3%, and MERRA-2 that of one by +53%. Give a known yield in "
                "farms.capacity_factor_field, or a map in wind.mean_speed."
            )
        if "hub_height_m" in request.section.stand_ins and len(
            lacking := np.flatnonzero(np.isnan(farms.hub_height_m) & ~known)
        ):
            request.feedback.warn(
                f"The default hub height of {request.section.hub_height_m:g} m stands in for the real one at "
                f"{request.sized(lacking)}. At a metered farm with hubs at 80 m, it gave 12% more energy. "
                "Set farms.hub_height_field or wind.hub_height_m."
            )

    def _describe_air(self) -> None:
        request = self._request
        parts = [
            f"{spanned(np.array(list(by_farm.values())), '.3f')} kg/m3, {source}"
            for source, by_farm in self._densities.items()
        ]
        request.rests_on(f"Air density is {', and elsewhere '.join(parts)}.")
        thinnest = min(min(by_farm.values()) for by_farm in self._densities.values())
        loss = request.section.loss_fraction
        if request.section.air_density is None and thinnest < 1.17 and loss > 0.18:
            request.feedback.warn(
                f"Thin air, down to {thinnest:.2f} kg/m3, is allowed for in the speeds. If "
                f"wind.loss_fraction ({loss:g}) allows for it too, it counts twice: lower that."
            )
        elif request.section.air_density is None and thinnest == SEA_LEVEL_KG_M3 and loss > 0.22:
            request.feedback.warn(
                f"If wind.loss_fraction ({loss:g}) allows for thin air, it takes too much, since thin air "
                "costs nothing in a strong wind. Give wind.air_density or a DEM for that."
            )


def standard_density(height_m: float) -> float:
    """The density of the International Standard Atmosphere at a height above the sea."""
    return float(SEA_LEVEL_KG_M3 * (1 - 2.25577e-5 * height_m) ** 4.25588)


def net_curve(curve: Floats, weights: Floats, loss_fraction: float) -> Floats:
    """The curve that makes `loss_fraction` less energy, where each of `SPEEDS_M_S` has these weights.

    Beyond the steady loss, the loss is a wake: it slows the wind, and so fades once the turbines reach rated
    power. Turbines still stop for a storm at the true speed.
    """
    wanted = float((1 - loss_fraction) * weights @ curve)
    rising = np.maximum.accumulate(curve)
    running = (1 - STEADY_LOSS) * curve / np.where(rising > 0, rising, 1)
    speeds, counted = SPEEDS_M_S[weights > 0], (weights * running)[weights > 0]

    def made(factor: float) -> float:
        return float(counted @ np.interp(factor * speeds, SPEEDS_M_S, rising))

    if loss_fraction <= STEADY_LOSS or made(0) >= wanted:
        return (1 - loss_fraction) * curve
    return running * np.interp(_rises_to(wanted, made, 0, 1) * SPEEDS_M_S, SPEEDS_M_S, rising)


def _rises_to(wanted: float, function: Callable[[float], float], low: float, high: float) -> float:
    """By false position (the Illinois variant): importing scipy.optimize would add half a second to a run."""
    at, under, over, last = high, function(low) - wanted, function(high) - wanted, 0
    for _ in range(60):
        if over <= under:
            break
        at = low - under * (high - low) / (over - under)
        if abs(miss := function(at) - wanted) <= 1e-10 * wanted:
            break
        if miss < 0:
            low, under, over, last = at, miss, over / 2 if last < 0 else over, -1
        else:
            high, over, under, last = at, miss, under / 2 if last > 0 else under, 1
    return at


def _on_the_grid(speeds_m_s: Floats, chances: Floats) -> Floats:
    return shared_out(np.clip(speeds_m_s / SPEEDS_M_S[1], 0, len(SPEEDS_M_S) - 1), chances, len(SPEEDS_M_S))
