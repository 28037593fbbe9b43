"""Models for a photograph or scan with square pixels: almost a similarity transform, possibly with a slight tilt.

Because of their priors, these models can be fitted to a sparse map that would not determine a plain affine or
projective model.
"""

from __future__ import annotations

import numpy as np

from arsim_core.models._linear import AFFINE_PARAMETERS, Affine
from arsim_core.models._observations import Observations
from arsim_core.models._warp import Warp, perspective

USUAL_TILT = 0.03
"""The typical relative change of scale from a photograph's centre to its side: a 2.3° tilt with a wide-angle lens."""

_ANISOTROPY = 0.003  # prior standard deviation of the relative stretch: typical of film, paper and a scanner's feed

# The matrix that converts a shift, a scale, a rotation and two anisotropy terms to the affine parameters.
_INTO_AFFINE = np.eye(AFFINE_PARAMETERS)
_INTO_AFFINE[2:, 2:] = (1, 0, 1, 0), (0, 1, 0, 1), (0, -1, 0, 1), (1, 0, -1, 0)


class Scan(Affine):
    """An affine model with a prior that keeps it close to a similarity transform.

    The model is centred on the image, because a tilt leaves the pixels square there.
    """

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        if frame := observations.photograph:
            self.centre, self.radius = frame.centre, float(np.sqrt(frame.width * frame.height)) / 2

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        return super().design_at(nominal, found) @ _INTO_AFFINE

    def warp(self, parameters: np.ndarray) -> Warp:
        return super().warp(_INTO_AFFINE @ parameters[:AFFINE_PARAMETERS])

    @property
    def prior_information(self) -> np.ndarray:
        return np.r_[np.zeros(4), np.full(2, (_ANISOTROPY * self.radius) ** -2)]


class Photograph(Scan):
    """A projective model with priors on its stretch and tilt, fitted by the direct linear transform (DLT)."""

    name, least_points, simpler = "projective", 4, Scan

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        of_tilt = -self.normalised(found)[:, :, None] * self.normalised(nominal)[:, None]
        return np.dstack([super().design_at(nominal, found), of_tilt])

    def warp(self, parameters: np.ndarray) -> Warp:
        return Warp(super().warp(parameters).matrix + perspective(parameters[-2:] / self.radius**2, self.centre))

    @property
    def prior_information(self) -> np.ndarray:
        return np.r_[super().prior_information, np.full(2, (USUAL_TILT * self.radius) ** -2)]
