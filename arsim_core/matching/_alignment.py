"""Least-squares matching: one object laid exactly onto its edges in the image (the 1980 report, 6.6).

A score surface gives a shift alone. This measures the edge along each normal of the outline, and fits a small affine
change to all of those, with its covariance. It sees only a few pixels far, so it starts from a surface's peak.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import ndimage

from arsim_core.base import EPSILON, lengths, robust_sd
from arsim_core.image import interleaved, on_data, profiles
from arsim_core.matching._chip import Chip
from arsim_core.objects import Outlines

# Prior standard deviations. They hold what an outline leaves open, such as the turn of a circle.
_SHIFT_SD = 3.0  # px
_LINEAR_SD = 0.05  # of rotation, scale and shear
_DILATION_SD = 0.7  # px by which the whole outline may lie outside or inside the mapped one
_PRIOR_INFORMATION = np.diag(np.repeat((_SHIFT_SD, _LINEAR_SD, _DILATION_SD), (2, 4, 1)) ** -2.0)

_SAMPLES, _SPACINGS = 150, (1, 2)  # the outline gets about so many samples, but 1 to 2 px apart
_NORMAL_REACH = 1.5  # px to each side, over which a normal is taken
_CORNER_POWER = 8  # of a sample's straightness, as its weight: blur rounds corners off, so they must hardly count
_REACHES = 4, 3  # px to each side within which an edge is sought, in each round
_LEAST_EDGES = 4  # as many as a similarity has parameters
_ON_EDGE = 1.5  # px: a sample nearer than this lies on its edge

_REWEIGHTINGS = 3
_FIRST_SD, _LEAST_SD = 0.5, 0.15  # px, of an edge's position: what is assumed, and the best that is believed
_CAUCHY_SCALE = 2.5  # in standard deviations: near the usual tuning of Cauchy's weight function
_SHARED_PIXELS = 2  # neighbouring samples share their pixels, so two are worth one independent observation

# In the chip's band, in which the object is 1 and its background 0.
_NEARNESS = 0.03  # per pixel: of two equal edges, the nearer one is taken
_LEAST_STEP, _LEAST_RIDGE = 0.35, 0.3  # about a third of the object's contrast
_OFF_LINE, _ON_LINE = 0.3, 0.6  # what the band must be beyond a line's end, and before it
_STEEPNESS_POWER = 1.5  # weighs an edge's steepest step above its two neighbours
_RIDGE_MARGIN = 1.5  # px beyond a line's width that its blur reaches

_END_REACH = 9  # px to each side within which a line's end is sought
_END_LEG = 5  # px over which its direction is taken
_END_AVERAGE = 3  # px over which the band is averaged there
_END_DILATION = 3  # an end moves by so many dilations, so that a line can be longer or shorter than mapped
_END_SCALE = 2.0  # px: Cauchy's scale for the two ends, which are far less sharp than the sides


@dataclass(frozen=True, eq=False)
class Alignment:
    """A small affine transform in the image's pixels."""

    centre: np.ndarray
    parameters: np.ndarray  # a shift (2), a linear map about the centre less the identity (4), and a dilation
    covariance: np.ndarray  # of the parameters
    places: np.ndarray  # the outline's samples before the move
    residual: np.ndarray  # how far the image's edge lies from each after it; NaN where there is none

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return points + self.shift + (points - self.centre) @ self.parameters[2:6].reshape(2, 2)

    @property
    def shift(self) -> np.ndarray:
        return self.parameters[:2]

    @property
    def share_on_edge(self) -> float:
        """The share of the outline that has an edge on it."""
        return float((np.abs(self.residual) < _ON_EDGE).mean()) if len(self.residual) else 0.0

    def covariance_at(self, points: np.ndarray) -> np.ndarray:
        """The covariance (n, 2, 2) of where it puts these places."""
        design = np.einsum("nk,ab->nakb", _affine_terms(points, self.centre), np.eye(2)).reshape(-1, 2, 6)
        return design @ self.covariance[:6, :6] @ design.transpose(0, 2, 1)

    def held_at(self, parameters: ArrayLike) -> Alignment:
        """Another estimate of the same. Its error is this one's, and its departure from this one."""
        parameters = _padded(parameters)
        departure = parameters - self.parameters
        return replace(self, parameters=parameters, covariance=self.covariance + np.diag(departure**2))


def align(chip: Chip, geometry: shapely.Geometry, start: ArrayLike = ()) -> Alignment:
    """`geometry` is in the image's pixels. `start` puts it within about two of them of its place.

    That is a shift, or all the parameters of an earlier alignment. What the outline leaves open keeps its shift.
    """
    spacing = np.clip(geometry.length / _SAMPLES, *_SPACINGS)
    samples = Outlines(np.array([geometry]), chip.window.bounds).sample(spacing, reach=_NORMAL_REACH)
    places = samples.position
    centre = places.mean(axis=0) if len(places) else np.zeros(2)
    ends, inward = _ends(geometry)
    points, directions = np.vstack([places, ends]), np.vstack([samples.normal, inward])
    is_end = np.arange(len(points)) >= len(places)
    affine = (_affine_terms(points, centre)[:, :, None] * directions[:, None]).reshape(-1, 6)
    design = np.column_stack([affine, np.where(is_end, _END_DILATION, chip.width == 0)])
    weight = np.r_[samples.straightness**_CORNER_POWER, np.ones(len(ends))]
    planes = interleaved([chip.band, chip.valid])

    result = Alignment(centre, _padded(start), np.linalg.inv(_PRIOR_INFORMATION), places, np.full(len(places), np.nan))
    prior = _padded(result.shift)
    for reach in _REACHES:
        moved = result(points) - chip.window[:2]
        if chip.width:
            sections = profiles(planes, moved[~is_end], samples.normal, reach + int(chip.width / 2))
            offsets = np.r_[_ridge_offsets(sections, chip.width), _end_offsets(planes, moved[is_end], inward)]
        else:
            offsets = _edge_offsets(profiles(planes, moved, samples.normal, reach))
        seen = np.isfinite(offsets)
        if seen.sum() < _LEAST_EDGES:
            break
        observed = offsets[seen] + affine[seen] @ (result.parameters - prior)[:6]
        parameters, covariance, offsets[seen] = _robust_fit(design[seen], observed, weight[seen], is_end[seen])
        result = Alignment(centre, prior + parameters, covariance, places, offsets[~is_end])
    return result


