"""Score surfaces: the 1980 report's SHIFT with the 1996 paper's edge directions.

A surface holds a piece's score at each whole offset (row, col), with no offset in its middle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import kernel_with, starts

_SMALL_SURFACE = 24**2


def doubled(normals: np.ndarray) -> np.ndarray:
    """The cosine and sine of twice the normals' angles, which opposite normals share."""
    x, y = normals.T
    return np.column_stack([x * x - y * y, 2 * x * y])


def score_surfaces(
    evidence: np.ndarray, positions: np.ndarray, vectors: np.ndarray, piece: np.ndarray, count: int, radius: int
) -> np.ndarray:
    """For each of `count` pieces, the sum of its samples' `vectors` times the evidence at their nearest pixels."""
    pixels = np.floor(np.clip(positions, -1e6, 1e6)).astype(np.int64)
    near = ((pixels >= -radius) & (pixels < np.add(evidence.shape[:0:-1], radius))).all(axis=1)
    order = np.flatnonzero(near)[np.argsort(piece[near], kind="stable")]
    surfaces = np.zeros((count, 2 * radius + 1, 2 * radius + 1), np.float32)
    taps = pixels[order] - radius, vectors[order].astype(np.float32), piece[order].astype(np.int64)
    _accumulate(surfaces, np.ascontiguousarray(evidence, np.float32), *taps)
    return surfaces


def fine_surfaces(
    evidence: np.ndarray, positions: np.ndarray, vectors: np.ndarray, piece: np.ndarray, count: int, radius: int
) -> np.ndarray:
    """`score_surfaces` with the evidence interpolated, as sub-pixel peaks need."""
    corner, share = np.divmod(positions - 0.5, 1)
    around = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
    weights = np.where(around, share[:, None], 1 - share[:, None]).prod(axis=2)
    spread = (weights[..., None] * vectors[:, None]).reshape(-1, 2)
    return score_surfaces(evidence, (corner[:, None] + around).reshape(-1, 2), spread, piece.repeat(4), count, radius)


class Peaks(NamedTuple):
    offset: np.ndarray  # (n, 2) as (col, row), sub-pixel
    height: np.ndarray
    curvature: np.ndarray  # (n, 2, 2), positive where the surface falls away
    at_rim: np.ndarray  # whether the surface may go on rising beyond its rim


def peaks(surfaces: np.ndarray, penalty: np.ndarray | float = 0) -> Peaks:
    """The top of each surface. `penalty` is taken off when the top is chosen, but does not move it."""
    count, size = surfaces.shape[:2]
    row, col = np.divmod((surfaces - penalty).reshape(count, size * size).argmax(axis=1), size)
    index, steps = np.arange(count)[:, None, None], np.arange(-1, 2)
    at_rim = (np.minimum(row, col) == 0) | (np.maximum(row, col) == size - 1)
    row, col = row.clip(1, size - 2), col.clip(1, size - 2)
    s = surfaces[index, row[:, None, None] + steps[:, None], col[:, None, None] + steps].astype(float)
    slope = np.column_stack([s[:, 1, 2] - s[:, 1, 0], s[:, 2, 1] - s[:, 0, 1]]) / 2
    xx, yy = 2 * s[:, 1, 1] - s[:, 1, 2] - s[:, 1, 0], 2 * s[:, 1, 1] - s[:, 2, 1] - s[:, 0, 1]
    xy = (s[:, 0, 2] + s[:, 2, 0] - s[:, 0, 0] - s[:, 2, 2]) / 4
    bends, axes = np.linalg.eigh(np.stack([xx, xy, xy, yy], axis=1).reshape(-1, 2, 2))
    bends = np.maximum(bends, 0.01 * np.abs(bends[:, 1:]) + 1e-12)
    step = np.einsum("nij,nj->ni", axes, np.clip(np.einsum("nji,nj->ni", axes, slope) / bends, -1, 1))
    return Peaks(
        np.column_stack([col, row]) - size // 2 + step,
        s[:, 1, 1] + (slope * step).sum(axis=1) / 2,
        np.einsum("nij,nj,nkj->nik", axes, bends, axes),
        at_rim,
    )


def standardised(surfaces: np.ndarray) -> np.ndarray:
    centred = surfaces - surfaces.mean(axis=(1, 2), keepdims=True)
    return centred / (centred.std(axis=(1, 2), keepdims=True) + np.float32(1e-9))


def distances(radius: int) -> np.ndarray:
    """The length of each offset of a surface."""
    return np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1])


def _accumulate_by_numpy(
    surfaces: np.ndarray, evidence: np.ndarray, corners: np.ndarray, vectors: np.ndarray, piece: np.ndarray
) -> None:
    if not len(piece):
        return
    size = surfaces.shape[1]
    low = corners.min(axis=0)
    (left, top), (right, bottom) = low, corners.max(axis=0) + size
    part = evidence[:, max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)]
    padded = np.zeros((2, bottom - top, right - left), np.float32)
    padded[:, max(-top, 0) :, max(-left, 0) :][:, : part.shape[1], : part.shape[2]] = part
    windows = np.lib.stride_tricks.sliding_window_view(padded, (size, size), axis=(1, 2)).transpose(1, 2, 0, 3, 4)
    cols, rows = (corners - low).T
    batch = max(2**17 // size**2, 1) if size**2 > _SMALL_SURFACE else 2048
    cuts = np.r_[np.flatnonzero(starts(piece) | (np.arange(len(piece)) % batch == 0)), len(piece)]
    for first, beyond in zip(cuts[:-1], cuts[1:]):
        gathered = windows[rows[first:beyond], cols[first:beyond]].reshape(-1, size * size)
        surfaces[piece[first]] += (vectors[first:beyond].ravel() @ gathered).reshape(size, size)


@kernel_with(_accumulate_by_numpy)
def _accumulate(
    surfaces: np.ndarray, evidence: np.ndarray, corners: np.ndarray, vectors: np.ndarray, piece: np.ndarray
) -> None:
    size, (_, rows, cols) = surfaces.shape[1], evidence.shape
    sums, planes = surfaces.ravel(), evidence.ravel()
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
                sums[target + k] += cos * planes[source + k] + sin * planes[source + second + k]
