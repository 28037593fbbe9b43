"""The map-guided detection of old lines (the 1992 paper, 3.1)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.lines import Bars, Run
from arsim_core.matching import corridor_path
from arsim_core.objects import MapObjects, Outlines, stretch_of
from arsim_core.revision._changes import CONFIRMED, HIDDEN, MISSING, Changes
from arsim_core.revision._clouds import Clouds

_SHOWS = 0.175  # the bar strength at which a line is as likely there as not
_SWITCH = 0.45  # what a change of status costs, in strength times widths
_CANOPY = 25  # the longest gap in the network, in widths, that is taken to be covered and not gone


def check_lines(
    lines: MapObjects, raster: Bars, run: Run, clouds: Clouds, tolerance: float, beat: Callable[[], None]
) -> tuple[Changes, np.ndarray]:
    """Cuts lines in the image's pixels into stretches of one status. Also gives each stretch's course in the image."""
    rows, courses = [], []
    for line, layer, feature in zip(lines.geometry, lines.layer, lines.feature):
        beat()
        strength, course = _traced(
            shapely.transform(line, lambda points: points / run.factor), raster, tolerance / run.factor
        )
        course *= run.factor
        covered = clouds.over(course)
        evidence = np.where(covered, 0, np.minimum(strength, 3 * _SHOWS) - _SHOWS)
        status = np.where(
            covered & (strength < _SHOWS), HIDDEN, np.where(_present(evidence, _SWITCH * run.width), CONFIRMED, MISSING)
        )
        cuts = np.r_[0, np.flatnonzero(status[1:] != status[:-1]) + 1, len(status)]
        for first, beyond in zip(cuts[:-1], cuts[1:]):
            weight = abs(evidence[first:beyond].mean()) / _SHOWS * np.sqrt(min((beyond - first) / run.width, 30) / 6)
            stretch = stretch_of(line, first / len(status), beyond / len(status))
            rows.append(
                (
                    stretch,
                    str(status[first]),
                    1.0 if status[first] == HIDDEN else 0.5 + np.tanh(weight) / 2,
                    "line",
                    layer,
                    feature,
                )
            )
            courses.append(shapely.LineString(course[first:beyond]) if beyond - first > 1 else stretch)
    geometry, *columns = zip(*rows)
    changes = Changes.of(list(geometry), *columns)
    _hide_gaps(changes, _CANOPY * run.width * run.factor)
    return changes, np.array(courses, object)


def _traced(line: shapely.LineString, raster: Bars, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The strength along the best path within the tolerance of a line, and that path."""
    samples = Outlines(np.array([line])).sample(min(1, line.length / 2), reach=3)
    steps = np.arange(-int(tolerance + 1.5), int(tolerance + 1.5) + 1)
    places = samples.position[:, None] + samples.normal[:, None] * steps[:, None]
    cols, rows = np.clip(places.astype(np.int64), 0, np.array(raster.strength.shape[::-1]) - 1).transpose(2, 0, 1)
    angle = raster.direction[rows, cols] * (np.pi / 256)
    across = np.cos(angle) * samples.normal[:, :1] + np.sin(angle) * samples.normal[:, 1:]
    # A line that crosses this one is no sign of it.
    strength = ndimage.gaussian_filter1d(raster.strength[rows, cols] / 255 * (1 - across**2) ** 2, 1.5, axis=0)
    offsets = corridor_path(strength * (1 - 0.3 * (steps / steps[-1]) ** 2), cost="linear")
    on_path = strength[np.arange(len(samples)), np.rint(offsets).astype(int).clip(steps[0], steps[-1]) + steps[-1]]
    return on_path, samples.position + samples.normal * offsets[:, None]


def _present(evidence: np.ndarray, switch: float) -> np.ndarray:
    """The stretches whose evidence adds up to the most, less `switch` for each change (by Viterbi's method)."""
    lead, leads = 0.0, []
    for value in evidence.tolist():
        lead = min(max(lead, -switch), switch) + value
        leads.append(lead)
    present, state = np.empty(len(leads), bool), lead > 0
    for index in reversed(range(len(leads))):
        present[index] = state = leads[index] > 0 if abs(leads[index]) > switch else state
    return present


def _hide_gaps(changes: Changes, longest: float) -> None:
    """A short stretch that links confirmed ones at both its ends more likely runs under trees than is gone."""
    gaps = np.flatnonzero((changes.status == MISSING) & (shapely.length(changes.geometry) < longest))
    tree = shapely.STRtree(changes.geometry[changes.status == CONFIRMED])
    linked = (tree.query(shapely.get_point(changes.geometry[gaps], end), "dwithin", distance=1)[0] for end in (0, -1))
    hidden = gaps[np.intersect1d(*linked)]
    changes.status[hidden] = HIDDEN
    changes.confidence[hidden] = 0.9 - 0.4 * shapely.length(changes.geometry[hidden]) / longest
