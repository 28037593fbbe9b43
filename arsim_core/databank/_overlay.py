"""The overlay of all outlines of a map, as tables of vertices, segments and faces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arsim_core.base import distinct, lengths, segments
from arsim_core.databank._bank import OUTSIDE
from arsim_core.objects import border_segments


@dataclass(frozen=True, eq=False)
class Overlay:
    """A planar subdivision: straight segments that meet only at their ends, and the faces between them."""

    vertices: np.ndarray  # (n, 2)
    faces: np.ndarray  # polygons
    start: np.ndarray  # for each segment, the lower-numbered of its two vertices
    end: np.ndarray
    left: np.ndarray  # for each segment, the face on its left, or OUTSIDE
    right: np.ndarray
    length: np.ndarray

    @classmethod
    def of(cls, noded: np.ndarray, faces: np.ndarray) -> Overlay:
        """Create the overlay from lines that are split wherever they meet, and the polygons that they enclose."""
        pieces = segments(noded)
        sides = border_segments(faces)  # each of these segments has its face on the left
        vertices, vertex = distinct(np.concatenate([pieces.start, pieces.end, sides.start, sides.end]))
        of_pieces, of_sides = np.split(vertex, [2 * len(pieces.start)])
        piece_start, piece_end = of_pieces.reshape(2, -1)
        side_start, side_end = of_sides.reshape(2, -1)

        def key(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            """Return one number that identifies a pair of vertices, regardless of their order."""
            return np.minimum(one, other) * len(vertices) + np.maximum(one, other)

        keys = np.unique(key(piece_start, piece_end))
        start, end = np.divmod(keys, len(vertices))
        segment = np.searchsorted(keys, key(side_start, side_end))
        is_forward = side_start < side_end
        left, right = np.full((2, len(keys)), OUTSIDE)
        left[segment[is_forward]] = sides.source[is_forward]
        right[segment[~is_forward]] = sides.source[~is_forward]
        length = lengths(vertices[end] - vertices[start])
        return cls(vertices=vertices, faces=faces, start=start, end=end, left=left, right=right, length=length)

    def degrees(self, is_counted: np.ndarray) -> np.ndarray:
        """Return for each vertex how many of the segments selected by the mask `is_counted` meet there."""
        ends = np.r_[self.start[is_counted], self.end[is_counted]]
        return np.bincount(ends, minlength=len(self.vertices))
