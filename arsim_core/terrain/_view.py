"""A sensor's viewing geometry in photogrammetric terms, derived from the rays of a placement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import Window, lattice, lengths
from arsim_core.terrain._placement import TerrainPlacement

_RISE = 1  # the height step, in metres, over which a ray's direction is measured; any camera is higher
_FARTHEST = 30  # rays that meet more than this many image widths away are treated as parallel


class Station(NamedTuple):
    """The position and focal length of a frame camera."""

    x: float  # in map coordinates
    y: float
    height: float  # in metres, above the same datum as the elevation model
    focal_length: float  # in pixels


class View(NamedTuple):
    """The direction from which a sensor saw the centre of an image.

    Angles are in degrees, and bearings are clockwise from north.
    """

    off_nadir: float
    azimuth: float  # the bearing from the ground to the sensor
    heading: float  # the bearing of the image's top
    station: Station | None  # None if the rays are parallel


def view_of(placement: TerrainPlacement, frame: Window) -> View:
    """Derive the sensor's viewing angles, and a frame camera's position, from an image's placement."""
    middle = frame.centre
    pixels = middle + np.array([(0, 0), (1, 0), (0, -1)])
    low, high = (placement.at_height(placement.height + rise).to_map(pixels) for rise in (0, _RISE))
    ground, raised = (placement.terrain.elevation.into_plane(xy) for xy in (low, high))
    lean = (raised[0] - ground[0]) / _RISE
    off_nadir = np.arctan(lengths(lean))
    # In a frame camera, a pixel's footprint shrinks with height in both directions. In a line scanner, it shrinks only
    # across the track.
    shrinking = (1 - lengths(raised[1:] - raised[0]) / lengths(ground[1:] - ground[0])) / _RISE
    area = abs(np.linalg.det(ground[1:] - ground[0]))
    station = None
    if shrinking.min() * _FARTHEST * np.sqrt(area) * max(frame.width, frame.height) > 1:
        flying_height = 1 / shrinking.mean()
        x, y = low[0] + (high[0] - low[0]) * flying_height / _RISE
        focal_length = flying_height / np.sqrt(area * np.cos(off_nadir) ** 3)
        station = Station(x, y, placement.height + flying_height, focal_length)
    return View(float(np.degrees(off_nadir)), _bearing(lean), _bearing(ground[2] - ground[0]), station)


def relief_displacements(placement: TerrainPlacement, frame: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Measure the relief displacement on a regular grid of the image's pixels.

    Return the pixel positions that the points would have on level ground, their displacements from there in pixels, and
    their heights.
    """
    pixels = lattice(frame.bounds)
    xy = placement.to_map(pixels)
    is_known = np.isfinite(xy).all(axis=1)
    heights = placement.heights_at(xy[is_known])
    level = placement.at_height(float(np.median(heights))).to_pixels(xy[is_known])
    return level, pixels[is_known] - level, heights


def _bearing(step: np.ndarray) -> float:
    east, north = step
    return float(np.degrees(np.arctan2(east, north)) % 360)
