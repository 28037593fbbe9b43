"""The models that a user can ask for, and the two that the search fits."""

from __future__ import annotations

from arsim_core.base import ArsimError, Window
from arsim_core.models._cameras import AffineCamera, CameraSpline, ProjectiveCamera
from arsim_core.models._frame_camera import FrameCamera
from arsim_core.models._linear import Affine, Projective, Shift, Similarity
from arsim_core.models._model import Model, ModelFactory
from arsim_core.models._observations import Observations
from arsim_core.models._photograph import Photograph
from arsim_core.models._polynomial import Cubic, Quadratic
from arsim_core.models._spline import Spline

# The order is that of the tools' choices, which is promised: add at the end.
_MODELS = Shift, Similarity, Affine, Projective, Quadratic, Cubic, Spline, AffineCamera, FrameCamera, CameraSpline

MODEL_NAMED: dict[str, type[Model]] = {model.name: model for model in _MODELS}
MODELS = ("auto", *MODEL_NAMED)

POINTS_FOR_A_SPLINE = 3 * Spline.least_points
"""With fewer, one that nobody asked for would follow the blunders."""


def check_model(name: str, *, has_elevation: bool) -> None:
    if name not in MODELS:
        raise ArsimError(f"The model is one of {', '.join(MODELS)}, not {name!r}.")
    if name != "auto" and MODEL_NAMED[name].uses_heights and not has_elevation:
        raise ArsimError(f"The {name} model needs the heights of the ground. Give an elevation model.")


def rigid_model(observations: Observations) -> Model:
    """What any view of the ground needs. It is linear, and sound on a few points."""
    if observations.relief:
        return ProjectiveCamera(observations)
    return (Photograph if observations.photograph else Affine)(observations)


def smooth_spline(frame: Window) -> ModelFactory:
    """That, with the stiffest spline for an image of this size."""
    return lambda observations: (CameraSpline if observations.relief else Spline).smooth(observations, frame)
