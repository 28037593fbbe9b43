"""Registration: where an image truly lies, from a map that is right; or a refusal.

`register` works coarse to fine on a `_scene`. The `_search` lets the map `_vote` for hypotheses. `_refinement` takes
each down the pyramid, matching pieces of the map and fitting models in turn. `_acceptance` holds the best candidate's
`_evidence` against `_limits`, which has every number that decides between a result and a refusal. The `_conclusion` is
the model that is written, with an error that covers its `_error_budget`, and with the `_user_points`.

With an elevation model, `_shading` first seeks the terrain's own edges under some `_lighting`.

`fit` gives the same `Registration` from control points that come from elsewhere.
"""

from arsim_core.registration._fit import fit, rough_placement
from arsim_core.registration._register import register
from arsim_core.registration._result import Check, Refusal, Registration

__all__ = ["Check", "Refusal", "Registration", "fit", "register", "rough_placement"]
