"""Control points at the junctions of verified lines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from arsim_core.base import ControlPoints
from arsim_core.recognition._patterns import Pattern

# Maximum standard deviation of a junction's position, in pixels. Lines that meet at a shallow angle exceed it.
_MOST_SD = 0.5
_JUNCTION_DECIMALS = 3  # crossings whose pixel coordinates agree to this many decimals are one junction


def junction_points(geometries: np.ndarray, lines: Mapping[int, Pattern]) -> Iterator[tuple[int, ControlPoints]]:
    """Yield a control point for each junction that can be located precisely, with the index of one of its lines.

    The keys of `lines` are indices into `geometries`. Each line predicts the junction's position in the image, and the
    predictions are weighted by their inverse covariances. The `xy` of each point is its nominal pixel position.
    """
    for place, members in _junctions(geometries, np.array(list(lines), int)).items():
        information, weighted_sum = np.zeros((2, 2)), np.zeros(2)
        for pattern in (lines[index] for index in members):
            found, covariance = pattern.predict(np.array(place))
            weight = np.linalg.inv(covariance)
            information += weight
            weighted_sum += weight @ found
        covariance = np.linalg.inv(information)
        if np.trace(covariance) < _MOST_SD**2:
            yield min(members), ControlPoints.of(place, covariance @ weighted_sum, covariance=covariance)


def _junctions(geometries: np.ndarray, lines: np.ndarray) -> dict[tuple[float, float], set[int]]:
    """Return the indices of the lines that meet at each junction, keyed by the junction's position."""
    pairs = lines[shapely.STRtree(geometries[lines]).query(geometries[lines], "intersects")]
    pairs = pairs[:, pairs[0] < pairs[1]]
    crossings, pair = shapely.get_parts(shapely.intersection(*geometries[pairs]), return_index=True)
    meeting = defaultdict(set)
    for crossing, members in zip(crossings, pairs.T[pair]):
        if crossing.geom_type == "Point":
            place = round(crossing.x, _JUNCTION_DECIMALS), round(crossing.y, _JUNCTION_DECIMALS)
            meeting[place].update(members.tolist())
    return meeting
