"""Opens every raster of a study, and joins the tiles that share one lattice of pixels."""

import re
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio import Affine
from rasterio.errors import RasterioError
from rasterio.windows import Window

from pipeline.geodesy import WGS84, distance_km, project
from pipeline.inputs.files import expand, file_of, with_sidecars
from pipeline.inputs.maps.archives import Member, members_of, side_names
from pipeline.inputs.maps.crs import crs_name, on_earth, parse_crs
from pipeline.inputs.maps.offline import OFFLINE, refuse_remote
from pipeline.inputs.maps.vectors import holds_layers
from pipeline.text import listed
from windcore.arrays import Bools, Floats, Ints
from windcore.errors import InputError

IN_ARCHIVES = (
    ".tif",
    ".tiff",
    ".img",
    ".asc",
    ".hgt",
    ".bil",
    ".flt",
    ".dem",
    ".xyz",
    ".dt1",
    ".dt2",
    ".jp2",
)
# The masks and counts that come with the tiles of ASTER, ALOS and Copernicus.
_AUXILIARY = r"(?i)_(num|msk|stk|edm|flm|hem|wbm|ql\w*)\.tiff?$"
# What rasters hold where they have no value, whether or not they declare it.
BLANKS = (-32768.0, -32767.0, -999.0, -9999.0, -99999.0, -999999.0, 32767.0, 65535.0)
_STATED_UNITS = (
    r"(?im)^\s*(?:z[ _]?units?|data units)[ \t=]+([\w.][\w. ]*)",
    r'(?s)VERT_?(?:CS|CRS)\[.*?UNIT\["([^"]+)"',
    r"<altunits[^>]*>([^<]+)<",
)
_UNITS_PER_METRE = {1.0: "m", 3.3: "ft", 10.0: "dm", 100.0: "cm"}
VARIABLES = ("lccs_class", "elevation", "dem", "z", "band1")


@dataclass(frozen=True)
class Tile:
    """One raster. A value is its pixel × `scale` + `offset`. `top` and `left` place it in its mosaic.

    `is_whole` says that it stores integers. Unless `masked`, its `nodata` is read as a value.
    """

    name: str
    address: str
    crs: str
    transform: Affine
    height: int
    width: int
    scale: float
    offset: float
    unit: str
    nodata: float | None
    is_whole: bool
    masked: bool = True
    top: int = 0
    left: int = 0


@dataclass(frozen=True)
class Mosaic:
    """Tiles on one lattice, read as one raster. Longitudes run on, unbroken, either side of `centre`."""

    key: str
    crs: str
    transform: Affine
    tiles: tuple[Tile, ...]
    centre: tuple[float, float]
    in_degrees: bool

    def pixels(self, points: Floats, crs: str) -> Floats:
        """The column and row of each point, in fractions. A point with no image lies far outside."""
        x, y = np.nan_to_num(project(points, crs, self.crs), nan=1e12, posinf=1e12, neginf=1e12).T
        if self.in_degrees:
            x = (x - self.centre[0] + 180) % 360 + self.centre[0] - 180
        return _apply(~self.transform, np.column_stack([x, y]))

    def points(self, pixels: Floats, crs: str) -> Floats:
        return project(_apply(self.transform, pixels), self.crs, crs)

    def sides_m(self, pixels: Floats) -> tuple[Floats, Floats, Floats]:
        """The width, height and diagonal of these pixels on the ground."""
        corner, right, below = (self.points(pixels + step, WGS84) for step in ((0, 0), (1, 0), (0, 1)))
        width, height, diagonal = 1000 * distance_km(
            np.array([corner, corner, right]), np.array([right, below, below])
        )
        return width, height, diagonal

    def pixel_m(self) -> tuple[float, float]:
        """The width and height of a pixel, as near the centre of the study as the first tile comes."""
        box = self.boxes()[0]
        near = self.pixels(np.array([self.centre]), WGS84).clip(box[:2], box[2:] - 1)
        width, height, _ = self.sides_m(near)
        width, height = np.fmax([width, height], 0.01)  # a far tile can end at a pole, or off the globe
        return float(width[0]), float(height[0])

    def covers(self, points: Floats) -> Bools:
        """Whether each longitude and latitude lies on a tile or its edge."""
        pixels, boxes = self.pixels(points, WGS84)[:, None], self.boxes()
        within = (pixels >= boxes[:, :2] - 1e-6) & (pixels <= boxes[:, 2:] + 1e-6)
        return np.any(within[..., 0] & within[..., 1], axis=1)

    def boxes(self) -> Ints:
        """For each tile, its first column and row, and the column and row after its last."""
        return np.array([(at.left, at.top, at.left + at.width, at.top + at.height) for at in self.tiles])

    def box(self) -> tuple[int, int, int, int]:
        """The same for all the tiles together."""
        return (*self.boxes().min(axis=0)[:2].tolist(), *self.boxes().max(axis=0)[2:].tolist())

    def outline(self, crs: str) -> Floats:
        """A lattice of points over all the tiles."""
        left, top, right, bottom = self.box()
        lattice = np.meshgrid(np.linspace(left, right, 33), np.linspace(top, bottom, 33))
        return self.points(np.stack(lattice, axis=-1).reshape(-1, 2), crs)

    def read(self, top: int, left: int, height: int, width: int, blank: tuple[float, ...] = ()) -> Floats:
        """A window of values, NaN where no tile has one. Pixels equal to a `blank` have none."""
        values = np.full((height, width), np.nan, dtype=np.float32)
        for tile in self.tiles:
            row, column = max(top, tile.top), max(left, tile.left)
            rows = min(top + height, tile.top + tile.height) - row
            columns = min(left + width, tile.left + tile.width) - column
            if rows > 0 and columns > 0:
                window = Window(column - tile.left, row - tile.top, columns, rows)
                with opened_raster(tile.address, tile.name, self.key) as raster:
                    read = np.ma.asarray(raster.read(1, window=window, masked=tile.masked))
                missing = np.ma.getmaskarray(read) | ~(np.abs(read.data) < 1e9) | np.isin(read.data, blank)
                part = values[row - top : row - top + rows, column - left : column - left + columns]
                with np.errstate(all="ignore"):
                    scaled = read.data.astype(np.float32) * np.float32(tile.scale) + np.float32(tile.offset)
                np.copyto(part, scaled, where=~missing & np.isnan(part))
        return values


