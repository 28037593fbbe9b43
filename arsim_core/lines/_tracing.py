"""From a run's ridge response to its lines."""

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

# Confidence grows with a line's strength and the root of its length, up to a limit. It ranks; it is not calibrated.
_USUAL_LENGTH, _BASE_LENGTH, _MOST_LENGTH = 10, 0.3, 2  # the first in widths, and the others in that unit
_CONFIDENCE_RATE = 2.5  # a line of the usual length, just strong enough to start on, gets two thirds


class Traced(NamedTuple):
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
    """The lines besides the `known` ones, along each of which a width of `clearance` is left alone.

    With `starts`, only the lines there are traced, however faint or short. All is in the image's pixels.
    """
    known, workers = scaled(known, 1 / run.factor), workers.unmetered
    taken = taken_by(known, clearance, ridges.frame, run, workers)
    if starts is None:
        paths = follow_all(ridges, run, starting_points(ridges, run, workers), taken, workers)
    else:
        paths = follow_all(ridges, run, nearest_tops(ridges, run, starts / run.factor), taken, workers, verify=False)
    return traced(paths, known, ridges.strength, run, strictness=strictness if starts is None else 0)


def traced(paths: list[np.ndarray], known: np.ndarray, strength: np.ndarray, run: Run, *, strictness: float) -> Traced:
    """From followed paths, in the run's pixels."""
    lines = network(paths, known, strength, run.width, strictness=strictness)
    length = np.minimum(shapely.length(lines) / run.width / _USUAL_LENGTH + _BASE_LENGTH, _MOST_LENGTH)
    evidence = mean_strength(lines, strength) * np.sqrt(length)
    return Traced(scaled(lines, run.factor), 1 - np.exp(-_CONFIDENCE_RATE * evidence))
