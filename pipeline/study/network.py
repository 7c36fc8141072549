"""The [network] section."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from pipeline.limits import HIGHEST_KV
from pipeline.study.base import Section, Source, setting

CATALOGUE_CURRENCIES = {"us": "USD", "europe": "EUR"}


def _pairs(value: Any) -> Any:
    """One pair may stand alone, and an id may be written as a number."""

    def is_pair(one: Any) -> bool:
        return isinstance(one, list | tuple) and len(one) == 2 and all(map(is_id, one))

    def is_id(one: Any) -> bool:
        return isinstance(one, str | int) and not isinstance(one, bool)

    pairs = [value] if is_pair(value) else value
    if not isinstance(pairs, list | tuple) or not all(map(is_pair, pairs)):
        raise ValueError('give the ids of the two ends of each line, as [["F03", "F05"], ["F07", "load"]]')
    pairs = [[str(end).strip() for end in pair] for pair in pairs]
    if same := [start for start, end in pairs if start == end]:
        raise ValueError(f'a line has two different ends, and here both are "{same[0]}"')
    return pairs


class NetworkSection(Section):
    """The equipment of the network model."""

    catalogue: Literal["us", "europe", "continuous"] | Source = setting(
        "us",
        'The lines that can be built: your own CSV or XLSX table, or a built-in one. A "continuous" line has '
        "any rating, no losses and no stations.",
        union_mode="left_to_right",
    )
    max_circuits: int = setting(4, "The most circuits of one type that may run side by side.", ge=1, le=12)
    power_factor: float = setting(0.95, "Real power over apparent power. It sets the losses.", ge=0.5, le=1)
    collector_kv: float = setting(
        34.5, "A farm needs a transformer to any voltage above this.", unit="kV", gt=0, le=HIGHEST_KV
    )
    forbid: Annotated[tuple[tuple[str, str], ...], BeforeValidator(_pairs)] = setting(
        (), "Lines that may not be built, by the ids of their ends.", example=[["F03", "F05"]]
    )
    line_cost_factor: float = setting(1.0, "Multiplies the catalogue's cost of every line.", gt=0, le=1000)
    station_cost_factor: float = setting(
        1.0, "Multiplies its cost of every bay, station and transformer.", ge=0, le=1000
    )
    life_years: float = setting(
        40.0, "The time over which a catalogue's capital costs are repaid.", unit="years", ge=1, le=200
    )
    upkeep_fraction: float = setting(
        0.015, "The share of those capital costs that upkeep takes each year: 0.015 is 1.5%.", ge=0, le=0.5
    )

    @property
    def is_continuous(self) -> bool:
        return isinstance(self.catalogue, str) and self.catalogue == "continuous"