def is_raster(path: Path, key: str) -> bool:
    """For a key that takes both rasters and layers. A file that holds both is a layer."""
    if path != file_of(path):
        return False
    suffix, members = path.suffix.lower(), members_of(path, key)
    if members is not None:
        return not holds_layers(members) and any(one.name.lower().endswith(IN_ARCHIVES) for one in members)
    if suffix == ".vrt":
        return b"<VRTDataset" in Member(path.name, path).read(4096)
    if suffix == ".gpkg":
        with (
            suppress(sqlite3.Error),
            closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as file,
        ):
            kinds = {kind for (kind,) in file.execute("SELECT data_type FROM gpkg_contents")}
            return bool(kinds) and kinds <= {"tiles", "2d-gridded-coverage"}
    return suffix in (*IN_ARCHIVES, ".nc", ".adf") or (path / "hdr.adf").exists()


def open_tiles(sources: Any, key: str, crs: str | None) -> list[Tile]:
    """Read the header of each raster. `crs` serves those that state none."""
    with warnings.catch_warnings(action="ignore"):
        tiles = [(path, *one) for path in expand(sources, key) for one in _rasters_in(path, key)]
        return [_header(address, path.name, key, crs, beside) for path, address, beside in tiles]


def join_tiles(tiles: list[Tile], key: str, centre: tuple[float, float]) -> list[Mosaic]:
    """One mosaic for each lattice, the finest first."""
    groups: list[tuple[Tile, list[Tile]]] = []
    for tile in [copy for one in tiles for copy in _either_side_of_date_line(one, centre[0])]:
        for first, members in groups:
            shift = ~first.transform @ tile.transform
            stretch = np.abs([shift.a - 1, shift.b, shift.d, shift.e - 1]) * max(tile.height, tile.width)
            misfit = max(*stretch, *(abs(at - round(at)) for at in (shift.c, shift.f)))
            if tile.crs == first.crs and misfit < 0.02:
                members.append(replace(tile, top=round(shift.f), left=round(shift.c)))
                break
        else:
            groups.append((tile, [tile]))
    mosaics = [
        Mosaic(key, first.crs, first.transform, tuple(members), centre, CRS(first.crs).is_geographic)
        for first, members in groups
    ]
    return sorted(mosaics, key=lambda mosaic: round(max(mosaic.pixel_m())))


def describe(mosaics: list[Mosaic]) -> str:
    """The files, their CRS and their pixel, in a phrase."""
    names = list(dict.fromkeys(tile.name for mosaic in mosaics for tile in mosaic.tiles))
    systems = dict.fromkeys(crs_name(CRS(mosaic.crs)) for mosaic in mosaics)
    width, height = mosaics[0].pixel_m()
    files = names[0] if len(names) == 1 else f"{len(names)} tiles from {names[0]}"
    return f"{files} in {' and '.join(systems)}, pixels of {round(width, 1):g} × {round(height, 1):g} m"


def _apply(transform: Affine, points: Floats) -> Floats:
    return points @ [[transform.a, transform.d], [transform.b, transform.e]] + (transform.c, transform.f)


def _either_side_of_date_line(tile: Tile, centre_lon: float) -> list[Tile]:
    if not CRS(tile.crs).is_geographic:
        return [tile]
    half = abs(tile.transform.a) * tile.width / 2
    middle = tile.transform.c + tile.transform.a * tile.width / 2
    turns = [turn for turn in (0, -360, 360) if abs(middle + turn - centre_lon) <= 180 + half]
    return [replace(tile, transform=Affine.translation(turn, 0) @ tile.transform) for turn in turns]


