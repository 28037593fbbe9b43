"""The result of `recognize`, and the code that assembles it from the patterns that were found."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arsim_core.base import ControlPoints, Experience, Placement
from arsim_core.objects import MapObjects, transformed
from arsim_core.recognition._graph import Contacts
from arsim_core.recognition._junctions import junction_points
from arsim_core.recognition._locating import Locations
from arsim_core.recognition._patterns import Pattern
from arsim_core.recognition._verification import NOT_FOUND, VERIFIED, verify

_LEAST_SD = 0.05  # lower limit on the standard deviation of a control point, in pixels, however good its fit appears


@dataclass(frozen=True, eq=False)
class Recognition:
    """The result of recognising map objects in an image.

    The arrays have one row for each map object that overlaps the image.
    """

    objects: MapObjects
    # The outline found in the image, in map coordinates according to the image's georeferencing; None if not found.
    pattern: np.ndarray
    method: np.ndarray
    verdict: np.ndarray  # "verified", "rejected" or "not found"
    reason: np.ndarray  # why the object was not verified; "" if it was
    offset: np.ndarray  # (n, 2): from the map object to its pattern, in pixels
    score: np.ndarray  # height of the peak of the object's score surface, in standard deviations
    similarity: np.ndarray  # between the map object and its pattern, from 0 to 1
    contrast: np.ndarray  # between the object and its surroundings, in standard deviations
    rank: np.ndarray  # 1 for the most promising object
    points: ControlPoints
    experience: Experience  # the success counts of the methods in this run

    def __repr__(self) -> str:
        return f"<{(self.verdict == VERIFIED).sum()} of {len(self.objects)} objects verified>"


class Findings(NamedTuple):
    """The intermediate results of recognition before verification, with one row per object."""

    mapped: MapObjects  # in map coordinates
    nominal: MapObjects  # in nominal pixel coordinates
    contacts: Contacts
    strength: np.ndarray  # best edge score per pixel of outline
    located: Locations
    rank: np.ndarray
    obstacle: np.ndarray  # why the object has no pattern; "" if it has one
    patterns: Mapping[int, Pattern]  # keyed by the object's row


def recognition_of(findings: Findings, placement: Placement) -> Recognition:
    """Verify the patterns that were found, and assemble the final result in map coordinates."""
    nominal, located = findings.nominal, findings.located
    patterns = [findings.patterns.get(index) for index in range(len(nominal))]

    def column(value: Callable[[Pattern], object], missing: object = np.nan, dtype: type = float) -> np.ndarray:
        return np.array([value(pattern) if pattern else missing for pattern in patterns], dtype)

    offset = column(lambda pattern: pattern.offset, (np.nan, np.nan))
    outline = column(lambda pattern: pattern.outline, None, object)
    method = column(lambda pattern: pattern.recognizer.name, "", object)
    verdict, reason = verify(patterns, offset, located, findings.strength, findings.contacts)
    reason = np.where(findings.obstacle == "", reason, findings.obstacle)
    offset[verdict == NOT_FOUND], outline[verdict == NOT_FOUND] = np.nan, None
    owner, points = _control_points(nominal, findings.patterns, verdict)
    outcomes = (
        (str(nominal.layer[row]), name, name == method[row] and verdict[row] == VERIFIED)
        for row, pattern in findings.patterns.items()
        for name in (method[row], *pattern.failed)
    )
    return Recognition(
        objects=findings.mapped,
        pattern=transformed(outline, placement.to_map),
        method=method,
        verdict=verdict,
        reason=reason,
        offset=offset,
        score=located.score,
        similarity=column(lambda pattern: pattern.similarity),
        contrast=column(lambda pattern: pattern.contrast),
        rank=findings.rank,
        points=replace(
            points,
            xy=placement.to_map(points.xy),
            covariance=points.covariance + _LEAST_SD**2 * np.eye(2),
            layer=nominal.layer[owner],
            feature=nominal.feature[owner],
            score=located.score[owner],
            reason=reason[owner],
        ),
        experience=Experience().with_outcomes(outcomes),
    )


def _control_points(
    nominal: MapObjects, patterns: Mapping[int, Pattern], verdict: np.ndarray
) -> tuple[np.ndarray, ControlPoints]:
    """Collect the control points of all objects, and return the index of each point's object and the points.

    The `xy` of each point is its nominal pixel position, and not yet a map coordinate.
    """
    parts = [
        (row, replace(pattern.points, xy=pattern.points.xy - pattern.start))
        for row, pattern in patterns.items()
        if verdict[row] != NOT_FOUND and not pattern.outline.is_empty
    ]
    is_verified_line = (verdict == VERIFIED) & ~nominal.is_region
    lines = {row: pattern for row, pattern in patterns.items() if is_verified_line[row]}
    parts += junction_points(nominal.geometry, lines)
    owner = np.array([row for row, points in parts for _ in range(len(points))], int)
    return owner, ControlPoints.joined([points for _, points in parts])
