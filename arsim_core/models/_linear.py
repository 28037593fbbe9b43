"""The plane models that keep straight lines straight: shift, similarity, affine and projective."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from arsim_core.models._model import Model, on_both_axes
from arsim_core.models._warp import Warp, perspective

AFFINE_PARAMETERS = 6


class Shift(Model):
    name, least_points = "shift", 1

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        return on_both_axes(np.ones((len(nominal), 1)))

    def warp(self, parameters: np.ndarray) -> Warp:
        return Warp.affine(np.eye(2), parameters)


class Similarity(Model):
    """The similarity (Helmert) transform: a shift, a scale and a rotation."""

    name, least_points, simpler = "similarity", 2, Shift

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        x, y = self.normalised(nominal).T
        shift = on_both_axes(np.ones((len(nominal), 1)))
        return np.dstack([shift, np.column_stack([x, y]), np.column_stack([-y, x])])

    def warp(self, parameters: np.ndarray) -> Warp:
        factor = 1 + complex(*parameters[2:]) / self.radius
        return Warp.similarity(factor, self.centre, parameters[:2])


class Affine(Model):
    """The affine transform. More flexible models derive from this class, and add their parameters after its six."""

    name, least_points = "affine", 3
    linear_parameters: ClassVar[int] = AFFINE_PARAMETERS  # the number of parameters before those of a deformation
    simpler: ClassVar[type[Model]] = Similarity

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        return on_both_axes(np.column_stack([np.ones(len(nominal)), self.normalised(nominal)]))

    def warp(self, parameters: np.ndarray) -> Warp:
        linear = parameters[2:AFFINE_PARAMETERS].reshape(2, 2).T / self.radius
        return Warp.affine(np.eye(2) + linear, parameters[:2] - linear @ self.centre)


class Projective(Affine):
    """The projective transform (homography), fitted by the direct linear transform (DLT).

    The equations are made linear by multiplying them by their denominator.
    """

    name, least_points, simpler = "projective", 4, Affine

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        centred = (found - self.observations.found.mean(axis=0)) / self.radius
        of_tilt = -centred[:, :, None] * self.normalised(nominal)[:, None]
        return np.dstack([super().design_at(nominal, found), of_tilt])

    def warp(self, parameters: np.ndarray) -> Warp:
        tilt = parameters[AFFINE_PARAMETERS:] / self.radius**2
        # The perspective division is centred on the mean of the found positions, and not on the origin.
        return Warp(
            super().warp(parameters).matrix + perspective(tilt, self.centre, self.observations.found.mean(axis=0))
        )
