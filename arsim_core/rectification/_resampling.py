"""Interpolation between pixels. In this module a position is (col, row), with the first pixel's centre at (0, 0)."""

from __future__ import annotations

import numpy as np

from arsim_core.base import kernel_with

RESAMPLINGS = ("cubic", "bilinear", "nearest", "mode")
REACH = 3
"""The margin, in pixels, that an array must have around the positions that are interpolated."""

_CHUNK = 2**14  # the number of positions that numpy handles at once, so that its temporary arrays fit the CPU's cache
_SECONDS_PER_VALUE = 2e-8  # the approximate time that cubic interpolation takes for one value without numba


def resample(
    values: np.ndarray, valid: np.ndarray | None, cols: np.ndarray, rows: np.ndarray, *, method: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """Interpolate bands at the given positions, and return the values (band, position) and their validity mask.

    The values keep their data type. A position is valid if its nearest pixel is. `valid` has the shape (row, col). Next
    to nodata, only valid neighbours are used, so nodata values never leak into the result.
    """
    band_count, _, width = values.shape
    flat = np.ascontiguousarray(values).reshape(band_count, -1)
    if method in ("nearest", "mode"):
        nearest = _nearest_pixels(cols, rows, width)
        return flat.take(nearest, axis=1), None if valid is None else valid.ravel().take(nearest)

    source = flat.astype(_float_type_for(values.dtype))
    if valid is not None:
        source[:, ~valid.ravel()] = np.nan  # NaN then marks every interpolated value that touches nodata
    # The weights get the data type of the positions, and their sum must be 1 to the precision of the values.
    cols, rows = cols.astype(source.dtype, copy=False), rows.astype(source.dtype, copy=False)
    mixed = _convolve(source, width, cols, rows, method == "cubic")
    holds_data = None
    if valid is not None:
        holds_data = valid.ravel().take(_nearest_pixels(cols, rows, width))
        beside_nodata = np.flatnonzero(holds_data & np.isnan(mixed[0]))
        mixed[:, beside_nodata] = _bilinear_among_valid(source, width, cols[beside_nodata], rows[beside_nodata])
        mixed[:, ~holds_data] = 0
    resampled = as_type(mixed, values.dtype)
    if values.dtype.kind != "f" and values.dtype.itemsize == 8:  # no float type holds all digits of a 64-bit integer
        nearest = flat.take(_nearest_pixels(cols, rows, width), axis=1)
        resampled = np.where(resampled == as_type(nearest.astype(float), values.dtype), nearest, resampled)
    return resampled, holds_data


def expect_to_resample(value_count: int, method: str) -> None:
    """Announce how many values will be resampled, so that numba compiles the kernel at the start of a large job."""
    if method == "cubic":
        _weigh_cubic_taps.expect(value_count * _SECONDS_PER_VALUE)


def kept_inside(positions: np.ndarray, side: int) -> np.ndarray:
    """Clamp positions along one axis to the range that can be interpolated in an array of `side` pixels.

    Positions that are far outside, or NaN, end up in the array's margin, which holds nodata.
    """
    # The cubic kernel reads one pixel before a position, and two after it.
    return np.fmin(np.fmax(positions, 1), side - 3)


def _nearest_pixels(cols: np.ndarray, rows: np.ndarray, width: int) -> np.ndarray:
    """Return the flat index of the pixel nearest to each position."""
    return (rows + 0.5).astype(np.int32) * width + (cols + 0.5).astype(np.int32)


def _float_type_for(dtype: np.dtype) -> type:
    """Return float32 if it represents every value of `dtype` exactly, and otherwise float64."""
    return np.float32 if dtype.itemsize <= 2 or dtype == np.float32 else np.float64


def as_type(mixed: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Convert interpolated values to `dtype`, overwriting `mixed`.

    For an integer type they are rounded, and also clipped, because cubic interpolation can overshoot.
    """
    if dtype.kind == "f":
        return mixed.astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    # As a float, the largest 64-bit integer is rounded up to a value that does not fit the integer type.
    greatest = limits.max if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    np.minimum(np.maximum(mixed, limits.min, out=mixed), greatest, out=mixed)  # several times faster than `clip`
    return np.rint(mixed, out=mixed).astype(dtype)


def _bilinear_among_valid(source: np.ndarray, width: int, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Interpolate bilinearly from those of the four neighbours that are not NaN (normalised convolution)."""
    col, row = cols.astype(np.int64), rows.astype(np.int64)
    u, v = cols - col, rows - row
    weights = np.stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
    steps = np.array([0, 1, width, width + 1])
    neighbours = source[:, row * width + col + steps[:, None]]  # (band, neighbour, position)
    valid_weight = (weights * ~np.isnan(neighbours[0])).sum(axis=0)
    return np.nansum(neighbours * weights, axis=1) / valid_weight


def _tap_weights(fraction: np.ndarray, cubic: bool) -> np.ndarray:
    """Return the interpolation weights along one axis, for positions that lie `fraction` past a pixel centre.

    Linear interpolation has two weights. Cubic interpolation has four, by Keys's kernel with a = -0.5, as in GDAL.
    """
    rest = 1 - fraction
    if not cubic:
        return np.array([rest, fraction])
    sag = -0.5 * fraction * rest
    before, after = sag * rest, sag * fraction
    return np.array([before, rest - 2 * before + after, fraction + before - 2 * after, after])


def _convolve(source: np.ndarray, width: int, cols: np.ndarray, rows: np.ndarray, cubic: bool) -> np.ndarray:
    """Interpolate values (band, position) from `source` (band, flat pixel), whose rows have `width` pixels."""
    mixed = np.empty((len(source), len(cols)), source.dtype)
    weigh, taps_before = (_weigh_cubic_taps, 1) if cubic else (_weigh_taps, 0)
    for chunk in (slice(start, start + _CHUNK) for start in range(0, len(cols), _CHUNK)):
        col, row = np.floor(cols[chunk]), np.floor(rows[chunk])
        first_tap = (row.astype(np.int32) - taps_before) * width + col.astype(np.int32) - taps_before
        across, down = _tap_weights(cols[chunk] - col, cubic), _tap_weights(rows[chunk] - row, cubic)
        weigh(mixed, chunk.start, source, width, first_tap, across, down)
    return mixed


def _weigh_taps(
    mixed: np.ndarray,
    start: int,
    source: np.ndarray,
    width: int,
    first_tap: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
) -> None:
    """Write the weighted sums of source pixels into `mixed`, from the position `start` on.

    `across` and `down` are the weights (tap, position). A tap is one of the pixels that contribute to a value.
    """
    first_tap = first_tap.astype(np.intp)
    for band, target in zip(source, mixed[:, start : start + len(first_tap)]):
        target[:] = 0
        for j, row_weight in enumerate(down):
            # Shifting the band instead of the indices saves one temporary array for each tap.
            line = band[j * width :].take(first_tap, mode="wrap") * across[0]
            for i in range(1, len(across)):
                tap = band[j * width + i :].take(first_tap, mode="wrap")
                line += np.multiply(tap, across[i], out=tap)
            target += np.multiply(line, row_weight, out=line)


@kernel_with(_weigh_taps)
def _weigh_cubic_taps(
    mixed: np.ndarray,
    start: int,
    source: np.ndarray,
    width: int,
    first_tap: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
) -> None:
    """Write the weighted sums of 4 by 4 source pixels into `mixed`. This is the numba form of `_weigh_taps`.

    Unless the image is strongly rotated or scaled, long runs of positions read consecutive pixels, and the loop along
    such a run is vectorised. With unsigned indices, it does not have to test for negative ones.
    """
    first, one, two, three = 0, np.uint64(1), np.uint64(2), np.uint64(3)
    while first < len(first_tap):
        beyond, corner = first + 1, np.uint64(first_tap[first])
        while beyond < len(first_tap) and first_tap[beyond] == first_tap[beyond - 1] + 1:
            beyond += 1
        for band in range(len(source)):
            for step in range(np.uint64(beyond - first)):
                point, at, total = np.uint64(first) + step, corner + step, np.float32(0)
                for j in range(4):
                    line = source[band, at] * across[0, point] + source[band, at + one] * across[1, point]
                    line += source[band, at + two] * across[2, point]
                    total += (line + source[band, at + three] * across[3, point]) * down[j, point]
                    at += np.uint64(width)
                mixed[band, np.uint64(start) + point] = total
        first = beyond
