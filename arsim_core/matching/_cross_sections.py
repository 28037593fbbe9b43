"""Score surfaces from a class's mean cross-section in this image, by a matched filter along the normals.

An orientation field knows only that an edge or a ridge is there. This also knows its colours, and so tells the mapped
edge from another beside it, and a street from its sunlit pavement. The filter of a border is odd and that of a line
even, so it cannot learn a misplacement.
"""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from arsim_core.base import EPSILON, TINY, starts
from arsim_core.image import on_data, profiles
from arsim_core.matching._peaks import surface_offsets
from arsim_core.matching._template import Template

_HALF_LINE = 14  # px to each side: a street of up to twenty with its pavements. A coarser level serves a wider one.
_HALF_BORDER = 5  # px: three times the widest blur
_EDGE_BLURS = 0.7, 1.1, 1.7  # px, as standard deviations: from a sharp sensor to a resampled or hazy image
_WIDTHS = 1, 0.7, 1.4, 2  # times the class's usual one, from a lane to an avenue
_UNUSUAL_WIDTH = 0.9  # times its score: without it, chance would give most faint pieces another width
_BORDER_SHRINKAGE, _LINE_SHRINKAGE = 0.1, 0.3  # of each variance, added to it: a line has far more weights to learn
_RUN = 8  # samples that are averaged along the outline: about a car or a tree, which are no part of a cross-section
_LEAST_RUNS = 16  # with fewer, nothing is learned
_FOLDS = 5  # each is matched with what the others show, so that no piece finds its own noise again
_DIRECTIONS = 48  # normals are rounded to so many, which moves a sample by 0.26 px at most at an offset of 4 px
_SPLINE_REACH = 2  # px that the interpolation of responses reads beyond a surface's radius


class CrossSections:
    """Those of the borders or the lines of one class, at each step along their normals."""

    def __init__(self, appearance: np.ndarray, template: Template, radius: int) -> None:
        self._count, self._radius, self._reach = template.count, radius, radius + _SPLINE_REACH
        self._is_border = bool(template.is_border[0])
        half = _HALF_BORDER if self._is_border else _HALF_LINE
        slopes, gain = _slopes(appearance, template, self._reach + half)
        angle = np.arctan2(template.normal[:, 1], template.normal[:, 0])
        direction = np.rint(angle * _DIRECTIONS / (2 * np.pi)).astype(int) % _DIRECTIONS
        begins = starts(template.piece * _DIRECTIONS + direction) | (np.arange(len(template)) % _RUN == 0)
        run = np.cumsum(begins) - 1
        self._piece, self._direction = template.piece[begins], direction[begins]
        self._length = np.bincount(run, template.weight * (gain > 0))
        sums = _summed(run, slopes, template.weight * gain, run[-1] + 1)
        self._sums = np.ascontiguousarray(sums.transpose(1, 2, 0))  # (step, plane, run): whole rows are quick to copy
        self.can_learn = np.count_nonzero(self._length) >= _LEAST_RUNS and bool(self._sums.any())

    def surfaces(self) -> np.ndarray:
        """How well each piece fits the cross-section of its class, in the width that suits the piece best."""
        fold = self._piece % _FOLDS
        own = _summed(fold, self._features[self._reach].T, 1, _FOLDS)
        widths = np.eye(own.shape[1])[None] if self._is_border else _stretches(self._sums.shape[1])
        whitened = (own.sum(axis=0) - own) @ widths @ self._whitener  # (width, fold, feature)
        whitened /= np.linalg.norm(whitened, axis=2, keepdims=True) + TINY
        filters = (whitened @ self._whitener.T).reshape(-1, own.shape[1]).astype(np.float32)
        responses = (filters @ self._features).reshape(-1, len(widths), _FOLDS, len(fold))
        by_width = self._back_projected(responses[:, :, fold, np.arange(len(fold))])
        preference = np.where(np.arange(len(widths)), _UNUSUAL_WIDTH, 1)
        return by_width[np.arange(self._count), (by_width.max(axis=(2, 3)) * preference).argmax(axis=1)]

    def means(self) -> np.ndarray:
        """Each piece's part (piece, feature, row, col) in the mean cross-section, at each offset.

        The background has unit variance in them. So the squared length of their sum is Fisher's ratio: how well the
        cross-section that is learned at that offset parts the class from other places.
        """
        return self._back_projected((self._whitener.T / self._length.sum()).astype(np.float32) @ self._features)

    @cached_property
    def _features(self) -> np.ndarray:
        """(step, feature, run). A line has any shape that is the same to both sides, such as asphalt between kerbs."""
        half = _HALF_BORDER if self._is_border else _HALF_LINE
        windows = sliding_window_view(self._sums, 2 * half, axis=0).transpose(0, 1, 3, 2)
        if not self._is_border:
            folded = np.subtract(windows[:, :, half:], windows[:, :, half - 1 :: -1], order="C")
            return folded.reshape(len(windows), -1, len(self._piece))
        # One blurred step for each plane. A free shape could grow two tops, and so fit a misplacement to both sides.
        distance = np.arange(-half, half) + 0.5
        shapes = np.exp(-0.5 * (distance / np.array(_EDGE_BLURS)[:, None]) ** 2).astype(np.float32)
        steps = shapes @ windows[self._reach]  # (plane, blur, run)
        blur = (steps.sum(axis=2) ** 2 / ((steps**2).sum(axis=2) + TINY)).argmax(axis=1)
        return (shapes[blur, None] @ windows)[:, :, 0]

    @cached_property
    def _whitener(self) -> np.ndarray:
        """A line's background is what lies at every step. A border's is how its own step varies."""
        places = self._features[self._reach, None] if self._is_border else self._features
        scaled = places / np.sqrt(self._length + EPSILON).astype(np.float32)
        moments = np.mean([place @ place.T for place in scaled], axis=0, dtype=float) / self._length.sum()
        variances = np.diag(moments)
        ridge = (_BORDER_SHRINKAGE if self._is_border else _LINE_SHRINKAGE) * variances + EPSILON * variances.max()
        return np.linalg.inv(np.linalg.cholesky(moments + np.diag(ridge + TINY))).T

    def _back_projected(self, responses: np.ndarray) -> np.ndarray:
        """From (step, k, run) to surfaces (piece, k, row, col)."""
        size, depth = 2 * self._radius + 1, responses.shape[1]
        keys, group = np.unique(self._direction * self._count + self._piece, return_inverse=True)
        summed = _summed(group, responses.T, 1, len(keys))
        surfaces = np.zeros((self._count, depth, size * size), np.float32)
        limits = np.searchsorted(keys, np.arange(_DIRECTIONS + 1) * self._count)
        for first, beyond, weights in zip(limits[:-1], limits[1:], _back_projection(self._reach, self._radius)):
            rows = summed[first:beyond].reshape(-1, len(weights)) @ weights
            surfaces[keys[first:beyond] % self._count] += rows.reshape(-1, depth, size * size)
        return surfaces.reshape(self._count, depth, size, size)


