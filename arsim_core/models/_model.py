"""What every geometric model gives, so that one robust fit serves them all."""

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

_RIDGE = 1e-13  # of the normal matrix's trace, near rounding: what the points leave open stays as it was

NormalEquations = tuple[np.ndarray, np.ndarray]
"""The matrix and the vector."""

_Self = TypeVar("_Self", bound="Model")


class Model(ABC):
    """A family of warps, set up for some observations.

    Its move of a point must be linear in its parameters, or else it must give `linearised`.
    """

    name: ClassVar[str]
    least_points: ClassVar[int]  # that fix its parameters
    simpler: ClassVar[type[Model]]  # what takes its place where there are fewer
    uses_heights: ClassVar[bool] = False
    tolerance: ClassVar[float] = 1  # times the usual limit, up to which it takes a far point for sound

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        low, high = observations.nominal.min(axis=0), observations.nominal.max(axis=0)
        self.centre, self.radius = (low + high) / 2, float((high - low).max() / 2) or 1.0

    @classmethod
    def variants(cls, frame: Window) -> list[ModelFactory]:
        """The forms of it to try on an image of this size, the stiffest first."""
        return [cls]

    @abstractmethod
    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        """The design matrix (point, axis, parameter): how far each parameter moves each point, in pixels."""

    @abstractmethod
    def warp(self, parameters: np.ndarray) -> Warp:
        """The member of the family that has these parameters."""

    @cached_property
    def design(self) -> np.ndarray:
        return self.design_at(self.observations.nominal, self.observations.found)

    @property
    def moves(self) -> np.ndarray:
        """What the design matrix times the parameters is to explain."""
        return self.observations.moves

    def weight(self, scale: float) -> np.ndarray:
        """How much each observation counts, unless it is an outlier. `scale` is that of their residuals."""
        return self.observations.weight

    @cached_property
    def whitened_system(self) -> tuple[np.ndarray, np.ndarray]:
        """The design matrix and the observed moves, in units of each point's standard deviation."""
        return self.observations.whitener @ self.design, self.observations.whitened(self.moves)

    def normal_equations(self, weight: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> NormalEquations:
        """Of some observations or all, without the priors. `weight` is of all."""
        design, moves = (part[chosen] for part in self.whitened_system)
        rows = design.reshape(-1, design.shape[2])
        weighted = rows.T * weight[chosen].repeat(2)
        return weighted @ rows, weighted @ moves.ravel()

    def reduced(self, matrix: np.ndarray, vector: np.ndarray) -> NormalEquations:
        """Those of the parameters that `has_prior`, with the others eliminated by Schur's complement."""
        own, free = self.has_prior, ~self.has_prior
        absorbed = matrix[np.ix_(own, free)] @ inverse(matrix[np.ix_(free, free)], self.prior_information[free])
        return matrix[np.ix_(own, own)] - absorbed @ matrix[np.ix_(free, own)], vector[own] - absorbed @ vector[free]

    def linearised(self, weight: np.ndarray) -> Model:
        """The model with a design matrix that holds near its best fit to the observations, with these weights."""
        return self

    def to_relinearise(self: _Self) -> _Self:
        """A copy that has forgotten its design matrix."""
        other = copy.copy(self)
        for name in ("design", "whitened_system"):
            vars(other).pop(name, None)
        return other

    @property
    def prior_information(self) -> np.ndarray:
        """For each parameter, the inverse variance of a fixed normal prior about 0; or 0, for none."""
        return np.zeros(self.design.shape[2])

    @property
    def has_prior(self) -> np.ndarray:
        """Which parameters are drawn towards 0, by a normal prior whose standard deviation the fit estimates."""
        return np.zeros(self.design.shape[2], bool)

    def truncation_variance(self, nominal: np.ndarray) -> np.ndarray:
        """The share of the prior's variance that the parameters cannot express at these places."""
        return np.zeros(len(nominal))

    def normalised(self, nominal: np.ndarray) -> np.ndarray:
        """With the observations between -1 and 1, which keeps the normal equations well conditioned."""
        return (nominal - self.centre) / self.radius


ModelFactory = Callable[[Observations], Model]
"""A model's class, or a `functools.partial` of one."""


def inverse(matrix: np.ndarray, prior: np.ndarray | float = 0) -> np.ndarray:
    """Of a normal matrix, with the information of a prior on its diagonal."""
    diagonal = np.full(len(matrix), _RIDGE * np.trace(matrix) + TINY) + prior
    return np.linalg.inv(matrix + np.diag(diagonal))


def on_both_axes(terms: np.ndarray) -> np.ndarray:
    """The design matrix in which each of the terms (point, term) has one parameter for columns and one for rows."""
    return np.einsum("nk,ab->nakb", terms, np.eye(2)).reshape(len(terms), 2, -1)
