"""The list of models that a user can choose, and the two models that are fitted during the search."""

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

# The tools offer the models in this order, which must stay compatible. Add new models at the end.
_MODELS = Shift, Similarity, Affine, Projective, Quadratic, Cubic, Spline, AffineCamera, FrameCamera, CameraSpline

MODEL_NAMED: dict[str, type[Model]] = {model.name: model for model in _MODELS}
MODELS = ("auto", *MODEL_NAMED)

POINTS_FOR_A_SPLINE = 3 * Spline.least_points
"""The minimum number of points for a spline that the user did not ask for. With fewer, it would follow blunders."""


def check_model(name: str, *, has_elevation: bool) -> None:
    """Raise an error if the model name is unknown, or if the model needs an elevation model and there is none."""
    if name not in MODELS:
        raise ArsimError(f"The geometric model {name!r} is unknown. Choose one of: {', '.join(MODELS)}.")
    if not is_possible(name, has_elevation=has_elevation):
        raise ArsimError(f"The {name} model needs the heights of the ground. Give an elevation model.")


def is_possible(name: str, *, has_elevation: bool) -> bool:
    """Return True if the name is one of `MODELS`, and that model has the heights that it needs."""
    return name == "auto" or (name in MODEL_NAMED and (has_elevation or not MODEL_NAMED[name].uses_heights))


def parametric_model(observations: Observations) -> Model:
    """Return the parametric model that the search fits to these observations.

    The model is a pinhole camera if heights are known, projective for a photograph, and otherwise affine. Each of these
    is linear in its parameters and is stable with few points.
    """
    if observations.relief:
        return ProjectiveCamera(observations)
    return (Photograph if observations.photograph else Affine)(observations)


def smooth_spline(frame: Window) -> ModelFactory:
    """Return a factory for the smoothest spline model of an image of this size.

    The spline is added to a pinhole camera if heights are known, and otherwise to an affine transform.
    """
    return lambda observations: (CameraSpline if observations.relief else Spline).smooth(observations, frame)
