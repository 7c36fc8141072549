"""Positions on the globe: their middle, their extent, and whether they belong together."""

import numpy as np

from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Places
from pipeline.text import listed
from windcore.arrays import Floats
from windcore.errors import InputError

EARTH_RADIUS_KM = 6371.0088
ODD_KM = 200.0
"""Beyond this from the rest, a point is pointed out if a common slip would explain it."""
FAR_KM = 1_000.0
"""Beyond this it is always pointed out, and refused if a slip would explain it."""
ABSURD_KM = 4_000.0
"""Beyond this it is refused: the longest lines ever built are shorter."""


def wrapped(lon: Floats) -> Floats:
    """Longitudes from -180 to 180. Those already in that range keep every digit."""
    return np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)


def unwrapped(lon: Floats) -> Floats:
    """Longitudes that run on past 180 where the points straddle the date line."""
    shifted = np.where(lon < 0, lon + 360, lon)
    return shifted if np.ptp(lon) > 180 and np.ptp(shifted) < np.ptp(lon) else lon


def extent_text(lon: Floats, lat: Floats) -> str:
    """The box round the points, for a note."""
    if len(lon) == 1:
        return f"longitude {lon[0]:.4f}, latitude {lat[0]:.4f}"
    west, east = wrapped(np.array([unwrapped(lon).min(), unwrapped(lon).max()]))
    crossing = " across the date line" if west > east else ""
    return f"longitude {west:.3f} to {east:.3f}{crossing}, latitude {lat.min():.3f} to {lat.max():.3f}"


def space_km(lon: Floats, lat: Floats) -> Floats:
    """Points as rows of x, y and z from the centre of a spherical Earth."""
    east, north = np.radians(lon, dtype=float), np.radians(lat, dtype=float)
    return EARTH_RADIUS_KM * np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def arc_km(chord_km: Floats) -> Floats:
    """The great-circle distance between points that lie so far apart in space."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(1, chord_km / (2 * EARTH_RADIUS_KM)))


def nearest(lon: Floats, lat: Floats, others: Places) -> tuple[Floats, np.ndarray]:
    """For each point, the great-circle km to the nearest of the others, and which that is."""
    here, there = space_km(lon, lat), space_km(others.lon, others.lat)
    which = np.concatenate(
        [(here[at : at + 500] @ there.T).argmax(axis=1) for at in range(0, len(here), 500)]
    )
    return arc_km(np.linalg.norm(here - there[which], axis=1)), which


def check_near(
    places: Places, noun: str, others: Places, other_noun: str, feedback: Feedback, *, needed: bool
) -> None:
    """Point out places that lie oddly far from all the others. Refuse only those that the plan must reach."""
    km, which = nearest(places.lon, places.lat, others)
    slips = {
        "longitude and latitude were swapped": (places.lat, places.lon),
        "the longitude had the other sign": (-places.lon, places.lat),
        "the latitude had the other sign": (places.lon, -places.lat),
    }
    mended = np.array([nearest(lon, lat, others)[0] for lon, lat in slips.values()])
    explained = (km > ODD_KM) & (mended.min(axis=0) < np.minimum(km / 8, ODD_KM + km / 20))
    refused = (km > ABSURD_KM) | (explained & (km > 2 * FAR_KM))
    odd = refused if needed and refused.any() else explained | (km > FAR_KM)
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
