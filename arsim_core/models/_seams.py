"""Detection of a seam: a line along which the displacement of the control points jumps.

A mosaic may have one, or a map whose districts were digitised separately. A spline bends smoothly across a seam, and an
affine fit stretches across it, so neither shows it in its error. Here a parametric model gets an extra shift for the
points beyond a straight line or inside a circle. A seam exists if that explains the points better than a spline does.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arsim_core.base import EPSILON, farthest_points
from arsim_core.models._adjustment import Adjustment
from arsim_core.models._model import Model, inverse
from arsim_core.models._warp import Warp

# The borders that are tried: lines in this many directions, and circles around this many centres.
_DIRECTIONS, _CENTRES = 24, 24
_LEAST_POINTS = 8  # on each side of a seam. Fewer may share an error of the map.
_ROUNDS = 4  # of reweighting, each with a new choice of the border
_WORST_DISTANCE = 8  # in standard deviations: larger residuals add no more to the loss


class District(NamedTuple):
    """A half-plane or a disc: the positions p with `curvature` |p|² + `normal` · p ≤ `limit`."""

    curvature: float
    normal: np.ndarray
    limit: float = np.inf

    def depth(self, positions: np.ndarray) -> np.ndarray:
        """Return a value for each position that grows outward. The district ends where it reaches `limit`."""
        return self.curvature * (positions**2).sum(axis=1) + positions @ self.normal

    def includes(self, positions: np.ndarray) -> np.ndarray:
        return self.depth(positions) <= self.limit


def growing_districts(positions: np.ndarray) -> list[District]:
    """Return half-planes in all directions and discs around some of the positions, each still without its limit."""
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    half_planes = [District(0, np.array([np.cos(angle), np.sin(angle)])) for angle in angles]
    return [*half_planes, *(District(1, -2 * centre) for centre in positions[farthest_points(positions, _CENTRES)])]


@dataclass(frozen=True, eq=False)
class Seam:
    """A district whose points are shifted against the rest."""

    district: District  # it has at most half of the points
    rest: Warp  # the fit to the points outside it
    offset: np.ndarray  # of its points from that fit, in pixels
    share: float  # of the points that it has
    gain: float  # how many times better the seam explains the points than the spline does


def likeliest_seam(model: Model, spline: Adjustment) -> Seam | None:
    """Fit a parametric model with a seam to the observations of a spline. Return None if they are too few."""
    observations = model.observations
    if len(observations) < 4 * _LEAST_POINTS:
        return None
    (design, moves), districts = model.whitened_system, growing_districts(observations.nominal)
    depths = np.array([district.depth(observations.nominal) for district in districts])
    order = np.argsort(depths, axis=1)[:, : len(observations) // 2]
    distance = observations.distance(spline.residual) / spline.scale
    for _ in range(_ROUNDS):
        weight = observations.weight / (1 + distance**2 / 2) / spline.scale**2
        best, count = _best_border(model, weight, order)
        district = districts[best]._replace(limit=depths[best, order[best, count]])
        inside = district.includes(observations.nominal)
        rows = np.dstack([design, observations.whitener * inside[:, None, None]]).reshape(2 * len(inside), -1)
        weighted = rows.T * weight.repeat(2)
        parameters = inverse(weighted @ rows, np.r_[model.prior_information, 0, 0]) @ weighted @ moves.ravel()
        distance = np.linalg.norm(moves - (rows @ parameters).reshape(-1, 2), axis=1) / spline.scale
    by_spline = observations.distance(spline.cross_validated(observations.source_fold)) / spline.scale
    theirs, ours = (
        observations.weight @ np.log1p(one.clip(0, _WORST_DISTANCE) ** 2 / 2) for one in (by_spline, distance)
    )
    return Seam(district, model.warp(parameters[:-2]), parameters[-2:], float(inside.mean()), theirs / (ours + EPSILON))


def _best_border(model: Model, weight: np.ndarray, order: np.ndarray) -> tuple[int, int]:
    """Return the row and the column of `order` up to which a shift of the points lowers the squared residuals most."""
    (design, moves), whitener = model.whitened_system, model.observations.whitener
    matrix, vector = model.normal_equations(weight)
    covariance = inverse(matrix, model.prior_information)
    weighted = whitener.transpose(0, 2, 1) * weight[:, None, None]
    residual = (moves - design @ (covariance @ vector))[..., None]
    own, shared, pull = (np.cumsum((weighted @ terms)[order], axis=1) for terms in (whitener, design, residual))
    information = own - shared @ covariance @ shared.swapaxes(2, 3) + EPSILON * np.eye(2)  # the Schur complement
    saving = (pull * np.linalg.solve(information, pull)).sum(axis=(2, 3))
    saving[:, :_LEAST_POINTS] = 0
    row, column = np.unravel_index(saving.argmax(), saving.shape)
    return int(row), int(column)
