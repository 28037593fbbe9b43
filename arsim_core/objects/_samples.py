"""Borders and skeletons as rows of points with their normals: the map's side of every match."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import shapely

from arsim_core.base import Bounds, spread, starts


@dataclass(frozen=True, eq=False)
class EdgeSamples:
    """In the order of their outlines."""

    position: np.ndarray  # (n, 2)
    normal: np.ndarray  # (n, 2), of length 1; on a region's border it points inside
    straightness: np.ndarray  # 1 on a straight stretch, less where the outline winds within the spacing
    source: np.ndarray  # the index of the geometry

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, chosen: np.ndarray | slice) -> EdgeSamples:
        return EdgeSamples(*(getattr(self, field.name)[chosen] for field in fields(self)))


class Outlines:
    """The rings and lines of single geometries, measured once so that they can be sampled at any spacing."""

    def __init__(self, geometries: np.ndarray, bounds: Bounds | None = None) -> None:
        is_region = shapely.get_dimensions(geometries) == 2
        rings, polygon = shapely.get_rings(geometries[is_region], return_index=True)
        lines = np.concatenate([rings, geometries[~is_region]])
        source = np.concatenate([np.flatnonzero(is_region)[polygon], np.flatnonzero(~is_region)])
        side = np.ones(len(lines))
        side[: len(rings)][shapely.is_ccw(rings) != starts(polygon)] = -1
        points, line = shapely.get_coordinates(lines, return_index=True)
        joined = (line[1:] == line[:-1]) & np.isfinite(points[1:] + points[:-1]).all(axis=1)
        first = np.flatnonzero(joined)
        start, end, line = points[first], points[first + 1], line[first]
        if bounds is not None:
            start, end, inside = _clipped(start, end, bounds)
            start, end, line, first = start[inside], end[inside], line[inside], first[inside]
        self._start, self._step = start, end - start
        self._passed = np.r_[0, np.cumsum(np.hypot(*self._step.T))]
        # A run is a stretch without a break.
        begins = starts(first - np.arange(len(first)))
        begins[1:] |= (start[1:] != end[:-1]).any(axis=1)
        self._runs = np.r_[np.flatnonzero(begins), len(first)]
        self._source, self._side = source[line[begins]], side[line[begins]]

    @property
    def length(self) -> float:
        return float(self._passed[-1])

    def sample(self, spacing: float, *, reach: float | None = None) -> EdgeSamples:
        """A point about every `spacing`, with the normal of the chord over `reach` to both sides."""
        reach = reach or spacing
        begin, length = self._passed[self._runs[:-1]], np.diff(self._passed[self._runs])
        count = np.rint(length / spacing).astype(np.int64)
        count[(count == 0) & (length > spacing / 8)] = 1
        number, run = spread(np.zeros_like(count), count)
        along = (number + 0.5) * length[run] / count[run]
        before, after = np.maximum(along - reach, 0), np.minimum(along + reach, length[run])
        chord = self._at(begin[run] + after, run) - self._at(begin[run] + before, run)
        span = np.maximum(np.hypot(*chord.T), 1e-12)
        normal = chord[:, ::-1] * (-1, 1) * (self._side[run] / span)[:, None]
        straightness = span / np.maximum(after - before, spacing)
        return EdgeSamples(self._at(begin[run] + along, run), normal, straightness, self._source[run])

    def _at(self, distance: np.ndarray, run: np.ndarray) -> np.ndarray:
        segment = np.clip(np.searchsorted(self._passed, distance) - 1, self._runs[run], self._runs[run + 1] - 1)
        share = (distance - self._passed[segment]) / np.maximum(np.diff(self._passed)[segment], 1e-12)
        return self._start[segment] + share[:, None] * self._step[segment]


def _clipped(start: np.ndarray, end: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Segments cut to a box (after Liang and Barsky), and which of them reach into it."""
    step = end - start
    safe = np.where(step == 0, 1e-30, step)
    low, high = (bounds[:2] - start) / safe, (bounds[2:] - start) / safe
    enters = np.clip(np.minimum(low, high).max(axis=1, initial=0), 0, 1)[:, None]
    leaves = np.clip(np.maximum(low, high).min(axis=1, initial=1), 0, 1)[:, None]
    return start + enters * step, np.where(leaves == 1, end, start + leaves * step), (enters < leaves)[:, 0]
