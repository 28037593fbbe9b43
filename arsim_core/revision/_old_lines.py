"""The map-guided detection of old lines (the 1992 paper, 3.1). Strengths are the ridge response, from 0 to 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Workers, starts
from arsim_core.lines import FULL, HALF_TURN, Ridges, Run
from arsim_core.matching import corridor_path
from arsim_core.objects import MapObjects, Outlines, scaled, stretch_of
from arsim_core.revision._changes import CONFIRMED, HIDDEN, MISSING, Changes
from arsim_core.revision._clouds import Clouds

_SHOWS = 0.175  # the strength at which a line is as likely there as not: about where a follower gives up
_MOST_EVIDENCE = 2 * _SHOWS  # for a line, at one sample: a bright crossing must not confirm a long stretch
_SWITCH = 0.45  # what a change of status costs, in strength times widths: a blank of five widths pays for two
_CANOPY = 25  # the longest gap in the network, in widths, that is taken to be covered and not gone
_LINKED = 1  # px within which a gap's end must lie from a confirmed stretch

_NORMAL_REACH, _SMOOTHING = 3, 1.5  # px along the line, over which its normal is taken and the strength is averaged
_RIM_PENALTY = 0.3  # the share of its strength that a ridge loses at the corridor's rim, so that the nearer one wins

# Confidence grows with the evidence and the root of a stretch's length, up to a limit. It ranks; it is not calibrated.
_USUAL_LENGTH, _MOST_LENGTH = 6, 30  # widths
_GAP_CONFIDENCES = 0.9, 0.5  # that a gap is hidden: for the shortest, and for the longest


class _Stretch(NamedTuple):
    geometry: shapely.LineString  # as mapped
    course: shapely.LineString  # as the image shows it
    status: str
    confidence: float


def check_lines(
    lines: MapObjects, ridges: Ridges, run: Run, clouds: Clouds, *, tolerance: float, workers: Workers
) -> tuple[Changes, np.ndarray]:
    """Cuts lines in the image's pixels into stretches of one status. Also gives each stretch's course in the image."""
    stretches: list[_Stretch] = []
    owner = []
    for index, line in enumerate(lines.geometry):
        workers.poll()
        strength, course = _best_course(scaled(line, 1 / run.factor), ridges, tolerance / run.factor)
        course *= run.factor
        own = _stretches(line, course, strength, clouds.over(course), run.width)
        stretches += own
        owner += [index] * len(own)
    geometry, courses, status, confidence = zip(*stretches)
    changes = Changes.of(list(geometry), status, confidence, "line", lines.layer[owner], lines.feature[owner])
    _hide_gaps(changes, _CANOPY * run.width * run.factor)
    return changes, np.array(courses, object)


def _best_course(line: shapely.LineString, ridges: Ridges, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The strength along the best path within the tolerance of a line, and that path."""
    samples = Outlines(np.array([line])).sample(min(1, line.length / 2), reach=_NORMAL_REACH)
    reach = int(tolerance + 0.5) + 1
    steps = np.arange(-reach, reach + 1)
    places = samples.position[:, None] + samples.normal[:, None] * steps[:, None]
    last_pixel = ridges.frame.width - 1, ridges.frame.height - 1
    cols, rows = np.clip(places.astype(np.int64), 0, last_pixel).transpose(2, 0, 1)
    # A line that crosses this one is no sign of it.
    angle = ridges.direction[rows, cols] * (np.pi / HALF_TURN)
    across = np.cos(angle) * samples.normal[:, :1] + np.sin(angle) * samples.normal[:, 1:]
    parallel = ridges.strength[rows, cols] / FULL * (1 - across**2) ** 2
    strength = ndimage.gaussian_filter1d(parallel, _SMOOTHING, axis=0)
    offsets = corridor_path(strength * (1 - _RIM_PENALTY * (steps / reach) ** 2), cost="linear")
    on_path = strength[np.arange(len(samples)), np.rint(offsets).astype(int).clip(-reach, reach) + reach]
    return on_path, samples.position + samples.normal * offsets[:, None]


def _stretches(
    line: shapely.LineString, course: np.ndarray, strength: np.ndarray, is_covered: np.ndarray, width: float
) -> list[_Stretch]:
    """From evenly spaced samples along the line."""
    evidence = np.where(is_covered, 0, np.minimum(strength - _SHOWS, _MOST_EVIDENCE))
    status = np.where(_is_present(evidence, _SWITCH * width), CONFIRMED, MISSING)
    status[is_covered & (strength < _SHOWS)] = HIDDEN
    cuts = np.r_[np.flatnonzero(starts(status)), len(status)]
    found = []
    for first, beyond in zip(cuts[:-1], cuts[1:]):
        geometry = stretch_of(line, first / len(status), beyond / len(status))
        shown = shapely.LineString(course[first:beyond]) if beyond - first > 1 else geometry
        confidence = 1.0 if status[first] == HIDDEN else _confidence(evidence[first:beyond], width)
        found.append(_Stretch(geometry, shown, str(status[first]), confidence))
    return found


def _confidence(evidence: np.ndarray, width: float) -> float:
    length = min(len(evidence) / width, _MOST_LENGTH) / _USUAL_LENGTH
    return 0.5 + np.tanh(abs(evidence.mean()) / _SHOWS * np.sqrt(length)) / 2


def _is_present(evidence: np.ndarray, switch: float) -> np.ndarray:
    """The stretches whose evidence adds up to the most, less `switch` for each change: Viterbi's method, on two states.

    `lead` is by how much the best labelling that ends in "present" beats the best that ends in "absent".
    """
    lead, leads = 0.0, []
    for value in evidence.tolist():
        lead = min(max(lead, -switch), switch) + value
        leads.append(lead)
    present, state = np.empty(len(leads), bool), lead > 0
    for index in reversed(range(len(leads))):
        if abs(leads[index]) > switch:
            state = leads[index] > 0
        present[index] = state
    return present


def _hide_gaps(changes: Changes, longest: float) -> None:
    """A short stretch that links confirmed ones at both its ends more likely runs under trees than is gone."""
    length = shapely.length(changes.geometry)
    hidden = np.flatnonzero((changes.status == MISSING) & (length < longest))
    confirmed = shapely.STRtree(changes.geometry[changes.status == CONFIRMED])
    for end in (0, -1):
        linked, _ = confirmed.query(shapely.get_point(changes.geometry[hidden], end), "dwithin", distance=_LINKED)
        hidden = hidden[np.unique(linked)]
    changes.status[hidden] = HIDDEN
    changes.confidence[hidden] = np.interp(length[hidden], (0, longest), _GAP_CONFIDENCES)
