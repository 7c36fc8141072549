"""Writing a layer through GDAL."""

import warnings
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from pipeline.outputs.fields import GEOMETRY_TYPES


def write_layer(table: pd.DataFrame, target: Path | BytesIO, layer: str, driver: str, **options: Any) -> None:
    """Write quietly, and fail with an `OSError` as any other write does. Callers check what was written."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pyogrio.write_dataframe(
                table, target, layer=layer, driver=driver, geometry_type=GEOMETRY_TYPES.get(layer), **options
            )
    except (DataLayerError, DataSourceError) as error:
        reason = str(error).rpartition("failed: ")[2]  # GDAL puts a whole SQL statement in front
        raise OSError(f"the disk did not take the layer {layer} ({reason})") from error
