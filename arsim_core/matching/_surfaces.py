"""Score surfaces by sparse cross-correlation: SHIFT from the 1980 report, with the edge directions of the 1996 paper.

A surface holds the score of a piece of the map at each whole-pixel offset (row, col). Its centre is the zero offset.
The score is the sum, over the piece's samples, of the dot product of the sample's normal and the image's orientation
field.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arsim_core.base import FAR, TINY, kernel_with, starts
from arsim_core.matching._orientation import OrientationField, in_fixed_point
from arsim_core.matching._template import Template

# Limits on how many filter taps the numpy version gathers at once. Large surfaces are limited by a number of scores, to
# fit the CPU cache. Small surfaces are gathered in large batches, to save calls.
_GATHERED_SCORES, _SMALL_SURFACE, _GATHERED_SMALL_SURFACES = 2**17, 24**2, 2048


@dataclass(frozen=True, eq=False)
class Taps:
    """A map template in the form of one sparse filter kernel for each piece.

    The same taps work for all orientation fields that have the same grid and representation (signed or doubled).
    """

    corner: np.ndarray  # (n, 2), the top left (col, row) of the window that each tap reads
    vector: np.ndarray  # (n, 2), the factors for the field's two planes
    piece: np.ndarray  # the piece number of each tap, in ascending order
    count: int
    radius: int

    @classmethod
    def of(cls, template: Template, field: OrientationField, radius: int, *, subpixel: bool = False) -> Taps:
        template = _antialiased(template) if subpixel else template
        position, piece = template.position, template.piece
        vector = field.vectors_of(template.normal) * template.weight[:, None]
        cols, rows = np.floor(np.clip(position, -FAR, FAR)).astype(np.int64).T - radius
        _, height, width = field.planes.shape
        near = np.flatnonzero((np.minimum(cols, rows) >= -2 * radius) & (cols < width) & (rows < height))
        order = near[np.argsort(piece[near], kind="stable")]
        corner, vector = np.column_stack([cols[order], rows[order]]), vector.take(order, axis=0).astype(np.float32)
        return cls(corner, in_fixed_point(vector), piece[order].astype(np.int64), template.count, radius)

    def surfaces(self, field: OrientationField) -> np.ndarray:
        surfaces = blank_surfaces(self.count, self.radius)
        _accumulate(surfaces, np.ascontiguousarray(field.planes, np.float32), self.corner, self.vector, self.piece)
        return surfaces


def blank_surfaces(count: int, radius: int) -> np.ndarray:
    return np.zeros((count, 2 * radius + 1, 2 * radius + 1), np.float32)


def score_surfaces(field: OrientationField, template: Template, radius: int, *, subpixel: bool = False) -> np.ndarray:
    """Return a score surface for each piece of a template.

    With `subpixel`, the orientation field is interpolated, which doubles the work.
    """
    return Taps.of(template, field, radius, subpixel=subpixel).surfaces(field)


def _antialiased(template: Template) -> Template:
    """Return a template in which each sample is split between two pixels, as in Wu's line antialiasing.

    Each sample is first moved along its outline to the nearest row or column of pixel centres.
    """
    x, y = template.position.T - 0.5
    across, down = template.normal.T
    is_steep = np.abs(across) > np.abs(down)
    along, lateral = np.where(is_steep, (y, x), (x, y))
    slope = np.where(is_steep, down, across) / np.where(is_steep, across, down + TINY)
    lane = np.rint(along)
    first, share = np.divmod(lateral + (along - lane) * slope, 1)
    pairs = np.column_stack([lane, first, lane, first + 1]).reshape(-1, 2)
    twice = template[np.arange(len(template)).repeat(2)]
    position = np.where(is_steep.repeat(2)[:, None], pairs[:, ::-1], pairs) + 0.5
    return replace(twice, position=position, weight=twice.weight * np.column_stack([1 - share, share]).ravel())


def _accumulate_by_numpy(
    surfaces: np.ndarray, planes: np.ndarray, corners: np.ndarray, vectors: np.ndarray, piece: np.ndarray
) -> None:
    if not len(piece):
        return
    size = surfaces.shape[1]
    left, top = corners.min(axis=0)
    right, bottom = corners.max(axis=0) + size
    padded = part = planes[:, max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)]
    if part.shape[1:] != (bottom - top, right - left):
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
    """Multiply the window of the planes at each tap by the tap's vector, and add it to its piece's score surface."""
    size = surfaces.shape[1]
    _, rows, cols = planes.shape
    sums, values = surfaces.ravel(), planes.ravel()
    # With unsigned indices, numba omits the check for negative indices and can vectorise the loop.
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
