"""Score surfaces from a matched filter for the mean cross-section of a map class in the image.

An orientation field records only that there is an edge or a ridge. A cross-section also has the colours on each side.
It can therefore distinguish the mapped edge from another edge beside it, and a street from its sunlit pavement. The
filter is antisymmetric for a border and symmetric for a line, so it cannot learn an offset of the map.
"""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np
from scipy import sparse

from arsim_core.base import EPSILON, TINY, starts
from arsim_core.image import on_data, profiles
from arsim_core.matching._peaks import surface_offsets
from arsim_core.matching._template import Template

# Half the length of a line's cross-section, in px: enough for a street of up to 20 px with its pavements. Wider streets
# are matched at a coarser pyramid level.
_HALF_LINE = 14
_HALF_BORDER = 5  # px on each side of a border: three times the widest edge blur
_EDGE_BLURS = 0.7, 1.1, 1.7  # standard deviations in px, from a sharp sensor to a resampled or hazy image
_WIDTHS = 1, 0.7, 1.4, 2  # the line widths that are tried, as multiples of the class's usual width: lane to avenue
# Factor on the score of an unusual width. Without it, most faint pieces would get an unusual width by chance.
_UNUSUAL_WIDTH = 0.9
# The fraction of each variance that is added to it. A line needs more, because it has many more weights to learn.
_BORDER_SHRINKAGE, _LINE_SHRINKAGE = 0.1, 0.3
_RUN = 8  # samples averaged along the outline: about the size of a car or tree, which should average out
# Above this number, only every second sample is read. Bilinear samples that are 2 px apart still include every pixel.
_MANY_SAMPLES = 10_000
_LEAST_RUNS = 16  # the minimum number of runs of samples from which a cross-section is learned
_FOLDS = 5  # each fold is matched with a filter learned from the others, so no piece matches its own noise
# Normals are rounded to this many directions. This moves a sample by at most 0.26 px at an offset of 4 px.
_DIRECTIONS = 48
_AXES = _DIRECTIONS // 2  # opposite normals read the same positions in reverse order, so they share an axis
_SPLINE_REACH = 2  # px beyond the radius of a surface that are needed to interpolate the filter responses


