"""The pixel grid of a rectified image."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import ArsimError, Bounds, GeoTransform, Placement, Window, bounds_around, lattice
from arsim_core.image import Image
from arsim_core.terrain import levelled

# This is a terabyte at one byte for each pixel. A larger grid is the result of a wrong pixel size or CRS.
_MOST_PIXELS = 2**40
_MOST_SIDE = 2**31  # in pixels; GDAL stores a raster's side as a 32-bit integer
# The output may be at most this many times finer than the image. Confusing degrees with metres gives a factor of
# 100,000.
_MOST_REFINEMENT = 1000
# If the central pixel's size differs from the median by more than this factor, it is taken to lie at a pole.
_UNUSUAL_SIZE = 2
_OUTLINE_STEPS = 1000  # An outline is placed at this many points, because a warp or the relief bends its sides.

MOST_SCALE_CHANGE = 1.25
"""The factor within which an output pixel counts as having the image's pixel size, and so keeps its level of detail."""


class Grid(NamedTuple):
    """A pixel grid on the map, given by its geotransform and its size in pixels."""

    geotransform: GeoTransform
    width: int
    height: int

    @classmethod
    def covering(cls, bounds: Bounds, size: tuple[float, float], origin: tuple[float, float] = (0, 0)) -> Grid:
        """Return the north-up grid whose pixel centres fill `bounds`.

        The pixels have the width and height `size`, and their corners are aligned with `origin`.
        """
        corners = (np.reshape(bounds, (2, 2)) - origin) / size  # in pixels from the origin
        sides = np.ptp(corners, axis=0)
        is_feasible = np.min(size) > 0 and sides.prod() < _MOST_PIXELS and sides.max() < _MOST_SIDE
        if not is_feasible:
            raise ArsimError("The output would be too large. Check its pixel size and CRS, and the control points.")
        (west, south), (east, north) = np.rint(corners).tolist()
        origin_x, origin_y = origin
        size_x, size_y = size
        geotransform = origin_x + west * size_x, size_x, 0.0, origin_y + north * size_y, 0.0, -size_y
        return cls(geotransform, width=max(int(east - west), 1), height=max(int(north - south), 1))

    @classmethod
    def around(
        cls,
        image: Image,
        placement: Placement,
        *,
        size: float | None = None,
        native: bool = True,
        crop: shapely.Geometry | None = None,
    ) -> Grid:
        """Return a north-up grid that covers an image at the position that `placement` gives it.

        `size` is the pixel size in map units. Without it, and with `native`, the image's own grid is extended, provided
        that it is not rotated and has about the right pixel size. With `crop`, an outline in (col, row), the grid
        covers only that part of the image.
        """
        bounds = placement.map_bounds(image.frame.bounds) if crop is None else _bounds_of(crop, placement)
        placed_size = _pixel_size(image.frame, levelled(placement))
        geotransform = image.placement.geotransform
        if size is None and native and geotransform:
            origin_x, x_per_col, x_per_row, origin_y, y_per_col, y_per_row = geotransform
            is_upright = not x_per_row and not y_per_col
            scale_change = np.sqrt(abs(x_per_col * y_per_row)) / placed_size
            if is_upright and 1 / MOST_SCALE_CHANGE < scale_change < MOST_SCALE_CHANGE:
                return cls.covering(bounds, (abs(x_per_col), abs(y_per_row)), (origin_x, origin_y))
        if not size:
            return cls.covering(bounds, (placed_size, placed_size))
        grid = cls.covering(bounds, (size, size))
        is_one_pixel = grid.width * grid.height == 1 < image.frame.width * image.frame.height
        if is_one_pixel or size * _MOST_REFINEMENT < placed_size:
            raise ArsimError(
                f"A pixel size of {size:g} gives an output of {grid.width:,} by {grid.height:,} px. "
                "Give the size in the units of the output's CRS. "
                f"In those units, the size of the image's own pixel is {placed_size:.3g}."
            )
        return grid


def _bounds_of(outline: shapely.Geometry, placement: Placement) -> Bounds:
    """Return the bounds on the map of an outline in (col, row)."""
    if not outline.area:
        raise ArsimError("The outline to crop the image to has no area.")
    colrow = shapely.get_coordinates(shapely.segmentize(outline, outline.length / _OUTLINE_STEPS))
    xy = placement.to_map(colrow)
    is_on_map = np.isfinite(xy).all()  # not beside the disk of the Earth
    is_box = outline.equals(outline.envelope)  # `map_bounds` also knows about a pole inside a box
    return bounds_around(xy) if is_on_map and not is_box else placement.map_bounds(outline.bounds)


def _pixel_size(frame: Window, placement: Placement) -> float:
    """Return the image's pixel size on the map, as the side of a square with the area of the central pixel.

    If the central pixel has an unusual size, the median pixel is used instead.
    """
    places = lattice(frame.bounds)
    corner, right, below = (placement.to_map(places + step) for step in np.array([(0, 0), (1, 0), (0, 1)]))
    (x_per_col, y_per_col), (x_per_row, y_per_row) = (right - corner).T, (below - corner).T
    sizes = np.sqrt(np.abs(x_per_col * y_per_row - x_per_row * y_per_col))
    middle, median = sizes[len(sizes) // 2], np.nanmedian(sizes)
    return float(middle if median / _UNUSUAL_SIZE < middle < median * _UNUSUAL_SIZE else median)
