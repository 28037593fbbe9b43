"""Linear camera models, which use the height of the ground as well as its position.

On flat land, or with all points in one valley, the data do not determine the height terms. Weak priors then constrain
these terms, and the covariance shows the resulting uncertainty on higher ground.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from arsim_core.base import ArsimError
from arsim_core.models._linear import AFFINE_PARAMETERS, Affine
from arsim_core.models._model import Model, on_both_axes
from arsim_core.models._observations import USUAL_LEAN, Observations
from arsim_core.models._spline import SmoothSpline, Spline
from arsim_core.models._warp import CameraWarp, Warp

_USUAL_TILT = 0.2  # prior tilt of a frame camera, in radians: a survey camera has much less, a hand-held one more


class Camera(Model):
    """The base class of the models that use terrain heights.

    Heights are measured from `level`, the median height of the observations.
    """

    uses_heights = True

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        if observations.relief is None:
            raise ArsimError(f"The {self.name} model needs the heights of the ground. Give an elevation model.")
        self.relief = observations.relief
        self.level = float(np.median(observations.ground[1]))
        self.diagonal = float(np.hypot(self.relief.frame.width, self.relief.frame.height))

    def ground(self, nominal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the planar ground positions of nominal positions, and their heights above `level`, both in pixels."""
        is_observed = nominal is self.observations.nominal
        positions, heights = self.observations.ground if is_observed else self.relief.ground(nominal)
        return positions, (heights - self.level) / self.relief.pixel_size

    def camera_warp(self, matrix: np.ndarray, vertical: np.ndarray) -> CameraWarp:
        """Build a camera's warp from its projection matrix for flat ground and its height column.

        `vertical` is what one pixel of height adds to the homogeneous image coordinates.
        """
        return CameraWarp(matrix, None, self.relief, self.level, vertical / self.relief.pixel_size)


class AffineCamera(Camera, Affine):
    """A camera with parallel rays, as on a satellite: column and row are linear in the position and the height."""

    name, least_points, linear_parameters = "affine_camera", 4, AFFINE_PARAMETERS + 2
    simpler: ClassVar[type[Model]] = Affine

    @property
    def moves(self) -> np.ndarray:
        return self.observations.found - self.observations.ground[0]

    @property
    def prior_information(self) -> np.ndarray:
        information = np.zeros(self.design.shape[2])
        information[AFFINE_PARAMETERS : self.linear_parameters] = self.prior_sds() ** -2
        return information

    def prior_sds(self) -> np.ndarray:
        """Return the prior standard deviations of the camera parameters that follow the six affine parameters."""
        return np.full(2, USUAL_LEAN * self.radius)

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        return on_both_axes(np.column_stack([np.ones(len(nominal)), self.normalised_ground(nominal)]))

    def normalised_ground(self, nominal: np.ndarray) -> np.ndarray:
        positions, heights = self.ground(nominal)
        return np.column_stack([self.normalised(positions), heights / self.radius])

    def warp(self, parameters: np.ndarray) -> Warp:
        return self.camera_warp(*self.projection(parameters))

    def projection(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the projection matrix for flat ground and the height column, as `camera_warp` takes them."""
        lean = parameters[AFFINE_PARAMETERS : AFFINE_PARAMETERS + 2] / self.radius
        return Affine.warp(self, parameters).matrix, np.append(lean, 0)


class ProjectiveCamera(AffineCamera):
    """A general pinhole camera, fitted by the direct linear transform (DLT).

    This model also fits a photograph that was cropped or stretched.
    """

    name, least_points, linear_parameters, simpler = "frame_camera", 6, AffineCamera.linear_parameters + 3, AffineCamera

    def prior_sds(self) -> np.ndarray:
        """Return the camera's prior standard deviations, assuming a flying height of about the width of the scene."""
        per_height = self.radius**2 / self.diagonal
        return np.append(super().prior_sds(), per_height * np.array([_USUAL_TILT, _USUAL_TILT, 1]))

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        affine = super().design_at(nominal, found)
        centred = (found - self.observations.found.mean(axis=0)) / self.radius
        ground = affine[:, 0, 2::2]
        return np.dstack([affine, -centred[:, :, None] * ground[:, None]])

    def projection(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrix, vertical = super().projection(parameters)
        *tilt, nearing = parameters[AffineCamera.linear_parameters : self.linear_parameters] / self.radius**2
        pivot = np.append(self.observations.found.mean(axis=0), 1)
        return matrix + np.outer(pivot, [*tilt, -np.dot(tilt, self.centre)]), vertical + pivot * nearing


class _SmoothCameraSpline(SmoothSpline, ProjectiveCamera):
    name, least_points, simpler = "camera_spline", 8, ProjectiveCamera


class CameraSpline(Spline, ProjectiveCamera):
    """A pinhole camera plus a spline for the remaining distortion, such as that of a lens or a shrunken print."""

    smooth = _SmoothCameraSpline
    name, least_points, simpler = smooth.name, smooth.least_points, smooth.simpler
