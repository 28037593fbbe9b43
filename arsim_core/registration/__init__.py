"""Registration: where an image truly lies, from a map that is right; or a refusal.

`register` works coarse to fine on a `_scene`. The `_search` lets the map `_vote` for hypotheses. `_refinement` takes
each down the pyramid, matching pieces of the map and fitting models in turn. `_acceptance` holds the best candidate's
`_evidence` against `_limits`, which has every number that decides between a result and a refusal. The `_conclusion` is
the model that is written, with an error that covers its `_error_budget`, and with the `_user_points`.
A photograph's fit also does `_mode_seeking`. A `_match` is that whole way, with its refusals and
their `_advice`.

`locate` sweeps a `_territory` for an image without a place, and takes the best proposals that way, as `_trials`. Where
the range of `register` is too wide for a vote, it asks for `_proposals` too.

With an elevation model, `_shading` first seeks the terrain's own edges under some `_lighting`.

`fit` gives the same `Registration` from control points that come from elsewhere.
"""

from arsim_core.registration._fit import fit, refit, rough_placement
from arsim_core.registration._heights import SHADING_LAYER
from arsim_core.registration._locate import Located, locate, locate_in
from arsim_core.registration._register import register
from arsim_core.registration._result import Check, Guess, Place, Refusal, Registration
from arsim_core.registration._territory import Site, Territory
from arsim_core.registration._user_points import USER_LAYER

__all__ = [
    "SHADING_LAYER",
    "USER_LAYER",
    "Check",
    "Guess",
    "Located",
    "Place",
    "Refusal",
    "Registration",
    "Site",
    "Territory",
    "fit",
    "locate",
    "locate_in",
    "refit",
    "register",
    "rough_placement",
]
