"""The [costs], [storage] and [solve] sections."""

from typing import Literal

from pipeline.study.base import Section, setting

Technology = Literal[
    "paper", "li_ion", "lead_acid", "flow", "pumped_hydro", "compressed_air", "hydrogen", "none"
]


class CostsSection(Section):
    """The price of energy and the cost of lines. A key that is given overrides the preset."""

    preset: Literal["wecc", "paper"] = setting("wecc", "The set of costs to start from.")
    price_per_mwh: float | None = setting(None, "What lost energy is worth.", unit="a MWh", example=80, gt=0)
    line_per_km_year: float | None = setting(
        None, "The fixed cost of a line on flat, open ground.", unit="a km a year", example=279617, ge=0
    )
    line_per_mw_km_year: float | None = setting(
        None, "What each MW of rating adds to that.", unit="a MW-km a year", example=621.371, ge=0
    )
    discount_rate: float = setting(
        0.07, "Turns the capital costs of the presets into yearly ones: 0.07 is 7%.", ge=0, lt=1
    )


class StorageSection(Section):
    """Storage at the junctions. A key that is given overrides the technology."""

    technology: Technology | None = setting(
        None, "The kind of storage. By default, the cost preset's.", example="li_ion"
    )
    fixed_per_year: float | None = setting(
        None, "The cost of having storage at a junction.", unit="a site a year", example=1000000, ge=0
    )
    energy_per_mwh_year: float | None = setting(
        None, "The cost of storage capacity.", unit="a MWh a year", example=500, ge=0
    )
    power_per_mw_year: float | None = setting(
        None, "The cost of the converter.", unit="a MW a year", example=0, ge=0
    )
    charge_efficiency: float | None = setting(
        None, "The share of charged energy that is stored: 0.9 is 90%.", example=0.9, gt=0, le=1
    )
    discharge_efficiency: float | None = setting(
        None, "The share of drawn energy that reaches the line.", example=0.8, gt=0, le=1
    )


class SolveSection(Section):
    """How the network is found."""

    model: Literal["hourly", "moments"] | None = setting(
        None, "By default hourly where there is a series, and otherwise moments.", example="hourly"
    )
    solver: Literal["highs", "scip", "mosek"] = setting(
        "highs", "SCIP and MOSEK solve the moments model only, and MOSEK needs a licence."
    )
    connect: Literal["all", "profitable"] = setting(
        "all", "With profitable, a farm may be left out at the cost of its energy."
    )
    gap: float = setting(
        0.001, "Stop once the plan is proven this close to the best: 0.001 is 0.1%.", ge=0, lt=1
    )
    time_limit_s: float = setting(
        300.0, "After this, return the best plan found and its gap.", unit="s", gt=0
    )
    storage_value: bool = setting(True, "Also work out what storage saves, or at what cost it would pay.")
    bulk_interval_h: int = setting(
        24, "Moments model: the period over which storage is sized.", unit="h", ge=1, le=8760
    )
    friction_aware_collectors: bool = setting(
        False, "Moments model: rate collectors into storage by (EC.30) of the paper."
    )
