"""Yearly costs, in the study's currency, from the presets and the study's overrides."""

import math
import statistics
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from pipeline.study.economics import CostsSection, StorageSection
from pipeline.study.network import CATALOGUE_CURRENCIES
from pipeline.study.schema import Study
from pipeline.units import KM_PER_MILE
from windcore.errors import InputError
from windcore.model_input import CapitalRatios
from windcore.problem import Costs, Storage

PRESET_CURRENCY = "USD"
LINE_COSTS = ("line_per_km_year", "line_per_mw_km_year")
STORAGE_COSTS = ("fixed_per_year", "energy_per_mwh_year", "power_per_mw_year")


@cache
def _presets() -> dict[str, Any]:
    return tomllib.loads(files("pipeline.study").joinpath("presets.toml").read_text(encoding="utf-8"))


def capital_recovery(discount_rate: float, life_years: float) -> float:
    """The share of a capital cost that is paid each year of its life."""
    if discount_rate == 0:
        return 1 / life_years
    return discount_rate / -math.expm1(-life_years * math.log1p(discount_rate))


def with_currency(study: Study) -> CostsSection:
    """The costs, by default in the currency of the built-in figures in use. Without any, the files decide."""
    costs, storage = study.costs, study.storage
    if costs.currency:
        return costs
    currency = None
    if study.has_catalogue and isinstance(study.network.catalogue, str):
        currency = CATALOGUE_CURRENCIES[study.network.catalogue]
    elif (not study.has_catalogue and _left_to_preset(costs, LINE_COSTS)) or (
        storage.technology != "none" and _left_to_preset(storage, STORAGE_COSTS)
    ):
        currency = PRESET_CURRENCY
    return costs.model_copy(update={"currency": currency})


def exchange_rate(costs: CostsSection, currency: str | None, what: str, remedy: str = "") -> float:
    """What turns `currency` into the study's. Two currencies are mixed only at a rate that the user gave."""
    if currency is None or costs.currency in (None, currency):
        return 1.0
    if currency not in (costs.exchange_rates or {}):
        raise InputError(
            f"The figures of {what} are in {currency}, and the study's other costs in {costs.currency}. Say "
            f"what one {currency} is worth in {costs.currency}, as exchange_rates = {{ {currency} = ... }} "
            f"under [costs]{remedy}. The study's own currency is set by costs.currency."
        )
    return (costs.exchange_rates or {})[currency]


def _left_to_preset(section: CostsSection | StorageSection, keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if getattr(section, key) is None]


def _line_share(section: CostsSection) -> float | None:
    """The yearly cost of the preset's lines as a share of their capital cost, if it gives one."""
    preset = _presets()["costs"][section.preset]
    if "classes" not in preset:
        return None
    return capital_recovery(section.discount_rate, preset["life_years"]) + preset["upkeep_share"]


def resolve_costs(section: CostsSection, has_catalogue: bool = False) -> Costs:
    """The preset, made yearly, under the keys that the study gives. A catalogue has line costs of its own."""
    preset = dict(_presets()["costs"][section.preset])
    if share := _line_share(section):
        per_mw, fixed = statistics.linear_regression(
            [row["mw"] for row in preset["classes"]],
            [row["capital_per_mile"] / KM_PER_MILE for row in preset["classes"]],
        )
        preset |= {"line_per_km_year": fixed * share, "line_per_mw_km_year": per_mw * share}
    left = [] if has_catalogue else _left_to_preset(section, LINE_COSTS)
    for key in left:
        remedy = f", or give {' and '.join(f'costs.{one}' for one in left)}"
        preset[key] *= exchange_rate(section, PRESET_CURRENCY, f'the preset "{section.preset}"', remedy)
    values = preset | section.model_dump(include=set(Costs.__dataclass_fields__), exclude_none=True)
    return Costs(**{key: float(values[key]) for key in Costs.__dataclass_fields__})


def resolve_technology(costs: CostsSection, section: StorageSection) -> str:
    """The storage technology in force."""
    preset = _presets()["costs"][costs.preset]
    return section.technology or str(preset.get(costs.currency, preset)["technology"])


def _storage_preset(costs: CostsSection, technology: str) -> tuple[dict[str, float], dict[str, float], str]:
    """Its yearly figures; each cost as a share of its capital cost, if it gives that; and their currency."""
    preset, currency = _presets()["storage"][technology], PRESET_CURRENCY
    if costs.currency in preset:
        preset, currency = preset | preset[costs.currency], str(costs.currency)
    if "round_trip" not in preset:
        return dict(preset), {}, currency
    recovery = capital_recovery(costs.discount_rate, preset["life_years"])
    energy, power = recovery + preset["energy_upkeep_share"], recovery + preset["power_upkeep_share"]
    yearly = {
        "fixed_per_year": preset.get("fixed_per_year", _presets()["storage"]["paper"]["fixed_per_year"]),
        "energy_per_mwh_year": 1000 * preset["capital_per_kwh"] * energy,
        "power_per_mw_year": 1000 * preset["capital_per_kw"] * power,
        "charge_efficiency": math.sqrt(preset["round_trip"]),
        "discharge_efficiency": math.sqrt(preset["round_trip"]),
    }
    return yearly, dict(zip(STORAGE_COSTS, (power, energy, power), strict=True)), currency


def resolve_storage(costs: CostsSection, section: StorageSection) -> Storage | None:
    """The technology, made yearly, under the keys that the study gives. None where storage is off."""
    technology = resolve_technology(costs, section)
    if technology == "none":
        return None
    preset, _, currency = _storage_preset(costs, technology)
    left = _left_to_preset(section, STORAGE_COSTS)
    for key in left:
        remedy = f', give {", ".join(f"storage.{one}" for one in left)}, or set storage.technology = "none"'
        preset[key] *= exchange_rate(costs, currency, f'the storage technology "{technology}"', remedy)
    values = preset | section.model_dump(exclude_none=True)
    return Storage(**{key: float(values[key]) for key in Storage.__dataclass_fields__})


def capital_ratios(costs: CostsSection, section: StorageSection) -> CapitalRatios:
    """Known where a yearly cost comes from a preset's capital cost, and not where the study replaces it."""
    share, technology = _line_share(costs), resolve_technology(costs, section)
    lines = 1 / share if share and not any(getattr(costs, key) for key in LINE_COSTS) else None
    shares = {} if technology == "none" else _storage_preset(costs, technology)[1]
    site, energy, power = (
        1 / shares[key] if shares and not getattr(section, key) else None for key in STORAGE_COSTS
    )
    return CapitalRatios(
        lines=lines, stations=lines, storage_site=site, storage_energy=energy, storage_power=power
    )


def voltage_classes() -> tuple[tuple[float, float], ...]:
    """The kV and the MW a circuit by which a continuous rating is given an indicative voltage."""
    return tuple((row["kv"], row["mw"]) for row in _presets()["costs"]["wecc"]["classes"])
