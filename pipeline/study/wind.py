"""The [wind] section."""

import re
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from pipeline.limits import HIGHEST_HUB_M, LOWEST_HUB_M
from pipeline.study.base import Section, Source, Sources, or_download, setting, to_list, to_source
from pipeline.study.values import zone_named
from pipeline.units import POWER_UNITS

DEFAULT_TURBINE = "IEA_Reference_3.4MW_130"

PowerUnit = Literal["MW", "kW", "MWh", "kWh", "capacity_factor", "percent"]
Series = Annotated[
    Literal["open_meteo", "nasa_power"] | Sources, or_download("open_meteo", "nasa_power", several=True)
]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
_FREQUENCY_TABLE = rb".*\n(N){3}\s*\n[ \t]*\d\d?(?!\S)(N){2,3}\s*\n(?!(N){3}\s*\n(N){3}\s*\n)"
FREQUENCY_TABLE = re.compile(_FREQUENCY_TABLE.replace(b"N", rb"[ \t]*[-+]?\d+([.,]\d*)?(?!\S)"))
"""A title; a position and a height; the sectors and their factors; and then no more rows of three."""


def _years(value: Any) -> Any:
    """A year, a list of them, or text such as ``2019, 2021-2023``."""
    years: list[int] = []
    for part in re.split("[,;]", ",".join(map(str, to_list(value)))) if value not in ((), []) else ():
        span = re.fullmatch(r"\s*([12]\d{3})\s*(?:[-–]\s*([12]\d{3})\s*)?", part)
        if not span or (span[2] or span[1]) < span[1]:
            raise ValueError('give years such as [2022, 2024] or "2021-2024"')
        years += range(int(span[1]), int(span[2] or span[1]) + 1)
    return years


