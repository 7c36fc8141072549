"""Ground that the layers leave in doubt: what is said of each kind, and how it is found on the grid."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt, label, maximum_filter, minimum_filter
from scipy.spatial import KDTree

from windcore.arrays import Bools, Floats, Ints

SEAM_M = 250.0
# Up to this share of the grid, a k-d tree finds the nearest cells sooner than a distance transform.
FEW_CELLS = 0.03


@dataclass(frozen=True)
class Doubt:
    """One kind of doubtful ground: what was found there, how it is priced, and what settles it."""

    finding: str
    price: str
    remedy: str

    @property
    def ground(self) -> str:
        """To follow "runs 3 km over" in a message."""
        return f"ground where {self.finding}, which is priced as {self.price}"


_COVER = "Give terrain.land_cover to tell sea from land."
_ZEROS = "If 0 means no data, add tiles that cover that ground, and declare 0 as no data in the file."
_CODES = 'If a code there means sea, say so, as in terrain.land_cover_codes = { 0 = "open water" }.'
_WIDER = "Give terrain.land_cover a raster that covers it."
DOUBTS = (
    Doubt("", "", ""),
    Doubt(
        "a raster has a thin gap", "the ground beside it", "If it is a seam between tiles, no more is needed."
    ),
    Doubt("the DEM is flat at height 0", "open water", f"{_COVER} {_ZEROS}"),
    Doubt("the DEM is flat at height 0", "level land", f"{_COVER} {_ZEROS}"),
    Doubt("the DEM or the slope is flat at 0", "the steepest land", _ZEROS),
    Doubt("the DEM is below sea level", "open water", _COVER),
    Doubt("the DEM is below sea level", "land", _COVER),
    Doubt("the DEM has no height", "level land in an area to avoid", "If it is land, add tiles for it."),
    Doubt("the land cover is unknown", "the dearest land", f"{_WIDER} {_CODES}"),
    Doubt("the land cover is unknown", "the open water beside it", f"{_WIDER} {_CODES}"),
    Doubt(
        "the cost raster has no value",
        "its dearest value, or ×10 if that is more",
        "Give terrain.cost a value above 0 there, or close that ground with terrain.exclusions.",
    ),
    Doubt(
        "a raster of exclusions or of areas to avoid does not reach",
        "free of them",
        "If they go on beyond its edge, give a wider raster.",
    ),
)
(
    SOUND,
    SEAM,
    ZERO_AS_WATER,
    ZERO_AS_LEVEL,
    ZERO_AS_STEEP,
    SEA_BED,
    LOW_LAND,
    GAP_TO_AVOID,
    NO_COVER,
    NO_COVER_AT_SEA,
    NO_COST,
    BEYOND_MASK,
) = range(len(DOUBTS))


def bridge_seams(gap: Bools, missing: Floats, pixel_m: float, cell_m: float, *values: np.ndarray) -> Bools:
    """Give the cells of each thin gap the `values` of the nearest known cell, and return them.

    A thin gap is one that a morphological opening removes, away from any wide gap. `missing` is the share
    of each cell that is unknown, which tells a seam from a strait where the cells are coarse.
    """
    if not gap[2:-2, 2:-2].any() or gap.all():
        return np.zeros_like(gap)
    widest_m = max(SEAM_M, pixel_m)
    cells = math.ceil(widest_m / cell_m)
    wide = minimum_filter(gap, cells + 1, mode="constant", cval=True)
    seam = gap & ~maximum_filter(wide, 3 * cells + 2)
    seam[seam] = missing[seam] <= 1.5 * widest_m / cell_m
    rim = cells // 2 + 2  # where the grid overhangs its data
    seam[:rim] = seam[-rim:] = seam[:, :rim] = seam[:, -rim:] = False
    if seam.any():
        beside = nearest_known(gap, seam)
        for each in values:
            each[seam] = each[beside]
    return seam


def nearest_known(gap: Bools, wanted: Bools) -> tuple[Ints, Ints]:
    """For each wanted cell, the row and column of the nearest cell outside the gap."""
    if np.count_nonzero(wanted) > FEW_CELLS * wanted.size:
        rows, columns = distance_transform_edt(gap, return_distances=False, return_indices=True)
        return rows[wanted], columns[wanted]
    known = np.argwhere(rim_of(gap))
    rows, columns = known[KDTree(known).query(np.argwhere(wanted))[1]].T
    return rows, columns


def rim_of(gap: Bools) -> Bools:
    """The cells that share a side with a gap."""
    rim = np.zeros_like(gap)
    for near, far in ((rim, gap), (rim.T, gap.T)):
        near[1:] |= far[:-1]
        near[:-1] |= far[1:]
    return rim & ~gap


def patches_in(cells: Bools, other: Bools, share: float = 0.0) -> Bools:
    """The connected patches of `cells` of which more than this share lies in `other`."""
    if not (both := cells & other).any():
        return both
    patches, count = label(cells)
    inside, whole = (np.bincount(patches[each], minlength=count + 1) for each in (both, cells))
    return np.asarray(inside > share * whole)[patches]
