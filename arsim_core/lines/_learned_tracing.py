"""Line extraction with an appearance that is learned from the image. This is the default method."""

from __future__ import annotations

import numpy as np

from arsim_core.base import Workers
from arsim_core.image import Image
from arsim_core.lines._learning import learn_known_lines, learn_unknown_lines
from arsim_core.lines._presets import Run
from arsim_core.lines._ridges import ridges_of_image
from arsim_core.lines._tracing import Hints, Traced, trace_lines
from arsim_core.matching import TrainingAreas
from arsim_core.objects import scaled

_RESPONSE = 0.1, 0.8  # part of the progress bar for computing the ridge response, between learning and following


def trace_learned_lines(
    image: Image, run: Run, known: np.ndarray, clearance: np.ndarray, hints: Hints, workers: Workers
) -> Traced:
    """Learn what the lines of one extraction run look like, and trace them.

    The training samples are the examples in `hints`, or else the longest lines that can be found in the image. `known`,
    `clearance` and the result are as in `trace_lines`.
    """
    examples = scaled(hints.examples, 1 / run.factor)
    areas = TrainingAreas(image, run.factor, examples, workers)
    probabilities = learn_known_lines(areas, run, examples) or learn_unknown_lines(areas, run, hints.polarity, workers)
    if not probabilities:
        return Traced(np.empty(0, object), np.empty(0))
    ridges = ridges_of_image(probabilities, run, workers.stage(*_RESPONSE))
    return trace_lines(ridges, run, known, workers, clearance=clearance, starts=hints.starts)
