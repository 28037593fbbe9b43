"""Score surfaces by sparse cross-correlation: the 1980 report's SHIFT with the 1996 paper's edge directions.

A surface holds a piece's score at each whole offset (row, col), with no offset in its middle. The score is the sum,
over the piece's samples, of the sample's normal times the image's orientation field.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arsim_core.base import FAR, cell_numbers, group_sums, kernel_with, starts
from arsim_core.matching._orientation import OrientationField
from arsim_core.matching._template import Template

# Without numba, how many taps are gathered at once. Large surfaces must fit the cache; small ones need few calls.
_GATHERED_SCORES, _SMALL_SURFACE, _GATHERED_SMALL_SURFACES = 2**17, 24**2, 2048


class _Taps(NamedTuple):
    """A template as a sparse filter kernel for each piece."""

    position: np.ndarray  # (n, 2), anywhere in the pixel that the tap reads
    vector: np.ndarray  # (n, 2), what the field's two planes are multiplied by
    piece: np.ndarray


def blank_surfaces(count: int, radius: int) -> np.ndarray:
    return np.zeros((count, 2 * radius + 1, 2 * radius + 1), np.float32)


def score_surfaces(field: OrientationField, template: Template, radius: int, *, subpixel: bool = False) -> np.ndarray:
    """A surface for each piece. With `subpixel` the field is interpolated, which is four times the work."""
    surfaces = blank_surfaces(template.count, radius)
    if not len(template):
        return surfaces
    taps = _Taps(template.position, field.vectors_of(template.normal) * template.weight[:, None], template.piece)
    taps = _bilinear(taps) if subpixel else _merged(taps)
    pixels = np.floor(np.clip(taps.position, -FAR, FAR)).astype(np.int64)
    _, height, width = field.planes.shape
    near = np.flatnonzero(((pixels >= -radius) & (pixels < (width + radius, height + radius))).all(axis=1))
    order = near[np.argsort(taps.piece[near], kind="stable")]
    planes = np.ascontiguousarray(field.planes, np.float32)
    corners, vectors = pixels[order] - radius, taps.vector[order].astype(np.float32)
    _accumulate(surfaces, planes, corners, vectors, taps.piece[order].astype(np.int64))
    return surfaces


def _bilinear(taps: _Taps) -> _Taps:
    """Each tap shared among the four pixels around it."""
    corner, share = np.divmod(taps.position - 0.5, 1)
    around = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
    weights = np.where(around, share[:, None], 1 - share[:, None]).prod(axis=2)
    vectors = weights[..., None] * taps.vector[:, None]
    return _Taps((corner[:, None] + around).reshape(-1, 2), vectors.reshape(-1, 2), taps.piece.repeat(4))


def _merged(taps: _Taps) -> _Taps:
    """One tap for those of a piece that share a pixel."""
    merged = cell_numbers(taps.position, 1, taps.piece)
    member = np.empty(merged.max() + 1, np.int64)
    member[merged] = np.arange(len(merged))
    return _Taps(taps.position[member], group_sums(merged, taps.vector), taps.piece[member])


def _accumulate_by_numpy(
    surfaces: np.ndarray, planes: np.ndarray, corners: np.ndarray, vectors: np.ndarray, piece: np.ndarray
) -> None:
    if not len(piece):
        return
    size = surfaces.shape[1]
    left, top = corners.min(axis=0)
    right, bottom = corners.max(axis=0) + size
    part = planes[:, max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)]
    padded = np.zeros((2, bottom - top, right - left), np.float32)
    padded[:, max(-top, 0) :, max(-left, 0) :][:, : part.shape[1], : part.shape[2]] = part
    windows = sliding_window_view(padded, (size, size), axis=(1, 2)).transpose(1, 2, 0, 3, 4)
    cols, rows = (corners - (left, top)).T
    batch = max(_GATHERED_SCORES // size**2, 1) if size**2 > _SMALL_SURFACE else _GATHERED_SMALL_SURFACES
    begins = starts(piece) | (np.arange(len(piece)) % batch == 0)
    cuts = np.r_[np.flatnonzero(begins), len(piece)]
    for first, beyond in zip(cuts[:-1], cuts[1:]):
        gathered = windows[rows[first:beyond], cols[first:beyond]].reshape(-1, size * size)
        surfaces[piece[first]] += (vectors[first:beyond].ravel() @ gathered).reshape(size, size)


@kernel_with(_accumulate_by_numpy)
def _accumulate(
    surfaces: np.ndarray, planes: np.ndarray, corners: np.ndarray, vectors: np.ndarray, piece: np.ndarray
) -> None:
    """Adds to its piece's surface the window of the planes at each tap's corner, times the tap's vector."""
    size = surfaces.shape[1]
    _, rows, cols = planes.shape
    sums, values = surfaces.ravel(), planes.ravel()
    # Unsigned indices spare the loop its test for negative ones, and let it run on vectors.
    second = np.uint64(rows * cols)
    for tap in range(len(piece)):
        left, top = corners[tap, 0], corners[tap, 1]
        first, beyond = max(-left, 0), min(cols - left, size)
        cos, sin = vectors[tap, 0], vectors[tap, 1]
        for row in range(max(-top, 0), min(rows - top, size)):
            target = np.uint64((piece[tap] * size + row) * size + first)
            source = np.uint64((top + row) * cols + left + first)
            for k in range(np.uint64(max(beyond - first, 0))):
                sums[target + k] += cos * values[source + k] + sin * values[source + second + k]
