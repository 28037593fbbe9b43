"""Control points where verified lines meet."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import shapely

from arsim_core.objects import MapObjects
from arsim_core.recognition._patterns import Pattern

_SURE_PX = 0.5


def junction_points(
    placed: MapObjects, verified: dict[int, Pattern], start: np.ndarray
) -> list[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """One of the lines, the nominal place, the place in the image and its covariance, for each well-fixed junction."""
    lines = np.array([index for index in verified if not placed.geometry[index].area], int)
    shapes = placed.geometry[lines]
    one, other = shapely.STRtree(shapes).query(shapes, "intersects")
    one, other = one[one < other], other[one < other]
    crossings, pair = shapely.get_parts(shapely.intersection(shapes[one], shapes[other]), return_index=True)
    meeting: dict[tuple[float, float], set[int]] = defaultdict(set)
    for crossing, index in zip(crossings, pair):
        if crossing.geom_type == "Point":
            meeting[round(crossing.x, 3), round(crossing.y, 3)] |= {lines[one[index]], lines[other[index]]}
    rows = []
    for place, members in meeting.items():
        information, pull = np.zeros((2, 2)), np.zeros(2)
        for index in members:
            alignment, rough = verified[index].alignment, np.array([place]) + start[index]
            weight = np.linalg.inv(alignment.doubt(rough)[0])
            information, pull = information + weight, pull + weight @ alignment(rough)[0]
        covariance = np.linalg.inv(information)
        if np.trace(covariance) < _SURE_PX**2:
            rows.append((min(members), np.array(place), covariance @ pull, covariance))
    return rows
