"""Land-cover codes as priced classes."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline.feedback import Feedback
from pipeline.inputs.maps.rasters import Mosaic, describe, join_tiles, open_tiles
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.multipliers import LAND_COVER, NO_DATA, SCHEMES, WATER
from pipeline.terrain.surface.sampling import Source, cell_centres, cell_means, sample_all, samples_across
from pipeline.text import listed, percent
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

# Samples hold a code plus one, so that zero is no data. The last stands for any value that is not a code.
NOT_A_CODE = 65_535
LIKE_WORLDCOVER = ("esa_cci", "corine")
DEAREST_LAND = max(multiplier for name, multiplier in LAND_COVER.items() if name != WATER)


@dataclass(frozen=True, eq=False)
class LandCover:
    """A land-cover raster with its scheme. `class_of` leads from a sample to a place in `names`."""

    mosaics: list[Mosaic]
    pixel_m: float
    scheme: str | None
    names: tuple[str, ...]
    multipliers: Floats
    class_of: Ints

    @property
    def blank(self) -> set[int]:
        """The codes that mean no data, with -1 for a pixel that has none."""
        codes = SCHEMES.get(self.scheme or "", {}).get(NO_DATA, ())
        return {-1, *(code for code in codes if not self.class_of[code + 1])}

    def sources(self) -> list[Source]:
        return [(one, partial(_codes, one), (1, 1)) for one in self.mosaics]

    def read(self, block: Grid, finer: int) -> tuple[Floats, Floats, Floats, Ints, Counter[int]]:
        """For each cell: what land and water add to its mean multiplier, its unknown share, its middle class.

        Also how many samples have each code, with -1 for no data.
        """
        across = samples_across(block.cell_m, self.pixel_m, finer)
        samples = sample_all(self.sources(), block, across)
        classes = self.class_of.take(samples)
        wet = np.array([name == WATER for name in self.names])
        land, water = (cell_means((self.multipliers * kind).take(classes), across) for kind in (~wet, wet))
        counts = np.bincount(samples.ravel())
        found = Counter({int(code) - 1: int(counts[code]) for code in np.flatnonzero(counts)})
        blank = np.isin(samples, [code + 1 for code in self.blank]) & (classes == 0)
        return land, water, cell_means(blank.astype(np.float32), across), cell_centres(classes, across), found

    def report(self, found: Counter[int], feedback: Feedback) -> None:
        """Say what the codes in the study were taken for, and refuse a scheme that does not fit them."""
        name = self.mosaics[0].tiles[0].name
        coded = {code: count for code, count in found.items() if code not in self.blank}
        if not coded:
            raise InputError(
                f"{name} has no land cover anywhere near the farms and loads. Give terrain.land_cover a "
                "raster that covers them, and check its coordinate system."
            )
        lacking = sorted(code for code in coded if not self.class_of[code + 1])
        if lacking:
            share = sum(coded[code] for code in lacking) / sum(coded.values())
            problem = (
                f"{name} has codes that terrain.land_cover_scheme lacks, on {percent(share)} of the study: "
                f"{_code_list(lacking)}."
            )
            if share > 0.5:
                raise InputError(f"{problem} {_advice(set(coded))}")
            feedback.warn(f"{problem} They are priced at ×{self.multipliers[0]:g}. {_advice(set(coded))}")
        elif self.scheme in LIKE_WORLDCOVER and _fits("worldcover", set(coded)) and self.pixel_m < 100:
            feedback.warn(
                f'{name} has the codes and the fine pixels of WorldCover, not "{self.scheme}". The two give '
                "the same codes other meanings: check terrain.land_cover_scheme."
            )
        shares: Counter[str] = Counter()
        for code, count in found.items():
            shares[self.names[self.class_of[code + 1]]] += count
        classes = [f"{label} {percent(count / found.total())}" for label, count in shares.most_common()]
        feedback.note("Land cover", listed(classes, most=10))


def open_land_cover(section: TerrainSection, centre: tuple[float, float], feedback: Feedback) -> LandCover:
    key, scheme = "terrain.land_cover", section.land_cover_scheme
    tiles = open_tiles(section.land_cover, key, section.crs)
    if scheme is None:
        raise InputError(
            f"Say what the codes of {tiles[0].name} mean: set terrain.land_cover_scheme to one of "
            f"{', '.join(SCHEMES)}, or to a table of code = multiplier."
        )
    own: dict[int, float | str] = {} if isinstance(scheme, str) else dict(scheme)
    own |= section.land_cover_codes or {}
    classes = _classes(scheme if isinstance(scheme, str) else None, own)
    unknown = max(DEAREST_LAND, *(price for name, (price, _) in classes.items() if name != WATER), 0)
    # A code that the study prices is data, even where the file declares it as no data.
    mosaics = join_tiles([replace(tile, masked=tile.nodata not in own) for tile in tiles], key, centre)
    class_of = np.zeros(NOT_A_CODE + 1, dtype=np.min_scalar_type(len(classes)))
    for place, (_, codes) in enumerate(classes.values(), start=1):
        class_of[np.array(codes, dtype=int) + 1] = place
    named = scheme if isinstance(scheme, str) else None
    feedback.note("Land cover", f"{describe(mosaics)}, read as {named or 'the table of multipliers'}")
    multipliers = np.array([unknown, *(multiplier for multiplier, _ in classes.values())], dtype=np.float32)
    return LandCover(mosaics, min(mosaics[0].pixel_m()), named, (NO_DATA, *classes), multipliers, class_of)


def _classes(scheme: str | None, own: dict[int, float | str]) -> dict[str, tuple[float, list[int]]]:
    """The multiplier and the codes of each class: the scheme's, changed by the study's own."""
    classes = {
        name: (price, [code for code in SCHEMES[scheme].get(name, []) if code not in own])
        for name, price in LAND_COVER.items()
        if scheme
    }
    for code, meaning in sorted(own.items()):
        if not 0 <= code < NOT_A_CODE - 1:
            raise InputError(
                f"terrain.land_cover_scheme or terrain.land_cover_codes has the code {code}. Use codes from "
                "0 to 65,000."
            )
        if not isinstance(meaning, str):
            classes[f"code {code}"] = meaning, [code]
            continue
        name = " ".join(meaning.lower().replace("_", " ").split())
        if (name := WATER if name in ("water", "sea") else name) not in LAND_COVER:
            raise InputError(
                f'terrain.land_cover_codes gives code {code} the class "{meaning}". Give a multiplier, or '
                f"one of: {', '.join(LAND_COVER)}."
            )
        classes.setdefault(name, (LAND_COVER[name], []))[1].append(code)
    return classes


def _codes(mosaic: Mosaic, top: int, left: int, height: int, width: int) -> Ints:
    values = mosaic.read(top, left, height, width)
    codes = np.where((values == np.rint(values)) & (values < NOT_A_CODE), values + 1, NOT_A_CODE)
    return np.where(values >= 0, codes, 0).astype(np.uint16)


def _code_list(codes: list[int]) -> str:
    return listed(
        [str(code) if code < NOT_A_CODE - 1 else "values that are no codes" for code in codes], most=12
    )


def _fits(scheme: str, codes: set[int]) -> bool:
    return codes <= {code for members in SCHEMES[scheme].values() for code in members}


def _advice(codes: set[int]) -> str:
    if NOT_A_CODE - 1 in codes:
        return "If its values are multipliers, give it as terrain.cost, not as terrain.land_cover."
    if fitting := [f'"{scheme}"' for scheme in SCHEMES if _fits(scheme, codes)]:
        return f"The scheme {' or '.join(fitting)} has all of the file's codes."
    return "Check the scheme, or give each such code a class or a multiplier in terrain.land_cover_codes."
