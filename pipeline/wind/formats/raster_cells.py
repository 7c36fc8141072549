"""Reads only the cells of a raster that lie around the farms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rasterio.windows import Window

from pipeline.wind.formats.cells import read_cells
from pipeline.wind.formats.farm_points import FarmPoints, grid_crs, on_axes
from pipeline.wind.formats.request import WindRequest
from windcore.arrays import Floats
from windcore.errors import InputError


def place_on(raster: Any, source: str, request: WindRequest) -> FarmPoints:
    """The farms among the centres of the cells."""
    grid = raster.transform
    if grid.is_identity or grid.b or grid.d:
        raise InputError(f"{source} is not georeferenced with north up. Warp it in QGIS and save it again.")
    crs = grid_crs(raster.crs and raster.crs.to_wkt(), source, request)
    request.note(f"Raster cells of {abs(grid.a):.4g} " + (f"in {crs.name}." if crs else "degrees."))
    x, y = (
        grid.c + grid.a * (np.arange(raster.width) + 0.5),
        grid.f + grid.e * (np.arange(raster.height) + 0.5),
    )
    if crs is None and np.abs(y).max() > 91:
        raise InputError(f"{source} is not in degrees, as its system says. Assign the right one in QGIS.")
    return on_axes(x, y, crs, request)


def read_bands(raster: Any, bands: Sequence[int], located: FarmPoints) -> Floats:
    """Unpacked values, points by `bands`, with NaN for nodata."""

    dtype = raster.dtypes[0]

    def read(window: tuple[slice, ...]) -> Floats:
        wanted, box = list(bands[window[0]]), Window.from_slices(*window[1:])
        values = np.empty((len(wanted), box.height, box.width), dtype=dtype)
        try:
            # The public read() takes time in the square of the band count: 12 s for a year of GRIB, not 1.
            raster._read(wanted, values, box, dtype)
        except (AttributeError, TypeError):
            raster.read(wanted, window=box, out=values)
        return values

    cells = {1: located.points[:, 0], 2: located.points[:, 1]}
    block = raster.shape if raster.driver == "GRIB" else raster.block_shapes[0]
    packed = read_cells(read, (len(bands), *raster.shape), (1, *block), 0, cells)
    scales, offsets = (np.array(each)[np.array(bands) - 1] for each in (raster.scales, raster.offsets))
    return np.where(packed == raster.nodata, np.nan, packed * scales + offsets)
