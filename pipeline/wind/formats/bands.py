"""Series with a band for each time: GRIB files and GeoTIFF stacks."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.inputs.maps.rasters import opened_raster
from pipeline.inputs.tables.times import counted_from_start, parse_stamps, to_utc
from pipeline.text import counted
from pipeline.wind.formats.raster_cells import place_on, read_bands
from pipeline.wind.formats.request import WindRequest
from pipeline.wind.formats.variables import WindFileData, identify, needed_variables, no_wind, recognise
from windcore.arrays import Ints
from windcore.errors import InputError

# GDAL has no names for ECMWF's table 228, which holds the winds at 100 and 200 m.
_TABLE_228 = {"246": "u100", "247": "v100", "249": "ws100", "239": "u200", "240": "v200", "241": "ws200"}
_STAMP = re.compile(
    r"(?<!\d)((?:19|20|21)\d\d)[-_./]?(\d\d)[-_./]?(\d\d)(?:[T _-]?(\d\d)(?:[:_.-]?(\d\d))?(?:[:_.-]?\d\d)?)?"
    r"(Z|[+-]\d\d:\d\d)?(?!\d)"
)


def read(path: Path, source: str, request: WindRequest) -> WindFileData | InputError:
    """The wind around the farms. A file without wind gives the error to raise if no other has any."""
    with opened_raster(path, source, "wind.series") as raster:
        is_grib, start_time = raster.driver == "GRIB", request.section.start_time
        request.note(f"A {'GRIB' if is_grib else 'GeoTIFF'} series.")
        if is_grib:
            tags = [raster.tags(band) for band in range(1, raster.count + 1)]
            names = [_grib_name(each) for each in tags]
        else:
            labels = [label or "" for label in raster.descriptions]
            if len(labels) <= 24 and not (any(map(_STAMP.search, [*labels, path.stem])) or start_time):
                raise InputError(  # more likely yearly, monthly or hour-of-day means than a series
                    f"{source} has {counted(len(labels), 'band')} and no times. If it is a long-term "
                    "mean, give it as wind.mean_speed. If the bands are hours, set wind.start_time."
                )
            names = [_STAMP.sub("", label).strip(" _-") for label in labels]
        meanings = {
            name: identify([name], request) if is_grib else _stack_meaning(name, path.stem, request)
            for name in dict.fromkeys(names)
        }
        found = [
            (kind, m, band) for band, name in enumerate(names, 1) for kind, m in [meanings[name]] if kind
        ]
        chosen = needed_variables(found, source, request)
        if not any(quantity.height_m for quantity in chosen):
            return no_wind(source, list(meanings), request)
        located = place_on(raster, source, request)
        data = WindFileData(source, located)
        for quantity, bands in chosen.items() if len(located.farms) else ():
            if is_grib:
                seconds = np.array([int(tags[band - 1]["GRIB_VALID_TIME"].split()[0]) for band in bands])
                name, unit = names[bands[0] - 1], ""
            else:
                seconds = _stack_times([labels[band - 1] for band in bands], path, source, request)
                name, unit = "The bands", raster.units[bands[0] - 1] or raster.tags().get("units", "")
            request.check_period(seconds, source, len(located.points))
            data.add(quantity, name, unit, seconds, read_bands(raster, bands, located), request)
        return data


def _grib_name(tags: dict[str, str]) -> str:
    element, level = tags.get("GRIB_ELEMENT", ""), tags.get("GRIB_SHORT_NAME", "")
    if found := re.match(r"var(\d+) of table 228", f"{element}{tags.get('GRIB_COMMENT', '')}"):
        return _TABLE_228.get(found[1], element)
    if level.endswith("-HTGL") and not re.search(r"\d", element):
        return f"{element} {level.removesuffix('-HTGL')} m"
    return element if level.endswith(("-SFC", "-HTGL")) else f"{element} at level {level}"


def _stack_meaning(name: str, stem: str, request: WindRequest) -> tuple[str | None, float | None]:
    """A band is speed unless its label or the file's name says otherwise."""
    if not re.fullmatch(r"(band|b|layer|hour|h|t|step|time)?[\W_]*\d*", name, re.IGNORECASE):
        kind, height_m = identify([name], request)
    else:
        kind, height_m = recognise(_STAMP.sub("", stem))
        kind, height_m = kind or "speed", height_m if kind and (height_m or 0) <= 500 else None
    named = re.search(r"(?<![\d.])(\d{1,3}) ?m(?![a-z])", stem, re.IGNORECASE)
    return kind, height_m or (float(named[1]) if named else None)


def _stack_times(labels: list[str], path: Path, source: str, request: WindRequest) -> Ints:
    """From the bands' labels, or from the name of a file of one band, or else counted."""
    found: list[Any] = [
        _STAMP.search(label) or (len(labels) == 1 and _STAMP.search(path.stem)) for label in labels
    ]
    if all(found):
        stamps = [f"{m[1]}-{m[2]}-{m[3]} {m[4] or '00'}:{m[5] or '00'}{m[6] or ''}" for m in found]
        clock, offset_s = parse_stamps(stamps, lambda at: f"{source}, band {at + 1}", request.times)
        return to_utc(clock, offset_s, source, request.times)
    if any(found):
        raise InputError(
            f"Some bands of {source} have a time as their description and some do not. Add them."
        )
    return counted_from_start(len(labels), source, request.times)
