"""Recognition by thinned, directed edges (the 1996 paper, section 2.2).

The image is smoothed and segmented. Its edges are detected with the Sobel operator, thinned, and matched to the map's
outline by their directions.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.image import nagao_matsuyama, otsu, thin_sobel
from arsim_core.matching import surface_offsets
from arsim_core.objects import Outlines, shifted
from arsim_core.recognition._recognizer import Detection, Recognizer, Target
from arsim_core.recognition._segmentation import cleaned, outline_of

_SMOOTHINGS = 2  # passes of smoothing. The paper repeats it until regions are uniform, but a third pass changes little.

# Number of sectors into which edge directions are divided. A sector also matches its two neighbours, which gives a
# tolerance of 34 degrees for the staircase of a raster.
_SECTORS = 16
_MOST_SAMPLES = 400  # maximum number of samples on an outline: more would not sharpen the peak
_BLUR = 0.7  # blur of the edges, in pixels: an edge at a distance of one pixel still counts a third


def match_thin_edges(target: Target) -> Detection:
    smoothed = nagao_matsuyama(target.chip.band, passes=_SMOOTHINGS)
    regions = target.chip.valid & (smoothed > otsu(smoothed[target.starting_mask]))
    peak = target.peak_of(_matched_share(_directed_edges(regions), target))
    shift = peak.offset[0]
    pattern = cleaned(regions & target.starting_mask, target.mask(shifted(target.geometry, shift)))
    return Detection(outline_of(pattern, target), float(np.clip(peak.height[0], 0, 1)), shift)


def _directed_edges(regions: np.ndarray) -> np.ndarray:
    """Return how close each pixel is to a thinned edge of each direction, from 0 to 1, as (sector, row, col)."""
    strength, direction = thin_sobel(regions.astype(np.float32))
    turn = (_sector(direction - 90) - np.arange(_SECTORS)[:, None, None] + 1) % _SECTORS
    edges = ((strength > 0) & (turn <= 2)).astype(np.float32)
    return np.minimum(ndimage.gaussian_filter(edges, (0, _BLUR, _BLUR)) * np.sqrt(2 * np.pi) * _BLUR, 1)


def _matched_share(edges: np.ndarray, target: Target) -> np.ndarray:
    """Return the fraction of the map's outline that lies on an edge of the same direction, for each offset."""
    window, line = target.chip.window, target.projected
    samples = Outlines(np.array([line]), window.bounds).sample(max(line.length / _MOST_SAMPLES, 1))
    outside = samples.position - samples.normal / 2  # thinning leaves an edge just outside the region
    cols, rows = np.moveaxis(outside - window[:2] - 0.5 + surface_offsets(target.search.reach)[:, :, None], -1, 0)
    sectors = np.broadcast_to(_sector(np.angle(samples.normal @ (1, 1j), deg=True)), rows.shape)
    return ndimage.map_coordinates(edges, [sectors, rows, cols], order=1).sum(axis=-1) / max(len(samples), 1)


def _sector(degrees: np.ndarray) -> np.ndarray:
    """Return the sector number of each angle, which is measured from the column axis towards the row axis."""
    return np.rint(degrees * _SECTORS / 360).astype(int) % _SECTORS


# The shaded side of a roof often has no visible edge, so less than half of the outline is enough.
THIN_EDGES = Recognizer("thin_edges", match_thin_edges, least_similarity=0.4, for_lines=False, edge_weight=None)
