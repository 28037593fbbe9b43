"""Which of the overlay's segments are parts of the map's lines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.databank._cleaning import EXTENSION_PARTS
from arsim_core.databank._overlay import Overlay
from arsim_core.objects import segments

NO_LINE = -1

_ROUNDING = 1e-12  # of the greatest coordinate: a computed crossing lies nearer than this to its two lines


class LinesAlong(NamedTuple):
    """By segment of the overlay."""

    line: np.ndarray  # the line that it is part of, or NO_LINE
    is_backward: np.ndarray  # whether it runs against that line

    @property
    def is_skeleton(self) -> np.ndarray:
        return self.line != NO_LINE


def lines_along(overlay: Overlay, lines: np.ndarray) -> LinesAlong:
    """A segment is part of the line that passes through its middle."""
    line = np.full(len(overlay.start), NO_LINE, np.int64)
    is_backward = np.zeros(len(overlay.start), bool)
    if not len(lines):
        return LinesAlong(line, is_backward)
    pieces = segments(lines)
    tree = shapely.STRtree(shapely.linestrings(np.stack([pieces.start, pieces.end], axis=1)))
    start, end = overlay.vertices[overlay.start], overlay.vertices[overlay.end]
    middles = shapely.points((start + end) / 2)
    pairs = tree.query(middles, "dwithin", distance=_ROUNDING * np.abs(overlay.vertices).max())
    segment, piece = pairs[:, ::-1]  # the last assignment holds: of lines that coincide, the one that was found first
    agreement = ((end - start)[segment] * (pieces.end - pieces.start)[piece]).sum(axis=1)
    line[segment] = np.where(agreement == 0, NO_LINE, pieces.source[piece])
    is_backward[segment] = agreement < 0
    return LinesAlong(line, is_backward)


def without_overshoots(
    overlay: Overlay, along: LinesAlong, is_border: np.ndarray, tolerance: float
) -> tuple[LinesAlong, int]:
    """Trims the segments that dangle from a junction by no more than the tolerance, and counts them."""
    degree = overlay.degrees(along.is_skeleton | is_border)
    at_start, at_end = degree[overlay.start], degree[overlay.end]
    dangles = (np.minimum(at_start, at_end) == 1) & (np.maximum(at_start, at_end) > 2)
    is_overshoot = along.is_skeleton & dangles & (overlay.length <= tolerance)
    trimmed = LinesAlong(np.where(is_overshoot, NO_LINE, along.line), along.is_backward)
    # The tips that the cleaning itself added are no fault of the map.
    was_drawn = overlay.length > 2 * tolerance / EXTENSION_PARTS
    return trimmed, int((is_overshoot & was_drawn).sum())
