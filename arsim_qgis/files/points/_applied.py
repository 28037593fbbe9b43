"""Protection against applying the same control points twice.

A rectified image stores a few of the points that were used for it in its metadata.
"""

from __future__ import annotations

import numpy as np

from arsim_core import ArsimError, ControlPoints
from arsim_core.base import Move, farthest_points, lengths
from arsim_qgis.files.rasters import RasterFile

# The name of the metadata item. For each point it holds six numbers: the map position, the pixel position in the input,
# and the map position that the input's own georeferencing gave that pixel.
_KEY = "ARSIM_APPLIED_POINTS"
# The number of points that are stored. Most of them are still unchanged after a user has corrected a few.
_NAMED = 8
# Pixels within which two points count as the same. This is more than a text file rounds, and less than a second click
# could repeat.
_SAME_PX = 0.02
# Pixels. A correction this small does no harm if it is applied twice.
_HARMLESS_PX = 0.1


def with_applied_points(
    image: RasterFile, points: ControlPoints, *, into_output: Move, keeps_pixels: bool
) -> RasterFile:
    """Return the image with a few of the points in its metadata, which its rectified output will inherit.

    `into_output` reprojects map positions into the output's CRS. With `keeps_pixels`, the output is not resampled, so
    the points' pixel positions stay valid and are not stored.
    """
    used = points[points.used]
    named = used[farthest_points(used.colrow, _NAMED)]
    colrow = np.full(named.colrow.shape, np.nan) if keeps_pixels else named.colrow
    rows = np.hstack([into_output(named.xy), colrow, image.placement.to_map(named.colrow)])
    note = " ".join(f"{value:.13g}" for value in rows.ravel())
    return image.with_traits(metadata={**image.traits.metadata, _KEY: note})


def has_applied_points(image: RasterFile) -> bool:
    """Return True for an image that a tool or the command has rectified."""
    return _KEY in image.traits.metadata


def check_not_applied(points: ControlPoints, image: RasterFile) -> None:
    """Raise an `ArsimError` if the image was already rectified with these points. They must be in the image's CRS."""
    try:
        named = np.array(image.traits.metadata.get(_KEY, "").split(), float).reshape(-1, 3, 2)
    except ValueError:  # another program has changed the metadata item
        return
    to_pixels = image.placement.to_pixels
    on_map = to_pixels(points.xy)
    would_move = lengths(points.colrow - on_map) > _HARMLESS_PX
    found = 0
    for xy, colrow, input_xy in named:
        # A file of points gives the position in the input either in pixels or in the input's own map coordinates.
        places = np.array([colrow, to_pixels(input_xy[None])[0]])
        is_same_place = (lengths(points.colrow[:, None] - places) < _SAME_PX).any(axis=1)
        found += (would_move & is_same_place & (lengths(on_map - to_pixels(xy[None])) < _SAME_PX)).any()
    if found and 2 * found >= len(named):
        raise ArsimError(
            "This image was already rectified by these control points, and they would move it a second time. Choose "
            "the image that they were measured in."
        )
