"""Cross-sections: values between the pixels, along the normals of an outline."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arsim_core.base import kernel_with

_INSIDE = 1.001  # a position this far from the rim, in pixels, still has a pixel to its right and one below
_ALL_VALID = 0.99  # an interpolated mask above this has mixed in no nodata to speak of


def interleaved(planes: Sequence[np.ndarray]) -> np.ndarray:
    """The planes as (plane, row, col), stored pixel by pixel, so that `profiles` need not copy them."""
    return np.moveaxis(np.stack(planes, axis=-1).astype(np.float32, copy=False), -1, 0)


def profiles(planes: np.ndarray, centres: np.ndarray, normals: np.ndarray, reach: int) -> np.ndarray:
    """Bilinear values (point, step, plane) at whole steps from -`reach` to `reach` along each normal.

    `planes` is (plane, row, col), and `centres` are (col, row). Beyond the rim, the rim's values go on.
    """
    by_pixel = np.ascontiguousarray(np.moveaxis(planes, 0, -1), np.float32)
    indices = np.ascontiguousarray(np.asarray(centres, float) - 0.5)
    return _profiles(by_pixel, indices, np.array(normals, float, order="C"), int(reach))


def on_data(sections: np.ndarray) -> np.ndarray:
    """Which profiles lie wholly on data, where the last of their planes is the mask."""
    return sections[..., -1].min(axis=1) > _ALL_VALID


def _profiles_by_numpy(planes: np.ndarray, centres: np.ndarray, normals: np.ndarray, reach: int) -> np.ndarray:
    rows, cols, depth = planes.shape
    steps = np.arange(-reach, reach + 1)
    x = np.clip(centres[:, :1] + normals[:, :1] * steps, 0, cols - _INSIDE)
    y = np.clip(centres[:, 1:] + normals[:, 1:] * steps, 0, rows - _INSIDE)
    col, row = x.astype(np.int64), y.astype(np.int64)
    u = (x - col).astype(np.float32)[..., None]
    v = (y - row).astype(np.float32)[..., None]
    pixels, first = planes.reshape(-1, depth), row * cols + col
    top, top_right, low, low_right = (pixels.take(first + step, axis=0) for step in (0, 1, cols, cols + 1))
    top += (top_right - top) * u
    low += (low_right - low) * u
    return top + (low - top) * v


@kernel_with(_profiles_by_numpy)
def _profiles(planes: np.ndarray, centres: np.ndarray, normals: np.ndarray, reach: int) -> np.ndarray:
    rows, cols, depth = planes.shape
    values = np.empty((len(centres), 2 * reach + 1, depth), np.float32)
    for point in range(len(centres)):
        for step in range(2 * reach + 1):
            x = min(max(centres[point, 0] + normals[point, 0] * (step - reach), 0.0), cols - _INSIDE)
            y = min(max(centres[point, 1] + normals[point, 1] * (step - reach), 0.0), rows - _INSIDE)
            col, row = int(x), int(y)
            u, v = np.float32(x - col), np.float32(y - row)
            for k in range(depth):
                top = planes[row, col, k] + (planes[row, col + 1, k] - planes[row, col, k]) * u
                low = planes[row + 1, col, k] + (planes[row + 1, col + 1, k] - planes[row + 1, col, k]) * u
                values[point, step, k] = top + (low - top) * v
    return values
