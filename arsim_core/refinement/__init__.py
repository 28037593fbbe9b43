"""The refinement: from a proposed placement down the image pyramid to sub-pixel control points.

At each level, `refine` matches the pieces of the references and fits a model to them in turn, which gives a
`Solution`. A parametric and a non-rigid solution compete in a `Comparison`. The better one of each level makes up the
`Candidate`. A solution's `Evidence` measures how far its score is above chance.
"""

from arsim_core.refinement._comparison import Comparison, wide_peaks
from arsim_core.refinement._evidence import Evidence, normal_scores
from arsim_core.refinement._refine import CONVINCING, HOPELESS, Candidate, Margin, refine
from arsim_core.refinement._solution import LEAST_POINTS, NEAR, Solution, exceeds_one, median_distance, merits
