"""Anti-aliased drawing by signed-area accumulation, as in font rasterisers.

A border shades all that lies to its right: with a plus where it enters the polygon, and a minus where it leaves.
So each piece of border puts only the change of the shade into its own pixel and the next, and a running sum along
the row gives the covered area of every pixel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import Window, spread
from arsim_core.objects._geometry import border_segments

_RESIDUE = 1e-7  # of a pixel's area: below it, a share is what rounding left of a plus and its minus


class _RowPieces(NamedTuple):
    """Pieces of border that stay within one row."""

    row: np.ndarray
    left: np.ndarray  # the least x
    right: np.ndarray  # the greatest x
    rise: np.ndarray  # how far it runs upward, in rows: from -1 to 1


def polygon_coverage(polygons: np.ndarray, window: Window) -> np.ndarray:
    """The share of each pixel (row, col) that single polygons cover, as float32."""
    start, end, _ = border_segments(polygons)
    origin = window.col, window.row
    pieces = _cut_into_rows(start - origin, end - origin, window.height)

    # Each piece is cut again, into pixels. Columns -1 and `window.width` stand for all that lies beside the window.
    first = np.clip(np.floor(pieces.left), -1, window.width).astype(np.int64)
    last = np.clip(np.floor(pieces.right), -1, window.width).astype(np.int64)
    col, piece = spread(first, last - first + 1)
    left = np.where(col == first[piece], pieces.left[piece], col)
    right = np.where(col == last[piece], pieces.right[piece], col + 1)
    whole_run = (pieces.right - pieces.left)[piece]
    share_of_piece = np.divide(right - left, whole_run, out=np.ones(len(col)), where=(last > first)[piece])
    rise = pieces.rise[piece] * share_of_piece
    unshaded = np.clip((left + right) / 2 - col, 0, 1)  # the share of its own pixel that lies to its left

    stride = window.width + 3  # with the two columns beside the window, and the next of the right one
    cell = pieces.row[piece] * stride + col + 1
    changes = np.r_[rise * (1 - unshaded), rise * unshaded]
    steps = np.bincount(np.r_[cell, cell + 1], changes, window.height * stride)
    covered = np.cumsum(steps.reshape(window.height, stride), axis=1)[:, 1:-2].astype(np.float32)
    covered[covered < _RESIDUE] = 0
    return np.minimum(covered, 1, out=covered)


def _cut_into_rows(start: np.ndarray, end: np.ndarray, rows: int) -> _RowPieces:
    is_sloped = start[:, 1] != end[:, 1]  # a level segment shades nothing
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