def _slopes(appearance: np.ndarray, template: Template, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Along each sample's normal, as (sample, step, plane); and the gain of each, which is 0 off the data."""
    sections = profiles(appearance, template.position, template.normal, reach)
    is_whole = on_data(sections)
    slopes = sections[:, 1:, :-1] - sections[:, :-1, :-1]
    energy = np.einsum("nsp,nsp->n", slopes, slopes)
    # Contrast normalisation, which stops at half the usual energy so that a blank section stays blank.
    usual = energy @ is_whole / max(is_whole.sum(), 1)
    return slopes, is_whole / np.sqrt(energy + usual / 2 + TINY)


def _summed(group: np.ndarray, rows: np.ndarray, weight: np.ndarray | float, count: int) -> np.ndarray:
    """The weighted sum of the rows (n, ...) of each group."""
    weights = np.broadcast_to(weight, len(group)).astype(np.float32)
    matrix = sparse.csr_matrix((weights, (group, np.arange(len(group)))), (count, len(group)))
    return (matrix @ rows.reshape(len(group), -1)).reshape(count, *rows.shape[1:])


@cache
def _stretches(planes: int) -> np.ndarray:
    """For each width, the matrix that takes a line's features to those of one so many times as wide."""
    steps = np.arange(_HALF_LINE)
    matrices = []
    for width in _WIDTHS:
        overlap = np.minimum((steps[:, None] + 1) * width, steps + 1) - np.maximum(steps[:, None] * width, steps)
        matrices.append(np.kron(np.eye(planes), overlap.clip(0)))
    return np.array(matrices)


@cache
def _back_projection(reach: int, radius: int) -> np.ndarray:
    """Weights (direction, step, offset) that read a response where an offset moves the sample along its normal.

    They interpolate by a quadratic B-spline. A move along the outline changes nothing.
    """
    angles = np.arange(_DIRECTIONS)[:, None, None] * 2 * np.pi / _DIRECTIONS
    cols, rows = surface_offsets(radius).reshape(-1, 2).T
    along_normal = np.cos(angles) * cols + np.sin(angles) * rows
    gap = np.abs(along_normal - np.arange(-reach, reach + 1)[:, None])
    weights = np.where(gap < 0.5, 0.75 - gap**2, np.maximum(1.5 - gap, 0) ** 2 / 2)
    return weights.astype(np.float32)
