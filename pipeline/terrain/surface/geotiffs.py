"""The surface as pictures: compressed GeoTIFF files in memory."""

import math
from typing import Any

import numpy as np
from rasterio import Affine, MemoryFile
from rasterio.warp import Resampling, reproject

from pipeline.terrain.surface.cost_surface import Surface
from pipeline.terrain.surface.grid import Grid
from windcore.arrays import Floats

RELIEF_PIXELS_ACROSS = 1200
NO_MULTIPLIER = -9999


def cost_surface_tif(multiplier: Floats, grid: Grid) -> bytes:
    """The multiplier of each routing cell, with no data where no line may go."""
    values = np.where(np.isfinite(multiplier), multiplier, np.float32(NO_MULTIPLIER))
    return _tif(values, grid.crs, grid.transform, NO_MULTIPLIER, "times dearer")


def relief_tif(surface: Surface) -> bytes | None:
    """A hillshade from 1 to 255, small enough for a report, with 0 off the DEM."""
    if surface.shade is None:
        return None
    grid = surface.grid
    step = max(max(grid.shape) / RELIEF_PIXELS_ACROSS, 1)
    transform = grid.transform @ Affine.scale(step)
    shade = np.zeros([math.ceil(side / step) for side in grid.shape], dtype=np.uint8)
    reproject(
        surface.shade,
        shade,
        src_transform=grid.transform,
        src_crs=grid.crs,
        src_nodata=0,
        dst_transform=transform,
        dst_crs=grid.crs,
        resampling=Resampling.average,
    )
    return _tif(shade, grid.crs, transform, 0, "hillshade")


def _tif(values: np.ndarray, crs: str, transform: Affine, nodata: float, name: str) -> bytes:
    height, width = values.shape
    options: dict[str, Any] = {"compress": "deflate", "zlevel": 1, "tiled": True, "nodata": nodata}
    with MemoryFile() as file:
        with file.open("GTiff", width, height, 1, crs, transform, values.dtype, **options) as raster:
            raster.write(values, 1)
            raster.set_band_description(1, name)
        return bytes(file.read())
