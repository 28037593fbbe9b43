"""Hiding the parts of an image that the user has masked."""

from __future__ import annotations

from collections.abc import Callable
from typing import Union

import numpy as np
import shapely

from arsim_core import AffinePlacement, Grid, Image, Placement, Window, rectify
from arsim_core.geodata import Reproject
from arsim_core.image import Cover, Screened
from arsim_core.objects import MapSource, in_pixels
from arsim_qgis.files.rasters import UNPLACED, RasterFile
from arsim_qgis.workflow._views import Reprojected

Polygons = Callable[[str], MapSource]
"""A function that returns the user's polygons in the CRS that it is given."""

Mask = Union[RasterFile, Polygons]

# The geotransform under which map coordinates are equal to pixel coordinates.
_PIXELS_AS_MAP = 0, 1, 0, 0, 0, 1


def masked(image: RasterFile, cover: Mask | None, move: Reproject) -> Image:
    """Return the image with the pixels under the mask `cover` marked as invalid."""
    if isinstance(cover, RasterFile):
        return _behind_raster(image, cover, move)
    return Screened(image, Cover(polygons_on(image, cover))) if cover else image


def polygons_on(image: RasterFile, polygons: Polygons) -> np.ndarray:
    """Return the polygons that lie on the image, in (col, row).

    If the image's file is not georeferenced, they may be in its pixels, with the rows negative as in QGIS or positive
    as in GDAL. Otherwise they follow the image's present georeferencing.
    """
    in_file = [(AffinePlacement(UNPLACED), ""), (AffinePlacement(), "")] if image.placement_in_file is None else []
    frame = shapely.box(*image.frame.bounds)
    for placement, crs in [*in_file, (image.placement, image.crs)]:
        objects = in_pixels(polygons(crs), placement, image.frame.bounds)
        regions = objects[objects.is_region].geometry
        if (shapely.intersects(regions, frame) & ~shapely.touches(regions, frame)).any():
            break
    return regions


def _behind_raster(image: RasterFile, cover: RasterFile, move: Reproject) -> Image:
    """Return the image without the pixels where the raster `cover`, on any grid, has a value other than 0."""
    own, placement = image.placement, image.placement
    if cover.is_placed and image.placement_in_file is None and not cover.crs:  # both are in the image's pixels
        own, placement = AffinePlacement(UNPLACED), cover.placement
    elif cover.is_placed:
        placement = Reprojected(cover.placement, cover.frame, cover.crs, image.crs, move)
    grid = Grid(_PIXELS_AS_MAP, image.frame.width, image.frame.height)
    aligned = rectify(cover, _FromPixels(own, placement), grid=grid, resampling="nearest")
    return Screened(image, lambda window, factor: _covered(aligned, window, factor))


def _covered(aligned: Image, window: Window, factor: int) -> np.ndarray:
    """Return which pixels of a window are masked, at a resolution reduced by `factor`. Partly masked ones count."""
    covered = np.zeros((window.height, window.width), bool)
    inside = window.clipped(Window(0, 0, aligned.frame.width // factor, aligned.frame.height // factor))
    if inside.is_empty:
        return covered
    values, valid = aligned.read_raw(inside.enlarged(factor), [0])
    is_set = values[0] != 0
    if valid is not None:
        is_set &= valid[0]
    blocks = is_set.reshape(inside.height, factor, inside.width, factor)
    covered[inside.slices_in(window)] = blocks.any(axis=(1, 3))
    return covered


class _FromPixels(Placement):
    """A placement whose map coordinates are the pixel coordinates of another image."""

    def __init__(self, first: Placement, second: Placement) -> None:
        self._first = first
        self._second = second

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._second.to_pixels(self._first.to_map(xy))
