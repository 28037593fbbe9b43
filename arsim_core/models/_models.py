"""Transform models. A warp takes the pixel position that the header gives a place to where the image shows it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import shapely
from scipy import special
from scipy.spatial.distance import cdist

from arsim_core.base import AffinePlacement, Bounds, GeoTransform, Placement

MODELS = ("auto", "shift", "similarity", "affine", "projective", "polynomial2", "polynomial3", "spline")
LEAST_POINTS = dict(zip(MODELS[1:], (1, 2, 3, 4, 6, 10, 5)))

_MOST_KNOTS = 40

Move = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Warp:
    """A projective matrix, and a bend that is added to it."""

    matrix: np.ndarray
    bend: Move | None = None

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
        return self.bend is None and not self.matrix[2, :2].any()

    def __call__(self, points: np.ndarray) -> np.ndarray:
        moved = _project(self.matrix, points)
        return moved if self.bend is None else moved + self.bend(points)

    def inverse(self, targets: np.ndarray) -> np.ndarray:
        back = np.linalg.inv(self.matrix)
        points = _project(back, targets)
        for _ in range(0 if self.bend is None else 60):
            miss = _project(back, self(points)) - _project(back, targets)
            points = points - 0.8 * miss
            if not np.abs(miss).max(initial=0) > 1e-7:
                break
        return points

    def folds(self, box: Bounds) -> bool:
        """Whether it comes near to turning any part of the box over."""
        axes = np.linspace(box[0], box[2], 33), np.linspace(box[1], box[3], 33)
        lattice = np.stack(np.meshgrid(*axes), axis=-1)
        moved = self(lattice.reshape(-1, 2)).reshape(lattice.shape)
        across, down = np.diff(moved, axis=1)[1:], np.diff(moved, axis=0)[:, 1:]
        areas = across[..., 0] * down[..., 1] - across[..., 1] * down[..., 0]
        return not (areas * np.sign(np.median(areas)) > 0.1 * np.median(np.abs(areas))).all()


IDENTITY = Warp(np.eye(3))


class WarpedPlacement(Placement):
    """A header's placement, corrected."""

    def __init__(self, nominal: Placement, warp: Warp) -> None:
        self._nominal, self._warp = nominal, warp

    @property
    def geotransform(self) -> GeoTransform | None:
        if self._nominal.geotransform is None or not self._warp.is_affine:
            return None
        terms = np.reshape(self._nominal.geotransform, (2, 3))[:, [1, 2, 0]] @ np.linalg.inv(self._warp.matrix)
        return AffinePlacement(terms[:, [2, 0, 1]].ravel()).geotransform

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._warp(self._nominal.to_pixels(xy))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return self._nominal.to_map(self._warp.inverse(np.asarray(colrow, float)))


