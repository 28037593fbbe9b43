"""What polynomials and splines share: a rigid part, and a deformation that is a sum of basis functions."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from arsim_core.models._linear import Affine
from arsim_core.models._model import on_both_axes
from arsim_core.models._warp import Warp


class NonRigid(Affine):
    @abstractmethod
    def basis(self, normalised: np.ndarray) -> np.ndarray:
        """The value of each basis function at each place: (point, function)."""

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        """Of each basis function on each axis, from the parameters of the deformation."""
        return parameters.reshape(-1, 2)

    def deformation_design(self, nominal: np.ndarray) -> np.ndarray:
        return on_both_axes(self.basis(self.normalised(nominal)))

    def deformation(self, coefficients: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        return self.basis(self.normalised(nominal)) @ coefficients

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        return np.dstack([super().design_at(nominal, found), self.deformation_design(nominal)])

    def warp(self, parameters: np.ndarray) -> Warp:
        coefficients = self.coefficients(parameters[self.rigid_parameters :])
        return replace(super().warp(parameters), deformation=partial(self.deformation, coefficients))
