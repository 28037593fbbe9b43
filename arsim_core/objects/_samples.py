"""Sampling of polygon borders and lines as points with normals, which are then matched to the image."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import shapely

from arsim_core.base import TINY, Bounds, lengths, spread, starts
from arsim_core.objects._geometry import has_inside_on_the_right

# An outline gets at least one sample if it is longer than this share of the spacing. Small objects then count, but tiny
# ones do not get the weight of a whole sample.
_SHORTEST_RUN = 1 / 8
# In pixels. It replaces the zero length of a repeated vertex, or of a chord that spans a whole ring.
_LEAST_LENGTH = 1e-12


@dataclass(frozen=True, eq=False)
class EdgeSamples:
    """Points with normals that were sampled along the outlines of map objects, in order along each outline."""

    position: np.ndarray  # (n, 2)
    normal: np.ndarray  # (n, 2), of length 1; on a polygon's border it points inwards
    straightness: np.ndarray  # 1 on a straight section; less where the outline bends within one spacing
    source: np.ndarray  # the index of the geometry that each point lies on

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, chosen: np.ndarray | slice) -> EdgeSamples:
        return EdgeSamples(*(getattr(self, field.name)[chosen] for field in fields(self)))


class Outlines:
    """The rings and lines of single-part geometries, prepared so that they can be sampled at any spacing.

    All segments are laid end to end on one scale of arc length. A run is an unbroken sequence of segments. An outline
    is broken where it leaves `bounds`, and at a vertex that is not finite.
    """

    def __init__(self, geometries: np.ndarray, bounds: Bounds | None = None) -> None:
        lines, source, side = _rings_and_lines(geometries)
        points, line = shapely.get_coordinates(lines, return_index=True)
        is_segment = (line[1:] == line[:-1]) & np.isfinite(points[1:] + points[:-1]).all(axis=1)
        first_vertex = np.flatnonzero(is_segment)
        start, end = points[first_vertex], points[first_vertex + 1]
        if bounds is not None:
            start, end, is_inside = _clipped(start, end, bounds)
            start, end, first_vertex = start[is_inside], end[is_inside], first_vertex[is_inside]

        self._start = start
        self._step = end - start
        self._passed = np.r_[0, np.cumsum(lengths(self._step))]  # the arc length at each segment's start

        skipped_vertices = first_vertex - np.arange(len(first_vertex))
        begins_run = starts(skipped_vertices)
        begins_run[1:] |= (start[1:] != end[:-1]).any(axis=1)
        self._run_limits = np.r_[np.flatnonzero(begins_run), len(start)]  # each run's first segment, then the end
        line_of_run = line[first_vertex[begins_run]]
        self._source = source[line_of_run]
        self._side = side[line_of_run]

    @property
    def length(self) -> float:
        return float(self._passed[-1])

    def sample(self, spacing: float, *, reach: float | None = None) -> EdgeSamples:
        """Return points at intervals of about `spacing` along the outlines, with their normals.

        A normal is perpendicular to the chord from `reach` before the point to `reach` after it. `reach` defaults to
        `spacing`.
        """
        reach = reach or spacing
        run_begin = self._passed[self._run_limits[:-1]]
        run_length = np.diff(self._passed[self._run_limits])
        count = np.rint(run_length / spacing).astype(np.int64)
        count[(count == 0) & (run_length > spacing * _SHORTEST_RUN)] = 1

        number, run = spread(np.zeros_like(count), count)
        begin, length = run_begin[run], run_length[run]
        along = (number + 0.5) * length / count[run]
        before = np.maximum(along - reach, 0)
        after = np.minimum(along + reach, length)

        chord = self._at(begin + after, run) - self._at(begin + before, run)
        chord_length = np.maximum(lengths(chord), _LEAST_LENGTH)
        to_the_left = chord[:, ::-1] * (-1, 1)
        return EdgeSamples(
            position=self._at(begin + along, run),
            normal=to_the_left * (self._side[run] / chord_length)[:, None],
            straightness=chord_length / np.maximum(after - before, spacing),
            source=self._source[run],
        )

    def _at(self, arc_length: np.ndarray, run: np.ndarray) -> np.ndarray:
        """Return the positions (n, 2) at the given arc lengths.

        `run` resolves the ambiguity at an arc length where one run ends and the next begins.
        """
        segment = np.searchsorted(self._passed, arc_length) - 1
        segment = np.clip(segment, self._run_limits[run], self._run_limits[run + 1] - 1)
        segment_length = np.maximum(np.diff(self._passed)[segment], _LEAST_LENGTH)
        share = (arc_length - self._passed[segment]) / segment_length
        return self._start[segment] + share[:, None] * self._step[segment]


def _rings_and_lines(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return all rings and lines, the index of each one's geometry, and the side that its normals point to.

    The side is 1 for the left and -1 for the right.
    """
    is_region = shapely.get_dimensions(geometries) == 2
    rings, polygon = shapely.get_rings(geometries[is_region], return_index=True)
    lines = np.concatenate([rings, geometries[~is_region]])
    source = np.concatenate([np.flatnonzero(is_region)[polygon], np.flatnonzero(~is_region)])
    side = np.ones(len(lines))
    side[np.flatnonzero(has_inside_on_the_right(rings, polygon))] = -1
    return lines, source, side


def _clipped(start: np.ndarray, end: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Clip segments to a box (Liang-Barsky). Return their new starts and ends, and a mask of those that touch it."""
    step = end - start
    divisor = np.where(step == 0, TINY, step)
    # The shares of each segment's length at which it crosses the box's minimum and maximum x and y.
    at_least = (bounds[:2] - start) / divisor
    at_greatest = (bounds[2:] - start) / divisor
    enters = np.clip(np.minimum(at_least, at_greatest).max(axis=1, initial=0), 0, 1)[:, None]
    leaves = np.clip(np.maximum(at_least, at_greatest).min(axis=1, initial=1), 0, 1)[:, None]
    # An end that is not clipped must stay exactly equal to the start of the next segment.
    new_end = np.where(leaves == 1, end, start + leaves * step)
    return start + enters * step, new_end, (enters < leaves)[:, 0]
