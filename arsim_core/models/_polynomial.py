"""Polynomial models that fade to their affine part away from the control points."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar

import numpy as np
import shapely

from arsim_core.models._linear import Affine
from arsim_core.models._non_rigid import NonRigid

# A polynomial extrapolates badly. So it applies in full only within a margin around the convex hull of the points, and
# then fades like a Gaussian.
_MARGIN, _FADE = 0.15, 0.4  # in units of half the extent of the points


class Polynomial(NonRigid):
    degree: ClassVar[int]

    def basis(self, normalised: np.ndarray) -> np.ndarray:
        x, y = normalised.T
        powers = [(k, total - k) for total in range(2, self.degree + 1) for k in range(total + 1)]
        return np.column_stack([x**i * y**j for i, j in powers])

    def deformation(self, coefficients: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        beyond = np.nan_to_num(shapely.distance(shapely.points(self.normalised(nominal)), self._hull))
        fade = np.exp(-((np.maximum(beyond - _MARGIN, 0) / _FADE) ** 2))
        return super().deformation(coefficients, nominal) * fade[:, None]

    @cached_property
    def _hull(self) -> shapely.Geometry:
        return shapely.multipoints(self.normalised(self.observations.nominal)).convex_hull


class Quadratic(Polynomial):
    name, least_points, simpler, degree = "polynomial2", 6, Affine, 2


class Cubic(Polynomial):
    name, least_points, simpler, degree = "polynomial3", 10, Quadratic, 3
