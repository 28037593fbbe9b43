"""Smoothing splines: low-rank Gaussian process regression (kriging) with radial basis functions at a few knots."""

from __future__ import annotations

from functools import cache, partial
from typing import ClassVar

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from arsim_core.base import EPSILON, Window, farthest_points
from arsim_core.models._anisotropy import isotropic_modes, lattice_basis, likeliest_modes
from arsim_core.models._linear import Affine
from arsim_core.models._model import Model, ModelFactory
from arsim_core.models._non_rigid import NonRigid
from arsim_core.models._observations import Observations
from arsim_core.models._priors import dual_modes, modes_of

# The length scale of the Gaussian basis, as a fraction of the image's side. It is short enough to follow distortion
# that the smoothest spline cannot.
_GAUSSIAN_LENGTH = 0.225
# The variance added for map errors, as a multiple of a typical match's variance. Empirically, about this many
# neighbouring matches share one error of the map.
_SHARED_VARIANCE = 4
_FOUNDATION = 0.6  # the length over which a thin plate's deflection fades, in units of half the points' extent
# The range of the deflection table, in multiples of _FOUNDATION, and its number of steps. At the end of the range, the
# deflection is a few parts in 100,000.
_TABLE_END, _TABLE_STEPS = 12, 2048


class _GaussianProcess(NonRigid):
    """The base class of the spline models, whose deformation has a normal prior."""

    name, least_points = "spline", 5
    simpler: ClassVar[type[Model]] = Affine

    def weight(self, scale: float) -> np.ndarray:
        """Return the weight of each observation, reduced for matches because neighbours share the map's errors.

        A spline that followed those errors would extrapolate them far outward.
        """
        of_map = self.observations.share_of_map_error(scale)
        return self.observations.weight / (1 + _SHARED_VARIANCE * of_map * self.observations.exactness)

    @property
    def has_prior(self) -> np.ndarray:
        return np.arange(self.design.shape[2]) >= self.linear_parameters


class SmoothSpline(_GaussianProcess):
    """The smoothest spline: one or two waves across the whole image, in directions that are learned from the points."""

    def __init__(self, observations: Observations, frame: Window) -> None:
        super().__init__(observations)
        low, high = self.normalised(np.reshape(observations.nominal_box(frame), (2, 2)))
        self._middle, self._sides = (low + high) / 2, np.maximum(high - low, EPSILON)
        self._modes, self._is_adapted = isotropic_modes(), False

    def linearised(self, weight: np.ndarray) -> Model:
        """Return the spline with its directions of correlation learned from the observations with these weights.

        The directions are learned only once, because this is the slowest part of the fit.
        """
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
    """A smoothing spline on radial basis functions, added to an affine transform.

    If `length_scale` (in pixels) is given, the basis functions are Gaussian. Otherwise they describe a thin plate on an
    elastic foundation. Unlike a plain thin-plate spline, both kinds fade to the affine part away from the points.
    """

    smooth: ClassVar[type[SmoothSpline]] = SmoothSpline  # the smoothest variant of this model
    _most_knots = 40  # about six per side, which is enough for three waves across the image

    def __init__(self, observations: Observations, length_scale: float | None = None) -> None:
        super().__init__(observations)
        places = self.normalised(observations.nominal)
        self._knots = places[farthest_points(places, self._most_knots)]
        self._length_scale = length_scale and length_scale / self.radius
        # In the Nyström basis, all coefficients are independent and have the same prior variance.
        self._modes = dual_modes(modes_of(self._kernel(self._knots)))

    @classmethod
    def variants(cls, frame: Window) -> list[ModelFactory]:
        length_scale = _GAUSSIAN_LENGTH * float(np.sqrt(frame.width * frame.height))
        return [partial(cls.smooth, frame=frame), cls, partial(cls, length_scale=length_scale)]

    def basis(self, normalised: np.ndarray) -> np.ndarray:
        return self._kernel(normalised) @ self._modes

    def truncation_variance(self, nominal: np.ndarray) -> np.ndarray:
        return np.maximum(1 - (self.basis(self.normalised(nominal)) ** 2).sum(axis=1), 0)

    def _kernel(self, normalised: np.ndarray) -> np.ndarray:
        """Return the prior correlation of each position with each knot."""
        distance = cdist(normalised, self._knots)
        if self._length_scale:
            return np.exp(-0.5 * (distance / self._length_scale) ** 2)
        return np.interp(distance / _FOUNDATION, *_kelvin_table(), right=0)


class Bend(Spline):
    """A spline with a single bend across the whole image, as a lens or another map projection causes it."""

    def __init__(self, observations: Observations, frame: Window) -> None:
        super().__init__(observations, length_scale=float(np.sqrt(frame.width * frame.height)))


class RubberSheet(Spline):
    """A very flexible spline for a map that was not surveyed, with errors at all scales, some of them very large."""

    tolerance = 3  # Student's t with 3 degrees of freedom has tails this many times as long as a normal's
    _most_knots = 200

    def _kernel(self, normalised: np.ndarray) -> np.ndarray:
        return np.exp(-cdist(normalised, self._knots) / _FOUNDATION)


@cache
def _kelvin_table() -> tuple[np.ndarray, np.ndarray]:
    """Return a lookup table of distances and of a plate's deflection at those distances from a point load.

    The deflection is the Kelvin function kei, which is slow to compute.
    """
    distance = np.linspace(0, _TABLE_END, _TABLE_STEPS + 1)
    return distance, special.kei(distance) / special.kei(0)
