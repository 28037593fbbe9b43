"""A highway's cross-section: two edges, and a median strip halfway between them (the 1981 report, fig. 5)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.lines._profile_analysis import BRIGHT, DARK, intervals

_EDGE_BLUR = 1  # px, as a standard deviation
_HUE_NOISE = 0.01  # of the slopes' variance: a change of hue counts at most ten times one of brightness
_OFF_MIDDLE = 1 / 3  # of the width, by which the followed line may miss the middle
_VERGE = 0.55, 0.75  # widths from the middle
_LEAST_CONTRAST = 0.25  # of the section's range: else its edges are not what was followed
_FAINTER_EDGES = 0.5  # of the best edges' score, which the pavement's must reach: a row of trees may be sharper
_BARRIER = 1 / 12  # of the width: the reach for a strip that goes beyond the pavement's grey, as any line's top does
_GREEN_STRIP = 1 / 4  # and for one that goes back towards the ground's
_STRIP_CONTRAST = 0.15  # of the pavement's: a median strip may be no more than a barrier
_STRIP_PLACE = 1.5  # px within which that strip lies from the middle: each edge is rounded to a pixel
_STRAY = 0.05  # of the width, by which the strip of one stretch may lie farther off


class Edges(NamedTuple):
    middle: float  # as an offset from the section's
    width: int


class Strip(NamedTuple):
    characteristic: int
    reach: int  # of the profile analysis that found it
    middle: float
    width: float
    contrast: float


class Pavement(NamedTuple):
    edges: Edges
    strip: Strip
    contrast: float  # to the verges

    @property
    def carriageway_width(self) -> float:
        return (self.edges.width - self.strip.width) / 2

    @property
    def carriageway_offsets(self) -> np.ndarray:
        return self.edges.middle + (self.edges.width + self.strip.width) / 4 * np.array([-1, 1])

    def has_its_strip_in(self, section: np.ndarray) -> bool:
        own, stray = self.strip, _STRIP_PLACE + _STRAY * self.edges.width
        strips = _strips(section.mean(axis=1), own.characteristic, own.contrast / 2, own.reach)
        return any(abs(strip.middle - own.middle) <= stray for strip in strips)


def edges_of(section: np.ndarray, least: float, most: float) -> Edges:
    """Of a `section` (step, band), and so far apart."""
    middle, width, score = _edge_pairs(section, least, most)
    return Edges(middle[score.argmax()], width[score.argmax()])


def divided_pavement(section: np.ndarray, least: float, most: float) -> Pavement | None:
    """The best two edges that have a bright or a dark strip halfway between them."""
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
    """Of each two places about the middle: their middle, their distance, and how sharply the colour changes and back.

    A verge's far edge is blurred in a mean section. A median strip's are sharp, so the wider pair is favoured.
    """
    first, last = np.triu_indices(len(section))
    middle, width = (first + last) / 2 - len(section) // 2, last - first
    allowed = (width >= least) & (width <= most) & (np.abs(middle) <= _OFF_MIDDLE * width)
    slope = ndimage.gaussian_filter1d(section, _EDGE_BLUR, axis=0, order=1)
    # Whitened, since a verge may be as bright as the pavement, but is of another hue.
    moments = slope.T @ slope
    likeness = slope @ np.linalg.pinv(moments + _HUE_NOISE * np.trace(moments) * np.eye(len(moments))) @ slope.T
    return middle[allowed], width[allowed], -(likeness[first, last] * width)[allowed]


def _strips(grey: np.ndarray, characteristic: int, variance: float, reach: int) -> list[Strip]:
    rows = intervals(grey, characteristic, variance, reach)
    return [Strip(characteristic, reach, place - len(grey) // 2, width, contrast) for place, width, _, contrast in rows]


def _contrast(grey: np.ndarray, edges: Edges) -> float:
    """From the verges to the pavement; 0 unless that is clearly brighter than both, or darker."""
    aside = (np.arange(len(grey)) - len(grey) // 2 - edges.middle) / edges.width
    verges = [np.interp(side * np.linspace(*_VERGE), aside, grey).mean() for side in (-1, 1)]
    steps = np.median(grey[np.abs(aside) <= 0.5]) - verges
    return float(steps.mean()) if steps.prod() > 0 and abs(steps.mean()) > _LEAST_CONTRAST * np.ptp(grey) else 0
