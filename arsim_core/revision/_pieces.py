"""Mapped lines as a graph of short pieces, and the fitting of that graph to the image (the 1992 paper, section 3.1)."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy import spatial

from arsim_core.base import EPSILON, lengths, spread
from arsim_core.objects import components

Response = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A function that returns how clearly a line with the given normals is visible at positions (..., 2)."""

_SAMPLES = 12  # number of sample points along a piece
_TOUCHING = 1.0  # distance within which two lines meet, in pixels
_DIRECTIONS = 16  # number of directions in which a node may be moved

# Fraction of its response that a line loses at the limit of the tolerance, so that the nearer of two lines wins.
_RIM_PENALTY = 0.3


class Pieces(NamedTuple):
    """Short pieces of mapped lines, in the order of their lines, with the nodes that connect them."""

    points: np.ndarray  # (piece, sample, 2), from end to end
    node: np.ndarray  # (piece, 2): the start node and the end node
    arc: np.ndarray  # index of the piece's arc, which is the chain of pieces from one junction to the next

    @property
    def lines(self) -> np.ndarray:
        return shapely.linestrings(self.points)

    @property
    def length(self) -> np.ndarray:
        return lengths(np.diff(self.points, axis=1)).sum(axis=1)

    @property
    def normals(self) -> np.ndarray:
        tangents = np.gradient(self.points, axis=1)
        return tangents[..., ::-1] * (-1, 1) / (lengths(tangents)[..., None] + EPSILON)

    def traced(self, response: Response, tolerance: float) -> Pieces:
        """Return the pieces moved to where their lines are visible in the image, within about `tolerance` pixels.

        Each node is moved once for all pieces that meet there, so the topology is preserved.
        """
        reach = int(tolerance + 0.5) + 1
        normals, steps = self.normals, np.arange(-reach, reach + 1)
        profiles = np.column_stack([response(self.points + step * normals, normals).sum(axis=1) for step in steps])
        profiles *= self.length[:, None]
        across, piece = normals.mean(axis=1), np.arange(len(self.points))
        best, shifts = np.zeros(self.node.max() + 1), np.zeros((self.node.max() + 1, 2))
        for distance in range(reach + 1):
            for angle in np.linspace(0, 2 * np.pi, _DIRECTIONS if distance else 1, endpoint=False):
                shift = distance * np.array([np.cos(angle), np.sin(angle)])
                shown = profiles[piece, np.rint(across @ shift).astype(int) + reach]
                score = np.bincount(self.node.ravel(), shown.repeat(2)) * (1 - _RIM_PENALTY * (distance / reach) ** 2)
                shifts[score > best], best = shift, np.maximum(score, best)
        return self._replace(points=self.points + np.linspace(*shifts[self.node.T], _SAMPLES, axis=1))


class Origin(NamedTuple):
    """The mapped line that each piece was cut from, and the position of the piece along that line."""

    line: np.ndarray
    shares: np.ndarray  # (piece, 2): the start and the end of the piece, as fractions of the line's length


def cut_into_pieces(lines: np.ndarray, length: float) -> tuple[Pieces, Origin]:
    """Cut lines at their junctions, and between the junctions into equal pieces of about `length`."""
    line, start, end = _arcs(lines)
    count = np.maximum(np.rint((end - start) * shapely.length(lines)[line] / length), 1).astype(np.int64)
    number, arc = spread(np.zeros_like(count), count)
    shares = start[arc, None] + (end - start)[arc, None] * (number[:, None] + (0, 1)) / count[arc, None]
    stations = np.linspace(*shares.T, _SAMPLES, axis=1)
    points = shapely.line_interpolate_point(lines[line[arc], None], stations, normalized=True)
    points = shapely.get_coordinates(points).reshape(-1, _SAMPLES, 2)
    return Pieces(points, nodes_of(points), arc), Origin(line[arc], shares)


def nodes_of(points: np.ndarray) -> np.ndarray:
    """Return the node numbers of both ends of each piece. Ends that touch get the same number."""
    ends = points[:, [0, -1]].reshape(-1, 2)
    pairs = spatial.cKDTree(ends).query_pairs(_TOUCHING * (1 + EPSILON), output_type="ndarray")
    return components(*pairs.T, size=len(ends))[1].reshape(-1, 2)


def _arcs(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Divide lines into arcs between junctions, and return the line index, the start and the end of each arc.

    The start and the end are fractions of the line's length.
    """
    one, other = shapely.STRtree(lines).query(lines, "dwithin", distance=_TOUCHING)
    one, other = one[one != other], other[one != other]
    crossings, pair = shapely.get_parts(shapely.intersection(lines[one], lines[other]), return_index=True)
    is_point = shapely.get_type_id(crossings) == shapely.GeometryType.POINT
    is_point &= ~shapely.is_empty(crossings)
    tips = [shapely.get_point(lines[other], end) for end in (0, -1)]
    places, line = np.concatenate([crossings[is_point], *tips]), np.r_[one[pair[is_point]], one, one]
    is_on = shapely.dwithin(lines[line], places, _TOUCHING)
    line, length = line[is_on], shapely.length(lines)
    passed = shapely.line_locate_point(lines[line], places[is_on])
    is_inner = (passed > _TOUCHING) & (passed < length[line] - _TOUCHING)
    line, passed = np.r_[np.arange(len(lines)), line[is_inner]], np.r_[np.zeros(len(lines)), passed[is_inner]]
    order = np.lexsort([passed, line])
    line, passed = line[order], passed[order]
    is_own = np.r_[True, (np.diff(line) > 0) | (np.diff(passed) > _TOUCHING)]
    line, start = line[is_own], passed[is_own] / length[line[is_own]]
    return line, start, np.where(np.r_[np.diff(line) > 0, True], 1, np.r_[start[1:], 1])
