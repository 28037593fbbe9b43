"""Where does this piece of the map show, and what does this class look like here? Both are answered here, once.

Where: a `Template` of edge samples is slid over an image's `Features`, which gives score surfaces (`_matcher`) and
their `Peaks`. Three other mechanisms stand beside that core, and each says why in its module: mask correlation for
regions with faint edges, least-squares alignment for the last tenth of a pixel, and path search for a line's course.

What: an `AppearanceModel` is fitted to training samples of this image. It is a `LinearDiscriminant` around one object
(a `Chip`), and a `Perceptron` over `TrainingAreas` for a whole `ProbabilityMap`. Along one class's outlines, its
`CrossSections` give a matched filter. Where the map itself is to be judged, `cross_fit` trains convolutional
networks, each of which speaks only for ground that it has not seen.
"""

from arsim_core.matching._alignment import Alignment, align
from arsim_core.matching._appearance import AppearanceModel, LinearDiscriminant
from arsim_core.matching._chip import Chip, Compression, chip_around
from arsim_core.matching._cross_fitting import LEAST_LOG_ODDS, CrossFitted, cross_fit
from arsim_core.matching._cross_sections import CrossSections
from arsim_core.matching._features import Features
from arsim_core.matching._mask_correlation import correlations, mask_surfaces
from arsim_core.matching._matcher import (
    blended_surfaces,
    field_surfaces,
    outline_surfaces,
    shading_surfaces,
    tiled_surfaces,
)
from arsim_core.matching._orientation import OrientationField
from arsim_core.matching._path_search import COSTS, HEURISTICS, a_star, corridor_path
from arsim_core.matching._peaks import (
    Peaks,
    find_peaks,
    offset_lengths,
    peak_to_sidelobe_ratio,
    standardised,
    surface_offsets,
)
from arsim_core.matching._perceptron import Perceptron
from arsim_core.matching._planes import split_planes
from arsim_core.matching._polarity import region_polarity
from arsim_core.matching._surfaces import blank_surfaces
from arsim_core.matching._template import Template
from arsim_core.matching._training import ProbabilityMap, TrainingAreas, even_factor
from arsim_core.matching._unet_training import BACKGROUND, MEMBER, UNKNOWN

__all__ = [
    "BACKGROUND",
    "COSTS",
    "HEURISTICS",
    "LEAST_LOG_ODDS",
    "MEMBER",
    "UNKNOWN",
    "Alignment",
    "AppearanceModel",
    "Chip",
    "Compression",
    "CrossFitted",
    "CrossSections",
    "Features",
    "LinearDiscriminant",
    "OrientationField",
    "Peaks",
    "Perceptron",
    "ProbabilityMap",
    "Template",
    "TrainingAreas",
    "a_star",
    "align",
    "blank_surfaces",
    "blended_surfaces",
    "chip_around",
    "correlations",
    "corridor_path",
    "cross_fit",
    "even_factor",
    "field_surfaces",
    "find_peaks",
    "mask_surfaces",
    "offset_lengths",
    "outline_surfaces",
    "peak_to_sidelobe_ratio",
    "region_polarity",
    "shading_surfaces",
    "split_planes",
    "standardised",
    "surface_offsets",
    "tiled_surfaces",
]
