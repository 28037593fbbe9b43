"""The sweep: places where an image may lie, at any rotation and scale, in a map of any size. It only proposes.

The `_plan` cuts the work into tiles of the map, for each window of the image and each band of scales. A `_cue` makes
one complex `_field` of the image and one of the map. In each tile their `_correlation` gives some dozen poses, which
`_polishing` moves and thins at two finer levels. The `_shortlist` keeps the best of all tiles. The `_survey` tells
beforehand what the map holds.
"""

from arsim_core.sweep._cues import Cue, OutlineCue, ShadingCue
from arsim_core.sweep._plan import Look, Plan, Plane, Poses
from arsim_core.sweep._shortlist import SAME_PLACE, Proposal, Shortlist
from arsim_core.sweep._survey import Survey, survey
from arsim_core.sweep._sweep import sweep

__all__ = [
    "SAME_PLACE",
    "Cue",
    "Look",
    "OutlineCue",
    "Plan",
    "Plane",
    "Poses",
    "Proposal",
    "ShadingCue",
    "Shortlist",
    "Survey",
    "survey",
    "sweep",
]
