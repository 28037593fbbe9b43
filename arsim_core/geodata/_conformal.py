"""The choice of a conformal CRS, in which a photograph keeps its shape.

The rule and its limits are only here. The engine applies them with pyproj, and the plugin with GDAL and QGIS.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arsim_core.base import Bounds, Move, bounds_around, lattice, lengths

WGS84 = "EPSG:4326"

MOST_PLANE_RADIUS = np.radians(26)
"""The largest angle from the centre of a stereographic projection that a search may cover, in radians.

The scale is 5 % too large there. That is small beside the 25 % by which a stated ground pixel size may be wrong.
"""

# Relative error of a CRS's scale. National grids and UTM zones stay below it.
_MOST_SCALE_ERROR = 0.005
# Relative difference between the scales in two directions. It moves an image's corners by less than a pixel of the
# sweep's finest level.
_MOST_ANISOTROPY = 0.01
# Points along each side of the lattice on which a CRS is tested.
_LATTICE_SIDE = 5
# Step for the numerical derivatives, in CRS units. It is short against any curvature, and long against rounding.
_STEP = 10
# The Earth's radius in metres, and the relative difference up to which an ellipsoid counts as the Earth's.
_EARTH_RADIUS, _EARTH_TOLERANCE = 6_378_137, 0.01
# The latitudes that UTM covers, and the width of a zone, in degrees.
_UTM_LATITUDES, _UTM_WIDTH = (-80, 84), 6
# EPSG codes. The number of the zone is added to those of UTM.
_UTM_NORTH, _UTM_SOUTH, _UPS_NORTH, _UPS_SOUTH = 32600, 32700, 5041, 5042

Reproject = Callable[[str, str], Move]
"""A function that takes a source CRS and a target CRS, and returns the function that reprojects positions (n, 2).

A position that the target CRS cannot represent becomes NaN. In the plugin, a CRS of "" leaves the positions unchanged.
"""


class GlobeCrs(NamedTuple):
    """The properties of a geographic or projected CRS."""

    wkt: str
    metres_per_unit: float | None  # None for a geographic CRS
    semi_major: float  # the axes of the ellipsoid, in metres
    semi_minor: float
    to_degrees: Move  # converts positions to longitude and latitude on the same datum


class CrsLibrary(NamedTuple):
    """The functions that a library such as pyproj or GDAL must supply for the choice of a CRS."""

    move: Reproject
    # Returns None for a local CRS, which has no position on a globe.
    describe: Callable[[str], GlobeCrs | None]
    # Takes a CRS, a longitude, a latitude and a name. Returns the WKT of the stereographic projection with that centre,
    # in metres and on the datum of that CRS.
    stereographic: Callable[[str, float, float, str], str]


def conformal_crs(library: CrsLibrary, crs: str, xy: np.ndarray, *, preferred: str) -> str:
    """Choose the CRS for an image or an area that covers the lattice of positions `xy`, which are in `crs`.

    The result is the first of these that passes `keeps_shapes`: `preferred`, and the UTM or UPS zone at the centre. If
    neither passes, it is the stereographic projection around the centre.
    """
    for choice in (preferred, _utm_zone(library, crs, xy[len(xy) // 2])):
        if choice:
            positions = library.move(crs, choice)(xy)
            if np.isfinite(positions).all() and keeps_shapes(library, choice, bounds_around(positions)):
                return choice
    return tangent_plane(library, crs, xy)[0]


def keeps_shapes(library: CrsLibrary, crs: str, box: Bounds) -> bool:
    """Return True if a CRS is conformal, true to scale and not mirrored all over a box, by Tissot's indicatrix."""
    system = library.describe(crs)
    if not system or not system.metres_per_unit:
        return False
    positions = lattice(box, _LATTICE_SIDE)
    here, east, north = (_geocentric(system, positions + step) for step in [(0, 0), (_STEP, 0), (0, _STEP)])
    steps = np.stack([east - here, north - here], axis=-1) / (_STEP * system.metres_per_unit)
    if not np.isfinite(steps).all():
        return False
    most, least = np.linalg.svd(steps, compute_uv=False).T
    is_upright = (np.cross(east - here, north - here) * here).sum(axis=1) > 0
    return bool((is_upright & (most < (1 + _MOST_ANISOTROPY) * least) & (abs(most - 1) < _MOST_SCALE_ERROR)).all())


def tangent_plane(library: CrsLibrary, crs: str, xy: np.ndarray) -> tuple[str, float]:
    """Return the stereographic projection around some positions, and the angle from its centre to the farthest one.

    The angle is in radians. It is NaN if none of the positions lies on the globe.
    """
    system = library.describe(crs)
    places = _geocentric(system, xy) if system else np.empty((0, 3))
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return crs, np.nan
    directions = places / np.linalg.norm(places, axis=1, keepdims=True)
    centre = directions.mean(axis=0)
    centre /= np.linalg.norm(centre) or 1
    angles = np.arctan2(centre[1], centre[0]), np.arctan2(centre[2], lengths(centre))
    longitude, latitude = np.degrees(angles).round(2).tolist()
    plane = library.stereographic(crs, longitude, latitude, f"Stereographic at {latitude:g}, {longitude:g}")
    return plane, float(np.arccos((directions @ centre).min().clip(-1, 1)))


def _utm_zone(library: CrsLibrary, crs: str, position: np.ndarray) -> str:
    """Return the UTM zone of a position, or the UPS zone near a pole, as WKT. Return "" for another planet."""
    system = library.describe(crs)
    if not system or abs(system.semi_major / _EARTH_RADIUS - 1) > _EARTH_TOLERANCE:
        return ""
    ((longitude, latitude),) = library.move(crs, WGS84)(position[None])
    if _UTM_LATITUDES[0] <= latitude <= _UTM_LATITUDES[1]:
        code = (_UTM_NORTH if latitude >= 0 else _UTM_SOUTH) + int((longitude + 180) % 360 // _UTM_WIDTH) + 1
    else:
        code = _UPS_NORTH if latitude > 0 else _UPS_SOUTH
    zone = library.describe(f"EPSG:{code}")
    return zone.wkt if zone else ""


def _geocentric(system: GlobeCrs, xy: np.ndarray) -> np.ndarray:
    """Return the geocentric coordinates (n, 3) of positions on the ellipsoid, in metres."""
    longitude, latitude = np.radians(system.to_degrees(xy)).T
    squared_ratio = (system.semi_minor / system.semi_major) ** 2
    radius = system.semi_major / np.sqrt(np.cos(latitude) ** 2 + squared_ratio * np.sin(latitude) ** 2)
    from_axis, height = radius * np.cos(latitude), radius * squared_ratio * np.sin(latitude)
    return np.column_stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), height])
