"""Measures the figures of docs/downloads.md and draws the tutorial's pictures, against the mock.

Run ``python -m tests.services.figures FOLDER``, where the folder has the two real tiles of São Tomé.
"""

import logging
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from matplotlib.colors import LightSource, LogNorm
from matplotlib.figure import Figure
from PIL import Image
from rasterio.vrt import WarpedVRT

import pipeline
from tests.services.making import real_tiles, sao_tome_plans, study_of_24_farms, write_tutorial_files
from tests.services.mock import Mock, synthetic_tile

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"
CREDIT = (
    "Produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH "
    "2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved.\n© ESA "
    "WorldCover project 2021 / Contains modified Copernicus Sentinel data (2021) processed by ESA WorldCover "
    "consortium. The farms are made up, and the wind is synthetic."
)


def compare_with_files(mock, tiles):
    for cell_m in (30, 60, 120, 250, 500):
        served, true = sao_tome_plans(mock, tiles, cell_m)
        cost = served.summary["cost_per_year"] / true.summary["cost_per_year"] - 1
        line = (served.lines.weighted_km / true.lines.weighted_km - 1).abs().max()
        print(f"Cells of {cell_m} m: the cost differs by {cost:+.2%}, and a line by at most {line:.2%}")


def count_requests(mock):
    """The DEM's tiles are full size, and the land cover's are the size of the overview that is read."""
    mock.tile = partial(synthetic_tile, dem_pixels=3600, cover_pixels=4500)
    mock.log.clear()
    for series in ("open_meteo", "nasa_power"):
        pipeline.plan(study_of_24_farms(mock, series))
    for service in dict.fromkeys(request.service for request in mock.log):
        asked = mock.asked(service)
        size, statuses = sum(one.size for one in asked), {one.status for one in asked}
        print(f"{service}: {len(asked)} requests, {size / 1e6:.1f} MB, answered {statuses}")


def draw_tutorial(mock, tiles, folder):
    mock.serve_files(*tiles)
    write_tutorial_files(folder)
    subprocess.run([sys.executable, "-m", "pipeline", "init", "--download", folder], check=True)
    result = pipeline.plan(folder / "study.toml", overrides=mock.settings)
    result.export(folder / "export", cost_surface=True)
    draw_terrain(result, tiles, folder / "export" / "cost_surface.tif", folder / "tutorial_terrain.png")
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--window-size=1000,1330", f"--screenshot={folder / 'tutorial_report.png'}"]
    report = result.report(folder / "report.html").as_uri()
    subprocess.run(["chromium", f"--user-data-dir={folder}", *flags, report], check=True, capture_output=True)
    for path in folder.glob("tutorial_*.png"):
        Image.open(path).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(IMAGES / path.name)


def draw_terrain(result, tiles, surface, path):
    with rasterio.open(surface) as raster:
        cost, (west, south, east, north) = raster.read(1, masked=True), raster.bounds
        grid = {name: getattr(raster, name) for name in ("crs", "transform", "width", "height")}
    with rasterio.open(tiles[0]) as dem, rasterio.open(tiles[1]) as cover:
        heights, codes = WarpedVRT(dem, **grid).read(1), WarpedVRT(cover, **grid).read(1)
        colours = np.uint8([cover.colormap(1)[code][:3] for code in range(256)])
    is_sea = (heights <= 0) & np.isin(codes, (0, 80))
    figure = Figure((11, 6.2), dpi=100, layout="constrained")
    left, middle, right = panels = figure.subplots(1, 3, sharex=True, sharey=True)

    def show(axes, values, **style):
        values = values if values.ndim == 3 else np.ma.masked_where(is_sea, values)
        return axes.imshow(values, extent=(west, east, south, north), **style)

    below = {"location": "bottom", "shrink": 0.8, "pad": 0.02}
    figure.colorbar(show(left, heights, cmap="YlOrBr"), label="m", **below)
    show(left, LightSource().hillshade(heights, dx=25, dy=25), cmap="gray", alpha=0.3)
    show(middle, np.dstack([colours[codes], np.uint8(~is_sea) * 255]), interpolation="nearest")
    shown = show(right, cost, cmap="Greys", norm=LogNorm(1, 8))
    scale = figure.colorbar(shown, label="times the cost on flat, open ground", **below)
    scale.set_ticks([1, 2, 4, 8], labels="1248")
    scale.minorticks_off()
    result.lines.plot(ax=right, color="#d7301f", linewidth=2)
    for places, marker in ((result.farms, "^"), (result.loads, "s")):
        places.plot(ax=right, marker=marker, color="#08519c", edgecolor="white", markersize=70, zorder=3)
        for name, at in zip(places["name"], places.geometry, strict=True):
            box = {"color": "white", "alpha": 0.8, "pad": 1}
            right.annotate(name, (at.x, at.y), (0, 8), textcoords="offset points", ha="center", bbox=box)
    titles = "Elevation", "Land cover: forest, grass and towns", "Cost surface and plan"
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xticks=[], yticks=[], xlabel="", ylabel="", facecolor="#d6e8f5")
    figure.supxlabel(CREDIT, fontsize=7)
    figure.savefig(path)


if __name__ == "__main__":
    logging.getLogger("windcore").setLevel(logging.ERROR)
    with Mock() as running, tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"WINDCORE_CACHE_DIR": scratch, "WINDCORE_OFFLINE": "1"}
        real = real_tiles(Path(sys.argv[1]))
        compare_with_files(running, real)
        draw_tutorial(running, real, Path(scratch))
        count_requests(running)
