"""A photograph or a scan, whose pixels are square: nearly a similarity, seen perhaps under a slight tilt.

Their priors let a sparse map fix them, where it would leave a plain affine or projective model open.
"""

from __future__ import annotations

import numpy as np

from arsim_core.base import centre_of
from arsim_core.models._linear import AFFINE_PARAMETERS, Affine
from arsim_core.models._observations import Observations
from arsim_core.models._warp import Warp, perspective

USUAL_TILT = 0.03
"""The change of scale across the view, between an image's middle and its side: 2.3 degrees with a wide-angle lens."""

_ANISOTROPY = 0.003  # a standard deviation: about what film, paper and a scanner's feed add

# From a shift, a scale, a turn and two terms of anisotropy to the affine parameters.
_INTO_AFFINE = np.eye(AFFINE_PARAMETERS)
_INTO_AFFINE[2:, 2:] = (1, 0, 1, 0), (0, 1, 0, 1), (0, -1, 0, 1), (1, 0, -1, 0)


class Scan(Affine):
    """It is centred on the image, where a tilt leaves the pixels square."""

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        if frame := observations.photograph:
            self.centre, self.radius = centre_of(frame), float(np.sqrt(frame.width * frame.height)) / 2

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        return super().design_at(nominal, found) @ _INTO_AFFINE

    def warp(self, parameters: np.ndarray) -> Warp:
        return super().warp(_INTO_AFFINE @ parameters[:AFFINE_PARAMETERS])

    @property
    def prior_information(self) -> np.ndarray:
        return np.r_[np.zeros(4), np.full(2, (_ANISOTROPY * self.radius) ** -2)]


class Photograph(Scan):
    """A homography, made linear as `Projective` is."""

    name, least_points, simpler = "projective", 4, Scan

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        of_tilt = -self.normalised(found)[:, :, None] * self.normalised(nominal)[:, None]
        return np.dstack([super().design_at(nominal, found), of_tilt])

    def warp(self, parameters: np.ndarray) -> Warp:
        return Warp(super().warp(parameters).matrix + perspective(parameters[-2:] / self.radius**2, self.centre))

    @property
    def prior_information(self) -> np.ndarray:
        return np.r_[super().prior_information, np.full(2, (USUAL_TILT * self.radius) ** -2)]
