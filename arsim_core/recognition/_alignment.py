"""An object laid exactly onto its edges in the image, with a little rotation and scale (the 1980 report, 6.6)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.image import profiles
from arsim_core.objects import Outlines
from arsim_core.recognition._views import View

_FREEDOM = 3.0, 0.05, 0.7  # what is expected of the shift (px), of rotation and scale, and of a swelling (px)
_END_REACH = 9


@dataclass(frozen=True, eq=False)
class Alignment:
    centre: np.ndarray
    terms: np.ndarray  # a shift, a linear map less the identity, and a swelling of the whole outline
    covariance: np.ndarray
    places: np.ndarray  # the outline's samples before the move
    misses: np.ndarray  # how far the image's edge lies from each after it; NaN where there is none

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return points + self.terms[:2] + (points - self.centre) @ self.terms[2:6].reshape(2, 2)

    def doubt(self, points: np.ndarray) -> np.ndarray:
        arms = np.column_stack([np.ones(len(points)), points - self.centre])
        design = np.einsum("nk,ab->nakb", arms, np.eye(2)).reshape(-1, 2, 6)
        return design @ self.covariance[:6, :6] @ design.transpose(0, 2, 1)

    @property
    def fit(self) -> float:
        """The share of the outline that has an edge on it."""
        return float((np.abs(self.misses) < 1.5).mean()) if len(self.misses) else 0.0


def align(view: View, geometry: shapely.Geometry) -> Alignment:
    """`geometry` is in the image's pixels, and lies within about two of them of its place."""
    samples = Outlines(np.array([geometry]), view.window.bounds).sample(np.clip(geometry.length / 150, 1, 2), reach=1.5)
    places, normals = samples.position, samples.normal
    centre = places.mean(axis=0) if len(places) else np.zeros(2)
    planes = np.stack([view.band, view.valid], axis=-1).astype(np.float32)
    ends, inward = _ends(geometry)
    prior = np.diag(np.repeat(_FREEDOM, (2, 4, 1)) ** -2.0)
    result = Alignment(centre, np.zeros(7), np.linalg.inv(prior), places, np.full(len(places), np.nan))
    points, across = np.vstack([places, ends]), np.vstack([normals, inward])
    arms = np.column_stack([np.ones(len(points)), points - centre])
    swells = np.r_[np.full(len(places), view.width == 0), np.full(len(ends), 3)]
    design = np.column_stack([(arms[:, :, None] * across[:, None]).reshape(-1, 6), swells])
    trust = np.r_[samples.straightness**8, np.ones(len(ends))]
    for reach in (4, 3):
        moved = result(points) - view.window[:2]
        if view.width:
            sections = profiles(planes, moved[: len(places)], normals, reach + int(view.width / 2))
            misses = np.r_[_ridge_offsets(sections, view.width), _end_offsets(planes, moved[len(places) :], inward)]
        else:
            misses = _edge_offsets(profiles(planes, moved, normals, reach))
        seen = np.isfinite(misses)
        if seen.sum() < 4:
            return result
        rows, wanted = design[seen], misses[seen] + design[seen, :6] @ result.terms[:6]
        weight, is_end = trust[seen] + 1e-6, (np.arange(len(points)) >= len(places))[seen]
        for _ in range(3):
            terms = np.linalg.solve((rows.T * weight) @ rows * 4 + prior, (rows.T * weight) @ wanted * 4)
            residual = wanted - rows @ terms
            scatter = max(1.48 * np.median(np.abs(residual)), 0.15)
            weight = trust[seen] / (1 + (residual / np.where(is_end, 2, 2.5 * scatter)) ** 2)
        # Neighbouring samples share their pixels, so each is worth half a witness.
        information = (rows.T * weight) @ rows / (2 * scatter**2) + prior
        misses[seen] = residual
        terms = np.linalg.solve(information, (rows.T * weight) @ wanted / (2 * scatter**2))
        result = Alignment(centre, terms, np.linalg.inv(information), places, misses[: len(places)])
    return result


def _edge_offsets(sections: np.ndarray) -> np.ndarray:
    """Where each section rises into the region: the centre of gravity of its steepest stretch."""
    rise = np.diff(sections[..., 0], axis=1)
    steps = np.arange(rise.shape[1]) - (rise.shape[1] - 1) / 2
    top = (ndimage.uniform_filter1d(rise, 2, axis=1, mode="constant") + rise - 0.03 * np.abs(steps)).argmax(axis=1)
    weight = rise.clip(0) ** 1.5 * (np.abs(steps - steps[top, None]) <= 1)
    is_edge = (rise * (np.abs(steps - steps[top, None]) <= 1)).sum(axis=1) > 0.35
    return np.where(
        is_edge & (sections[..., 1].min(axis=1) > 0.99), weight @ steps / (weight.sum(axis=1) + 1e-9), np.nan
    )


def _ridge_offsets(sections: np.ndarray, width: float) -> np.ndarray:
    values = ndimage.gaussian_filter(sections[..., 0], (1, width / 4), mode="nearest")
    steps = np.arange(values.shape[1]) - values.shape[1] // 2
    top = (values - 0.03 * np.abs(steps)).argmax(axis=1)
    height, ground = values.max(axis=1, keepdims=True), values[:, [0, -1]].mean(axis=1, keepdims=True)
    weight = (values - (height + 2 * ground) / 3).clip(0) * (np.abs(steps - steps[top, None]) <= width / 2 + 1.5)
    is_ridge = ((height - ground)[:, 0] > 0.3) & (sections[..., 1].min(axis=1) > 0.99)
    return np.where(is_ridge, weight @ steps / (weight.sum(axis=1) + 1e-9), np.nan)


def _ends(geometry: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    """A line's two ends, and the directions from them into it."""
    if shapely.get_dimensions(geometry) == 2 or geometry.is_closed or geometry.length < 2 * _END_REACH:
        return np.empty((0, 2)), np.empty((0, 2))
    points = shapely.get_coordinates(shapely.line_interpolate_point(geometry, [0, geometry.length, 5, -5]))
    inward = points[2:] - points[:2]
    return points[:2], inward / np.maximum(np.hypot(*inward.T), 1e-9)[:, None]


def _end_offsets(planes: np.ndarray, ends: np.ndarray, inward: np.ndarray) -> np.ndarray:
    """Only a line that visibly stops at both its ends is held along its length."""
    sections = profiles(planes, ends, inward, _END_REACH)
    values = ndimage.uniform_filter1d(sections[..., 0], 3, axis=1, mode="nearest")
    stops = (
        (values[:, :3].mean(axis=1) < 0.3) & (values[:, -3:].mean(axis=1) > 0.6) & (sections[..., 1].min(axis=1) > 0.99)
    )
    if not stops.all():
        return np.full(len(ends), np.nan)
    step = np.cumsum(0.5 - values, axis=1).argmax(axis=1) + 0.5 - _END_REACH
    return step + _edge_offsets(profiles(planes, ends + inward * step[:, None], inward, 2))
