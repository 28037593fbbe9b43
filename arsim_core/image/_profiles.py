"""Values between the pixels."""

from __future__ import annotations

import numpy as np

from arsim_core.base import kernel_with


def profiles(planes: np.ndarray, centres: np.ndarray, normals: np.ndarray, reach: int) -> np.ndarray:
    """Bilinear values (point, step, plane) at whole steps from -`reach` to `reach` along each normal.

    `planes` is (row, col, plane), and `centres` are (col, row). Beyond the rim, the rim's values go on.
    """
    arrays = np.ascontiguousarray(planes, np.float32), np.asarray(centres, float) - 0.5, np.array(normals, float)
    return _profiles(arrays[0], np.ascontiguousarray(arrays[1]), np.ascontiguousarray(arrays[2]), int(reach))


def _profiles_by_numpy(planes: np.ndarray, centres: np.ndarray, normals: np.ndarray, reach: int) -> np.ndarray:
    rows, cols, depth = planes.shape
    steps = np.arange(-reach, reach + 1)
    x = np.clip(centres[:, :1] + normals[:, :1] * steps, 0, cols - 1.001)
    y = np.clip(centres[:, 1:] + normals[:, 1:] * steps, 0, rows - 1.001)
    col, row = x.astype(np.int64), y.astype(np.int64)
    u, v = (x - col).astype(np.float32)[..., None], (y - row).astype(np.float32)[..., None]
    a, b, c, d = (planes.reshape(-1, depth).take(row * cols + col + k, axis=0) for k in (0, 1, cols, cols + 1))
    a += (b - a) * u
    c += (d - c) * u
    return a + (c - a) * v


@kernel_with(_profiles_by_numpy)
def _profiles(planes: np.ndarray, centres: np.ndarray, normals: np.ndarray, reach: int) -> np.ndarray:
    rows, cols, depth = planes.shape
    values = np.empty((len(centres), 2 * reach + 1, depth), np.float32)
    for point in range(len(centres)):
        for step in range(2 * reach + 1):
            x = min(max(centres[point, 0] + normals[point, 0] * (step - reach), 0.0), cols - 1.001)
            y = min(max(centres[point, 1] + normals[point, 1] * (step - reach), 0.0), rows - 1.001)
            col, row = int(x), int(y)
            u, v = np.float32(x - col), np.float32(y - row)
            for k in range(depth):
                top = planes[row, col, k] + (planes[row, col + 1, k] - planes[row, col, k]) * u
                low = planes[row + 1, col, k] + (planes[row + 1, col + 1, k] - planes[row + 1, col, k]) * u
                values[point, step, k] = top + (low - top) * v
    return values