class WindSection(Section):
    """One source: `series`, `power`, the two Weibull rasters, or `mean_speed` alone."""

    series: Series = setting(
        (),
        "Wind speed through time: a file, a pattern, a list or a download. Open-Meteo's free service is not "
        "for commercial use.",
        example="era5_*.nc",
    )
    years: Annotated[tuple[int, ...], BeforeValidator(_years)] = setting(
        (), "Each year to download. By default the last whole one.", example=[2023, 2024]
    )
    power: Sources = setting(
        (), "Output through time: a column, a run of rows or a file for each farm id.", example="power.csv"
    )
    weibull_a: Source | None = setting(
        None, "A raster of the long-term Weibull scale.", unit="m/s", example="weibull-A_100.tif"
    )
    weibull_k: Source | None = setting(
        None, "A raster of the long-term Weibull shape.", example="weibull-k_100.tif"
    )
    mean_speed: Source | None = setting(
        None,
        "A raster of long-term mean speed. Beside `series`, speeds are rescaled to it.",
        unit="m/s",
        example="wind-speed_100.tif",
    )
    mean_speed_height_m: float | None = setting(
        None, "The height of the long-term rasters.", unit="m", example=100, ge=2, le=500
    )
    hub_height_m: float = setting(
        110.0, "The hub height of farms that give none.", unit="m", ge=LOWEST_HUB_M, le=HIGHEST_HUB_M
    )
    turbine: str = setting(
        DEFAULT_TURBINE, "For farms that name none: a turbine's name, a table of power curves or a .wtg file."
    )
    turbine_type: str | None = setting(
        None, "The row of `turbine` to use, where that table has several curves.", example="E-82/2000"
    )
    air_density: float | None = setting(
        None,
        "The density of the air at the hubs. By default from the data, or else from the DEM.",
        unit="kg/m3",
        example=1.06,
        ge=0.6,
        le=1.6,
    )
    loss_fraction: float = setting(
        0.15, "The share of energy lost to wakes, downtime and cables. Not taken from `power`.", ge=0, lt=1
    )
    smoothing_fraction: float = setting(
        0.1, "How much speed varies across a farm and an hour. It smooths the power curve.", ge=0, le=0.5
    )
    shear_exponent: float | None = setting(
        None, "How speed grows with height. By default from the series, or else 1/7.", example=0.2, ge=0, le=1
    )
    power_unit: PowerUnit | None = setting(
        None, "The unit of `power`. By default what its headings say, or else MW.", example="kW"
    )
    decimal: Literal[".", ","] | None = setting(
        None, "The decimal mark of a table, where a number such as 1,500 leaves it open.", example=","
    )
    series_variables: Names = setting(
        (),
        "The name of the speed in `series`, or of its east and north parts. Recognised if not given.",
        example=["u100", "v100"],
    )
    series_height_m: float | None = setting(
        None, "The height of `series`, where the file states none.", unit="m", example=100, ge=2, le=500
    )
    id_field: str | None = setting(
        None, "A long table's column of farm or unit ids. Recognised if not given.", example="bmUnit"
    )
    time_field: str | None = setting(
        None, "A table's column of times. Recognised if not given.", example="startTime"
    )
    value_field: str | None = setting(
        None, "A long table's column of output or of speed. Recognised if not given.", example="P_avg"
    )
    crs: str | None = setting(
        None, "The coordinate system of a grid or raster that states none.", example="EPSG:4326"
    )
    time_zone: str | None = setting(
        None, "The zone of a table's times, where they state none. By default UTC.", example="Europe/Berlin"
    )
    day_first: bool | None = setting(
        None, "Whether 01/02/2024 is 1 February. Needed only where the dates leave it open.", example=True
    )
    start_time: str | None = setting(
        None, "The first hour of hourly rows or bands that carry no times.", example="2024-01-01 00:00"
    )
    max_gap_h: int = setting(
        3, "Gaps up to this long are filled. Longer ones are dropped for all farms.", unit="h", ge=0, le=48
    )
    max_distance_km: float = setting(
        25.0, "How far a farm may lie from the nearest site of a site series.", unit="km", gt=0
    )
    correlation_length_km: float = setting(
        180.0, "With rasters alone: the distance at which correlation falls to 0.37.", unit="km", gt=0
    )
    daily_std_fraction: float = setting(
        0.75,
        "With rasters alone: the standard deviation of daily output as a share of that of hourly output.",
        ge=0.25,
        le=1,
    )

    @property
    def years_to_download(self) -> list[int]:
        return sorted(set(self.years)) or [last_whole_year()]

    @property
    def has_series(self) -> bool:
        """Whether the source gives output hour by hour, as the hourly model needs."""
        return bool(self.power or (self.series and not any(map(is_frequency_table, self.series))))

    @property
    def stand_ins(self) -> tuple[str, ...]:
        """Which of the turbine and the hub height are only defaults. The same values, if set, are choices."""
        return tuple(key for key in ("turbine", "hub_height_m") if key not in self.model_fields_set)

    @field_validator("turbine", mode="before")
    @classmethod
    def _locate_curve(cls, value: Any, info: ValidationInfo) -> Any:
        return str(to_source(value, info)) if is_curve_file(value) else value

    @field_validator("power_unit", mode="before")
    @classmethod
    def _spell_unit(cls, value: Any) -> Any:
        return POWER_UNITS.get(str(value).strip().lower(), value)

    @field_validator("start_time", mode="before")
    @classmethod
    def _time_as_text(cls, value: Any) -> Any:
        return value.isoformat() if isinstance(value, date) else value

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        if value is not None:
            zone_named(value)
        return value

    @field_validator("series_variables")
    @classmethod
    def _one_or_two(cls, value: tuple[str, ...]) -> tuple[str, ...]:
        if len(value) > 2:
            raise ValueError("give one name (a speed) or two (its east and north parts)")
        return value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.weibull_a is None) != (self.weibull_k is None):
            raise ValueError("weibull_a and weibull_k go together: give both, or mean_speed alone")
        present = {
            "series": bool(self.series),
            "power": bool(self.power),
            "weibull_a": self.weibull_a is not None,
            "mean_speed": self.mean_speed is not None and not self.series,
        }
        given = [key for key, there in present.items() if there]
        if not given:
            raise ValueError("give a wind source: series, power, weibull_a with weibull_k, or mean_speed")
        if len(given) > 1:
            raise ValueError(f"give one wind source, not {' and '.join(given)} together")
        if self.years and not isinstance(self.series, str):
            raise ValueError("years chooses what to download, and files are read whole. Remove years")
        return self


def last_whole_year() -> int:
    """The latest year that can be downloaded. The services run some days behind."""
    return (date.today() - timedelta(days=10)).year - 1


def is_frequency_table(source: object) -> bool:
    """Whether a .tab file, or the first of a pattern, holds frequencies and so no times. It may be either."""
    if isinstance(source, Path) and source.suffix.lower() == ".tab":
        with suppress(OSError, ValueError):
            found = source if source.exists() else next(source.parent.glob(source.name), source)
            with found.open("rb") as file:
                return bool(FREQUENCY_TABLE.match(file.read(2000)))
    return False


def is_curve_file(turbine: object) -> bool:
    """Whether the `turbine` setting is a path, and not a name."""
    if isinstance(turbine, str):
        return "/" in turbine or "\\" in turbine or names_curve_file(turbine)
    return isinstance(turbine, Path)


def names_curve_file(text: str) -> bool:
    return bool(re.search(r"\.(csv|tsv|txt|xlsx|wtg)$", text, re.IGNORECASE))
