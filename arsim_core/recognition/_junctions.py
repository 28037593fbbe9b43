"""Control points where verified lines meet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from arsim_core.base import ControlPoints
from arsim_core.recognition._patterns import Pattern

_MOST_SD = 0.5  # px: lines that meet at a flat angle fix their junction worse
_JUNCTION_DECIMALS = 3  # of a pixel: crossings that agree so far are one junction


def junction_points(geometries: np.ndarray, lines: Mapping[int, Pattern]) -> Iterator[tuple[int, ControlPoints]]:
    """For each well-fixed junction: one of its lines, and a point whose map position is its nominal pixel position.

    `lines` are keyed by their index in `geometries`. Each puts the junction somewhere, and counts by its covariance.
    """
    for place, members in _junctions(geometries, np.array(list(lines), int)).items():
        information, weighted_sum = np.zeros((2, 2)), np.zeros(2)
        for pattern in (lines[index] for index in members):
            found, covariance = pattern.placed(np.array(place))
            weight = np.linalg.inv(covariance)
            information += weight
            weighted_sum += weight @ found
        covariance = np.linalg.inv(information)
        if np.trace(covariance) < _MOST_SD**2:
            yield min(members), ControlPoints.of(place, covariance @ weighted_sum, covariance=covariance)


def _junctions(geometries: np.ndarray, lines: np.ndarray) -> dict[tuple[float, float], set[int]]:
    """Each place where some of these lines meet, and which."""
    pairs = lines[shapely.STRtree(geometries[lines]).query(geometries[lines], "intersects")]
    pairs = pairs[:, pairs[0] < pairs[1]]
    crossings, pair = shapely.get_parts(shapely.intersection(*geometries[pairs]), return_index=True)
    meeting = defaultdict(set)
    for crossing, members in zip(crossings, pairs.T[pair]):
        if crossing.geom_type == "Point":
            place = round(crossing.x, _JUNCTION_DECIMALS), round(crossing.y, _JUNCTION_DECIMALS)
            meeting[place].update(members.tolist())
    return meeting
