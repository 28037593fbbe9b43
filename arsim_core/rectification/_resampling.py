"""Values at positions between the pixels. A position is (col, row), with the first pixel's centre at (0, 0)."""

from __future__ import annotations

import numpy as np

from arsim_core.base import kernel_with

RESAMPLINGS = ("cubic", "bilinear", "nearest", "mode")
REACH = 3
"""How many pixels an array must hold beyond the positions that are read."""

_CHUNK = 2**14  # positions that numpy takes at once, so that its temporary arrays stay in the CPU's cache
_SECONDS_PER_VALUE = 2e-8  # that the twin takes, about


def resample(
    values: np.ndarray, valid: np.ndarray | None, cols: np.ndarray, rows: np.ndarray, *, method: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """Values (band, position) of the same type, and which hold data: those whose nearest pixel does.

    `valid` is (row, col). Beside nodata only valid neighbours are mixed, so it never bleeds.
    """
    band_count, _, width = values.shape
    flat = np.ascontiguousarray(values).reshape(band_count, -1)
    if method in ("nearest", "mode"):
        nearest = _nearest_pixels(cols, rows, width)
        return flat.take(nearest, axis=1), None if valid is None else valid.ravel().take(nearest)

    source = flat.astype(_float_type_for(values.dtype))
    if valid is not None:
        source[:, ~valid.ravel()] = np.nan  # which shows in every mix that touches it
    # The weights take the positions' type, and must sum to 1 as exactly as the values are known.
    cols, rows = cols.astype(source.dtype, copy=False), rows.astype(source.dtype, copy=False)
    mixed = _convolve(source, width, cols, rows, method == "cubic")
    holds_data = None
    if valid is not None:
        holds_data = valid.ravel().take(_nearest_pixels(cols, rows, width))
        beside_nodata = np.flatnonzero(holds_data & np.isnan(mixed[0]))
        mixed[:, beside_nodata] = _bilinear_among_valid(source, width, cols[beside_nodata], rows[beside_nodata])
        mixed[:, ~holds_data] = 0
    resampled = as_type(mixed, values.dtype)
    if values.dtype.kind != "f" and values.dtype.itemsize == 8:  # no float holds their last digits
        nearest = flat.take(_nearest_pixels(cols, rows, width), axis=1)
        resampled = np.where(resampled == as_type(nearest.astype(float), values.dtype), nearest, resampled)
    return resampled, holds_data


def expect_to_resample(value_count: int, method: str) -> None:
    """So that a large image is resampled by numba from its start."""
    if method == "cubic":
        _weigh_cubic_taps.expect(value_count * _SECONDS_PER_VALUE)


def kept_inside(positions: np.ndarray, side: int) -> np.ndarray:
    """What lies far outside, or nowhere (NaN), is sent to the rim, which holds no data."""
    # The cubic kernel reads one pixel before a position, and two after it.
    return np.fmin(np.fmax(positions, 1), side - 3)


def _nearest_pixels(cols: np.ndarray, rows: np.ndarray, width: int) -> np.ndarray:
    """As flat indices."""
    return (rows + 0.5).astype(np.int32) * width + (cols + 0.5).astype(np.int32)


def _float_type_for(dtype: np.dtype) -> type:
    """The smaller one, if it holds every value exactly."""
    return np.float32 if dtype.itemsize <= 2 or dtype == np.float32 else np.float64


def as_type(mixed: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Whole numbers are rounded, and clipped since the cubic overshoots. `mixed` is overwritten."""
    if dtype.kind == "f":
        return mixed.astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    # As a float, the greatest 64-bit integer is rounded up, to a value that no longer fits.
    greatest = limits.max if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    np.minimum(np.maximum(mixed, limits.min, out=mixed), greatest, out=mixed)  # several times as quick as `clip`
    return np.rint(mixed, out=mixed).astype(dtype)


def _bilinear_among_valid(source: np.ndarray, width: int, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Normalised convolution: the weights of those of the four neighbours that are not NaN are scaled to sum to 1."""
    col, row = cols.astype(np.int64), rows.astype(np.int64)
    u, v = cols - col, rows - row
    weights = np.stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
    steps = np.array([0, 1, width, width + 1])
    neighbours = source[:, row * width + col + steps[:, None]]  # (band, neighbour, position)
    valid_weight = (weights * ~np.isnan(neighbours[0])).sum(axis=0)
    return np.nansum(neighbours * weights, axis=1) / valid_weight


def _tap_weights(fraction: np.ndarray, cubic: bool) -> np.ndarray:
    """Along one axis, for positions that lie `fraction` beyond a pixel: of two pixels, or of four.

    Those are Keys's, with a = -0.5 as in GDAL.
    """
    rest = 1 - fraction
    if not cubic:
        return np.array([rest, fraction])
    sag = -0.5 * fraction * rest
    before, after = sag * rest, sag * fraction
    return np.array([before, rest - 2 * before + after, fraction + before - 2 * after, after])


def _convolve(source: np.ndarray, width: int, cols: np.ndarray, rows: np.ndarray, cubic: bool) -> np.ndarray:
    """(band, position) from `source` (band, flat pixel), whose rows are `width` long."""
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
    """Fills `mixed` from the position `start` on. The weights are (tap, position)."""
    first_tap = first_tap.astype(np.intp)
    for band, target in zip(source, mixed[:, start : start + len(first_tap)]):
        target[:] = 0
        for j, row_weight in enumerate(down):
            # The band is shifted and not the indices, which saves an array for each tap.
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
    """Unless the image is much turned or scaled, long runs of positions read neighbouring pixels.

    The loop along such a run works on vectors. Unsigned indices spare it the test for negative ones.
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
