"""What an image says of a class of lines, by the appearance that is learned from the map."""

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

_CORE, _VERGE = 0.7, 1.4  # widths: the band that is learned as the line, and the one beyond which the background begins
_LEARNING, _CLASSIFYING = 0.8, 0.92  # where these end in the progress


class LineEvidence(Protocol):
    @property
    def ridges(self) -> Ridges:
        """On which new lines are followed."""

    def response(self, places: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """From 0 to 1: how much a line shows at positions (..., 2), where it would have these normals."""

    def cues(self, pieces: Pieces, workers: Workers) -> np.ndarray:
        """(piece, cue). Each is higher where a line shows."""


class LearnedEvidence(NamedTuple):
    view: View
    log_odds: np.ndarray  # as stored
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
        """The ridges' strength. A line that crosses this one is no sign of it."""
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
