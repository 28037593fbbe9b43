"""The models that a user can ask for."""

from __future__ import annotations

from arsim_core.base import ArsimError
from arsim_core.models._linear import Affine, Projective, Shift, Similarity
from arsim_core.models._model import Model
from arsim_core.models._polynomial import Cubic, Quadratic
from arsim_core.models._spline import Spline

# The order is that of the tools' choices, which is promised: add at the end.
_MODELS: tuple[type[Model], ...] = Shift, Similarity, Affine, Projective, Quadratic, Cubic, Spline

MODEL_NAMED = {model.name: model for model in _MODELS}
MODELS = ("auto", *MODEL_NAMED)


def check_model(name: str) -> None:
    if name not in MODELS:
        raise ArsimError(f"The model is one of {', '.join(MODELS)}, not {name!r}.")
