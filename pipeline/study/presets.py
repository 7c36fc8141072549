"""Yearly costs from the presets and a study's overrides."""

import math
import statistics
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from pipeline.study.economics import CostsSection, StorageSection
from pipeline.units import KM_PER_MILE
from windcore.problem import Costs, Storage


@cache
def _presets() -> dict[str, Any]:
    return tomllib.loads(files("pipeline.study").joinpath("presets.toml").read_text(encoding="utf-8"))


def capital_recovery(discount_rate: float, life_years: float) -> float:
    """The share of a capital cost that is paid each year of its life."""
    if discount_rate == 0:
        return 1 / life_years
    return discount_rate / -math.expm1(-life_years * math.log1p(discount_rate))


def resolve_costs(section: CostsSection) -> Costs:
    """The preset, made yearly, under the keys that the study gives."""
    preset = _presets()["costs"][section.preset]
    if "classes" in preset:
        per_mw, fixed = statistics.linear_regression(
            [row["mw"] for row in preset["classes"]],
            [row["capital_per_mile"] / KM_PER_MILE for row in preset["classes"]],
        )
        share = capital_recovery(section.discount_rate, preset["life_years"]) + preset["upkeep_share"]
        preset = preset | {"line_per_km_year": fixed * share, "line_per_mw_km_year": per_mw * share}
    values = preset | section.model_dump(exclude_none=True)
    return Costs(**{key: float(values[key]) for key in Costs.__dataclass_fields__})


def resolve_technology(costs: CostsSection, section: StorageSection) -> str:
    """The storage technology in force."""
    return section.technology or str(_presets()["costs"][costs.preset]["technology"])


def resolve_storage(costs: CostsSection, section: StorageSection) -> Storage | None:
    """The technology, made yearly, under the keys that the study gives. None where storage is off."""
    technology = resolve_technology(costs, section)
    if technology == "none":
        return None
    preset = _presets()["storage"][technology]
    if "round_trip" in preset:
        recovery = capital_recovery(costs.discount_rate, preset["life_years"])
        preset = {
            "fixed_per_year": _presets()["storage"]["paper"]["fixed_per_year"],
            "energy_per_mwh_year": 1000
            * preset["capital_per_kwh"]
            * (recovery + preset["energy_upkeep_share"]),
            "power_per_mw_year": 1000 * preset["capital_per_kw"] * (recovery + preset["power_upkeep_share"]),
            "charge_efficiency": math.sqrt(preset["round_trip"]),
            "discharge_efficiency": math.sqrt(preset["round_trip"]),
        }
    values = preset | section.model_dump(exclude_none=True)
    return Storage(**{key: float(values[key]) for key in Storage.__dataclass_fields__})


def voltage_classes() -> tuple[tuple[float, float], ...]:
    """The kV and the MW a circuit by which a continuous rating is given an indicative voltage."""
    return tuple((row["kv"], row["mw"]) for row in _presets()["costs"]["wecc"]["classes"])