class Model:
    """A family of warps, as moves that are linear in their terms, so that one robust fit serves them all."""

    def __init__(self, name: str, points: np.ndarray, targets: np.ndarray, *, wave: float | None = None) -> None:
        """With `wave`, a length in pixels, a spline is made of smooth swells of that size and not of a thin plate."""
        self.name, self._points, self._targets = name, points, targets
        self._centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self._size = float(np.ptp(points, axis=0).max() / 2) or 1.0
        self._shapes: Move = _Powers(int(name[-1]) if name[-1].isdigit() else 1)
        if name == "spline":
            self._shapes = _Spline(self._unit(points), wave and wave / self._size)
        self.design = self.design_at(points, targets)
        self.damped = (np.arange(self.design.shape[2]) >= 6) & (name == "spline")
        """Which terms are drawn towards 0."""

    def unexplained(self, points: np.ndarray) -> np.ndarray:
        """The share of a spline's bend, as a variance, that its terms cannot express at these places."""
        shapes = self._shapes(self._unit(points))
        return np.maximum(1 - (shapes**2).sum(axis=1), 0) * (self.name == "spline")

    def warp(self, terms: np.ndarray) -> Warp:
        to_unit = Warp.affine(np.eye(2) / self._size, -self._centre / self._size).matrix
        if self.name == "shift":
            return Warp.affine(np.eye(2), terms)
        if self.name == "similarity":
            terms = np.array([terms[0], terms[1], terms[2], terms[3], -terms[3], terms[2]])
        shift, linear = terms[:2], terms[2:6].reshape(2, 2).T
        matrix = Warp.affine(linear + self._size * np.eye(2), shift + self._centre).matrix
        if self.name == "projective":
            matrix[2, :2] = terms[6:] / self._size
            matrix[:2, :2] += np.outer(self._targets.mean(axis=0), matrix[2, :2])
        if self.name not in ("polynomial2", "polynomial3", "spline"):
            return Warp(matrix @ to_unit)
        hull = shapely.multipoints(self._unit(self._points)).convex_hull
        return Warp(matrix @ to_unit, _Bend(self._centre, self._size, self._shapes, terms[6:].reshape(-1, 2), hull))

    def _unit(self, points: np.ndarray) -> np.ndarray:
        return (points - self._centre) / self._size

    def design_at(self, points: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """What each term adds to each point's move: (point, axis, term)."""
        unit = self._unit(points)
        shapes = np.column_stack([np.ones(len(unit)), unit, self._shapes(unit)])
        design = np.einsum("nk,ab->nakb", shapes, np.eye(2)).reshape(len(unit), 2, -1)
        if self.name == "shift":
            return design[..., :2]
        if self.name == "similarity":
            return np.dstack([design[..., :2], design[..., 2] + design[..., 5], design[..., 3] - design[..., 4]])
        if self.name == "projective":
            centred = (targets - self._targets.mean(axis=0)) / self._size
            return np.dstack([design, -centred[:, :, None] * unit[:, None]])
        return design


@dataclass(frozen=True, eq=False)
class _Bend:
    centre: np.ndarray
    size: float
    shapes: Move
    terms: np.ndarray
    hull: shapely.Geometry

    def __call__(self, points: np.ndarray) -> np.ndarray:
        unit = (points - self.centre) / self.size
        bend = self.shapes(unit) @ self.terms
        if isinstance(self.shapes, _Powers):  # a spline fades by itself
            beyond = np.nan_to_num(shapely.distance(shapely.points(unit), self.hull))
            bend *= np.exp(-((np.maximum(beyond - 0.15, 0) / 0.4) ** 2))[:, None]
        return bend


@dataclass(frozen=True)
class _Powers:
    """The terms of a polynomial beyond the linear ones."""

    degree: int

    def __call__(self, unit: np.ndarray) -> np.ndarray:
        x, y = unit.T
        terms = [x**k * y ** (total - k) for total in range(2, self.degree + 1) for k in range(total + 1)]
        return np.reshape(terms, (len(terms), len(unit))).T


class _Spline:
    """Shapes of equal energy: of a thin plate on an elastic bed, which makes a bend fade, or of Gaussian swells."""

    _BED = 0.6

    def __init__(self, unit: np.ndarray, wave: float | None) -> None:
        self._knots, self._wave = unit[spread_out(unit, _MOST_KNOTS)], wave
        energies, modes = np.linalg.eigh(self._deflection(self._knots))
        kept = energies > 1e-5 * energies[-1]
        self._modes = modes[:, kept] / np.sqrt(energies[kept])

    def __call__(self, unit: np.ndarray) -> np.ndarray:
        return self._deflection(unit) @ self._modes

    def _deflection(self, unit: np.ndarray) -> np.ndarray:
        distance = cdist(unit, self._knots)
        if self._wave:
            return np.exp(-0.5 * (distance / self._wave) ** 2)
        return np.interp(distance / self._BED, *_kelvin_table(), right=0)


@cache
def _kelvin_table() -> tuple[np.ndarray, np.ndarray]:
    distance = np.linspace(0, 12, 2049)
    return distance, special.kei(distance) / special.kei(0)


def spread_out(points: np.ndarray, count: int) -> np.ndarray:
    """The indices of up to `count` distinct points, from the middle one on, each the farthest from those before."""
    chosen = [int(np.hypot(*(points - points.mean(axis=0)).T).argmin())]
    gap = np.hypot(*(points - points[chosen[0]]).T)
    while len(chosen) < count and gap.max() > 0:
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, np.hypot(*(points - points[chosen[-1]]).T))
    return np.array(chosen)


def _project(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    moved = points @ matrix[:2, :2].T + matrix[:2, 2]
    return moved / (points @ matrix[2, :2] + matrix[2, 2])[:, None] if matrix[2, :2].any() else moved / matrix[2, 2]
