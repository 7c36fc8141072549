"""Areas that are given as a raster, traced as polygons."""

from pathlib import Path

import numpy as np
import shapely
from rasterio import Affine, features

from pipeline.geodesy import WGS84, project
from pipeline.inputs.maps.rasters import BLANKS, Mosaic, describe, join_tiles, open_tiles
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.shapes import LONGEST_EDGE_M, Shapes, clipped, single_parts
from windcore.arrays import Bools
from windcore.errors import InputError

WINDOW_PIXELS = 2048
MOST_AREAS = 500_000


def read_mask(
    tiles: list[Path], key: str, crs: str | None, grid: Grid
) -> tuple[Shapes, shapely.Geometry, str]:
    """The pixels that are neither 0 nor no data, the ground that the raster covers, and its description."""
    centre = project(grid.xy(np.array([[grid.width, grid.height]]) / 2), grid.crs, WGS84)[0]
    mosaics = join_tiles(open_tiles(tiles, key, crs), key, (centre[0], centre[1]))
    marked, covered = [np.empty(0, dtype=object)], [np.empty(0, dtype=object)]
    for mosaic in mosaics:
        rim = mosaic.pixels(grid.xy(grid.centres(grid.border())), grid.crs)
        spare = 2 + grid.cell_m / min(mosaic.pixel_m())
        box = np.reshape(mosaic.box(), (2, 2))
        window = np.clip([rim.min(axis=0) - spare, rim.max(axis=0) + spare], *box).astype(int).ravel()
        areas, blanks = _trace(mosaic, grid.cell_m, *window.tolist())
        marked.append(_on_grid(areas, mosaic, grid))
        boxes = clipped(shapely.box(*mosaic.boxes().T), shapely.box(*window))
        covered.append(_on_grid(shapely.difference(boxes, shapely.union_all(blanks)), mosaic, grid))
    return np.concatenate(marked), shapely.union_all(np.concatenate(covered)), describe(mosaics)


def _trace(
    mosaic: Mosaic, cell_m: float, left: int, top: int, right: int, bottom: int
) -> tuple[Shapes, Shapes]:
    """In pixels, what is marked, and what is unknown: no data, in a raster that has zeros for free ground.

    Pixels far finer than a cell are grouped, and a group is marked if any of it is.
    """
    step = max(int(cell_m / 4 / max(mosaic.pixel_m())), 1)
    side, marked, blanks, has_zeros = step * max(WINDOW_PIXELS // step, 1), [], [], False
    for row in range(top, bottom, side):
        for column in range(left, right, side):
            high, wide = (-(-min(side, rest) // step) for rest in (bottom - row, right - column))
            values = np.abs(mosaic.read(row, column, high * step, wide * step, BLANKS))
            values = np.fmax.reduce(np.fmax.reduce(values.reshape(high, step, wide, step), axis=1), axis=2)
            place = Affine(step, 0, column, 0, step, row)
            marked += _outlines(values > 0, place)
            blanks.append((np.isnan(values), place))
            has_zeros |= bool((values == 0).any())
            if len(marked) > MOST_AREAS:
                raise InputError(
                    f"{mosaic.tiles[0].name} marks more than {MOST_AREAS:,} separate areas in the study, "
                    f"which is the limit for {mosaic.key}. Remove the smallest, as Sieve does in QGIS."
                )
    unknown = [area for blank in blanks if has_zeros for area in _outlines(*blank)]
    return np.array(marked, dtype=object), np.array(unknown, dtype=object)


def _outlines(pixels: Bools, place: Affine) -> list[shapely.Polygon]:
    outlines = features.shapes(pixels.view(np.uint8), pixels, transform=place) if pixels.any() else ()
    return [shapely.geometry.shape(outline) for outline, _ in outlines]


def _on_grid(shapes: Shapes, mosaic: Mosaic, grid: Grid) -> Shapes:
    close = shapely.segmentize(single_parts(shapes), LONGEST_EDGE_M / max(mosaic.pixel_m()))
    moved = shapely.transform(close, lambda pixels: mosaic.points(pixels, grid.crs))
    return clipped(moved, shapely.box(*grid.bounds))
