"""A sensor's view in the terms of photogrammetry, read from its rays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import Window, centre_of, lattice, lengths
from arsim_core.terrain._placement import TerrainPlacement

_RISE = 1  # metres along a ray, which is below any camera
_FARTHEST = 30  # image sides: rays that meet farther off are as good as parallel


class Station(NamedTuple):
    """Where a frame camera was."""

    x: float  # on the map
    y: float
    height: float  # in metres, like the elevation model's
    focal_length: float  # in pixels


class View(NamedTuple):
    """Angles are in degrees, and bearings clockwise from north. They are those of the image's middle."""

    off_nadir: float
    azimuth: float  # the bearing from the ground to the sensor
    heading: float  # that of the image's top
    station: Station | None  # None for parallel rays


def view_of(placement: TerrainPlacement, frame: Window) -> View:
    middle = centre_of(frame)
    pixels = middle + np.array([(0, 0), (1, 0), (0, -1)])
    low, high = (placement.at_height(placement.height + rise).to_map(pixels) for rise in (0, _RISE))
    ground, raised = (placement.terrain.elevation.into_plane(xy) for xy in (low, high))
    lean = (raised[0] - ground[0]) / _RISE
    off_nadir = np.arctan(lengths(lean))
    # A pixel's footprint shrinks towards the camera, alike across and down. A scanner's shrinks across only.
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
    """For a lattice of pixels: where they would lie on level ground, their moves from there, and their heights."""
    pixels = lattice(frame.bounds)
    xy = placement.to_map(pixels)
    is_known = np.isfinite(xy).all(axis=1)
    heights = placement.heights_at(xy[is_known])
    level = placement.at_height(float(np.median(heights))).to_pixels(xy[is_known])
    return level, pixels[is_known] - level, heights


def _bearing(step: np.ndarray) -> float:
    east, north = step
    return float(np.degrees(np.arctan2(east, north)) % 360)
