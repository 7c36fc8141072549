"""The sample's invented elevation and land cover: plains that fall eastward, ranges and river valleys."""

from pathlib import Path

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.transform import from_origin
from scipy.spatial import KDTree

from windcore.arrays import Floats

from .make_places import LOAD, NOTICE, winding

CRS = "EPSG:32612"
CELL_KM = 0.4
WEST_KM, NORTH_KM = 496, 5280
SHAPE = (740, 1080)

# Longitude, latitude, height in m, half-length and half-width in km, angle from east in degrees.
RANGES = (
    (-109.85, 45.17, 1900, 52, 21, -20),
    (-110.32, 46.08, 1500, 22, 11, -70),
    (-110.62, 46.83, 1000, 32, 15, -30),
    (-109.30, 46.80, 1050, 26, 10, -10),
    (-109.20, 47.22, 600, 15, 8, 45),
    (-108.35, 45.20, 1050, 20, 11, -40),
    (-107.70, 45.02, 1300, 32, 15, -45),
    (-108.25, 46.24, 380, 28, 13, 15),
    (-107.08, 45.52, 420, 30, 12, 85),
)

RIVERS = (
    [(-110.85, 45.2), (-110.55, 45.68), (-109.95, 45.81), (-109.25, 45.62), (-108.47, 45.76), (-107.5, 46.13),
     (-106.7, 46.25), (-105.4, 46.55)],
    [(-110.4, 46.43), (-109.6, 46.33), (-108.55, 46.42), (-107.88, 46.62), (-107.7, 46.95), (-107.25, 47.6)],
    [(-108.15, 44.9), (-107.9, 45.35), (-107.6, 45.78), (-107.5, 46.13)],
    [(-106.85, 44.9), (-106.3, 45.6), (-105.95, 46.1), (-105.85, 46.45)],
)  # fmt: skip
RESERVOIR = (-107.92, 45.33)

WATER, SUBURB, CITY, BARREN, FOREST, SHRUB, GRASS, CROPS, WETLAND = 11, 22, 24, 31, 42, 52, 71, 82, 90  # NLCD


def write_ground(folder: Path, rng: np.random.Generator) -> None:
    """Write dem.tif and land_cover.tif."""
    rows, columns = np.indices(SHAPE)
    cells = np.dstack([WEST_KM + (columns + 0.5) * CELL_KM, NORTH_KM - (rows + 0.5) * CELL_KM])
    warped = cells + np.dstack([_noise(rng, 40, 1.7), _noise(rng, 40, 1.7)]) * 2.5
    banks = np.vstack([_to_km(*winding(river, 1.8, rng).T) for river in RIVERS])
    river_km = KDTree(banks).query(cells)[0]

    ranges_m = sum(_range_m(warped, *row) for row in RANGES)
    ridges = 1 - np.abs(_noise(rng, 22, 1.75))
    upland = 1 - np.exp(-river_km / 7)
    hills_m = 42 * np.exp(0.55 * _noise(rng, 90, 2.4)) * _noise(rng, 35, 1.8)
    plain_m = 1330 - 1.5 * (cells[..., 0] - WEST_KM) - 0.35 * (cells[..., 1] - cells[..., 1].mean())
    elevation_m = plain_m + upland * (150 + hills_m + ranges_m * (0.85 + 0.25 * ridges))

    patches = _noise(rng, 25, 1.35)
    town_km = np.linalg.norm(cells - _to_km(*LOAD) - [-5, -1], axis=-1) * (1 + 0.15 * patches)
    lake_km = np.linalg.norm(cells - _to_km(*RESERVOIR), axis=-1)
    cover = np.where(_noise(rng, 60, 1.4) > 0.45, SHRUB, GRASS)
    cover[(patches > 0.95) | ((river_km < 3) & (patches > -0.5))] = CROPS
    cover[upland * ranges_m + 70 * patches + hills_m > 330] = FOREST
    cover[elevation_m > 2850] = BARREN
    cover[river_km < 0.7] = WETLAND
    cover[river_km < (1.9 + 0.4 * patches) * (1 - (lake_km / 16) ** 2)] = WATER
    cover[town_km < 7] = SUBURB
    cover[town_km < 3] = CITY

    _write_raster(folder / "dem.tif", elevation_m.round().astype("int16"), -32768, "Elevation in metres")
    _write_raster(folder / "land_cover.tif", cover.astype("uint8"), 0, "Land cover in NLCD codes")


def _to_km(lon: Floats | float, lat: Floats | float) -> Floats:
    return np.array(Transformer.from_crs("EPSG:4326", CRS, always_xy=True).transform(lon, lat)).T / 1000


def _noise(rng: np.random.Generator, size_km: float, smoothness: float) -> Floats:
    """A fractal field of unit variance whose largest features are about `size_km` across."""
    waves = np.hypot(np.fft.fftfreq(SHAPE[0], CELL_KM)[:, None], np.fft.rfftfreq(SHAPE[1], CELL_KM))
    spectrum = np.fft.rfft2(rng.normal(size=SHAPE)) / np.hypot(waves, 1 / size_km) ** smoothness
    field = np.fft.irfft2(spectrum, SHAPE)
    return (field - field.mean()) / field.std()


def _range_m(cells: Floats, *row: float) -> Floats:
    """The height that one row of RANGES adds."""
    lon, lat, height_m, length_km, width_km, angle = row
    turned = (cells - _to_km(lon, lat)) @ np.array([1, 1j]) * np.exp(-1j * np.radians(angle))
    return height_m * np.exp(-(np.hypot(turned.real / length_km, turned.imag / width_km) ** 2.5))


def _write_raster(path: Path, values: np.ndarray, nodata: int, title: str) -> None:
    cell_m = CELL_KM * 1000
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=SHAPE[0],
        width=SHAPE[1],
        count=1,
        dtype=values.dtype,
        nodata=nodata,
        crs=CRS,
        transform=from_origin(WEST_KM * 1000, NORTH_KM * 1000, cell_m, cell_m),
        tiled=True,
        compress="deflate",
        predictor=2,
    ) as raster:
        raster.write(values, 1)
        raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=f"{title}. {NOTICE}")
