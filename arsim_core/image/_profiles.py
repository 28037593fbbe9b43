"""Profiles: cross-sections of an image, interpolated along the normals of an outline."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arsim_core.base import kernel_with

_INSIDE = 1.001  # A position this many pixels from the array's end still has a pixel to its right and one below it.
_CHUNK = 512  # the number of profiles that numpy handles at once, so that its temporary arrays fit the CPU's cache
_ALL_VALID = 0.99  # an interpolated mask value above this means that practically no nodata was mixed in


def interleaved(planes: Sequence[np.ndarray]) -> np.ndarray:
    """Stack planes as (plane, row, col), but store them pixel by pixel, so that `profiles` need not copy them."""
    return np.moveaxis(np.stack(planes, axis=-1).astype(np.float32, copy=False), -1, 0)


def profiles(planes: np.ndarray, centres: np.ndarray, normals: np.ndarray, reach: int) -> np.ndarray:
    """Sample the planes along a normal through each centre, and return the values as (point, step, plane).

    The values are interpolated bilinearly at whole steps from -`reach` to `reach`. `planes` is (plane, row, col), and
    `centres` are (col, row). Outside the array, the values at its edge are repeated.
    """
    by_pixel = np.ascontiguousarray(np.moveaxis(planes, 0, -1), np.float32)
    indices = np.ascontiguousarray(np.asarray(centres, float) - 0.5)
    return _profiles(by_pixel, indices, np.array(normals, float, order="C"), int(reach))


def on_data(sections: np.ndarray) -> np.ndarray:
    """Return a mask of the profiles that contain no nodata. The profiles' last plane must be the validity mask."""
    return sections[..., -1].min(axis=1) > _ALL_VALID


def _profiles_by_numpy(planes: np.ndarray, centres: np.ndarray, normals: np.ndarray, reach: int) -> np.ndarray:
    rows, cols, depth = planes.shape
    values, steps = np.empty((len(centres), 2 * reach + 1, depth), np.float32), np.arange(-reach, reach + 1.0)
    pixels, corners = planes.ravel(), depth * np.array([0, 1, cols, cols + 1])
    for chunk in (slice(first, first + _CHUNK) for first in range(0, len(centres), _CHUNK)):
        x = np.clip(centres[chunk, :1] + normals[chunk, :1] * steps, 0, cols - _INSIDE)
        y = np.clip(centres[chunk, 1:] + normals[chunk, 1:] * steps, 0, rows - _INSIDE)
        col, row = x.astype(np.intp), y.astype(np.intp)
        u, v, first = (x - col).astype(np.float32), (y - row).astype(np.float32), (row * cols + col) * depth
        for k in range(depth):  # one plane at a time, because numpy is slow along a short last axis
            top, top_right, low, low_right = (pixels[k + corner :].take(first, mode="wrap") for corner in corners)
            top += (top_right - top) * u
            low += (low_right - low) * u
            values[chunk, :, k] = top + (low - top) * v
    return values


@kernel_with(_profiles_by_numpy)
def _profiles(planes: np.ndarray, centres: np.ndarray, normals: np.ndarray, reach: int) -> np.ndarray:
    rows, cols, depth = planes.shape
    count = 2 * reach + 1
    values = np.empty((len(centres), count, depth), np.float32)
    # With unsigned indices, numba does not have to test for negative ones.
    pixels, right, below = planes.ravel(), np.uint64(depth), np.uint64(cols * depth)
    first, u, v = np.empty(count, np.uint64), np.empty(count, np.float32), np.empty(count, np.float32)
    for point in range(len(centres)):
        for step in range(count):
            x = min(max(centres[point, 0] + normals[point, 0] * (step - reach), 0.0), cols - _INSIDE)
            y = min(max(centres[point, 1] + normals[point, 1] * (step - reach), 0.0), rows - _INSIDE)
            col, row = int(x), int(y)
            first[step], u[step], v[step] = (row * cols + col) * depth, x - col, y - row
        for k in range(right):
            for step in range(count):
                at = first[step] + k
                top = pixels[at] + (pixels[at + right] - pixels[at]) * u[step]
                low = pixels[at + below] + (pixels[at + below + right] - pixels[at + below]) * u[step]
                values[point, step, k] = top + (low - top) * v[step]
    return values
