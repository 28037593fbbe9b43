"""Multi-lane highways (the 1981 report, 4.2 and 4.3).

They are followed at a resolution where their carriageways merge, and then verified and split at the full one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.lines._profile_analysis import tops
from arsim_core.lines._sections import measured
from arsim_core.objects import single_parts

WHOLE = 2.5
"""The width of a highway, in widths of one carriageway."""


def carriageways(
    lines: np.ndarray, sections_of: Callable[[np.ndarray], np.ndarray], least: float, most: float
) -> list[tuple[shapely.LineString, float, float, int]]:
    """Each carriageway with its width and contrast, and how many its highway has. The widths are of one."""
    if not len(lines):
        return []
    sections = sections_of(lines)
    middle, width, _ = np.array([_paved(section, least, WHOLE * most) for section in sections]).T
    contrast = np.abs([measured(section, least, WHOLE * most)[1] for section in sections])
    is_highway = (width >= 1.3 * least) & (np.abs(middle) < width / 4)
    is_highway &= width * contrast >= 0.5 * (width * contrast)[is_highway].max(initial=0)
    lines = single_parts(shapely.line_merge(shapely.MultiLineString(list(lines[is_highway]))))[0]
    rows = []
    for line, section in zip(lines, sections_of(lines)):
        middle, width, is_parted = _paved(section, least, WHOLE * most)
        offsets = (middle - width / 4, middle + width / 4) if is_parted else (middle,)
        strips = single_parts([shapely.line_merge(shapely.offset_curve(line, offset)) for offset in offsets])[0]
        rows += [
            (strip, width / len(offsets), measured(section, least, WHOLE * most)[1], len(offsets)) for strip in strips
        ]
    return rows


def _paved(section: np.ndarray, least: float, most: float) -> tuple[float, float, bool]:
    """A highway's middle as an offset, its paved width, and whether a median strip, bright or dark, parts it."""
    middle = len(section) // 2
    # Verges are as bright as the road, but of another hue.
    colour = (
        section / np.maximum(np.abs(section).sum(axis=1, keepdims=True), 1e-30) if section.shape[1] >= 3 else section
    )
    ground = np.median(np.r_[colour[: middle // 3], colour[-(middle // 3) :]], axis=0)
    own = np.median(colour[middle - int(least) : middle + int(least) + 1], axis=0)
    is_paved = np.linalg.norm(colour - own, axis=1) < np.linalg.norm(own - ground) / 2
    strips = ndimage.label(ndimage.binary_closing(is_paved, iterations=int(least / 3) + 1))[0]
    paved = np.flatnonzero(strips == strips[middle]) if strips[middle] else np.array([middle])
    width, grey = min(len(paved), most), section.mean(axis=1)
    detail = (grey - ndimage.median_filter(grey, int(width / 3) | 1)) / max(np.ptp(grey), 1e-30)
    medians = np.concatenate([tops(sign * detail, 0.03, max(int(width / 10), 2)) for sign in (1, -1)])
    return float(paved.mean() - middle), float(width), bool((np.abs(medians - paved.mean()) <= width / 8).any())
