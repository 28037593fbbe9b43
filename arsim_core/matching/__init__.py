"""Matching of map outlines to an image, and models of what a map class looks like in the image.

A class is the set of regions, or of lines, of one map layer. A piece is a part of the map's outlines that is matched as
a unit. A score surface is an array that holds a piece's match score at every whole-pixel offset.

To find where a piece is visible, a `Template` of edge samples is moved over the `Features` of an image. This gives
score surfaces (`_matcher`), and `find_peaks` gives their `Peaks`. Three other methods do what these surfaces cannot:
mask correlation finds regions with faint edges, least-squares alignment reaches a tenth of a pixel, and path search
follows the course of a line.

To learn what a class looks like, a model is fitted to training samples from the same image. A
`LinearDiscriminant` serves around one object (a `Chip`). A `Perceptron`, trained on `TrainingAreas`, gives a
`ProbabilityMap` of the whole image. `CrossSections` learns a matched filter along the outlines of one class. To check
the map itself, `cross_fit` trains convolutional networks, each of which classifies only areas that it was not trained
on.
"""

from arsim_core.matching._alignment import Alignment, align
from arsim_core.matching._chip import Chip, Compression, chip_around
from arsim_core.matching._cross_fitting import LEAST_LOG_ODDS, CrossFitted, cross_fit
from arsim_core.matching._cross_sections import CrossSections
from arsim_core.matching._features import Features
from arsim_core.matching._mask_correlation import correlations, mask_surfaces
from arsim_core.matching._matcher import (
    blended_surfaces,
    edge_surfaces,
    field_surfaces,
    outline_surfaces,
    shading_surfaces,
    tiled_surfaces,
)
from arsim_core.matching._orientation import FIELD_REACH, OrientationField
from arsim_core.matching._path_search import COSTS, HEURISTICS, a_star, corridor_path
from arsim_core.matching._peaks import (
    Peaks,
    find_peaks,
    offset_lengths,
    peak_to_sidelobe_ratio,
    standardised,
    surface_offsets,
)
from arsim_core.matching._planes import split_planes
from arsim_core.matching._polarity import region_polarity
from arsim_core.matching._surfaces import blank_surfaces
from arsim_core.matching._template import Template
from arsim_core.matching._training import ProbabilityMap, TrainingAreas, even_factor
from arsim_core.matching._unet_training import BACKGROUND, MEMBER, UNKNOWN
