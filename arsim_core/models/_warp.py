"""Warps: transforms from the pixel position that the georeferencing predicts to the actual position in the image."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import ndimage

from arsim_core.base import EPSILON, AffinePlacement, Bounds, GeoTransform, Placement
from arsim_core.terrain import Heights, Relief, TerrainPlacement

# A deformation is inverted by fixed-point iteration. Damping makes the iteration converge for steep deformations too.
_MOST_ITERATIONS, _DAMPING, _CONVERGED_PX = 60, 0.8, 1e-7

# The minimum denominator of a projection, so that points behind the camera are mapped far away instead of being
# mirrored.
_HORIZON = 1e-6

_FOLD_LATTICE = 33  # points per side of the grid on which a warp is tested for folds: several per spline knot
_NEARLY_FOLDED = 0.1  # a grid cell counts as folded if its area is below this fraction of the median area
_INTERPOLATION_LATTICE = 40  # points per side of the grid for interpolating a deformation: several per spline knot
_MANY_POINTS = 2000  # interpolation is faster from this many points on, which is more than its grid has


@dataclass(frozen=True, eq=False)
class Warp:
    """A transform of pixel positions: a projective matrix plus an optional non-rigid deformation.

    The deformation is added to the result of the matrix.
    """

    matrix: np.ndarray
    deformation: Callable[[np.ndarray], np.ndarray] | None = None

    @classmethod
    def affine(cls, linear: np.ndarray, shift: np.ndarray) -> Warp:
        return cls(np.vstack([np.column_stack([linear, shift]), (0, 0, 1)]))

    @classmethod
    def similarity(cls, factor: complex, pivot: np.ndarray, shift: np.ndarray) -> Warp:
        """Return a warp that rotates and scales about `pivot`, and then shifts.

        The angle of the complex `factor` is the rotation, and its magnitude is the scale.
        """
        linear = np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])
        return cls.affine(linear, pivot - linear @ pivot + shift)

    @property
    def is_affine(self) -> bool:
        return self.is_parametric and not self.matrix[2, :2].any()

    @property
    def is_parametric(self) -> bool:
        """True if the warp is parametric (affine, projective or a camera), with no non-rigid deformation."""
        return self.deformation is None

    @property
    def on_level_ground(self) -> Warp:
        return self

    def followed_by(self, matrix: np.ndarray) -> Warp:
        """Return the warp that applies this warp and then `matrix`.

        The result is exact only if this warp is parametric, or if `matrix` is a shift.
        """
        return replace(self, matrix=matrix @ self.matrix)

    def shifted(self, shift: np.ndarray) -> Warp:
        return self.followed_by(Warp.affine(np.eye(2), shift).matrix)

    def deformed_by(self, moves: np.ndarray | float, points: np.ndarray) -> np.ndarray:
        """Transform points, using the given `moves` as the values of the deformation at those points."""
        return projected(self.matrix, points) + moves

    def jacobian_at(self, point: np.ndarray) -> np.ndarray:
        """Return the Jacobian (2, 2) of the warp's matrix at a point: its local stretch and rotation."""
        image = self.matrix @ np.append(point, 1)
        return (self.matrix[:2, :2] - np.outer(image[:2] / image[2], self.matrix[2, :2])) / image[2]

    def parallax_covariance(self, points: np.ndarray) -> np.ndarray:
        """Return the covariance (n, 2, 2) that uncertain terrain heights add to the transformed points."""
        return np.zeros((len(points), 2, 2))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.deformed_by(0 if self.deformation is None else self.deformation(points), points)

    def interpolated(self, points: np.ndarray) -> np.ndarray:
        """Transform many points quickly, by computing the smooth deformation on a grid and interpolating it."""
        if self.deformation is None or len(points) < _MANY_POINTS:
            return self(points)
        shape = _INTERPOLATION_LATTICE, _INTERPOLATION_LATTICE
        low, step = points.min(axis=0), np.ptp(points, axis=0) / (_INTERPOLATION_LATTICE - 1) + EPSILON
        lattice = low + np.indices(shape).reshape(2, -1).T * step
        planes, indices = self.deformation(lattice).T.reshape(2, *shape), ((points - low) / step).T
        moves = [ndimage.map_coordinates(plane, indices, order=1, mode="nearest") for plane in planes]
        return self.deformed_by(np.column_stack(moves), points)

    def inverse(self, targets: np.ndarray) -> np.ndarray:
        back = partial(projected, np.linalg.inv(self.matrix))
        return back(targets) if self.is_parametric else _inverted(self, back, targets)

    def folds(self, box: Bounds) -> bool:
        """Return True if the warp folds or almost folds any part of the box (its Jacobian determinant is near 0)."""
        cols, rows = np.linspace(box[:2], box[2:], _FOLD_LATTICE).T
        lattice = np.stack(np.meshgrid(cols, rows), axis=-1)
        moved = self.on_level_ground(lattice.reshape(-1, 2)).reshape(lattice.shape)
        across, down = np.diff(moved, axis=1)[1:], np.diff(moved, axis=0)[:, 1:]
        areas = across[..., 0] * down[..., 1] - across[..., 1] * down[..., 0]
        return not (areas * np.sign(np.median(areas)) > _NEARLY_FOLDED * np.median(np.abs(areas))).all()


