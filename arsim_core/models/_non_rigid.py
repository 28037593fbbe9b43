"""The base class of the polynomial and spline models."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from arsim_core.models._linear import Affine
from arsim_core.models._model import on_both_axes
from arsim_core.models._warp import Warp


class NonRigid(Affine):
    """A model that consists of a parametric part and a deformation, which is a weighted sum of basis functions."""

    @abstractmethod
    def basis(self, normalised: np.ndarray) -> np.ndarray:
        """Return the value of each basis function at each normalised position, as (point, function)."""

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        """Convert the parameters of the deformation to the coefficients (function, axis) of the basis functions."""
        return parameters.reshape(-1, 2)

    def deformation_design(self, nominal: np.ndarray) -> np.ndarray:
        return on_both_axes(self.basis(self.normalised(nominal)))

    def deformation(self, coefficients: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        return self.basis(self.normalised(nominal)) @ coefficients

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        return np.dstack([super().design_at(nominal, found), self.deformation_design(nominal)])

    def warp(self, parameters: np.ndarray) -> Warp:
        coefficients = self.coefficients(parameters[self.linear_parameters :])
        return replace(super().warp(parameters), deformation=partial(self.deformation, coefficients))
