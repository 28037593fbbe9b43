"""Analysis of a highway's cross-section: two edges with a median strip between them (the 1981 report, fig. 5)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.lines._profile_analysis import BRIGHT, DARK, intervals

_EDGE_BLUR = 1  # standard deviation of the blur before edges are detected, in pixels

# Regularisation, as a fraction of the variance of the gradients. With it, a change of hue counts at most ten times as
# much as a change of brightness.
_HUE_NOISE = 0.01
_OFF_MIDDLE = 1 / 3  # how far the traced line may be from the centre of the highway, as a fraction of its width
_VERGE = 0.55, 0.75  # where the roadside is sampled: a range of distances from the centre, in highway widths

# Minimum contrast of the pavement, as a fraction of the range of the cross-section. With less, the edges do not belong
# to the line that was traced.
_LEAST_CONTRAST = 0.25

# The pavement's edges must reach this fraction of the best score of any two edges. A row of trees may have sharper
# edges than the pavement.
_FAINTER_EDGES = 0.5

# Reach of the profile analysis, as a fraction of the highway's width, for a strip that differs from the roadside even
# more than the pavement does. It is short, because the centre of any line looks like such a strip.
_BARRIER = 1 / 12
_GREEN_STRIP = 1 / 4  # the same reach for a strip that is more like the roadside, such as grass

# Minimum contrast of a median strip, as a fraction of the pavement's contrast. The strip may be only a crash barrier.
_STRIP_CONTRAST = 0.15
_STRIP_PLACE = 1.5  # how far the strip may be from the centre, in pixels: each edge is rounded to a whole pixel
_STRAY = 0.05  # how much farther the strip may be in a single stretch, as a fraction of the highway's width


class Edges(NamedTuple):
    """The two outer edges of a highway's pavement in a cross-section, given by their midpoint and distance."""

    middle: float  # offset from the centre of the cross-section, in pixels
    width: int


class Strip(NamedTuple):
    """A narrow bright or dark band in a cross-section, which may be the median strip of a highway."""

    characteristic: int
    reach: int  # in pixels: the reach of the profile analysis that found the strip
    middle: float
    width: float
    contrast: float


class Pavement(NamedTuple):
    edges: Edges
    strip: Strip
    contrast: float  # between the pavement and the roadside

    @property
    def carriageway_width(self) -> float:
        return (self.edges.width - self.strip.width) / 2

    @property
    def carriageway_offsets(self) -> np.ndarray:
        return self.edges.middle + (self.edges.width + self.strip.width) / 4 * np.array([-1, 1])

    def has_its_strip_in(self, section: np.ndarray) -> bool:
        """Return True if the median strip of this pavement is also visible in the given cross-section."""
        own, stray = self.strip, _STRIP_PLACE + _STRAY * self.edges.width
        strips = _strips(section.mean(axis=1), own.characteristic, own.contrast / 2, own.reach)
        return any(abs(strip.middle - own.middle) <= stray for strip in strips)


def edges_of(section: np.ndarray, least: float, most: float) -> Edges:
    """Return the best pair of edges in a cross-section (step, band) that are `least` to `most` pixels apart."""
    middle, width, score = _edge_pairs(section, least, most)
    return Edges(middle[score.argmax()], width[score.argmax()])


def divided_pavement(section: np.ndarray, least: float, most: float) -> Pavement | None:
    """Return the best pair of edges that has a bright or dark strip halfway between them, or None if there is none."""
    middle, width, score = _edge_pairs(section, least, most)
    grey, best = section.mean(axis=1), Edges(middle[score.argmax()], width[score.argmax()])
    if not (contrast := _contrast(grey, best)):
        return None
    searches = zip((BRIGHT, DARK) if contrast > 0 else (DARK, BRIGHT), (_BARRIER, _GREEN_STRIP))
    variance = _STRIP_CONTRAST * abs(contrast)
    strips = [strip for kind, share in searches for strip in _strips(grey, kind, variance, int(share * best.width) + 1)]
    is_halfway = np.abs(middle[:, None] - [strip.middle for strip in strips]) <= _STRIP_PLACE
    divided = np.flatnonzero(is_halfway.any(axis=1) & (score >= _FAINTER_EDGES * score.max()))
    if not len(divided):
        return None
    pair = divided[score[divided].argmax()]
    edges = Edges(middle[pair], width[pair])
    strip, contrast = strips[is_halfway[pair].argmax()], _contrast(grey, edges)
    is_road_in_clearing = (strip.characteristic == BRIGHT) == (contrast > 0) and strip.contrast > abs(contrast)
    return Pavement(edges, strip, contrast) if contrast and not is_road_in_clearing else None


def _edge_pairs(section: np.ndarray, least: float, most: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the midpoint, the distance and a score for each pair of possible edges in a cross-section.

    The score is high if the colour changes sharply at one edge and changes back at the other. The outer edge of the
    roadside is blurred in a mean cross-section, and so scores low. The edges of a median strip are sharp, so wider
    pairs are favoured.
    """
    first, last = np.triu_indices(len(section))
    middle, width = (first + last) / 2 - len(section) // 2, last - first
    allowed = (width >= least) & (width <= most) & (np.abs(middle) <= _OFF_MIDDLE * width)
    slope = ndimage.gaussian_filter1d(section, _EDGE_BLUR, axis=0, order=1)
    # The gradients are whitened, because the roadside may be as bright as the pavement and differ only in hue.
    moments = slope.T @ slope
    likeness = slope @ np.linalg.pinv(moments + _HUE_NOISE * np.trace(moments) * np.eye(len(moments))) @ slope.T
    return middle[allowed], width[allowed], -(likeness[first, last] * width)[allowed]


def _strips(grey: np.ndarray, characteristic: int, variance: float, reach: int) -> list[Strip]:
    rows = intervals(grey, characteristic, variance, reach)
    return [Strip(characteristic, reach, place - len(grey) // 2, width, contrast) for place, width, _, contrast in rows]


def _contrast(grey: np.ndarray, edges: Edges) -> float:
    """Return the pavement's contrast to the roadside, or 0 unless it is clearly brighter or darker than both sides."""
    aside = (np.arange(len(grey)) - len(grey) // 2 - edges.middle) / edges.width
    verges = [np.interp(side * np.linspace(*_VERGE), aside, grey).mean() for side in (-1, 1)]
    steps = np.median(grey[np.abs(aside) <= 0.5]) - verges
    return float(steps.mean()) if steps.prod() > 0 and abs(steps.mean()) > _LEAST_CONTRAST * np.ptp(grey) else 0
