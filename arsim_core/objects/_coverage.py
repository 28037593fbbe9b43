"""Anti-aliased rasterisation of polygons by signed-area accumulation, as in font renderers.

Each piece of border adds coverage to everything on its right: positive where a row enters the polygon, and negative
where it leaves. A piece therefore records only the change of coverage, in its own pixel and the next. A running sum
along the row then gives the covered area of every pixel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import Window, spread
from arsim_core.objects._geometry import border_segments

_RESIDUE = 1e-7  # a smaller share of a pixel's area is a rounding error of the running sum


class _RowPieces(NamedTuple):
    """Pieces of polygon borders, each of which lies within one pixel row."""

    row: np.ndarray
    left: np.ndarray  # the minimum x
    right: np.ndarray  # the maximum x
    rise: np.ndarray  # the piece's upward extent, in rows, from -1 to 1


def polygon_coverage(polygons: np.ndarray, window: Window) -> np.ndarray:
    """Return the share of each pixel (row, col) that single-part polygons cover, as float32."""
    start, end, _ = border_segments(polygons)
    origin = window.col, window.row
    pieces = _cut_into_rows(start - origin, end - origin, window.height)

    # Cut each piece again at the pixel columns. Columns -1 and `window.width` represent everything left and right of
    # the window.
    first = np.clip(np.floor(pieces.left), -1, window.width).astype(np.int64)
    last = np.clip(np.floor(pieces.right), -1, window.width).astype(np.int64)
    col, piece = spread(first, last - first + 1)
    left = np.where(col == first[piece], pieces.left[piece], col)
    right = np.where(col == last[piece], pieces.right[piece], col + 1)
    whole_run = (pieces.right - pieces.left)[piece]
    share_of_piece = np.divide(right - left, whole_run, out=np.ones(len(col)), where=(last > first)[piece])
    rise = pieces.rise[piece] * share_of_piece
    unshaded = np.clip((left + right) / 2 - col, 0, 1)  # the share of the pixel that is left of the piece

    stride = window.width + 3  # adds the column on each side of the window, and one more on the right
    cell = pieces.row[piece] * stride + col + 1
    changes = np.r_[rise * (1 - unshaded), rise * unshaded]
    steps = np.bincount(np.r_[cell, cell + 1], changes, window.height * stride)
    covered = np.cumsum(steps.reshape(window.height, stride), axis=1)[:, 1:-2].astype(np.float32)
    covered[covered < _RESIDUE] = 0
    return np.minimum(covered, 1, out=covered)


def _cut_into_rows(start: np.ndarray, end: np.ndarray, rows: int) -> _RowPieces:
    is_sloped = start[:, 1] != end[:, 1]  # a horizontal segment adds no coverage
    start_x, start_y = start[is_sloped].T
    end_x, end_y = end[is_sloped].T
    top = np.clip(np.minimum(start_y, end_y), 0, rows)
    bottom = np.clip(np.maximum(start_y, end_y), 0, rows)
    first_row = np.floor(top).astype(np.int64)
    row, segment = spread(first_row, np.ceil(bottom).astype(np.int64) - first_row)

    upper_y = np.maximum(top[segment], row)
    lower_y = np.minimum(bottom[segment], row + 1)
    x_per_y = ((end_x - start_x) / (end_y - start_y))[segment]
    upper_x = start_x[segment] + (upper_y - start_y[segment]) * x_per_y
    lower_x = start_x[segment] + (lower_y - start_y[segment]) * x_per_y
    rise = (lower_y - upper_y) * np.sign(start_y - end_y)[segment]
    return _RowPieces(row, np.minimum(upper_x, lower_x), np.maximum(upper_x, lower_x), rise)