class CrossSections:
    """The image's cross-sections along the normals of the borders, or of the lines, of one map class.

    Consecutive samples of one piece with the same direction are summed into a run. A step is a position along the
    normal, and steps are one pixel apart.
    """

    def __init__(self, appearance: np.ndarray, template: Template, radius: int) -> None:
        self._count, self._radius, self._reach = template.count, radius, radius + _SPLINE_REACH
        self._is_border = bool(template.is_border[0])
        self._half = _HALF_BORDER if self._is_border else _HALF_LINE
        angle = np.arctan2(template.normal[:, 1], template.normal[:, 0])
        direction = np.rint(angle * _DIRECTIONS / (2 * np.pi)).astype(int) % _DIRECTIONS
        index, turns = np.arange(len(template)), starts(template.piece * _DIRECTIONS + direction)
        begins, is_read = turns | (index % _RUN == 0), turns | (index % 2 == 0) | (len(index) <= _MANY_SAMPLES)
        weight, run = np.add.reduceat(template.weight, index[is_read]), np.cumsum(begins[is_read]) - 1
        slopes, gain = _slopes(appearance, template[is_read], self._reach + self._half)
        self._piece, self._direction = template.piece[begins], direction[begins]
        self._length = np.bincount(run, weight * (gain > 0))
        sums = _summed(run, slopes, weight * gain, run[-1] + 1)
        self._sums = sums.take(np.arange(len(appearance) - 1), axis=2)  # (run, step, plane), without the mask
        self.can_learn = np.count_nonzero(self._length) >= _LEAST_RUNS and bool(self._sums.any())

    def surfaces(self, numbers: np.ndarray) -> np.ndarray:
        """Return score surfaces that show how well each piece matches the mean cross-section of its class.

        Each piece uses the line width that fits it best. `numbers` are the numbers of the pieces in the whole map, and
        assign the pieces to folds.
        """
        fold = numbers[self._piece] % _FOLDS
        own = _summed(fold, self._central_features, 1, _FOLDS)
        widths = np.eye(own.shape[1])[None] if self._is_border else _stretches(self._sums.shape[2])
        whitened = (own.sum(axis=0) - own) @ widths @ self._whitener  # (width, fold, feature)
        whitened /= np.linalg.norm(whitened, axis=2, keepdims=True) + TINY
        filters = whitened @ self._whitener.T @ self._shapes
        responses = np.empty((len(fold), len(widths), 2 * self._reach + 1), np.float32)
        for number in range(_FOLDS):
            responses[fold == number] = self._responses(self._sums[fold == number], filters[:, number])
        by_width = self._back_projected(responses, self._piece, self._direction)
        preference = np.where(np.arange(len(widths)), _UNUSUAL_WIDTH, 1)
        return by_width[np.arange(self._count), (by_width.max(axis=(2, 3)) * preference).argmax(axis=1)]

    def means(self) -> np.ndarray:
        """Return each piece's contribution (piece, feature, row, col) to the mean cross-section, at each offset.

        The features are scaled so that the background has unit variance. The squared length of the sum over all pieces
        is therefore Fisher's ratio. It measures how well the cross-section that is learned at an offset separates the
        class from the background.
        """
        keys, group = np.unique(self._piece * _DIRECTIONS + self._direction, return_inverse=True)
        filters = self._whitener.T @ self._shapes / self._length.sum()
        responses = self._responses(_summed(group, self._sums, 1, len(keys)), filters)
        return self._back_projected(responses, *np.divmod(keys, _DIRECTIONS))

    @cached_property
    def _central(self) -> np.ndarray:
        """The part (run, step, plane) of the cross-sections that is centred on the outline."""
        return self._sums[:, self._reach : self._reach + 2 * self._half]

    @cached_property
    def _central_features(self) -> np.ndarray:
        return self._central.reshape(len(self._sums), -1) @ self._shapes.T

    @cached_property
    def _shapes(self) -> np.ndarray:
        """The matrix of weights that computes the features from a cross-section.

        A line may have any symmetric profile, such as asphalt between kerbs. A border has one blurred step for each
        plane, because a free profile could develop two peaks and so fit an offset to either side.
        """
        planes, distance = self._sums.shape[2], np.arange(-self._half, self._half) + 0.5
        if self._is_border:
            blurred = np.exp(-0.5 * (distance / np.array(_EDGE_BLURS)[:, None]) ** 2).astype(np.float32)
            steps = np.tensordot(blurred, self._central, (1, 1))  # (blur, run, plane)
            of_planes = blurred[(steps.sum(axis=1) ** 2 / ((steps**2).sum(axis=1) + TINY)).argmax(axis=0), None]
        else:
            of_planes = np.tile(np.sign(distance) * (np.abs(distance) == distance[self._half :, None]), (planes, 1, 1))
        shapes = of_planes[..., None] * np.eye(planes)[:, None, None]  # (plane, shape, step, plane)
        return shapes.reshape(-1, len(distance) * planes).astype(np.float32)

    @cached_property
    def _whitener(self) -> np.ndarray:
        """The matrix that transforms the features so that their background has unit covariance.

        For a line, the background is sampled at every step along the normals. For a border, it is the variation of the
        edge itself.
        """
        sums = self._central if self._is_border else self._sums
        scaled = sums.reshape(len(sums), -1) / np.sqrt(self._length + EPSILON).astype(np.float32)[:, None]
        products, size = scaled.T @ scaled, self._shapes.shape[1]
        firsts = range(0, len(products) - size + 1, sums.shape[2])
        of_windows = np.mean([products[first : first + size, first : first + size] for first in firsts], axis=0)
        moments = self._shapes @ of_windows.astype(float) @ self._shapes.T / self._length.sum()
        variances = np.diag(moments)
        ridge = (_BORDER_SHRINKAGE if self._is_border else _LINE_SHRINKAGE) * variances + EPSILON * variances.max()
        return np.linalg.inv(np.linalg.cholesky(moments + np.diag(ridge + TINY))).T

    def _responses(self, sums: np.ndarray, filters: np.ndarray) -> np.ndarray:
        """Correlate each cross-section with each filter, and return the responses as (run, filter, step).

        The correlation is computed as a product with a Toeplitz matrix.
        """
        steps, (_, length, planes) = 2 * self._reach + 1, sums.shape
        toeplitz = np.zeros((len(filters), steps, length * planes), np.float32)
        for step in range(steps):
            toeplitz[:, step, step * planes : step * planes + filters.shape[1]] = filters
        flat = sums.reshape(-1, length * planes) @ toeplitz.reshape(-1, length * planes).T
        return flat.reshape(len(sums), len(filters), steps)

    def _back_projected(self, responses: np.ndarray, piece: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Convert filter responses (run, k, step) to score surfaces (piece, k, row, col), overwriting `responses`."""
        size, depth = 2 * self._radius + 1, responses.shape[1]
        is_reversed, axis = direction >= _AXES, direction % _AXES
        responses[is_reversed] = responses[is_reversed, :, ::-1]
        summed = _summed(piece * _AXES + axis, responses, 1, self._count * _AXES)
        rows = summed.reshape(self._count, _AXES, depth, -1).swapaxes(1, 2).reshape(self._count * depth, -1)
        return (rows @ _back_projection(self._reach, self._radius)).reshape(self._count, depth, size, size)


def _slopes(appearance: np.ndarray, template: Template, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the image's slopes along each sample's normal, as (sample, step, plane), and a gain for each sample.

    Slopes on nodata are 0, so that a street along the picture's border still counts with its visible side. The gain
    normalises the contrast. It is 0 if the sample itself is on nodata.
    """
    sections = profiles(appearance, template.position, template.normal, reach)
    is_valid = on_data(sections.reshape(-1, 1, sections.shape[2])).reshape(sections.shape[:2])
    slopes, is_seen, is_used = np.diff(sections, axis=1), is_valid[:, 1:] & is_valid[:, :-1], is_valid[:, reach]
    slopes[~is_seen] = 0
    energy = np.einsum("nsp,nsp->n", slopes, slopes) / np.maximum(is_seen.mean(axis=1), TINY)
    # Adding half the mean energy limits the gain, so that a blank cross-section stays blank.
    usual = energy @ is_used / max(is_used.sum(), 1)
    return slopes, is_used / np.sqrt(energy + usual / 2 + TINY)


def _summed(group: np.ndarray, rows: np.ndarray, weight: np.ndarray | float, count: int) -> np.ndarray:
    """Return the weighted sum of the rows (n, ...) in each group."""
    weights = np.broadcast_to(weight, len(group)).astype(np.float32)
    matrix = sparse.csc_matrix((weights, group, np.arange(len(group) + 1)), (count, len(group)))
    return (matrix @ rows.reshape(len(group), -1)).reshape(count, *rows.shape[1:])


@cache
def _stretches(planes: int) -> np.ndarray:
    """Return a matrix for each relative line width, which stretches a line's features to that width."""
    steps = np.arange(_HALF_LINE)
    matrices = []
    for width in _WIDTHS:
        overlap = np.minimum((steps[:, None] + 1) * width, steps + 1) - np.maximum(steps[:, None] * width, steps)
        matrices.append(np.kron(np.eye(planes), overlap.clip(0)))
    return np.array(matrices)


@cache
def _back_projection(reach: int, radius: int) -> np.ndarray:
    """Return the weights (axis and step, offset) that convert responses along the normals to a score surface.

    Each offset reads the response at its component along the normal, interpolated by a quadratic B-spline. The
    component along the outline has no effect.
    """
    angles = np.arange(_AXES)[:, None, None] * 2 * np.pi / _DIRECTIONS
    cols, rows = surface_offsets(radius).reshape(-1, 2).T
    along_normal = np.cos(angles) * cols + np.sin(angles) * rows
    gap = np.abs(along_normal - np.arange(-reach, reach + 1)[:, None])
    weights = np.where(gap < 0.5, 0.75 - gap**2, np.maximum(1.5 - gap, 0) ** 2 / 2)
    return weights.reshape(-1, len(cols)).astype(np.float32)
