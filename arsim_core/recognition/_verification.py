"""Verification that the shape found in the image really is the map object.

The checks use the shape itself (the 1980 report, section 6.6) and the neighbouring objects (the 1978 paper).
"""

from __future__ import annotations

import numpy as np

from arsim_core.base import lengths
from arsim_core.recognition._graph import Contacts, contradicted
from arsim_core.recognition._locating import Locations
from arsim_core.recognition._patterns import Pattern

VERIFIED, REJECTED, NOT_FOUND = "verified", "rejected", "not found"

# An object below either limit is not found. Both limits are low, because its neighbours must still confirm it.
_LEAST_SCORE = 2.0  # height of the peak of the score surface, in standard deviations
_LEAST_STRENGTH = 0.04  # edge score per pixel of outline; a sharp edge gives about 0.7

# An object that reaches both limits is a clear match on its own. Both limits are high, because in a detailed image any
# outline finds something similar to itself.
_CLEAR_OUTLINE = 0.85  # fraction of the outline that lies on an edge in the image
_CLEAR_CONTRAST = 2.2  # contrast to the surroundings, in standard deviations


def verify(
    patterns: list[Pattern | None], offset: np.ndarray, located: Locations, strength: np.ndarray, contacts: Contacts
) -> tuple[np.ndarray, np.ndarray]:
    """Return each object's verdict (verified, rejected or not found), and the reason, which is "" if it is verified.

    A pattern of the right shape is verified if its neighbours agree with its offset, or if it and most of its
    neighbours are clear matches on their own. In both cases, the objects that touch it must agree on the positions of
    their shared points.
    """
    was_tried = np.array([pattern is not None for pattern in patterns])
    is_alike = np.array([pattern is not None and pattern.is_alike for pattern in patterns])
    stands_out = located.score >= _LEAST_SCORE
    shows = was_tried & stands_out & (strength >= _LEAST_STRENGTH)
    is_clear = stands_out & [pattern is not None and _is_clear(pattern) for pattern in patterns]
    most_are_clear = is_clear[located.neighbours].sum(axis=1) >= was_tried[located.neighbours].sum(axis=1) / 2
    has_consensus = np.isfinite(located.expected[:, 0])
    agrees = lengths(offset - located.expected) <= located.tolerance
    is_supported = agrees | (is_clear & most_are_clear)
    stands = shows & is_alike & is_supported
    supported = {row: pattern for row, pattern in enumerate(patterns) if pattern and stands[row]}
    conditions, verdicts, reasons = zip(
        (~shows, NOT_FOUND, "nothing similar is visible in the search area"),
        (~is_alike, REJECTED, "the shape in the image differs from the shape in the map"),
        (contradicted(contacts, supported, len(patterns)), REJECTED, "the position conflicts with adjoining objects"),
        (is_supported, VERIFIED, ""),
        (has_consensus, REJECTED, "the offset differs from that of nearby objects"),
        (~has_consensus, REJECTED, "the match is weak, and nearby objects do not confirm it"),
    )
    first = np.argmax(conditions, axis=0)
    return np.array(verdicts, object)[first], np.array(reasons, object)[first]


def _is_clear(pattern: Pattern) -> bool:
    return pattern.alignment.share_on_edge >= _CLEAR_OUTLINE and pattern.contrast >= _CLEAR_CONTRAST
