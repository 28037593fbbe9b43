"""CRSs in which a photograph keeps its shape: whether one does, and which to take instead. All are WKT."""

from __future__ import annotations

import numpy as np
from osgeo import osr

from arsim_core.base import Bounds, lattice, lengths
from arsim_qgis.files._gdal import reprojection, spatial_reference

_MOST_ANISOTROPY = 0.01  # that moves an image's corners by less than a pixel of the sweep's finest level
_PLACES = 5  # a side of the lattice on which a CRS is judged
_STEP = 10  # in a CRS's units: short against any curvature, and long against rounding
_EARTH = 6_378_137  # metres; any ellipsoid within a hundredth of this one is the Earth's
_UTM_LATITUDES, _UTM_WIDTH = (-80, 84), 6
_UTM_NORTH, _UTM_SOUTH, _UPS_NORTH, _UPS_SOUTH = 32600, 32700, 5041, 5042  # EPSG's codes

WGS84 = "EPSG:4326"


def is_on_a_globe(crs: str) -> bool:
    system = spatial_reference(crs) if crs else None
    return bool(system and (system.IsProjected() or system.IsGeographic()))


def is_on_earth(crs: str) -> bool:
    return bool(abs(spatial_reference(crs).GetSemiMajor() / _EARTH - 1) < 0.01)


def metres_per_unit(crs: str) -> float:
    """Along a meridian, if it is in degrees; 1 for no CRS."""
    if not crs:
        return 1
    system = spatial_reference(crs)
    return system.GetAngularUnits() * system.GetSemiMajor() if system.IsGeographic() else system.GetLinearUnits()


def usable_latitudes(crs: str) -> tuple[float, float]:
    """Those of its area of use. Mercator's end short of the poles."""
    system = spatial_reference(crs)
    if not system.GetAreaOfUse() and system.GetAuthorityName(None) == "EPSG":  # WKT 1 leaves it out
        system = spatial_reference(f"EPSG:{system.GetAuthorityCode(None)}")
    area = None if system.IsGeographic() else system.GetAreaOfUse()
    return (area.south_lat_degree, area.north_lat_degree) if area else (-90, 90)


def keeps_shapes(crs: str, box: Bounds, scale_error: float) -> bool:
    """Whether it is conformal all over a box, not mirrored, and true to scale within that share: Tissot's test."""
    system = spatial_reference(crs)
    if not system.IsProjected():
        return False
    here, east, north = (_geocentric(system, lattice(box, _PLACES) + step) for step in [(0, 0), (_STEP, 0), (0, _STEP)])
    steps = np.stack([east - here, north - here], axis=-1) / (_STEP * system.GetLinearUnits())
    if not np.isfinite(steps).all():
        return False
    most, least = np.linalg.svd(steps, compute_uv=False).T
    is_upright = (np.cross(east - here, north - here) * here).sum(axis=1) > 0
    return bool((is_upright & (most < (1 + _MOST_ANISOTROPY) * least) & (abs(most - 1) < scale_error)).all())


def tangent_plane(crs: str, xy: np.ndarray) -> tuple[str, float]:
    """The stereographic projection amid some places, on their own datum; and the farthest one's distance, in radians.

    That distance is NaN if the CRS shows none of them.
    """
    system = spatial_reference(crs)
    places = _geocentric(system, xy)
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return crs, np.nan
    directions = places / np.linalg.norm(places, axis=1, keepdims=True)
    middle = directions.mean(axis=0)
    middle /= np.linalg.norm(middle) or 1
    latitude, longitude = np.degrees([np.arctan2(middle[2], lengths(middle)), np.arctan2(middle[1], middle[0])]).round(
        2
    )
    plane = system.CloneGeogCS()
    plane.SetProjCS(f"Stereographic at {latitude:g}, {longitude:g}")
    plane.SetStereographic(float(latitude), float(longitude), 1, 0, 0)
    plane.SetLinearUnits("metre", 1)
    return plane.ExportToWkt(), float(np.arccos((directions @ middle).min().clip(-1, 1)))


def utm_at(longitude: float, latitude: float) -> str:
    """Or the polar projection that takes its place."""
    if _UTM_LATITUDES[0] <= latitude <= _UTM_LATITUDES[1]:
        code = (_UTM_NORTH if latitude >= 0 else _UTM_SOUTH) + int((longitude + 180) % 360 // _UTM_WIDTH) + 1
    else:
        code = _UPS_NORTH if latitude > 0 else _UPS_SOUTH
    return spatial_reference(f"EPSG:{code}").ExportToWkt()


def in_degrees(system: osr.SpatialReference, xy: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes, on its own datum."""
    angular = system.CloneGeogCS()
    angular.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return np.degrees(reprojection(system, angular)(xy) * angular.GetAngularUnits())


def _geocentric(system: osr.SpatialReference, xy: np.ndarray) -> np.ndarray:
    """Positions (n, 3) on its ellipsoid, in metres."""
    longitude, latitude = np.radians(in_degrees(system, xy)).T
    flattened = (system.GetSemiMinor() / system.GetSemiMajor()) ** 2
    radius = system.GetSemiMajor() / np.sqrt(np.cos(latitude) ** 2 + flattened * np.sin(latitude) ** 2)
    level = radius * np.cos(latitude)
    return np.column_stack(
        [level * np.cos(longitude), level * np.sin(longitude), radius * flattened * np.sin(latitude)]
    )
