"""Geometric models, and how they are fitted to control points, chosen among, and judged. All is in pixels.

A place's *nominal* position is where the image's georeferencing puts it, and its *found* position where the image
shows it. A `Model` is a family of `Warp`s from the one to the other; `MODELS` names them all. Those with height are
cameras, and ask the observations' relief for it. An `Adjustment` is the robust fit of one model to `Observations`.
`choose_model` picks by cross-validation, and `ErrorEstimate` says how good the result is.
"""

from arsim_core.models._adjustment import Adjustment, by_consensus
from arsim_core.models._blunders import blunders
from arsim_core.models._catalogue import MODELS, check_model, rigid_model, smooth_spline
from arsim_core.models._error import CE90_PER_RMS, ErrorEstimate, rms_uncertainty
from arsim_core.models._linear import Affine, Projective
from arsim_core.models._model import Model, ModelFactory
from arsim_core.models._observations import Observations, neighbourhoods
from arsim_core.models._parallax import looks_like_relief, relief_displacement
from arsim_core.models._photograph import USUAL_TILT
from arsim_core.models._propagation import Likelihoods, propagated
from arsim_core.models._selection import choose_model, first_fit, loss_ratio, raw_or_projected
from arsim_core.models._warp import IDENTITY, Warp, corrected, perspective

__all__ = [
    "CE90_PER_RMS",
    "IDENTITY",
    "MODELS",
    "USUAL_TILT",
    "Adjustment",
    "Affine",
    "ErrorEstimate",
    "Likelihoods",
    "Model",
    "ModelFactory",
    "Observations",
    "Projective",
    "Warp",
    "blunders",
    "by_consensus",
    "check_model",
    "choose_model",
    "corrected",
    "first_fit",
    "looks_like_relief",
    "loss_ratio",
    "neighbourhoods",
    "perspective",
    "propagated",
    "raw_or_projected",
    "relief_displacement",
    "rigid_model",
    "rms_uncertainty",
    "smooth_spline",
]
