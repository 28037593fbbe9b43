"""Geometric models: their fit to control points, the choice between them, and their error. All units are pixels.

The *nominal* position of a ground point is where the image's georeferencing puts it. Its *found* position is where it
is visible in the image. A `Warp` is a transform from nominal to found positions, and a `Model` is a family of warps.
`MODELS` lists the names of all models. A *parametric* model is affine, projective or a camera; a *non-rigid* model adds
a polynomial or spline deformation. Cameras take the heights from the relief of the observations.

An `Adjustment` is the robust fit of one model to `Observations`. `choose_model` selects a model by cross-validation,
and `ErrorEstimate` gives the accuracy of the result.
"""

from arsim_core.models._adjustment import Adjustment, by_consensus
from arsim_core.models._blunders import blunders
from arsim_core.models._catalogue import MODELS, check_model, is_possible, parametric_model, smooth_spline
from arsim_core.models._error import CE90_PER_RMS, ErrorEstimate, rms_uncertainty
from arsim_core.models._linear import Affine, Projective
from arsim_core.models._model import ModelFactory
from arsim_core.models._observations import Observations, neighbourhoods
from arsim_core.models._parallax import looks_like_relief, relief_displacement
from arsim_core.models._photograph import USUAL_TILT
from arsim_core.models._propagation import Likelihoods, propagated
from arsim_core.models._seams import District, growing_districts, likeliest_seam
from arsim_core.models._selection import choose_model, first_fit, first_fit_to_inliers, loss_ratio, raw_or_projected
from arsim_core.models._warp import IDENTITY, Warp, corrected, perspective, scaled_placement
