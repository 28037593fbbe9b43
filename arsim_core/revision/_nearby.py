"""Fast queries for the line segments that are near given points.

The lines are indexed in short sections, so the cost per point does not grow with the length of a line.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import lengths, rows_of, spread, starts

_SECTION = 16  # segments per section: few enough to measure them all, and enough to keep the number of geometries small


class Sections(NamedTuple):
    """Short consecutive parts of lines, with one row per part."""

    shapes: np.ndarray
    line: np.ndarray  # index of the line that the section belongs to
    first: np.ndarray  # index of the section's first vertex, among the vertices of all lines
    count: np.ndarray  # number of segments in the section


class Feet(NamedTuple):
    """The projections ("feet") of points onto nearby line segments.

    There is one row for each pair of a point and a segment near it, sorted by point and then by segment.
    """

    point: np.ndarray
    line: np.ndarray
    segment: np.ndarray  # index of the segment's first vertex, among the vertices of all lines
    share: np.ndarray  # position of the foot along the segment, from 0 to 1
    foot: np.ndarray  # (x, y): the place on the segment that is nearest to the point
    gap: np.ndarray  # distance from the point to the foot

    def where(self, chosen: np.ndarray) -> Feet:
        return Feet(*rows_of(self, chosen))

    def nearest(self) -> Feet:
        """Return only the row of the nearest segment for each point."""
        order = np.lexsort([self.gap, self.point])
        return self.where(order[starts(self.point[order])])


def sections_of(lines: np.ndarray) -> Sections:
    """Cut lines or rings into short sections."""
    sizes = shapely.get_num_coordinates(lines)
    number, line = spread(np.zeros(len(lines), int), (sizes + _SECTION - 2) // _SECTION)
    first = (np.cumsum(sizes) - sizes)[line] + number * _SECTION
    count = np.minimum(sizes[line] - 1 - number * _SECTION, _SECTION)
    vertex, section = spread(first, count + 1)
    shapes = shapely.linestrings(shapely.get_coordinates(lines)[vertex], indices=section) if len(line) else lines[:0]
    return Sections(shapes, line, first, count)


def feet_on(lines: np.ndarray, points: np.ndarray, reach: np.ndarray | float) -> Feet:
    """Project each point (x, y) onto every line segment within `reach` of it.

    `reach` is a single distance, or one distance per line.
    """
    sections, reach = sections_of(lines), np.broadcast_to(reach, len(lines))
    tree = shapely.STRtree(shapely.points(points))
    section, point = tree.query(sections.shapes, "dwithin", distance=reach[sections.line])
    segment, pair = spread(sections.first[section], sections.count[section])
    point, line, vertices = point[pair], sections.line[section[pair]], shapely.get_coordinates(lines)
    start, step = vertices[segment], vertices[segment + 1] - vertices[segment]
    ahead, square = ((points[point] - start) * step).sum(axis=1), (step**2).sum(axis=1)
    share = np.divide(ahead, square, out=np.zeros(len(step)), where=square > 0).clip(0, 1)
    foot = start + share[:, None] * step
    feet = Feet(point, line, segment, share, foot, lengths(foot - points[point]))
    feet = feet.where(feet.gap <= reach[line])
    return feet.where(np.lexsort([feet.segment, feet.point]))


def are_near(lines: np.ndarray, points: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    """Return True for each point that is within `reach` of any of the lines."""
    return np.bincount(feet_on(lines, points, reach).point, minlength=len(points)) > 0


def probes_of(lines: np.ndarray, count: int) -> np.ndarray:
    """Return `count` evenly spaced points (x, y) along each line, including its ends, one line after another."""
    probes = shapely.line_interpolate_point(lines[:, None], np.linspace(0, 1, count), normalized=True)
    return shapely.get_coordinates(probes)


def outlines_of(shapes: np.ndarray) -> np.ndarray:
    """Return the outer ring of each polygon, and each line unchanged."""
    return np.where(shapely.get_dimensions(shapes) == 2, shapely.get_exterior_ring(shapes), shapes)


def largest_gap(first: shapely.Geometry, second: shapely.Geometry) -> float:
    """Return the Hausdorff distance between two outlines, without the quadratic time that GEOS needs for it."""
    outlines, gaps = outlines_of(np.array([first, second])), []
    for outline, other in zip(outlines, outlines[::-1, None]):
        tree, vertices = shapely.STRtree(sections_of(other).shapes), shapely.points(shapely.get_coordinates(outline))
        gaps.append(tree.query_nearest(vertices, return_distance=True)[1].max())
    return float(max(gaps))