@contextmanager
def opened_raster(address: str | Path, name: str, key: str) -> Iterator[Any]:
    """The raster, with GDAL's failures as messages."""
    try:
        with rasterio.Env(GDAL_CACHEMAX=64 * 2**20, **OFFLINE), rasterio.open(address) as raster:
            yield raster
    except RasterioError as error:
        raise InputError(
            f"{name} cannot be read as a raster ({error.__cause__ or error}). Download or save it again if "
            f"it is incomplete, or give a GeoTIFF as {key}."
        ) from None


def raster_addresses(sources: Any, key: str) -> list[tuple[Path, str]]:
    """Each tile that a key stands for: its file, and the address at which GDAL opens it."""
    return [(path, address) for path in expand(sources, key) for address, _ in _rasters_in(path, key)]


def _rasters_in(path: Any, key: str) -> list[tuple[str, list[Member]]]:
    """The address of each raster in a file or an archive, and its side files."""
    if not isinstance(path, Path):
        raise InputError(f"{key} must be a raster file, such as a GeoTIFF, not a table.")
    if (members := members_of(path, key)) is None:
        members = [Member(one.name, one) for one in [path, *with_sidecars(path)[1:]]]
        refuse_remote(members[0], key)
        return [(_variable(path, key), _side_files(members[0], members))]
    found = [one for one in members if one.name.lower().endswith((*IN_ARCHIVES, "/hdr.adf"))]
    if not (found := [one for one in found if not re.search(_AUXILIARY, one.name)] or found):
        if len(members) == 1:
            return _rasters_in(members[0].on_disk(), key)
        names = listed(one.name for one in members) or "folders"
        raise InputError(f"{path.name} holds no raster, only {names}. Give a GeoTIFF as {key}.")
    for member in found:
        refuse_remote(member, key)
    return [(member.address, _side_files(member, members)) for member in found]


def _side_files(raster: Member, members: list[Member]) -> list[Member]:
    names = side_names(raster.name.lower())
    return [member for member in members if member.name.lower() in names]


def _variable(path: Path, key: str) -> str:
    """The file, or the right variable of a NetCDF file."""
    with opened_raster(str(path), path.name, key) as raster:
        if raster.count:
            return str(path)
        known = [name for name in raster.subdatasets if name.rsplit(":", 1)[-1].lower() in VARIABLES]
    if len(known) != 1:
        raise InputError(f"{path.name} holds several rasters. Save the one meant for {key} as a GeoTIFF.")
    return str(known[0])


def _header(address: str, name: str, key: str, fallback_crs: str | None, beside: list[Member]) -> Tile:
    with opened_raster(address, name, key) as raster:
        if sum(band.name != "alpha" for band in raster.colorinterp) > 1:
            raise InputError(
                f"{name} has {raster.count} bands, as a picture does. Give {key} one band of values."
            )
        if raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(f"{name} does not say where it lies. Give {key} a georeferenced raster.")
        crs = on_earth(raster.crs and raster.crs.to_wkt())
        if not crs and not fallback_crs:
            raise InputError(
                f'{name} states no coordinate system. Give its code, such as terrain.crs = "EPSG:32612".'
            )
        crs = crs or parse_crs(str(fallback_crs), "terrain.crs")
        if crs.is_geographic and max(abs(raster.bounds.top), abs(raster.bounds.bottom)) > 92:
            raise InputError(
                f"{name} is taken to be in {crs.name}, but its coordinates are not degrees. Correct the "
                "file's coordinate system, or terrain.crs if it states none."
            )
        unit = raster.units[0] or _tagged_unit(raster.tags() | raster.tags(1))
        if not unit and crs.is_compound:
            unit = crs.axis_info[-1].unit_name
        unit = unit or _unit_beside(beside)
        packing, size = (raster.scales[0], raster.offsets[0]), (raster.height, raster.width)
        stored = raster.nodata, "int" in raster.dtypes[0]
        return Tile(name, address, crs.to_2d().to_wkt(), raster.transform, *size, *packing, unit, *stored)


def _tagged_unit(tags: dict[str, str]) -> str:
    names = r"(?i)(z|vertical|elevation|height|data)?[ _]?units?([ _]?type)?"
    return next((value for name, value in tags.items() if re.fullmatch(names, name)), "")


def _unit_beside(side_files: list[Member]) -> str:
    """The unit of the values as ArcInfo's or Esri's .prj, a .hdr, or FGDC metadata state it."""
    for member in side_files:
        text = member.read(2**20).decode("latin-1")
        for pattern in _STATED_UNITS:
            if (found := re.search(pattern, text)) and found[1].strip().upper() != "NO":
                with suppress(ValueError):  # ArcInfo may give the units in a metre
                    return _UNITS_PER_METRE.get(round(float(found[1]), 1), "")
                return found[1].strip()
    return ""
