"""A rectified image names a few of the points that placed it, so that they are not applied to it again."""

from __future__ import annotations

import numpy as np

from arsim_core import ArsimError, ControlPoints
from arsim_core.base import Move, farthest_points, lengths
from arsim_qgis.files._raster import RasterFile, traits_of, with_traits

_KEY = "ARSIM_APPLIED_POINTS"  # a metadata item: for each, its place on the map, and twice that in the input
_NAMED = 8  # points: most of them are still there after a user has mended a few
_SAME_PX = 0.02  # above the rounding of a text file, and below what a second click could repeat
_HARMLESS_PX = 0.1  # a move that may as well be made twice


def with_applied_points(
    image: RasterFile, points: ControlPoints, *, into_output: Move, keeps_pixels: bool
) -> RasterFile:
    """The image with the note that its output is to carry. Where the pixels are kept, col and row stay true."""
    used = points[points.used]
    named = used[farthest_points(used.colrow, _NAMED)]
    colrow = np.full(named.colrow.shape, np.nan) if keeps_pixels else named.colrow
    rows = np.hstack([into_output(named.xy), colrow, image.placement.to_map(named.colrow)])
    note = " ".join(f"{value:.13g}" for value in rows.ravel())
    return with_traits(image, metadata={**traits_of(image).metadata, _KEY: note})


def has_applied_points(image: RasterFile) -> bool:
    """Return True for an image that a tool or the command has rectified."""
    return _KEY in traits_of(image).metadata


def check_not_applied(points: ControlPoints, image: RasterFile) -> None:
    """Refuses points, in the image's CRS, that were measured in the file of which the image is the rectified form."""
    try:
        named = np.array(traits_of(image).metadata.get(_KEY, "").split(), float).reshape(-1, 3, 2)
    except ValueError:  # another program has garbled it
        return
    to_pixels = image.placement.to_pixels
    on_map = to_pixels(points.xy)
    would_move = lengths(points.colrow - on_map) > _HARMLESS_PX
    found = 0
    for xy, colrow, input_xy in named:
        # Files of points give the place in the input as pixels, or as the input's own map position.
        places = np.array([colrow, to_pixels(input_xy[None])[0]])
        is_same_place = (lengths(points.colrow[:, None] - places) < _SAME_PX).any(axis=1)
        found += (would_move & is_same_place & (lengths(on_map - to_pixels(xy[None])) < _SAME_PX)).any()
    if found and 2 * found >= len(named):
        raise ArsimError(
            "This image was already rectified by these control points, and they would move it a second time. Choose "
            "the image that they were measured in."
        )
