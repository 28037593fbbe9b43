"""The smoothing spline: low-rank Gaussian process regression (kriging) on radial basis functions at a few knots."""

from __future__ import annotations

from functools import cache, partial
from typing import ClassVar

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from arsim_core.base import Window, farthest_points
from arsim_core.models._linear import Affine
from arsim_core.models._model import Model, ModelFactory
from arsim_core.models._non_rigid import NonRigid
from arsim_core.models._observations import Observations

_MOST_KNOTS = 40  # about six a side, which bear three waves across the image
_LEAST_EIGENVALUE = 1e-5  # of the largest: a mode below it is rounding noise
_SMOOTHEST = 0.45  # a length scale, in image sides: a longer one could hardly be told from an affine change
_FOUNDATION = 0.6  # the length over which a thin plate's deflection fades, in half widths of the points
_TABLE_END, _TABLE_STEPS = 12, 2048  # in such lengths; there the deflection has faded to a few parts in 100,000


class Spline(NonRigid):
    """With `length_scale`, in pixels, its basis is Gaussian. Without, it is a thin plate on an elastic foundation.

    Both fade to the affine part away from the points, which a plain thin-plate spline does not.
    """

    name, least_points = "spline", 5
    simpler: ClassVar[type[Model]] = Affine

    def __init__(self, observations: Observations, length_scale: float | None = None) -> None:
        super().__init__(observations)
        places = self.normalised(observations.nominal)
        self._knots = places[farthest_points(places, _MOST_KNOTS)]
        self._length_scale = length_scale and length_scale / self.radius
        # Nyström's basis: in it, all coefficients have one prior variance and are independent.
        eigenvalues, modes = np.linalg.eigh(self._kernel(self._knots))
        kept = eigenvalues > _LEAST_EIGENVALUE * eigenvalues[-1]
        self._modes = modes[:, kept] / np.sqrt(eigenvalues[kept])

    @classmethod
    def variants(cls, frame: Window) -> list[ModelFactory]:
        longest = _SMOOTHEST * float(np.sqrt(frame.width * frame.height))
        return [partial(cls, length_scale=length) for length in (longest, longest / 2, None)]

    @property
    def has_prior(self) -> np.ndarray:
        return np.arange(self.design.shape[2]) >= self.rigid_parameters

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


@cache
def _kelvin_table() -> tuple[np.ndarray, np.ndarray]:
    """A plate's deflection around a point load is Kelvin's function kei, which is slow to compute."""
    distance = np.linspace(0, _TABLE_END, _TABLE_STEPS + 1)
    return distance, special.kei(distance) / special.kei(0)
