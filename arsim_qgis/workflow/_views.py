"""An image's placement in another CRS, including images that cross the antimeridian or contain a pole."""

from __future__ import annotations

import copy

import numpy as np

from arsim_core.base import Bounds, Move, Placement, Window, lattice, lengths, rim, unwrapped
from arsim_core.geodata import WGS84, Reproject
from arsim_qgis.files.crs import horizontal, is_geographic, usable_latitudes

# Longitudes in degrees, a quarter turn apart. The edge of a world map is between at most one pair of neighbours.
_QUARTERS = np.array([-135, -45, 45, 135])
# Latitudes in degrees at which the width of a world map is compared, to recognise a cylindrical projection.
_PROBE_LATITUDES = 0, 60
# The relative difference up to which those widths count as equal. A change of datum moves longitudes by less.
_SAME_PERIOD = 1e-3
# Points sampled along each side of the image. Near a pole, a few points would miss the side's highest latitude.
_RIM_POINTS = 512


class Reprojected(Placement):
    """A placement in the CRS `own`, with its map coordinates transformed to `other`. `frame` is the image's extent."""

    def __init__(self, placement: Placement, frame: Window, own: str, other: str, move: Reproject) -> None:
        self._placement = placement
        self._out = move(own, other)
        self._back = move(other, own)
        self._longitude = placement.to_map(frame.centre[None])[0, 0] if is_geographic(own) else None

    def of(self, placement: Placement) -> Placement:
        """Return another placement of the same image, transformed between the same two CRSs."""
        other = copy.copy(self)
        other._placement = placement
        return other

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._placement.to_pixels(unwrapped(self._back(xy), self._longitude))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return self._out(self._placement.to_map(colrow))


class OutputView(Reprojected):
    """A reprojected placement that keeps an image in one piece across the antimeridian.

    In a geographic CRS or a cylindrical projection, its x coordinates continue beyond the edge of the world map.
    """

    def __init__(self, placement: Placement, frame: Window, own: str, other: str, move: Reproject) -> None:
        super().__init__(placement, frame, own, other, move)
        degrees = horizontal(WGS84)
        self._from_degrees = move(degrees, other)
        self._in_degrees = Reprojected(placement, frame, own, degrees, move)
        self._period = 360 if is_geographic(other) else _period(self._from_degrees)
        self._middle = super().to_map(frame.centre[None])[0, 0]
        self._last_latitudes = usable_latitudes(other)

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        xy = super().to_map(colrow)
        if not self._period or np.isnan(self._middle):
            return xy
        return xy - np.rint((xy[:, :1] - self._middle) / self._period) * (self._period, 0)

    def map_bounds(self, pixels: Bounds) -> Bounds:
        if not self._period:
            return super().map_bounds(pixels)
        xy = self.to_map(np.vstack([lattice(pixels), rim(pixels, _RIM_POINTS)]))
        xy = np.vstack([xy[np.isfinite(xy).all(axis=1)], np.reshape(super().map_bounds(pixels), (2, 2))])
        (west, south), (east, north) = xy.min(axis=0), xy.max(axis=0)
        for pole, latitude in zip((-90, 90), self._last_latitudes):
            around = self._in_degrees.to_pixels(np.column_stack([_QUARTERS, np.full(len(_QUARTERS), pole)]))
            is_inside = ((around > np.subtract(pixels[:2], 1)) & (around < np.add(pixels[2:], 1))).all(axis=1)
            if is_inside.any():
                edge = self._from_degrees(np.array([(0, latitude)]))[0, 1]
                south, north = (edge, north) if pole < 0 else (south, edge)
            if is_inside.all() and lengths(around - around[0]).max() < 1:  # the image surrounds the pole
                west, east = -self._period / 2, self._period / 2
        return float(west), float(south), float(east), float(north)


def _period(from_degrees: Move) -> float:
    """Return the range of x for one turn around the globe, or 0 if that range depends on the latitude."""
    periods = []
    for latitude in _PROBE_LATITUDES:
        x = from_degrees(np.column_stack([_QUARTERS, np.full(len(_QUARTERS), latitude)]))[:, 0]
        periods.append(len(_QUARTERS) * np.median(np.diff(x)))
    return float(periods[0]) if periods[0] > 0 and abs(periods[1] / periods[0] - 1) < _SAME_PERIOD else 0
