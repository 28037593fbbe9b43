"""The interface that all geometric models share, so that one robust fit works for all of them."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from arsim_core.base import TINY, Window
from arsim_core.models._observations import Observations
from arsim_core.models._warp import Warp

# Regularisation, as a fraction of the normal matrix's trace. It is close to the rounding error, and keeps undetermined
# parameters at 0.
_RIDGE = 1e-13

NormalEquations = tuple[np.ndarray, np.ndarray]
"""The matrix and the right-hand side of a system of normal equations."""

_Self = TypeVar("_Self", bound="Model")


class Model(ABC):
    """A family of geometric transforms (warps), set up to be fitted to a set of observations.

    The displacement of a point must be linear in the parameters. Otherwise the model must override `linearised`.
    """

    name: ClassVar[str]
    least_points: ClassVar[int]  # the minimum number of points that determine the parameters
    simpler: ClassVar[type[Model]]  # the model to use instead if there are too few points
    uses_heights: ClassVar[bool] = False
    tolerance: ClassVar[float] = 1  # factor on the usual outlier limit

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        low, high = observations.nominal.min(axis=0), observations.nominal.max(axis=0)
        self.centre, self.radius = (low + high) / 2, float((high - low).max() / 2) or 1.0

    @classmethod
    def variants(cls, frame: Window) -> list[ModelFactory]:
        """Return the variants of this model to try on an image of this size, the least flexible first."""
        return [cls]

    @abstractmethod
    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        """Return the design matrix (point, axis, parameter): how far each parameter moves each point, in pixels."""

    @abstractmethod
    def warp(self, parameters: np.ndarray) -> Warp:
        """Return the transform that has these parameters."""

    @cached_property
    def design(self) -> np.ndarray:
        return self.design_at(self.observations.nominal, self.observations.found)

    @property
    def moves(self) -> np.ndarray:
        """The observed displacements (n, 2), to which the design matrix times the parameters is fitted."""
        return self.observations.moves

    def weight(self, scale: float) -> np.ndarray:
        """Return the weight of each observation before outliers are down-weighted.

        `scale` is the scatter of the residuals, as a multiple of the stated standard deviations.
        """
        return self.observations.weight

    @cached_property
    def whitened_system(self) -> tuple[np.ndarray, np.ndarray]:
        """The design matrix and the observed displacements, in units of each point's standard deviation."""
        return self.observations.whitener @ self.design, self.observations.whitened(self.moves)

    def normal_equations(self, weight: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> NormalEquations:
        """Return the normal equations of the chosen observations (by default all), without the priors.

        `weight` has an entry for every observation, whether chosen or not.
        """
        design, moves = (part[chosen] for part in self.whitened_system)
        rows = design.reshape(-1, design.shape[2])
        weighted = rows.T * weight[chosen].repeat(2)
        return weighted @ rows, weighted @ moves.ravel()

    def reduced(self, matrix: np.ndarray, vector: np.ndarray) -> NormalEquations:
        """Reduce normal equations to the parameters in `has_prior`, eliminating the others by the Schur complement."""
        own, free = self.has_prior, ~self.has_prior
        absorbed = matrix[np.ix_(own, free)] @ inverse(matrix[np.ix_(free, free)], self.prior_information[free])
        return matrix[np.ix_(own, own)] - absorbed @ matrix[np.ix_(free, own)], vector[own] - absorbed @ vector[free]

    def linearised(self, weight: np.ndarray) -> Model:
        """Return the model linearised at its best fit to the observations with these weights."""
        return self

    def to_relinearise(self: _Self) -> _Self:
        """Return a copy of the model without its cached design matrix."""
        other = copy.copy(self)
        for name in ("design", "whitened_system"):
            vars(other).pop(name, None)
        return other

    @property
    def prior_information(self) -> np.ndarray:
        """The inverse variance of each parameter's fixed normal prior with mean 0; 0 for a parameter without one."""
        return np.zeros(self.design.shape[2])

    @property
    def has_prior(self) -> np.ndarray:
        """A mask of the parameters that have a normal prior with mean 0 whose standard deviation the fit estimates."""
        return np.zeros(self.design.shape[2], bool)

    def truncation_variance(self, nominal: np.ndarray) -> np.ndarray:
        """Return the fraction of the prior variance that the basis functions cannot represent at each position."""
        return np.zeros(len(nominal))

    def normalised(self, nominal: np.ndarray) -> np.ndarray:
        """Scale nominal positions so that the observations lie between -1 and 1, for well-conditioned equations."""
        return (nominal - self.centre) / self.radius


ModelFactory = Callable[[Observations], Model]
"""A function that sets up a model for observations, such as a model class or a `functools.partial` of one."""


def inverse(matrix: np.ndarray, prior: np.ndarray | float = 0) -> np.ndarray:
    """Invert a normal matrix, after adding the prior's information and a tiny regularisation to its diagonal."""
    diagonal = np.full(len(matrix), _RIDGE * np.trace(matrix) + TINY) + prior
    return np.linalg.inv(matrix + np.diag(diagonal))


def on_both_axes(terms: np.ndarray) -> np.ndarray:
    """Return a design matrix in which each term of `terms` (point, term) has a column and a row parameter."""
    return np.einsum("nk,ab->nakb", terms, np.eye(2)).reshape(len(terms), 2, -1)
