"""Elevation from the Copernicus DEM: GLO-30, or GLO-90 where that has no tile."""

from bisect import bisect

import numpy as np

from pipeline.services.tiles import Product, corner_name
from pipeline.services.web import Client, Service

SERVICE = Service(
    name="Copernicus DEM",
    public_url="https://copernicus-dem-30m.s3.amazonaws.com",
    credit="Elevation produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and "
    "Space GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved. "
    "Where it has no tile, WorldDEM-90 is used under the same notice. The organisations in charge of the "
    "Copernicus programme by law or by delegation do not incur any liability for any use of the Copernicus "
    "WorldDEM-30 or WorldDEM-90.",
    remedy="give terrain.dem a file",
    busy_s=5,
)
PIXEL_M = 30.0


def product(client: Client, cell_m: float) -> Product:
    """Slope is taken over about 90 m, so coarser cells get pixels of 90 m. Larger ones flatten the hills."""
    factor, side, bytes_per_pixel = (1, 1024, 3) if cell_m < 90 else (3, 3600, 7)
    coarse_url = client.url.replace("-30m", "-90m") if client.is_public else client.url

    def urls(south: int, west: int) -> list[str]:
        names = (
            corner_name(south, west, f"Copernicus_DSM_COG_{arc}_{{}}_00_{{}}_00_DEM") for arc in (10, 30)
        )
        return [f"{url}/{name}/{name}.tif" for url, name in zip((client.url, coarse_url), names, strict=True)]

    return Product(
        what="Elevation",
        degrees=1,
        shape=_shape,
        shift=0.5,
        factor=factor,
        side=side,
        urls=urls,
        sea=np.float32(0),
        is_continuous=True,
        bytes_per_pixel=bytes_per_pixel,
    )


def _shape(south: int) -> tuple[int, int]:
    return 3600, (3600, 2400, 1800, 1200, 720, 360)[bisect((50, 60, 70, 80, 85), abs(south + 0.5))]
