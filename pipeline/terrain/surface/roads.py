"""Roads, and what it costs to build far from them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84
from pipeline.inputs.files import expand, label_of
from pipeline.inputs.maps.crs import crs_name
from pipeline.inputs.maps.read_layer import read_layer
from pipeline.services.osm import ROAD_CLASSES, SERVICE
from pipeline.study.terrain import TerrainSection
from pipeline.terrain.surface import osm
from pipeline.terrain.surface.grid import Grid
from pipeline.terrain.surface.shapes import Shapes, shapes_within
from windcore.arrays import Bools, Floats
from windcore.errors import InputError

KEY = "terrain.roads"
CLASS_FIELDS = ("highway", "fclass", "type", "class")
NOT_ROADS = frozenset(
    "abandoned bridleway bus_stop construction corridor cycleway disused elevator footpath footway path "  # noqa: SIM905
    "pedestrian planned platform proposed raceway razed steps trail via_ferrata".split()
)
# The distance to a road is measured on cells about this many to the distance at which its price stops rising.
STEPS = 50


@dataclass(frozen=True, eq=False)
class RoadAccess:
    """Which coarse cells hold a road. Each is `step` routing cells wide, and `rim` more lie all round."""

    on_road: Bools
    step: int
    rim: int
    reach_cells: float
    multiplier: float

    def read(self, rows: slice, columns: slice) -> Floats:
        """The road multiplier of these routing cells, to a thousandth of its range."""
        down, across = (np.arange(part.start, part.stop) // self.step for part in (rows, columns))
        near = self.on_road[down[0] : down[-1] + 1 + 2 * self.rim, across[0] : across[-1] + 1 + 2 * self.rim]
        cells_away = distance_transform_edt(~near) if near.any() else np.full(near.shape, np.inf)
        share = np.minimum(cells_away / self.reach_cells, 1)
        multiplier = (1 + (self.multiplier - 1) * share.round(3)).astype(np.float32)
        return multiplier[down - down[0] + self.rim][:, across - across[0] + self.rim]


def within_reach(grid: Grid, section: TerrainSection) -> Grid:
    """The ground on which a road lowers the price of some cell of the grid."""
    return grid.padded(math.ceil(1000 * section.road_distance_km / grid.cell_m))


def read_roads(section: TerrainSection, grid: Grid, feedback: Feedback) -> tuple[Shapes, str]:
    """The roads in and around the grid, and the credit that is due for them."""
    around = within_reach(grid, section)
    layers, credit = [], ""
    for source in expand(section.roads, KEY):
        if isinstance(source, Path) and osm.is_osm_file(source):
            lines = osm.read_file(source, feedback)
            label, crs, credit = source.name, WGS84, SERVICE.credit
            understood = f"{len(lines):,} roads, without footpaths and unbuilt roads; {credit}"
        else:
            label = label_of(source, KEY)
            lines, crs, understood = _read_lines(source, section.crs, around, feedback)
        shapes = shapes_within(lines, crs, around)
        layers.append(shapes[shapely.get_dimensions(shapes) == 1])
        feedback.note(
            "Roads",
            f"{label}: {understood}; {shapely.length(layers[-1]).sum() / 1000:,.0f} km near the study",
        )
    roads = np.concatenate(layers)
    if not len(roads):
        feedback.warn(
            f"{label} has no road near the farms and loads, so every line is priced at "
            f"×{section.road_multiplier:g}. If there are roads, check {KEY} and its coordinate system."
        )
    return roads, credit


def road_access(roads: Shapes, grid: Grid, section: TerrainSection) -> RoadAccess:
    reach_m = 1000 * section.road_distance_km
    step = max(int(reach_m / STEPS / grid.cell_m), 1)
    cell_m = step * grid.cell_m
    rim = math.ceil(reach_m / cell_m)
    coarse = Grid(
        grid.crs, grid.west, grid.north, cell_m, -(-grid.height // step), -(-grid.width // step)
    ).padded(rim)
    on_road = np.zeros(coarse.shape, dtype=bool)
    for some in np.array_split(roads, len(roads) // 20_000 + 1):
        positions = coarse.positions(shapely.get_coordinates(shapely.segmentize(some, cell_m / 2)))
        columns, rows = positions[coarse.holds(positions)].astype(int).T
        on_road[rows, columns] = True
    return RoadAccess(on_road, step, rim, reach_m / cell_m, section.road_multiplier)


def _read_lines(source: Any, crs: str | None, grid: Grid, feedback: Feedback) -> tuple[Shapes, Any, str]:
    layer = read_layer(source, key=KEY, feedback=feedback, crs=crs, bbox=grid.box_in_degrees())
    shapes = layer.geometry.to_numpy()
    lines = shapely.get_dimensions(shapes) == 1
    if len(layer) and not lines.any():
        raise InputError(f"{label_of(source, KEY)} holds no lines. Give {KEY} the centre lines of the roads.")
    built = lines.copy()
    for field in layer.columns:
        if str(field).lower() in CLASS_FIELDS:
            built &= ~layer[field].astype(str).str.strip().str.lower().isin(NOT_ROADS).to_numpy()
            if str(field).lower() == "highway" and layer[field].isin(ROAD_CLASSES).any():
                built &= layer[field].notna().to_numpy()  # rivers and fences share OpenStreetMap's line layer
    understood = f"{built.sum():,} roads in {crs_name(layer.crs)}"
    if not built.all():
        understood += f", leaving out {(~built).sum():,} footpaths, unbuilt roads and other features"
    return shapes[built], layer.crs, understood
