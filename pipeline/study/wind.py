"""The [wind] section."""

from pipeline.study.base import Section, Source, Sources, setting


class WindSection(Section):
    """One source: `series`, `power`, the two Weibull rasters, or `mean_speed` alone."""

    series: Sources = setting(
        (), "Wind speed through time: a file, a pattern or a list.", example="era5_*.nc"
    )
    power: Sources = setting((), "Output through time, a column a farm id.", example="power.csv")
    weibull_a: Source | None = setting(None, "A raster of the long-term Weibull scale.", unit="m/s")
    weibull_k: Source | None = setting(None, "A raster of the long-term Weibull shape.")
    mean_speed: Source | None = setting(
        None, "A raster of long-term mean speed. Beside `series`, speeds are rescaled to it.", unit="m/s"
    )
    mean_speed_height_m: float | None = setting(
        None, "The height of the long-term rasters.", unit="m", example=100, gt=0
    )
    hub_height_m: float = setting(110.0, "The hub height of farms that give none.", unit="m", gt=0)
    turbine: str = setting("IEA_Reference_3.4MW_130", "A turbine's name, or a CSV power curve.")
