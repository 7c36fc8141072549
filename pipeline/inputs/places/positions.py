"""Whether the farms, loads and sites lie near each other, and which coordinate system shows them."""

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from pipeline.feedback import Feedback
from pipeline.geodesy import GEOD, WGS84, lon_lat, map_crs, nearest, space_km, unwrapped, wrapped
from pipeline.inputs.maps.crs import crs_code, crs_name, parse_crs
from pipeline.inputs.places.points import Farms, Places
from pipeline.inputs.places.taps import with_taps
from pipeline.text import listed
from windcore.arrays import Floats
from windcore.errors import InputError

ODD_KM = 200.0
"""Beyond this from the rest, a point is pointed out if a common slip would explain it."""
FAR_KM = 1_000.0
"""Beyond this it is always pointed out, and refused if a slip would explain it."""
ABSURD_KM = 4_000.0
"""Beyond this it is refused: the longest lines ever built are shorter."""


def check_near(
    places: Places, noun: str, others: Places, other_noun: str, feedback: Feedback, *, needed: bool
) -> None:
    """Point out places that lie oddly far from all the others. Refuse only those that the plan must reach."""
    which, km = nearest(lon_lat(places), lon_lat(others))
    slips = {
        "longitude and latitude were swapped": (places.lat, places.lon),
        "the longitude had the other sign": (-places.lon, places.lat),
        "the latitude had the other sign": (places.lon, -places.lat),
    }
    mended = np.array([nearest(np.column_stack(slip), lon_lat(others))[1] for slip in slips.values()])
    explained = (km > ODD_KM) & (mended.min(axis=0) < np.minimum(km / 8, ODD_KM + km / 20))
    refused = (km > ABSURD_KM) | (explained & (km > 2 * FAR_KM))
    odd = refused if needed and refused.any() else explained | (km > FAR_KM)
    if not needed and len(places) > 1 and km.min() <= FAR_KM:  # a country's layer reaches far, step by step
        space = space_km(places.lon, places.lat)
        for at in np.flatnonzero(odd):
            odd[at] = np.partition(np.linalg.norm(space - space[at], axis=1), 1)[1] > ODD_KM
    if not odd.any():
        return
    worst = int(np.argmax(np.where(odd, km, 0)))
    other = which[worst]
    message = (
        f'The {noun} "{places.ids[worst]}" (longitude {places.lon[worst]:g}, latitude '
        f"{places.lat[worst]:g}) is "
        f'{km[worst]:,.0f} km from the nearest {other_noun}, "{others.ids[other]}" (longitude '
        f"{others.lon[other]:g}, latitude {others.lat[other]:g})."
    )
    if rest := [places.ids[at] for at in np.flatnonzero(odd) if at != worst]:
        message += f" Also far away: {listed(rest, 5)}."
    if explained[worst]:
        slip = int(mended[:, worst].argmin())
        message += f" It would be {mended[slip, worst]:,.0f} km if, for one of the two, {list(slips)[slip]}."
    message += " Check the positions and their coordinate system."
    if needed and refused.any():
        raise InputError(message)
    feedback.warn(message)


def result_crs(requested: str | None, farms: Farms, loads: Places, feedback: Feedback) -> str:
    """The CRS of the result, as a code or as WKT, once the farms and loads are seen to belong together."""
    loads = with_taps(loads, lon_lat(farms))
    check_near(farms, "farm", loads, "load", feedback, needed=True)
    if len(loads) > 1:
        check_near(loads, "load", farms, "farm", feedback, needed=False)
    used = np.unique(nearest(lon_lat(farms), lon_lat(loads))[0])
    lon, lat = np.concatenate([farms.lon, loads.lon[used]]), np.concatenate([farms.lat, loads.lat[used]])
    crs = parse_crs(requested, "crs") if requested else map_crs(np.column_stack([lon, lat]))
    if requested:
        _check_shows(crs, lon, lat, feedback)
    feedback.note("Result", f"coordinates in {crs_name(crs)}")
    return crs_code(crs) or crs.to_wkt()


def _check_shows(crs: CRS, lon: Floats, lat: Floats, feedback: Feedback) -> None:
    refusal = InputError(
        f"crs is {crs_name(crs)}, which cannot show a study near longitude {lon[0]:.1f}, latitude "
        f"{lat[0]:.1f}. Choose one for that part of the world, or remove crs to let Windcore choose."
    )
    try:
        transformer = Transformer.from_crs(WGS84, crs, always_xy=True)
    except ProjError:
        raise refusal from None
    x, y = transformer.transform(lon, lat)
    drift_m = GEOD.inv(lon, lat, *transformer.transform(x, y, direction="INVERSE"))[2]
    outside_km = _outside_km(crs, lon, lat)
    if not (drift_m < 10).all() or outside_km.min() > 1_500:
        raise refusal
    if outside_km.max() > 300:
        feedback.warn(
            f"crs is {crs_name(crs)}, and the study reaches {outside_km.max():,.0f} km beyond the area that "
            "it is made for. The map may look distorted. Lengths and costs are not affected."
        )
    edge = transformer.transform([179.999, -179.999, 179.997], [lat[0]] * 3)[0]
    if unwrapped(lon).max() > 180 and abs(edge[1] - edge[0]) > 1_000 * abs(edge[2] - edge[0]) + 1:
        feedback.warn(
            f"The study crosses the date line, where {crs_name(crs)} is cut in two. Remove crs for a whole "
            "map."
        )


def _outside_km(crs: CRS, lon: Floats, lat: Floats) -> Floats:
    """About how far each point lies outside the area that the CRS is made for."""
    if crs.area_of_use is None:
        return np.zeros(len(lon))
    west, south, east, north = crs.area_of_use.bounds
    width = east - west if east >= west else east - west + 360
    across = np.maximum(0, np.abs(wrapped(lon - west - width / 2)) - width / 2) * np.cos(np.radians(lat))
    return 111.2 * np.hypot(across, lat - np.clip(lat, south, north))
