"""Score surfaces from a class's mean cross-section in this image, by a matched filter along the normals.

An orientation field knows only that an edge or a ridge is there. This also knows its colours, and so tells the mapped
edge from another beside it. The filter of a border is odd and that of a line even, so it cannot learn a misplacement.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import sparse

from arsim_core.base import TINY
from arsim_core.image import on_data, profiles
from arsim_core.matching._appearance import LinearDiscriminant
from arsim_core.matching._peaks import surface_offsets
from arsim_core.matching._template import Template

_HALF_FILTER = 7  # px to each side: a road of up to ten with its verges. A coarser level serves a wider one.
_SAMPLES_PER_WEIGHT = 2  # with fewer for each of the filter's weights, nothing is learned
_EDGE_BLURS = 0.7, 1.1, 1.7  # px, as standard deviations: from a sharp sensor to a resampled or hazy image
_BORDER_SHRINKAGE, _LINE_SHRINKAGE = 0.1, 0.3  # a line's filter has seven times the weights to learn
_DIRECTIONS = 48  # normals are rounded to so many, which moves a sample by 0.26 px at most at an offset of 4 px
_SPLINE_REACH = 2  # px that the interpolation of responses reads beyond a surface's radius


def cross_section_surfaces(appearance: np.ndarray, template: Template, radius: int) -> np.ndarray:
    """For the borders or the lines of one class."""
    reach = radius + _SPLINE_REACH
    responses = _responses(appearance, template, reach)
    angle = np.arctan2(template.normal[:, 1], template.normal[:, 0])
    direction = np.rint(angle * _DIRECTIONS / (2 * np.pi)).astype(int) % _DIRECTIONS
    entries = template.piece * _DIRECTIONS + direction, np.arange(len(template))
    shape = template.count * _DIRECTIONS, len(template)
    by_direction = sparse.csr_matrix((template.weight.astype(np.float32), entries), shape) @ responses
    surfaces = by_direction.reshape(template.count, -1) @ _back_projection(reach, radius)
    return surfaces.reshape(template.count, 2 * radius + 1, 2 * radius + 1)


def _responses(appearance: np.ndarray, template: Template, reach: int) -> np.ndarray:
    """How well the image fits the class's cross-section, at each step along each sample's normal."""
    sections = profiles(appearance, template.position, template.normal, reach + _HALF_FILTER)
    is_whole = on_data(sections)
    slopes = sections[:, 1:, :-1] - sections[:, :-1, :-1]
    energy = np.einsum("nsp,nsp->n", slopes, slopes)
    count, steps, depth = slopes.shape
    if is_whole.sum() < _SAMPLES_PER_WEIGHT * 2 * _HALF_FILTER * depth or not energy[is_whole].any():
        return np.zeros((count, 2 * reach + 1), np.float32)
    # Contrast normalisation, which stops at half the usual energy so that a blank section stays blank.
    gain = is_whole / np.sqrt(energy + energy[is_whole].mean() / 2)
    slopes *= gain.astype(np.float32)[:, None, None]
    learn = _border_filter if template.is_border[0] else _line_filter
    taps = learn(slopes[:, reach : steps - reach], template.weight)
    sliding = np.zeros((2 * reach + 1, steps, depth), np.float32)
    for step in range(2 * reach + 1):
        sliding[step, step : step + len(taps)] = taps
    return slopes.reshape(count, -1) @ sliding.reshape(len(sliding), -1).T


def _border_filter(slopes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """One blurred step for each plane. A free shape could grow two tops, and so fit a misplacement to both sides."""
    distance = np.arange(-_HALF_FILTER, _HALF_FILTER) + 0.5
    shapes = np.exp(-0.5 * (distance / np.array(_EDGE_BLURS)[:, None]) ** 2).astype(np.float32)
    steps = np.tensordot(slopes, shapes, (1, 1))  # (sample, plane, blur)
    signal_to_noise = np.tensordot(weight, steps, 1) ** 2 / (np.tensordot(weight, steps**2, 1) + TINY)
    blur = signal_to_noise.argmax(axis=1)
    best_steps = steps[:, np.arange(len(blur)), blur].astype(float)
    model = LinearDiscriminant.matched_filter(best_steps.T, weight, shrinkage=_BORDER_SHRINKAGE)
    return shapes[blur].T * model.weights


def _line_filter(slopes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Any shape that is the same to both sides, such as dark asphalt between bright verges."""
    folded = slopes[:, _HALF_FILTER:] - slopes[:, _HALF_FILTER - 1 :: -1]
    samples = folded.reshape(len(slopes), -1).astype(float)
    model = LinearDiscriminant.matched_filter(samples.T, weight, shrinkage=_LINE_SHRINKAGE)
    half = model.weights.reshape(_HALF_FILTER, -1)
    return np.concatenate([-half[::-1], half])


@cache
def _back_projection(reach: int, radius: int) -> np.ndarray:
    """Weights (direction and step, offset) that read a response where an offset moves the sample along its normal.

    They interpolate by a quadratic B-spline. A move along the outline changes nothing.
    """
    angles = np.arange(_DIRECTIONS)[:, None, None] * 2 * np.pi / _DIRECTIONS
    cols, rows = surface_offsets(radius).reshape(-1, 2).T
    along_normal = np.cos(angles) * cols + np.sin(angles) * rows
    gap = np.abs(along_normal - np.arange(-reach, reach + 1)[:, None])
    weights = np.where(gap < 0.5, 0.75 - gap**2, np.maximum(1.5 - gap, 0) ** 2 / 2)
    return weights.reshape(-1, len(rows)).astype(np.float32)
