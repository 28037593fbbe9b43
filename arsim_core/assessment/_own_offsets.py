"""Ask each class and each district of the map where it matches best on its own.

Lengths are in level pixels, and heights in standard deviations of chance.
"""

from __future__ import annotations

from typing import NamedTuple, Union

import numpy as np

from arsim_core.base import EPSILON, group_sums, lengths
from arsim_core.matching import find_peaks, offset_lengths, standardised
from arsim_core.models import District, Warp, growing_districts, neighbourhoods
from arsim_core.references import PEAK_RADIUS, SURFACE_RADIUS, Level, Samples
from arsim_core.refinement import normal_scores

Group = Union[int, District]
"""A part of the map: the number of a class, or a district of nominal positions."""

# The samples are cut into this many neighbourhoods. Each counts for at most 3.4, so a clear peak needs several of them.
_NEIGHBOURHOODS = 48
# A peak of this height is clear. The best of all groups reaches about 5 by chance.
_CLEAR_PEAK = 6
# A group matches elsewhere only if its peak is higher than its score at the warp by this much.
_CLEAR_LEAD = 3
# A cell is visible where it has this score. Chance gives that once in 40 times.
_VISIBLE = 2
_AT_THE_WARP = offset_lengths(SURFACE_RADIUS) <= 1


class OwnOffset(NamedTuple):
    """A group that clearly matches at an offset from a warp."""

    group: Group
    offset: np.ndarray
    share: float  # of the visible outlines, inside the group or not, that match at the offset and not at the warp
    agreeing_classes: int  # how many classes clearly match at the warp


def clearest_offset(level: Level, samples: Samples, warp: Warp, least_offset: float) -> OwnOffset | None:
    """Return the group whose own peak leads most over its score at the warp. Return None if no lead is clear."""
    neighbourhood = neighbourhoods(samples.nominal, _NEIGHBOURHOODS)
    centres = group_sums(neighbourhood, samples.nominal) / np.bincount(neighbourhood)[:, None]
    keys, cell = np.unique(samples.class_index * _NEIGHBOURHOODS + neighbourhood, return_inverse=True)
    cell_class, cell_centre = np.divmod(keys, _NEIGHBOURHOODS)
    groups, members = _groups(cell_class, centres, cell_centre)
    is_class = np.array([not isinstance(group, District) for group in groups])
    if not len(groups):
        return None

    template = level.template(samples, warp, cell, samples.damped_weight)
    length = template.sums()
    # The blend prefers the cues that match at the warp. So a class that lies elsewhere as a whole needs the plain cue.
    plain = level.plain_surfaces(samples, template, SURFACE_RADIUS)
    blended, _ = level.blended_surfaces(template, cell_class, SURFACE_RADIUS, subpixel=False)
    weights = (members * np.sqrt(length)).astype(np.float32)
    scores = np.stack([normal_scores(plain), normal_scores(blended)]).astype(np.float32)
    sums = np.stack([np.tensordot(weights, of_cue, 1) for of_cue in scores])

    surfaces = standardised(np.concatenate(sums))
    peaks = find_peaks(surfaces)
    at_warp = surfaces[:, _AT_THE_WARP].reshape(len(sums), len(groups), -1).max(axis=(0, 2))
    is_clear = (peaks.height > _CLEAR_PEAK) & (lengths(peaks.offset) > max(least_offset, PEAK_RADIUS)) & ~peaks.at_rim
    lead = np.where(is_clear, peaks.height, -np.inf).reshape(len(sums), -1) - at_warp
    if not (is_elsewhere := lead > _CLEAR_LEAD).any():
        return None
    # A class that is clear as a whole explains more than any district that it dominates.
    best = int(np.argmax(np.where(is_class, lead, -np.inf) if (is_elsewhere & is_class).any() else lead))
    (cue, chosen), offset = divmod(best, len(groups)), peaks.offset[best]
    col, row = np.rint(offset).astype(int) + SURFACE_RADIUS
    there, here = scores[cue, :, row, col], scores[cue, :, SURFACE_RADIUS, SURFACE_RADIUS]
    if not is_class[chosen]:
        # The clearest district is only a core. The whole district has all that matches better at the offset.
        chosen = int(np.argmax(np.where(is_class, -np.inf, weights @ (there - here))))
    share = np.average(there > here, weights=length * (np.maximum(there, here) > _VISIBLE) + EPSILON)
    return OwnOffset(groups[chosen], offset, float(share), np.count_nonzero(is_class & (at_warp > _CLEAR_PEAK)))


def _groups(cell_class: np.ndarray, centres: np.ndarray, cell_centre: np.ndarray) -> tuple[list[Group], np.ndarray]:
    """Return all classes and districts, and a mask (group, cell) of their members.

    A cell is the part of one class in one neighbourhood. A district has up to half of the neighbourhoods.
    """
    groups: list[Group] = np.unique(cell_class).tolist() if np.ptp(cell_class) else []
    members = [cell_class == number for number in groups]
    for district in growing_districts(centres):
        depth = district.depth(centres)
        ordered = np.sort(depth)
        for limit in ((ordered[1:] + ordered[:-1]) / 2)[: len(centres) // 2]:
            groups.append(district._replace(limit=limit))
            members.append(depth[cell_centre] <= limit)
    return groups, np.array(members).reshape(len(groups), len(cell_class))
