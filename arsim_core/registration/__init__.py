"""Registration: the true position of an image with its error, or a refusal that says why there is none.

`register` searches near the image's present position, and `locate` searches a whole map. Both take four steps:

1. `search.propose` lets the references vote for placements.
2. `refinement.refine` takes each placement from coarse to fine, and gives candidates.
3. `assessment.match_checks` decides whether the best candidate is at the right place.
4. `conclude` chooses the model, and estimates the error.

`_steps` runs the first three, and `_conclusion` the last. `fit` gives the same kind of result from control points
alone. A refusal is always a raised `Refusal`.
"""

from arsim_core.assessment import Check
from arsim_core.references import RASTER_LAYER, SHADING_LAYER, ImageKind, RasterReference
from arsim_core.registration._conclusion import within_limit
from arsim_core.registration._fit import approximate_placement, fit
from arsim_core.registration._locate import locate
from arsim_core.registration._pixels import picture_of, within_frame
from arsim_core.registration._register import register
from arsim_core.registration._result import Guess, Place, Refusal, Registration
from arsim_core.registration._user_points import USER_LAYER
from arsim_core.search import Site, Territory
