"""The smoothing spline: low-rank Gaussian process regression (kriging) on radial basis functions at a few knots."""

from __future__ import annotations

from functools import cache, cached_property, partial
from typing import ClassVar

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from arsim_core.base import EPSILON, Window, farthest_points
from arsim_core.models._anisotropy import isotropic_modes, lattice_basis, likeliest_modes
from arsim_core.models._linear import Affine
from arsim_core.models._model import Model, ModelFactory
from arsim_core.models._non_rigid import NonRigid
from arsim_core.models._observations import LEAST_SCALE, Observations
from arsim_core.models._priors import dual_modes, modes_of

_SUPPLE = 0.225  # a length scale, in image sides, that follows what the smooth spline cannot
_SHARED_VARIANCE = 4  # times a usual match's own: by the trials, so many neighbours share a map's error
_FOUNDATION = 0.6  # the length over which a thin plate's deflection fades, in half widths of the points
_TABLE_END, _TABLE_STEPS = 12, 2048  # in such lengths; there the deflection has faded to a few parts in 100,000


class _GaussianProcess(NonRigid):
    """What all splines share."""

    name, least_points = "spline", 5
    simpler: ClassVar[type[Model]] = Affine

    def weight(self, scale: float) -> np.ndarray:
        """A map's errors are shared among neighbours. A spline that followed them would carry them far outward."""
        of_map = 1 - (LEAST_SCALE / scale) ** 2  # the rest of the variance is the matching's own noise
        return self.observations.weight / (1 + _SHARED_VARIANCE * of_map * self._exactness)

    @cached_property
    def _exactness(self) -> np.ndarray:
        """The usual match's variance over each one's own; 0 for a point that is no match."""
        variance = np.linalg.eigvalsh(self.observations.covariance)[:, 0]
        is_matched = self.observations.source >= 0
        return is_matched * (np.median(variance[is_matched]) if is_matched.any() else 0) / variance

    @property
    def has_prior(self) -> np.ndarray:
        return np.arange(self.design.shape[2]) >= self.rigid_parameters


class SmoothSpline(_GaussianProcess):
    """The stiffest: a wave or two across the whole image, in the directions that the points show."""

    def __init__(self, observations: Observations, frame: Window) -> None:
        super().__init__(observations)
        low, high = self.normalised(np.reshape(observations.nominal_box(frame), (2, 2)))
        self._middle, self._sides = (low + high) / 2, np.maximum(high - low, EPSILON)
        self._modes, self._is_adapted = isotropic_modes(), False

    def linearised(self, weight: np.ndarray) -> Model:
        """With the directions that these weights give. They are learned once, since that is most of the work."""
        if self._is_adapted:
            return self
        at_nodes = self._with_modes(np.eye(len(self._modes)))
        return self._with_modes(likeliest_modes(*at_nodes.reduced(*at_nodes.normal_equations(weight))))

    def basis(self, normalised: np.ndarray) -> np.ndarray:
        return lattice_basis((normalised - self._middle) / self._sides)

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        return super().coefficients(self._modes @ parameters)

    def deformation_design(self, nominal: np.ndarray) -> np.ndarray:
        by_axis = self._modes.reshape(len(self._modes) // 2, -1)
        return (self.basis(self.normalised(nominal)) @ by_axis).reshape(-1, 2, self._modes.shape[1])

    def _with_modes(self, modes: np.ndarray) -> SmoothSpline:
        other = self.to_relinearise()
        other._modes, other._is_adapted = modes, True
        return other


class Spline(_GaussianProcess):
    """With `length_scale`, in pixels, its basis is Gaussian. Without, it is a thin plate on an elastic foundation.

    Both fade to the affine part away from the points, which a plain thin-plate spline does not.
    """

    smooth: ClassVar[type[SmoothSpline]] = SmoothSpline  # its stiffest form
    _most_knots = 40  # about six a side, which bear three waves across the image

    def __init__(self, observations: Observations, length_scale: float | None = None) -> None:
        super().__init__(observations)
        places = self.normalised(observations.nominal)
        self._knots = places[farthest_points(places, self._most_knots)]
        self._length_scale = length_scale and length_scale / self.radius
        # Nyström's basis: in it, all coefficients have one prior variance and are independent.
        self._modes = dual_modes(modes_of(self._kernel(self._knots)))

    @classmethod
    def variants(cls, frame: Window) -> list[ModelFactory]:
        supple = _SUPPLE * float(np.sqrt(frame.width * frame.height))
        return [partial(cls.smooth, frame=frame), cls, partial(cls, length_scale=supple)]

    def basis(self, normalised: np.ndarray) -> np.ndarray:
        return self._kernel(normalised) @ self._modes

    def truncation_variance(self, nominal: np.ndarray) -> np.ndarray:
        return np.maximum(1 - (self.basis(self.normalised(nominal)) ** 2).sum(axis=1), 0)

    def _kernel(self, normalised: np.ndarray) -> np.ndarray:
        """The prior correlation of each place with each knot."""
        distance = cdist(normalised, self._knots)
        if self._length_scale:
            return np.exp(-0.5 * (distance / self._length_scale) ** 2)
        return np.interp(distance / _FOUNDATION, *_kelvin_table(), right=0)


class RubberSheet(Spline):
    """For a map that was never surveyed. Its errors are rough at every scale, and now and then very large."""

    tolerance = 3  # Student's distribution of 3 degrees of freedom reaches so much farther than the normal one
    _most_knots = 200

    def _kernel(self, normalised: np.ndarray) -> np.ndarray:
        return np.exp(-cdist(normalised, self._knots) / _FOUNDATION)


@cache
def _kelvin_table() -> tuple[np.ndarray, np.ndarray]:
    """A plate's deflection around a point load is Kelvin's function kei, which is slow to compute."""
    distance = np.linspace(0, _TABLE_END, _TABLE_STEPS + 1)
    return distance, special.kei(distance) / special.kei(0)
