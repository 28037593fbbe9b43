"""The frame camera: a pinhole camera with square pixels and its principal point at the centre of the image.

The camera's position, attitude and focal length are estimated, as in a space resection.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from arsim_core.base import Window
from arsim_core.models._cameras import Camera, ProjectiveCamera
from arsim_core.models._linear import Affine
from arsim_core.models._model import ModelFactory
from arsim_core.models._observations import Observations
from arsim_core.models._warp import Warp, projected

# All parameters are 0 for a camera that looks straight down, with a focal length equal to the image's diagonal. The
# points always determine the first four: the shift (2), the rotation and the logarithm of the scale. They may not
# determine the tilt (2) and the focal length, which therefore have priors.
_TILT_SD = 0.5  # radians, for each of the two tilt angles: hand-held photographs are far from vertical
_FOCAL_SD = 0.7  # of the focal length's logarithm: allows a quarter of the diagonal to four times the diagonal
_PRIOR_INFORMATION = np.array([0, 0, 0, 0, _TILT_SD**-2, _TILT_SD**-2, _FOCAL_SD**-2])
_STEP = 1e-6  # the parameter step for derivatives by central differences


class FrameCamera(Camera):
    """A pinhole camera with seven parameters: position, attitude and focal length.

    The model is not linear, so its design matrix is valid only near the parameters of the last resection.
    """

    name, least_points, simpler = "frame_camera", 4, Affine

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        self._around = np.zeros(len(_PRIOR_INFORMATION))
        positions, _ = observations.ground
        self._middle = positions.mean(axis=0)
        self._principal_point = self.relief.frame.centre
        # The best-fitting similarity transform of the ground, mirrored if necessary, gives the view from straight
        # above.
        square = (positions - self._middle) @ self.relief.into_metres
        found = (observations.found - observations.found.mean(axis=0)) @ (1, 1j)
        mirror = max((np.diag([1, side]) for side in (1, -1)), key=lambda m: abs(np.vdot(square @ m @ (1, 1j), found)))
        ground = square @ mirror @ (1, 1j)
        factor = np.vdot(ground, found) / np.vdot(ground, ground)
        self._scale = abs(factor) * self.relief.pixel_size
        turn = Warp.similarity(factor / self._scale, np.zeros(2), np.zeros(2)).matrix[:2, :2]
        self._upright = turn @ mirror @ self.relief.into_metres.T

    @classmethod
    def variants(cls, frame: Window) -> list[ModelFactory]:
        return [cls, ProjectiveCamera]

    @property
    def prior_information(self) -> np.ndarray:
        return _PRIOR_INFORMATION

    @property
    def moves(self) -> np.ndarray:
        seen = self._seen(self._around, *self.ground(self.observations.nominal))
        return self.observations.found - seen + self.design @ self._around

    def design_at(self, nominal: np.ndarray, found: np.ndarray) -> np.ndarray:
        ground = self.ground(nominal)
        steps = _STEP * np.eye(len(self._around))
        changes = [
            self._seen(self._around + step, *ground) - self._seen(self._around - step, *ground) for step in steps
        ]
        return np.dstack(changes) / (2 * _STEP)

    def warp(self, parameters: np.ndarray) -> Warp:
        return self.camera_warp(*self._projection(parameters))

    def linearised(self, weight: np.ndarray) -> FrameCamera:
        observations, ground = self.observations, self.ground(self.observations.nominal)

        def residuals(parameters: np.ndarray) -> np.ndarray:
            misses = observations.whitened(observations.found - self._seen(parameters, *ground))
            return np.append(misses * np.sqrt(weight)[:, None], parameters * np.sqrt(_PRIOR_INFORMATION))

        resected = self.to_relinearise()
        resected._around = least_squares(residuals, self._around, method="lm").x
        return resected

    def _seen(self, parameters: np.ndarray, positions: np.ndarray, heights: np.ndarray) -> np.ndarray:
        matrix, vertical = self._projection(parameters)
        return projected(matrix, positions, heights[:, None] * vertical)

    def _projection(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the projection matrix and the height column that the collinearity equations give for the parameters.

        Both are divided by the depth of the centroid of the points.
        """
        shift, (turn, log_scale), tilt, log_focal = parameters[:2], parameters[2:4], parameters[4:6], parameters[6]
        scale, focal = self._scale * np.exp(log_scale), self.diagonal * np.exp(log_focal)
        # The rows of the attitude matrix are the two image axes and the direction towards the camera.
        attitude = Rotation.from_rotvec([*tilt, turn]).as_matrix()
        rays = attitude * scale * np.array([[1], [1], [-1 / focal]])
        across = rays[:, :2] @ self._upright
        middle = self.observations.found.mean(axis=0) - self._principal_point + shift * self.radius
        matrix = np.column_stack([across, np.append(middle, 1) - across @ self._middle])
        from_corner = Warp.affine(np.eye(2), self._principal_point).matrix
        return from_corner @ matrix, from_corner @ rays[:, 2]
