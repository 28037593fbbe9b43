"""The 1996 paper's chain (2.2): smoothing, segmentation, Sobel and thinning, and a match by the edges' directions."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.image import nagao_matsuyama, otsu, thin_sobel
from arsim_core.matching import surface_offsets
from arsim_core.objects import Outlines, shifted
from arsim_core.recognition._recognizer import Detection, Recognizer, Target
from arsim_core.recognition._segmentation import cleaned, outline_of

_SMOOTHINGS = 2  # the paper repeats it until regions are even, and a third pass changes little
_SECTORS = 16  # of directions. A sector and its two neighbours match: 34 degrees, which allows for a raster's stairs.
_MOST_SAMPLES = 400  # of a boundary: more would not sharpen the peak
_BLUR = 0.7  # px: a match that is a pixel off still counts a third


def match_thin_edges(target: Target) -> Detection:
    smoothed = nagao_matsuyama(target.chip.band, passes=_SMOOTHINGS)
    regions = target.chip.valid & (smoothed > otsu(smoothed[target.starting_mask]))
    peak = target.peak_of(_matched_share(_directed_edges(regions), target))
    shift = peak.offset[0]
    pattern = cleaned(regions & target.starting_mask, target.mask(shifted(target.geometry, shift)))
    return Detection(outline_of(pattern, target), float(np.clip(peak.height[0], 0, 1)), shift)


def _directed_edges(regions: np.ndarray) -> np.ndarray:
    """(sector, row, col): how near a thin edge of about that direction lies, from 0 to 1."""
    strength, direction = thin_sobel(regions.astype(np.float32))
    turn = (_sector(direction - 90) - np.arange(_SECTORS)[:, None, None] + 1) % _SECTORS
    edges = ((strength > 0) & (turn <= 2)).astype(np.float32)
    return np.minimum(ndimage.gaussian_filter(edges, (0, _BLUR, _BLUR)) * np.sqrt(2 * np.pi) * _BLUR, 1)


def _matched_share(edges: np.ndarray, target: Target) -> np.ndarray:
    """For each offset in the search, the share of the map's boundary that meets an edge of its own direction."""
    window, line = target.chip.window, target.projected
    samples = Outlines(np.array([line]), window.bounds).sample(max(line.length / _MOST_SAMPLES, 1))
    outside = samples.position - samples.normal / 2  # where thinning leaves an edge
    cols, rows = np.moveaxis(outside - window[:2] - 0.5 + surface_offsets(target.search.reach)[:, :, None], -1, 0)
    sectors = np.broadcast_to(_sector(np.angle(samples.normal @ (1, 1j), deg=True)), rows.shape)
    return ndimage.map_coordinates(edges, [sectors, rows, cols], order=1).sum(axis=-1) / max(len(samples), 1)


def _sector(degrees: np.ndarray) -> np.ndarray:
    """From the column axis towards the row axis."""
    return np.rint(degrees * _SECTORS / 360).astype(int) % _SECTORS


# A roof's shaded side often has no edge, so less than half of the outline suffices.
THIN_EDGES = Recognizer("thin_edges", match_thin_edges, least_similarity=0.4, for_lines=False, edge_weight=None)
