"""Evidence that lines are visible in an image, based on an appearance that is learned from the mapped lines."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from arsim_core.base import Tiling, Window, Workers
from arsim_core.lines import FULL, HALF_TURN, Ridges, Run, ridge_reach, ridges_of
from arsim_core.matching import BACKGROUND, MEMBER, UNKNOWN, cross_fit
from arsim_core.objects import mask
from arsim_core.revision._cues import View, as_cue, classified, probabilities, values_at
from arsim_core.revision._pieces import Pieces

_Conversion = Callable[[np.ndarray], np.ndarray]

# Widths of two corridors along a line, in line widths. The inner corridor is learned as the line, and everything
# outside the outer one as background.
_CORE, _VERGE = 0.7, 1.4
_LEARNING, _CLASSIFYING = 0.8, 0.92  # fractions of the progress bar at which these steps end


class LineEvidence(Protocol):
    """The interface of a method that measures how clearly the lines of one class are visible in an image."""

    @property
    def ridges(self) -> Ridges:
        """The ridge response on which new lines are traced."""

    def response(self, places: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return how clearly a line with the given normals is visible at positions (..., 2), from 0 to 1."""

    def cues(self, pieces: Pieces, workers: Workers) -> np.ndarray:
        """Return measurements (piece, cue) for short pieces of line. Each is higher where a line is visible."""


class LearnedEvidence(NamedTuple):
    """Evidence for lines from a neural network that is trained on the mapped lines of their class."""

    view: View
    log_odds: np.ndarray  # for each pixel, scaled to int8
    ridges: Ridges

    @classmethod
    def of(cls, view: View, lines: np.ndarray, run: Run, workers: Workers) -> LearnedEvidence:
        labels_in = partial(_labels, view, lines, run.width)
        learned = cross_fit(view.image, view.factor, lines, labels_in, workers.stage(0, _LEARNING))
        log_odds = classified(learned, workers.stage(_LEARNING, _CLASSIFYING))
        return cls(view, log_odds, ridges_of_plane(log_odds, probabilities, run, workers.stage(_CLASSIFYING, 1)))

    def response(self, places: np.ndarray, normals: np.ndarray) -> np.ndarray:
        return (probabilities(values_at(self.log_odds, places)) + self._parallel(places, normals)) / 2

    def cues(self, pieces: Pieces, workers: Workers) -> np.ndarray:
        appearance = as_cue(probabilities(values_at(self.log_odds, pieces.points))).mean(axis=1)
        ridge = as_cue(self._parallel(pieces.points, pieces.normals)).mean(axis=1)
        return np.column_stack([appearance, ridge, self.view.outline_match(pieces.lines, workers)])

    def _parallel(self, places: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return the ridge strength at each position, counting only ridges that are parallel to the line.

        A ridge that crosses the line is no evidence for it.
        """
        angle = values_at(self.ridges.direction, places) * (np.pi / HALF_TURN)
        across = np.cos(angle) * normals[..., 0] + np.sin(angle) * normals[..., 1]
        return values_at(self.ridges.strength, places) / FULL * (1 - across**2) ** 2


def _labels(view: View, lines: np.ndarray, width: float, window: Window) -> np.ndarray:
    core, verge = (mask(lines, window, width=share * width) for share in (_CORE, _VERGE))
    return np.select([view.opaque_in(window), core, verge], [UNKNOWN, MEMBER, UNKNOWN], BACKGROUND)


def ridges_of_plane(plane: np.ndarray, as_probability: _Conversion, run: Run, workers: Workers) -> Ridges:
    frame = Window(0, 0, *plane.shape[::-1])
    task = partial(_ridges, as_probability, run)
    return Ridges(
        *Tiling(frame).mosaic(task, workers, halo=ridge_reach(run), load=lambda tile: plane[tile.slices_in(frame)])
    )


def _ridges(as_probability: _Conversion, run: Run, plane: np.ndarray) -> np.ndarray:
    return np.stack(ridges_of(as_probability(plane), run))
