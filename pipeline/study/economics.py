"""The [costs], [storage] and [solve] sections."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, field_validator, model_validator

from pipeline.study.base import Section, Sources, setting
from pipeline.study.values import zone_named
from pipeline.units import split_currency
from windcore.models import MODELS, models_for

Technology = Literal[
    "paper", "battery_4h", "li_ion", "lead_acid", "flow", "pumped_hydro", "compressed_air", "hydrogen", "none"
]


def _currency_code(text: str) -> str:
    rest, code = split_currency(text)
    code = text.strip().upper() if rest.strip() or code is None else code
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError('give the three letters of a currency, such as "EUR" or "USD"')
    return code


class CostsSection(Section):
    """The price of energy and the cost of lines. A key that is given overrides the preset."""

    preset: Literal["wecc", "paper"] = setting("wecc", "The set of costs to start from.")
    price_per_mwh: float | None = setting(None, "What lost energy is worth.", unit="a MWh", example=80, gt=0)
    prices: Sources = setting(
        (), "Network model: a table of hourly prices, for the hours of the wind.", example="prices.csv"
    )
    price_field: str | None = setting(
        None, "The column of prices, or the start of its name. Recognised if not given.", example="price"
    )
    time_zone: str | None = setting(
        None, "The zone of its times, where they state none. By default UTC.", example="Europe/Berlin"
    )
    day_first: bool | None = setting(
        None, "Whether 01/02/2024 is 1 February there. Needed only where that is open.", example=True
    )
    decimal: Literal[".", ","] | None = setting(
        None, "Its decimal mark, where a number such as 1,500 leaves it open.", example=","
    )
    line_per_km_year: float | None = setting(
        None, "The fixed cost of a line on flat, open ground.", unit="a km a year", example=279617, ge=0
    )
    line_per_mw_km_year: float | None = setting(
        None, "What each MW of rating adds to that.", unit="a MW-km a year", example=621.371, ge=0
    )
    discount_rate: float = setting(
        0.07, "Turns the capital costs of presets and catalogues into yearly ones: 0.07 is 7%.", ge=0, lt=1
    )
    currency: Annotated[str, AfterValidator(_currency_code)] | None = setting(
        None,
        "The currency of your figures and of the result. By default the catalogue's or the preset's.",
        example="EUR",
    )
    exchange_rates: dict[str, float] | None = setting(
        None, "What one unit of another currency is worth in that one.", example={"USD": 0.9}
    )

    @field_validator("exchange_rates")
    @classmethod
    def _codes_and_rates(cls, rates: dict[str, float]) -> dict[str, float]:
        if not all(1e-6 <= rate <= 1e6 for rate in rates.values()):
            raise ValueError("give each rate as a number above zero, as { USD = 0.9 }")
        return {_currency_code(code): rate for code, rate in rates.items()}

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, value: str) -> str:
        zone_named(value)
        return value


class StorageSection(Section):
    """Storage at the junctions. A key that is given overrides the technology."""

    technology: Technology | None = setting(
        None,
        "The kind of storage. By default the cost preset's, or battery_4h for a study in EUR.",
        example="li_ion",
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

    model: Literal["hourly", "moments", "network"] | None = setting(
        None,
        "Network plans what could be built, and needs a series. With no model named: hourly where "
        "there is a series, and otherwise moments.",
        example="network",
    )
    solver: Literal["highs", "scip", "mosek"] = setting(
        "highs", "SCIP and MOSEK solve the moments model only, and MOSEK needs a licence."
    )
    connect: Literal["all", "profitable"] = setting(
        "all", "With profitable, a farm may be left out at the cost of its energy."
    )
    gap: float = setting(
        None,
        "Stop once the plan is proven this close to the best. By default 0.01, which is 1%, in the "
        "network model, and 0.001 in the others.",
        example=0.01,
        ge=0,
        lt=1,
    )
    time_limit_s: float = setting(
        None,
        "After this, return the best plan found and its gap. It covers the search and the value of storage, "
        "not reading or routing, and a first plan is always finished. By default 60 in the network model, "
        "and 300 in the others.",
        unit="s",
        example=60,
        gt=0,
    )
    storage_value: bool = setting(True, "Also work out what storage saves, or at what cost it would pay.")
    bulk_interval_h: int = setting(
        24, "Moments model: the period over which storage is sized.", unit="h", ge=1, le=8760
    )
    friction_aware_collectors: bool = setting(
        False, "Moments model: rate collectors into storage by (EC.30) of the paper."
    )

    @model_validator(mode="after")
    def _limits_of_the_model(self) -> Self:
        """Filled in without counting as given, so that they follow a change of model."""
        for key in ("gap", "time_limit_s"):
            if getattr(self, key) is None:
                object.__setattr__(self, key, getattr(MODELS[self.model or models_for(self.solver)[0]], key))
        return self
