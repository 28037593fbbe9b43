"""The peaks of score surfaces: their sub-pixel positions, and how clearly they rise above the other scores."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arsim_core.base import EPSILON

# The minimum curvature along an elongated peak, as a fraction of the curvature across it. The surface of a straight
# line has no maximum along the line.
_LEAST_CURVATURE = 0.01
_FLAT = 1e-12  # keeps the curvature of a blank surface positive


class Peaks(NamedTuple):
    """The position, height and curvature of the highest peak of each score surface."""

    offset: np.ndarray  # (n, 2) as (col, row), with sub-pixel precision
    height: np.ndarray
    curvature: np.ndarray  # (n, 2, 2), the negated Hessian: positive at a maximum
    at_rim: np.ndarray  # True if the best score is on the border of the surface, so the true peak may lie outside


def find_peaks(surfaces: np.ndarray, penalty: np.ndarray | float = 0) -> Peaks:
    """Find the highest peak of each score surface, with sub-pixel precision.

    The position is refined by a Newton step on the paraboloid through the best score and its eight neighbours.
    `penalty` is subtracted when the best score is chosen, but does not affect the refinement.
    """
    count, size = surfaces.shape[:2]
    best = (surfaces - penalty).reshape(count, size * size).argmax(axis=1)
    row, col = np.divmod(best, size)
    at_rim = (np.minimum(row, col) == 0) | (np.maximum(row, col) == size - 1)
    row, col = row.clip(1, size - 2), col.clip(1, size - 2)
    steps = np.arange(-1, 2)
    rows, cols = row[:, None, None] + steps[:, None], col[:, None, None] + steps
    around = surfaces[np.arange(count)[:, None, None], rows, cols].astype(float)
    slope, curvature = _derivatives(around)
    principal, axes = np.linalg.eigh(curvature)
    principal = np.maximum(principal, _LEAST_CURVATURE * np.abs(principal[:, 1:]) + _FLAT)
    step_on_axes = np.clip(np.einsum("nji,nj->ni", axes, slope) / principal, -1, 1)
    step = np.einsum("nij,nj->ni", axes, step_on_axes)
    return Peaks(
        offset=np.column_stack([col, row]) - size // 2 + step,
        height=around[:, 1, 1] + (slope * step).sum(axis=1) / 2,
        curvature=np.einsum("nij,nj,nkj->nik", axes, principal, axes),
        at_rim=at_rim,
    )


def peak_to_sidelobe_ratio(surface: np.ndarray, peak_radius: float, sidelobe_radius: float) -> float:
    """Return the height of a surface's central peak above its sidelobes, in standard deviations of the sidelobes.

    The peak is the best score within `peak_radius` of the centre. The sidelobes are the scores beyond
    `sidelobe_radius`.
    """
    distance = offset_lengths(len(surface) // 2)
    sidelobe = surface[distance > sidelobe_radius]
    low, high = np.percentile(sidelobe, [16, 84])  # one standard deviation to each side, robust to outliers
    return float((surface[distance < peak_radius].max() - np.median(sidelobe)) / ((high - low) / 2 + EPSILON))


def standardised(surfaces: np.ndarray) -> np.ndarray:
    """Return the score surfaces, each scaled to a mean of 0 and a standard deviation of 1."""
    centred = surfaces - surfaces.mean(axis=(1, 2), keepdims=True)
    return centred / (centred.std(axis=(1, 2), keepdims=True) + np.float32(EPSILON))


def surface_offsets(radius: int) -> np.ndarray:
    """Return the offset (col, row) that each cell of a score surface stands for, as an array (row, col, 2)."""
    steps = np.arange(-radius, radius + 1)
    return np.stack(np.meshgrid(steps, steps), axis=-1)


def offset_lengths(radius: int) -> np.ndarray:
    """Return the distance of each cell of a score surface from the centre, in pixels."""
    return np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1])


def _derivatives(around: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient (n, 2) and the negated Hessian (n, 2, 2) at the centre of blocks of scores (n, 3, 3)."""
    (top_left, top, top_right), (left, middle, right), (low_left, low, low_right) = around.transpose(1, 2, 0)
    xx, yy = 2 * middle - right - left, 2 * middle - low - top
    xy = (top_right + low_left - top_left - low_right) / 4
    return np.column_stack([right - left, low - top]) / 2, np.stack([xx, xy, xy, yy], axis=1).reshape(-1, 2, 2)