IDENTITY = Warp(np.eye(3))


@dataclass(frozen=True, eq=False)
class CameraWarp(Warp):
    """A warp that projects the terrain through a camera, so that its result depends on the height of the ground.

    `matrix` projects the ground at the height `level`. Each metre above that height adds `vertical` to the homogeneous
    image coordinates. The heights come from `relief`, unless `height` is set. The inverse maps onto `height` if that is
    set, and otherwise onto `level`.
    """

    deformation: Callable[[np.ndarray], np.ndarray] | None = field()
    relief: Relief = field()
    level: float
    vertical: np.ndarray
    height: Heights | None = None

    @property
    def is_affine(self) -> bool:
        return False

    @property
    def on_level_ground(self) -> CameraWarp:
        return replace(self, height=self.level)

    def followed_by(self, matrix: np.ndarray) -> Warp:
        return replace(self, matrix=matrix @ self.matrix, vertical=matrix @ self.vertical)

    def deformed_by(self, moves: np.ndarray | float, points: np.ndarray) -> np.ndarray:
        """Project points, adding `moves` before the division by the depth, as in the direct linear transform."""
        positions, heights = self.relief.ground(points)
        lift = self._lift(heights if self.height is None else self.height)
        return projected(self.matrix, positions, lift + np.pad(np.broadcast_to(moves, points.shape), ((0, 0), (0, 1))))

    def parallax_covariance(self, points: np.ndarray) -> np.ndarray:
        positions, heights = self.relief.ground(points)
        sd = self.relief.terrain.sd_at(self.relief.posts(points))
        higher, here = (projected(self.matrix, positions, self._lift(height)) for height in (heights + sd, heights))
        return (higher - here)[:, :, None] * (higher - here)[:, None]

    def inverse(self, targets: np.ndarray) -> np.ndarray:
        if self.height is None:
            return self.on_level_ground.inverse(targets)
        matrix = np.linalg.inv(self.matrix)
        lift = self._lift(self.height) @ matrix.T

        def back(points: np.ndarray) -> np.ndarray:
            depth = np.maximum(1 + lift[:, 2:], _HORIZON)
            return projected(matrix, points) * depth - lift[:, :2]

        return _inverted(self, back, targets)

    def _lift(self, height: Heights) -> np.ndarray:
        return np.reshape(height - self.level, (-1, 1)) * self.vertical


def corrected(nominal: Placement, warp: Warp) -> Placement:
    """Return an image's georeferencing after correction by a warp."""
    if isinstance(warp, CameraWarp):
        return TerrainPlacement(partial(_camera_at, nominal, warp), warp.relief.terrain, warp.level)
    if isinstance(nominal, TerrainPlacement):
        return TerrainPlacement(partial(_sensor_at, nominal.at_height, warp), nominal.terrain, nominal.height)
    return _WarpedPlacement(nominal, warp)


def scaled_placement(placement: Placement, factor: float) -> Placement:
    """Return the georeferencing of the same image with `factor` times as many pixels along each side."""
    if factor == 1:
        return placement
    scaled = corrected(placement, Warp.affine(factor * np.eye(2), np.zeros(2)))
    if isinstance(scaled, TerrainPlacement):
        scaled.terrain = scaled.terrain.for_scaled_image(factor)
    return scaled


def _camera_at(nominal: Placement, warp: CameraWarp, height: Heights) -> Placement:
    return _WarpedPlacement(nominal, replace(warp, height=height))


def _sensor_at(nominal_at: Callable[[Heights], Placement], warp: Warp, height: Heights) -> Placement:
    return _WarpedPlacement(nominal_at(height), warp)


class _WarpedPlacement(Placement):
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


def perspective(tilt: np.ndarray, centre: np.ndarray, pivot: np.ndarray | None = None) -> np.ndarray:
    """Return the 3 × 3 term that adds a perspective tilt to an affine matrix.

    The term draws each point towards `pivot` (by default `centre`), according to the point's distance from `centre` in
    the direction of `tilt`.
    """
    return np.outer(np.append(centre if pivot is None else pivot, 1), np.append(tilt, -tilt @ centre))


def projected(matrix: np.ndarray, points: np.ndarray, lift: np.ndarray | None = None) -> np.ndarray:
    """Apply a projective matrix to points (n, 2). `lift` (n, 3) is added to their homogeneous coordinates."""
    if lift is None and not matrix[2, :2].any():
        return (points @ matrix[:2, :2].T + matrix[:2, 2]) / matrix[2, 2]
    moved = points @ matrix[:, :2].T + matrix[:, 2] + (0 if lift is None else lift)
    return moved[:, :2] / np.maximum(moved[:, 2:], _HORIZON)


def _inverted(warp: Warp, back: Callable[[np.ndarray], np.ndarray], targets: np.ndarray) -> np.ndarray:
    """Return the points that a warp maps to `targets`, by iterating with the approximate inverse `back`."""
    points = first = back(targets)
    for _ in range(_MOST_ITERATIONS):
        miss = back(warp(points)) - first
        points = points - _DAMPING * miss
        if not (np.abs(miss) > _CONVERGED_PX).any():
            break
    return points
