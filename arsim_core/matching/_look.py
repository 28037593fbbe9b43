"""A class's look, learned from the image under it: the 1980 report's compressed image (eq. 5.25) made automatic."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import ndimage, sparse

from arsim_core.image import Patch, profiles
from arsim_core.matching._orientation import Whitening, inner, slope_evidence

_HALF_TEMPLATE = 7
_BLURS = 0.7, 1.1, 1.7
_DIRECTIONS = 48


def appearance(patch: Patch, whitening: Whitening) -> np.ndarray:
    """Planes (row, col, plane) of the whitened bands, their saturation and their texture; last, where they hold."""
    components = whitening(patch.values)
    usable = inner(patch.valid, 1)
    energy = np.zeros(usable.shape, np.float32)
    for component in components:
        energy[:, 1:-1] += (component[:, 2:] - component[:, :-2]) ** 2
        energy[1:-1] += (component[2:] - component[:-2]) ** 2
    planes = [*components, np.log1p(energy) * usable]
    if len(patch.values) >= 3:
        planes.append(10 * saturation(patch.values))
    return np.stack([*planes, usable], axis=-1)


def saturation(values: np.ndarray) -> np.ndarray:
    """From 0 for grey to 1 for a pure colour."""
    most, least = values.max(axis=0), values.min(axis=0)
    return (most - least) / np.maximum(np.abs(most) + np.abs(least), np.float32(1e-30))


def discriminant(signal: np.ndarray, covariance: np.ndarray, *, shrink: float = 0.02) -> np.ndarray:
    """Fisher's weights: the mix that shows `signal` best against noise of this covariance."""
    variances = np.diag(covariance)
    return np.linalg.solve(covariance + np.diag(shrink * variances + 1e-9 * variances.max() + 1e-30), signal)


def border_look(planes: np.ndarray, positions: np.ndarray, normals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Signed evidence (2, row, col): the direction in which the image changes as it does into the class's regions."""
    sections = profiles(planes, positions, normals, 1)
    steps = (sections[:, 2, :-1] - sections[:, 0, :-1]) * (sections[..., -1].min(axis=1, keepdims=True) > 0.99)
    steps = steps / np.sqrt((steps**2).sum(axis=1, keepdims=True) + 1)
    mix = discriminant(weights @ steps, (steps.T * weights) @ steps)
    return _along(planes, mix)


def region_look(planes: np.ndarray, inside: np.ndarray) -> np.ndarray | None:
    """`border_look` for regions so large that a misplacement hardly matters. None if they are not."""
    usable = planes[..., -1] > 0
    core = ndimage.minimum_filter(inside, 5) & usable
    if min(core.sum(), (usable & ~inside).sum()) < 0.03 * usable.sum() + 10:
        return None
    own, other = (planes[where][:, :-1].astype(float) for where in (core, usable & ~inside))
    mix = discriminant(own.mean(axis=0) - other.mean(axis=0), np.cov(own.T) + np.cov(other.T), shrink=0.002)
    return _along(planes, mix)


def _along(planes: np.ndarray, mix: np.ndarray) -> np.ndarray:
    band = planes[..., :-1] @ (mix / (np.linalg.norm(mix) + 1e-30)).astype(np.float32)
    return slope_evidence(band, planes[..., -1] > 0)


def look_responses(
    planes: np.ndarray, positions: np.ndarray, normals: np.ndarray, weights: np.ndarray, *, border: bool, reach: int
) -> np.ndarray:
    """How well the image fits the class's mean cross-section, at each step along each sample's normal.

    The cross-section of a border is odd and that of a line even, so that it cannot learn a misplacement.
    """
    sections = profiles(planes, positions, normals, reach + _HALF_TEMPLATE)
    whole = sections[..., -1].min(axis=1) > 0.99
    slopes = sections[:, 1:, :-1] - sections[:, :-1, :-1]
    energy = np.einsum("nsp,nsp->n", slopes, slopes)
    count, steps, depth = slopes.shape
    if whole.sum() < 4 * _HALF_TEMPLATE * depth or not energy[whole].any():
        return np.zeros((count, 2 * reach + 1), np.float32)
    slopes *= (whole / np.sqrt(energy + energy[whole].mean() / 2)).astype(np.float32)[:, None, None]
    middle = slopes[:, reach : steps - reach]
    template = _border_template(middle, weights) if border else _line_template(middle, weights)
    sliding = np.zeros((2 * reach + 1, steps, depth), np.float32)
    for step in range(2 * reach + 1):
        sliding[step, step : step + len(template)] = template
    return slopes.reshape(count, -1) @ sliding.reshape(len(sliding), -1).T


def response_surfaces(
    responses: np.ndarray, normals: np.ndarray, weights: np.ndarray, piece: np.ndarray, count: int, radius: int
) -> np.ndarray:
    """Score surfaces from responses along the normals. A move along an outline changes nothing."""
    direction = np.rint(np.arctan2(normals[:, 1], normals[:, 0]) * _DIRECTIONS / (2 * np.pi)).astype(int) % _DIRECTIONS
    cells = piece * _DIRECTIONS + direction, np.arange(len(piece))
    sums = sparse.csr_matrix((weights.astype(np.float32), cells), (count * _DIRECTIONS, len(piece))) @ responses
    flat = sums.reshape(count, -1) @ _projection(responses.shape[1] // 2, radius)
    return flat.reshape(count, 2 * radius + 1, 2 * radius + 1)


def _border_template(slopes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """One blurred step for each plane. A free shape could grow two tops, and so fit a misplacement to both sides."""
    at = np.arange(-_HALF_TEMPLATE, _HALF_TEMPLATE) + 0.5
    shapes = np.exp(-0.5 * (at / np.array(_BLURS)[:, None]) ** 2).astype(np.float32)
    tried = np.tensordot(slopes, shapes, (1, 1))
    best = (np.tensordot(weights, tried, 1) ** 2 / (np.tensordot(weights, tried**2, 1) + 1e-30)).argmax(axis=1)
    chosen = tried[:, np.arange(len(best)), best].astype(float)
    return shapes[best].T * discriminant(weights @ chosen, (chosen.T * weights) @ chosen, shrink=0.1)


def _line_template(slopes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Any shape that is the same to both sides, such as dark asphalt between bright verges."""
    folded = (slopes[:, _HALF_TEMPLATE:] - slopes[:, _HALF_TEMPLATE - 1 :: -1]).reshape(len(slopes), -1).astype(float)
    half = discriminant(weights @ folded, (folded.T * weights) @ folded, shrink=0.3).reshape(_HALF_TEMPLATE, -1)
    return np.concatenate([-half[::-1], half])


@cache
def _projection(reach: int, radius: int) -> np.ndarray:
    """Weights (direction and step, offset) that read a response where an offset moves the sample, by a B-spline."""
    angles = np.arange(_DIRECTIONS)[:, None, None] * 2 * np.pi / _DIRECTIONS
    rows, cols = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
    gap = np.abs(np.cos(angles) * cols + np.sin(angles) * rows - np.arange(-reach, reach + 1)[:, None])
    weights = np.where(gap < 0.5, 0.75 - gap**2, np.maximum(1.5 - gap, 0) ** 2 / 2)
    return weights.reshape(-1, len(rows)).astype(np.float32)
