"""Identification of the overlay's segments that belong to the map's lines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import segments
from arsim_core.databank._cleaning import EXTENSION_PARTS
from arsim_core.databank._overlay import Overlay

NO_LINE = -1

_ROUNDING = 1e-12  # A computed intersection is closer to its two lines than this share of the largest coordinate.


class LinesAlong(NamedTuple):
    """The map line that each segment of the overlay belongs to, and the segment's direction along it."""

    line: np.ndarray  # the index of the line, or NO_LINE
    is_backward: np.ndarray  # True if the segment runs against the line's direction

    @property
    def is_skeleton(self) -> np.ndarray:
        return self.line != NO_LINE


def lines_along(overlay: Overlay, lines: np.ndarray) -> LinesAlong:
    """Assign each segment of the overlay to the map line that passes through its midpoint, if there is one."""
    line = np.full(len(overlay.start), NO_LINE, np.int64)
    is_backward = np.zeros(len(overlay.start), bool)
    if not len(lines):
        return LinesAlong(line, is_backward)
    pieces = segments(lines)
    tree = shapely.STRtree(shapely.linestrings(np.stack([pieces.start, pieces.end], axis=1)))
    start, end = overlay.vertices[overlay.start], overlay.vertices[overlay.end]
    middles = shapely.points((start + end) / 2)
    pairs = tree.query(middles, "dwithin", distance=_ROUNDING * np.abs(overlay.vertices).max())
    # The last assignment wins, so of lines that coincide, the one that was found first is used.
    segment, piece = pairs[:, ::-1]
    agreement = ((end - start)[segment] * (pieces.end - pieces.start)[piece]).sum(axis=1)
    line[segment] = np.where(agreement == 0, NO_LINE, pieces.source[piece])
    is_backward[segment] = agreement < 0
    return LinesAlong(line, is_backward)


def without_overshoots(
    overlay: Overlay, along: LinesAlong, is_border: np.ndarray, tolerance: float
) -> tuple[LinesAlong, int]:
    """Remove the line ends that overshoot a junction by at most the tolerance, and also return their number."""
    degree = overlay.degrees(along.is_skeleton | is_border)
    at_start, at_end = degree[overlay.start], degree[overlay.end]
    dangles = (np.minimum(at_start, at_end) == 1) & (np.maximum(at_start, at_end) > 2)
    is_overshoot = along.is_skeleton & dangles & (overlay.length <= tolerance)
    trimmed = LinesAlong(np.where(is_overshoot, NO_LINE, along.line), along.is_backward)
    # Overshoots that the cleaning added when it extended a line are not counted as faults of the map.
    was_drawn = overlay.length > 2 * tolerance / EXTENSION_PARTS
    return trimmed, int((is_overshoot & was_drawn).sum())
