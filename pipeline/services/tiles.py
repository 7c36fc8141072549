"""Windows of a worldwide raster that is published as cloud-optimised GeoTIFFs, read by range requests."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.windows import Window

from pipeline.geodesy import WGS84
from pipeline.services.remote_file import RemoteFile
from pipeline.services.web import MONTH_S, Client, Failure, Piece
from pipeline.text import listed
from windcore.arrays import Floats
from windcore.errors import InputError

Box = tuple[float, float, float, float]
"""West, south, east and north in degrees. Across the date line, east exceeds 180."""

RIM_DEGREES = 0.01
MOST_PIECES = 2_000


@dataclass(frozen=True)
class Product:
    """A raster's tiles, as they are read for one cell size.

    A tile is `degrees` wide and has the `shape` that its southern latitude gives. It lies `shift` pixels
    to the north-west of the whole degree. Each piece is `side` pixels wide, and is reduced by `factor`.
    `urls` gives the addresses to try for a tile's south and west. Where none has it, it holds `sea`.
    """

    what: str
    degrees: int
    shape: Callable[[int], tuple[int, int]]
    shift: float
    factor: int
    side: int
    urls: Callable[[int, int], list[str]]
    sea: np.generic
    is_continuous: bool
    bytes_per_pixel: float


def corner_name(south: int, west: int, form: str = "{}{}") -> str:
    """Such as N00E006."""
    return form.format(f"{'NS'[south < 0]}{abs(south):02}", f"{'EW'[west < 0]}{abs(west):03}")


def download(client: Client, source: Product, box: Box, points: Floats) -> list[Path] | None:
    """The pieces that cover the box. A tile of sea under one of the `points` is pointed out."""
    pieces = list(pieces_over(client, source, box))
    if len(pieces) > MOST_PIECES:
        raise InputError(
            f"{source.what} would take {len(pieces):,} downloads, and the limit is {MOST_PIECES:,}. Give a "
            f"larger terrain.cell_size_m, or {client.service.remedy}."
        )
    try:
        paths = client.gather(source.what, "window", pieces)
    finally:  # a wrong address has no tile at all, and must leave no sea behind
        kept = [path for piece in pieces if (path := client.folder / piece.name).is_file()]
        at_sea = [path for path in kept if _is_sea(path)]
        for path in at_sea if len(at_sea) == len(kept) and client.fetch else ():
            path.unlink(missing_ok=True)
    if paths is None:
        return None
    if len(at_sea) == len(paths):
        raise InputError(
            f"{client.host} has no tile of {client.service.name} near the farms and loads. Check their "
            f"positions, and any address under [services]. If all is open sea, {source.what.lower()} is "
            "not needed."
        )
    if names := sorted({path.name[:7] for path in at_sea}):
        client.feedback.note("Downloads", f"{source.what}: no tile {listed(names)}, so that is open sea")
        corners = (points // source.degrees * source.degrees).astype(int).tolist()
        if under := sorted({corner_name(south, west) for west, south in corners} & set(names)):
            client.feedback.warn(
                f"A farm or load stands where {client.service.name} has no tile ({listed(under)}), which is "
                f"taken for open sea. If it is land, check the position and the server, and delete "
                f"{client.folder}."
            )
    return paths


def pieces_over(client: Client, source: Product, box: Box) -> Iterator[Piece]:
    west, south, east, north = np.add(box, RIM_DEGREES * np.array([-1, -1, 1, 1]))
    size, side = source.degrees, source.side
    for tile_south, tile_west in product(
        range(math.floor(max(south, -90) / size) * size, math.ceil(min(north, 90)), size),
        range(math.floor(west / size) * size, math.ceil(east), size),
    ):
        tile = _Tile(client, source, tile_south, (tile_west + 180) % 360 - 180)
        height, width = source.shape(tile_south)
        top, bottom = ((tile_south + size - edge) / size * height for edge in (north, south))
        left, right = ((edge - tile_west) / size * width for edge in (west, east))
        for row, column in product(
            range(int(max(top, 0)) // side * side, math.ceil(min(bottom, height)), side),
            range(int(max(left, 0)) // side * side, math.ceil(min(right, width)), side),
        ):
            window = Window(column, row, min(side, width - column), min(side, height - row))
            yield Piece(
                f"{corner_name(tile.south, tile.west)}_{source.factor}_{row}_{column}.tif",
                partial(tile.write, window),
                window.width * window.height / source.factor**2 * source.bytes_per_pixel,
                lambda path: MONTH_S if _is_sea(path) else math.inf,
            )


def _is_sea(path: Path) -> bool:
    with rasterio.open(path) as raster:
        return "OPEN_SEA" in raster.tags()


class _Tile:
    """Whichever file serves a tile, its pieces lie on the product's lattice, so that no seam opens."""

    def __init__(self, client: Client, source: Product, south: int, west: int) -> None:
        self.source, self.south, self.west = source, south, west
        self.files = [RemoteFile(client, url) for url in source.urls(south, west)]

    def write(self, window: Window, path: Path) -> None:
        source, (height, width) = self.source, self.source.shape(self.south)
        shape = window.height // source.factor, window.width // source.factor
        file = next((file for file in self.files if file.exists()), None)
        values = np.full(shape, source.sea) if file is None else file.read_with(self._read, window, shape)
        if not source.is_continuous:
            values[values == 0] = source.sea
        transform = (
            rasterio.Affine.translation(self.west, self.south + source.degrees)
            @ rasterio.Affine.scale(source.degrees / width, -source.degrees / height)
            @ rasterio.Affine.translation(window.col_off - source.shift, window.row_off - source.shift)
            @ rasterio.Affine.scale(source.factor)
        )
        packing = {
            "compress": "deflate",
            "zlevel": 1,
            "tiled": True,
            "predictor": 1 + 2 * source.is_continuous,
        }
        with rasterio.MemoryFile() as memory:  # GDAL would pass over a full disk
            with memory.open("GTiff", *shape[::-1], 1, WGS84, transform, values.dtype, **packing) as raster:
                raster.write(values, 1)
                raster.update_tags(**({} if file else {"OPEN_SEA": "yes"}))
            path.write_bytes(memory.read())

    def _read(self, raster: Any, window: Window, shape: tuple[int, int]) -> Any:
        source, (height, width) = self.source, self.source.shape(self.south)
        edges = self.west, self.south, self.west + source.degrees, self.south + source.degrees
        if (np.abs(np.subtract(raster.bounds, edges)) > np.tile(raster.res, 2)).any():
            raise Failure(f"the tile {corner_name(self.south, self.west)} lies somewhere else")
        across, down = raster.width / width, raster.height / height
        part = Window(
            window.col_off * across, window.row_off * down, window.width * across, window.height * down
        )
        resampling = Resampling.nearest
        if source.is_continuous:
            resampling = Resampling.average if source.factor * down >= 1 else Resampling.bilinear
        values = raster.read(1, window=part, out_shape=shape, resampling=resampling, masked=True)
        return values.astype(source.sea.dtype).filled(np.nan if source.is_continuous else 0)
