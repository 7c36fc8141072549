"""Land cover from ESA WorldCover 2021."""

import numpy as np

from pipeline.services.tiles import Product, corner_name
from pipeline.services.web import Client, Service

SERVICE = Service(
    name="ESA WorldCover",
    public_url="https://esa-worldcover.s3.eu-central-1.amazonaws.com",
    credit="© ESA WorldCover project 2021 / Contains modified Copernicus Sentinel data (2021) processed by "
    "ESA WorldCover consortium (CC BY 4.0, doi:10.5281/zenodo.7254221).",
    remedy="give terrain.land_cover a file",
    busy_s=5,
)
PIXEL_M = 9.3
SOUTHERNMOST, NORTHERNMOST = -60, 84
WATER = 80


def product(client: Client, cell_m: float) -> Product:
    """The coarsest overview with at least three pixels across a cell. The map's blank, far out, is water."""
    factor = max(each for each in (1, 2, 4, 8, 16, 32) if each == 1 or 3 * each * PIXEL_M <= cell_m)
    path = "/v200/2021/map/ESA_WorldCover_10m_2021_v200_{}{}_Map.tif"
    return Product(
        what="Land cover",
        degrees=3,
        shape=lambda _: (36_000, 36_000),
        shift=0,
        factor=factor,
        side=1024 * factor,
        urls=lambda south, west: [client.url + corner_name(south, west, path)],
        sea=np.uint8(WATER),
        is_continuous=False,
        bytes_per_pixel=0.1,
    )
