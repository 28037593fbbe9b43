"""Least-squares matching, which aligns one map object precisely with its edges in the image (the 1980 report, 6.6).

A score surface gives only a shift. This method measures the position of the edge along each normal of the outline, and
fits a small affine transform, with its covariance, to all these measurements. The method searches only a few pixels
far, so it must start from the peak of a score surface.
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

# Prior standard deviations. They constrain what an outline does not determine, such as the rotation of a circle.
_SHIFT_SD = 3.0  # px, of the shift
_LINEAR_SD = 0.05  # of the rotation (in radians), the relative scale and the shear
_DILATION_SD = 0.7  # px by which the whole outline may lie outside or inside the mapped outline
_PRIOR_INFORMATION = np.diag(np.repeat((_SHIFT_SD, _LINEAR_SD, _DILATION_SD), (2, 4, 1)) ** -2.0)

# The number of samples to aim for on an outline; their minimum and maximum spacing in px.
_SAMPLES, _SPACINGS = 150, (1, 2)
_NORMAL_REACH = 1.5  # px of outline on each side of a sample from which its normal is computed
# A sample's weight is its straightness to this power. Blur rounds off corners in the image, so they must have very
# little weight.
_CORNER_POWER = 8
_REACHES = 4, 3  # px on each side of the outline within which an edge is searched for, in the first and second round
_LEAST_EDGES = 4  # edge measurements needed for a fit: as many as a similarity transform has parameters
_ON_EDGE = 1.5  # px: a sample that is closer than this to an image edge counts as lying on it

_REWEIGHTINGS = 3  # iterations of the robust fit
_FIRST_SD, _LEAST_SD = 0.5, 0.15  # px: the assumed and the minimum standard deviation of an edge's position
_CAUCHY_SCALE = 2.5  # standard deviations: close to the usual tuning constant of the Cauchy weight function
_SHARED_PIXELS = 2  # neighbouring samples read the same pixels, so this many count as one independent observation

# These settings refer to the chip's band, in which the object is 1 and its background is 0.
_NEARNESS = 0.03  # penalty per px of distance, so that the closer of two equal edges is chosen
_LEAST_STEP, _LEAST_RIDGE = 0.35, 0.3  # minimum height of an edge and a ridge: about a third of the object's contrast
_OFF_LINE, _ON_LINE = 0.3, 0.6  # maximum value beyond the end of a line, and minimum value on the line
_STEEPNESS_POWER = 1.5  # exponent that gives the steepest step of an edge more weight than its two neighbours
_RIDGE_MARGIN = 1.5  # px by which the blur of a line extends beyond each of its sides

_END_REACH = 9  # px on each side of a line's mapped end within which the end is searched for
_END_LEG = 5  # px of line from which the direction at an end is computed
_END_AVERAGE = 3  # px over which the band is averaged along the line, near an end
_END_DILATION = 3  # an end moves by this multiple of the dilation, so a line can be longer or shorter than mapped
_END_SCALE = 2.0  # px: the scale of the Cauchy weights for the two ends, which are much less sharp than the sides


@dataclass(frozen=True, eq=False)
class Alignment:
    """A small affine transform, in image pixels, that moves a map object onto its edges in the image."""

    centre: np.ndarray
    parameters: np.ndarray  # shift (2), linear map about the centre minus the identity (4), dilation of the outline (1)
    covariance: np.ndarray  # of the parameters
    places: np.ndarray  # the positions of the outline's samples before the transform
    residual: np.ndarray  # px from each transformed sample to the image's edge; NaN where no edge was found

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return points + self.shift + (points - self.centre) @ self.parameters[2:6].reshape(2, 2)

    @property
    def shift(self) -> np.ndarray:
        return self.parameters[:2]

    @property
    def share_on_edge(self) -> float:
        """The fraction of the aligned outline that lies on an edge in the image."""
        return float((np.abs(self.residual) < _ON_EDGE).mean()) if len(self.residual) else 0.0

    def covariance_at(self, points: np.ndarray) -> np.ndarray:
        """Return the covariance matrices (n, 2, 2) of the transformed positions of these points."""
        design = np.einsum("nk,ab->nakb", _affine_terms(points, self.centre), np.eye(2)).reshape(-1, 2, 6)
        return design @ self.covariance[:6, :6] @ design.transpose(0, 2, 1)

    def held_at(self, parameters: ArrayLike) -> Alignment:
        """Return a copy of this alignment with other parameters.

        The squared change of each parameter is added to its variance.
        """
        parameters = _padded(parameters)
        departure = parameters - self.parameters
        return replace(self, parameters=parameters, covariance=self.covariance + np.diag(departure**2))


def align(chip: Chip, geometry: shapely.Geometry, start: ArrayLike = ()) -> Alignment:
    """Fit a small affine transform that moves a geometry onto its edges in the image.

    `geometry` is in image pixels. `start` is a shift, or all parameters of an earlier alignment, and must bring the
    geometry within about two pixels of its true position. In a direction that the outline does not determine, the
    result keeps the shift of `start`.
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
    """Return the parameters, their covariance and the residuals, by iteratively reweighted least squares."""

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
    """Return the offset of the region's edge in each cross-section, or NaN where there is no edge.

    The edge is the centroid of the steepest rise into the region.
    """
    rise = np.diff(sections[..., 0], axis=1)
    steps = np.arange(rise.shape[1]) - (rise.shape[1] - 1) / 2
    steepness = ndimage.uniform_filter1d(rise, 2, axis=1, mode="constant") + rise
    top = (steepness - _NEARNESS * np.abs(steps)).argmax(axis=1)
    near_top = np.abs(steps - steps[top, None]) <= 1
    is_edge = ((rise * near_top).sum(axis=1) > _LEAST_STEP) & on_data(sections)
    return np.where(is_edge, _centres(rise.clip(0) ** _STEEPNESS_POWER * near_top, steps), np.nan)


