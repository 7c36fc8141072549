"""The user's own raster of multipliers."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.feedback import Feedback
from pipeline.inputs.maps.rasters import BLANKS, Mosaic, describe, join_tiles, open_tiles
from pipeline.study.terrain import GREATEST_MULTIPLIER, LEAST_MULTIPLIER, TerrainSection
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.sampling import Source, cell_means, sample_all, samples_across
from windcore.arrays import Floats
from windcore.errors import InputError

KEY = "terrain.cost"


@dataclass(frozen=True)
class CostRaster:
    """Multipliers, in which 0 and less mean no data."""

    mosaics: list[Mosaic]
    pixel_m: float

    def sources(self) -> list[Source]:
        return [(one, partial(_multipliers, one), (1, 1)) for one in self.mosaics]

    def read(self, block: Grid, finer: int) -> tuple[Floats, Floats]:
        """For each cell, the mean of its known multipliers, and the share of it that has none."""
        across = samples_across(block.cell_m, self.pixel_m, finer)
        values = sample_all(self.sources(), block, across, np.float32)
        known = cell_means((values > 0).astype(np.float32), across)
        return cell_means(values, across) / known.clip(1e-6), 1 - known

    def report(self, known: Floats, feedback: Feedback) -> None:
        """Note the range of the multipliers in the study, and question one that looks like money."""
        name = self.mosaics[0].tiles[0].name
        if not len(known):
            raise InputError(
                f"{name} has no value above 0 anywhere near the farms and loads. Give {KEY} a raster that "
                "covers them, and check its coordinate system."
            )
        feedback.note("Cost raster", f"multipliers from {known.min():.3g} to {known.max():.3g}")
        if known.min() >= 10:
            feedback.warn(
                f"{name} makes every line at least {known.min():.3g} times dearer. If it holds scores or "
                "money, divide it by its value on flat, open ground."
            )


def open_cost_raster(section: TerrainSection, centre: tuple[float, float], feedback: Feedback) -> CostRaster:
    mosaics = join_tiles(open_tiles(section.cost, KEY, section.crs), KEY, centre)
    feedback.note("Cost raster", describe(mosaics))
    return CostRaster(mosaics, min(mosaics[0].pixel_m()))


def _multipliers(mosaic: Mosaic, top: int, left: int, height: int, width: int) -> Floats:
    values = np.fmax(mosaic.read(top, left, height, width, BLANKS), np.float32(0))
    if (
        odd := (values > GREATEST_MULTIPLIER) | ((values > 0) & (values < np.float32(LEAST_MULTIPLIER)))
    ).any():
        raise InputError(
            f"{mosaic.tiles[0].name} holds the value {values[odd][0]:,g}, but {KEY} takes multipliers from "
            f"{LEAST_MULTIPLIER:g} to {GREATEST_MULTIPLIER:,}. If it holds money, divide it by its value on "
            "flat, open ground. If that value marks a barrier, declare it as no data in the file."
        )
    return np.asarray(values)
