"""What a result holds."""

import io
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.outputs.result.fields import FIELDS, MONEY_FIELDS, Field
from windcore.arrays import Floats

MAP_LAYERS = ("loads", "junctions", "farms", "sites", "lines", "areas")  # from the top of the map down
CORRELATION_DECIMALS = 6
ALL_PAIRS_UP_TO_FARMS = 500
PARTNERS_A_FARM = 40
AVAILABILITY_SCALE = 10_000


@dataclass(frozen=True)
class Edit:
    """A change by hand. `what` is a field's name, ``"geometry"``, ``"added"`` or ``"removed"``."""

    layer: str
    id: str
    what: str
    is_emptied: bool = False


@dataclass(frozen=True, kw_only=True)
class Details:
    """What only the exports and the report need.

    `survey` maps ``"slope"`` and ``"cover"`` to their classes, and each class to its field of `lines`.
    `planned` records the layers as they were planned, and `edits` says how they differed when they were read.
    `catalogue` is the model's, as a dictionary. `availability` holds each farm's hourly output, with its
    capacity as `AVAILABILITY_SCALE`, and `prices` the hourly prices. Both are packed.
    """

    version: str
    survey: dict[str, dict[str, Field]]
    replayed_costs_per_year: dict[str, float] | None
    notes: tuple[tuple[str, str], ...]
    attribution: str
    input_hashes: dict[str, str]
    input_paths: tuple[Path, ...] = field(compare=False)
    relief_tif: bytes | None
    cost_surface_tif: bytes | None
    currency: str
    planned_on: str = field(compare=False)
    catalogue: dict[str, Any] | None
    availability: bytes | None
    prices: bytes | None
    planned: str | None = None
    edits: tuple[Edit, ...] = ()

    def fields(self, layer: str) -> tuple[Field, ...]:
        survey = (field for classes in self.survey.values() for field in classes.values() if layer == "lines")
        unit = f" ({self.currency})" if self.currency else ""
        return tuple(
            replace(field, label=field.label + unit) if field.name in MONEY_FIELDS else field
            for field in (*FIELDS[layer], *survey)
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Contents:
    """The data of a `Result`, which describes it."""

    summary: dict[str, Any]
    farms: gpd.GeoDataFrame
    junctions: gpd.GeoDataFrame
    lines: gpd.GeoDataFrame
    loads: gpd.GeoDataFrame
    sites: gpd.GeoDataFrame
    areas: gpd.GeoDataFrame
    costs: pd.DataFrame
    correlations: pd.DataFrame
    hourly: pd.DataFrame | None
    settings: dict[str, Any]
    _details: Details


def map_layers(result: Contents) -> dict[str, gpd.GeoDataFrame]:
    """The layers to write. `areas` is left out where the study has none."""
    return {name: getattr(result, name) for name in MAP_LAYERS if name != "areas" or len(result.areas)}


def hourly_table(times: pd.DatetimeIndex, series: dict[str, Floats], lines: pd.DataFrame) -> pd.DataFrame:
    """Join each junction's three rows of hours (inflow, flow on its line, storage level) into one table.

    The flow is named after the line's role, so that the sum of ``trunk_flow_mw`` is what goes to the loads.
    """
    values = np.empty((3, len(series), len(times)), dtype=np.float32)
    for position, junction in enumerate(series.values()):
        values[:, position] = junction
    trunks = set(lines["from_id"][lines["role"] == "trunk"])
    flows = ["trunk_flow_mw" if junction in trunks else "collector_flow_mw" for junction in series]
    quantities = ["inflow_mw"] * len(series) + flows + ["storage_level_mwh"] * len(series)
    columns = pd.MultiIndex.from_arrays([quantities, list(series) * 3], names=["quantity", "junction_id"])
    utc = times.tz_convert("UTC") if times.tz else times.tz_localize("UTC")
    index = pd.DatetimeIndex(utc.as_unit("s"), freq=None, name="time")
    return pd.DataFrame(values.reshape(-1, len(times)).T, index=index, columns=columns, copy=False)


def correlation_matrix(farm_ids: list[str], above_diagonal: Floats) -> pd.DataFrame:
    """The whole matrix from its upper triangle, row by row."""
    matrix = np.zeros((len(farm_ids), len(farm_ids)))
    matrix[~np.tri(len(farm_ids), dtype=bool)] = above_diagonal
    matrix += matrix.T
    np.fill_diagonal(matrix, 1)
    return pd.DataFrame(matrix, index=farm_ids, columns=farm_ids, copy=False)


def upper_triangle(matrix: Floats) -> Floats:
    return matrix[~np.tri(len(matrix), dtype=bool)]


def correlation_pairs(correlations: pd.DataFrame) -> pd.DataFrame:
    """Each pair of farms once. In a very large study, only each farm's most correlated partners."""
    matrix, ids = correlations.to_numpy(), correlations.index.to_numpy()
    listed = np.full(matrix.shape, len(ids) <= ALL_PAIRS_UP_TO_FARMS)
    if len(ids) > ALL_PAIRS_UP_TO_FARMS:
        for farm, row in enumerate(matrix):
            listed[farm, np.argpartition(-row, PARTNERS_A_FARM)[: PARTNERS_A_FARM + 1]] = True
    first, second = np.nonzero(np.triu(listed | listed.T, 1))
    return pd.DataFrame({"farm_a": ids[first], "farm_b": ids[second], "correlation": matrix[first, second]})


def pack(values: NDArray[Any]) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, values, allow_pickle=False)
    return zlib.compress(buffer.getbuffer(), level=1)


def unpack(data: bytes) -> NDArray[Any]:
    return np.load(io.BytesIO(zlib.decompress(data)), allow_pickle=False)