def _ridge_offsets(sections: np.ndarray, width: float) -> np.ndarray:
    """Return the offset of the line's centre in each cross-section, or NaN where there is no line.

    The centre is the centroid of the upper two thirds of the ridge.
    """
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
    """Return the two end points of a line, and the unit vectors that point from them into the line.

    Both arrays are empty for a region, a closed line or a very short line.
    """
    if shapely.get_dimensions(geometry) == 2 or geometry.is_closed or geometry.length < 2 * _END_REACH:
        return np.empty((0, 2)), np.empty((0, 2))
    points = shapely.line_interpolate_point(geometry, [0, geometry.length, _END_LEG, -_END_LEG])
    ends, within = np.split(shapely.get_coordinates(points), 2)
    inward = within - ends
    return ends, inward / np.maximum(lengths(inward), EPSILON)[:, None]


def _end_offsets(planes: np.ndarray, ends: np.ndarray, inward: np.ndarray) -> np.ndarray:
    """Return how far inward from each mapped end the line begins in the image, in pixels.

    The result is NaN unless the line visibly stops at both ends. Only then is its position along its length fixed.
    """
    sections = profiles(planes, ends, inward, _END_REACH)
    values = ndimage.uniform_filter1d(sections[..., 0], _END_AVERAGE, axis=1, mode="nearest")
    beyond, before = values[:, :_END_AVERAGE].mean(axis=1), values[:, -_END_AVERAGE:].mean(axis=1)
    if not ((beyond < _OFF_LINE) & (before > _ON_LINE) & on_data(sections)).all():
        return np.full(len(ends), np.nan)
    # Find the change point by a cumulative sum, and then the edge within two pixels of that point.
    rough = np.cumsum(0.5 - values, axis=1).argmax(axis=1) + 0.5 - _END_REACH
    return rough + _edge_offsets(profiles(planes, ends + inward * rough[:, None], inward, 2))