def _padded(parameters: ArrayLike) -> np.ndarray:
    return np.r_[parameters, np.zeros(len(_PRIOR_INFORMATION) - np.size(parameters))]


def _affine_terms(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(points)), points - centre])


def _robust_fit(
    design: np.ndarray, observed: np.ndarray, first_weight: np.ndarray, is_end: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parameters, their covariance and the residuals, by iteratively reweighted least squares."""

    def solved(weight: np.ndarray, variance: float) -> tuple[np.ndarray, np.ndarray]:
        weighted = design.T * weight
        information = weighted @ design / variance + _PRIOR_INFORMATION
        return np.linalg.solve(information, weighted @ observed / variance), information

    weight = first_weight
    for _ in range(_REWEIGHTINGS):
        parameters, _ = solved(weight, _FIRST_SD**2)
        residual = observed - design @ parameters
        sd = max(robust_sd(residual), _LEAST_SD)
        weight = first_weight / (1 + (residual / np.where(is_end, _END_SCALE, _CAUCHY_SCALE * sd)) ** 2)
    parameters, information = solved(weight, _SHARED_PIXELS * sd**2)
    return parameters, np.linalg.inv(information), residual


def _edge_offsets(sections: np.ndarray) -> np.ndarray:
    """Where each section rises into the region: the centre of gravity of its steepest stretch. NaN if it does not."""
    rise = np.diff(sections[..., 0], axis=1)
    steps = np.arange(rise.shape[1]) - (rise.shape[1] - 1) / 2
    steepness = ndimage.uniform_filter1d(rise, 2, axis=1, mode="constant") + rise
    top = (steepness - _NEARNESS * np.abs(steps)).argmax(axis=1)
    near_top = np.abs(steps - steps[top, None]) <= 1
    is_edge = ((rise * near_top).sum(axis=1) > _LEAST_STEP) & on_data(sections)
    return np.where(is_edge, _centres(rise.clip(0) ** _STEEPNESS_POWER * near_top, steps), np.nan)


def _ridge_offsets(sections: np.ndarray, width: float) -> np.ndarray:
    """Where each section crosses the line: the centre of gravity of a ridge's upper two thirds. NaN if it does not."""
    values = ndimage.gaussian_filter(sections[..., 0], (1, width / 4), mode="nearest")
    steps = np.arange(values.shape[1]) - values.shape[1] // 2
    top = (values - _NEARNESS * np.abs(steps)).argmax(axis=1)
    near_top = np.abs(steps - steps[top, None]) <= width / 2 + _RIDGE_MARGIN
    height, ground = values.max(axis=1), values[:, [0, -1]].mean(axis=1)
    upper_part = (values - ((height + 2 * ground) / 3)[:, None]).clip(0)
    is_ridge = (height - ground > _LEAST_RIDGE) & on_data(sections)
    return np.where(is_ridge, _centres(upper_part * near_top, steps), np.nan)


def _centres(weights: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return weights @ steps / (weights.sum(axis=1) + EPSILON)


def _ends(geometry: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    """A line's two ends, and the directions from them into it."""
    if shapely.get_dimensions(geometry) == 2 or geometry.is_closed or geometry.length < 2 * _END_REACH:
        return np.empty((0, 2)), np.empty((0, 2))
    points = shapely.line_interpolate_point(geometry, [0, geometry.length, _END_LEG, -_END_LEG])
    ends, within = np.split(shapely.get_coordinates(points), 2)
    inward = within - ends
    return ends, inward / np.maximum(lengths(inward), EPSILON)[:, None]


def _end_offsets(planes: np.ndarray, ends: np.ndarray, inward: np.ndarray) -> np.ndarray:
    """How far inward the image's line begins. Only one that visibly stops at both its ends is held along its length."""
    sections = profiles(planes, ends, inward, _END_REACH)
    values = ndimage.uniform_filter1d(sections[..., 0], _END_AVERAGE, axis=1, mode="nearest")
    beyond, before = values[:, :_END_AVERAGE].mean(axis=1), values[:, -_END_AVERAGE:].mean(axis=1)
    if not ((beyond < _OFF_LINE) & (before > _ON_LINE) & on_data(sections)).all():
        return np.full(len(ends), np.nan)
    # The change point of a cumulative sum, and then the edge within two pixels of it.
    rough = np.cumsum(0.5 - values, axis=1).argmax(axis=1) + 0.5 - _END_REACH
    return rough + _edge_offsets(profiles(planes, ends + inward * rough[:, None], inward, 2))
