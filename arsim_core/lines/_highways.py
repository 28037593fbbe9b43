"""Multi-lane highways (the 1981 report, 4.2 and 4.3).

They are followed at a resolution where their carriageways merge, and then verified and split at the full one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import TINY
from arsim_core.lines._network import merged
from arsim_core.lines._presets import PRESETS, Run
from arsim_core.lines._profile_analysis import tops
from arsim_core.lines._sections import measure_section
from arsim_core.objects import single_parts

_NARROWEST, _WIDEST = 1.5, 2.5  # a highway's width in carriageways: two, less or more a half
_LEAST_PAVED = 1.3  # carriageways: a narrower paved strip is a plain road
_LEAST_PROMINENCE = 0.5  # width times contrast, as a share of the best line's: ramps and side roads have less
_MEDIAN_CONTRAST = 0.03  # of the section's range: a median strip may be no more than a barrier
_MEDIAN_REACH = 0.1  # of the highway's width, within which a median strip must fall off to both sides
_MEDIAN_PLACE = 1 / 8  # of the highway's width, within which that strip lies from its middle


class Carriageways(NamedTuple):
    lines: np.ndarray
    width: np.ndarray
    contrast: np.ndarray
    count: np.ndarray  # of its highway's carriageways


class _Pavement(NamedTuple):
    middle: float  # as an offset from the followed line
    width: float
    is_divided: bool  # by a median strip, bright or dark


def highway_run(least: float, most: float, side: int) -> Run:
    """For whole highways, from the widths of one carriageway. Of a range wider than 1 to 2, the upper part counts."""
    return Run.for_widths(max(least, most / 2) * _NARROWEST, most * _WIDEST, PRESETS["highways"], side)


def carriageways(
    lines: np.ndarray, sections_of: Callable[[np.ndarray], np.ndarray], least: float, most: float
) -> Carriageways:
    """Of those lines that prove to be highways. The widths are of one carriageway."""
    widest = _WIDEST * most
    highways = merged(lines[_are_highways(sections_of(lines), least, widest)])
    strips, measures = [], []
    for line, section in zip(highways, sections_of(highways)):
        middle, width, is_divided = _pavement(section, least, widest)
        offsets = (middle - width / 4, middle + width / 4) if is_divided else (middle,)
        parts, _ = single_parts([shapely.line_merge(shapely.offset_curve(line, offset)) for offset in offsets])
        strips += list(parts)
        measures += [(width / len(offsets), measure_section(section, least, widest).contrast, len(offsets))] * len(
            parts
        )
    widths, contrasts, counts = np.reshape(measures, (-1, 3)).T
    return Carriageways(np.array(strips, object), widths, contrasts, counts.astype(np.int64))


def _are_highways(sections: np.ndarray, least: float, widest: float) -> np.ndarray:
    middle, width, _ = np.reshape([_pavement(section, least, widest) for section in sections], (-1, 3)).T
    prominence = width * np.abs([measure_section(section, least, widest).contrast for section in sections])
    is_wide = (width >= _LEAST_PAVED * least) & (np.abs(middle) < width / 4)
    return is_wide & (prominence >= _LEAST_PROMINENCE * prominence[is_wide].max(initial=0))


def _pavement(section: np.ndarray, least: float, widest: float) -> _Pavement:
    """The strip of the section that is nearer in colour to its middle than to its outer sixths."""
    middle, outer = len(section) // 2, len(section) // 6
    colour = section
    if section.shape[1] >= 3:  # verges are as bright as the road, but of another hue
        colour = section / np.maximum(np.abs(section).sum(axis=1, keepdims=True), TINY)
    ground = np.median(np.r_[colour[:outer], colour[-outer:]], axis=0)
    own = np.median(colour[middle - int(least) : middle + int(least) + 1], axis=0)
    is_paved = np.linalg.norm(colour - own, axis=1) < np.linalg.norm(own - ground) / 2
    # The closing bridges a median strip of up to two thirds of a carriageway.
    strips, _ = ndimage.label(ndimage.binary_closing(is_paved, iterations=int(least / 3) + 1))
    paved = np.flatnonzero(strips == strips[middle]) if strips[middle] else np.array([middle])
    centre, width = float(paved.mean()), float(min(len(paved), widest))
    return _Pavement(centre - middle, width, _has_median(section.mean(axis=1), centre, width))


def _has_median(grey: np.ndarray, centre: float, width: float) -> bool:
    """Whether a narrow top or valley lies near the centre. The filter keeps what is under a sixth of the width."""
    detail = (grey - ndimage.median_filter(grey, int(width / 3) | 1)) / max(np.ptp(grey), TINY)
    reach = max(int(width * _MEDIAN_REACH), 2)
    places = np.concatenate([tops(sign * detail, _MEDIAN_CONTRAST, reach) for sign in (1, -1)])
    return bool((np.abs(places - centre) <= _MEDIAN_PLACE * width).any())
