"""Values at positions between the pixels. A position is (col, row), with the first pixel's centre at (0, 0)."""

from __future__ import annotations

import numpy as np

from arsim_core.base import kernel_with

RESAMPLINGS = ("cubic", "bilinear", "nearest")
REACH = 3
"""How many pixels an array must hold beyond the positions that are read."""

_CHUNK = 2**14


def resample(
    values: np.ndarray, valid: np.ndarray | None, cols: np.ndarray, rows: np.ndarray, method: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """Values (band, position) of the same type, and which hold data: those whose nearest pixel does.

    `valid` is (row, col). Beside nodata only valid neighbours are mixed, so it never bleeds.
    """
    width = values.shape[2]
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    if method == "nearest" or valid is not None:
        nearest = (rows + 0.5).astype(np.int32) * width + (cols + 0.5).astype(np.int32)
    holds = None if valid is None else valid.ravel().take(nearest)
    if method == "nearest":
        return flat.take(nearest, axis=1), holds
    exact = np.float32 if values.dtype.itemsize <= 2 or values.dtype == np.float32 else np.float64
    source = flat.astype(exact)
    if valid is not None:
        source[:, ~valid.ravel()] = np.nan
    mixed = np.empty((len(values), len(cols)), exact)
    _convolve(mixed, source, width, cols, rows, method == "cubic")
    if holds is not None:
        beside = np.flatnonzero(holds & np.isnan(mixed[0]))
        mixed[:, beside] = _among_valid(source, width, cols[beside], rows[beside])
        mixed[:, ~holds] = 0
    if values.dtype.kind == "f":
        return mixed.astype(values.dtype, copy=False), holds
    limits = np.iinfo(values.dtype)
    top = limits.max if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    return np.rint(mixed.clip(limits.min, top, out=mixed), out=mixed).astype(values.dtype), holds


def _among_valid(source: np.ndarray, width: int, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
    col, row = cols.astype(np.int64), rows.astype(np.int64)
    u, v = cols - col, rows - row
    weights = np.stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
    taps = source[:, row * width + col + np.array([0, 1, width, width + 1])[:, None]]
    return np.nansum(taps * weights, axis=1) / (weights * ~np.isnan(taps[0])).sum(axis=0)


def _convolve_by_numpy(
    mixed: np.ndarray, source: np.ndarray, width: int, cols: np.ndarray, rows: np.ndarray, cubic: bool
) -> None:
    def weights(t: np.ndarray) -> list[np.ndarray]:
        s = 1 - t
        if not cubic:
            return [s, t]
        sag = -0.5 * t * s
        return [sag * s, s + sag * (3 * t - 2), t + sag * (1 - 3 * t), sag * t]

    for start in range(0, len(cols), _CHUNK):
        part = slice(start, start + _CHUNK)
        col, row = np.floor(cols[part]), np.floor(rows[part])
        across, down = (weights((a[part] - whole).astype(mixed.dtype)) for a, whole in ((cols, col), (rows, row)))
        first = (row.astype(np.intp) - cubic) * width + col.astype(np.intp) - cubic
        for band, target in zip(source, mixed[:, part]):
            target[:] = 0
            for j, row_weight in enumerate(down):
                line = band[j * width :].take(first, mode="wrap") * across[0]
                for i in range(1, len(across)):
                    tap = band[j * width + i :].take(first, mode="wrap")
                    line += np.multiply(tap, across[i], out=tap)
                target += np.multiply(line, row_weight, out=line)


@kernel_with(_convolve_by_numpy)
def _convolve(
    mixed: np.ndarray, source: np.ndarray, width: int, cols: np.ndarray, rows: np.ndarray, cubic: bool
) -> None:
    """Keys's cubic with a = -0.5, as in GDAL, or the bilinear mix."""
    one, two, three, half = np.float32(1), np.float32(2), np.float32(3), np.float32(0.5)
    k1, k2, k3, stride = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(width)
    for point in range(len(cols)):
        col, row = int(cols[point]), int(rows[point])
        u, v = cols[point] - np.float32(col), rows[point] - np.float32(row)
        if not cubic:
            at = np.uint64(row * width + col)
            for band in range(len(source)):
                top = source[band, at] * (one - u) + source[band, at + k1] * u
                low = source[band, at + stride] * (one - u) + source[band, at + stride + k1] * u
                mixed[band, point] = top * (one - v) + low * v
            continue
        sag = -half * u * (one - u)
        a0, a1, a2, a3 = sag * (one - u), one - u + sag * (three * u - two), u + sag * (one - three * u), sag * u
        sag = -half * v * (one - v)
        down = sag * (one - v), one - v + sag * (three * v - two), v + sag * (one - three * v), sag * v
        for band in range(len(source)):
            at = np.uint64((row - 1) * width + col - 1)
            total = source[band, at] * np.float32(0)
            for j in range(4):
                line = source[band, at] * a0 + source[band, at + k1] * a1
                total += (line + source[band, at + k2] * a2 + source[band, at + k3] * a3) * down[j]
                at += stride
            mixed[band, point] = total
