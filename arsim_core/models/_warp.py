"""A warp takes the nominal pixel position of a place to where the image shows it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from arsim_core.base import EPSILON, AffinePlacement, Bounds, GeoTransform, Placement

# The inverse of a deformation, by fixed-point iteration. A damped step converges on a steep one too.
_MOST_ITERATIONS, _DAMPING, _CONVERGED_PX = 60, 0.8, 1e-7

_FOLD_LATTICE = 33  # points a side on which a warp is tested for folds: several for each knot of a spline
_NEARLY_FOLDED = 0.1  # a cell's area, as a share of the usual one
_INTERPOLATION_LATTICE = 40  # points a side, for the same reason
_MANY_POINTS = 2000  # more than that lattice has, so that interpolating pays


@dataclass(frozen=True, eq=False)
class Warp:
    """A projective matrix, and a non-rigid deformation that is added to what that gives."""

    matrix: np.ndarray
    deformation: Callable[[np.ndarray], np.ndarray] | None = None

    @classmethod
    def affine(cls, linear: np.ndarray, shift: np.ndarray) -> Warp:
        return cls(np.vstack([np.column_stack([linear, shift]), (0, 0, 1)]))

    @classmethod
    def similarity(cls, factor: complex, pivot: np.ndarray, shift: np.ndarray) -> Warp:
        """Turns and scales about `pivot` as a product with `factor` does, then shifts."""
        linear = np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])
        return cls.affine(linear, pivot - linear @ pivot + shift)

    @property
    def is_affine(self) -> bool:
        return self.deformation is None and not self.matrix[2, :2].any()

    def __call__(self, points: np.ndarray) -> np.ndarray:
        moved = _project(self.matrix, points)
        return moved if self.deformation is None else moved + self.deformation(points)

    def interpolated(self, points: np.ndarray) -> np.ndarray:
        """Like a call, but quicker for many points: the deformation is smooth, so it is computed on a lattice."""
        if self.deformation is None or len(points) < _MANY_POINTS:
            return self(points)
        shape = _INTERPOLATION_LATTICE, _INTERPOLATION_LATTICE
        low, step = points.min(axis=0), np.ptp(points, axis=0) / (_INTERPOLATION_LATTICE - 1) + EPSILON
        lattice = low + np.indices(shape).reshape(2, -1).T * step
        planes, indices = self.deformation(lattice).T.reshape(2, *shape), ((points - low) / step).T
        moves = [ndimage.map_coordinates(plane, indices, order=1, mode="nearest") for plane in planes]
        return _project(self.matrix, points) + np.column_stack(moves)

    def inverse(self, targets: np.ndarray) -> np.ndarray:
        back = np.linalg.inv(self.matrix)
        points = undeformed = _project(back, targets)
        if self.deformation is None:
            return points
        for _ in range(_MOST_ITERATIONS):
            miss = _project(back, self(points)) - undeformed
            points = points - _DAMPING * miss
            if not np.abs(miss).max(initial=0) > _CONVERGED_PX:
                break
        return points

    def folds(self, box: Bounds) -> bool:
        """Whether it comes near to turning any part of the box over: whether its Jacobian nears 0."""
        cols, rows = np.linspace(box[:2], box[2:], _FOLD_LATTICE).T
        lattice = np.stack(np.meshgrid(cols, rows), axis=-1)
        moved = self(lattice.reshape(-1, 2)).reshape(lattice.shape)
        across, down = np.diff(moved, axis=1)[1:], np.diff(moved, axis=0)[:, 1:]
        areas = across[..., 0] * down[..., 1] - across[..., 1] * down[..., 0]
        return not (areas * np.sign(np.median(areas)) > _NEARLY_FOLDED * np.median(np.abs(areas))).all()


IDENTITY = Warp(np.eye(3))


class WarpedPlacement(Placement):
    """An image's georeferencing, corrected by a warp."""

    def __init__(self, nominal: Placement, warp: Warp) -> None:
        self._nominal, self._warp = nominal, warp

    @property
    def geotransform(self) -> GeoTransform | None:
        if self._nominal.geotransform is None or not self._warp.is_affine:
            return None
        # A geotransform has its constant terms first, and a matrix has them last.
        nominal = np.roll(np.reshape(self._nominal.geotransform, (2, 3)), -1, axis=1)
        corrected = nominal @ np.linalg.inv(self._warp.matrix)
        return AffinePlacement(np.roll(corrected, 1, axis=1).ravel()).geotransform

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._warp(self._nominal.to_pixels(xy))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return self._nominal.to_map(self._warp.inverse(np.asarray(colrow, float)))


def _project(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    moved = points @ matrix[:2, :2].T + matrix[:2, 2]
    if not matrix[2, :2].any():
        return moved / matrix[2, 2]
    return moved / (points @ matrix[2, :2] + matrix[2, 2])[:, None]
