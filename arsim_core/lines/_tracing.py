"""Tracing of lines on a ridge response, and the confidence of each traced line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import Workers
from arsim_core.lines._following import follow_all, nearest_tops, starting_points
from arsim_core.lines._network import mean_strength, network
from arsim_core.lines._presets import Run
from arsim_core.lines._ridges import Ridges
from arsim_core.lines._taken import taken_by
from arsim_core.objects import scaled

# The confidence of a line grows with its strength and with the square root of its length, up to a limit. It serves to
# rank lines, and is not a calibrated probability.
# The typical length is in line widths. The other two are in typical lengths: an amount that is added to every length,
# and the upper limit.
_USUAL_LENGTH, _BASE_LENGTH, _MOST_LENGTH = 10, 0.3, 2

# Gives a confidence of two thirds to a line of typical length that is just strong enough to start on.
_CONFIDENCE_RATE = 2.5


class Hints(NamedTuple):
    """What the user has said about the wanted lines. Positions are in full-resolution pixels."""

    polarity: str  # "auto", "bright" or "dark"
    examples: np.ndarray  # lines of the wanted kind
    starts: np.ndarray | None  # if given, only the lines at these positions are traced


class Traced(NamedTuple):
    """The lines that one extraction run has found, in full-resolution pixel coordinates, and the confidence of each."""

    lines: np.ndarray
    confidence: np.ndarray


def trace_lines(
    ridges: Ridges,
    run: Run,
    known: np.ndarray,
    workers: Workers,
    *,
    clearance: np.ndarray | float = 0,
    starts: np.ndarray | None = None,
    strictness: float = 1,
) -> Traced:
    """Trace the lines in a ridge response that are not among the `known` lines.

    A corridor of width `clearance` along each known line is skipped. With `starts`, only the lines at those positions
    are traced, however faint or short they are. All positions and distances are in full-resolution pixels.
    """
    known, workers = scaled(known, 1 / run.factor), workers.unmetered
    taken = taken_by(known, clearance, ridges.frame, run, workers)
    if starts is None:
        paths = follow_all(ridges, run, starting_points(ridges, run, workers), taken, workers)
    else:
        paths = follow_all(ridges, run, nearest_tops(ridges, run, starts / run.factor), taken, workers, verify=False)
    return traced(paths, known, ridges.strength, run, strictness=strictness if starts is None else 0)


def traced(paths: list[np.ndarray], known: np.ndarray, strength: np.ndarray, run: Run, *, strictness: float) -> Traced:
    """Build a network from traced paths, and return its lines with their confidences.

    The paths and the `known` lines are in the pixel coordinates of the run. The result is at full resolution.
    """
    lines = network(paths, known, strength, run.width, strictness=strictness)
    length = np.minimum(shapely.length(lines) / run.width / _USUAL_LENGTH + _BASE_LENGTH, _MOST_LENGTH)
    evidence = mean_strength(lines, strength) * np.sqrt(length)
    return Traced(scaled(lines, run.factor), 1 - np.exp(-_CONFIDENCE_RATE * evidence))
